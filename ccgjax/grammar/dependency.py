"""A predicate-argument dependency."""

from typing import NamedTuple

from ccgjax.grammar.category import Category


class Dependency(NamedTuple):
    """Word `argument` fills slot `slot` of word `head`'s category. Words count from 0."""

    head: int
    category: Category
    slot: int
    argument: int
