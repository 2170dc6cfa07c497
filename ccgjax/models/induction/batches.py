"""The corpus as distinct strings of tags, cut into batches whose forests are of bounded size."""

from collections.abc import Sequence
from math import comb
from typing import NamedTuple

MAX_STRINGS = 256
# A bound on a batch's binary edges: each rule at each split of each span. Far fewer exist.
_MAX_EDGES = 1 << 23


class TagString(NamedTuple):
    has_verb: bool  # if so, only S may be its root
    tags: tuple[int, ...]
    copies: int = 1


def batches(strings: Sequence[TagString], rules: int) -> list[list[TagString]]:
    """The strings of one batch all have a verb, or all have none."""
    cut: list[list[TagString]] = []
    edges = 0
    for string in strings:
        cost = rules * comb(len(string.tags) + 1, 3)
        edges += cost
        same_roots = cut and cut[-1][0].has_verb == string.has_verb
        if not same_roots or edges > _MAX_EDGES or len(cut[-1]) == MAX_STRINGS:
            cut.append([])
            edges = cost
        cut[-1].append(string)
    return cut
