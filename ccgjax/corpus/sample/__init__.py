"""The bundled sample: English sentences written for this project, and model-labelled.

The three parts share no sentence. `README.md` in this folder gives their conventions.
"""

from importlib import resources

from ccgjax.corpus.reading import read_sentences
from ccgjax.corpus.sentence import Sentence


def labelled() -> list[Sentence]:
    """The part that gives a treebank or a tag dictionary."""
    return _read("labelled.auto")


def raw() -> list[Sentence]:
    """The part that serves as raw text. It has derivations too, which training must not use."""
    return _read("raw.auto")


def evaluation() -> list[Sentence]:
    """The part that models are scored on."""
    return _read("evaluation.auto")


def _read(name: str) -> list[Sentence]:
    with resources.as_file(resources.files(__name__) / name) as path:
        return list(read_sentences(path))
