"""A plain tag dictionary: on each line a word, then its categories."""

from collections.abc import Iterable, Iterator

from ccgjax.corpus.formats.fields import errors_at, is_plausible_category, shown, unescape
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category


def split_entry(text: str) -> tuple[str, list[str]]:
    """A word may hold spaces if a tab ends it."""
    word, *rest = text.strip().split("\t" if "\t" in text.strip() else None, 1)
    return word.strip(), "".join(rest).split()


def read(lines: Iterable[Line]) -> Iterator[Sentence]:
    """A one-word sentence for each pair of a word and a category."""
    for line in lines:
        if not line.text:
            continue
        word, tags = split_entry(line.text)
        # The pound sign is a word of the Wall Street Journal.
        if word.startswith("#") and not (tags and all(map(is_plausible_category, tags))):
            continue
        with errors_at(line.place):
            categories = _categories(word, tags)
        for category in categories:
            yield Sentence((unescape(word),), supertags=(category,), place=line.place)


def _categories(word: str, tags: list[str]) -> list[Category]:
    hint = "labelled data is a treebank, word|POS|category tokens, or a word and its categories"
    if not tags:
        raise InputError(f"{shown(word)} has no category; {hint}")
    for tag in tags:
        if not is_plausible_category(tag):
            if any(mark in tag for mark in "/\\(["):
                Category.parse(tag)  # Its error says what is wrong, and where.
            raise InputError(f"{shown(tag)} is not a category; {hint}")
    return [Category.parse(tag) for tag in tags]
