"""Parsers over any supertagger's scores: Musa (2016), chapter 4."""
