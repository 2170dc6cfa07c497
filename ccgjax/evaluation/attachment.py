"""Attachment accuracy as grammar induction reports it, beside the adjacent-word baselines.

Punctuation is not scored, and does not count towards a sentence's length.
"""

from collections import Counter
from collections.abc import Sequence
from math import inf

from ccgjax.corpus.sentence import Sentence

# The suffix of a metric, and the longest sentence that it scores.
LENGTHS = {"_10": 10, "": 15, "_all": inf}


def attachment_scores(
    gold: Sequence[Sentence], predicted: Sequence[Sentence], marks: Sequence[Sequence[bool]]
) -> dict[str, float]:
    right: Counter[tuple[str, str]] = Counter()
    scored: Counter[str] = Counter()
    for expected, found, is_mark in zip(gold, predicted, marks, strict=True):
        words = [number for number, mark in enumerate(is_mark, 1) if not mark]
        if not (words and expected.heads and found.heads):
            continue
        heads = [expected.heads[word - 1] for word in words]
        guesses = {
            "dependency_accuracy": [found.heads[word - 1] for word in words],
            "next_word_baseline": [*words[1:], 0],
            "previous_word_baseline": [0, *words[:-1]],
        }
        for suffix, longest in LENGTHS.items():
            if len(words) <= longest:
                scored[suffix] += len(words)
                for name, guess in guesses.items():
                    right[name, suffix] += sum(a == b for a, b in zip(heads, guess, strict=True))
    scores = {name + suffix: 100 * n / scored[suffix] for (name, suffix), n in right.items()}
    failed = 100 * sum(bool(sentence.fallback) for sentence in predicted) / max(len(predicted), 1)
    sizes = {f"scored_words{suffix}": words for suffix, words in scored.items()}
    return scores | {"coverage": 100 - failed, "fallback_rate": failed} | sizes
