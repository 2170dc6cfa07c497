"""A corpus that stays on disk, and is read again for each pass."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from ccgjax.corpus.reading import expand, expand_with_formats, open_reader, read_with
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import STDIN, read_lines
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
        self.spec = spec
        files = expand_with_formats(spec)
        self._readers = [(open_reader(file, "any", form)[0], file) for file, form in files]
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
        for read, file in self._readers:
            yield from (s for s in read_with(read, read_lines(file)) if s.words)


def _content(sentence: Sentence) -> bytes:
    nodes = sentence.derivation.postorder() if sentence.derivation else ()
    tree = [(node.category.text, len(node.children), node.head) for node in nodes]
    tags = [tag.text for tag in sentence.supertags or ()]
    # Later fields count only where they are set, or not at all, so that stored hashes still hold.
    ud = sentence.ud and [token[:5] for token in sentence.ud]
    content: list[object] = [sentence.words, sentence.pos, tags, tree, sentence.heads, ud]
    if sentence.count != 1:
        content.append(sentence.count)
    if sentence.known is not None:
        content.append([tag and tag.text for tag in sentence.known])
    return json.dumps(content).encode()
