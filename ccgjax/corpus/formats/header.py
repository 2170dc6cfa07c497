"""CCGbank's `ID=` line, which also carries what AUTO, Prolog and deps have no place for."""

import re
from dataclasses import replace

from ccgjax.corpus.formats import stagged
from ccgjax.corpus.formats.fields import FAILED, escape, shown, unescape
from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.grammar.heads import HEAD_RULES


def format_header(sentence: Sentence, with_words: bool, **extra: str) -> str:
    fields = {
        "ID": sentence.id,
        "PARSER": "ccgjax",
        "NUMPARSE": "0" if sentence.derivation is None else "1",
        "HEAD_RULE": sentence.head_rule,
        "FALLBACK": sentence.fallback,
        **extra,
    }
    text = " ".join(f"{key}={escape(value)}" for key, value in fields.items() if value)
    return f"{text} WORDS={stagged.format_tokens(sentence)}" if with_words else text


def parse_header(text: str) -> dict[str, str]:
    text, has_words, words = text.partition(" WORDS=")
    if " PARSER=" not in text:  # depccg puts commas between its fields.
        text = text.replace(", ", " ")
    pairs = re.findall(r"(?<!\S)(\w+)=(\S*)", text)
    fields = {key: unescape(value) for key, value in pairs}
    return fields | {"WORDS": words} if has_words else fields


def checked_head_rule(name: str) -> str:
    if name not in HEAD_RULES:
        raise InputError(f"{shown(name)} is not a head rule; they are {' and '.join(HEAD_RULES)}")
    return name


def with_header(sentence: Sentence, fields: dict[str, str]) -> Sentence:
    return replace(
        sentence,
        id=fields.get("ID", sentence.id),
        head_rule=checked_head_rule(fields.get("HEAD_RULE", sentence.head_rule)),
        fallback=fields.get("FALLBACK", sentence.fallback),
    )


def from_header(fields: dict[str, str], place: str) -> Sentence:
    """The sentence of a header that no derivation follows."""
    if "WORDS" in fields:
        return with_header(stagged.parse_tokens(fields["WORDS"], place), fields)
    if fields.get("NUMPARSE", "0") != "0":
        raise InputError("the header promises a derivation, but none follows", place)
    return with_header(Sentence((), fallback=FAILED, place=place), fields)
