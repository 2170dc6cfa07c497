"""The order in which a head takes its dependents."""

from collections.abc import Callable
from enum import IntEnum, auto
from itertools import accumulate

from ccgjax.corpus.ud.punctuation import is_mark
from ccgjax.corpus.ud.tree import Word


class Layer(IntEnum):
    """From the head outwards. Noun phrases and clauses share the scale."""

    WORD = auto()
    COMPLEMENT = auto()
    PREMODIFIER = auto()
    POSTMODIFIER = auto()
    PREDICATE_CONJUNCT = auto()
    SPECIFIER = auto()
    ADJUNCT = auto()
    CONJUNCT = auto()
    MARKER = auto()
    MARKED_CONJUNCT = auto()
    EDGE = auto()


def attachment_order(
    head: Word, layer_of: Callable[[Word], Layer], is_anchor: Callable[[Word], bool]
) -> list[tuple[Layer, Word]]:
    """Merges the two sides by layer, each side from the head outwards.

    Where word order goes against the layers, the outer word moves to a later layer. An anchor does
    not move; the words inside it move to its layer instead.
    """
    steps: list[tuple[Layer, Word]] = []
    for side in filter(None, (head.right, head.left)):
        layers = []
        ceiling, at_edge = Layer.EDGE, True
        for word in reversed(side):
            if is_mark(word):
                layers.append(Layer.EDGE if at_edge else Layer.WORD)
                continue
            at_edge = False
            layers.append(min(layer_of(word), ceiling))
            if is_anchor(word):
                ceiling = layers[-1]
        steps.extend(zip(accumulate(reversed(layers), max), side, strict=True))
    # Opening marks go before closing ones, so that a full stop attaches last.
    return sorted(
        steps, key=lambda step: (step[0], step[0] == Layer.EDGE and step[1] in head.right)
    )
