"""Learn CCG supertaggers and parsers from any amount of supervision."""

from ccgjax.errors import InputError
from ccgjax.grammar.category import Category
from ccgjax.grammar.rules import combine

__all__ = ["Category", "InputError", "combine"]
