"""A Bayesian HMM supertagger from a tag dictionary and raw text, by blocked Gibbs sampling.

    python examples/gibbs_sampler.py [SWEEPS]

Each sweep draws the parameters given the tags, and then every sentence's tags given the
parameters. The whole chain is one compiled scan.
"""

import sys

import jax
import jax.numpy as jnp
import numpy as np

import ccgjax
from ccgjax import chain, dirichlet

SWEEPS = int(sys.argv[1]) if sys.argv[1:] else 40  # of which the first half are burn-in
TRANSITION_PRIOR, EMISSION_PRIOR = 0.1, 1.0

treebank = ccgjax.sample("labelled")
gold = [s for s in ccgjax.sample("raw") if len(s.words) <= 10]  # the sampler sees only their words
tags = sorted({tag for sentence in treebank for tag in sentence.supertags})
numbers = {word: n for n, word in enumerate(sorted({w for s in treebank + gold for w in s.words}))}

# The dictionary: a word that it lists may take only its listed tags, and any other word any tag.
listed = np.zeros((len(tags), len(numbers)), bool)
for sentence in treebank:
    for word, tag in zip(sentence.words, sentence.supertags, strict=True):
        listed[tags.index(tag), numbers[word]] = True
# A tag emits new words in proportion to how many words it is listed with.
prior = EMISSION_PRIOR * np.where(
    listed.any(0), listed, listed.sum(1, keepdims=True) / listed.sum()
)

lengths = np.array([len(sentence.words) for sentence in gold])
words = np.zeros((len(gold), lengths.max()), int)
for row, sentence in zip(words, gold, strict=True):
    row[: len(sentence.words)] = [numbers[word] for word in sentence.words]
is_word = np.arange(words.shape[1]) < lengths[:, None]


def sweep(drawn, key):
    """Padding has the tag -1, which indexes the last row and column: the sentence boundary."""
    for_transitions, for_emissions, for_tags = jax.random.split(key, 3)
    path = jnp.pad(drawn, ((0, 0), (1, 1)), constant_values=-1)
    is_move = np.arange(words.shape[1] + 1) <= lengths[:, None]
    moves = jnp.zeros((len(tags) + 1,) * 2).at[path[:, :-1], path[:, 1:]].add(1.0 * is_move)
    emitted = jnp.zeros(prior.shape).at[drawn, words].add(1.0 * is_word)
    transitions = dirichlet.sample(for_transitions, TRANSITION_PRIOR + moves)
    emissions = dirichlet.sample(for_emissions, prior + emitted)
    drawn = chain.sample(for_tags, transitions, emissions.T[words], lengths)
    return drawn, drawn


def accuracy(found):
    tagged = [
        ccgjax.Sentence(sentence.words, supertags=[tags[n] for n in row[: len(sentence.words)]])
        for sentence, row in zip(gold, found.tolist(), strict=True)
    ]
    return ccgjax.evaluate(gold, tagged)["supertag_accuracy"]


first, *keys = jax.random.split(jax.random.key(0), SWEEPS + 1)
start = chain.sample(first, jnp.zeros((len(tags),) * 2), jnp.log(prior).T[words], lengths)
_, samples = jax.lax.scan(sweep, start, jnp.stack(keys))
commonest = jax.nn.one_hot(samples[SWEEPS // 2 :], len(tags)).sum(0).argmax(-1)
print(f"Supertag accuracy at the start:  {accuracy(start):.1f}")
print(f"Of each word's commonest sample: {accuracy(commonest):.1f}")
