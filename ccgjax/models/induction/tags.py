"""POS tags, the little that is known of them before learning, and the text as strings of them.

Nothing else of a training sentence is read.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import comb
from typing import NamedTuple

from ml_collections import ConfigDict

from ccgjax.corpus.formats.fields import UNKNOWN
from ccgjax.corpus.sentence import Sentence, first_tokens
from ccgjax.errors import InputError
from ccgjax.forest.build.bitset import MAX_WORDS
from ccgjax.grammar.category import CONJ, Category
from ccgjax.models.induction.rules import PUNCTUATION, N, S

SEEDS = {"nouns": N, "verbs": S, "conjunctions": CONJ, "punctuation": PUNCTUATION}

# Universal POS tags that the Penn Treebank does not have.
_UNIVERSAL = frozenset({"NOUN", "PROPN", "PRON", "VERB", "AUX"})

MAX_STRINGS = 256
# A bound on a batch's binary edges: each rule at each split of each span. Far fewer exist.
_MAX_EDGES = 1 << 23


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


class TagString(NamedTuple):
    has_verb: bool  # if so, only S may be its root
    tags: tuple[int, ...]
    copies: int = 1


class TagCorpus(NamedTuple):
    tags: tuple[Tag, ...]  # the commonest first
    strings: list[TagString]
    is_universal: bool  # it came as CoNLL-U, or has universal tags


def encode_corpus(raw: Sequence[Sentence], tagset: Tagset, data: ConfigDict) -> TagCorpus:
    sentences = first_tokens(raw, data.raw_tokens)
    if raw and not sentences:
        raise InputError("is less than the first raw sentence", "--config.data.raw_tokens")
    tagged = [tagset.read(sentence) for sentence in sentences]
    copies: Counter[tuple[Tag, ...]] = Counter()
    for tags in tagged:
        words = [tag for tag in tags if not tag.is_punctuation]
        kept = tags if data.punctuation else words
        if 0 < len(words) <= data.max_length and len(kept) <= MAX_WORDS:
            copies[tuple(kept)] += 1
    if not copies:
        cause = f"no sentence has 1 to {data.max_length} words, punctuation apart"
        raise InputError(f"{cause}; raise --config.data.max_length", "--config.data.raw")
    frequency = Counter(tag for string in copies.elements() for tag in string)
    inventory = sorted(frequency, key=lambda tag: (-frequency[tag], tag.name))
    if not any(tag.seed in (N, S) for tag in inventory):
        commonest = " ".join(tag.name for tag in inventory[:8])
        raise InputError(
            f"none of its tags ({commonest}) is known as a noun or a verb; list them in "
            "--config.tags.nouns and --config.tags.verbs",
            "--config.data.raw",
        )
    number = {tag: n for n, tag in enumerate(inventory)}
    strings = [
        TagString(any(tag.forces_sentence for tag in tags), tuple(map(number.__getitem__, tags)), n)
        for tags, n in copies.items()
    ]
    strings.sort(key=lambda string: (string.has_verb, len(string.tags), string.tags))
    is_conllu = any(sentence.xpos for sentence in sentences)
    is_universal = is_conllu or any(tag.coarse in _UNIVERSAL for tag in inventory)
    return TagCorpus(tuple(inventory), strings, is_universal)


def batches(strings: Sequence[TagString], rules: int) -> list[list[TagString]]:
    """The strings of one batch all have a verb, or all have none."""
    cut: list[list[TagString]] = []
    edges = 0
    for string in strings:
        cost = rules * comb(len(string.tags) + 1, 3)
        edges += cost
        same_roots = cut and cut[-1][0].has_verb == string.has_verb
        if not same_roots or edges > _MAX_EDGES or len(cut[-1]) == MAX_STRINGS:
            cut.append([])
            edges = cost
        cut[-1].append(string)
    return cut
