"""What a config allows a learner from a tag dictionary: its raw text, roots and burn-in."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from copy import deepcopy
from itertools import count

from ml_collections import ConfigDict

from ccgjax.corpus.sentence import Sentence, first_tokens
from ccgjax.corpus.tag_dictionary import TagDictionary
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category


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


def _refuse_empty_dictionary(name: str, labelled: Sequence[Sentence], tokens: int) -> None:
    if labelled and not first_tokens(labelled, tokens):
        raise InputError("is less than the first labelled sentence", "dictionary.tokens")
    cause = f"the tag dictionary is empty; {name} needs a tag dictionary, or tagged sentences"
    raise InputError(cause, "data.labelled")


def root_categories(config: ConfigDict) -> tuple[Category, ...]:
    try:
        return tuple(Category.parse(text) for text in config.grammar.roots.split())
    except InputError as error:
        raise InputError(error.cause, "--config.grammar.roots") from None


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
