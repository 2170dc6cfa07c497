"""A trained model as users meet it, from Python or from the command line."""

import sys
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import cast

from ccgjax.corpus.sentence import Results, Sentence
from ccgjax.corpus.tokeniser import tokenise, tokenise_sentence
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category
from ccgjax.models.interface import Model
from ccgjax.parsing.options import Options, Parse
from ccgjax.run.language import LanguageCheck
from ccgjax.run.storage import load_model

Sentences = str | Iterable[str | Sequence[str] | Sentence]
Roots = str | Category | Iterable[str | Category] | None

ENGLISH = Path(__file__).parents[1] / "models" / "compact" / "english"


class LoadedModel:
    """Each of `sentences` is a string, which is tokenised, or a list of tokens, and gets one
    result. One string in place of the list is running text, and is split into sentences."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.certifies = model.certifies
        self._language = LanguageCheck()

    def parse(self, sentences: Sentences, roots: Roots = None) -> list[Sentence]:
        """Sentences with `derivation`, `supertags` and `heads`. `roots` are the categories that a
        whole sentence may have, in place of the model's own."""
        if roots is not None and (options := _options(roots)).roots:
            return Results(parses[0].sentence for parses in self.search(sentences, options))
        given = self._given(sentences)
        with _full_precision():
            return Results(self._model.parse(given) if given else [])

    def nbest(self, sentences: Sentences, count: int, roots: Roots = None) -> list[list[Parse]]:
        """For each sentence, from one to `count` parses, best first, with their scores."""
        return self.search(sentences, _options(roots, count))

    def search(self, sentences: Sentences, options: Options) -> list[list[Parse]]:
        given = self._given(sentences)
        with _full_precision():
            return self._model.search(given, options)

    def tag(self, sentences: Sentences, beta: float | None = None) -> list[Sentence]:
        """Sentences with `supertags`. With `beta`, `candidates` has each word's categories whose
        probability is at least `beta` times that of its best."""
        if beta is not None and not 0 < beta <= 1:
            raise InputError(f"must be above 0 and at most 1, got {beta}", "beta")
        given = self._given(sentences)
        with _full_precision():
            return Results(self._model.tag(given, beta) if given else [])

    def _given(self, sentences: Sentences) -> list[Sentence]:
        given = as_sentences(sentences)
        self._language.check(given, self._model)
        return given


def load(path: str | Path | None) -> LoadedModel:
    return LoadedModel(load_model(ENGLISH if path is None else Path(path).expanduser()))


def _options(roots: Roots, nbest: int = 1) -> Options:
    return Options(nbest=nbest, roots=cast("tuple[Category, ...]", roots))  # it reads any `Roots`


def _full_precision() -> AbstractContextManager[object]:
    """A model that needs JAX has imported it by now. The others should not wait for it."""
    jax = sys.modules.get("jax")
    return jax.default_matmul_precision("highest") if jax else nullcontext()


def as_sentences(sentences: Sentences) -> list[Sentence]:
    if isinstance(sentences, str):
        return list(tokenise(sentences))
    if not _is_collection(sentences):
        cause = f"must be a string or a list of sentences, got {type(sentences).__name__}"
        raise InputError(cause, "sentences")
    return [_as_sentence(given, f"sentence {n}") for n, given in enumerate(sentences, 1)]


def _as_sentence(given: str | Sequence[str] | Sentence, place: str) -> Sentence:
    if isinstance(given, Sentence):
        sentence = given.unlabelled()
    elif isinstance(given, str):
        sentence = replace(tokenise_sentence(given), place="")
    elif not _is_collection(given):
        raise InputError(f"must be a string or a list of tokens, got {type(given).__name__}", place)
    else:
        sentence = Sentence(tuple(given))
        if not all(isinstance(word, str) and word.strip() for word in sentence.words):
            raise InputError("each token has to be a string that is not blank", place)
    if not sentence.words:
        raise InputError("has no words", sentence.place or place)
    return sentence


def _is_collection(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, bytes | bytearray)
