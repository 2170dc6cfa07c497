"""Category induction: Bisk and Hockenmaier (2012), §3.1.

Nouns start as N and verbs as S. In each round, a tag with the category X gains X/Y and Y/Y from a
Y to its right, and their mirror images from the left, within the paper's six constraints. It keeps
those that take part in a whole parse.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import chain, compress, pairwise
from typing import NamedTuple

import numpy as np

from ccgjax.forest.build.bitset import find_edges, live_grammar
from ccgjax.forest.build.pcfg import ViterbiChart, weighted_grammar
from ccgjax.forest.hypergraph import FIRST_EDGE, PRODUCTION
from ccgjax.grammar.category import BACKWARD, FORWARD, Category, Functor, arity
from ccgjax.models.induction.rules import (
    PUNCTUATION,
    Lexicon,
    N,
    S,
    build_grammar,
    heads_sentence,
    is_plain_modifier,
)
from ccgjax.models.induction.tags import TagString, batches
from ccgjax.runtime.threads import thread_map

MAX_ARITY = 3


class Neighbours(NamedTuple):
    """For each tag, the categories that are ever found next to it."""

    left: list[set[Category]]
    right: list[set[Category]]


def induce_lexicon(
    seeds: Lexicon, strings: Sequence[TagString], rounds: int, composition: str
) -> tuple[Lexicon, list[TagString]]:
    """The lexicon, and the strings that it parses."""
    lexicon, parsed = seeds, list[TagString]()
    punctuation = {tag for tag, categories in enumerate(seeds) if PUNCTUATION in categories}
    # Punctuation takes no other category, and does not keep two words from being neighbours.
    words = sorted(
        {tuple(tag for tag in string.tags if tag not in punctuation) for string in strings}
    )
    for remaining in reversed(range(rounds)):
        if remaining:
            neighbours = adjacent_words(lexicon, words)
        else:
            neighbours = adjacent_constituents(lexicon, words, composition)
        used, parsed = used_entries(proposed(lexicon, neighbours), strings, composition)
        lexicon = [sorted({*old, *new}) for old, new in zip(lexicon, used, strict=True)]
    return lexicon, parsed


def proposed(lexicon: Lexicon, neighbours: Neighbours) -> Lexicon:
    return [
        sorted({*own, *induced(own, BACKWARD, left), *induced(own, FORWARD, right)})
        for own, left, right in zip(lexicon, *neighbours, strict=True)
    ]


def induced(
    own: Collection[Category], slash: str, neighbours: Collection[Category]
) -> set[Category]:
    """What a word with the categories `own` gains from those on the side that `slash` faces."""
    modifiers = {Functor(other, slash, other) for other in neighbours if can_be_modified(other)}
    functors = {
        Functor(category, slash, other)
        for category in own
        for other in neighbours
        if can_take(category, slash, other)
    }
    return {*modifiers, *functors}


def can_be_modified(category: Category) -> bool:
    """An atom, or by constraint 4 the modifier of one."""
    return (category.result if is_plain_modifier(category) else category) in (N, S)


def can_take(functor: Category, slash: str, argument: Category) -> bool:
    if argument not in (N, S) or arity(functor) >= MAX_ARITY:  # constraints 2 and 5
        return False
    if functor == S:  # 3
        return argument == N
    if isinstance(functor, Functor) and heads_sentence(functor):  # 2 and 6
        return (functor.slash, slash) != (FORWARD, BACKWARD)
    return is_plain_modifier(functor)  # 1 and 2


def adjacent_words(lexicon: Lexicon, strings: Sequence[Sequence[int]]) -> Neighbours:
    found = Neighbours([set() for _ in lexicon], [set() for _ in lexicon])
    for first, second in {pair for tags in strings for pair in pairwise(tags)}:
        found.left[second].update(lexicon[first])
        found.right[first].update(lexicon[second])
    return found


def adjacent_constituents(
    lexicon: Lexicon, strings: Sequence[Sequence[int]], composition: str
) -> Neighbours:
    """All that the lexicon derives next to a word, whether or not the sentence has a parse."""
    grammar = build_grammar(lexicon, composition)
    weighted = weighted_grammar(grammar.productions, np.zeros(grammar.productions.size))
    left, right = np.zeros((2, len(lexicon), len(grammar.symbols)), bool)
    for tags in strings:
        chart, n = ViterbiChart(weighted, np.array(tags)), len(tags)
        for at in range(1, n):
            left[tags[at]] |= np.isfinite([chart.scores(start, at) for start in range(at)]).any(0)
            following = [chart.scores(at, end + 1) for end in range(at, n)]
            right[tags[at - 1]] |= np.isfinite(following).any(0)

    def categories(side: np.ndarray) -> list[set[Category]]:
        return [{grammar.symbols[s].category for s in np.flatnonzero(row)} for row in side]

    return Neighbours(categories(left), categories(right))


def used_entries(
    lexicon: Lexicon, strings: Sequence[TagString], composition: str
) -> tuple[Lexicon, list[TagString]]:
    """The entries that take part in a whole parse of some string, and the strings with one."""
    grammar = build_grammar(lexicon, composition)
    p = grammar.productions
    live = [live_grammar(p, grammar.allowed(has_verb)) for has_verb in (False, True)]
    used = np.zeros(p.size, bool)

    def mark(batch: Sequence[TagString]) -> list[TagString]:
        items, edges, top = find_edges(live[batch[0].has_verb], [np.array(s.tags) for s in batch])
        used[edges[: items[-1, FIRST_EDGE], PRODUCTION]] = True
        has_parse = items[top + 1, FIRST_EDGE] > items[top, FIRST_EDGE]
        return list(compress(batch, has_parse))

    parsed = list(thread_map(mark, batches(strings, len(p.binary))))
    rows = np.split(used[p.first_entry :], p.entry_start[1:-1])
    kept = [list(compress(categories, row)) for categories, row in zip(lexicon, rows, strict=True)]
    return kept, list(chain.from_iterable(parsed))
