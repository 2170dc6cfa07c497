"""Trains the feature weights λ of both log-linear parsers: Musa (2016), §4.3.

    p(d | sentence) ∝ exp(base(d) + λ · f(d))
    loss(λ) = Σ over sentences of −log p(gold derivation | sentence)

`base` is the supertag-factored score that A* maximises. Each sentence becomes a packed chart that
holds its gold derivation, and the two models differ in how they sum over it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import jax
import numpy as np

from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.grammar.derivation import MAX_PARSED_WORDS
from ccgjax.models.interface import Corpora, Recipe, Supertagger
from ccgjax.models.loglinear.dependency import DependencyLearner
from ccgjax.models.loglinear.examples import examples
from ccgjax.models.loglinear.model import POS, Inventory, LogLinearParser, Search
from ccgjax.models.loglinear.normal_form import NormalFormLearner
from ccgjax.runtime.mesh import Shards
from ccgjax.tagging.jackknife import training_scores, whole_derivations
from ccgjax.tagging.pos import PosTagger, train_pos_tagger

if TYPE_CHECKING:
    from ml_collections import ConfigDict

_FIELD = "--config.data.labelled"


def prepare(config: ConfigDict, corpora: Corpora) -> NormalFormLearner | DependencyLearner:
    """`corpora.teachers` holds the supertagger."""
    check_data(config, corpora)
    treebank, (given,) = whole_derivations(corpora.labelled), corpora.teachers
    if (tagger := given.supertagger()) is None:
        raise InputError(f"{config.tagger!r} is not a supertagger", "--config.tagger")
    inventory = Inventory.from_treebank(treebank, tagger.grammar.tags)
    pos_key, fold_key = jax.random.split(jax.random.key(config.seed))
    pos_tagger, search = None, Search.of(config.search.to_dict())
    if config.tags == POS:
        treebank = [sentence for sentence in treebank if sentence.pos]
        pos_tagger = _own_pos_tagger(tagger, treebank) or train_pos_tagger(pos_key, treebank)

    shards = Shards.of(config)
    scored, tags = training_scores(fold_key, treebank, tagger, config.folds, shards)
    categories = tags or tagger.grammar.tags
    usable = examples(scored, categories, inventory, config.beta, config.margin, config.tags == POS)
    sizes = np.array([(1, len(e.graph.edges), len(e.tokens)) for e in usable], np.int64)
    sentences, edges, words = shards.total(sizes.reshape(-1, 3).sum(0)).tolist()
    if not sentences:
        raise InputError("no derivation is in normal form, so there is nothing to learn", _FIELD)
    model = LogLinearParser(tagger, pos_tagger, inventory, search)
    kind = NormalFormLearner if config.name == "normal_form" else DependencyLearner
    learner = kind(config, model, usable, words)
    if not learner.statistics["features"]:
        cause = f"no feature occurs {config.cutoff} times in data.labelled; lower it"
        raise InputError(cause, "--config.cutoff")
    learner.statistics |= {
        "training_sentences": sentences,
        "unusable_sentences": len(corpora.labelled) - sentences,
        "grammar_steps": len(inventory.steps),
        "edges_per_word": edges / words,
    }
    return learner


def check_data(config: ConfigDict, corpora: Corpora) -> None:
    """Cheap, so that it can come before the supertagger is trained."""
    if not (treebank := whole_derivations(corpora.labelled)):
        raise InputError(
            f"a parser needs whole derivations, of at most {MAX_PARSED_WORDS} words", _FIELD
        )
    if config.tags == POS and not any(sentence.pos for sentence in treebank):
        raise InputError("data.labelled has no POS tags; use `supertags`", "--config.tags")


def _own_pos_tagger(tagger: Supertagger, treebank: Sequence[Sentence]) -> PosTagger | None:
    """A `crf` brings one."""
    own = tagger.own_pos_tagger()
    return own if own is not None and all(map(own.knows, treebank)) else None


RECIPE = Recipe(prepare, check_data)
