"""Tells a file's format from its first lines.

Each reader says whether a sample is its own. What none of them claims is text only if it shows
no structure; otherwise it is refused.
"""

import csv
import logging
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from types import ModuleType
from typing import Literal, NamedTuple, NoReturn

from ccgjax.corpus.formats import (
    auto,
    candc_xml,
    columns,
    conllu,
    deps,
    dictionary,
    japanese,
    jigg_xml,
    json,
    nltk_lexicon,
    parg,
    penn,
    plain,
    prolog,
    stagged,
    tagged,
)
from ccgjax.corpus.formats.dictionary_layout import close_up, is_functor
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line
from ccgjax.corpus.tokeniser import tokenise_lines
from ccgjax.errors import InputError

_log = logging.getLogger(__name__)

Expect = Literal["any", "labelled", "tokenised", "ordinary"]
Reader = Callable[[Iterable[Line]], Iterator[Sentence]]

# One line can prove these. In each table, the first reader to claim a sample gets it.
_TREEBANKS = {
    "auto": auto,
    "prolog": prolog,
    "conllu": conllu,
    "candc_xml": candc_xml,
    "jigg_xml": jigg_xml,
    "deps": deps,
    "parg": parg,
    "json": json,
    "japanese": japanese,
    "penn": penn,
}
# These take most of a sample's lines.
_LISTS = {
    "stagged": stagged,
    "tagged": tagged,
    "nltk": nltk_lexicon,
    "columns": columns,
    "dictionary": dictionary,
}
INPUT_FORMATS: dict[str, Reader] = {
    "text": plain.read_ordinary,
    "lines": tokenise_lines,
    "tokenized": plain.read_tokenised,
    **{name: module.read for name, module in (_LISTS | _TREEBANKS).items()},
}

_SAMPLE_LINES = 200
_PREFIX = 2_000
# Blank lines and comments count too.
_MAX_HELD_LINES = 110_000
_MAX_HELD_CHARACTERS = 5_000_000

_COMMENT = re.compile(r"[#%]([^\s|]*+(\s|$))|/\*.*\*/$|// ")
# Lines that may open a file of some format, but prove nothing.
_UNDECIDED = re.compile(
    r'ID=\S+(,? [\w ]+=\S+)*$|\(\s*\)?$|(?i:fail(ed)?)$|[\[{\s]+$|"(version|id)":'
    r"|/\*|\*|<\?xml|<!--"
)
_ID = re.compile(r"ID=\S+(,? [\w ]+=\S+)*$")
_TAGGED_ROW = re.compile(r"(\d+\t)?\S+\t(\S+\t)?[A-Z(]\S*(\t\S+)*$")


class Likeness(NamedTuple):
    """Input that has a structure, but not one that a reader knows. It must not pass for text."""

    description: str
    nearest: str  # the format
    may_be_damaged: bool = False  # a file of that format


# What the first line may look like. A sentence that mentions such things must not match.
_FOREIGN_OPENINGS = {
    r"\(<[TL] ": Likeness("a damaged derivation", "auto", True),
    r"ccg\(\s*\d+\s*,|:-\s*\w+[( ].*\.$": Likeness("Prolog", "prolog", True),
    r"\(\s*(\(\s*)?[A-Z][^\s()]*\s*($|\(.*\([A-Z][^\s()]* [^\s()]+\)|\([A-Z]+ [^\s()]+\))": (
        Likeness("a tree in brackets", "penn", True)
    ),
    r"\([a-z]\d* / [\w-]+\s*($|:|\))|# ::(id|snt) ": Likeness("an AMR graph", "auto"),
    r"\([a-z_0-9]+ (\S+ )?\S+_\d+ \S+_\d+|[a-z:_]+\(\S+-\d+, \S+-\d+\)$": (
        Likeness("a list of grammatical relations", "deps")
    ),
    r"\{\S+ (S|NP)\[\S+ \{": Likeness("a derivation in braces", "japanese"),
    r"(?i:<!DOCTYPE html|<(html|head|body|svg|div|p|table|h1)[ >].*>$|<html\b)": (
        Likeness("HTML or SVG, which ccgjax cannot read back", "candc_xml")
    ),
    r"<\?xml|<!DOCTYPE|<(?!s> |unk>)[A-Za-z][\w:.-]*(\s[^<>]*=[^<>]*)?/?>($|<|.*</[\w:.-]+>$)": (
        Likeness("XML of another kind", "candc_xml")
    ),
    r'[\[{][\[{\s]*("[^"]*"\s*(:|,\s*"|\])|\'[^\']*\'\s*(:|,\s*\'))|\[{3}': (
        Likeness("JSON of another kind", "json", True)
    ),
    r"\\documentclass|\\begin\{|\{\\rtf": Likeness(
        "LaTeX or RTF, which ccgjax cannot read", "text"
    ),
    r"```\w*$": Likeness("a block of code in Markdown, whose lines of backticks must go", "text"),
    r"# ID=\S+, (head|no) ": Likeness("a drawn derivation, which ccgjax cannot read back", "auto"),
    r"# sent_id\b|1(\t[^\t]*){4}": Likeness("a table of dependencies", "conllu", True),
}


