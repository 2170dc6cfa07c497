"""Sentences as the integer arrays that the supervised taggers read."""
