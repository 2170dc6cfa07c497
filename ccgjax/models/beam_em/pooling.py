"""P(tag | word) from a short dictionary, by pooling the entries of the words that are like it.

Words are alike if they share an affix or a shape, or have close vectors. With n(t) the pooled
entries' count of a tag, and p(t) its share of the whole dictionary, a pool's evidence is

    log (n(t) / p(t) + 1) / (Σ n + 1)

and P(tag | word) is a softmax of all the evidence, under weights learned from other languages.
Stored priors and models depend on what this module computes from the vectors onward.
"""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from jaxtyping import Float
from scipy import sparse

from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.tag_dictionary import TagDictionary, tag_counts
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category, Functor, without_features
from ccgjax.models.beam_em.prior import Design, Prior, family, modifies, results, tag_features
from ccgjax.tagging.features import SPELLINGS, after_hyphen

Shares = Mapping[str, Mapping[Category, float]]  # of each word's tokens
Vectors = Float[np.ndarray, "words size"]

RANK_POWER = 1.15  # an entry's nth category has a share in proportion to n to the minus this
ENTRY_TOKENS = 30
USUAL_GAP = 0.3  # the `gap` that leaves the learned share of unlisted tags as it is
FREQUENCY_TOKENS, RARE_COUNT = 25_000, 2
NEIGHBOURS, VECTOR_SIZE, MOST_WORDS = 15, 48, 50_000
CONTEXT_WORDS, CONTEXT_ENDINGS = 150, 100
CACHED_WORDS = 1 << 15

SHAPES = ("lower", "capital", "digit", "mark")
GROUPS = ("listed", "rare", "frequent")
POOLS = (
    "suffix 1", "suffix 2", "suffix 3", "suffix 5", "prefix 2", "prefix 4", "prefix 6", "initial",
    "shape", "length", "form",
)  # fmt: skip
EVIDENCE = (
    "share of entries", "share of rare entries", "share of tokens",
    "listed", "listed by frequency", "share of the entry", "listed by entries", "listed by tokens",
    "same slot", "same but for features", "same result", "same family",
    *POOLS, "neighbours", "neighbours' families",
)  # fmt: skip
_SPELLING = np.isin(EVIDENCE, POOLS)


def _by_rank(tags: Iterable[Category]) -> dict[Category, float]:
    return {tag: rank**-RANK_POWER for rank, tag in enumerate(tags, 1)}


