"""One token a line, with its tags in columns, and a blank line after each sentence."""

import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, groupby, islice
from typing import NamedTuple

from ccgjax.corpus.formats.annotations import (
    NO_CATEGORY,
    POS_TAGS,
    Role,
    annotated,
    is_category_column,
    roles_of,
)
from ccgjax.corpus.formats.fields import errors_at, is_plausible_category, unescape
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line
from ccgjax.errors import InputError
from ccgjax.grammar.category import PUNCTUATION, Atom, Category, Functor, atoms

_log = logging.getLogger(__name__)

_SAMPLE_LINES = 500
_MAX_COLUMNS = 7
_STOPS = frozenset(".?!。।")
_SKIPPED = re.compile(r"#+ (?!\S*[A-Z#]\S*( |$))|# \S+ ?=|-DOCSTART-")
_HEADER = re.compile(
    r"(?i:((id|index|#)\s+)?(word|token|form)s?\s+(u?pos|tag|lemma|cat|super|ccg))"
)


class _Layout(NamedTuple):
    start: int  # the word's column: 1 if the tokens are numbered
    roles: Sequence[Role]
    has_blanks: bool

    @property
    def width(self) -> int:
        return self.start + 1 + len(self.roles)


def _cells(text: str) -> list[str]:
    return [cell.strip() for cell in text.strip().split("\t")] if "\t" in text else text.split()


def _blocks(sample: Sequence[str]) -> list[list[list[str]]]:
    kept = [text for text in sample if not _SKIPPED.match(text)]
    if _HEADER.match(next(filter(None, kept), "")):
        kept.remove(next(filter(None, kept)))
    return [list(map(_cells, block)) for is_filled, block in groupby(kept, bool) if is_filled]


def _layout(blocks: list[list[list[str]]]) -> _Layout:
    rows = list(chain.from_iterable(blocks))
    widths = [len(row) for row in rows]
    width = max(sorted(set(widths)), key=widths.count)
    columns = list(zip(*(row for row in rows if len(row) == width), strict=True))
    start = int(width > 1 and columns[0][0] in "01" and all(map(str.isdigit, columns[0])))
    roles = roles_of(columns[start], columns[start + 1 :])
    if roles == ["other"] and _is_tag_set(columns[-1]):
        roles = ["pos"]
    return _Layout(start, roles, len(blocks) > 1)


def _is_tag_set(column: Sequence[str]) -> bool:
    """Tags such as `Ncfsn` have small letters, but they recur more than words do."""
    return all(tag.isascii() and " " not in tag for tag in column) and (
        2 * len(set(column)) <= len(column)
    )


def recognises(sample: Sequence[str]) -> bool:
    """The sample keeps its blank lines, which tell these files from tag dictionaries."""
    if not (blocks := _blocks(sample)):
        return False
    layout = _layout(blocks)
    rows = [row[layout.start :] for block in blocks for row in block if len(row) == layout.width]
    if 10 * len(rows) < 9 * sum(map(len, blocks)) or len(rows) < 2 or layout.width > _MAX_COLUMNS:
        return False
    words = [row[0] for row in rows]
    if is_category_column(words):
        return False
    if not layout.roles:
        is_words = not any(" " in word or re.search(r"\w[,;]\S", word) for word in words[:10])
        return is_words and len(rows) > 2 and not _STOPS.isdisjoint(words)
    if "category" in layout.roles:
        return _is_running_text(blocks, layout)
    if layout.roles == ["span"]:
        return any("-" in row[1] for row in rows)
    if "pos" not in layout.roles or any("/" in c or "\\" in c for row in rows for c in row[1:2]):
        return False
    tags = [row[1 + layout.roles.index("pos")] for row in rows]
    if 2 * sum(tag in POS_TAGS for tag in tags) >= len(tags):
        return not any(" " in word for word in words[:3])
    # `Go .` and `Stop .` are two sentences, and `I AM` is no tagged word.
    has_tags = 2 * sum(tag[:1].isupper() for tag in tags) > len(tags)
    has_words = len(set(words)) > 3 and not all(map(str.isupper, words))
    return has_tags and has_words and layout.has_blanks


