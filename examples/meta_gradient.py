"""Finds the wrong trees in a treebank, by a meta-gradient through a parser's training.

Each training tree has a weight. The gradient of the held-out loss with respect to that weight says
whether the parser would have been better without the tree.
"""

from collections import Counter

import jax
import jax.numpy as jnp
import numpy as np

import ccgjax
from ccgjax import chart

WORDS, TAGS, STEPS, RATE, WRONG = 8, 12, 3, 0.1, 4

sentences = [s for s in ccgjax.sample() + ccgjax.sample("raw") if len(s.words) <= WORDS]
common = Counter(tag for s in sentences for tag in s.supertags).most_common(TAGS)
grammar = chart.grammar([tag for tag, _ in common], "application", roots="S[dcl]", extra=0)
has_tree = chart.from_sentences(grammar, sentences, WORDS).ends[:, 0] > 0
sentences = [s for s, has in zip(sentences, has_tree, strict=True) if has]
half = len(sentences) // 2
pos = sorted({tag for s in sentences for tag in s.pos})


def encode(part):
    """The parser sees only POS tags."""
    rows = [[pos.index(tag) for tag in s.pos] for s in part]
    padded = np.array([row + [0] * (WORDS - len(row)) for row in rows])
    return padded, np.array([*map(len, rows)]), chart.from_sentences(grammar, part, WORDS)


def losses(table, inputs, lengths, trees):
    scores = table[inputs]
    total = chart.log_partition(grammar, scores, lengths, beam=TAGS)
    return total - chart.score(grammar, scores, trees)


def held_out_loss(tree_weights, training, held_out):
    def descend(table, _):
        slope = jax.grad(lambda table: tree_weights @ losses(table, *training))(table)
        return table - RATE * slope, None

    table, _ = jax.lax.scan(descend, jnp.zeros((len(pos), TAGS)), length=STEPS)
    return losses(table, *held_out).mean()


# The first few training sentences get random trees.
inputs, lengths, trees = encode(sentences[:half])
even = jnp.zeros((WRONG, WORDS, TAGS))
random = chart.sample(jax.random.key(0), grammar, even, lengths[:WRONG], beam=TAGS)
trees = jax.tree.map(lambda wrong, right: np.concatenate([wrong, right[WRONG:]]), random, trees)

data = (inputs, lengths, trees), encode(sentences[half : 2 * half])
harm = jax.jit(jax.grad(held_out_loss))(jnp.ones(half), *data)
found = int((np.argsort(-harm)[:WRONG] < WRONG).sum())
print(f"Of the {WRONG} most harmful of {half} trees, {found} are among the {WRONG} random ones.")
