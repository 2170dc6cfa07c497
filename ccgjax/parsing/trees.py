"""From the numbers that a search returns to derivations, and fragments joined into one."""

from collections.abc import Sequence
from dataclasses import replace

from ccgjax.corpus.sentence import Sentence
from ccgjax.forest.build.astar_kernel import HeadScores
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.heads import moves_heads, word_heads
from ccgjax.grammar.rules import UNLICENSED
from ccgjax.grammar.steps import Step


class TreeBuilder:
    def __init__(self, tags: Sequence[Category], steps: Sequence[Step]) -> None:
        self._leaves = [Derivation(tag) for tag in tags]
        self._steps = steps
        self._moving = {
            code
            for code, step in enumerate(steps, len(tags))
            if moves_heads(step.rule, step.head, step.parent, step.children)
        }

    def build(self, codes: Sequence[int]) -> Derivation:
        return self._read(codes)[0]

    def labelled(
        self, sentence: Sentence, codes: Sequence[int], head_rule: str, fallback: str = ""
    ) -> Sentence:
        """As `with_derivation`, whose further walks would take longer than most searches."""
        tree, supertags, heads = self._read(codes)
        if not self._moving.isdisjoint(codes):
            heads = word_heads(tree)
        return replace(
            sentence.unlabelled(),
            derivation=tree,
            supertags=supertags,
            heads=heads,
            head_rule=head_rule,
            fallback=fallback,
        )

    def _read(
        self, codes: Sequence[int]
    ) -> tuple[Derivation, tuple[Category, ...], tuple[int, ...]]:
        """Also the supertags and the marked heads. It goes from the last word to the first."""
        leaves, steps, tags = self._leaves, self._steps, len(self._leaves)
        supertags = tuple([leaves[code].category for code in codes if code < tags])
        built: list[Derivation] = []
        head_words, heads, word = [], [0] * len(supertags), len(supertags)
        for code in reversed(codes):
            if code < tags:
                built.append(leaves[code])
                head_words.append(word)
                word -= 1
                continue
            parent, categories, rule, side = steps[code - tags]
            if len(categories) == 1:
                built[-1] = Derivation(parent, (built[-1],), rule, side)
                continue
            built.append(Derivation(parent, (built.pop(), built.pop()), rule, side))
            pair = head_words.pop(), head_words.pop()
            heads[pair[1 - side] - 1] = pair[side]
            head_words.append(pair[side])
        return built[0], supertags, tuple(heads)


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
