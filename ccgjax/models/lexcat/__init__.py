"""The LexCat parser, and its lexicon grown from raw text: Deoskar et al. (2014)."""
