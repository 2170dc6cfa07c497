"""Jigg's XML, as ccg2lambda takes it: tokens, then flat spans that name their children."""

import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from ccgjax.corpus.formats import markup
from ccgjax.corpus.formats.candc_xml import rule_name
from ccgjax.corpus.formats.ccg2lambda import NEGATIVE, Rewritten, for_templates
from ccgjax.corpus.formats.fields import errors_at, from_tokens, shown, supertag_column, to_tokens
from ccgjax.corpus.formats.trees import branch, spans
from ccgjax.corpus.nbest import ranked
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category, as_functor
from ccgjax.grammar.derivation import Derivation

# ccg2lambda's own converter mangles the comma's category so, and its templates match only this.
_COMMA = "=true,"
# Their rule for negative noun phrases looks for `few` in any attribute whose name ends in `base`.
_NEGATIVE = {"rule": "lex", "quantifier_base": "_few"}
_DROPPED = (
    "%s: ccg2lambda's emnlp2015 templates will drop a negation here, and in any sentence like it;"
    " docs/semantics.md has the template to add"
)

_log = logging.getLogger(__name__)


def recognises(sample: Sequence[str]) -> bool:
    return any(re.match(r"(<[?!].*>)?\s*<root>\s*($|<document)", text) for text in sample)


def write(sentences: Iterable[Sentence]) -> Iterator[str]:
    """The parses of one sentence are the `ccg` elements of one `sentence`."""
    yield markup.XML_DECLARATION + "<root>\n<document>\n<sentences>\n"
    end, has_warned = "", False
    for sentence, number, rank in ranked(sentences):
        name, attributes = f"s{number - 1}", {}
        lines, rewritten = [], for_templates(sentence)
        if rewritten.drops_negation and not has_warned:
            has_warned = True
            _log.warning(_DROPPED, sentence.place or f"sentence {number}")
        if rank == 1:
            start = markup.tag("sentence", {"id": name, **markup.sentence_attributes(sentence)})
            lines = [end + start, " <tokens>", *_tokens(sentence, rewritten, name), " </tokens>"]
        else:
            attributes = markup.sentence_attributes(sentence)
        if (tree := rewritten.tree) and sentence.derivation:
            if tree != sentence.derivation:
                attributes["original"] = _listed(sentence.derivation)
            lines += _spans(tree, name, rank, attributes)
        yield "".join(line + "\n" for line in lines)
        end = "</sentence>\n"
    yield end + "</sentences>\n</document>\n</root>\n"


def _tokens(sentence: Sentence, rewritten: Rewritten, name: str) -> Iterator[str]:
    tags = rewritten.tree.supertags() if rewritten.tree else supertag_column(sentence, "")
    for i, token in enumerate(to_tokens(sentence)):
        word, lemma, pos, chunk, entity = token
        surface, base = rewritten.tokens[i].word, rewritten.tokens[i].lemma.lower()
        attributes = {"id": f"{name}_{i}", "start": i, "surf": surface}
        attributes |= {"form": "" if surface == word else word, "base": base}
        attributes |= {"lemma": "" if lemma == base else lemma, "pos": pos}
        attributes |= {"chunk": chunk, "entity": entity, "cat": tags[i]}
        yield "  " + markup.tag("token", attributes, empty=True)


def _spans(
    derivation: Derivation, name: str, rank: int, attributes: dict[str, str]
) -> Iterator[str]:
    found, parse = spans(derivation)[::-1], f"{name}_ccg{rank - 1}"
    prefix = f"{name if rank == 1 else parse}_sp"
    yield " " + markup.tag("ccg", {"id": parse, "root": f"{prefix}0", **attributes})
    for number, (node, start, end, _, children) in enumerate(found):
        # ccg2lambda reads features as pairs, so S[dcl] is S[dcl=true].
        category = re.sub(r"\[([^\]=]+)\]", r"[\1=true]", str(as_functor(node.category)))
        category = _COMMA if category == "," else category
        span = {"id": f"{prefix}{number}", "category": category, "begin": start, "end": end}
        if children:
            below = " ".join(f"{prefix}{len(found) - 1 - child}" for child in children)
            span |= {"rule": rule_name(node), "child": below, "head": node.head}
            span |= _NEGATIVE if node.rule == NEGATIVE else {}
        else:
            span["terminal"] = f"{name}_{start}"
        yield "  " + markup.tag("span", span | {"root": "" if number else "true"}, empty=True)
    yield " </ccg>"


