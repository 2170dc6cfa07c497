"""Dirichlet draws in log space."""
