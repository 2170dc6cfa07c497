"""The compiled feature templates, against slow readings of the thesis's tables."""

from collections import Counter

import numpy as np
import pytest

from ccgjax.corpus import sample
from ccgjax.grammar.category import Category
from ccgjax.grammar.predicate_argument import dependencies
from ccgjax.models.loglinear import features as feature_keys
from ccgjax.models.loglinear.beam import BeamSearch
from ccgjax.models.loglinear.features import Index, encode, frequent, key, normal_form_keys
from ccgjax.models.loglinear.slot_filling import LOCAL, compile_programs
from tests.models.loglinear.gold import NO_FEATURES, filled_slots, gold_examples, table_4_1


@pytest.fixture(scope="module")
def treebank():
    inventory, pairs = gold_examples(sample.labelled())
    assert len(pairs) > 0.95 * len(sample.labelled())
    beam = BeamSearch(compile_programs(inventory.tags, list(inventory.steps), len(inventory.roots)))
    return inventory, pairs, beam


def test_normal_form_has_the_features_of_table_4_1_and_cuts_off_the_rare(treebank):
    _, pairs, _ = treebank
    marks = {",", ".", ":", ";", "LRB", "RRB", "``", "''"}
    verbs = {"MD", "VB", "VBD", "VBG", "VBN", "VBP", "VBZ"}
    expected = Counter(
        feature
        for s, _ in pairs
        for feature in table_4_1(s.derivation, list(map(str.lower, s.words)), s.pos, marks, verbs)
    )
    keys = np.concatenate([normal_form_keys(e.gold.edges, e.tokens) for _, e in pairs]).ravel()
    assert sorted(Counter(keys[keys != 0].tolist()).values()) == sorted(expected.values())
    for cutoff in 1, 2, 5:
        index = frequent(keys, cutoff)
        assert len(index.keys) - 1 == sum(count >= cutoff for count in expected.values())
        assert np.count_nonzero(index.numbers(keys)) == sum(
            count for count in expected.values() if count >= cutoff
        )


def test_the_beam_fills_the_slots_that_the_grammar_does(treebank):
    _, pairs, beam = treebank
    for sentence, example in pairs:
        expected = dependencies(sentence.derivation, sentence.words, sentence.pos)
        found = {filled[:3] for filled in filled_slots(beam, example)}
        assert found == {(d.head, d.slot, d.argument) for d in expected}, sentence.words


def test_a_relative_pronoun_mediates_the_extracted_object_and_not_the_subject(treebank):
    inventory, pairs, beam = treebank
    pronoun, verb = map(Category.parse, (r"(NP\NP)/(S[dcl]/NP)", r"(S[dcl]\NP)/NP"))
    checked = 0
    for sentence, example in pairs:
        if pronoun in (tags := sentence.supertags) and verb in tags[(at := tags.index(pronoun)) :]:
            head = tags.index(verb, at)
            found = {(s, a < at, m) for h, s, a, m in filled_slots(beam, example) if h == head}
            assert found == {(1, False, LOCAL), (2, True, inventory.codes[pronoun])}
            checked += 1
    assert checked


def test_grandparent_features_see_each_step_with_the_one_below_and_chains_of_heads(treebank):
    inventory, pairs, beam = treebank
    chains = 0
    for sentence, example in pairs[:60]:
        words, edges = example.tokens["word"].tolist(), example.gold.edges
        [[found]] = beam.search(example.gold, example.tokens, *NO_FEATURES, 1)
        keys, by_item = set(found.keys.tolist()), {edge["item"]: edge for edge in edges}
        for edge in edges:
            for side, name in enumerate(("left", "right")):
                if edge[name] and (lower := by_item[edge[name]])["code"] >= len(inventory.tags):
                    label = key(side, edge["code"], lower["code"], 0)
                    assert key(feature_keys.STEP_BELOW + 1, label, words[lower["head"]], 0) in keys
            if (middle := edge["dependent"]) >= 0:
                label = key(
                    feature_keys.WORD_BELOW, edge["code"], 6, example.tokens[edge["head"]]["tag"]
                )
                own = {at for at, head in enumerate(sentence.heads) if head == middle + 1}
                own -= set(np.flatnonzero(example.tokens["is_mark"]))
                seen = {
                    word
                    for word in words
                    if key(feature_keys.WORD_BELOW + 1, label, words[middle], word) in keys
                }
                assert bool(seen & {words[at] for at in own}) == bool(own)
                chains += bool(own)
    assert chains > 50


def test_viterbi_supertags_say_which_words_are_verbs_and_marks():
    tags = map(Category.parse, ("NP", ",", r"(S[dcl]\NP)/NP", r"(S\NP)\(S\NP)", "NP"))
    found = encode(["It", ",", "is", "not", "it"], list(tags))
    assert found["marks"].tolist() == [0, 0, 1, 1, 1]
    assert found["verbs"].tolist() == [0, 0, 0, 1, 1]
    assert found[0][["word", "tag"]] == found[4][["word", "tag"]]


@pytest.mark.parametrize("keys", [[5, 3], [3, 3], [-1, 2]])
def test_an_index_refuses_keys_that_it_could_not_find(keys):
    with pytest.raises(ValueError, match="keys"):
        Index.of(np.array(keys))
