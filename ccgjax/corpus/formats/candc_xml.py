"""The C&C parser's XML, as ccg2lambda takes it: nested `rule` and `lf` elements."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from ccgjax.corpus.formats import markup
from ccgjax.corpus.formats.fields import errors_at, from_tokens, supertag_column, to_tokens
from ccgjax.corpus.formats.trees import MAX_INDENT, OpenNode, brackets
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category, as_functor
from ccgjax.grammar.derivation import Derivation

_RULE_NAMES = {"lx": "lex", "bxc": "bx", "gbxc": "gbx", "fxc": "fx", "mconj": "conj", "coord": "ba"}


def rule_name(node: Derivation) -> str:
    return _RULE_NAMES.get(node.rule, node.rule)


def write(sentences: Iterable[Sentence]) -> Iterator[str]:
    yield markup.XML_DECLARATION + "<candc>\n"
    for sentence in sentences:
        start = markup.tag("ccg", markup.sentence_attributes(sentence))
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
        return markup.with_attributes(replace(sentence, supertags=supertags), derivation, record[0])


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
