"""The C&C supertagger's format: one sentence a line, as `word|POS|category` tokens.

Also read are `word|category`, and C&C's longest, `word|lemma|POS|chunk|entity|category`.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from ccgjax.corpus.formats.annotations import (
    NO_CATEGORY,
    Role,
    annotated,
    is_category_column,
    is_lemma_column,
    is_span_column,
    is_tag_column,
)
from ccgjax.corpus.formats.fields import (
    UNKNOWN,
    errors_at,
    escape,
    is_plausible_category,
    is_usual_category,
    pos_column,
    shown,
    unescape,
)
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line
from ccgjax.errors import InputError
from ccgjax.grammar.category import PUNCTUATION

COMMENT = re.compile(r"\s*#[^\s|/_]*(\s|$)")
# A blank line would be skipped, and the records would no longer line up.
_NO_WORDS = "# no words"
_NUMBER = re.compile(r"# ID=([0-9]{1,15})")
_LONG_LAYOUTS: tuple[tuple[Role, ...], ...] = (
    ("lemma", "pos", "span", "span", "category"),
    ("pos", "span", "span", "category"),
    ("lemma", "pos", "span", "category"),
    ("lemma", "pos", "category"),
    ("pos", "span", "category"),
)


def recognises(sample: Sequence[str]) -> bool:
    tokens = [token for text in sample if not COMMENT.match(text) for token in text.split()]
    tags = [token.rpartition("|")[2] for token in tokens if token.count("|") >= 2]
    if 2 * len(tags) <= len(tokens):
        return _has_two_fields(tokens)
    tagged = sum(tag in NO_CATEGORY or is_plausible_category(tag) for tag in tags)
    if 2 * tagged <= len(tokens):
        return False
    return is_category_column(tags) or set(tags) <= {UNKNOWN, *PUNCTUATION} or _has_functor(tags)


def _has_functor(tags: Iterable[str]) -> bool:
    return any(("/" in tag or "\\" in tag) and is_plausible_category(tag) for tag in tags)


def _has_two_fields(tokens: list[str]) -> bool:
    """In partial input, a word without a category may lack its bar too."""
    tags = [token.rpartition("|")[2] for token in tokens if "|" in token[1:]]
    if 2 * sum(token.count("|") > 1 for token in tokens) > len(tags):
        return False
    if len(tags) == len(tokens) > 1 and not any(tags):
        return True
    if len(tokens) < 2 or not is_category_column(tags):
        return False
    if 2 * len(tags) > len(tokens):
        return True
    is_prose = any(re.search(r"[a-z]{2}[.,?!]$", token) for token in tokens)
    return not is_prose and any(
        len(t) > 1 and t[0] in "SNP(" and is_usual_category(t) for t in tags
    )


def read(lines: Iterable[Line]) -> Iterator[Sentence]:
    number, has_pos = "", None
    for line in lines:
        if match := _NUMBER.fullmatch(line.text):
            number = match[1]
            continue
        if line.text == _NO_WORDS:
            sentence = Sentence((), place=line.place)
        elif line.text and not COMMENT.match(line.text):
            if has_pos is None:
                has_pos = not _lacks_pos(line.text.split())
            sentence = (parse_tokens if has_pos else _parse_pairs)(line.text, line.place)
        else:
            continue
        yield replace(sentence, id=number) if number else sentence
        number = ""


def _lacks_pos(tokens: list[str]) -> bool:
    tags = [token.rpartition("|")[2] for token in tokens if "|" in token[1:]]
    is_short = 2 * sum(token.count("|") > 1 for token in tokens) < len(tokens)
    return is_short and (is_category_column(tags) or set(tags) <= {*NO_CATEGORY, *PUNCTUATION})


def write(sentences: Iterable[Sentence]) -> Iterator[str]:
    number = 0
    for sentence in sentences:
        number += 1
        if _NUMBER.fullmatch(comment := f"# ID={sentence.id}") and int(sentence.id) != number:
            number = int(sentence.id)
            yield comment + "\n"
        yield (format_tokens(sentence) or _NO_WORDS) + "\n"


def parse_tokens(text: str, place: str) -> Sentence:
    """A word may hold bars, so more than three fields are taken only where they all fit."""
    tokens = text.split()
    if not tokens:
        return Sentence((), place=place)
    bars = min(token.count("|") for token in tokens)
    with errors_at(place):
        for roles in _LONG_LAYOUTS:
            if len(roles) <= bars:
                words, *columns = _columns(tokens, len(roles))
                if _fits(words, columns, roles):
                    return annotated(words, columns, roles, place)
        for token in tokens:
            if token.count("|") < 2 or not token.rsplit("|", 2)[0]:
                raise InputError(f"{shown(token)} is not of the form word|POS|category")
        words, *columns = _columns(tokens, 2)
        return annotated(words, columns, ("pos", "category"), place)


def _columns(tokens: list[str], bars: int) -> list[tuple[str, ...]]:
    columns = zip(*(token.rsplit("|", bars) for token in tokens), strict=True)
    return [tuple(map(unescape, column)) for column in columns]


def _fits(words: Sequence[str], columns: list[tuple[str, ...]], roles: Sequence[Role]) -> bool:
    named = list(zip(roles, columns, strict=True))
    if not all(words) or not all(is_span_column(c) for role, c in named if role == "span"):
        return False
    if "span" in roles:
        pos = columns[roles.index("pos")]
        has_pos = is_tag_column(pos) and not (is_span_column(pos) and "O" in pos)
        return has_pos and (len(roles) == 5 or any("O" in c or "-" in c[0] for c in columns[1:-1]))
    return len(words) > 1 and is_lemma_column(columns[0], words)


def _parse_pairs(text: str, place: str) -> Sentence:
    pairs = [t.rsplit("|", 1) if "|" in t[1:] else [t, ""] for t in text.split()]
    words, tags = zip(*pairs, strict=True)
    with errors_at(place):
        return annotated(list(map(unescape, words)), [tags], ["category"], place)


def format_tokens(sentence: Sentence) -> str:
    # A `deps` record leaves the words that it does not name empty.
    words = [word or UNKNOWN for word in sentence.words]
    tags = sentence.supertags or sentence.known or [None] * len(words)
    # With a bar in every word, the line could pass for one with more fields.
    reserved = " |" if all("|" in word for word in words) else " "
    return " ".join(
        f"{escape(word, reserved)}|{escape(pos, ' |')}|{tag or UNKNOWN}"
        for word, pos, tag in zip(words, pos_column(sentence), tags, strict=True)
    )
