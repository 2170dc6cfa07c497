"""Learn CCG supertaggers and parsers from any amount of supervision."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ccgjax.errors import InputError
from ccgjax.grammar.category import Category
from ccgjax.grammar.rules import combine

if TYPE_CHECKING:
    from pathlib import Path

    from ccgjax.run.loaded import LoadedModel

__all__ = ["Category", "InputError", "combine", "load"]


def load(path: str | Path | None = None) -> LoadedModel:
    """The model in a finished workdir, or the bundled English one, to `parse` and `tag` with."""
    from ccgjax.run import loaded  # only now, since it imports NumPy

    return loaded.load(path)
