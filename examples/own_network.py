"""Trains a network of your own on the log probability of the right derivation and of its tags."""

import flax.linen as nn
import jax
import jax.numpy as jnp
import optax

import ccgjax
from ccgjax import chart

train, test = ([s for s in ccgjax.sample(p) if len(s.words) <= 8] for p in ("labelled", "raw"))
grammar = chart.grammar(sorted({t for s in train for t in s.supertags}), roots="S[dcl]", extra=0)
number = {word: n for n, word in enumerate(sorted({w for s in train for w in s.words}), 1)}
layers = nn.Embed(len(number) + 1, 32), nn.Conv(64, (3,)), nn.relu, nn.Dense(len(grammar.tags))
network, optimiser = nn.Sequential(layers), optax.adam(0.03)


def encode(sentences):
    rows = [[number.get(word, 0) for word in s.words] for s in sentences]
    return jnp.array([row + [0] * (8 - len(row)) for row in rows]), jnp.array([*map(len, rows)])


def loss(weights, words, lengths, trees):
    scores = nn.log_softmax(network.apply(weights[0], words))
    tags, gold = chart.score(grammar, scores, trees), chart.score(weights[1], scores, trees)
    total = chart.log_partition(weights[1], scores, lengths)  # its beam may lose the gold tree
    return jnp.where(jnp.isfinite(gold), nn.relu(total - gold) - tags, 0).mean()


weights = network.init(jax.random.key(0), encode(train)[0]), grammar  # its rules are trained too
state, data = optimiser.init(weights), (*encode(train), chart.from_sentences(grammar, train, 8))
gradient, update = jax.jit(jax.grad(loss)), jax.jit(optimiser.update)
for _ in range(20):
    updates, state = update(gradient(weights, *data), state)
    weights = optax.apply_updates(weights, updates)
trees = chart.best(weights[1], network.apply(weights[0], encode(test)[0]), encode(test)[1])
result = ccgjax.evaluate(test, chart.to_sentences(grammar, trees, test))
print(f"{result['supertag_accuracy']:.0f}% of the tags are right.")
