"""POS tags, and the little that is known of them before learning."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ccgjax.corpus.formats.fields import UNKNOWN
from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.grammar.category import CONJ, Category
from ccgjax.models.induction.categories import PUNCTUATION, N, S

GRANULARITIES = ("coarse", "fine")
SEEDS = {"nouns": N, "verbs": S, "conjunctions": CONJ, "punctuation": PUNCTUATION}


class Tag(NamedTuple):
    name: str
    coarse: str
    fine: str  # or UNKNOWN
    seed: Category | None
    forces_sentence: bool
    is_function_word: bool

    @property
    def is_punctuation(self) -> bool:
        return self.seed == PUNCTUATION


@dataclass(frozen=True)
class Tagset:
    """The `tags` of a config. Each group is a list of tags with spaces between them."""

    granularity: str
    nouns: str
    verbs: str
    conjunctions: str
    punctuation: str
    gerunds: str  # verbs that do not force the root to be S
    function_words: str

    def read(self, sentence: Sentence) -> list[Tag]:
        missing = (UNKNOWN,) * len(sentence.words)
        columns = sentence.pos or missing, sentence.xpos or missing
        if sentence.words and columns == (missing, missing):
            cause = "has no POS tags, which induction needs: give CoNLL-U, or word|POS tokens"
            raise InputError(cause, sentence.place or "a sentence")
        return list(map(self.tag, *columns))

    def tag(self, coarse: str, fine: str = UNKNOWN) -> Tag:
        """A fine tag is named with its coarse one, whose group it shares if that has any."""
        if (coarse, fine) not in self._known:
            self._known[coarse, fine] = self._describe(coarse, fine)
        return self._known[coarse, fine]

    @cached_property
    def _known(self) -> dict[tuple[str, str], Tag]:
        return {}

    def _describe(self, coarse: str, fine: str) -> Tag:
        coarse = fine if coarse == UNKNOWN else coarse
        is_refined = self.granularity == "fine" and fine not in (UNKNOWN, coarse)
        names = (coarse, fine) if is_refined else (coarse,)

        def listed(name: str, group: str) -> bool:
            return name in getattr(self, group).split()

        seeds = (SEEDS[group] for name in names for group in SEEDS if listed(name, group))
        seed = next(seeds, None)
        is_gerund = any(listed(name, "gerunds") for name in names)
        grouped = (name for name in names if any(listed(name, group) for group in SEEDS))
        is_function_word = listed(coarse, "function_words") or listed(
            next(grouped, names[-1]), "function_words"
        )
        fine = fine if is_refined else UNKNOWN
        return Tag(
            ":".join(names), coarse, fine, seed, seed == S and not is_gerund, is_function_word
        )
