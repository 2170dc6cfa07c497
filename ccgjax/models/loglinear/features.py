"""The feature templates of Musa (2016), Tables 4.1 and 4.2, and grandparent features.

A feature is known by its key, a 63-bit hash of its template and values. Stored models hold keys,
so the hash and the templates' numbers are part of their format. Each `write_` function appends
keys to `out` at `at`, and returns where it stopped.
"""

import hashlib
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int, Shaped

from ccgjax.forest.build.headed_cky import NO_WORD
from ccgjax.grammar.category import PUNCTUATION, Category, atoms, is_punctuation
from ccgjax.grammar.predicate_argument import is_verb_tag, may_coordinate
from ccgjax.runtime.arrays import record
from ccgjax.runtime.compiled import allocating, compiled

# `word` and `tag` are hashes. `marks` and `verbs` count those before the word.
TOKEN = record(i8="word tag", i4="marks verbs is_mark is_verb is_conjunction")
(
    STRUCTURE,
    RULE_DISTANCE,
    RULE_HEADS,
    SLOT_HEADS,
    SLOT_DISTANCE,
    STEP_BELOW,
    WORD_BELOW,
) = range(100, 800, 100)
LOCAL_FEATURES = 13  # the most that one edge has
UNKNOWN = 0  # the number of any feature that the model lacks; its weight is 0

Tokens = Shaped[np.ndarray, "words"]
Keys = Int[np.ndarray, "keys"]
Weights = Float[np.ndarray, "features"]


class Index(NamedTuple):
    keys: Keys  # sorted, after a 0 for UNKNOWN
    first: Int[np.ndarray, "buckets+1"]  # keys share a bucket if their top bits agree
    shift: int

    @staticmethod
    def of(keys: Keys) -> "Index":
        if (np.diff(keys, prepend=0) <= 0).any():
            raise ValueError("the features' keys are not positive, sorted and distinct")
        bits = len(keys).bit_length() + 1
        sizes = np.bincount(keys >> (63 - bits), minlength=1 << bits)
        return Index(np.append(0, keys), np.cumsum(np.append(1, sizes), dtype=np.int32), 63 - bits)

    def numbers(self, keys: Int[np.ndarray, "*keys"]) -> Int[np.ndarray, "*keys"]:
        found = np.empty(keys.shape, np.int32)
        _number_all(self, keys.ravel(), found.ravel())
        return found


@compiled
def number(index: Index, wanted: int) -> int:
    bucket = wanted >> index.shift
    for at in range(index.first[bucket], index.first[bucket + 1]):
        if index.keys[at] == wanted:
            return at
    return UNKNOWN


@compiled
def _number_all(index: Index, keys: Keys, out: Int[np.ndarray, "keys"]) -> None:
    for at in range(len(keys)):
        out[at] = number(index, keys[at])


@allocating("i8(i8, i8, i8, i8)")
def key(template: int, a: int, b: int, c: int) -> int:
    mixed = np.uint64(0)
    for value in (template, a, b, c):
        mixed = (mixed ^ np.uint64(value)) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(29)
    return np.int64(mixed * np.uint64(0xBF58476D1CE4E5B9) >> np.uint64(1))  # type: ignore[return-value]


@compiled
def write_structure(
    template: int, label: int, tokens: Tokens, head: int, out: Keys, at: int
) -> int:
    """The label alone, with the head word, and with its tag."""
    out[at] = key(template, label, 0, 0)
    out[at + 1] = key(template + 1, label, tokens[head].word, 0)
    out[at + 2] = key(template + 2, label, tokens[head].tag, 0)
    return at + 3


@compiled
def write_heads(
    template: int, label: int, tokens: Tokens, head: int, other: int, out: Keys, at: int
) -> int:
    """Word-word, word-tag, tag-word and tag-tag."""
    a, b = tokens[head], tokens[other]
    out[at] = key(template, label, a.word, b.word)
    out[at + 1] = key(template + 1, label, a.word, b.tag)
    out[at + 2] = key(template + 2, label, a.tag, b.word)
    out[at + 3] = key(template + 3, label, a.tag, b.tag)
    return at + 4


