"""Inference over padded arrays: packed forests, chains and Dirichlet draws."""