def _foreign_opening(opening: Sequence[str]) -> Likeness | None:
    """From the lines up to the first that is no comment, so that a pipe need not be read ahead."""
    for text in (*reversed(opening), " ".join(opening)):
        for pattern, likeness in _FOREIGN_OPENINGS.items():
            if re.match(pattern, text):
                return likeness
    return None


def _foreign_sample(sample: Sequence[str], is_tokenised: bool) -> Likeness | None:
    sample = [text for text in sample if not text.startswith("#")]
    tokens = [token for text in sample for token in text.split()]
    if len(tokens) > 2 and 2 * sum("|" in token[1:] for token in tokens) > len(tokens):
        return Likeness("tokens with fields that are not known", "stagged", True)
    if len(sample) < 2:
        return None
    short = [re.split(r"[\s,;]+", text) for text in sample if len(text.split()) < 6]
    entries = sum(any(is_functor(cell) and cell != "S/N" for cell in row[1:]) for row in short)
    if entries > 1 and 2 * entries > len(sample):
        return Likeness("a list of words and categories", "dictionary", True)
    for delimiter, name in ("\t", "tabs"), (",", "commas"), (";", "semicolons"), ("|", "bars"):
        if is_tokenised and delimiter == "\t":  # It is white space like any other.
            continue
        widths = Counter(_width(text, delimiter) for text in sample)
        del widths[1]
        if (rows := max(widths.values(), default=0)) > 1 and 4 * rows >= 3 * len(sample):
            nearest = "columns" if delimiter == "\t" else "dictionary"
            return Likeness(f"a table with {name} between its cells", nearest)
    return None


def _width(text: str, delimiter: str) -> int:
    if delimiter == "\t":  # Prose is indented with tabs, and numbered: `1.<tab>First`.
        return re.sub(r"^\s*(\w{1,3}[.)]|[-*•])\t", "", text).strip().count("\t") + 1
    if delimiter == "|":
        return text.count("|") if text.startswith("|") and text.endswith("|") else 1
    if text.endswith("。"):  # Chinese and Japanese have no spaces.
        return 1
    # In prose a space follows a comma, unless it is in a number or before a closing quote.
    bare = re.sub(r'(^|(?<=[,;]))"([^"]|"")*+"(?=$|[,;])', "x", text)
    if re.search(rf"{delimiter}[\s\"'”’]", bare) or not re.search(
        rf"{delimiter}(?!\d{{3}}\b)|\D{delimiter}", bare
    ):
        return 1
    try:
        return len(next(csv.reader([text], delimiter=delimiter, strict=True)))
    except csv.Error:
        return 1


class _Sample:
    """The first lines, held until a reader is chosen."""

    def __init__(self) -> None:
        self.held: list[Line] = []
        self.texts: list[str] = []  # cut short, with one empty string for a run of blank lines
        self._characters = 0

    def add(self, line: Line) -> None:
        self.held.append(line)
        self._characters += len(line.raw)
        if line.text or (self.texts and self.texts[-1]):
            self.texts.append(_cut(line.text))

    def has_room(self) -> bool:
        return len(self.held) < _MAX_HELD_LINES and self._characters < _MAX_HELD_CHARACTERS

    @property
    def content(self) -> list[str]:
        return [text.lstrip() for text in self.texts if text]


def _cut(text: str) -> str:
    """At a space if there is one, so that no half of a token is judged."""
    if len(text) <= _PREFIX:
        return text
    return text[:_PREFIX].rpartition(" ")[0].rstrip() or text[:_PREFIX].lstrip() or text[-1]


def detect(
    lines: Iterator[Line], expect: Expect, is_pipe: bool = False
) -> tuple[Reader, Iterator[Line]]:
    """The reader, and the lines from the start.

    On a pipe, a line of sentences is not read past, since its writer may be awaiting the answer.
    """
    sample, text = _Sample(), ""
    for line in lines:
        sample.add(line)
        if line.text:
            text = sample.texts[-1].lstrip()
            if name := _claim(_TREEBANKS, [text]):
                return INPUT_FORMATS[name], chain(sample.held, lines)
            if not _COMMENT.match(text) and not _UNDECIDED.match(text):
                break
        if not sample.has_room():
            break
    opening = sample.content
    wants_text = expect in ("tokenised", "ordinary")
    if is_pipe and stagged.recognises([text]) and text.count("|") > len(text.split()):
        return stagged.read, chain(sample.held, lines)
    if is_pipe and wants_text and not _foreign_opening(opening) and not _TAGGED_ROW.match(text):
        if name := _claim({"stagged": stagged, "tagged": tagged}, [text]):
            return INPUT_FORMATS[name], chain(sample.held, lines)
        return _text_reader([], expect, ""), _watched(sample, lines, expect)
    end = len(sample.texts) + _SAMPLE_LINES
    while len(sample.texts) < end and sample.has_room() and (more := next(lines, None)):
        sample.add(more)
    return _reader(sample, opening, expect), chain(sample.held, lines)


