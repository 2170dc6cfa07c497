"""Hypergraphs on the host, and the packed forests that JAX works on."""
