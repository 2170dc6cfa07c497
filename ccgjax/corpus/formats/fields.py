"""The small fields that formats share: words, POS tags and categories."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import NamedTuple

from ccgjax.corpus.pos_tags import penn_tags
from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.grammar.category import PUNCTUATION, Category, atoms

BRACKETS = {"-LRB-": "(", "-RRB-": ")", "-LCB-": "{", "-RCB-": "}", "-LSB-": "[", "-RSB-": "]"}
# The `fallback` of a sentence that another parser gave up on.
FAILED = "failed"
NO_POS = "XX"
UNKNOWN = "_"
# Nouns to the treebanks, but quantifiers to the semantic tools.
QUANTIFIER_PRONOUNS = frozenset(
    start + end for start in ("some", "any", "every", "no") for end in ("one", "body", "thing")
)

_MAX_CATEGORY_LENGTH = 2_000
_OUTSIDE = "O"  # of any chunk or named entity
_PLACEHOLDER_POS = ({NO_POS}, {UNKNOWN}, {"POS"}, {""})
_USUAL_ATOMS = frozenset({"S", "N", "NP", "PP", "PR", "conj"})
_REFERENCE = r"#(9|10|13|32|35|38|124);"


def escape(text: str, reserved: str = " ") -> str:
    """Writes tabs, line ends and `reserved` characters as references: `New&#32;York`."""
    if text.isalnum():  # most words, and much quicker
        return text
    pattern = f"[\t\n\r{reserved}]|&(?={_REFERENCE})"
    return re.sub(pattern, lambda match: f"&#{ord(match[0])};", text)


def unescape(text: str) -> str:
    if "&#" not in text:
        return text
    return re.sub(f"&{_REFERENCE}", lambda match: chr(int(match[1])), text)


def shown(text: str) -> str:
    """A piece of the input, fit for a one-line message."""
    text = "".join(char if char.isprintable() else " " for char in text[:41])
    return f"'{text}'" if len(text) <= 40 else f"'{text[:37]}...'"


@contextmanager
def errors_at(place: str) -> Iterator[None]:
    """Gives this place to the errors that have none."""
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, error.place or place) from None


def known_pos(tags: Sequence[str]) -> tuple[str, ...] | None:
    """None where a parser filled the column with a placeholder."""
    return None if not tags or set(tags) in _PLACEHOLDER_POS else tuple(tags)


def pos_column(sentence: Sentence, missing: str = NO_POS) -> Sequence[str]:
    return penn_tags(sentence) or sentence.pos or [missing] * len(sentence.words)


def supertag_column(sentence: Sentence, missing: str = UNKNOWN) -> list[str]:
    return [str(tag) for tag in sentence.supertags or [missing] * len(sentence.words)]


class Token(NamedTuple):
    """A word with the C&C parser's columns, in its order. What a file leaves out is empty."""

    word: str
    lemma: str = ""
    pos: str = ""
    chunk: str = ""
    entity: str = ""


def to_tokens(sentence: Sentence) -> list[Token]:
    """Semantic tools require every column, so the lower-cased word stands in for a lemma."""
    words, outside = sentence.words, [_OUTSIDE] * len(sentence.words)
    pairs = zip(words, sentence.lemmas or [UNKNOWN] * len(words), strict=True)
    lemmas = [word.lower() if lemma == UNKNOWN else lemma for word, lemma in pairs]
    chunks, entities = sentence.chunks or outside, sentence.entities or outside
    return list(map(Token, words, lemmas, pos_column(sentence), chunks, entities))


def from_tokens(tokens: Sequence[Token]) -> Sentence:
    def tags(column: Iterable[str]) -> tuple[str, ...] | None:
        filled = tuple(tag or _OUTSIDE for tag in column)
        return None if set(filled) <= {_OUTSIDE, NO_POS} else filled

    has_lemmas = any(token.lemma not in ("", NO_POS, token.word.lower()) for token in tokens)
    return Sentence(
        tuple(token.word for token in tokens),
        known_pos([token.pos or UNKNOWN for token in tokens]),
        lemmas=tuple(token.lemma or UNKNOWN for token in tokens) if has_lemmas else None,
        chunks=tags(token.chunk for token in tokens),
        entities=tags(token.entity for token in tokens),
    )


def atom_names(text: str) -> frozenset[str]:
    """Empty if the text is no category."""
    return _atom_names(text) if len(text) <= _MAX_CATEGORY_LENGTH else frozenset()


@lru_cache(maxsize=1 << 14)
def _atom_names(text: str) -> frozenset[str]:
    try:
        return frozenset(atom.name for atom in atoms(Category.parse(text)))
    except InputError:
        return frozenset()


def is_usual_category(text: str) -> bool:
    """Nearly any word or POS tag parses as an atom, so evidence takes an atom such as S or NP."""
    return not _USUAL_ATOMS.isdisjoint(atom_names(text))


def is_plausible_category(text: str) -> bool:
    """Also takes punctuation and a treebank's own atoms, which are written in capitals."""
    if not (names := atom_names(text)):
        return False
    is_capitals = re.sub(r"\[.*?\]", "", text).isupper()
    return is_capitals or names <= PUNCTUATION or is_usual_category(text)
