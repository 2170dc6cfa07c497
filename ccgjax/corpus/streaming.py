"""A corpus that stays on disk, and is read again for each pass."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from ccgjax.corpus.files import expand
from ccgjax.corpus.reading import read_sentences
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import STDIN
from ccgjax.errors import InputError


def content_hash(sentences: Iterable[Sentence]) -> str:
    """Of the content, so that moving, compressing or re-encoding a file changes nothing."""
    digest = hashlib.sha256()
    for sentence in sentences:
        digest.update(_content(sentence))
    return digest.hexdigest()


def can_stream(spec: str) -> bool:
    """A pipe can be read only once."""
    return all(file != STDIN and Path(file).is_file() for file in expand(spec))


class StreamedCorpus:
    """Gives sentences without their labels. A first pass finds its `size` and `hash`, and which
    of the `watched` sentences it has; a later whole pass that finds other content is an error."""

    def __init__(self, spec: str, watched: Collection[tuple[str, ...]] = ()) -> None:
        self.spec, self.files = spec, expand(spec)
        self.size, digest = 0, hashlib.sha256()
        self.shared: set[tuple[str, ...]] = set()
        for sentence in self._read():
            self.size += 1
            digest.update(_content(sentence))
            if sentence.words in watched:
                self.shared.add(sentence.words)
        self.hash = digest.hexdigest()

    def __len__(self) -> int:
        return self.size

    def __iter__(self) -> Iterator[Sentence]:
        digest = hashlib.sha256()
        for sentence in self._read():
            digest.update(_content(sentence))
            yield sentence.unlabelled()
        if digest.hexdigest() != self.hash:
            raise InputError("the text changed while it was being read", self.spec)

    def _read(self) -> Iterator[Sentence]:
        return (s for file in self.files for s in read_sentences(file) if s.words)


def _content(sentence: Sentence) -> bytes:
    nodes = sentence.derivation.postorder() if sentence.derivation else ()
    tree = [(node.category.text, len(node.children), node.head) for node in nodes]
    tags = [tag.text for tag in sentence.supertags or ()]
    content: list[object] = [sentence.words, sentence.pos, tags, tree, sentence.heads, sentence.ud]
    if sentence.count != 1:  # only then, so that stored hashes still hold
        content.append(sentence.count)
    return json.dumps(content).encode()
