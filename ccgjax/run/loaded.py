"""A trained model as users meet it, from Python or from the command line."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from ccgjax.corpus.sentence import Results, Sentence
from ccgjax.corpus.tokeniser import tokenise, tokenise_sentence
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category
from ccgjax.models.interface import Model, Stored
from ccgjax.models.registry import restore
from ccgjax.parsing.options import Options, Parse
from ccgjax.run.files import read_json, write_json, writing
from ccgjax.run.language import LanguageCheck
from ccgjax.run.storage import METRICS, load_model, save_model

if TYPE_CHECKING:
    from ml_collections import ConfigDict

Sentences = str | Iterable[str | Sequence[str] | Sentence]
Roots = str | Category | Iterable[str | Category] | None

ENGLISH = Path(__file__).parents[1] / "models" / "compact" / "english"


class LoadedModel:
    """A trained model, from `ccgjax.load` or `ccgjax.train`.

    Each of a method's `sentences` is a string, which is tokenised, a list of tokens or a
    `Sentence`, and gets one result. One string in place of the list is running text, and is split
    into sentences.

    Attributes:
        metrics: the scores, facts and `fingerprint` of its run; empty if it came without them.

    Examples:
        >>> [parsed] = load(None).parse(["Dogs bark."], roots="S[dcl]")
        >>> print(parsed.words, parsed.derivation.category)
        ('Dogs', 'bark', '.') S[dcl]
    """

    def __init__(
        self, model: Model, metrics: Mapping[str, Any] | None = None, network: object = None
    ) -> None:
        self._model, self._network = model, network
        self.certifies = model.certifies
        self.metrics = dict(metrics or {})
        self._language = LanguageCheck()

    def __reduce__(self) -> tuple[Any, ...]:
        if self._network is None:
            return LoadedModel, (self._model, self.metrics)
        return _restored, (self._model.store(), self.metrics, self._network)

    def parse(self, sentences: Sentences, roots: Roots = None) -> list[Sentence]:
        """Sentences with `derivation`, `supertags` and `heads`.

        Args:
            sentences: strings, lists of tokens or sentences, whose labels are ignored.
            roots: the categories that a whole sentence may have, in place of the model's own.
        """
        if roots is not None and (options := search_options(roots)).roots:
            return Results(parses[0].sentence for parses in self.search(sentences, options))
        given = self._given(sentences)
        with _full_precision():
            return Results(self._model.parse(given) if given else [])

    def nbest(self, sentences: Sentences, count: int, roots: Roots = None) -> list[list[Parse]]:
        """For each sentence, its parses, best first. Each has a `sentence` and a `score`.

        Args:
            sentences, roots: as for `parse`.
            count: the most parses that a sentence gets. It always gets one.
        """
        return self.search(sentences, search_options(roots, count))

    def search(self, sentences: Sentences, options: Options) -> list[list[Parse]]:
        given = self._given(sentences)
        with _full_precision():
            return self._model.search(given, options)

    def tag(self, sentences: Sentences, beta: float | None = None) -> list[Sentence]:
        """Sentences with `supertags`.

        Args:
            sentences: as for `parse`.
            beta: if given, `candidates` has each word's categories whose probability is at least
                `beta` times that of its best.
        """
        if beta is not None and not 0 < beta <= 1:
            raise InputError(f"must be above 0 and at most 1, got {beta}", "beta")
        given = self._given(sentences)
        with _full_precision():
            return Results(self._model.tag(given, beta) if given else [])

    def save(self, folder: str | Path) -> None:
        """Stores the model and its metrics, for `ccgjax.load` and `ccgjax parse --model`.

        Args:
            folder: a new or empty one.
        """
        path = Path(folder).expanduser()
        with writing(path):
            path.mkdir(parents=True, exist_ok=True)
        if any(path.iterdir()):
            raise InputError("is not empty; choose a new folder", str(path))
        save_model(self._model.store(), path)
        if self.metrics:
            write_json(path / METRICS, self.metrics)

    def _given(self, sentences: Sentences) -> list[Sentence]:
        given = as_sentences(sentences)
        self._language.check(given, self._model)
        return given


def load(path: str | Path | None, network: object = None) -> LoadedModel:
    folder, metrics = ENGLISH if path is None else Path(path).expanduser(), {}
    with own_network(network):
        model = load_model(folder)
    with suppress(InputError):  # a model needs only its own two files
        metrics = read_json(folder / METRICS)
    return LoadedModel(model, metrics, network)


def own_network(network: object, config: ConfigDict | None = None) -> AbstractContextManager[None]:
    """Supplies a user's Flax module to the tagger that is loaded, or that `config` builds."""
    if network is None:
        return nullcontext()
    if config is not None and (
        config.learner != "taggers" or config.model.architecture != "bilstm"
    ):
        raise InputError(f"takes the place of the LSTMs of bilstm, not of {config.name}", "network")
    from ccgjax.tagging.own import using  # only now, since it imports JAX

    return using(network)


def _restored(stored: Stored, metrics: Mapping[str, Any], network: object) -> LoadedModel:
    with own_network(network):
        return LoadedModel(restore(stored), metrics, network)


def search_options(roots: Roots, nbest: int = 1) -> Options:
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
