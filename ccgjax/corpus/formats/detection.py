"""Tells a file's format from its first lines."""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice, tee
from typing import Literal

from ccgjax.corpus.formats import (
    auto,
    candc_xml,
    conllu,
    deps,
    dictionary,
    jigg_xml,
    json,
    parg,
    plain,
    prolog,
    stagged,
)
from ccgjax.corpus.formats.fields import UNKNOWN, is_plausible_category, is_usual_category
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line
from ccgjax.errors import InputError
from ccgjax.grammar.category import PUNCTUATION

Expect = Literal["any", "labelled", "tokenised", "ordinary"]
Reader = Callable[[Iterable[Line]], Iterator[Sentence]]

INPUT_FORMATS: dict[str, Reader] = {
    "text": plain.read_ordinary,
    "lines": plain.read_lines,
    "tokenized": plain.read_tokenised,
    "dictionary": dictionary.read,
    "auto": auto.read,
    "prolog": prolog.read,
    "stagged": stagged.read,
    "conllu": conllu.read,
    "deps": deps.read,
    "parg": parg.read,
    "json": json.read,
    "candc_xml": candc_xml.read,
    "jigg_xml": jigg_xml.read,
}

_SAMPLE_LINES = 50
_MAX_HEADER_LINES = 10_000
_PREFIX = 2_000

_COMMENT = re.compile(r"[#%]([^\s|]*+(\s|$))|/\*.*\*/$|// ")
# Lines that settle the format. A sentence about a format must not match.
_SIGNATURES: dict[str, Reader] = {
    r"\(<T\s+\S+\s+\d+\s+\d+\s*>|\(<L(\s+\S+){5}>|ID=\S+ PARSER=\S+ NUMPARSE=": auto.read,
    r":-\s*(op\(|multifile |discontiguous )|% ID=\S+ PARSER=ccgjax ": prolog.read,
    r"ccg\(\s*\w+\s*,(\s*\w+\s*,)?\s*($|\w+\()": prolog.read,
    r"\d+([-.]\d+)?(\t[^\t]*){7}|1(-\d+)?( +\S+){5} +(\d+|_)( +\S+){2} +(_|\S+=\S+)$": conllu.read,
    r"# words = 0$": conllu.read,
    r"(<[?!].*>)?\s*<candc>\s*($|<)": candc_xml.read,
    r"(<[?!].*>)?\s*<root>\s*($|<document)": jigg_xml.read,
    r"# ID=\S+ PARSER=ccgjax |# Predicate-argument dependencies, written by|<c> \S+\|": deps.read,
    r'<s id="[^"]*">\s*\d*$|<s>\s*\d+$': parg.read,
    r'\[?\s*\{.*"words"\s*:\s*\[|"words"\s*:\s*\[': json.read,
}
# Lines that may open a file of some format, but prove nothing.
_UNDECIDED = re.compile(
    r'ID=\S+(,? [\w ]+=\S+)*$|\(\s*\)$|(?i:fail(ed)?)$|[\[{\s]+$|"(version|id)":|/\*|\*|<\?xml|<!--'
)
# Where a caller wants no text, a damaged first record should get its own format's error.
_HINTS: dict[str, Reader] = {
    r"ID=\S+(,? [\w ]+=\S+)*$|\(<[TL] ": auto.read,
    r"ccg\(": prolog.read,
    r"# sent_id\b|1(\t[^\t]*){3}": conllu.read,
    r'\[*\s*\{\s*("|$)|\[{3}': json.read,
}
_WRITTEN_ONLY = re.compile(
    r"<\?xml|<!DOCTYPE|<(html|svg)\b|\\documentclass|# ID=\S+, (head|no) ", re.I
)


def detect(lines: Iterator[Line], expect: Expect) -> tuple[Reader, Iterator[Line]]:
    """The reader, and the lines from the start. Text on a pipe is decided by its first line."""
    lines, ahead = tee(lines)
    content = (line._replace(text=line.text.lstrip()[:_PREFIX]) for line in ahead if line.text)
    opening: list[Line] = []
    for line in islice(content, _MAX_HEADER_LINES):
        if reader := _match(_SIGNATURES, line.text) or _by_tokens(line.text):
            return reader, lines
        opening.append(line)
        if not _COMMENT.match(line.text) and not _UNDECIDED.match(line.text):
            break
    if expect in ("tokenised", "ordinary") and opening and _has_pos_tags(opening[-1].text):
        return stagged.read_pos, lines
    if expect == "tokenised":
        return plain.read_tokenised, lines
    if expect == "ordinary":
        return plain.read_ordinary, lines
    return _data_reader(opening, chain(opening, content), expect), lines


def _match(patterns: dict[str, Reader], text: str) -> Reader | None:
    return next((read for pattern, read in patterns.items() if re.match(pattern, text)), None)


def _by_tokens(text: str) -> Reader | None:
    if (match := deps.DEPENDENCY.fullmatch(text)) and is_plausible_category(match[3]):
        return deps.read
    if _COMMENT.match(text):
        return None
    tokens = [token.rsplit("|", 2) for token in text.split()]
    tags = [token[2] for token in tokens if len(token) == 3]
    tagged = sum(tag == UNKNOWN or is_plausible_category(tag) for tag in tags)
    is_usual = any(tag in (UNKNOWN, *PUNCTUATION) or is_usual_category(tag) for tag in tags)
    return stagged.read if is_usual and 2 * tagged > len(tokens) else None


def _has_pos_tags(text: str) -> bool:
    """One line decides, so one token such as `A|B` is too little to go by."""
    tokens = text.split()
    tokens = tokens[:-1] if len(text) == _PREFIX else tokens  # the last may be cut
    matches = [stagged.WORD_AND_POS.fullmatch(token) for token in tokens]
    return len(tokens) > 1 and all(matches) and any(m and m[2].isupper() for m in matches)


def _data_reader(opening: list[Line], content: Iterator[Line], expect: Expect) -> Reader:
    for line in opening:
        if _WRITTEN_ONLY.match(line.text):
            cause = "this is a picture or markup that ccgjax cannot read; use a format such as auto"
            raise InputError(cause, line.place)
        if reader := _match(_HINTS, line.text):
            return reader
    uncommented = (line.text for line in content if not line.text.startswith("#"))
    sample = list(islice(uncommented, _SAMPLE_LINES))
    # A stray first line, such as a title, must not turn a treebank into text.
    recognised = [reader for text in sample if (reader := _match(_SIGNATURES, text))]
    if recognised and 10 * len(recognised) >= len(sample):
        return recognised[0]
    tokens = [token for text in sample for token in text.split()]
    tagged = [token for token in tokens if token.count("|") >= 2 or expect == "labelled"]
    if 2 * sum("|" in token for token in tagged) > len(tokens):
        return stagged.read
    if tokens and all(map(stagged.WORD_AND_POS.fullmatch, tokens)):
        return stagged.read_pos
    # The dictionary's reader explains what is wrong with CSV.
    as_cells = [re.sub("[,;]", " ", text.replace('"', "")) for text in sample if " " not in text]
    is_csv = len(as_cells) == len(sample) and _is_dictionary(as_cells)
    if expect == "labelled" or is_csv or _is_dictionary(sample):
        return dictionary.read
    return plain.read_corpus_text


def _is_dictionary(sample: list[str]) -> bool:
    entries = [dictionary.split_entry(text)[1] for text in sample]
    entries = [tags for tags in entries if tags and all(map(is_plausible_category, tags))]
    usual = sum(any(map(is_usual_category, tags)) for tags in entries)
    return 2 * len(entries) > len(sample) and 4 * usual >= len(entries)
