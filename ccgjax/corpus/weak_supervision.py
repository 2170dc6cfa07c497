"""What a tag dictionary and raw text say before any learning.

The procedure is that of Garrette et al. (2014, §3.1.1 and §3.2): spread each known word's count
evenly over its tags, and each unknown word's by how open each tag is.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from itertools import count
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from jaxtyping import Float
from ml_collections import ConfigDict

from ccgjax.corpus.sentence import Sentence, first_tokens
from ccgjax.corpus.tag_dictionary import TagDictionary
from ccgjax.corpus.vocabulary import Vocabulary
from ccgjax.errors import InputError
from ccgjax.grammar.category import BACKWARD, CONJ, FORWARD, Category, Functor, subcategories
from ccgjax.grammar.heads import with_lexical_conjunctions
from ccgjax.grammar.productions import IndexedGrammar, Productions

if TYPE_CHECKING:
    from ml_collections import ConfigDict


def root_categories(config: ConfigDict) -> tuple[Category, ...]:
    try:
        return tuple(Category.parse(text) for text in config.grammar.roots.split())
    except InputError as error:
        raise InputError(error.cause, "--config.grammar.roots") from None


def word_counts(sentences: Iterable[Sentence]) -> Counter[str]:
    return Counter(word for sentence in sentences for word in sentence.words)


def known_count(word: str, dictionary: TagDictionary, raw: Counter[str], smoothing: float) -> float:
    """C_known(t, w), which is the same for each of a word's tags."""
    return (raw[word] + smoothing) / len(dictionary.entries[word])


def tag_counts(
    dictionary: TagDictionary, raw: Counter[str], smoothing: float
) -> dict[Category, float]:
    """C_supertag(t): each tag's estimated count among the known words of the raw text."""
    counts = dict.fromkeys(dictionary.tags(), 0.0)
    for word, tags in dictionary.entries.items():
        share = known_count(word, dictionary, raw, smoothing)
        for tag in tags:
            counts[tag] += share
    return counts


class EmissionMeans(NamedTuple):
    """P_em(w | t) in factors, since a table of words by tags would be large.

    For a known word and one of its tags it is `known_count(w) * per_known_count[t]`, and for an
    unknown word `raw[w] * per_unknown_count[t]`.
    """

    per_known_count: Float[np.ndarray, "tags"]
    per_unknown_count: Float[np.ndarray, "tags"]


def emission_means(
    tags: Sequence[Category],
    tag_prior: Mapping[Category, float],
    dictionary: TagDictionary,
    raw: Counter[str],
    smoothing: float,
) -> EmissionMeans:
    """A category among `tags` that is not in the dictionary emits nothing."""
    known = tag_counts(dictionary, raw, smoothing)
    word_types = Counter(tag for entry in dictionary.entries.values() for tag in entry)
    given_unknown = np.array([word_types[tag] * tag_prior[tag] for tag in tags], np.float64)
    given_unknown /= given_unknown.sum()
    unknown_tokens = sum(count for word, count in raw.items() if word not in dictionary.entries)
    totals = np.array([known.get(tag, 0.0) for tag in tags]) + unknown_tokens * given_unknown
    inverse = np.divide(1, totals, out=np.zeros_like(totals), where=totals > 0)
    return EmissionMeans(inverse, given_unknown * inverse)


def usable_raw(
    config: ConfigDict,
    labelled: Sequence[Sentence],
    text: Sequence[Sentence],
    dictionary: TagDictionary,
) -> list[Sentence]:
    """The raw sentences within the config's limits. Refuses data that can teach nothing."""
    name = config.get("name", config.learner)
    if not dictionary.entries:
        _refuse_empty_dictionary(name, labelled, config.dictionary.tokens)
    longest = config.data.get("max_length", math.inf)
    sentences = [sentence for sentence in text if sentence.words]
    if not sentences:
        raise InputError(f"{name} learns from raw text, and has none", "data.raw")
    short = [sentence for sentence in sentences if len(sentence.words) <= longest]
    if not short:
        raise InputError("no sentence fits data.max_length", "data.raw")
    raw = first_tokens(short, config.data.raw_tokens)
    if not raw:
        raise InputError("is less than the first raw sentence", "data.raw_tokens")
    if not any(word in dictionary.entries for sentence in raw for word in sentence.words):
        raise InputError("shares no word with the tag dictionary in data.labelled", "data.raw")
    return raw


def burn_in_sweeps(config: ConfigDict) -> int:
    """The nearest whole number, but at least one sweep is left to pool."""
    return min(round(config.burn_in * config.steps), max(config.steps - 1, 0))


def _refuse_empty_dictionary(name: str, labelled: Sequence[Sentence], tokens: int) -> None:
    if labelled and not first_tokens(labelled, tokens):
        raise InputError("is less than the first labelled sentence", "dictionary.tokens")
    cause = f"the tag dictionary is empty; {name} needs a tag dictionary, or tagged sentences"
    raise InputError(cause, "data.labelled")


_USUAL_CONJUNCT = re.compile(r"N|NP|PP|N/N|S\[\w+\](\\NP)?")


def tag_dictionary(labelled: Sequence[Sentence], tokens: int, cutoff: float) -> TagDictionary:
    """A derivation says which X a conjunction's (X\\X)/X has; a bare `conj` gets the usual ones."""
    rewritten = (
        replace(s, supertags=with_lexical_conjunctions(s.derivation).supertags())
        if s.derivation
        else s
        for s in first_tokens(labelled, tokens)
    )
    dictionary = TagDictionary.from_sentences(rewritten, cutoff)
    parts = {part for tag in dictionary.tags() for part in subcategories(tag)}
    conjunctions = {
        Functor(Functor(x, BACKWARD, x), FORWARD, x)
        for x in parts
        if _USUAL_CONJUNCT.fullmatch(x.text)
    }
    entries = dict(dictionary.entries)
    for word, tags in entries.items():
        if CONJ in tags and conjunctions:
            entries[word] = tuple(sorted(set(tags) - {CONJ} | conjunctions))
    return TagDictionary(entries)


def lexicon_productions(
    grammar: IndexedGrammar, vocabulary: Vocabulary, dictionary: TagDictionary
) -> Productions:
    """A word that the dictionary lacks may take any tag."""
    number = {category: i for i, category in enumerate(grammar.categories)}
    any_tag = np.array([number[tag] for tag in dictionary.tags()], np.int32)
    known = (dictionary.entries.get(word) for word in vocabulary.words)
    entries = (any_tag if tags is None else [number[tag] for tag in tags] for tags in known)
    return grammar.with_lexicon([*entries, any_tag])


def why_burn_in_is_lost(
    burn_in: Callable[[ConfigDict], int], old: ConfigDict, new: ConfigDict, done: int
) -> str:
    """Empty if a sampler that did `done` sweeps of `old` can go on to the more sweeps of `new`."""
    before, after = burn_in(old), burn_in(new)
    if before == after or done <= after:
        return ""
    # A quarter of a sweep more, so that the samplers' ways of rounding agree.
    kept = deepcopy(new)
    for digits in count(2):
        kept.burn_in = round((before + 0.25) / new.steps, digits) if before else 0.0
        if burn_in(kept) == before:
            break
    return (
        f"the burn-in would end after sweep {after}, and it pooled its samples from sweep "
        f"{before + 1}; --config.burn_in={kept.burn_in} keeps that, or take so many steps that "
        f"all {done} are burn-in"
    )
