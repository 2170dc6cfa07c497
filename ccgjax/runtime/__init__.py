"""Threads, devices, messages, and every private hook into Numba or JAX."""
