"""How a tag dictionary was typed: what parts its cells, and what each column holds."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import NamedTuple

from ccgjax.corpus.formats.fields import atom_names, is_plausible_category, is_usual_category
from ccgjax.corpus.text import Line
from ccgjax.grammar.category import PUNCTUATION

_MAX_TITLE_ROWS = 12
_MAX_CELL_LINES = 50
_MAX_COLUMNS = 100

# No delimiter: tabs part the cells of a line that has any, and spaces those of another.
_DELIMITERS = ("", ",", ";", "|")
_MARKS = frozenset({":", "::", "=", ":=", "=>", "->", "-->", "→", "⊢", "|-", "-", "–", "—"})
_MARKED = re.compile(
    r"(\S[^\t]{0,99}?)(?:\s*(?::=|::|[-=]{1,3}>|→|⊢|\|-|=)|\s*:(?=[\sA-Z(])|\s[-–—]\s)\s*(\S.*)"
)
_AROUND_SLASH = re.compile(r"(?<=[\w)\]]) ?([/\\]) ?(?=[\w(])|(?<=[(\[]) | (?=[)\]])| (?=\[\w+\])")
_LISTED = re.compile(r"(?:\[[^\]]{0,99}\]|\{[^}]{0,99}\}|[/\\(][,;]|[^,;|])+")
_FUNCTOR = re.compile(r"\(*(S|NP?|PP)(\[[^\]]{0,99}\])?\)*[/\\]|\(*(s|np?|pp)(:\w+)?\\")
_NUMBER = re.compile(r"[-+]?[0-9.,][0-9., ']{0,30}(?<=[0-9])([eE][-+]?[0-9]+)? ?%?")
_COUNT = re.compile(r"([0-9]{1,15}|[1-9][0-9]{0,2}(?:[, '][0-9]{3}){1,4})(?:[.,]0{1,2})?")
_MISSING = re.compile(r"|n/a|#N/A|NaN|nan|null|NULL|[Nn]one|[-–—?_]{1,3}|TODO")

_WORD_NAME = re.compile(r"(word|token|form|entry|lexeme|lexical item|term)s?( ?form)?")
_CATEGORY_NAME = re.compile(
    r"((ccg|lexical|syntactic|main|first|second|third|other|alternative) )*"
    r"(cats?|categor(y|ies|ia|ía)|[ck]at[eé]gori(e[ns]?)?|super ?tags?|ccg( tags?)?)( ?\d+)?"
)
_COUNT_NAME = re.compile(r"counts?|freq(uency)?|n")


class Row(NamedTuple):
    line: Line
    cells: list[str]
    is_table: bool  # rather than words with spaces between them

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""


@dataclass(frozen=True)
class Layout:
    delimiter: str = ""
    is_marked: bool = False  # as in `word: category` and `word = category`
    has_headings: bool = False  # a line without cells is one, where most have them
    width: int = 0  # of most rows
    skipped: int = 0  # rows of title and header
    names: tuple[str, ...] = ()
    word: int = 0
    counts: int | None = None
    # Neither words, categories nor counts. Columns beyond the sample's hold categories.
    numbers: frozenset[int] = frozenset()
    others: frozenset[int] = frozenset()

    def category_cells(self, row: Row) -> list[str]:
        passed = {self.word, self.counts, *self.numbers, *self.others}
        cells = [cell for at, cell in enumerate(row.cells) if at not in passed]
        return [cell for cell in cells if not is_missing(cell)]


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def is_functor(text: str) -> bool:
    """Or an attempt at one. A gloss such as `s/he` is not."""
    if _FUNCTOR.match(text):
        return text != "N/A"
    if "/" not in text and "\\" not in text:
        return False
    names = atom_names(text)
    is_written = "\\" in text or not text.islower() or all(map(is_usual_category, names))
    return is_written and is_usual_category(text)


def count_in(cell: str) -> int | None:
    match = _COUNT.fullmatch(cell)
    return int(re.sub(r"\D", "", match[1])) if match else None


def split_categories(cell: str) -> list[str]:
    """Punctuation that stands alone is kept, since it may be a category."""
    found = []
    for text in close_up(cell).split():
        if is_plausible_category(text):
            found.append(text)
        elif text not in ("or", "|"):
            found += _LISTED.findall(text) or [text[0]]
    return found


def close_up(text: str) -> str:
    """Takes the spaces out of categories such as `(S \\ NP) / NP`."""
    return _AROUND_SLASH.sub(lambda match: match[1] or "", " ".join(text.split()))


def split_rows(lines: Iterable[Line], layout: Layout) -> Iterator[Row]:
    """The rows that are not blank."""
    for line in _whole_rows(lines, layout.delimiter):
        row = _split(line, layout)
        if any(row.cells):
            yield row


def _whole_rows(lines: Iterable[Line], delimiter: str) -> Iterator[Line]:
    """A quoted cell, such as a note, may run over several lines."""
    mark = delimiter or "\t"
    first_cell = rf'|^"\w[^"{mark}]*$' if delimiter else ""
    opens = re.compile(rf'[{mark}]"(?:[^"\s,;]|"")(?:[^"]|"")*+$' + first_cell)
    held: list[Line] = []
    for line in lines:
        if not held and not ('"' in line.text and opens.search(line.text)):
            if line.text:
                yield line
            continue
        held.append(line)
        text = " ".join(part.text for part in held)
        if text.count('"') % 2 == 0:
            yield held[0]._replace(text=text)
            held = []
        elif len(held) > _MAX_CELL_LINES:
            yield from held
            held = []
    yield from held


def _split(line: Line, layout: Layout) -> Row:
    text, delimiter = line.text, layout.delimiter
    if layout.is_marked and (match := _MARKED.fullmatch(text.strip())):
        return Row(line, [match[1].strip(), *_cells(_uncommented(match[2]), "\t")], False)
    if not delimiter and "\t" not in text.strip():
        word, _, rest = text.strip().partition(" ")
        is_table = layout.has_headings or "\t" in line.raw.lstrip()  # with empty cells
        if is_table and not any(is_plausible_category(t) or is_functor(t) for t in rest.split()):
            return Row(line, _cells(text.strip(), "\t"), True)
        return Row(line, [word, *close_up(_uncommented(rest)).split()], False)
    if delimiter == "|":  # a table in Markdown
        text = "" if re.fullmatch(r"[-|: ]{7,}", text) else text.strip("| ").replace("`", "")
    cells = _cells(text if layout.word or delimiter else text.lstrip(), delimiter or "\t")
    # Typed by hand, a comma as a word has no quotes: `,,conj`, or `,,,` with itself as category.
    if delimiter and not layout.word and text.startswith(2 * delimiter):
        if any(cells) and (len(cells) > layout.width or is_plausible_category(cells[2])):
            cells = [delimiter, *cells[2:]] if cells[2] else [delimiter, delimiter, *cells[4:]]
        elif len(cells) == layout.width + 2 == 4:
            cells = [delimiter, delimiter]
    if len(cells) == 2 and (match := re.fullmatch(r"(\S+) +([0-9]+(\.0)?)", cells[1])):
        cells[1:] = match[1], match[2]
    return Row(line, cells, True)


def _uncommented(text: str) -> str:
    return re.split(r"\s(?:#|//)", text, maxsplit=1)[0]


def _cells(text: str, delimiter: str) -> list[str]:
    """A quotation mark that opens no cell is a word."""
    cells = text.split(delimiter)
    if '"' in text:
        try:
            cells = next(
                csv.reader([text], delimiter=delimiter, skipinitialspace=True, strict=True)
            )
        except csv.Error:
            cells = [re.sub(r'^\s*"(.+)"\s*$', r"\1", cell) for cell in cells]
    return [cell.strip() for cell in cells]


def find_layout(sample: Sequence[Line]) -> Layout:
    candidates = [Layout(), Layout(is_marked=True), *(Layout(mark) for mark in _DELIMITERS[1:])]
    layout = max(candidates, key=lambda layout: sum(map(_score, split_rows(sample, layout))))
    # Leading tabs count for now, since the first column may be empty.
    rows = list(split_rows(sample, replace(layout, word=1)))
    widths = [len(row.cells) for row in rows]
    layout = replace(layout, width=max(sorted(set(widths)), key=widths.count, default=0))
    has_cells = layout.is_marked or 2 * sum(row.is_table for row in rows) > len(rows)
    layout = replace(_with_header(layout, rows), has_headings=has_cells)
    rows = list(split_rows(sample, layout))[layout.skipped :]
    return _with_columns(layout, [row for row in rows if not is_comment(row)])


def _score(row: Row) -> float:
    """How well the row was split."""
    word = next(filter(None, row.cells))
    if not _has_category(row):
        return 1 if any(map(_is_category_name, row.cells[1:])) and row.is_table else 0
    is_uncut = re.search(r"[^\W\d]\"?[,;:=|]", word) or (word == "|" and len(row.cells) > 3)
    has_mark = len(row.cells) > 2 and row.cells[1] in _MARKS
    return 0.5 if is_uncut or (has_mark and word[0].isalnum()) else 1


def _has_category(row: Row) -> bool:
    lists = (split_categories(cell) for cell in row.cells[1:_MAX_COLUMNS])
    return any(tags and all(map(is_plausible_category, tags)) for tags in lists)


def is_comment(row: Row) -> bool:
    """The pound sign is a word of the Wall Street Journal."""
    if not row.cells[0].startswith(("#", "//")):
        return False
    cells = row.cells[1:] if row.is_table else row.cells[1:2]
    rest = [] if row.is_table else row.cells[2:]
    if not all(is_plausible_category(cell.rstrip(",")) or _NUMBER.fullmatch(cell) for cell in rest):
        return True
    return not any(map(_is_sure, cells))


def _is_sure(cell: str) -> bool:
    tags = split_categories(cell)
    is_sure = any(tag in PUNCTUATION or is_usual_category(tag) for tag in tags)
    return is_sure and all(map(is_plausible_category, tags))


def _name(cell: str) -> str:
    return re.sub(r"\(.{0,99}\)|[\W_]+", " ", cell[:200].lower()).strip()


def _is_category_name(cell: str) -> bool:
    return bool(_CATEGORY_NAME.fullmatch(_name(cell)))


def _with_header(layout: Layout, rows: list[Row]) -> Layout:
    """The rows before the first entry are a title, and the last of them may name the columns."""
    kept = (at for at, r in enumerate(rows) if not is_comment(r) or (r.is_table and is_header(r)))
    opening = list(islice(kept, _MAX_TITLE_ROWS))
    first = next((at for at in opening if _is_entry(rows[at])), len(rows))
    header = next((at for at in reversed(opening) if at < first and is_header(rows[at])), None)
    if header is None:
        # An entry with an atom of the user's own, or a slip, ends the title too.
        skipped = next((at for at in opening if _is_attempt(rows[at])), 0)
        skipped = skipped if first < len(rows) else 0
        return replace(layout, skipped=skipped, word=_word_column(rows[skipped:]))
    names = tuple(rows[header].cells) if rows[header].is_table else ()
    words = [n for n, name in enumerate(names) if _WORD_NAME.fullmatch(_name(name))]
    word = words[0] if words else _word_column(rows[header + 1 :])
    return replace(layout, skipped=header + 1, names=names, word=word)


def _is_entry(row: Row) -> bool:
    return _is_attempt(row) and any(map(_is_sure, row.cells[1:])) and not is_header(row)


def _is_attempt(row: Row) -> bool:
    """A title in words, such as `Nouns and NP heads`, has a category only by chance."""
    is_short = row.is_table or all(map(is_plausible_category, row.cells[1:]))
    is_short = is_short or any(map(_is_sure, row.cells[1:2]))
    return any(map(is_functor, row.cells[1:])) or (is_short and _has_category(row))


def is_header(row: Row) -> bool:
    names = [cell for cell in row.cells if cell]
    if len(names) < 2 or any(map(is_functor, names)):
        return False
    has_word = any(
        _WORD_NAME.fullmatch(_name(name)) for name in names[: None if row.is_table else 1]
    )
    has_category = any(map(_is_category_name, names))
    if any(map(_is_sure, row.cells[1:])):  # `word N` is an entry, but a count may be named N.
        return has_word and has_category and row.is_table and names[-1].lower() == "n"
    if not row.is_table:
        return has_word and len(names) <= 5
    return has_word or any(map(_is_category_name, names[1:]))


def _word_column(rows: list[Row]) -> int:
    """The first, unless it is empty or numbers the rows."""
    for column in range(3):
        cells = [row.cell(column) for row in rows if not is_comment(row)]
        is_spare = 2 * sum(cell.isdigit() or not cell for cell in cells) > len(cells)
        following = [row.cell(column + 1) for row in rows]
        if not is_spare or 2 * sum(map(_is_sure, following)) >= len(following):
            return column
    return 0


def _with_columns(layout: Layout, rows: list[Row]) -> Layout:
    width = min(max([len(layout.names), *(len(row.cells) for row in rows)]), _MAX_COLUMNS)
    columns = {
        at: [cell for row in rows if not is_missing(cell := row.cell(at))]
        for at in range(width)
        if at != layout.word
    }
    names = {at: name for at, name in enumerate(layout.names) if name and at in columns}
    numbers = {at for at, cells in columns.items() if _is_numeric(cells)}
    counts = [
        at
        for at in sorted(numbers)
        if (_COUNT_NAME.fullmatch(_name(names[at])) if at in names else at > layout.word)
        if 2 * sum(count_in(cell) is not None for cell in columns[at]) > len(columns[at])
        or at in names
    ]
    count = max(counts, key=lambda at: sum(count_in(c) or 0 for c in columns[at]), default=None)
    rest = {at: cells for at, cells in columns.items() if at not in numbers}
    others = {at for at in rest if at < layout.word and at not in names}
    if any(_is_category_name(name) for at, name in names.items() if at in rest):
        others |= {at for at in rest if at in names and not _is_category_name(names[at])}
    others |= _not_categories({at: cells for at, cells in rest.items() if at not in others}, rows)
    return replace(
        layout, counts=count, numbers=frozenset(numbers - {count}), others=frozenset(others)
    )


def _is_numeric(cells: list[str]) -> bool:
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
    return 0 < 2 * numbers >= len(cells) and not any(map(_is_sure, set(cells) - {"N/A"}))


def _not_categories(columns: dict[int, list[str]], rows: list[Row]) -> set[int]:
    """Columns of POS tags, glosses or notes, beside one that plainly holds categories."""
    tags = {at: [split_categories(cell) for cell in cells] for at, cells in columns.items()}
    functors = {at: {t for ts in tags[at] for t in ts[:1] if is_functor(t)} for at in tags}
    attested = {name for found in functors.values() for t in found for name in atom_names(t)}

    def is_attested(cell: list[str]) -> bool:
        listed = [tag for tag in cell if tag not in PUNCTUATION] or cell
        return all(t in attested or t in PUNCTUATION or is_usual_category(t) for t in listed)

    shares = {at: sum(map(is_attested, cells)) / len(cells) for at, cells in tags.items() if cells}
    plain = {at for at, share in shares.items() if share > 0.5 or (functors[at] and share > 0.2)}
    fullest = max((len(tags[at]) for at in plain if functors[at]), default=0)
    is_spaced = not any(row.is_table for row in rows)
    others = set()
    for at, share in shares.items():
        # A POS column may be mostly `N`; it is as full as the categories' own, and has no slash.
        is_rival = share < 1 and not functors[at] and 0.8 * len(tags[at]) <= fullest
        is_full = 2 * len(tags[at]) > len(rows)
        is_own_atoms = is_spaced and all(map(is_plausible_category, chain(*tags[at])))
        if (is_rival and is_full) or (
            plain and at not in plain and not functors[at] and not (is_own_atoms and not is_full)
        ):
            others.add(at)
    # Without this, a line of text that ends in a stop would be an entry with glosses.
    is_plain = any(functors[at] or not is_spaced for at in plain - others)
    return others if is_plain else set()
