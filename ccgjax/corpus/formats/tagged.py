"""A tagger's output, one sentence a line: `word|POS`, `word/POS` or `word_POS` tokens.

A token may have more fields, as in EasyCCG's `word|POS|entity` and depccg's
`word|lemma|POS|entity|chunk`.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ccgjax.corpus.formats.annotations import (
    POS_TAGS,
    Role,
    annotated,
    is_category_column,
    roles_of,
)
from ccgjax.corpus.formats.fields import errors_at, shown
from ccgjax.corpus.formats.stagged import COMMENT
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line
from ccgjax.errors import InputError

_MARKS = "|/_"
_PUNCTUATION = frozenset(".,?!。，।")
_MAX_FIELDS = 4  # beside the word
_SMALL_TAG = re.compile(r"[!-~]{1,15}")


class _Layout(NamedTuple):
    mark: str
    roles: Sequence[Role]

    def split(self, token: str) -> list[str]:
        if self.mark == "/" and "category" in self.roles:  # It has slashes of its own.
            return token.split(self.mark, len(self.roles))
        if len(self.roles) == 1 and token.endswith(2 * self.mark):  # The tag is the mark.
            return [token[:-2], self.mark]
        return token.rsplit(self.mark, len(self.roles))

    def __str__(self) -> str:
        names = {"pos": "POS", "span": "entity"}
        return self.mark.join(["word", *(names.get(role, role) for role in self.roles)])


def recognises(sample: Sequence[str]) -> bool:
    lines = [text for text in sample if not COMMENT.match(text)]
    tokens = [token for text in lines for token in text.split()]
    if not (layout := _layout(tokens)):
        return False
    if "category" in layout.roles:
        return len(tokens) > 1
    rows = [row for row in map(layout.split, tokens) if len(row) > len(layout.roles)]
    tags = [row[1 + layout.roles.index("pos")] for row in rows]
    known = sum(tag.upper() in POS_TAGS for tag in tags)
    if layout.mark == "|":  # One token such as `A|B` is too little to go by.
        return any(map(str.isupper, tags)) and (len(rows) > 1 or known > 0)
    # Prose has `and/or`, `TCP/IP` and `MAX_SIZE`, but no tagged punctuation.
    if len(rows) > 1 and any(row[0] in _PUNCTUATION for row in rows):
        return True
    has_words = any(not row[0].isupper() and not row[0].isdigit() for row in rows)
    is_upper = 2 * sum(map(str.isupper, tags)) > len(tags)
    return has_words and is_upper and len(rows) >= (2 if known else 4)


def _layout(tokens: list[str]) -> _Layout | None:
    for mark in _MARKS:
        marked = [token for token in tokens if mark in token[1:-1]]
        if 10 * len(marked) <= 8 * len(tokens):
            continue
        if mark == "/" and _has_categories([token.split(mark, 1)[1] for token in marked]):
            return _Layout(mark, ["category"])
        counts = Counter(token.count(mark) for token in marked)
        usual = max(sorted(counts), key=counts.__getitem__)
        # Words often hold slashes and underscores, but seldom bars.
        fewest = usual if mark == "|" else 1
        for size in range(min(usual, _MAX_FIELDS), fewest - 1, -1):
            rows = [token.rsplit(mark, size) for token in marked if token.count(mark) >= size]
            words, *columns = zip(*rows, strict=True)
            roles = roles_of(words, columns)
            if size == 1 and roles in (["span"], ["other"]) and _are_small_tags(rows):
                roles = ["pos"]
            if "other" not in roles and ("pos" in roles or (mark == "_" and "category" in roles)):
                return _Layout(mark, roles)
    return None


def _has_categories(tags: list[str]) -> bool:
    return is_category_column(tags) and any("\\" in tag or "NP/" in tag for tag in tags)


def _are_small_tags(rows: list[list[str]]) -> bool:
    """The Brown corpus writes `The/at`."""
    is_short = all(_SMALL_TAG.fullmatch(tag) for _, tag in rows)
    return is_short and any(word in _PUNCTUATION or tag.upper() in POS_TAGS for word, tag in rows)


def _plainest_layout(tokens: list[str], place: str) -> _Layout:
    if all(token.count("|") > 1 for token in tokens):
        raise InputError(f"cannot tell what the fields of {shown(tokens[0])} are", place)
    return _Layout(max(_MARKS, key=lambda mark: sum(mark in token for token in tokens)), ["pos"])


def read(lines: Iterable[Line]) -> Iterator[Sentence]:
    """The first sentence sets the fields."""
    layout = None
    for line in lines:
        if not line.text or COMMENT.match(line.text):
            continue
        tokens = line.text.split()
        if layout is None:
            layout = _layout(tokens) or _plainest_layout(tokens, line.place)
        rows = list(map(layout.split, tokens))
        for token, row in zip(tokens, rows, strict=True):
            if len(row) <= len(layout.roles) or not all(row):
                raise InputError(f"{shown(token)} is not of the form {layout}", line.place)
        words, *columns = zip(*rows, strict=True)
        if layout.mark == "/":  # The Penn Treebank writes `1\/2/CD`.
            words = tuple(word.replace("\\/", "/") for word in words)
        with errors_at(line.place):
            sentence = annotated(words, columns, layout.roles, line.place)
        yield sentence
