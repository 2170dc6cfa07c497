"""Gradients through a supertagger's training. docs/differentiating.md is the manual."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from jaxtyping import PRNGKeyArray

from ccgjax.corpus.reading import read_corpus
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.tag_dictionary import TagDictionary
from ccgjax.corpus.ud.conversion import ConversionReport, convert_all
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category
from ccgjax.grammar.rules import rule_set
from ccgjax.models.taggers import unrolled
from ccgjax.models.taggers.learner import untrained_tagger
from ccgjax.models.taggers.marginal import Derivations, allowed_derivations, marginal_loss
from ccgjax.models.taggers.model import Supertagger
from ccgjax.models.taggers.network import Parameters
from ccgjax.models.taggers.pos import with_pos
from ccgjax.models.taggers.settings import check_config
from ccgjax.models.taggers.unrolled import Data, Hyper, log_probabilities, loss, train
from ccgjax.run.configs import load_config
from ccgjax.run.files import writing
from ccgjax.run.loaded import LoadedModel
from ccgjax.run.storage import save_model

__all__ = [
    "Hyper",
    "categories",
    "derivations",
    "encode",
    "init",
    "log_probabilities",
    "loss",
    "marginal_loss",
    "parameters",
    "read",
    "save",
    "train",
]


def read(files: str | Path) -> list[Sentence]:
    """Sentences as a `data` field would give them. A UD tree is converted, where it can be."""
    return list(convert_all(read_corpus(str(files)), ConversionReport()))


def init(
    key: PRNGKeyArray,
    config: str | Path,
    sentences: Sequence[Sentence],
    overrides: Mapping[str, Any] | None = None,
) -> LoadedModel:
    """An untrained tagger that knows the words and categories of `sentences`."""
    resolved = load_config(config, overrides)
    if resolved.learner != "taggers":
        raise InputError("is not the config of a supervised supertagger", str(config))
    check_config(resolved)
    tagger, _ = untrained_tagger(key, resolved, sentences)
    return LoadedModel(replace(tagger, labeller=tagger.labeller.initialised(key)))


def parameters(tagger: LoadedModel) -> Parameters:
    return _supertagger(tagger).labeller.parameters


def categories(tagger: LoadedModel) -> tuple[Category, ...]:
    """In the order in which labels and scores number them."""
    return _supertagger(tagger).categories


def encode(tagger: LoadedModel, sentences: Sequence[Sentence]) -> Data:
    """`labels` has -1 for a word that has no category, or one that the tagger lacks."""
    model = _supertagger(tagger)
    return unrolled.encode(model.labeller, with_pos(sentences, model.pos_tagger, model.given_pos))


def derivations(
    tagger: LoadedModel,
    sentences: Sequence[Sentence],
    dictionary: Sequence[Sentence],
    rules: str = "composition",
    roots: str = "S[dcl] NP",
) -> Derivations:
    """All in which each word has a category that it has in `dictionary`, for `marginal_loss`."""
    return allowed_derivations(
        categories(tagger),
        sentences,
        TagDictionary.from_sentences(dictionary),
        rule_set(rules),
        [Category.parse(root) for root in roots.split()],
    )


def save(tagger: LoadedModel, parameters: Parameters, folder: str | Path) -> None:
    """Stores the tagger with these parameters, for `ccgjax.load` and `ccgjax tag --model`."""
    model, path = _supertagger(tagger), Path(folder).expanduser()
    with writing(path):
        path.mkdir(parents=True, exist_ok=True)
    if any(path.iterdir()):
        raise InputError("is not empty; choose a new folder", str(path))
    labeller = replace(model.labeller, parameters=parameters)
    save_model(replace(model, labeller=labeller).store(), path)


def _supertagger(tagger: LoadedModel) -> Supertagger:
    model = getattr(tagger, "_model", None)
    if not isinstance(model, Supertagger):
        raise InputError("expected a supervised supertagger, from `init` or `ccgjax.load`")
    return model