def entry_shares(labelled: Sequence[Sentence], dictionary: TagDictionary) -> Shares:
    """By a word's counts, or, if it has none, by the order of its categories.

    That order is worth ENTRY_TOKENS of the word's tokens in labelled sentences.
    """
    shares = {}
    listed = tag_counts(s for s in labelled if len(s.words) == 1 and s.derivation is None)
    for word, seen in sorted(tag_counts(labelled).items()):
        weights = {t: float(n) for t, n in seen.items() if t in dictionary.entries[word]}
        if max(weights.values()) == 1:
            weights = _by_rank(weights)
        if (entry := listed.get(word)) and entry != seen and max(entry.values()) == 1:
            ranked = _by_rank(entry)
            scale = ENTRY_TOKENS / sum(ranked.values())
            weights = {t: seen[t] - entry[t] + scale * ranked.get(t, 0) for t in weights}
        shares[word] = {tag: weight / sum(weights.values()) for tag, weight in weights.items()}
    return shares


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a dictionary and a text say of any word, before it is weighed."""

    tags: tuple[Category, ...]
    listed: tuple[str, ...]
    shares: Float[np.ndarray, "listed tags"]
    counts: Mapping[str, int]  # of the text's words that have vectors
    vectors: Vectors  # of unit length, in the order of `counts`

    @staticmethod
    def of(
        shares: Shares, text: Sequence[Sentence], own: tuple[Sequence[str], Vectors] | None = None
    ) -> Evidence:
        """`own` are a user's words and vectors, which count as much as those from the text."""
        tags = tuple(sorted({tag for entry in shares.values() for tag in entry}))
        column = {tag: at for at, tag in enumerate(tags)}
        table = np.zeros((len(shares), len(tags)), np.float32)
        for row, entry in zip(table, shares.values(), strict=True):
            row[[column[tag] for tag in entry]] = list(entry.values())
        seen = Counter(word for sentence in text for word in sentence.words)
        counts = dict(seen.most_common(MOST_WORDS)) | {word: seen[word] for word in shares}
        vectors = context_vectors(text, counts)
        if own:
            vectors = _unit(np.hstack([vectors, _looked_up(counts, *own)]))
        # The rounding hides most of what differs between builds of LAPACK.
        return Evidence(tags, tuple(shares), table, counts, vectors.astype(np.float16))

    def __call__(self, word: str) -> tuple[Float[np.ndarray, "evidence tags"], int, int]:
        """With the word's place in GROUPS, and its shape's column of a prior's `tags`."""
        row, count = self._rows.get(word), self.counts.get(word, 0)
        own = np.zeros(len(self.tags), np.float32) if row is None else self.shares[row]
        listed, (entries, _, tokens) = own > 0, self._log_shares
        frequency = np.log1p(count * self._scale) / 2
        of_entry = np.stack([3 + 0 * own, frequency + 0 * own, np.log(own + 1e-9), entries, tokens])
        keys, pools = self._pools
        pooled = np.maximum(pools[[keys.get(key, -1) for key in _keys(word)]] - own, 0)
        near, families = self._neighbours(word, row), self._alike[-1]
        parts = (
            self._log_shares,
            listed * of_entry,
            ~listed * np.sqrt(own[listed] @ self._alike[:, listed]),
            _lift(np.vstack([pooled, near]), self._entries, np.append(pooled.sum(1), near.sum())),
            _lift((near @ families)[None], self._entries @ families, near.sum(keepdims=True)),
        )
        group = 0 if row is not None else 1 if count <= RARE_COUNT else 2
        column = SHAPES.index(shape(word)) + len(SHAPES) * (row is None)
        return np.concatenate(parts, dtype=np.float32), group, column

    @cached_property
    def tag_shares(self) -> dict[Category, float]:
        """Of the text, if its unlisted words are like the rare entries."""
        known = self._frequencies @ self.shares / FREQUENCY_TOKENS
        shares = known + self._rare_entries * max(0, 1 - known.sum())
        return dict(zip(self.tags, shares.tolist(), strict=True))

    @cached_property
    def design(self) -> Design:
        return Design.of([tag_features(tag) for tag in self.tags])

    def _neighbours(self, word: str, row: int | None) -> Float[np.ndarray, "tags"]:
        places, of_listed = self._places
        if word not in places:
            return np.zeros(len(self.tags), np.float32)
        close = np.maximum(of_listed @ self.vectors[places[word]].astype(np.float32), 0)
        if row is not None:
            close[row] = 0
        nearest = np.argsort(-close, kind="stable")[:NEIGHBOURS]
        return 3 * close[nearest] ** 4 @ self.shares[nearest]

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {word: row for row, word in enumerate(self.listed)}

    @cached_property
    def _places(self) -> tuple[dict[str, int], Vectors]:
        places = {word: at for at, word in enumerate(self.counts)}
        return places, self.vectors[[places[word] for word in self.listed]].astype(np.float32)

    @cached_property
    def _scale(self) -> float:
        return FREQUENCY_TOKENS / sum(self.counts.values())

    @cached_property
    def _frequencies(self) -> Float[np.ndarray, "listed"]:
        return self._scale * np.array([self.counts[word] for word in self.listed])

    @cached_property
    def _entries(self) -> Float[np.ndarray, "tags"]:
        return (self.shares.sum(0) + 0.1) / (len(self.listed) + 0.1 * len(self.tags))

    @cached_property
    def _rare_entries(self) -> Float[np.ndarray, "tags"]:
        return np.average(self.shares, 0, 1 / (1 + self._frequencies)) + 0.1 / len(self.listed)

    @cached_property
    def _log_shares(self) -> Float[np.ndarray, "3 tags"]:
        tokens = np.array(list(self.tag_shares.values())) + 1e-4
        return np.log([self._entries, self._rare_entries, tokens]) / 2

    @cached_property
    def _pools(self) -> tuple[dict[Hashable, int], Float[np.ndarray, "keys+1 tags"]]:
        keys: dict[Hashable, int] = {}
        rows = [[keys.setdefault(key, len(keys)) for key in _keys(word)] for word in self.listed]
        pools = np.zeros((len(keys) + 1, len(self.tags)), np.float32)
        for own, shares in zip(rows, self.shares, strict=True):
            pools[own] += shares
        return keys, pools

    @cached_property
    def _alike(self) -> Float[np.ndarray, "4 tags tags"]:
        ways = _slot, without_features, lambda tag: results(tag)[-1], family
        names = np.array([[str(way(tag)) for tag in self.tags] for way in ways])
        return (names[:, None] == names[..., None]).astype(np.float32)


