"""A user's own Flax module as a tagger, between the BiLSTM's word vectors and its output layers.

Configs and stored models are plain data and cannot hold a module, so `using` supplies it.
"""

from __future__ import annotations

import inspect
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

import jax.numpy as jnp
import numpy as np
from flax import linen as nn

from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.tagging.batches import Batch, bucket_width
from ccgjax.tagging.features import NONE, Encoded, WordFeatures
from ccgjax.tagging.network import LogProbabilities
from ccgjax.tagging.neural import WordNetwork

_module: ContextVar[nn.Module | None] = ContextVar("module", default=None)


@contextmanager
def using(module: object) -> Iterator[None]:
    """Taggers that are built or restored inside have this module, unless it is None."""
    if module is not None:
        if not isinstance(module, nn.Module):
            raise InputError(f"must be an instance of flax.linen.Module, got {module!r}", "network")
        try:
            hash(module)
        except TypeError:
            raise InputError("its fields must be hashable: use tuples", "network") from None
    token = _module.set(module)
    try:
        yield
    finally:
        _module.reset(token)


def current() -> nn.Module | None:
    return _module.get()


def describe(module: nn.Module) -> str:
    """Its class and fields, alike in every process."""
    text = re.sub(r" at 0x\w+|^\s*# attributes$", "", repr(module), flags=re.M)
    return re.sub(r"(?<=\() | (?=\))", "", " ".join(text.split()))


class RowFeatures(WordFeatures):
    """Pads each sentence to a whole row, so that a module never meets two in one."""

    def encode(self, sentences: Sequence[Sentence]) -> Encoded:
        bare = super().encode(sentences)
        lengths = np.array([len(sentence.words) for sentence in sentences], np.int32)
        widths = np.array([n and bucket_width(n) for n in lengths.tolist()], np.int32)
        padding = widths - lengths
        places = bare.word + (np.cumsum(padding) - padding)[bare.segment]
        features = np.zeros((widths.sum(), bare.features.shape[1]), np.int32)
        word = np.full(len(features), NONE, np.int32)
        features[places], word[places] = bare.features, bare.word
        return Encoded(features, np.repeat(np.arange(len(widths), dtype=np.int32), widths), word)


class OwnNetwork(WordNetwork):
    body: nn.Module
    head_size: int = 0
    annotations: tuple[int, ...] = ()
    relation_size: int = 0

    @nn.compact
    def __call__(self, batch: Batch) -> LogProbabilities:
        is_word = batch.word != NONE
        parts = [self.word_vectors(batch.features), self.spelling_vectors(batch.features).sum(-2)]
        vectors = self.drop(jnp.concatenate(parts, -1), self.dropout) * is_word[..., None]
        # An empty row gets one word, or a softmax or a mean over it would give NaN.
        offered = {"mask": is_word.at[:, 0].set(True), "train": self.has_rng("dropout")}
        wanted = inspect.signature(type(self.body).__call__).parameters
        hidden = self.body(vectors, **{name: offered[name] for name in offered if name in wanted})
        if getattr(hidden, "shape", ())[:-1] != is_word.shape:
            got = getattr(hidden, "shape", type(hidden).__name__)
            cause = f"must return [batch, words, size]; for {vectors.shape} it gave {got}"
            raise InputError(cause, "network")
        hidden = jnp.where(is_word[..., None], hidden, 0)
        self.score_heads(hidden, batch, self.head_size)
        self.annotate(hidden, self.annotations, self.relation_size)
        return self.output(hidden)
