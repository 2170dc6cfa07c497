"""Category induction (§3.1): rounds of proposing categories, and keeping those that parse."""

from collections.abc import Sequence
from itertools import chain, compress, pairwise
from typing import NamedTuple

import numpy as np

from ccgjax.forest.build.bitset import FIRST_EDGE, find_edges, live_grammar
from ccgjax.forest.build.pcfg import Chart, weighted_grammar
from ccgjax.grammar.category import BACKWARD, FORWARD, Category
from ccgjax.models.induction.batches import TagString, batches
from ccgjax.models.induction.categories import PUNCTUATION, induced
from ccgjax.models.induction.rules import Lexicon, build_grammar
from ccgjax.runtime.threads import map_in_threads


class Neighbours(NamedTuple):
    """For each tag, the categories that are ever found next to it."""

    left: list[set[Category]]
    right: list[set[Category]]


def induce_lexicon(
    seeds: Lexicon, strings: Sequence[TagString], rounds: int, composition: str
) -> tuple[Lexicon, list[TagString]]:
    """The lexicon, and the strings that it parses."""
    lexicon, parsed = seeds, list[TagString]()
    marks = {tag for tag, categories in enumerate(seeds) if PUNCTUATION in categories}
    # Punctuation takes no other category, and does not keep two words from being neighbours.
    words = sorted({tuple(tag for tag in string.tags if tag not in marks) for string in strings})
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
        chart, n = Chart(weighted, np.array(tags)), len(tags)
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
        used[edges[: items[-1, FIRST_EDGE], 0]] = True
        has_parse = items[top + 1, FIRST_EDGE] > items[top, FIRST_EDGE]
        return list(compress(batch, has_parse))

    parsed = map_in_threads(mark, batches(strings, len(p.binary)))
    rows = np.split(used[p.first_entry :], p.entry_start[1:-1])
    kept = [list(compress(categories, row)) for categories, row in zip(lexicon, rows, strict=True)]
    return kept, list(chain.from_iterable(parsed))
