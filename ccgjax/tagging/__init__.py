"""Supertagging networks, their training and their scores."""
