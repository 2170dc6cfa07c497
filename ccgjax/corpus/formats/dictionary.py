"""A tag dictionary: each word with its categories, as people type it or a spreadsheet saves it."""

import difflib
import logging
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice

from ccgjax.corpus.formats.annotations import POS_TAGS
from ccgjax.corpus.formats.dictionary_layout import (
    Layout,
    Row,
    count_in,
    find_layout,
    is_comment,
    is_functor,
    is_header,
    split_categories,
    split_rows,
)
from ccgjax.corpus.formats.fields import (
    errors_at,
    escape,
    is_plausible_category,
    is_usual_category,
    shown,
    unescape,
)
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line
from ccgjax.errors import InputError
from ccgjax.grammar.category import PUNCTUATION, Category, Functor, atoms, subcategories

_log = logging.getLogger(__name__)

_HEADER = "# A tag dictionary from ccgjax: a word, a category and a count on each line.\n\n"
_SAMPLE_LINES = 1_000
_MAX_ROW_LENGTH = 100_000
_USUAL_ATOM = re.compile(r"(?<![\w.'’])(?i:s|np?|pp|pr|conj)(?![\w.])")
_HEADER_NAME = re.compile(r"(?i:\b([ck]at(s?\b|[eé]gor)|super ?tag|ccg))")
_SEPARATORS = (",", ";", ":")
# A spreadsheet takes such a cell for a formula, unless an apostrophe guards it.
_GUARDED = re.compile(r"'+[-+=@]")
_SPREADSHEET_ERROR = re.compile(r"#(NAME\?|VALUE!|REF!|ERROR!)")

_MAX_SHOWN = 5
_MAX_ATOMS = 500
_CCGBANK_FEATURES = "adj as asup b bem dcl em expl for frg intj inv nb ng num poss pss pt q qem"
_FEATURES = frozenset(f"{_CCGBANK_FEATURES} thr to wq".split())


def recognises(sample: Sequence[str]) -> bool:
    # A quick look spares prose the search for a layout.
    marked = sum(bool(_USUAL_ATOM.search(text)) for text in sample)
    if 10 * marked < sum(map(bool, sample)) and not any(map(_HEADER_NAME.search, sample[:12])):
        return False
    lines = [Line("", 0, text, text) for text in sample]
    layout = find_layout(lines)
    rows = [row for row in list(split_rows(lines, layout))[layout.skipped :] if not is_comment(row)]
    listed = [_tags(row, layout, False) for row in rows]
    entries = [tags for tags in listed if tags and all(map(is_plausible_category, tags))]
    usual = sum(any(map(is_usual_category, tags)) for tags in entries)
    # Rows of a table may wait for their categories.
    size = sum(bool(tags) or not row.is_table for row, tags in zip(rows, listed, strict=True))
    if not entries or 2 * len(entries) <= size or 4 * usual < len(entries):
        return False
    # Prose may have an `N` or an `S/N` among its words.
    is_loose = layout.others or layout.numbers or layout.skipped or size < len(rows)
    if is_loose and not layout.names:
        if 2 * sum(not row.is_table and row.cell(1).islower() for row in rows) > len(rows):
            return False
        functors = {tag for tags in entries for tag in tags if is_functor(tag)}
        is_table = all(row.is_table for row in rows) and size == len(rows)
        return len(entries) > max(1, layout.skipped / 2) and (is_table or bool(functors - {"S/N"}))
    return True


def read(lines: Iterable[Line]) -> Iterator[Sentence]:
    """A one-word sentence for each pair of a word and a category."""
    return reported(_entries(map(_checked, filter(lambda line: line.text, lines))))


def _checked(line: Line) -> Line:
    if len(line.text) > _MAX_ROW_LENGTH:
        raise InputError("the line is too long for a word and its categories", line.place)
    return line


