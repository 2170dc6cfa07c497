"""A tag dictionary: on each line a word and its categories, or C&C's word, category and count."""

import re
from collections.abc import Iterable, Iterator

from ccgjax.corpus.formats.fields import errors_at, escape, is_plausible_category, shown, unescape
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category

_HEADER = "# A tag dictionary from ccgjax: a word, a category and a count on each line.\n\n"
_COUNT = re.compile(r"([0-9]{1,15})(\.0)?")
_CSV_ROW = re.compile(r'"?[^,;]+[,;]\S+|".*"')


def split_entry(text: str) -> tuple[str, list[str]]:
    return _fields(text)[:2]


def read(lines: Iterable[Line]) -> Iterator[Sentence]:
    """A one-word sentence for each pair of a word and a category."""
    for line in lines:
        if not line.text:
            continue
        word, tags, count = _fields(line.text)
        # The pound sign is a word of the Wall Street Journal.
        if word.startswith("#") and not (tags and all(map(is_plausible_category, tags))):
            continue
        with errors_at(line.place):
            categories = _categories(word, tags)
        for category in categories if count else ():
            yield Sentence((unescape(word),), supertags=(category,), count=count, place=line.place)


def write_counts(entries: Iterable[tuple[str, Category, float]]) -> Iterator[str]:
    """As C&C's `tagdict`, by word and then commonest first. Counts are rounded, and zeros go."""
    yield _HEADER
    whole = ((word, -round(count), category.text) for word, category, count in entries)
    for word, negated, category in sorted(whole):
        if negated:
            yield f"{escape(word)} {category} {-negated}\n"


def _fields(text: str) -> tuple[str, list[str], int]:
    """A word may hold spaces if a tab ends it."""
    word, *rest = text.strip().split("\t" if "\t" in text.strip() else None, 1)
    tags = "".join(rest).split()
    if len(tags) == 2 and (count := _COUNT.fullmatch(tags[1])):
        return word.strip(), tags[:1], int(count[1])
    return word.strip(), tags, 1


def _categories(word: str, tags: list[str]) -> list[Category]:
    hint = "labelled data is a treebank, word|POS|category tokens, or a word and its categories"
    if _CSV_ROW.fullmatch(tags[0] if tags else word):
        hint = "if this is a spreadsheet's CSV, save it with tabs between the cells, and no quotes"
    if not tags:
        raise InputError(f"{shown(word)} has no category; {hint}")
    for tag in tags:
        if not is_plausible_category(tag):
            if any(mark in tag for mark in "/\\(["):
                Category.parse(tag)  # Its error says what is wrong, and where.
            raise InputError(f"{shown(tag)} is not a category; {hint}")
    return [Category.parse(tag) for tag in tags]
