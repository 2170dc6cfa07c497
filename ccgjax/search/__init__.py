"""Compiled decoders that run on the host."""
