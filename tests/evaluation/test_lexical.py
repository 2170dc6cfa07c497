import pytest

from ccgjax.corpus.formats.stagged import parse_tokens
from ccgjax.corpus.sentence import Sentence
from ccgjax.evaluation import lexical
from ccgjax.grammar.category import Category


def tagged(*lines):
    return [parse_tokens(line, "") for line in lines]


GOLD = tagged(r"Who|WP|NP naps|VBZ|S\NP", r"the|DT|NP[nb]/N owls|NNS|N hoot|VERB|S\NP")
GUESS = tagged("Who|WP|NP naps|VBZ|N", r"the|DT|NP/N owls|NNS|N hoot|NN|S\NP")
FREQUENCY = {"Who": 3, "the": 90, "hoot": 7}


def test_tokens_are_grouped_by_their_gold_tag_and_treebank_frequency():
    assert lexical.outcomes(GOLD, GUESS, FREQUENCY) == {
        "word": [True, False, True, True, True],
        "verb": [False, True],
        "unseen_word": [False, True],
        "unseen_verb": [False],
        "verb_seen_6_10": [True],
        "wh_word": [True],
    }


def test_without_pos_tags_a_verb_is_known_by_its_category():
    tags = tuple(map(Category.parse, (r"S[b]\NP", r"S[adj]\NP", "S/S", "N")))
    found = lexical.tokens([Sentence(tuple("abcd"), supertags=tags)])
    assert [verb for *_, verb in found] == [True, False, False, False]


def test_a_system_is_tested_against_its_baseline():
    scores = lexical.accuracies({"verb": [True] * 8}, {"verb": [False] * 6 + [True] * 2})
    assert (scores["verb_accuracy"], scores["verb_accuracy_baseline"]) == (100, 25)
    assert scores["verb_accuracy_mcnemar_p"] == pytest.approx(2 / 2**6)


def test_entropy_and_divergence_by_hand():
    gold = {"a": {"X": 3}, "b": {"X": 0.5, "Y": 0.5}}
    learned = {"a": {"X": 1, "Y": 1, "Z": 1, "W": 1}, "b": {"X": 7, "Y": 7}}
    assert lexical.conditional_entropy(learned, gold) == pytest.approx((3 * 2 + 1 * 1) / 4)
    assert lexical.mean_divergence(learned, gold, 4) == pytest.approx((2 + 0) / 2, abs=1e-3)
    assert 10 < lexical.mean_divergence({"a": {"Y": 1}}, {"a": gold["a"]}, 4) < 13


def test_held_out_verbs_leave_the_treebank_in_every_use():
    treebank = tagged(*["fish|VB|S"] * 2, "fish|NN|N", *["owl|NN|N"] * 3, "go|VB|S")
    verbs, rest, held = lexical.held_out_verbs(treebank, [3])
    assert (verbs, rest, held) == ({"fish"}, treebank[3:], treebank[:3])
