"""The training text as strings of tag numbers. Nothing else of a sentence is read."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from ccgjax.corpus.sentence import Sentence, first_tokens
from ccgjax.errors import InputError
from ccgjax.forest.build.bitset import MAX_WORDS
from ccgjax.models.induction.batches import TagString
from ccgjax.models.induction.categories import N, S
from ccgjax.models.induction.tags import Tag, Tagset

if TYPE_CHECKING:
    from ml_collections import ConfigDict

# Universal POS tags that the Penn Treebank does not have.
_UNIVERSAL = frozenset({"NOUN", "PROPN", "PRON", "VERB", "AUX"})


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
