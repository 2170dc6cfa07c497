"""Reads the raw text once, a shard at a time, and keeps it on disk, POS-tagged and numbered."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.spool import Spool
from ccgjax.corpus.vocabulary import Vocabulary
from ccgjax.errors import InputError
from ccgjax.models.lexcat.lexicon import Tokens, count_table
from ccgjax.models.lexcat.model import LexCat
from ccgjax.runtime.mesh import Shards
from ccgjax.tagging.pos import with_pos

if TYPE_CHECKING:
    from ml_collections import ConfigDict


class RawText(NamedTuple):
    words: tuple[str, ...]  # the treebank's, and then the new ones
    word_pos: csr_array  # how often each has each POS tag, in the sentences that are parsed
    spool: Spool  # this host's part of those sentences
    sentences: int  # within the config's limits, whether they need parsing or not
    tokens: int

    def shards(self) -> Iterator[Tokens]:
        return (Tokens(*arrays) for arrays in self.spool)


def check_raw_text(
    config: ConfigDict, labelled: Iterable[Sentence], raw: Iterable[Sentence]
) -> None:
    """Reads only as far as it has to."""
    longest = config.data.max_length
    first = next((len(s.words) for s in raw if 0 < len(s.words) <= longest), 0)
    if not first:
        cause = f"no sentence fits data.max_length, which is {longest}"
        raise InputError(cause, "--config.data.raw")
    if 0 < config.data.raw_tokens < first:
        raise InputError("is less than the first raw sentence", "--config.data.raw_tokens")
    # Any two languages share punctuation and numbers.
    known = {word for s in labelled for word in s.words if any(map(str.isalpha, word))}
    if known and all(known.isdisjoint(sentence.words) for sentence in raw):
        raise InputError("shares no word with data.labelled", "--config.data.raw")


def read_raw_text(
    config: ConfigDict, model: LexCat, sentences: Iterable[Sentence], hosts: Shards
) -> RawText:
    """A sentence of frequent words adds no count, so only full self-training keeps it."""
    known, tags = model.entries.vocabulary.words, Vocabulary(model.pos_tagger.labeller.labels)
    numbers = {word: number for number, word in enumerate(known)}
    frequent = {word for word, number in numbers.items() if not model.entries.is_rare[number]}
    if config.method == "self_training":
        frequent.clear()
    spool, word_pos = Spool(), csr_array((len(numbers) + 1, len(tags.words)))
    sentence_count = token_count = 0
    for shard in _shards(config, sentences):
        sentence_count += len(shard)
        token_count += sum(len(sentence.words) for sentence in shard)
        useful = [sentence for sentence in shard if not frequent.issuperset(sentence.words)]
        for word in (word for sentence in useful for word in sentence.words):
            numbers.setdefault(word, len(numbers))
        own = with_pos(hosts.own(useful), model.pos_tagger, model.given_pos)
        tokens = Tokens(
            np.array([len(sentence.words) for sentence in own], np.int32),
            np.array([numbers[word] for sentence in own for word in sentence.words], np.int32),
            tags.encode(tag for sentence in own for tag in sentence.pos or ()),
        )
        spool.append(tokens)
        word_pos.resize((len(numbers) + 1, len(tags.words)))
        word_pos = word_pos + count_table(tokens.words, tokens.pos, word_pos.shape)
    found = word_pos.tocoo()
    times, *places = hosts.gather([found.data, *(c.astype(np.int64) for c in found.coords)])
    word_pos = csr_array((times, tuple(places)), word_pos.shape)
    return RawText(tuple(numbers), word_pos, spool, sentence_count, token_count)


def _shards(config: ConfigDict, sentences: Iterable[Sentence]) -> Iterator[list[Sentence]]:
    limit, longest, size = config.data.raw_tokens, config.data.max_length, config.data.shard_tokens
    shard: list[Sentence] = []
    tokens = held = 0
    for sentence in sentences:
        if 0 < (length := len(sentence.words)) <= longest:
            if 0 < limit < (tokens := tokens + length):
                break
            shard.append(sentence)
            if (held := held + length) >= size:
                yield shard
                shard, held = [], 0
    if shard:
        yield shard
