"""Learn CCG supertaggers and parsers from any amount of supervision."""

from __future__ import annotations

# Nothing is imported yet, not even `typing`: the command cannot catch a Ctrl-C that comes here.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from pathlib import Path

    from ccgjax.errors import InputError
    from ccgjax.grammar.category import Category
    from ccgjax.grammar.rules import combine
    from ccgjax.run.loaded import LoadedModel

__all__ = ["Category", "InputError", "combine", "load"]
_HOMES = {"Category": "grammar.category", "InputError": "errors", "combine": "grammar.rules"}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from importlib import import_module

    globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def load(path: str | Path | None = None) -> LoadedModel:
    """The model in a finished workdir, or the bundled English one, to `parse` and `tag` with."""
    from ccgjax.run import loaded  # only now, since it imports NumPy

    return loaded.load(path)
