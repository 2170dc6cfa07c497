from collections import Counter

import numpy as np
import pytest

from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.tag_dictionary import TagDictionary
from ccgjax.corpus.vocabulary import Vocabulary
from ccgjax.corpus.weak_supervision import tag_dictionary
from ccgjax.grammar.category import Category
from ccgjax.grammar.productions import IndexedGrammar
from ccgjax.grammar.rules import RULE_SETS
from ccgjax.models.scm.prior import context_means, lexicon_productions, terminal_means

N, DETERMINER, VERB = map(Category.parse, ["N", "NP/N", r"S\NP"])
DICTIONARY = TagDictionary({"dog": (N,), "runs": (N, VERB), "the": (DETERMINER,)})
GRAMMAR = IndexedGrammar.from_tags(DICTIONARY.tags(), RULE_SETS["application"])
SIZE = len(GRAMMAR.categories)
P_CAT = np.array([0.4, 0.1, 0.2, *[0.3 / (SIZE - 3)] * (SIZE - 3)])


def test_terminal_means_on_a_worked_example():
    vocabulary = Vocabulary(("cat", "dog", "runs", "the"))
    productions = lexicon_productions(GRAMMAR, vocabulary, DICTIONARY)
    raw = Counter({"cat": 11, "dog": 2, "runs": 3})
    means = terminal_means(1.0, GRAMMAR, productions, vocabulary, DICTIONARY, raw, P_CAT)
    # P(t | unknown) ∝ 2 × 0.4, 0.1, 0.2, so "cat" counts 8, 1 and 2. "runs" gives each tag 2.
    cat, dog, runs, the = [8 / 13, 1 / 2, 2 / 4], [3 / 13], [2 / 13, 2 / 4], [1 / 2]
    np.testing.assert_allclose(means, [*cat, *dog, *runs, *the, *np.divide(cat, 11)])


def test_context_means_prefer_neighbours_that_combine():
    n, determiner, verb, edge = 0, 1, 2, SIZE
    left, right = context_means("combine", 1e5, GRAMMAR, P_CAT)
    assert left[n, determiner] / left[n, verb] == pytest.approx(1e5)
    assert right[n, verb] / right[n, determiner] == pytest.approx(1e5)
    assert left[verb, n] / left[verb, edge] == pytest.approx(1e5)
    assert right[verb, edge] / right[verb, n] == pytest.approx(1e5)
    _, right = context_means("combine_category", 1e5, GRAMMAR, P_CAT)
    assert right[n, verb] / right[n, determiner] == pytest.approx(2e5)
    np.testing.assert_allclose(right.sum(-1), 1)
    np.testing.assert_allclose(context_means("uniform", 1e5, GRAMMAR, P_CAT), 1 / (SIZE + 1))


def entries(*pairs):
    return [Sentence((word,), supertags=(Category.parse(tag),)) for word, tag in pairs]


def test_a_bare_conjunction_coordinates_the_usual_categories():
    dictionary = tag_dictionary(entries(("and", "conj"), ("ran", r"S[dcl]\NP")), 0, 0.0)
    assert set(map(str, dictionary.entries["and"])) == {
        r"(NP\NP)/NP",
        r"(S[dcl]\S[dcl])/S[dcl]",
        r"((S[dcl]\NP)\(S[dcl]\NP))/(S[dcl]\NP)",
    }


def test_the_dictionary_is_capped_and_pruned():
    labelled = entries(*[("run", "N")] * 4, ("run", r"S\NP"), ("late", "N/N"))
    assert tag_dictionary(labelled, 5, 0.0).entries == {"run": (N, VERB)}
    assert tag_dictionary(labelled, 5, 0.25).entries == {"run": (N,)}
