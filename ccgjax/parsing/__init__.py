"""From tag scores to trees: Musa (2016), chapter 4."""
