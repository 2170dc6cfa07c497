"""What a run asks of a learner, and what `parse` and `tag` ask of a model.

A class inherits from its protocol, and so from the hooks' defaults. `registry` says where each
learner and model is, and docs/architecture.md adds one as an example.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, TypeVar

import numpy as np

from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.parsing.options import DEFAULTS, Options, Parse

if TYPE_CHECKING:
    from jaxtyping import PRNGKeyArray
    from ml_collections import ConfigDict

    from ccgjax.parsing.grammar import Grammar
    from ccgjax.tagging.pos import PosTagger
    from ccgjax.tagging.scores import WordScores

State = TypeVar("State")
Metrics = dict[str, float]


@dataclass(frozen=True)
class Corpora:
    """The training data. A learner never sees the evaluation data."""

    labelled: Sequence[Sentence] = ()
    raw: Sequence[Sentence] = ()  # words and POS tags only
    dev: Sequence[Sentence] = ()  # labelled, for early stopping
    teachers: Sequence[Model] = ()  # trained models that label `raw`, or a parser's supertagger
    streamed: Iterable[Sentence] = ()  # in place of `raw`, where the config has `data.shard_tokens`
    dictionary: Sequence[Sentence] = ()  # further entries of a tag dictionary


@dataclass(frozen=True)
class Stored:
    """A model as plain data, so that loading one runs no code."""

    kind: str
    version: int  # of this kind's layout
    description: dict[str, Any]  # JSON values
    arrays: dict[str, np.ndarray] = field(default_factory=dict)


class Model(Protocol):
    """A trained model. It has to have `parse`, `tag` and `store`."""

    is_tagger: ClassVar[bool] = False  # a run scores the supertags of `tag`, and not of `parse`
    certifies: ClassVar[bool] = False  # whether `Parse.certified` is worth telling the user

    @abstractmethod
    def parse(self, sentences: Sequence[Sentence]) -> list[Sentence]:
        """One sentence with a derivation for each given."""

    @abstractmethod
    def tag(self, sentences: Sequence[Sentence], beta: float | None = None) -> list[Sentence]:
        """One sentence with supertags for each given; with `beta`, its `candidates` too."""

    @abstractmethod
    def store(self) -> Stored: ...

    def search(
        self, sentences: Sequence[Sentence], options: Options = DEFAULTS
    ) -> list[list[Parse]]:
        """Each sentence's parses, best first. There is always one."""
        if options.roots:
            raise InputError("this kind of model keeps the roots that it learned", "roots")
        raise InputError("this model has one way to parse, and gives one parse for a sentence")

    def supertagger(self) -> Supertagger | None:
        """What another parser may build on."""
        return None

    def known_words(self) -> Iterable[str]:
        """For the warning that a text is in another language."""
        return ()

    def lexicon(self) -> dict[str, dict[str, float]]:
        """For the report: words, the most worth showing first, with their categories' weights."""
        return {}

    def advice(self, text: Sequence[Sentence], count: int) -> list[dict[str, str]]:
        """For `ccgjax suggest` and the report: a table of the entries to add or to check."""
        return []

    def score(
        self, gold: Sequence[Sentence], predicted: Sequence[Sentence], head_rule: str | None = None
    ) -> Metrics:
        """The metrics that suit this model. The report also asks for those of short sentences."""
        from ccgjax.evaluation.scores import score  # parsing need not wait for it

        return score(gold, predicted, head_rule)

    def report(self, gold: Sequence[Sentence], predicted: Sequence[Sentence]) -> Metrics:
        """Further metrics, at the end of a run."""
        return {}

    def files(self) -> dict[str, str]:
        """Texts for the workdir, by file name. `ccgjax train` prints a `lexicon.txt`."""
        return {}

    def __reduce__(self) -> tuple[Any, ...]:
        """It is copied and pickled as it is stored: without its caches and working memory."""
        from ccgjax.models.registry import restore

        return restore, (self.store(),)


class Supertagger(Model, Protocol):
    """A model that scores each word's categories, for any parser to search."""

    @property
    @abstractmethod
    def grammar(self) -> Grammar: ...

    @abstractmethod
    def scores(self, sentences: Sequence[Sentence]) -> Iterable[WordScores]:
        """One for each sentence, with columns in the order of the grammar's tags."""

    def supertagger(self) -> Supertagger:
        return self

    def own_pos_tagger(self) -> PosTagger | None:
        return None


class Learner(Protocol[State]):
    """Holds the encoded corpus and feeds it, in batches, to a model's pure functions.

    `State` is a pytree of arrays and is all that a checkpoint keeps, by the names of its leaves.
    It is the same on every host, and its shapes do not depend on the devices.
    """

    statistics: Metrics  # facts about the prepared data, for the log and metrics.json
    any_layout: ClassVar[bool] = False  # its result has the same bits on any devices and hosts

    @abstractmethod
    def init(self, key: PRNGKeyArray) -> State: ...

    @abstractmethod
    def step(self, key: PRNGKeyArray, state: State) -> tuple[State, Metrics]:
        """One sweep, iteration or epoch, and its diagnostics. `key` is `fold_in(seed, step)`.

        A true `converged` among the diagnostics ends training early.
        """

    @abstractmethod
    def finalize(self, state: State) -> Model: ...

    def gather(self, state: State) -> State:
        """The whole state, if each host steps only its own sentences' part of it."""
        return state

    def resume(self, state: State, steps_done: int) -> State:
        """From a checkpoint's whole state to this host's. The run may have had fewer steps then."""
        return state

    def migrate(self, leaves: dict[str, Any]) -> dict[str, Any]:
        """An earlier version's leaves, under the names that `State` has now."""
        return leaves


@dataclass(frozen=True)
class Recipe:
    """How to make a learner, and what a run has to know before it has one."""

    prepare: Callable[[ConfigDict, Corpora], Learner[Any]]
    # Raises `InputError`. It is cheap, so that it can come before the teachers' long training.
    check: Callable[[ConfigDict, Corpora], None] = lambda config, corpora: None
    # Given two configs that differ in their steps, and the steps done: why the first's state would
    # not give the second the bits of an unbroken run, or "".
    why_not_extended: Callable[[ConfigDict, ConfigDict, int], str] = lambda old, new, done: ""
    cpu_threads: int = 0  # the size of XLA's pool of threads; 0 leaves it to XLA
    trains_supertagger: bool = False  # from `data.labelled` alone, so a parser may train its own
