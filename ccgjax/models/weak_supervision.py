"""What the samplers that learn from a tag dictionary and raw text read from a config."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ccgjax.corpus.sentence import Sentence, first_tokens
from ccgjax.corpus.tag_dictionary import TagDictionary
from ccgjax.errors import InputError
from ccgjax.models.interface import Corpora

if TYPE_CHECKING:
    from ml_collections import ConfigDict


def usable_raw(config: ConfigDict, corpora: Corpora, dictionary: TagDictionary) -> list[Sentence]:
    """The raw sentences within the config's limits. Refuses data that can teach nothing."""
    name = config.get("name", config.learner)
    if not dictionary.entries:
        _refuse_empty_dictionary(name, corpora.labelled, config.dictionary.tokens)
    longest = config.data.get("max_length", math.inf)
    sentences = [sentence for sentence in corpora.raw if sentence.words]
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
