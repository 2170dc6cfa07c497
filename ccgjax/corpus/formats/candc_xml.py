"""The C&C parser's XML, as ccg2lambda takes it: nested `rule` and `lf` elements."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from ccgjax.corpus.formats import markup
from ccgjax.corpus.formats.fields import FAILED, errors_at, from_tokens, supertag_column, to_tokens
from ccgjax.corpus.formats.trees import MAX_INDENT, OpenNode, brackets, printed_rule
from ccgjax.corpus.nbest import ranked
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category, Conjunct, as_functor
from ccgjax.grammar.derivation import Derivation

_RULE_NAMES = {"lx": "lex", "bxc": "bx", "gbxc": "gbx", "fxc": "fx", "mconj": "conj", "coord": "ba"}


def rule_name(node: Derivation) -> str:
    """C&C's name. ccg2lambda's templates take the comma of `, and X` for a conjunction too."""
    if node.rule == "lp" and node.children[0].category.text in (",", ";"):
        right = node.children[1]
        if right.rule in ("conj", "mconj") or isinstance(right.category, Conjunct):
            return "conj"
    rule = printed_rule(node)
    return _RULE_NAMES.get(rule, rule)


def recognises(sample: Sequence[str]) -> bool:
    return any(re.match(r"(<[?!].*>)?\s*<candc>\s*($|<)", text) for text in sample)


def write(sentences: Iterable[Sentence]) -> Iterator[str]:
    yield markup.XML_DECLARATION + "<candc>\n"
    for sentence, number, rank in ranked(sentences):
        place = {"sentence": number, "id": rank}  # as depccg numbers them
        start = markup.tag("ccg", {**place, **markup.sentence_attributes(sentence)})
        yield "\n".join([start, *_elements(sentence), "</ccg>\n"])
    yield "</candc>\n"


def _elements(sentence: Sentence) -> Iterator[str]:
    tokens, tags = to_tokens(sentence), supertag_column(sentence, "")

    def leaf(i: int) -> str:
        attributes = {"start": i, "span": 1, **tokens[i]._asdict(), "cat": tags[i]}
        return markup.tag("lf", attributes, empty=True)

    if sentence.derivation is None:
        yield from ["<unparsed>", *map(leaf, range(len(sentence.words))), "</unparsed>"]
        return
    for node, closes, depth, position in brackets(sentence.derivation):
        if not node.children:
            element = leaf(position)
        elif closes:
            element = "</rule>"
        else:
            step = {"type": rule_name(node), "cat": as_functor(node.category), "head": node.head}
            element = markup.tag("rule", step)
        yield " " * min(depth + 1, MAX_INDENT) + element


def read(lines: Iterable[Line]) -> Iterator[Sentence]:
    record: list[markup.Tag] = []
    for tag in markup.read_tags(lines):
        if tag.name == "ccg" and tag.closes and record:
            yield _sentence(record)
            record = []
        elif tag.name == "ccg" and record:
            raise InputError("a <ccg> lies inside another", tag.place)
        elif tag.name == "ccg" or record:
            record.append(tag)


def _sentence(record: list[markup.Tag]) -> Sentence:
    leaves = [tag for tag in record if tag.name == "lf" and not tag.closes]
    sentence = from_tokens([leaf.token(leaf.require("word")) for leaf in leaves])
    is_unparsed = not leaves or any(tag.name == "unparsed" for tag in record)
    with errors_at(record[0].place):
        supertags = markup.supertags(leaves) if is_unparsed else None
        derivation = None if is_unparsed else _derivation(record)
        sentence = replace(sentence, supertags=supertags)
        sentence = markup.with_attributes(sentence, derivation, record[0])
    if sentence.words == ("FAILED",) and not sentence.id:  # depccg's
        sentence = Sentence((), fallback=FAILED, place=sentence.place)
    return replace(sentence, id=sentence.id or record[0].attributes.get("sentence", ""))


def _derivation(record: list[markup.Tag]) -> Derivation:
    roots: list[Derivation] = []
    open_nodes: list[OpenNode] = []
    for tag in record:
        with errors_at(tag.place):
            if tag.name == "rule" and not tag.closes:
                open_nodes.append(OpenNode(Category.parse(tag.require("cat")), head=tag.head()))
                continue
            if tag.name == "rule":
                node = open_nodes.pop().close()
            elif tag.name == "lf" and not tag.closes:
                node = Derivation(Category.parse(tag.require("cat")))
            else:
                continue
        (open_nodes[-1].children if open_nodes else roots).append(node)
    if len(roots) != 1:
        raise InputError(f"a <ccg> holds one derivation, but this holds {len(roots)}")
    return roots[0]
