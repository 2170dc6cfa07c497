"""A* plus a learned penalty that is never positive: Musa (2016), §5.2.3."""
