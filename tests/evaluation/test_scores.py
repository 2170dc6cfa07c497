from dataclasses import replace

import pytest

from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.evaluation.scores import score
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import Dependency, Derivation
from ccgjax.grammar.heads import with_lexical_conjunctions
from tests.bracketed import sentence

LOW = r"{ Al:NP { ate:(S[dcl]\NP)/NP { figs:NP { with:(NP\NP)/NP Bo:NP } } } }"
HIGH = r"{ Al:NP { { ate:(S[dcl]\NP)/NP figs:NP } { with:((S\NP)\(S\NP))/NP Bo:NP } } }"
COORDINATION = r"{ { Al:NP {NP[conj] and:conj Bo:NP } } sing:S[dcl]\NP }"
NP, N = Category.parse("NP"), Category.parse("N")


def tags_only(parsed):
    return Sentence(parsed.words, supertags=parsed.supertags)


def test_one_wrong_attachment():
    assert score([sentence(HIGH)], [sentence(LOW)]) == {
        "dependency_accuracy": 80,
        "supertag_accuracy": 80,
        "supertag_accuracy_without_features": 80,
        "coverage": 100,
        "fallback_rate": 0,
        **{f"labelled_{part}": 50 for part in ("precision", "recall", "f1", "f1_length_1_5")},
        **{f"unlabelled_{part}": 75 for part in ("precision", "recall", "f1")},
    }


def test_an_unparsed_sentence_scores_zero_and_costs_no_precision():
    gold = [sentence(LOW), sentence(HIGH)]
    scores = score(gold, [gold[0].unlabelled(), gold[1]])
    halved = "dependency_accuracy", "supertag_accuracy", "labelled_recall", "coverage"
    assert [scores[key] for key in halved] == [50] * 4
    assert scores["labelled_precision"] == 100
    assert scores["labelled_f1"] == pytest.approx(200 / 3)


def test_a_parser_that_always_fails_scores_zero():
    scores = score([sentence(LOW)], [sentence(LOW).unlabelled()])
    assert {"dependency_accuracy", "labelled_f1", "coverage"} <= scores.keys()
    assert set(scores.values()) == {0}


@pytest.mark.parametrize(
    ("fallback", "coverage"), [("any_root", 100), ("deletion", 100), ("fragments", 0), ("flat", 0)]
)
def test_fallbacks(fallback, coverage):
    scores = score([sentence(LOW)], [replace(sentence(LOW), fallback=fallback)])
    assert (scores["coverage"], scores["fallback_rate"]) == (coverage, 100)


def test_the_head_rule_is_the_predictions_unless_given():
    left_headed, functor = sentence(LOW, "treebank"), sentence(LOW)
    assert score([left_headed], [functor])["dependency_accuracy"] == 100
    assert score([left_headed], [functor], "treebank")["dependency_accuracy"] == 60
    assert score([functor], [left_headed])["dependency_accuracy"] == 60
    failed_first = score([left_headed] * 2, [functor.unlabelled(), functor])
    assert failed_first["dependency_accuracy"] == 50
    with pytest.raises(InputError, match="no head rule is named 'left'"):
        score([functor], [functor], "left")


def test_gold_with_heads_alone():
    parsed = sentence(LOW)
    scores = score([Sentence(parsed.words, heads=(2, 0, 2, 5, 2))], [parsed])
    assert scores == {"dependency_accuracy": 60, "coverage": 100, "fallback_rate": 0}


def test_lexical_conjunctions_are_right_under_the_functor_rule():
    gold = sentence(COORDINATION)
    predicted = gold.with_derivation(with_lexical_conjunctions(gold.derivation), "functor")
    scores = score([gold], [predicted])
    assert scores["supertag_accuracy"] == scores["dependency_accuracy"] == 100
    assert scores["labelled_f1"] == 100
    assert score([gold], [predicted], "treebank")["supertag_accuracy"] == 75
    for tagged in gold, predicted:
        assert score([gold], [tags_only(tagged)], "functor")["supertag_accuracy"] == 100


def test_nb_is_always_ignored_and_other_features_on_request():
    gold = sentence(r"{ { the:NP[nb]/N owl:N } hunts:S[dcl]\NP }")
    scores = score([gold], [sentence(r"{ { the:NP/N owl:N } hunts:S[b]\NP }")])
    assert scores["supertag_accuracy"] == pytest.approx(200 / 3)
    assert scores["supertag_accuracy_without_features"] == 100
    assert scores["labelled_f1"] == 50


def test_a_tagger_gets_only_supertag_keys():
    gold = Sentence(("a", "b"), supertags=(NP, N))
    tagged = replace(gold, supertags=(NP, NP))
    accuracies = {"supertag_accuracy": 50, "supertag_accuracy_without_features": 50}
    assert score([gold], [tagged]) == accuracies
    multitagged = replace(tagged, candidates=(((NP, 1.0),), ((NP, 0.6), (N, 0.4))))
    assert score([gold], [multitagged]) == {
        **accuracies,
        "multitag_accuracy": 100,
        "ambiguity": 1.5,
    }


def test_each_dependency_counts_in_the_band_of_its_own_length():
    def listing(*arguments):
        listed = tuple(Dependency(0, Category.parse("N/N"), 1, word) for word in arguments)
        return Sentence(("w",) * 30, dependencies=listed)

    scores = score([listing(5, 6, 10, 21)], [listing(5, 6, 20)])
    bands = {key.partition("length_")[2]: scores[key] for key in scores if "length" in key}
    assert bands == pytest.approx({"1_5": 100, "6_10": 200 / 3, "16_20": 0, "21_plus": 0})


def test_marks_that_are_already_functor_heads_are_kept():
    merged = Derivation(N, (Derivation(N), Derivation(N)), "merge", head=0)
    words = Sentence(("tea", "cups"))
    predicted = [words.with_derivation(merged, "functor", "deletion")]
    gold = [words.with_derivation(merged, "treebank")]  # the rule heads a merge on the right
    assert score(gold, predicted)["dependency_accuracy"] == 0
