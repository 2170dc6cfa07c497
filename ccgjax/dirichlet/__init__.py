"""Dirichlet draws in log space."""

from ccgjax.dirichlet.dense import sample

__all__ = ["sample"]
