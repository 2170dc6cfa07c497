"""Gradients through a supertagger's training. docs/differentiating.md is the manual."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from flax import linen as nn
from jaxtyping import PRNGKeyArray

from ccgjax.corpus.reading import read_corpus
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.tag_dictionary import TagDictionary
from ccgjax.corpus.ud.conversion import ConversionReport, convert_all
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category
from ccgjax.grammar.rules import rule_set
from ccgjax.models.taggers.learner import untrained_tagger
from ccgjax.models.taggers.model import SupervisedTagger
from ccgjax.run.configs import load_config
from ccgjax.run.loaded import LoadedModel, Sentences, as_sentences, own_network
from ccgjax.tagging import unrolled
from ccgjax.tagging.marginal import Derivations, derivations_alike, marginal_loss
from ccgjax.tagging.network import Parameters
from ccgjax.tagging.pos import with_pos
from ccgjax.tagging.unrolled import Data, Hyper, log_probabilities, loss, train

__all__ = [
    "Hyper",
    "categories",
    "derivations",
    "encode",
    "init",
    "log_probabilities",
    "loss",
    "marginal_loss",
    "minibatches",
    "parameters",
    "read",
    "save",
    "train",
    "with_parameters",
]


def read(files: str | Path) -> list[Sentence]:
    """Sentences as a `data` field would give them. A UD tree is converted, where it can be.

    Args:
        files: files, folders or globs, comma-separated. `ccgjax.read` takes more, and tells more.
    """
    return list(convert_all(read_corpus(str(files)), ConversionReport()))


def init(
    key: PRNGKeyArray,
    config: str | Path,
    sentences: Sentences,
    overrides: Mapping[str, Any] | None = None,
    *,
    network: nn.Module | None = None,
) -> LoadedModel:
    """An untrained tagger.

    Args:
        key: draws its parameters.
        config: the name or file of a supervised supertagger's config.
        sentences: labelled sentences, whose words and categories it will know.
        overrides: values by field, of which only `model.*` and `category_cutoff` matter here.
        network: a Flax module of your own, as `ccgjax.train` takes it.
    """
    resolved = load_config(config, overrides)
    if resolved.learner != "taggers":
        raise InputError("is not the config of a supervised supertagger", str(config))
    with own_network(network, resolved):
        tagger, _ = untrained_tagger(key, resolved, _labelled(sentences, "sentences"))
    drawn = replace(tagger, labeller=tagger.labeller.initialised(key))
    return LoadedModel(drawn, network=network)


def parameters(tagger: LoadedModel) -> Parameters:
    """The parameters of a tagger from `init` or `ccgjax.load`, as a pytree."""
    return _supertagger(tagger).labeller.parameters


def with_parameters(tagger: LoadedModel, parameters: Parameters) -> LoadedModel:
    """A model that parses and tags as `tagger` does, but with `parameters`, as from `train`."""
    model = _supertagger(tagger)
    labeller = replace(model.labeller, parameters=parameters)
    return LoadedModel(replace(model, labeller=labeller), network=tagger._network)


def categories(tagger: LoadedModel) -> tuple[Category, ...]:
    """The categories of `tagger`, in the order in which labels and scores number them."""
    return _supertagger(tagger).categories


def encode(tagger: LoadedModel, sentences: Sentences) -> Data:
    """`sentences` as a pytree for `tagger`, for `train`, `loss` and `log_probabilities`.

    Its `labels` are `[words]`, with the sentences end to end, and -1 for a word that has no
    category, or one that the tagger lacks.
    """
    model = _supertagger(tagger)
    read = with_pos(_with_labels(sentences), model.pos_tagger, model.given_pos)
    return unrolled.encode(model.labeller, read)


def derivations(
    tagger: LoadedModel,
    sentences: Sentences,
    dictionary: Iterable[Sentence],
    rules: str = "composition",
    roots: str = "S[dcl] NP",
) -> Derivations:
    """The forest of `sentences`, for `marginal_loss`.

    Args:
        tagger: numbers the categories.
        sentences: of at most 62 words each.
        dictionary: labelled sentences. A word takes the categories that it has there, or else any.
        rules: the name of a rule set.
        roots: the categories that a whole sentence may have, with spaces between them.
    """
    return next(_forests(tagger, [_with_labels(sentences)], dictionary, rules, roots))


def minibatches(
    tagger: LoadedModel,
    sentences: Sentences,
    dictionary: Iterable[Sentence],
    size: int = 32,
    rules: str = "composition",
    roots: str = "S[dcl] NP",
) -> Iterator[tuple[Data, Derivations]]:
    """`encode` and `derivations` for each `size` sentences, padded to share compilations."""
    if not isinstance(size, int) or size < 1:
        raise InputError(f"must be a number of sentences, at least 1, got {size!r}", "size")
    model = _supertagger(tagger)
    read = with_pos(_with_labels(sentences), model.pos_tagger, model.given_pos)
    batches = [read[start : start + size] for start in range(0, len(read), size)] or [[]]
    forests = _forests(tagger, batches, dictionary, rules, roots)
    return zip(unrolled.encode_alike(model.labeller, batches), forests, strict=True)


def save(tagger: LoadedModel, parameters: Parameters, folder: str | Path) -> None:
    """Stores the tagger with these parameters, for `ccgjax.load` and `ccgjax tag --model`."""
    with_parameters(tagger, parameters).save(folder)


def _forests(
    tagger: LoadedModel,
    batches: Sequence[Sequence[Sentence]],
    dictionary: Iterable[Sentence],
    rules: str,
    roots: str,
) -> Iterator[Derivations]:
    return derivations_alike(
        categories(tagger),
        batches,
        TagDictionary.from_sentences(_labelled(dictionary, "dictionary")),
        rule_set(rules),
        [Category.parse(root) for root in roots.split()],
    )


def _with_labels(sentences: Sentences) -> list[Sentence]:
    """As a model's `parse` reads them, but a `Sentence` stays whole."""
    if isinstance(sentences, str | bytes) or not isinstance(sentences, Iterable):
        return as_sentences(sentences)
    given = list(sentences)
    read = as_sentences([["_"] if isinstance(one, Sentence) else one for one in given])
    return [a if isinstance(a, Sentence) else b for a, b in zip(given, read, strict=True)]


def _labelled(sentences: Sentences, name: str) -> list[Sentence]:
    read = _with_labels(sentences)
    if not any(sentence.supertags for sentence in read):
        raise InputError("has no supertags; `read` gives them from a dictionary or treebank", name)
    return read


def _supertagger(tagger: LoadedModel) -> SupervisedTagger:
    model = getattr(tagger, "_model", None)
    if not isinstance(model, SupervisedTagger):
        raise InputError("expected a supervised supertagger, from `init` or `ccgjax.load`")
    return model
