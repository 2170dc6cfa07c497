"""Learn CCG supertaggers and parsers from any amount of supervision."""

from __future__ import annotations

# Nothing is imported yet, not even `typing`: the command cannot catch a Ctrl-C that comes here.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from pathlib import Path

    from ccgjax import chain as chain
    from ccgjax import dirichlet as dirichlet
    from ccgjax.api import evaluate, read, sample, train, write
    from ccgjax.corpus.sentence import Sentence
    from ccgjax.errors import InputError
    from ccgjax.grammar.category import Category
    from ccgjax.grammar.rules import combine
    from ccgjax.run.decoder import Decoder
    from ccgjax.run.loaded import LoadedModel

__all__ = [
    "Category",
    "Decoder",
    "InputError",
    "Sentence",
    "combine",
    "evaluate",
    "load",
    "read",
    "sample",
    "train",
    "write",
]
_HOMES = dict.fromkeys(("evaluate", "read", "sample", "train", "write"), "api") | {
    "Category": "grammar.category",
    "Decoder": "run.decoder",
    "InputError": "errors",
    "Sentence": "corpus.sentence",
    "combine": "grammar.rules",
}
# They import JAX, so `from ccgjax import *` leaves them out.
_MODULES = ("chain", "chart", "differentiable", "dirichlet")


def __getattr__(name: str) -> object:
    from importlib import import_module

    if name in _MODULES:
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, *_MODULES})


def load(path: str | Path | None = None, *, network: object = None) -> LoadedModel:
    """A trained model, to `parse` and `tag` with.

    Args:
        path: a finished workdir, or a folder that `save` wrote. By default, the bundled English
            model, which needs no JAX.
        network: the Flax module that it was trained with, if that was one of your own.

    Examples:
        >>> [parsed] = load().parse(["Dogs bark."])
        >>> parsed.words
        ('Dogs', 'bark', '.')
    """
    from ccgjax.run import loaded  # only now, since it imports NumPy

    return loaded.load(path, network)
