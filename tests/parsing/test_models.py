"""Grammars from treebanks and from tags alone, and stored taggers as parsers."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from ccgjax.corpus import sample
from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category
from ccgjax.grammar.steps import Step
from ccgjax.parsing.factored import FactoredModel
from ccgjax.parsing.grammar import Grammar, without_cycles
from ccgjax.parsing.options import Options
from ccgjax.run.storage import load_model
from tests import bracketed

STORED = Path(__file__).parents[1] / "models"
TAGS = tuple(
    map(
        Category.parse,
        [r"NP", r"NP/N", r"N", r"(NP\NP)/NP", r"(S[dcl]\NP)/NP", r"S[dcl]\NP", r"PP"],
    )
)


class Spelling(FactoredModel):
    """Each word is its own category."""

    def __init__(self, grammar):
        self.grammar = grammar

    def scores(self, sentences):
        tags = np.array([tag.text for tag in self.grammar.tags])
        return [(np.where(tags == np.c_[list(s.words)], 0, -np.inf), None) for s in sentences]


def best(model, text, **options):
    return model.search([Sentence(tuple(text.split()))], Options(**options))[0][0].sentence


@pytest.mark.parametrize("decoder", ["astar", "adaptive", "reverse"])
def test_modifiers_attach_low(decoder):
    text = r"NP (NP\NP)/NP NP (NP\NP)/NP NP S[dcl]\NP"
    parsed = best(Spelling(Grammar(TAGS)), text, decoder=decoder)
    assert (parsed.heads, parsed.fallback) == ((6, 1, 2, 3, 4, 0), "")


@pytest.mark.parametrize("decoder", ["astar", "adaptive"])
@pytest.mark.parametrize(
    ("text", "fallback", "heads"),
    [
        ("PP", "any_root", (0,)),
        (r"PP NP/N N S[dcl]\NP PP", "fragments", (4, 4, 2, 0, 4)),
        ("PP " * 251, "flat", (0,) + (1,) * 250),
    ],
)
def test_fallbacks_are_marked(text, fallback, heads, decoder):
    parsed = best(Spelling(Grammar(TAGS)), text, decoder=decoder)
    assert (parsed.fallback, parsed.heads) == (fallback, heads)


def test_a_final_stop_goes_to_the_root_though_another_phrase_takes_it_more_often():
    noun, verb, stop, clause = map(Category.parse, ("NP", r"S[dcl]\NP", ".", "S[dcl]"))
    steps = {
        Step(clause, (noun, verb), "ba", 1): 500,
        Step(verb, (verb, stop), "rp", 0): 500,
        Step(clause, (clause, stop), "rp", 0): 50,
    }
    model = Spelling(Grammar((noun, verb, stop), steps, {clause: 500}))
    assert best(model, r"NP S[dcl]\NP .").derivation.rule == "rp"


def test_the_seen_rules_filter():
    treebank = [bracketed.sentence(r"{ { the:NP/N dog:N } sleeps:S[dcl]\NP }")]
    model, text = Spelling(Grammar.from_treebank(TAGS, treebank)), r"NP (S[dcl]\NP)/NP NP"
    assert best(model, text).fallback == best(model, text, seen_rules=False).fallback == ""
    assert best(model, text, seen_rules=True).fallback == "fragments"
    with pytest.raises(InputError, match="seen no rules"):
        best(Spelling(Grammar(TAGS)), text, seen_rules=True)


def test_a_stored_grammar_parses_its_treebank_from_the_true_tags():
    treebank = sample.labelled()
    tags = list(dict.fromkeys(tag for sentence in treebank for tag in sentence.supertags))
    grammar = Grammar.restore(tags, Grammar.from_treebank(tags, treebank).store())
    spelt = [Sentence(tuple(tag.text for tag in s.supertags)) for s in treebank]
    parsed = Spelling(grammar).parse(spelt)
    assert not any(sentence.fallback for sentence in parsed)
    assert np.mean([a.heads == b.heads for a, b in zip(parsed, treebank, strict=True)]) > 0.8


def test_the_dearest_step_of_a_unary_cycle_is_dropped():
    up, down = Step(TAGS[0], (TAGS[2],), "lx", 0), Step(TAGS[2], (TAGS[0],), "lx", 0)
    assert without_cycles({down: 2.0, up: 1.0}) == {up: 1.0}


@pytest.mark.parametrize("folder", ["taggers/stored/crf", "taggers/stored/feed_forward"])
def test_taggers_stored_without_a_grammar_parse(folder):
    (parsed,) = load_model(STORED / folder).parse([Sentence(("Big", "yaks", "fish", "."))])
    assert (parsed.derivation.category.text, parsed.fallback) == ("S[dcl]", "")


@pytest.mark.parametrize("options", [{"nbest": 0}, {"decoder": "cky"}, {"budget": 5}])
def test_bad_options_are_explained(options):
    with pytest.raises(InputError, match=list(options)[-1]):
        best(Spelling(Grammar(TAGS)), "NP", **options)


def test_astar_needs_no_jax():
    code = "import sys, ccgjax.parsing.parser, ccgjax.parsing.factored\n"
    subprocess.run([sys.executable, "-c", code + "assert 'jax' not in sys.modules"], check=True)
