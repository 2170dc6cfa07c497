"""A trained model as users meet it, from Python or from the command line."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import jax

from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.tokeniser import tokenise
from ccgjax.errors import InputError
from ccgjax.models.interface import Model
from ccgjax.run.storage import load_model

Sentences = str | Iterable[str | Sequence[str] | Sentence]


class LoadedModel:
    """Each of `sentences` is a string, which is tokenised, or a list of tokens, and gets one
    result. One string in place of the list is running text, and is split into sentences."""

    def __init__(self, model: Model) -> None:
        self._model = model

    def parse(self, sentences: Sentences) -> list[Sentence]:
        """Sentences with `derivation`, `supertags` and `heads`."""
        if not can_parse(self._model):
            raise InputError("this model is a supertagger: it can `tag` but not `parse`")
        given = _as_sentences(sentences)
        with jax.default_matmul_precision("highest"):
            return self._model.parse(given) if given else []

    def tag(self, sentences: Sentences, beta: float | None = None) -> list[Sentence]:
        """Sentences with `supertags`. With `beta`, `candidates` has each word's categories whose
        probability is at least `beta` times that of its best."""
        if beta is not None and not 0 < beta <= 1:
            raise InputError(f"must be above 0 and at most 1, got {beta}", "beta")
        given = _as_sentences(sentences)
        with jax.default_matmul_precision("highest"):
            return self._model.tag(given, beta) if given else []


def load(path: str | Path | None) -> LoadedModel:
    if path is None:
        raise InputError(
            "no model is bundled: train one with `ccgjax train`, and pass its workdir as --model "
            "(in Python, to `load`)"
        )
    return LoadedModel(load_model(Path(path).expanduser()))


def can_parse(model: Model) -> bool:
    return getattr(model, "parses", True)


def _as_sentences(sentences: Sentences) -> list[Sentence]:
    if isinstance(sentences, str):
        return list(tokenise(sentences))
    return [_as_sentence(given, f"sentence {n}") for n, given in enumerate(sentences, 1)]


def _as_sentence(given: str | Sequence[str] | Sentence, place: str) -> Sentence:
    if isinstance(given, Sentence):
        sentence = given.unlabelled()
    elif isinstance(given, str):
        parts = list(tokenise(given))
        words = tuple(word for part in parts for word in part.words)
        offsets = tuple(span for part in parts for span in part.offsets or ())
        sentence = Sentence(words, offsets=offsets)
    else:
        sentence = Sentence(tuple(given))
        if not all(isinstance(word, str) and word.strip() for word in sentence.words):
            raise InputError("each token has to be a string that is not blank", place)
    if not sentence.words:
        raise InputError("has no words", sentence.place or place)
    return sentence