@dataclass(frozen=True, eq=False)
class PooledGuesser:
    evidence: Evidence
    weights: Float[np.ndarray, "evidence groups"]
    biases: Float[np.ndarray, "tags 2*shapes"]
    gap: float
    _cached: Callable[[str], Float[np.ndarray, "tags"]] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_cached", lru_cache(CACHED_WORDS)(self._of_word))

    @staticmethod
    def of(
        evidence: Evidence, prior: Prior, gap: float = USUAL_GAP, spelling: bool = True
    ) -> PooledGuesser:
        weights = by_kind(prior.evidence.weights[prior.evidence.find(EVIDENCE)])
        if not spelling:
            weights[_SPELLING] = 0
        return PooledGuesser(evidence, weights, by_kind(prior.tags.scores(evidence.design)), gap)

    @cached_property
    def entries(self) -> dict[str, list[int]]:
        """Each listed word's tags, the commonest first."""
        rows = zip(self.evidence.listed, self.evidence.shares, strict=True)
        return {w: np.argsort(-row, kind="stable")[: (row > 0).sum()].tolist() for w, row in rows}

    def __call__(self, words: Sequence[str]) -> Float[np.ndarray, "words tags"]:
        return np.stack([*map(self._cached, words)])

    def _of_word(self, word: str) -> Float[np.ndarray, "tags"]:
        evidence, group, column = self.evidence(word)
        logits = self.weights[:, group] @ evidence + self.biases[:, column]
        odds = np.exp(logits - logits.max())
        if GROUPS[group] == "listed":
            odds *= np.where(evidence[EVIDENCE.index("listed")] > 0, 1, self.gap / USUAL_GAP)
        return odds / odds.sum()

    def store(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        e = self.evidence
        description = {"listed": list(e.listed), "text": list(e.counts), "gap": self.gap}
        counts = np.array(list(e.counts.values()), np.int32)
        arrays = {"shares": e.shares, "text_counts": counts, "vectors": e.vectors}
        return description, arrays | {"evidence": self.weights, "biases": self.biases}

    @staticmethod
    def restore(
        description: Mapping[str, Any], arrays: Mapping[str, np.ndarray], tags: tuple[Category, ...]
    ) -> PooledGuesser:
        listed, shares, vectors = tuple(description["listed"]), arrays["shares"], arrays["vectors"]
        counts = dict(zip(description["text"], arrays["text_counts"].tolist(), strict=True))
        if shares.shape != (len(listed), len(tags)) or len(vectors) != len(counts):
            raise InputError("damaged: its words do not match its arrays")
        evidence = Evidence(tags, listed, shares, counts, vectors)
        return PooledGuesser(evidence, arrays["evidence"], arrays["biases"], description["gap"])


def by_kind(weights: Float[np.ndarray, "rows kinds+1"]) -> Float[np.ndarray, "rows kinds"]:
    """The last column is what all kinds of word share."""
    return weights[:, :-1] + weights[:, -1:]


def context_vectors(text: Sequence[Sentence], counts: Mapping[str, int]) -> Vectors:
    """A truncated SVD of how much each word is associated with the neighbour on either side.

    A neighbour stands for itself if it is frequent, and otherwise for its shape and ending.
    """
    words = list(counts)  # the commonest first
    endings = dict(Counter(letters(word)[-2:] for word in words).most_common(CONTEXT_ENDINGS))
    classes: dict[Hashable, int] = {"": 0}  # the edge of a sentence, and words with no vector
    of_word = [
        classes.setdefault(
            word if at < CONTEXT_WORDS else (shape(word), end if end in endings else ""),
            len(classes),
        )
        for at, word in enumerate(words)
        for end in [letters(word)[-2:]]
    ]
    number = {word: at for at, word in enumerate(words)}
    tokens = np.fromiter((number.get(w, -1) for s in text for w in (*s.words, "")), np.int32)
    beside, kept = np.array([*of_word, 0])[tokens], tokens >= 0
    columns = np.concatenate([np.roll(beside, 1)[kept], np.roll(beside, -1)[kept] + len(classes)])
    cells = np.ones(len(columns)), (np.tile(tokens[kept], 2), columns)
    pairs = sparse.csr_array(cells, (len(words), 2 * len(classes))).tocoo()
    of_rows, of_columns = pairs.sum(1), pairs.sum(0)
    share = pairs.data / of_rows[pairs.row]
    pairs.data = np.log1p(share * len(columns) / of_columns[pairs.col]) * np.sqrt(share)
    trust = np.minimum(of_rows, 20)  # or the many words seen once would choose the axes
    axes = np.linalg.eigh((pairs.T @ (pairs * trust[:, None])).toarray())[1][:, -VECTOR_SIZE:]
    vectors = pairs @ axes
    return _unit(vectors - np.average(vectors, 0, trust)) * (trust > 0)[:, None]


def _looked_up(words: Iterable[str], known: Sequence[str], vectors: Vectors) -> Vectors:
    number = {word: at for at, word in enumerate(known)}
    rows = np.array([number.get(word, number.get(word.lower(), -1)) for word in words])
    if not (found := rows >= 0).any():
        raise InputError("has no word of the text or the dictionary", "model.embeddings")
    return _unit(vectors[rows] - vectors[rows[found]].mean(0)) * found[:, None]


def _unit(vectors: Vectors) -> Vectors:
    return vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-9)


def _lift(counts: np.ndarray, usual: np.ndarray, totals: np.ndarray) -> np.ndarray:
    return np.log((counts / usual + 1) / (totals[:, None] + 1))


def letters(word: str) -> str:
    """Decomposed, so that an ending may be part of a Hangul syllable."""
    return unicodedata.normalize("NFD", SPELLINGS["word"](word))


def _keys(word: str) -> list[tuple[str, Hashable]]:
    spelt, plain = letters(word), SPELLINGS["word"](word)
    affixes = *(spelt[-n:] for n in (1, 2, 3, 5)), *(spelt[:n] for n in (2, 4, 6)), plain[:1]
    others = SPELLINGS["shape"](word), min(len(word), 7), after_hyphen(plain)
    return list(zip(POOLS, (*affixes, *others), strict=True))


def shape(word: str) -> str:
    if not any(map(str.isalnum, word)):
        return "mark"
    return "digit" if any(map(str.isdigit, word)) else "capital" if word[0].isupper() else "lower"


def _slot(tag: Category) -> str:
    if isinstance(tag, Functor) and not modifies(tag):
        return tag.slash + without_features(tag.argument).text
    return family(tag)
