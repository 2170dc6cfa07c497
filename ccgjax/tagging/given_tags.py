"""Supertags that the input gives for some words, as each kind of model takes them."""

import logging
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from jaxtyping import Float

from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category, without_nb
from ccgjax.tagging.scores import IMPOSSIBLE

_log = logging.getLogger(__name__)

Given = dict[int, int]  # for a word's position, its category's number
Table = Float[np.ndarray, "words tags"]


def given_tags(
    sentences: Sequence[Sentence], tags: Sequence[Category], warn: bool = True
) -> list[Given]:
    """Each sentence's `known`, by its numbers in `tags`. A category that is not among them, even
    without [nb], is left to the model, with one warning."""
    found: list[Given] = [{} for _ in sentences]
    if not any(sentence.known for sentence in sentences):
        return found
    numbers = {without_nb(tag): n for n, tag in enumerate(tags)}
    numbers |= {tag: n for n, tag in enumerate(tags)}
    lacking: dict[Category, list[tuple[str, str]]] = {}
    for count, (sentence, given) in enumerate(zip(sentences, found, strict=True), 1):
        place, known = sentence.place or f"sentence {count}", sentence.known or ()
        is_well_typed = all(isinstance(tag, Category | None) for tag in known)
        if known and (len(known) != len(sentence.words) or not is_well_typed):
            raise InputError("`known` needs a Category or None for each word", place)
        for at, tag in enumerate(known):
            if tag is None:
                continue
            if (number := numbers.get(tag, numbers.get(without_nb(tag)))) is None:
                lacking.setdefault(tag, []).append((place, sentence.words[at]))
            else:
                given[at] = number
    for tag, ((place, word), *others) in lacking.items() if warn else ():
        words = f"{word!r} and {len(others)} more" if others else repr(word)
        _log.warning("%s: the model has no category %s, so it chose one for %s", place, tag, words)
    return found


def fixed(table: Table, given: Given, sure: float = 0.0, never: float = IMPOSSIBLE) -> Table:
    """A copy in which the given words have no other tag. By default it holds logs."""
    if not given:
        return table
    table = np.array(table)
    table[list(given)] = never
    table[list(given), list(given.values())] = sure
    return table


def with_given_tags(
    sentences: Sequence[Sentence], tags: Sequence[Category], scores: Iterable[Table]
) -> Iterator[Table]:
    """A tagger's log-probabilities, one table for each sentence, with its `known` made certain."""
    return map(fixed, scores, given_tags(sentences, tags))
