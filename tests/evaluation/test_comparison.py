import random
from dataclasses import replace

import pytest

from ccgjax.corpus.sentence import Sentence
from ccgjax.evaluation import comparison
from ccgjax.evaluation.breakdown import differences
from ccgjax.evaluation.scores import score
from ccgjax.grammar.heads import HEAD_RULES, with_lexical_conjunctions
from tests import pages
from tests.bracketed import sentence
from tests.corpus.formats.random_sentences import random_derivation, random_sentence

LOW = sentence(r"{ Al:NP { ate:(S[dcl]\NP)/NP { figs:NP { with:(NP\NP)/NP Bo:NP } } } }")
HIGH = sentence(r"{ Al:NP { { ate:(S[dcl]\NP)/NP figs:NP } { with:((S\NP)\(S\NP))/NP Bo:NP } } }")
BOTH = sentence(r"{ { Al:NP {NP[conj] and:conj Bo:NP } } sing:S[dcl]\NP }")


def compared(gold, predicted, head_rule="functor"):
    html = "".join(comparison.comparison_page(gold, predicted, head_rule, "scores"))
    return list(pages.parsed(html).iter("details"))


def test_a_wrong_attachment_is_marked_on_both_sides():
    [section] = compared([HIGH], [LOW])
    gold, predicted = map(pages.boxed, section.iter("figure"))
    assert gold == [r"((S\NP)\(S\NP))/NP", r"S[dcl]\NP", r"(S\NP)\(S\NP)"]
    assert predicted == [r"(NP\NP)/NP", r"NP\NP", "NP"]
    heads, missed, spurious = map(pages.cells, section.iter("table"))
    assert heads[1:] == [["with4", "ate2", "figs3"]]
    assert [row[2:] for row in missed[1:]] == [["2", "ate2"], ["3", "Bo5"]]
    assert [row[2:] for row in spurious[1:]] == [["1", "figs3"], ["2", "Bo5"]]


def test_only_sentences_that_differ_are_open():
    lexical = BOTH.with_derivation(with_lexical_conjunctions(BOTH.derivation), "functor")
    tagged = Sentence(LOW.words, supertags=LOW.supertags)
    found = compared([BOTH, LOW, HIGH, LOW], [lexical, tagged, tagged, Sentence(())])
    assert [(pages.text(s.find("summary/span")), "open" in s.attrib) for s in found] == [
        ("(agrees)", False),
        ("(agrees)", False),
        ("(differs in supertags)", True),
        ("(no prediction)", True),
    ]


def test_a_long_file_lists_every_sentence_but_draws_only_the_first(monkeypatch):
    monkeypatch.setattr(comparison, "MAX_DRAWN", 2)
    found = compared([HIGH] * 3, [LOW] * 3)
    assert [len(list(section.iter("figure"))) for section in found] == [2, 2, 0]
    assert pages.cells(found[2]) == pages.cells(found[0])


@pytest.mark.parametrize("head_rule", HEAD_RULES)
def test_the_marks_add_up_to_the_scores_and_words_stay_text(head_rule):
    rng = random.Random(0)
    gold = [s for s in (random_sentence(rng) for _ in range(60)) if s.derivation]
    gold.append(replace(LOW, words=(pages.MARKUP, *LOW.words[1:]), id=pages.MARKUP))
    predicted = [s.with_derivation(random_derivation(rng, len(s.words)), head_rule) for s in gold]
    found = [differences(*pair, head_rule) for pair in zip(gold, predicted, strict=True)]
    scores, words = score(gold, predicted, head_rule), sum(len(s.words) for s in gold)
    wrong_heads = sum(len(d.heads) for d in found)
    wrong_tags = sum(not step.symbol for d in found for step in d.predicted_steps)
    assert 100 - 100 * wrong_heads / words == pytest.approx(scores["dependency_accuracy"])
    assert 100 - 100 * wrong_tags / words == pytest.approx(scores["supertag_accuracy"])
    shown = [section.find("summary/bdi").text for section in compared(gold, predicted, head_rule)]
    assert shown == [" ".join(s.words) for s in gold]
