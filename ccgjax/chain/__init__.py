"""Exact inference in first-order chains."""
