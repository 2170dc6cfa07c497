"""Lemmas as edit scripts (Chrupała 2006), and a table of the words that no common script fits."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import lru_cache
from itertools import takewhile

# A script is "case|ending to cut|ending to add". Stored models depend on these.
_CASES = {"keep": str, "lower": str.lower, "title": str.capitalize}
_DOUBLED = "2"  # starts an ending whose first letter repeats the stem's last: stop-ped
KEEP = "keep||"
LEAST_WORDS = 5  # a script is learned if it fits this many different words


@lru_cache(maxsize=1 << 16)
def edit_script(word: str, lemma: str) -> str | None:
    """None if the two share no beginning."""
    # Most words are the same in either case, and "lower" keeps those alike wherever they stand.
    cases = ("lower", "keep", "title")
    shared = [
        len(list(takewhile(bool, map(str.__eq__, _CASES[case](word), lemma)))) for case in cases
    ]
    size = max(shared)
    case = cases[shared.index(size)]
    stem, cut, add = lemma[:size], _CASES[case](word)[size:], lemma[size:]
    if not size or (cut + add and not (cut + add).replace("'", "").isalpha()):
        return None
    if len(cut) > 2 and cut[0] == stem[-1]:
        cut = _DOUBLED + cut[1:]
    return f"{case}|{cut}|{add}"


def edited(word: str, script: str) -> str:
    """A word that lacks the script's ending only changes its case."""
    case, cut, add = script.split("|")
    word = _CASES[case](word)
    if len(word) <= len(cut):
        return word
    stem = word[: len(word) - len(cut)]
    return stem + add if word == stem + cut.replace(_DOUBLED, stem[-1]) else word


def learn_lemmas(examples: Iterable[tuple[str, str, str]]) -> tuple[list[str], dict[str, str]]:
    """From words with their tags and lemmas: the common scripts, and lemmas by `table_key`."""
    counts = Counter(examples)
    fitted = defaultdict(set)
    for word, _, lemma in counts:
        fitted[edit_script(word, lemma)].add(word.lower())
    scripts = {KEEP} | {s for s, words in fitted.items() if s and len(words) >= LEAST_WORDS}
    votes: dict[str, Counter[str | None]] = defaultdict(Counter)
    for (word, tag, lemma), count in counts.items():
        votes[table_key(word, tag)][None if edit_script(word, lemma) in scripts else lemma] += count
    winners = ((key, votes[key].most_common(1)[0][0]) for key in sorted(votes))
    return sorted(scripts), {key: lemma for key, lemma in winners if lemma}


def table_key(word: str, tag: str) -> str:
    return f"{word.lower()} {tag}"
