"""Tunes a supertagger's learning rate and weight decay by the gradient of its dev loss."""

import argparse

import jax
import jax.numpy as jnp
import optax

from ccgjax import differentiable as diff

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("treebank", help="its sentences are split 3:1:1 for training, dev and test")
parser.add_argument("--sentences", type=int, default=750)
parser.add_argument("--steps", type=int, default=100, help="of one training")
parser.add_argument("--rounds", type=int, default=12, help="of tuning")
options = parser.parse_args()

sentences = [s for s in diff.read(options.treebank) if s.supertags][: options.sentences]
fifth = len(sentences) // 5
parts = sentences[: 3 * fifth], sentences[3 * fifth : 4 * fifth], sentences[4 * fifth :]
key = jax.random.key(0)
tagger = diff.init(key, "feed_forward", parts[0])
training, dev, test = (diff.encode(tagger, part) for part in parts)


def dev_loss(logs, training, dev):
    """Both values are tuned as logarithms, so that they stay positive."""
    hyper = diff.Hyper(*jnp.exp(logs), steps=options.steps)
    trained = diff.train(key, diff.parameters(tagger), hyper, training)
    return diff.loss(trained, dev), trained


meta_gradient = jax.jit(jax.value_and_grad(dev_loss, has_aux=True))
logs = jnp.log(jnp.array([0.001, 0.1]))
optimiser = optax.adam(0.4, b1=0.5, b2=0.5)
moments = optimiser.init(logs)
print("round  learning rate  weight decay  dev loss  test loss  test accuracy")
for done in range(options.rounds + 1):
    (loss, trained), gradient = meta_gradient(logs, training, dev)
    rate, decay = jnp.exp(logs)
    accuracy = 100 * jnp.mean(diff.log_probabilities(trained, test).argmax(1) == test.labels)
    scores = f"{loss:8.3f}  {diff.loss(trained, test):9.3f}  {accuracy:13.1f}"
    print(f"{done:5}  {rate:13.4f}  {decay:12.3f}  {scores}", flush=True)
    change, moments = optimiser.update(gradient, moments)
    logs += change
