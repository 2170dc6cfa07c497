"""What the XML and HTML formats share. Users' text stays text."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from html import escape
from typing import NamedTuple
from xml.parsers import expat

from ccgjax.corpus.formats.fields import Token
from ccgjax.corpus.formats.header import checked_head_rule
from ccgjax.corpus.formats.layout import printable
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line, normalise
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.heads import FUNCTOR, with_functor_heads

XML_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'


def text(value: object) -> str:
    return escape(printable(str(value)))


def tag(name: str, attributes: Mapping[str, object], empty: bool = False) -> str:
    """A start tag. Attributes that are empty strings are left out."""
    listed = "".join(f' {key}="{text(value)}"' for key, value in attributes.items() if value != "")
    return f"<{name}{listed}{'/' if empty else ''}>"


class Tag(NamedTuple):
    name: str
    attributes: dict[str, str]
    closes: bool
    place: str

    def require(self, key: str) -> str:
        if not (value := self.attributes.get(key)):
            raise InputError(f"<{self.name}> lacks the attribute '{key}'", self.place)
        return value

    def token(self, word: str) -> Token:
        columns = {"lemma": self.attributes.get("base", "")} | self.attributes
        return Token(word, *(columns.get(key, "") for key in Token._fields[1:]))

    def head(self) -> int:
        return int(self.attributes.get("head") == "1")


def read_tags(lines: Iterable[Line]) -> Iterator[Tag]:
    """Streams the start and end tags of an XML document."""
    parser, found, place = expat.ParserCreate("utf-8"), [], ""

    def start(name: str, attributes: dict[str, str]) -> None:
        values = {key: normalise(value).strip() for key, value in attributes.items()}
        found.append(Tag(name, values, False, place))

    def refuse_entity(*_: object) -> None:
        raise InputError("XML that declares entities is not read", place)

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda name: found.append(Tag(name, {}, True, place))
    parser.EntityDeclHandler = refuse_entity
    try:
        for line in lines:
            if place or (line.text and not line.text.startswith("#")):
                place = line.place
                parser.Parse(line.text.lstrip() + "\n")
                yield from found
                found.clear()
        parser.Parse("", True)
        yield from found
    except expat.ExpatError as error:
        raise InputError(f"bad XML: {expat.ErrorString(error.code)}", place) from None


def sentence_attributes(sentence: Sentence) -> dict[str, str]:
    head_rule = sentence.head_rule if sentence.derivation else ""
    return {"name": sentence.id, "head_rule": head_rule, "fallback": sentence.fallback}


def with_attributes(sentence: Sentence, derivation: Derivation | None, start: Tag) -> Sentence:
    """Other tools mark no heads, so their derivations get the functor rule's."""
    head_rule = start.attributes.get("head_rule")
    if derivation:
        marked = derivation if head_rule else with_functor_heads(derivation)
        sentence = sentence.with_derivation(marked, checked_head_rule(head_rule or FUNCTOR))
    name, fallback = (start.attributes.get(key, "") for key in ("name", "fallback"))
    return replace(sentence, id=name, fallback=fallback, place=start.place)


def supertags(tokens: list[Tag]) -> tuple[Category, ...] | None:
    if not tokens or not all(token.attributes.get("cat") for token in tokens):
        return None
    return tuple(Category.parse(token.require("cat")) for token in tokens)
