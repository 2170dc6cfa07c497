"""Other tools' JSON: depccg's nested derivations, and records of untokenised `text`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ccgjax.corpus.formats.fields import FAILED, Token, from_tokens
from ccgjax.corpus.formats.trees import branch
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line, normalise
from ccgjax.corpus.tokeniser import split_lines
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.heads import FUNCTOR, with_functor_heads


def checked_text(value: str) -> str:
    if not value.isascii() and any("\ud800" <= char <= "\udfff" for char in value):
        raise InputError("a string holds half of a surrogate pair")
    return normalise(value)


def other_sentences(value: dict[str, Any]) -> Iterator[Sentence]:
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
        yield Line("", 0, checked_text(raw).rstrip(), raw, start)
        start += len(raw) + 1


def _string(node: dict[str, Any], *keys: str) -> str:
    values = (node[key] for key in keys if type(node.get(key)) in (str, int))
    return checked_text(str(next(values, ""))).strip()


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