def _claim(modules: dict[str, ModuleType], sample: Sequence[str]) -> str | None:
    return next((name for name, module in modules.items() if module.recognises(sample)), None)


def _reader(sample: _Sample, opening: list[str], expect: Expect) -> Reader:
    if not (content := sample.content):
        return plain.read_tokenised
    place = next(line.place for line in sample.held if line.text)
    wants_text = expect in ("tokenised", "ordinary")
    if name := _treebank(content, opening, wants_text):
        return INPUT_FORMATS[name]
    name, likeness = _list(sample, opening, wants_text), _foreign_opening(opening)
    if name == "dictionary" and likeness and likeness.nearest != "conllu":
        name = None  # Markup may hold categories, and a table's rows may be numbered.
    if name in ("dictionary", "nltk") and wants_text:
        _refuse(Likeness("a tag dictionary rather than sentences", name), place, expect)
    if name:
        return INPUT_FORMATS[name]
    if not wants_text and any(map(_ID.match, opening)):
        return auto.read  # Its error says what is wrong with the record.
    if likeness:
        return _nearest_reader(likeness, place, expect)
    likeness = _foreign_sample(content, is_tokenised=expect == "tokenised")
    if expect == "labelled" and not (likeness and likeness.nearest == "stagged"):
        return dictionary.read
    if likeness:
        return _nearest_reader(likeness, place, expect)
    return _text_reader(content, expect, sample.held[0].source)


def _treebank(content: list[str], opening: list[str], wants_text: bool) -> str | None:
    """A stray first line, such as a title, must not turn a treebank into text."""
    for name, module in _TREEBANKS.items():
        if module.recognises(content):
            proofs = sum(module.recognises([text]) for text in content)
            is_common = 10 * proofs >= len(content) and proofs > wants_text
            if is_common or not proofs or module.recognises(opening):
                return name
    return None


def _list(sample: _Sample, opening: list[str], wants_text: bool) -> str | None:
    # A damaged line further on is for the reader to report.
    if stagged.recognises(opening[-1:]) and opening[-1].count("|") > len(opening[-1].split()):
        return "stagged"
    content = sample.content
    for name, module in _LISTS.items():
        is_list = name in ("columns", "dictionary")
        if module.recognises(sample.texts if is_list else content):
            is_doubtful = name == "dictionary" and wants_text and not _has_functors(content)
            return None if is_doubtful else name
    return None


def _has_functors(content: list[str]) -> bool:
    """Where text is expected, `Plan N` or one line such as `the NP/N` is text."""
    cells = (cell for text in content for cell in re.split(r'[\s,;:="]', close_up(text)))
    return len(content) > 1 and any(map(is_functor, cells))


def _text_reader(content: list[str], expect: Expect, source: str) -> Reader:
    if expect == "tokenised":
        return plain.read_tokenised
    if expect == "ordinary":
        return plain.read_ordinary
    if not plain.is_untokenised(content):
        return plain.read_corpus_text
    _log.warning(
        "%s: this text is not tokenised, so it is split into sentences and words; "
        "`tokenized:` before its name keeps each line and token as it is",
        source,
    )
    return plain.read_ordinary


def _refuse(likeness: Likeness, place: str, expect: Expect, detail: str = "") -> NoReturn:
    text = "tokenized" if expect == "tokenised" else "text"
    raise InputError(
        f"this looks like {likeness.description}{detail}; the nearest format is "
        f"{likeness.nearest}. Name the format with --from, or as FORMAT:path in a data field; "
        f"'{text}' reads it as it stands",
        place,
    )


def _nearest_reader(likeness: Likeness, place: str, expect: Expect) -> Reader:
    """A refusal. Where the file may be a damaged one, the nearest reader says what is wrong."""
    if not likeness.may_be_damaged:
        _refuse(likeness, place, expect)

    def explain(lines: Iterable[Line]) -> Iterator[Sentence]:
        try:
            next(INPUT_FORMATS[likeness.nearest](lines), None)
        except InputError as error:
            _refuse(likeness, error.place or place, expect, f" ({error.cause})")
        _refuse(likeness, place, expect)

    return explain


def _watched(sample: _Sample, lines: Iterator[Line], expect: Expect) -> Iterator[Line]:
    """Text on a pipe was judged by one line. This warns if the next ones tell otherwise."""
    opening, end = sample.content, len(sample.texts) + _SAMPLE_LINES
    yield from sample.held
    for line in lines:
        sample.add(line)
        yield line
        if len(sample.texts) >= end or not sample.has_room():
            break
    content = sample.content
    name = _treebank(content, opening, True) or _list(sample, opening, True)
    likeness = _foreign_sample(content, is_tokenised=expect == "tokenised")
    if name := name or (likeness and likeness.nearest):
        cause = "its first line made this text, but the next ones do not look like it"
        source = sample.held[0].source
        _log.warning("%s: %s; the nearest format is %s, which --from can name", source, cause, name)
    yield from lines