@compiled
def write_distances(
    template: int, label: int, tokens: Tokens, head: int, other: int, out: Keys, at: int
) -> int:
    """The head word, and its tag, with the words, marks and verbs that intervene."""
    after, stop = min(head, other) + 1, max(head, other)
    marks, verbs = (
        tokens[stop].marks - tokens[after].marks,
        tokens[stop].verbs - tokens[after].verbs,
    )
    distances = min(stop - after, 3), min(int(marks), 3), min(int(verbs), 2)
    for kind in range(3):
        out[at + kind] = key(template + kind, label, tokens[head].word, distances[kind])
        out[at + kind + 3] = key(template + kind + 3, label, tokens[head].tag, distances[kind])
    return at + 6


@compiled
def write_grandchild(
    code: int, tokens: Tokens, head: int, dependent: int, below: int, out: Keys, at: int
) -> int:
    """Three words, each the head of the next: as tags, or with one or two of them as words."""
    a, b, c = tokens[head], tokens[dependent], tokens[below]
    for words in range(7):
        label = key(WORD_BELOW, code, words, a.word if words & 1 else a.tag)
        middle, lowest = b.word if words & 2 else b.tag, c.word if words & 4 else c.tag
        out[at + words] = key(WORD_BELOW + 1, label, middle, lowest)
    return at + 7


def normal_form_keys(edges: Shaped[np.ndarray, "edges"], tokens: Tokens) -> Keys:
    """Table 4.1: a row of LOCAL_FEATURES for each edge, padded with 0."""
    out = np.zeros(len(edges) * LOCAL_FEATURES, np.int64)
    _write_edges(edges, tokens, out)
    return out.reshape(-1, LOCAL_FEATURES)


@compiled
def _write_edges(edges: Shaped[np.ndarray, "edges"], tokens: Tokens, out: Keys) -> None:
    for row in range(len(edges)):
        edge = edges[row]
        code, head, dependent = np.int64(edge.code), np.int64(edge.head), np.int64(edge.dependent)
        at = write_structure(np.int64(STRUCTURE), code, tokens, head, out, row * LOCAL_FEATURES)
        if dependent != NO_WORD:
            at = write_distances(np.int64(RULE_DISTANCE), code, tokens, head, dependent, out, at)
            write_heads(np.int64(RULE_HEADS), code, tokens, head, dependent, out, at)


def frequent(keys: Keys, cutoff: int) -> Index:
    """The features that occur at least `cutoff` times."""
    distinct, counts = np.unique(keys[keys != 0], return_counts=True)
    return Index.of(distinct[counts >= cutoff])


_MARK_TAGS = PUNCTUATION | {"PUNCT", "-LRB-", "-RRB-", "``", "''", "HYPH"}
_VERB_FEATURES = frozenset({"dcl", "b", "ng", "pt", "pss", "q", "inv"})


def encode(words: Sequence[str], tags: Sequence[str] | Sequence[Category]) -> Tokens:
    rows, marks, verbs = [], 0, 0
    for word, tag in zip(words, tags, strict=True):
        hashed, is_mark, is_verb = _read_tag(tag)
        is_conjunction = may_coordinate(word, tag if isinstance(tag, str) else "")
        rows.append((_hashed(word.lower()), hashed, marks, verbs, is_mark, is_verb, is_conjunction))
        marks, verbs = marks + is_mark, verbs + is_verb
    return np.array(rows, TOKEN)


@lru_cache(maxsize=1 << 12)
def _read_tag(tag: str | Category) -> tuple[int, bool, bool]:
    """Its hash, and whether it is that of a punctuation mark, or of a verb."""
    if isinstance(tag, str):
        return _hashed(tag), tag in _MARK_TAGS, is_verb_tag(tag)
    target = atoms(tag)[0]
    is_verb = target.name == "S" and target.feature in _VERB_FEATURES
    return _hashed(str(tag)), is_punctuation(tag), is_verb


@lru_cache(maxsize=1 << 16)
def _hashed(text: str) -> int:
    digest = hashlib.blake2b(text.encode(errors="surrogatepass"), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True)
