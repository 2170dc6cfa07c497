"""How good a lexicon is, by the measures of Deoskar et al. (2014), §6."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

import numpy as np

from ccgjax.corpus.sentence import Sentence
from ccgjax.evaluation.counts import supertag_pairs
from ccgjax.evaluation.scores import default_head_rule
from ccgjax.evaluation.significance import mcnemar
from ccgjax.grammar.category import Category, Functor, atoms, without_nb

WH_WORDS = frozenset(("who", "what", "where", "when", "which", "how", "whose", "whom"))
_VERB_FORMS = ("dcl", "b", "ng", "pt", "pss", "q")
# A learned entry may lack a true category. This share of a uniform guess keeps KL finite.
UNIFORM_SHARE = 1e-3

# Whether a token belongs, given its word, whether it is a verb, and its word's treebank frequency.
GROUPS: dict[str, Callable[[str, bool, float], bool]] = {
    "word": lambda word, verb, seen: True,
    "verb": lambda word, verb, seen: verb,
    "unseen_word": lambda word, verb, seen: not seen,
    "unseen_verb": lambda word, verb, seen: verb and not seen,
    "verb_seen_1_5": lambda word, verb, seen: verb and 1 <= seen <= 5,
    "verb_seen_6_10": lambda word, verb, seen: verb and 6 <= seen <= 10,
    "verb_seen_11_20": lambda word, verb, seen: verb and 11 <= seen <= 20,
    "wh_word": lambda word, verb, seen: word.lower() in WH_WORDS,
}

Outcomes = dict[str, list[bool]]  # for each group, whether each of its tokens is right
Entries = Mapping[str, Mapping[Category, float]]


def tokens(sentences: Sequence[Sentence]) -> Iterator[tuple[str, Category, bool]]:
    """Each word, its category, and whether it is a verb: by its POS tag, or else its category."""
    for sentence in sentences:
        for n, tag in enumerate(sentence.supertags or ()):
            if sentence.pos:
                verb = sentence.pos[n].startswith("VB") or sentence.pos[n] in ("VERB", "AUX")
            else:
                verb = isinstance(tag, Functor) and atoms(tag)[0].feature in _VERB_FORMS
            yield sentence.words[n], without_nb(tag), verb


def outcomes(
    gold: Sequence[Sentence], predicted: Sequence[Sentence], frequency: Mapping[str, float]
) -> Outcomes:
    rule, found = default_head_rule(predicted), defaultdict(list)
    for expected, given in zip(gold, predicted, strict=True):
        if expected.supertags:
            pairs = supertag_pairs(expected, given, rule)
            for (word, _, verb), (right, guess) in zip(tokens([expected]), pairs, strict=True):
                for group, has in GROUPS.items():
                    if has(word, verb, frequency.get(word, 0)):
                        found[group].append(bool(right & guess))
    return {group: found[group] for group in GROUPS if group in found}


def accuracies(system: Outcomes, baseline: Outcomes | None = None) -> dict[str, float]:
    scores: dict[str, float] = {}
    for group, right in system.items():
        scores[f"{group}_tokens"] = len(right)
        scores[f"{group}_accuracy"] = 100 * float(np.mean(right))
        if baseline:
            scores[f"{group}_accuracy_baseline"] = 100 * float(np.mean(baseline[group]))
            scores[f"{group}_accuracy_mcnemar_p"] = mcnemar(right, baseline[group])
    return scores


def gold_entries(gold: Sequence[Sentence], words: Collection[str]) -> Entries:
    entries: dict[str, Counter[Category]] = defaultdict(Counter)
    for word, tag, _ in tokens(gold):
        if word in words:
            entries[word][tag] += 1
    return entries


def conditional_entropy(entries: Entries, gold: Entries) -> float:
    """H(category | word) in bits, with the words as frequent as they are in `gold`."""
    entropies = [-sum(p * np.log2(p) for p in _shares(entries[word]).values()) for word in gold]
    return float(np.average(entropies, weights=[sum(entry.values()) for entry in gold.values()]))


def mean_divergence(entries: Entries, gold: Entries, categories: int) -> float:
    """KL(gold ‖ entry) in bits, averaged over the words of `gold`."""
    total = 0.0
    for word, true in gold.items():
        learned = _shares(entries[word])
        for tag, p in _shares(true).items():
            q = (1 - UNIFORM_SHARE) * learned.get(tag, 0) + UNIFORM_SHARE / categories
            total += p * np.log2(p / q)
    return float(total / len(gold))


def held_out_verbs(
    treebank: Sequence[Sentence], frequencies: Collection[int]
) -> tuple[set[str], list[Sentence], list[Sentence]]:
    """The words of these frequencies that are mostly verbs; the sentences without, and with any."""
    seen = Counter(word for sentence in treebank for word in sentence.words)
    as_verb = Counter(word for word, _, verb in tokens(treebank) if verb)
    verbs = {
        word for word, n in as_verb.items() if seen[word] in frequencies and 2 * n > seen[word]
    }
    rest = [sentence for sentence in treebank if verbs.isdisjoint(sentence.words)]
    return verbs, rest, [sentence for sentence in treebank if not verbs.isdisjoint(sentence.words)]


def _shares(entry: Mapping[Category, float]) -> dict[Category, float]:
    total = sum(entry.values())
    return {tag: count / total for tag, count in entry.items() if count > 0}
