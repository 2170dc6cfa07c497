"""JSON Lines: an object for each sentence, with everything that is known about it.

A derivation is a flat list of nodes, since JSON parsers refuse the nesting of a long sentence.
Also read are depccg's nested derivations, and records of untokenised `text`.
"""

import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from ccgjax.corpus.formats.fields import FAILED, Token, errors_at, from_tokens, shown
from ccgjax.corpus.formats.header import checked_head_rule
from ccgjax.corpus.formats.trees import branch, spans
from ccgjax.corpus.sentence import Multiword, Sentence, UdToken
from ccgjax.corpus.text import Line, normalise
from ccgjax.corpus.tokeniser import split_lines
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import Dependency, Derivation
from ccgjax.grammar.heads import FUNCTOR, TREEBANK, with_functor_heads

VERSION = 1

_BETWEEN_OBJECTS = re.compile(r"[\s,\[\]]*")
_OPENING = re.compile(r'[\[\s]*\{\s*"')
_KEY = re.compile(r'"words"\s*:\s*\[|"(text|cat|type)"\s*:\s*"|\{\s*"\d+"\s*:\s*\[')
_INDENTED_KEY = re.compile(r'"words"\s*:\s*\[|"cat": "\S+",$')


def write(sentences: Iterable[Sentence]) -> Iterator[str]:
    for sentence in sentences:
        yield json.dumps(_to_object(sentence), ensure_ascii=False, default=_plain) + "\n"


def _plain(value: Any) -> Any:
    """Categories, and the NumPy scalars that a model may leave in a sentence."""
    return str(value) if isinstance(value, Category) else value.item()


def _to_object(sentence: Sentence) -> dict[str, Any]:
    def named(rows: Iterable[Any] | None) -> list[dict[str, Any]] | None:
        return None if rows is None else [row._asdict() for row in rows]

    fields = {
        "version": VERSION,
        "id": sentence.id,
        "words": sentence.words,
        "pos": sentence.pos,
        "upos": sentence.upos,
        "xpos": None if sentence.ud else sentence.xpos,
        "lemmas": None if sentence.ud else sentence.lemmas,
        "chunks": sentence.chunks,
        "entities": sentence.entities,
        "offsets": sentence.offsets,
        "space_after": sentence.space_after,
        "multiwords": named(sentence.multiwords or None),
        "known": sentence.known,
        "supertags": sentence.supertags,
        "count": None if sentence.count == 1 else sentence.count,
        "candidates": sentence.candidates,
        "heads": sentence.heads,
        "relations": sentence.relations,
        "head_rule": sentence.head_rule,
        "fallback": sentence.fallback,
        "derivation": sentence.derivation and list(_to_nodes(sentence.derivation)),
        "dependencies": named(sentence.dependencies),
        "ud": named(sentence.ud),
    }
    return {key: value for key, value in fields.items() if value is not None}


def _to_nodes(derivation: Derivation) -> Iterator[dict[str, Any]]:
    for node, start, end, _, children in spans(derivation):
        step = {"rule": node.rule, "children": children, "head": node.head} if children else {}
        yield {"category": node.category, "start": start, "end": end, **step}


def recognises(sample: Sequence[str]) -> bool:
    text = " ".join(line for line in sample if not line.startswith(("#", "//")))
    return any(map(_INDENTED_KEY.match, sample)) or bool(_OPENING.match(text) and _KEY.search(text))


def read(lines: Iterable[Line]) -> Iterator[Sentence]:
    for value, place in _objects(iter(lines)):
        with errors_at(place):
            is_other = isinstance(value, dict) and "words" not in value
            found = list(_other_sentences(value)) if is_other else [_from_object(value)]
        yield from (replace(sentence, place=place) for sentence in found)


def _objects(lines: Iterator[Line]) -> Iterator[tuple[Any, str]]:
    for line in lines:
        text = line.text.lstrip()
        if text.startswith("{") and text.endswith("}"):
            yield from _decode([line])
        elif text and not text.startswith(("#", "//")):
            # An array, or indented objects: these cannot be read a line at a time.
            yield from _decode([line, *lines])


