"""POS tags, lemmas, relations and distillation."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.category import Category
from ccgjax.models.taggers.supervision import soft_targets
from ccgjax.tagging.annotation import Annotator, Readings, edit_script, edited, learn_lemmas
from ccgjax.tagging.neural import _Lstm


@pytest.mark.parametrize(
    ("seen", "word", "lemma"),
    [
        (("Ponies", "pony"), "cities", "city"),
        (("stopped", "stop"), "grabbed", "grab"),
        (("making", "make"), "Baking", "bake"),
        (("Ada", "Ada"), "McCoy", "McCoy"),
        (("ponies", "pony"), "Sheep", "sheep"),
        (("dogs", "dog"), "s", "s"),
    ],
)
def test_a_script_carries_over_to_other_words(seen, word, lemma):
    assert edited(word, edit_script(*seen)) == lemma


def test_common_scripts_are_learned_and_inflected_words_listed_in_order():
    regular = [(f"{stem}s", "NNS", stem) for stem in ("dog", "cat", "owl", "hen", "cow")]
    scripts, irregular = learn_lemmas([*regular, ("Went", "VBD", "go"), ("Go", "VB", "go")])
    assert scripts == ["keep||", "lower|s|"]
    assert list(irregular.values()) == ["cat", "cow", "dog", "hen", "owl", "go"]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, {"pos": ("NNS",), "upos": ("NOUN",), "xpos": ("NNS",), "lemmas": ("leaf",)}),
        ({"pos": ("VBZ",)}, {"pos": ("VBZ",), "xpos": ("VBZ",), "lemmas": ("leave",)}),
        ({"pos": ("VERB",), "xpos": ("_",)}, {"upos": ("VERB",), "xpos": ("NNS",)}),
        ({"lemmas": ("mine",)}, {"lemmas": ("mine",)}),
    ],
)
def test_the_inputs_own_tags_and_lemmas_win(given, expected):
    annotator = Annotator(["NOUN"], ["NNS"], ["lower|s|"], [], {"leaves NNS": "leaf"})
    readings = Readings(np.zeros((1, 3), int), np.zeros((1, 2)))
    (found,) = annotator.annotated([Sentence(("Leaves",), **given)], [readings], {})
    assert {name: getattr(found, name) for name in expected} == expected


def test_relations_follow_the_heads_of_the_tree():
    annotator = Annotator([], [], [], ["nsubj", "obj"], {})
    # The layer copies each head's own vector, which names one relation.
    layer = {"distances": np.zeros((19, 2)), "kernel": np.eye(2), "bias": np.zeros(2)}
    readings = Readings(np.zeros((2, 3), int), np.hstack([np.zeros((2, 2)), np.eye(2)]))
    trees = [Sentence(("a", "b"), heads=heads) for heads in ((0, 1), None, (2, 0))]
    found = [s.relations for s in annotator.annotated(trees, [readings] * 3, layer)]
    assert found == [("root", "nsubj"), None, ("obj", "root")]


def test_a_teachers_candidates_take_half_of_the_target():
    n, s, pp = map(Category.parse, ("N", "S", "PP"))
    plain = Sentence(("a",))
    distilled = replace(plain, candidates=(((s, 0.5), (pp, 0.25), (n, 0.25)),))
    rivals, shares = soft_targets([plain, distilled], ["N", "S"])
    assert rivals[1].tolist() == [1, -1, 0, -1]
    assert shares.tolist() == [[0] * 4, [0.25, 0, 0.125, 0]]


@pytest.mark.parametrize("reverse", [False, True])
def test_the_written_gradient_is_that_of_the_scan(reverse):
    random = np.random.default_rng(0)
    inputs, weights = (random.normal(size=(5, 2, size)).astype("f4") for size in (4, 3))
    continues = random.random((5, 2, 1)) < 0.7
    continues[-1 if reverse else 0] = False
    shapes = jax.eval_shape(_Lstm(3, reverse, False).init, jax.random.key(0), inputs, continues)
    variables = jax.tree.map(lambda a: random.normal(size=a.shape).astype("f4"), shapes)

    def results(quick):
        def loss(variables, inputs):
            return jnp.vdot(_Lstm(3, reverse, quick).apply(variables, inputs, continues), weights)

        return jax.tree.leaves(jax.jit(jax.value_and_grad(loss, (0, 1)))(variables, inputs))

    for ours, theirs in zip(results(True), results(False), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-5)
