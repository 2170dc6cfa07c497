"""Jigg's XML, as ccg2lambda takes it: tokens, then flat spans that name their children."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from ccgjax.corpus.formats import markup
from ccgjax.corpus.formats.candc_xml import rule_name
from ccgjax.corpus.formats.fields import errors_at, from_tokens, shown, supertag_column, to_tokens
from ccgjax.corpus.formats.trees import branch, spans
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category, as_functor
from ccgjax.grammar.derivation import Derivation


def write(sentences: Iterable[Sentence]) -> Iterator[str]:
    yield markup.XML_DECLARATION + "<root>\n<document>\n<sentences>\n"
    for number, sentence in enumerate(sentences):
        name = f"s{number}"
        lines = [markup.tag("sentence", {"id": name, **markup.sentence_attributes(sentence)})]
        lines += [" <tokens>", *_tokens(sentence, name), " </tokens>"]
        if sentence.derivation:
            lines += _spans(sentence.derivation, name)
        yield "\n".join([*lines, "</sentence>\n"])
    yield "</sentences>\n</document>\n</root>\n"


def _tokens(sentence: Sentence, name: str) -> Iterator[str]:
    tags = supertag_column(sentence, "")
    for i, (word, lemma, pos, chunk, entity) in enumerate(to_tokens(sentence)):
        token = {"id": f"{name}_{i}", "start": i, "surf": word, "base": lemma, "pos": pos}
        attributes = {**token, "chunk": chunk, "entity": entity, "cat": tags[i]}
        yield "  " + markup.tag("token", attributes, empty=True)


def _spans(derivation: Derivation, name: str) -> Iterator[str]:
    found = spans(derivation)[::-1]
    yield " " + markup.tag("ccg", {"id": f"{name}_ccg0", "root": f"{name}_sp0"})
    for number, (node, start, end, _, children) in enumerate(found):
        # ccg2lambda reads features as pairs, so S[dcl] is S[dcl=true].
        category = re.sub(r"\[([^\]=]+)\]", r"[\1=true]", str(as_functor(node.category)))
        span = {"id": f"{name}_sp{number}", "category": category, "begin": start, "end": end}
        if children:
            below = " ".join(f"{name}_sp{len(found) - 1 - child}" for child in children)
            span |= {"rule": rule_name(node), "child": below, "head": node.head}
        else:
            span["terminal"] = f"{name}_{start}"
        yield "  " + markup.tag("span", span | {"root": "" if number else "true"}, empty=True)
    yield " </ccg>"


def read(lines: Iterable[Line]) -> Iterator[Sentence]:
    record: list[markup.Tag] = []
    for tag in markup.read_tags(lines):
        if tag.name == "sentence" and tag.closes and record:
            with errors_at(record[0].place):
                sentence = _sentence(record)
            yield sentence
            record = []
        elif not tag.closes and (record or tag.name == "sentence"):
            record.append(tag)


def _sentence(record: list[markup.Tag]) -> Sentence:
    tokens = [tag for tag in record if tag.name == "token"]
    sentence = from_tokens([t.token(t.attributes.get("form") or t.require("surf")) for t in tokens])
    # Of an n-best list, the first is read.
    best = next((tag for tag in record if tag.name == "ccg"), None)
    if best is None:
        sentence = replace(sentence, supertags=markup.supertags(tokens))
        return markup.with_attributes(sentence, None, record[0])
    named = {tag.require("id"): tag for tag in reversed(record) if tag.name == "span"}
    derivation, terminals = _derivation(best.require("root"), named)
    if terminals != [token.require("id") for token in tokens]:
        raise InputError("the derivation's terminals are not the sentence's tokens, in order")
    return markup.with_attributes(sentence, derivation, record[0])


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
            category = Category.parse(span.require("category").replace("=true]", "]"))
            if count := len(span.attributes.get("child", "").split()):
                nodes[-count:] = [branch(category, tuple(nodes[-count:]), "", span.head())]
            else:
                nodes.append(Derivation(category))
                terminals.append(span.require("terminal"))
    return nodes[0], terminals