def _decode(lines: list[Line]) -> Iterator[tuple[Any, str]]:
    text, decoder = "\n".join(line.text for line in lines), json.JSONDecoder()
    start = end = row = 0
    while (gap := _BETWEEN_OBJECTS.match(text, end)) and gap.end() < len(text):
        row, start = row + text.count("\n", start, gap.end()), gap.end()
        try:
            value, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            cause = f"bad JSON at character {error.colno}: {error.msg.removesuffix(' at')}"
            raise InputError(cause, lines[error.lineno - 1].place) from None
        except (RecursionError, ValueError):
            cause = "the JSON is nested too deeply, or holds too long a number"
            raise InputError(cause, lines[row].place) from None
        yield value, lines[row].place


def _from_object(value: Any) -> Sentence:
    if not isinstance(value, dict) or not isinstance(value.get("words"), list):
        raise InputError('expected an object with a list of "words"')
    if (version := value.get("version", VERSION)) != VERSION:
        is_newer = isinstance(version, int) and version > VERSION
        cause = f'"version" is {shown(json.dumps(version))}, and this ccgjax reads {VERSION} only'
        raise InputError(cause + "; upgrade it" * is_newer)
    length = len(value["words"])

    def field(key: str, convert: Callable[[Any], Any], default: Any = None) -> Any:
        try:
            return default if value.get(key) is None else convert(value[key])
        except InputError as error:
            raise InputError(f'in "{key}", {error.cause}') from None
        except (TypeError, ValueError, LookupError, OverflowError):
            raise InputError(f'"{key}" does not have the layout that ccgjax writes') from None

    def column(key: str, convert: Callable[[Any], Any]) -> Any:
        cells = field(key, lambda items: tuple(map(convert, _typed(items, list))))
        if cells is not None and len(cells) != length:
            raise InputError(f'"{key}" has {len(cells)} entries for {length} words')
        return cells

    ud = column("ud", _ud_token)
    sentence = Sentence(
        words=column("words", _text),
        pos=column("pos", _tag),
        xpos=column("xpos", _tag) or (ud and tuple(token.xpos for token in ud)),
        lemmas=column("lemmas", _tag) or (ud and tuple(token.lemma for token in ud)),
        chunks=column("chunks", _tag),
        entities=column("entities", _tag),
        ud=ud,
        upos=column("upos", _tag),
        relations=column("relations", _tag),
        known=column("known", lambda tag: None if tag is None else _category(tag)),
        space_after=column("space_after", lambda flag: _typed(flag, bool)),
        multiwords=field("multiwords", lambda rows: _multiwords(rows, length), ()),
        offsets=column("offsets", _offsets),
        candidates=column("candidates", lambda pairs: tuple(map(_candidate, pairs))),
        count=field("count", _count, 1),
        id=field("id", lambda name: str(name) if isinstance(name, int) else _text(name), ""),
    )
    if derivation := field("derivation", _from_nodes):
        sentence = sentence.with_derivation(derivation, TREEBANK)
        if (leaves := len(derivation.supertags())) != length:
            raise InputError(f"the derivation has {leaves} leaves for {length} words")
    listed = field("dependencies", lambda rows: tuple(_dependency(row, length) for row in rows))
    if listed is None and not all(sentence.words):
        raise InputError("a word is empty")
    return replace(
        sentence,
        supertags=column("supertags", _category) or sentence.supertags,
        heads=column("heads", lambda head: _index(head, length + 1)) or sentence.heads,
        head_rule=field("head_rule", lambda name: checked_head_rule(_text(name)), TREEBANK),
        fallback=field("fallback", _text, ""),
        dependencies=listed,
    )


def _from_nodes(nodes: Any) -> Derivation:
    waiting: list[tuple[int, Derivation]] = []
    for number, node in enumerate(_typed(nodes, list)):
        category, children = _category(node["category"]), node.get("children", [])
        if not children:
            waiting.append((number, Derivation(category)))
            continue
        numbers, below = zip(*waiting[-len(children) :], strict=True)
        if list(numbers) != children:
            raise InputError(f"node {number} does not come straight after its children")
        rule, head = _text(node.get("rule", "")), _typed(node.get("head", 0), int)
        if not re.fullmatch(r"([a-z]+)?", rule):
            raise InputError(f"{shown(rule)} is not the name of a rule")
        waiting[-len(children) :] = [(number, branch(category, below, rule, head))]
    if len(waiting) != 1:
        raise InputError("the nodes do not form one tree")
    return waiting[0][1]


def _typed(value: Any, kind: type) -> Any:
    if kind is int and type(value) is float and value.is_integer():  # as data frames write them
        return int(value)
    if type(value) is not kind:
        raise TypeError
    return value


