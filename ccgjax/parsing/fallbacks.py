"""The ladder that gives every sentence a tree. Each rung gives up more than the one before:

    ""          a derivation with one of the grammar's roots
    astar       the same, but by A*, where a CKY decoder found none
    any_root    a derivation of the whole sentence, with another category
    deletion    one that ignores some words (Garrette et al., 2015, §5)
    fragments   a row of phrases, joined by no rule
    flat        each word's own tag, joined by no rule

A model has the rungs that suit it, its own price for a fragment, and its own way to join them.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import TypeVar

import numpy as np
from jaxtyping import Float

from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import MAX_PARSED_WORDS, Derivation
from ccgjax.grammar.heads import word_heads
from ccgjax.grammar.rules import UNLICENSED
from ccgjax.parsing.trees import Decoded

T = TypeVar("T")
Joiner = Callable[[Sequence[Derivation]], Derivation]


def ladder(words: int, rungs: Iterable[Sequence[T]], last: Callable[[], T]) -> list[T]:
    """The parses of the first rung that has any, or else `last()`, which is a `flat` one.

    `rungs` is a generator, so a search runs only if those before it failed. None runs on a
    sentence that is too long for a chart.
    """
    searched = rungs if words <= MAX_PARSED_WORDS else ()
    return next((list(parses) for parses in searched if parses), None) or [last()]


def as_star(
    pieces: Sequence[Derivation], head_scores: Float[np.ndarray, "words words+1"] | None = None
) -> Derivation:
    """All depend on one piece: the likeliest root, or without scores the first of the widest."""
    ranks, start = [], 0
    for heads in map(word_heads, pieces):
        ranks.append(len(heads) if head_scores is None else head_scores[start + heads.index(0), 0])
        start += len(heads)
    main = ranks.index(max(ranks))
    tree = pieces[main]
    for piece in pieces[main + 1 :]:
        tree = Derivation(tree.category, (tree, piece), UNLICENSED, 0)
    for piece in reversed(pieces[:main]):
        tree = Derivation(tree.category, (piece, tree), UNLICENSED, 1)
    return tree


def as_chain(pieces: Sequence[Derivation]) -> Derivation:
    """Each piece depends on the one before it."""
    return reduce(
        lambda right, left: Derivation(left.category, (left, right), UNLICENSED), reversed(pieces)
    )


def fragments(pieces: Sequence[Derivation], join: Joiner = as_star, score: float = 0.0) -> Decoded:
    """A row of one piece is a derivation that lacks only a root."""
    return Decoded(join(pieces), "fragments" if pieces[1:] else "any_root", score)


def flat(tags: Iterable[Category], join: Joiner = as_star, score: float = 0.0) -> Decoded:
    return Decoded(join([Derivation(tag) for tag in tags]), "flat", score)
