"""Which categories each known word may take."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.category import Category, without_nb


def tag_counts(sentences: Iterable[Sentence]) -> dict[str, Counter[Category]]:
    """How often each word has each category, [nb] aside."""
    counts: defaultdict[str, Counter[Category]] = defaultdict(Counter)
    for sentence in sentences:
        if sentence.supertags is not None:
            for word, tag in zip(sentence.words, sentence.supertags, strict=True):
                counts[word][without_nb(tag)] += sentence.count
    return dict(counts)


@dataclass(frozen=True)
class TagDictionary:
    """Words and each word's categories are sorted, so that no result depends on hashing."""

    entries: Mapping[str, tuple[Category, ...]]

    @staticmethod
    def from_sentences(sentences: Iterable[Sentence], cutoff: float = 0.0) -> TagDictionary:
        """Drops a category that has less than the share `cutoff` of its word's tokens.

        A word always keeps its most frequent categories.
        """
        entries = {}
        for word, seen in sorted(tag_counts(sentences).items()):
            # Compares shares, since a product such as 0.07 * 100 rounds to more than 7.
            total = seen.total()
            least = min(cutoff, max(seen.values()) / total)
            entries[word] = tuple(sorted(tag for tag in seen if seen[tag] / total >= least))
        return TagDictionary(entries)

    def tags(self) -> tuple[Category, ...]:
        return tuple(sorted({tag for tags in self.entries.values() for tag in tags}))
