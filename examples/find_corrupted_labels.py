"""Finds sentences with corrupted labels by the gradient of dev loss in the example weights."""

import argparse

import jax
import jax.numpy as jnp
import numpy as np
from scipy.stats import mannwhitneyu

from ccgjax import differentiable as diff

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("treebank", help="its sentences are split 2:1 for training and dev")
parser.add_argument("--sentences", type=int, default=1500)
parser.add_argument("--steps", type=int, default=200)
parser.add_argument("--seeds", type=int, default=3, help="each corrupts other sentences")
parser.add_argument(
    "--shares", type=float, nargs="+", default=[1.0, 0.3], help="of a bad sentence's labels"
)
options = parser.parse_args()

sentences = [s for s in diff.read(options.treebank) if s.supertags][: options.sentences]
split = 2 * len(sentences) // 3
tagger = diff.init(jax.random.key(0), "feed_forward", sentences[:split])
training, dev = diff.encode(tagger, sentences[:split]), diff.encode(tagger, sentences[split:])
lengths = np.array([len(sentence.words) for sentence in sentences[:split]])
starts = np.cumsum(lengths) - lengths


def corrupt(labels, share, random):
    """In a tenth of the sentences, `share` of the words get the wrong label of a random word."""
    bad = random.permutation(split) < max(1, split // 10)
    wrong = labels.copy()
    for start, length in zip(starts[bad], lengths[bad], strict=True):
        for word in start + random.permutation(length)[: max(1, round(share * length))]:
            wrong[word] = random.choice(labels[labels != labels[word]])
    return wrong, bad


@jax.jit
@jax.grad
def harm(weights, key, training, dev):
    """How fast the dev loss rises with each sentence's weight."""
    hyper = diff.Hyper(learning_rate=0.3, steps=options.steps, optimiser="sgd")
    return diff.loss(diff.train(key, diff.parameters(tagger), hyper, training, weights), dev)


print("share  seed    AUC  bad among the top tenth")
for share in options.shares:
    for seed in range(options.seeds):
        labels, bad = corrupt(np.array(training.labels), share, np.random.default_rng(seed))
        corrupted = training.replace(labels=labels)
        scores = np.array(harm(jnp.ones(split), jax.random.key(seed), corrupted, dev))
        auc = mannwhitneyu(scores[bad], scores[~bad]).statistic / (bad.sum() * (~bad).sum())
        found = bad[np.argsort(-scores)[: bad.sum()]].sum()
        print(f"{share:5}  {seed:4}  {auc:.3f}  {found} of {bad.sum()}", flush=True)
