"""Input that has a structure, but not one that a reader knows. It must not pass for text."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ccgjax.corpus.formats.dictionary_layout import is_functor


class Likeness(NamedTuple):
    description: str
    nearest: str  # the format
    may_be_damaged: bool = False  # a file of that format


# What the first line may look like. A sentence that mentions such things must not match.
_OPENINGS = {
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


def by_opening(opening: Sequence[str]) -> Likeness | None:
    """From the lines up to the first that is no comment, so that a pipe need not be read ahead."""
    for text in (*reversed(opening), " ".join(opening)):
        for pattern, likeness in _OPENINGS.items():
            if re.match(pattern, text):
                return likeness
    return None


def by_sample(sample: Sequence[str], is_tokenised: bool) -> Likeness | None:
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
