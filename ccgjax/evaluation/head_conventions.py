"""Whether two files mark heads by the same convention."""

from collections import Counter
from collections.abc import Sequence

from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.category import Category, without_nb

# The bundled model opposes its own treebank on 0.5% of its steps, and the bundled sample on 17%.
_MOST_OPPOSED = 0.1
_LEAST_STEPS = 20

_Pair = tuple[Category, ...]


def conventions_differ(gold: Sequence[Sentence], predicted: Sequence[Sentence]) -> bool:
    """Whether many predicted steps have their head on a side where the gold's seldom have it."""
    usual, opposed, shared = _sides(gold), 0, 0
    for (pair, head), count in _sides(predicted).items():
        if usual[pair, 0] or usual[pair, 1]:
            shared += count
            opposed += count * (usual[pair, 1 - head] > usual[pair, head])
    return shared >= _LEAST_STEPS and opposed > _MOST_OPPOSED * shared


def _sides(sentences: Sequence[Sentence]) -> Counter[tuple[_Pair, int]]:
    return Counter(
        (tuple(without_nb(child.category) for child in node.children), node.head)
        for sentence in sentences
        if sentence.derivation
        for node in sentence.derivation.postorder()
        if len(node.children) == 2
    )
