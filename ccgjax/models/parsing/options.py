"""What a user may choose when parsing with a supertagger, and what comes back."""

from dataclasses import dataclass
from typing import NamedTuple

from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError

DECODERS = ("astar", "adaptive", "reverse")
MAX_NBEST = 1000


@dataclass(frozen=True)
class Options:
    decoder: str = "astar"  # the others are CKY, with adaptive supertagging or its reverse
    nbest: int = 1
    seen_rules: bool | None = None  # None: only if the treebank was large enough
    heads: bool = True  # whether to use the tagger's head scores, if it has any
    budget: int | None = None  # of a penalty model's search steps; None: the model's own

    def __post_init__(self) -> None:
        if self.decoder not in DECODERS:
            raise InputError(f"must be one of {', '.join(DECODERS)}: {self.decoder!r}", "decoder")
        if not isinstance(self.nbest, int) or not 1 <= self.nbest <= MAX_NBEST:
            raise InputError(f"must be from 1 to {MAX_NBEST}, got {self.nbest}", "nbest")
        if self.budget is not None and (not isinstance(self.budget, int) or self.budget < 0):
            raise InputError(f"must be a number of steps, at least 0, got {self.budget}", "budget")
        if self.nbest > 1 and self.decoder != "astar":
            raise InputError("only the astar decoder gives more than one parse", "nbest")


DEFAULTS = Options()


class Parse(NamedTuple):
    sentence: Sentence
    score: float  # the log-probabilities of its tags and heads, less its costs and penalties
    certified: bool = False  # the search proved that it missed no better derivation
