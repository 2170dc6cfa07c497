"""Which entries a person should add to the dictionary next, and which the text contradicts.

An entry is worth the tokens that it would set right. That is estimated as the word's count times
the chance that a tag guessed from the word alone is not the one that its sentences call for.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence

import numpy as np
from jaxtyping import Float

from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.category import CONJ, FORWARD, Atom, Category, Functor, is_punctuation
from ccgjax.models.beam_em.lexicon import Lexicon
from ccgjax.models.beam_em.prior import kind, modifies

MISSING, CONTRADICTED = "not in the dictionary", "the text uses it otherwise"
CANDIDATES = 10  # of the commonest unlisted words are weighed for each that is shown
GUESSES, EXAMPLES, EXAMPLE_WORDS, SHOWN_WORDS = 3, 3, 10, 7
# An entry is in doubt if so many of its word's tokens, and such a share, take other tags.
LEAST_CONTRADICTIONS, CONTRADICTED_SHARE = 3.0, 0.3
MOST_CONTRADICTED = 0.2  # as a share of the new words

_PHRASES = {
    "N": "noun",
    "NP": "noun phrase",
    "PP": "prepositional or postpositional phrase",
    "S": "clause",
    "VP": "verb phrase",
}


def advise(
    lexicon: Lexicon, tags: Sequence[Category], text: Sequence[Sentence], count: int
) -> list[dict[str, str]]:
    """Up to `count` new words, the most useful first, and then a few entries to check."""
    counts, entries = Counter(w for s in text for w in s.words), lexicon.prior.entries
    unlisted = [word for word, _ in counts.most_common() if word not in entries]
    worth = {
        word: counts[word] * (1 - lexicon.prior([word])[0] @ _usage(lexicon, word))
        for word in unlisted[: CANDIDATES * count]
    }
    doubts = dict(_contradictions(lexicon, counts))
    new = sorted(worth, key=lambda word: -worth[word])[:count]
    old = sorted(doubts, key=lambda word: -doubts[word])[: int(np.ceil(MOST_CONTRADICTED * count))]
    examples, rows = _examples({*new, *old}, text), []
    for word in (*new, *old):
        usage, listed = _usage(lexicon, word), entries.get(word, ())
        unlisted_tags = [tag for tag in np.argsort(-usage, kind="stable") if tag not in listed]
        # Any word would fit as a punctuation mark.
        likeliest = sorted(unlisted_tags, key=lambda t: word.isalnum() and is_punctuation(tags[t]))
        guesses = [f"{tags[t]} ({usage[t]:.0%}): {describe(tags[t])}" for t in likeliest[:GUESSES]]
        now = " ".join(str(tags[tag]) for tag in listed)
        rows.append(
            {
                "word": word,
                "category": " ".join(str(tags[tag]) for tag in (*listed, likeliest[0])),
                "reason": f"{CONTRADICTED} than as {now}" if listed else MISSING,
                "occurrences": str(counts[word]),
            }
            | _numbered("guess", guesses, GUESSES)
            | _numbered("example", examples[word], EXAMPLES)
        )
    return rows


def describe(category: Category) -> str:
    """In a speaker's words, such as "modifies the noun after it"."""
    if is_punctuation(category):
        return "a punctuation mark"
    if category == CONJ:
        return "joins two phrases of one kind, like 'and'"
    taken = []
    while isinstance(category, Functor) and not modifies(category):
        taken.append(f"a {_phrase(category.argument)} {_side(category)} it")
        category = category.result
    takes = f"takes {', then '.join(taken)}"
    if isinstance(category, Functor):
        acts = f"modifies the {_phrase(category.argument)} {_side(category)}"
        return f"{takes}, and the two make a phrase that {acts} that" if taken else f"{acts} it"
    return (
        f"{takes}, to make a {_phrase(category)}" if taken else f"a {_phrase(category)} by itself"
    )


def _phrase(category: Category) -> str:
    if isinstance(category, Functor) and modifies(category):
        return f"{_phrase(category.argument)}'s modifier"
    if isinstance(category, Atom) and category.name not in _PHRASES:
        return f"phrase of the kind {category}"
    return _PHRASES.get(kind(category), f"phrase of the kind {category}")


def _side(functor: Functor) -> str:
    return "after" if functor.slash == FORWARD else "before"


def _usage(lexicon: Lexicon, word: str) -> Float[np.ndarray, "tags"]:
    (counts,) = lexicon.pseudo_counts([word])
    return counts / counts.sum()


def _contradictions(lexicon: Lexicon, words: Collection[str]) -> Iterator[tuple[str, float]]:
    listed = [word for word in lexicon.prior.entries if word in words]
    table = lexicon.counts[lexicon.vocabulary.encode(listed)].toarray() if listed else ()
    for word, seen in zip(listed, table, strict=True):
        others = seen.sum() - seen[list(lexicon.prior.entries[word])].sum()
        if others >= max(LEAST_CONTRADICTIONS, CONTRADICTED_SHARE * seen.sum()):
            yield word, others


def _examples(words: Collection[str], text: Sequence[Sentence]) -> dict[str, list[str]]:
    """From sentences that are quick to read, with the word in brackets."""
    found: dict[str, list[str]] = defaultdict(list)
    for tokens in sorted(
        dict.fromkeys(s.words for s in text), key=lambda t: abs(len(t) - EXAMPLE_WORDS)
    ):
        for word in dict.fromkeys(tokens):
            if word in words and len(found[word]) < EXAMPLES:
                at = tokens.index(word)
                left, right = tokens[:at], tokens[at + 1 :]
                left = ("…", *left[-SHOWN_WORDS:]) if len(left) > SHOWN_WORDS + 1 else left
                right = (*right[:SHOWN_WORDS], "…") if len(right) > SHOWN_WORDS + 1 else right
                found[word].append(" ".join((*left, f"[{word}]", *right)))
    return found


def _numbered(name: str, cells: Sequence[str], size: int) -> dict[str, str]:
    return {f"{name} {n + 1}": cells[n] if n < len(cells) else "" for n in range(size)}
