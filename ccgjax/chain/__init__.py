"""Exact inference in first-order chains, such as HMMs and CRFs, as pure JAX functions."""

from ccgjax.chain.dense import best, log_partition, marginals, sample

__all__ = ["best", "log_partition", "marginals", "sample"]
