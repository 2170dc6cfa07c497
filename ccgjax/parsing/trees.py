"""From what a search returns, a derivation's nodes in preorder, to trees."""

from collections.abc import Sequence
from itertools import islice
from typing import Literal, NamedTuple

from ccgjax.corpus.sentence import Sentence
from ccgjax.forest.hypergraph import EdgeScores, Hypergraph, best_first
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.heads import moves_heads, word_heads
from ccgjax.grammar.steps import Step
from ccgjax.parsing.options import Parse

# What a parser had to do without; see `fallbacks`.
Fallback = Literal["", "astar", "any_root", "deletion", "fragments", "flat"]
# A word's leaf, a step, or None for an edge that builds nothing, such as the choice of a root.
Node = Derivation | Step | None


class Decoded(NamedTuple):
    """A sentence's tree, and how it was come by."""

    derivation: Derivation
    fallback: Fallback = ""
    score: float = 0.0
    certified: bool = False
    # If they are known. Walking the tree for them would take longer than most searches.
    supertags: tuple[Category, ...] = ()
    heads: tuple[int, ...] = ()

    def parse(self, sentence: Sentence, head_rule: str) -> Parse:
        labelled = sentence.unlabelled().updated(
            derivation=self.derivation,
            supertags=self.supertags or self.derivation.supertags(),
            heads=self.heads or word_heads(self.derivation),
            head_rule=head_rule,
            fallback=self.fallback,
        )
        return Parse(labelled, self.score, self.certified)


def read_trees(preorder: Sequence[Node]) -> list[Derivation]:
    """One tree, or a row of fragments."""
    return _read(preorder)[0]


def _read(preorder: Sequence[Node]) -> tuple[list[Derivation], tuple[Category, ...], list[int]]:
    """Also the supertags and the marked heads. It goes from the last word to the first."""
    supertags = tuple([node.category for node in preorder if isinstance(node, Derivation)])
    built: list[Derivation] = []
    head_words, heads, word = [], [0] * len(supertags), len(supertags)
    for node in reversed(preorder):
        if isinstance(node, Derivation):
            built.append(node)
            head_words.append(word)
            word -= 1
        elif node is not None:
            parent, children, rule, side = node
            if len(children) == 1:
                built[-1] = Derivation(parent, (built[-1],), rule, side)
                continue
            built.append(Derivation(parent, (built.pop(), built.pop()), rule, side))
            pair = head_words.pop(), head_words.pop()
            heads[pair[1 - side] - 1] = pair[side]
            head_words.append(pair[side])
    return built[::-1], supertags, heads


class TreeReader:
    """Codes number the tags, and then the steps. Any other code builds nothing."""

    def __init__(self, tags: Sequence[Category], steps: Sequence[Step]) -> None:
        self._nodes: dict[int, Node] = dict(enumerate([*map(Derivation, tags), *steps]))
        self._moving = {
            code
            for code, step in enumerate(steps, len(tags))
            if moves_heads(step.rule, step.head, step.parent, step.children)
        }

    def trees(self, codes: Sequence[int]) -> list[Derivation]:
        """One tree, or a row of fragments."""
        return read_trees(list(map(self._nodes.get, codes)))

    def decoded(self, codes: Sequence[int], score: float, certified: bool = False) -> Decoded:
        (tree,), supertags, marked = _read(list(map(self._nodes.get, codes)))
        heads = tuple(marked) if self._moving.isdisjoint(codes) else ()
        return Decoded(tree, "", score, certified, supertags, heads)

    def nbest(self, graph: Hypergraph, scores: EdgeScores, top: int, count: int) -> list[Decoded]:
        """The best derivations of `top`, which is a whole sentence's. None if it is NO_ITEM."""
        listed = islice(best_first(graph, scores, top), count)
        return [self.decoded(graph.codes(rows), score) for score, rows in listed]
