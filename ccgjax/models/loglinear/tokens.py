"""What the features read of a sentence: its words, and POS tags or Viterbi supertags (§4.4)."""

import hashlib
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ccgjax.grammar.category import PUNCTUATION, Category, atoms, is_punctuation
from ccgjax.grammar.predicate_argument import is_verb_tag, may_coordinate
from ccgjax.models.loglinear.features import TOKEN, Tokens

_MARK_TAGS = PUNCTUATION | {"PUNCT", "-LRB-", "-RRB-", "``", "''", "HYPH"}
_VERB_FEATURES = frozenset({"dcl", "b", "ng", "pt", "pss", "q", "inv"})


def tokens(words: Sequence[str], tags: Sequence[str] | Sequence[Category]) -> Tokens:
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