def _listed(derivation: Derivation) -> str:
    """Each node's category, number of children and head, children first."""
    nodes = derivation.postorder()
    return " ".join(f"{as_functor(n.category)} {len(n.children)}{n.head}" for n in nodes)


def _from_list(text: str, words: int) -> Derivation:
    fields, nodes = text.split(), list[Derivation]()
    for category, shape in zip(map(Category.parse, fields[::2]), fields[1::2], strict=False):
        if shape == "00":
            nodes.append(Derivation(category))
        elif shape in ("10", "20", "21") and (count := int(shape[0])) <= len(nodes):
            nodes[-count:] = [branch(category, tuple(nodes[-count:]), "", int(shape[1]))]
    if len(nodes) != 1 or len(nodes[0].supertags()) != words or _listed(nodes[0]) != text:
        raise InputError("the attribute 'original' is not a derivation of this sentence")
    return nodes[0]


def read(lines: Iterable[Line]) -> Iterator[Sentence]:
    record: list[markup.Tag] = []
    number = 0
    for tag in markup.read_tags(lines):
        if tag.name == "sentence" and tag.closes and record:
            number += 1
            with errors_at(record[0].place):
                parses = list(_parses(record))
            # An n-best list is held together by its ids.
            name = parses[0].id or (str(number) if len(parses) > 1 else "")
            yield from (replace(parse, id=parse.id or name) for parse in parses)
            record = []
        elif not tag.closes and (record or tag.name == "sentence"):
            record.append(tag)


def _parses(record: list[markup.Tag]) -> Iterator[Sentence]:
    tokens = [tag for tag in record if tag.name == "token"]
    sentence = from_tokens([t.token(t.attributes.get("form") or t.require("surf")) for t in tokens])
    starts = [i for i, tag in enumerate(record) if tag.name == "ccg"]
    if not starts:
        sentence = replace(sentence, supertags=markup.supertags(tokens))
        yield markup.with_attributes(sentence, None, record[0])
    for start, end in pairwise([*starts, len(record)]):
        named = {tag.require("id"): tag for tag in record[start:end] if tag.name == "span"}
        derivation, terminals = _derivation(record[start].require("root"), named)
        if terminals != [token.require("id") for token in tokens]:
            raise InputError("the derivation's terminals are not the sentence's tokens, in order")
        if original := record[start].attributes.get("original"):
            derivation = _from_list(original, len(tokens))
        described = record[0] if start == starts[0] else record[start]
        yield markup.with_attributes(sentence, derivation, described)


def _derivation(root: str, named: dict[str, markup.Tag]) -> tuple[Derivation, list[str]]:
    pending, visited = [root], []
    while pending:
        if (name := pending.pop()) not in named:
            raise InputError(f"the span {shown(name)} is missing, or is used twice")
        visited.append(span := named.pop(name))
        pending += span.attributes.get("child", "").split()
    nodes: list[Derivation] = []
    terminals = []
    for span in reversed(visited):
        with errors_at(span.place):
            category = Category.parse(re.sub(r"=true(?=[],])", "", span.require("category")))
            if count := len(span.attributes.get("child", "").split()):
                nodes[-count:] = [branch(category, tuple(nodes[-count:]), "", span.head())]
            else:
                nodes.append(Derivation(category))
                terminals.append(span.require("terminal"))
    return nodes[0], terminals
