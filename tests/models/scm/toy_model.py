"""The supertag-context model over the toy grammar."""

import numpy as np
from ml_collections import ConfigDict

from ccgjax.forest.packed import Trees
from ccgjax.models.scm.prior import build_prior
from tests.toy_grammar import PRODUCTIONS

SIZE, CATEGORY = len(PRODUCTIONS.unary_depth), PRODUCTIONS.categories()
ALPHA = ConfigDict({"root": 1, "binary": 20, "unary": 5, "terminal": 12, "kind": 3, "context": 4})
P_CAT = np.random.default_rng(0).dirichlet(np.full(SIZE, 5))
TERMINAL = 1 / np.bincount(PRODUCTIONS.entry_category)[PRODUCTIONS.entry_category]
PRIOR = build_prior(
    ALPHA, PRODUCTIONS, P_CAT, TERMINAL, np.full((2, SIZE, SIZE + 1), 1 / (SIZE + 1))
)


def contexts(tree):
    """The (side, category, neighbouring supertag) of every constituent, as §4 defines them."""
    tags = [CATEGORY[p] for p, _, _ in tree if p >= PRODUCTIONS.first_entry]
    tags = [SIZE, *tags, SIZE]
    for production, start, end in tree[1:]:
        yield 0, CATEGORY[production], tags[start]
        yield 1, CATEGORY[production], tags[end + 1]


def padded(trees, nodes):
    rows = np.zeros((3, len(trees), nodes), np.int32)
    for row, tree in enumerate(trees):
        rows[:, row, : len(tree)] = np.transpose(tree)
    return Trees(*rows)
