"""What the training loop asks of a learner, and what `parse` and `tag` ask of a model.

A config's `learner` field names a package under `ccgjax.models` whose `learner.py` has

    prepare(config: ConfigDict, corpora: Corpora) -> Learner
    CPU_THREADS: int  # optional: the size of XLA's thread pool
    check_config(config), check_data(config, corpora)  # called before any teachers are trained

and a stored model's `kind` names one whose `model.py` has

    restore(stored: Stored) -> Model
    VERSION: int  # of the layout that it stores
"""

from __future__ import annotations

import importlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import numpy as np

from ccgjax.corpus.sentence import Sentence

if TYPE_CHECKING:
    from jaxtyping import PRNGKeyArray

State = TypeVar("State")


@dataclass(frozen=True)
class Corpora:
    """The training data. A learner never sees the evaluation data."""

    labelled: Sequence[Sentence] = ()
    raw: Sequence[Sentence] = ()  # words and POS tags only
    dev: Sequence[Sentence] = ()  # labelled, for early stopping
    teachers: Sequence[Model] = ()  # trained models that label `raw`, for tri-training
    streamed: Iterable[Sentence] = ()  # in place of `raw`, where the config has `data.shard_tokens`
    dictionary: Sequence[Sentence] = ()  # entries of a tag dictionary, for `crf`


@dataclass(frozen=True)
class Stored:
    """A model as plain data, so that loading one runs no code."""

    kind: str
    version: int  # of this kind's layout
    description: dict[str, Any]  # JSON values
    arrays: dict[str, np.ndarray] = field(default_factory=dict)


class Storable:
    """A model that is copied and pickled as it is stored: without its caches and working memory."""

    def store(self) -> Stored:
        raise NotImplementedError(f"{type(self).__name__} cannot be stored")

    def __reduce__(self) -> tuple[Any, ...]:
        stored = self.store()
        from ccgjax.models.registry import KINDS

        return importlib.import_module(KINDS[stored.kind]).restore, (stored,)


class Model(Protocol):
    """At the end of a run, a model may also be asked for

    score(gold, predicted)  # its own metrics, in place of the usual ones
    report(gold)  # further metrics
    lexicon(), lexicon_listing()  # for report.html, and the text of lexicon.txt
    known_words()  # for the warning that a text is in another language
    is_tagger  # true if its supertags are scored as `tag` gives them, and not as `parse` does
    saw_trees  # true if such a tagger's parses are worth scoring too
    """

    def parse(self, sentences: Sequence[Sentence]) -> list[Sentence]:
        """One sentence with a derivation for each given. A model with no parser raises."""

    def tag(self, sentences: Sequence[Sentence], beta: float | None = None) -> list[Sentence]:
        """One sentence with supertags for each given; with `beta`, its `candidates` too."""

    def store(self) -> Stored: ...


class Learner(Protocol[State]):
    """Holds the encoded corpus and feeds it, in batches, to a model's pure functions.

    `State` is a pytree of arrays and is all that a checkpoint keeps. It is the same on every host,
    and its shapes do not depend on the devices. A learner may also have

        gather(state), scatter(state)  # if each host steps only its own sentences' part of the
                                       # state: to the whole state, and back
        any_layout = True  # if its result is the same, bit for bit, on any devices and hosts
        migrate(leaves)  # the state, from a checkpoint of an earlier version with other leaves
    """

    # Facts about the prepared data, for the log and metrics.json.
    statistics: dict[str, float]

    def init(self, key: PRNGKeyArray) -> State: ...

    def step(self, key: PRNGKeyArray, state: State) -> tuple[State, dict[str, float]]:
        """One sweep, iteration or epoch, and its diagnostics. `key` is `fold_in(seed, step)`.

        A true `converged` among the diagnostics ends training early.
        """

    def finalize(self, state: State) -> Model: ...
