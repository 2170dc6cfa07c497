"""The peak memory of a gradient through 500 steps of a default tagger's training."""

import argparse
import time

import jax
import jax.numpy as jnp

from ccgjax import differentiable as diff
from ccgjax.run.environment import peak_memory
from launch.experiments.data import add_data_option, corpus_file


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_option(parser)
    parser.add_argument("--config", default="bilstm")
    parser.add_argument("--steps", type=int, default=500)
    parser.add_argument("--batch-size", type=int, default=128)
    options = parser.parse_args()

    key = jax.random.key(0)
    sentences = diff.read(corpus_file(options.data, "ccg/news.train-a.pl"))
    tagger = diff.init(key, options.config, sentences)
    training = diff.encode(tagger, sentences)
    dev = diff.encode(tagger, diff.read(corpus_file(options.data, "ccg/news.dev.pl")))
    start = diff.parameters(tagger)

    def dev_loss(hyper, weights, start, training, dev):
        return diff.loss(diff.train(key, start, hyper, training, weights), dev)

    hyper = diff.Hyper(0.003, 0.01, options.steps, options.batch_size)
    given = hyper, jnp.ones(len(sentences)), start, training, dev
    compiled = jax.jit(jax.value_and_grad(dev_loss, (0, 1))).lower(*given).compile()
    began = time.process_time()
    loss, (slopes, _) = jax.block_until_ready(compiled(*given))
    state = 3 * sum(array.nbytes for array in jax.tree.leaves(start))  # with Adam's moments
    print(f"{options.config}, {state // 12:,} parameters, {options.steps} steps")
    print(f"dev loss {loss:.3f}, slope in the learning rate {slopes.learning_rate:.3g}")
    print(f"CPU seconds, after compiling: {time.process_time() - began:.0f}")
    print(f"peak memory of the process: {peak_memory()['peak_memory_mb']} MB")
    print(f"keeping each step's state would take {options.steps * state / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
