"""From the numbers that a search returns to derivations, and fragments joined into one."""

from collections.abc import Sequence

from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.heads import word_heads
from ccgjax.grammar.rules import UNLICENSED
from ccgjax.search.astar import HeadScores
from ccgjax.search.astar_rules import Step


class TreeBuilder:
    def __init__(self, tags: Sequence[Category], steps: Sequence[Step]) -> None:
        self._leaves = [Derivation(tag) for tag in tags]
        self._steps = steps

    def build(self, codes: Sequence[int]) -> Derivation:
        built: list[Derivation] = []
        leaves, tags = self._leaves, len(self._leaves)
        for code in reversed(codes):
            if code < tags:
                built.append(leaves[code])
                continue
            parent, categories, rule, head = self._steps[code - tags]
            children = (built.pop(), built.pop()) if len(categories) == 2 else (built.pop(),)
            built.append(Derivation(parent, children, rule, head))
        return built[0]


def joined(pieces: Sequence[Derivation], scores: HeadScores | None) -> Derivation:
    """All depend on one piece: the likeliest root by `scores`, or else the first of the widest."""
    merits, start = [], 0
    for heads in map(word_heads, pieces):
        merits.append(len(heads) if scores is None else scores[start + heads.index(0), 0])
        start += len(heads)
    main = merits.index(max(merits))
    tree = pieces[main]
    for piece in pieces[main + 1 :]:
        tree = Derivation(tree.category, (tree, piece), UNLICENSED, 0)
    for piece in reversed(pieces[:main]):
        tree = Derivation(tree.category, (piece, tree), UNLICENSED, 1)
    return tree