def _is_running_text(blocks: list[list[list[str]]], layout: _Layout) -> bool:
    """A dictionary may have blank lines too, but its entries neither repeat nor make sentences."""
    if layout.start and sum(block[0][0] == blocks[0][0][0] for block in blocks) > 1:
        return True
    column = layout.start + 1 + layout.roles.index("category")
    tags = [[row[column] for row in block if len(row) > column] for block in blocks]
    if len(blocks) < 2:
        is_capital = blocks[0][0][layout.start][:1].isupper()
        return "pos" in layout.roles and is_capital and _is_sentence(tags[0])
    long = [block for block in tags if sum(tag not in PUNCTUATION for tag in block) > 1]
    whole = sum(block[-1] == "." or _is_sentence(block) for block in long)
    rows = [tuple(row) for block in blocks for row in block]
    repeats = len(rows) - len(set(rows))
    return 2 * whole > len(blocks) or repeats >= max(5, len(rows) // 10)


def _is_sentence(tags: list[str]) -> bool:
    """By van Benthem's count: the atoms that are given and taken cancel, but for one S."""
    tags = [tag for tag in tags if tag not in (*PUNCTUATION, *NO_CATEGORY)]
    if not all(map(is_plausible_category, tags)):
        return False
    categories = list(map(Category.parse, tags))
    names = {atom.name for category in categories for atom in atoms(category)}
    # A bare noun becomes a noun phrase by a unary rule.
    kinds = [{"N", "NP"}, *({name} for name in names - {"N", "NP", "S"})]
    is_balanced = not any(sum(_count(c, kind) for c in categories) for kind in kinds)
    return is_balanced and sum(_count(category, {"S"}) for category in categories) == 1


def _count(category: Category, names: set[str]) -> int:
    if isinstance(category, Functor):
        return _count(category.result, names) - _count(category.argument, names)
    return int(isinstance(category, Atom) and category.name in names)


def read(lines: Iterable[Line]) -> Iterator[Sentence]:
    """In a file without blank lines, a final stop ends each sentence."""
    lines = iter(lines)
    opening: list[Line] = []
    for line in lines:
        if line.text or opening:
            opening = [line, *islice(lines, _SAMPLE_LINES)]
            break
    if not (blocks := _blocks([line.text for line in opening])):
        return
    layout = _layout(blocks)
    names = {"pos": "POS tag", "span": "chunk or entity", "other": "one that is passed over"}
    held = ", ".join(["word", *(names.get(role, role) for role in layout.roles)])
    _log.info("%s: one token a line, with the columns: %s", opening[0].source, held)
    rows: list[list[str]] = []
    place, is_first = "", True
    for line in chain(opening, lines):
        if _SKIPPED.match(line.text):
            continue
        if line.text and not (is_first and _HEADER.match(line.text)):
            place = place if rows else line.place
            rows.append(_row(line, layout))
        is_first = is_first and not line.text
        if rows and (not line.text or (not layout.has_blanks and rows[-1][0] in _STOPS)):
            yield _sentence(rows, layout, place)
            rows = []
    if rows:
        yield _sentence(rows, layout, place)


def _row(line: Line, layout: _Layout) -> list[str]:
    cells = _cells(line.text)
    if len(cells) == layout.width - 1 > 0 and layout.roles[-1:] == ["category"]:
        cells.append("")
    if len(cells) != layout.width or not cells[layout.start]:
        cause = f"the other lines have {layout.width} columns, and this has {len(cells)}"
        raise InputError(cause, line.place)
    if "category" in layout.roles:
        tag = cells[layout.start + 1 + layout.roles.index("category")]
        if tag not in NO_CATEGORY:
            with errors_at(line.place):
                Category.parse(tag)
    return cells[layout.start :]


def _sentence(rows: list[list[str]], layout: _Layout, place: str) -> Sentence:
    words, *columns = zip(*rows, strict=True)
    return annotated(list(map(unescape, words)), columns, layout.roles, place)