def _entries(lines: Iterator[Line]) -> Iterator[Sentence]:
    sample = list(islice(lines, _SAMPLE_LINES))
    layout = find_layout(sample)
    rows = split_rows(chain(sample, lines), layout)
    _report_layout(layout, list(islice(rows, layout.skipped)), sample)
    has_lists = any(_has_separator(row, layout) for row in split_rows(sample, layout))
    # Rows that were not read in full: how many of each kind, and the first.
    faults: Counter[str] = Counter()
    first: dict[str, Line] = {}
    for row in rows:
        if is_comment(row) or (layout.names and row.cells == list(layout.names)):
            continue
        word = row.cell(layout.word)
        word = word[1:] if row.is_table and _GUARDED.match(word) else word
        with errors_at(row.line.place):
            categories = _categories(word, _tags(row, layout, has_lists), row)
        count = count_in(row.cell(layout.counts))
        if fault := _fault(word, categories, count, row, layout):
            faults[fault] += 1
            first.setdefault(fault, row.line)
        # The count is the word's, where a row has several categories.
        share = 1 if count is None else -(-count // max(1, len(categories)))
        for category in categories if share else ():
            place = row.line.place
            yield Sentence((unescape(word),), supertags=(category,), count=share, place=place)
    for fault, size in faults.items():
        _log.warning("%s: %s (rows like this: %d)", first[fault].place, fault, size)


def _fault(
    word: str, categories: list[Category], count: int | None, row: Row, layout: Layout
) -> str:
    if not categories:
        return "skipped a row without a category"
    if _SPREADSHEET_ERROR.fullmatch(word):
        return "the word is a spreadsheet's error; type an apostrophe before a leading - + = or @"
    if count is None and row.cell(layout.counts):
        return "the count is not a whole number, so 1 is taken"
    return "skipped a row whose count is 0" if count == 0 else ""


def _report_layout(layout: Layout, skipped: list[Row], sample: list[Line]) -> None:
    titles = [row for row in skipped if not is_comment(row)]
    if titles and not is_header(skipped[-1]):
        line = titles[0].line
        more = f", and {len(titles) - 1} more" if titles[1:] else ""
        _log.warning("%s: skipped %s as a title or header%s", line.place, shown(line.text), more)
    rows = list(split_rows(sample, layout))[layout.skipped :]
    named, unnamed = [], []
    for column in sorted(layout.others):
        if column < len(layout.names) and layout.names[column]:
            named.append(shown(layout.names[column]))
        elif cells := [r.cell(column) for r in rows if r.cell(column) and not is_comment(r)]:
            unnamed.append(f"column {column + 1} ({', '.join(map(shown, cells[:3]))})")
    if named:
        _log.info("%s: passed over the columns %s", sample[0].source, ", ".join(named))
    if unnamed:
        cause = "they seem to be POS tags, glosses or notes, and not categories"
        _log.warning("%s: passed over %s: %s", sample[0].source, " and ".join(unnamed[:3]), cause)


def _listed(row: Row, layout: Layout) -> list[str]:
    return [tag for cell in layout.category_cells(row) for tag in split_categories(cell)]


def _has_separator(row: Row, layout: Layout) -> bool:
    has_letters = any(map(str.isalpha, row.cell(layout.word)))
    return has_letters and not set(_SEPARATORS).isdisjoint(_listed(row, layout)[1:-1])


def _tags(row: Row, layout: Layout, has_lists: bool) -> list[str]:
    """A comma between two categories only parts them, unless the word is punctuation itself."""
    tags = _listed(row, layout)
    if len(tags) < 3 or not (has_lists or _has_separator(row, layout)):
        return tags
    kept, follows_separator = tags[:1], False
    for tag in tags[1:-1]:
        follows_separator = tag in _SEPARATORS and not follows_separator
        kept += [] if follows_separator else [tag]
    return [*kept, tags[-1]]


def _categories(word: str, tags: list[str], row: Row) -> list[Category]:
    hint = "labelled data is a treebank, word|POS|category tokens, or a word and its categories"
    if row.is_table:
        hint = "a header row, with the names 'word' and 'category', says which columns to read"
    if not tags and not row.is_table:
        raise InputError(f"{shown(word)} has no category; {hint}")
    if tags and not word:
        raise InputError("the row has a category but no word; put a comma or a quote in quotes")
    for tag in tags:
        if not is_plausible_category(tag):
            if any(mark in tag for mark in "/\\(["):
                Category.parse(tag)  # Its error says what is wrong, and where.
            raise InputError(f"{shown(tag)} is not a category; {hint}")
    return [Category.parse(tag) for tag in tags]


def write_counts(entries: Iterable[tuple[str, Category, float]]) -> Iterator[str]:
    """As C&C's `tagdict`, by word and then commonest first. Counts are rounded, and zeros go."""
    yield _HEADER
    whole = ((word, -round(count), category.text) for word, category, count in entries)
    for word, negated, category in sorted(whole):
        if negated:
            yield f"{escape(word)} {category} {-negated}\n"


def reported(entries: Iterable[Sentence]) -> Iterator[Sentence]:
    """Passes the entries on, and sums them up: nearly any slip of the keys is a valid category."""
    words: set[str] = set()
    pairs: set[tuple[str, Category]] = set()
    uses: Counter[Category] = Counter()
    places: dict[Category, str] = {}
    for entry in entries:
        words.update(entry.words)
        for category in entry.supertags or ():
            pairs.add((entry.words[0], category))
            uses[category] += 1
            places.setdefault(category, entry.place)
        yield entry
    if not words:
        return
    names = sorted({atom.name for category in uses for atom in atoms(category)} - PUNCTUATION)
    source = next(iter(places.values())).rpartition(":")[0]
    _log.info(
        "%s: a dictionary of %s and %s, with the atoms %s",
        source,
        f"{len(words):,} word{'s' * (len(words) > 1)}",
        f"{len(uses):,} categor{'ies' if len(uses) > 1 else 'y'}",
        " ".join(names[:20] + ["..."] * (len(names) > 20)) or "of punctuation only",
    )
    if (repeats := uses.total() - len(pairs)) >= max(5, uses.total() // 10):
        hint = "if these are sentences, part the columns by tabs and name the format 'columns'"
        _log.warning("%s: %d entries repeat earlier ones; %s", source, repeats, hint)
    slips = list(_slips(uses, places))
    for place, cause in slips[:_MAX_SHOWN]:
        _log.warning("%s: %s", place, cause)
    if more := slips[_MAX_SHOWN:]:
        _log.warning("%s: this atom and %d more look like slips too", more[0][0], len(more) - 1)


def _slips(uses: Counter[Category], places: Mapping[Category, str]) -> Iterator[tuple[str, str]]:
    first: dict[str, str] = {}
    names: Counter[str] = Counter()
    features: Counter[str] = Counter()
    given, taken = set(), set()
    for category, count in uses.items():
        for atom in atoms(category):
            names[atom.name] += count
            features[atom.feature] += count
            first.setdefault(atom.name, places[category])
            first.setdefault(f"[{atom.feature}]", places[category])
        given.add(atoms(category)[0].name)
        parts = (part for part in subcategories(category) if isinstance(part, Functor))
        taken |= {atoms(part.argument)[0].name for part in parts}
    sound = {name for name in names if is_usual_category(name)}
    sound |= (given & taken) | PUNCTUATION
    for name in [name for name in names if name not in sound][:_MAX_ATOMS]:
        fault = "no category takes it" if name in given else "no word has it as its result"
        if name in POS_TAGS:
            yield first[name], f"{name} looks like a POS tag rather than a category: {fault}"
        else:
            hint = _nearest(name, {"S", "N", "NP", "PP", "conj", *sound})
            yield first[name], f"the atom {name} may be a slip: {fault}{hint}"
    common = {feature for feature, count in features.most_common(_MAX_ATOMS) if count > 2}
    for feature in [f for f in features if f and f not in common | _FEATURES][:_MAX_ATOMS]:
        if hint := _nearest(feature, common | (_FEATURES & features.keys()) | {"dcl"}):
            yield first[f"[{feature}]"], f"the feature [{feature}] may be a slip{hint}"


def _nearest(slip: str, known: set[str]) -> str:
    choices = sorted(known - {""})
    near = [text for text in choices if sorted(text.lower()) == sorted(slip.lower())]
    close = difflib.get_close_matches(slip, choices, cutoff=0.75)
    near += sorted(close, key=lambda text: text[0] != slip[0])
    return f"; did you mean {near[0]}?" if near else ""