def _text(value: Any) -> str:
    return _checked_text(_typed(value, str)).strip()


def _tag(value: Any) -> str:
    return _text(value) or "_"


def _category(value: Any) -> Category:
    return Category.parse(_text(value))


def _index(value: Any, limit: int) -> int:
    if not 0 <= _typed(value, int) < limit:
        raise InputError(f"{shown(str(value))} is not a number from 0 to {limit - 1}")
    return int(value)


def _count(value: Any) -> int:
    """A tag dictionary's. Other programs' records may use the key for anything."""
    return value if type(value) is int and 0 < value < 2**53 else 1


def _ud_token(value: Any) -> UdToken:
    cells = UdToken._field_defaults | _typed(value, dict)
    return UdToken(*(_text(cells[key]) for key in UdToken._fields))


def _multiwords(rows: Any, length: int) -> tuple[Multiword, ...]:
    tokens = [Multiword(0, 0, "")]
    for row in _typed(rows, list):
        start, end = _index(row["start"], length), _index(row["end"], length + 1)
        if not tokens[-1].end <= start < end - 1:
            raise ValueError
        tokens.append(Multiword(start, end, _tag(row["form"])))
    return tuple(tokens[1:])


def _offsets(pair: Any) -> tuple[int, int]:
    start, end = pair
    return _typed(start, int), _typed(end, int)


def _candidate(pair: Any) -> tuple[Category, float]:
    category, probability = pair
    if not math.isfinite(probability):
        raise ValueError
    return _category(category), float(probability)


def _dependency(row: Any, length: int) -> Dependency:
    head, argument = _index(row["head"], length), _index(row["argument"], length)
    return Dependency(head, _category(row["category"]), _index(row["slot"], 100), argument)


def _checked_text(value: str) -> str:
    if not value.isascii() and any("\ud800" <= char <= "\udfff" for char in value):
        raise InputError("a string holds half of a surrogate pair")
    return normalise(value)


def _other_sentences(value: dict[str, Any]) -> Iterator[Sentence]:
    name = _string(value, "id")
    if "cat" in value:
        yield replace(_from_tree(value), id=name)
    elif value and all(key.isdecimal() and isinstance(value[key], list) for key in value):
        for key, parses in value.items():
            for tree in parses:
                yield replace(_from_tree(tree), id=key)
            if not parses:
                yield Sentence((), id=key, fallback=FAILED)
    elif isinstance(value.get("text"), str) and "children" not in value:
        found = list(split_lines(_lines(value["text"]))) or [Sentence(())]  # it keeps its place
        for number, sentence in enumerate(found, 1):
            yield replace(sentence, id=f"{name}-{number}" if name and len(found) > 1 else name)
    else:
        raise InputError('expected an object with a list of "words", a "text" or a "cat"')


def _lines(text: str) -> Iterator[Line]:
    start = 0
    for raw in text.split("\n"):
        yield Line("", 0, _checked_text(raw).rstrip(), raw, start)
        start += len(raw) + 1


def _string(node: dict[str, Any], *keys: str) -> str:
    values = (node[key] for key in keys if type(node.get(key)) in (str, int))
    return _checked_text(str(next(values, ""))).strip()


def _from_tree(root: Any) -> Sentence:
    pending, visited = [root], []
    while pending:
        visited.append(node := pending.pop())
        if not isinstance(node, dict) or not isinstance(node.get("cat"), str):
            raise InputError('each node of depccg\'s JSON needs a string "cat"')
        if not isinstance(children := node.get("children", []), list):
            raise InputError('"children" must be a list')
        pending += children
    nodes: list[Derivation] = []
    tokens = []
    for node in reversed(visited):
        category = Category.parse(_string(node, "cat"))
        if count := len(node.get("children", ())):
            nodes[-count:] = [branch(category, tuple(nodes[-count:]), "", 0)]
        elif word := _string(node, "word", "surf"):
            nodes.append(Derivation(category))
            tags = (_string(node, key) for key in ("pos", "chunk", "entity"))
            tokens.append(Token(word, _string(node, "lemma", "base"), *tags))
        else:
            raise InputError('a leaf of depccg\'s JSON has no "word"')
    if [token.word for token in tokens] == ["FAILED"]:
        return Sentence((), fallback=FAILED)
    return from_tokens(tokens).with_derivation(with_functor_heads(nodes[0]), FUNCTOR)
