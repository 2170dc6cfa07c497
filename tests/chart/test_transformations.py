"""The chart under JAX's transformations, at extremes, and with bad input."""

import math
import re
from collections import Counter, defaultdict
from functools import partial
from itertools import product

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import Mesh, PartitionSpec
from scipy.special import softmax

from ccgjax import Category, InputError, chart
from ccgjax.corpus import sample
from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.rules import RULE_SETS, RuleSet, unary_rules
from tests.chart.listed import features, list_trees

pytestmark = pytest.mark.usefixtures("quick_compilation")

NOUNS = chart.grammar(r"N N/N N\N", "ccgbank", "NP", extra=0)
LENGTHS = np.array([4, 0, 1, 3])
SCORES = np.random.default_rng(0).normal(size=(4, 4, 3)).astype(np.float32)
close = partial(np.testing.assert_allclose, rtol=1e-4, atol=1e-6)


def loss(grammar, scores, lengths, **options):
    return chart.log_partition(grammar, scores, lengths, **options).sum()


def test_vmap_inside_shard_map_gives_each_sentences_gradients():
    def of_shard(grammar, scores, lengths):
        gradient = jax.vmap(jax.grad(loss, (0, 1)), (None, 0, 0))
        drawn = chart.sample(jax.random.key(0), grammar, scores, lengths)
        return gradient(grammar, scores[:, None], lengths[:, None]), drawn

    mesh, whole, split = Mesh(jax.devices()[:2], "data"), PartitionSpec(), PartitionSpec("data")
    specs = {"in_specs": (whole, split, split), "out_specs": ((whole, split), split)}
    (rules, tags), drawn = jax.jit(jax.shard_map(of_shard, mesh=mesh, **specs))(
        NOUNS, SCORES, LENGTHS
    )
    assert drawn.ends[:, 0].tolist() == [4, -1, 1, 3]
    binary = np.zeros(rules.binary.shape)
    for row in np.flatnonzero(LENGTHS):
        trees = list_trees([NOUNS.tags] * LENGTHS[row], RULE_SETS["ccgbank"], NOUNS.roots)
        known = {*NOUNS.categories}.issuperset
        uses = features(NOUNS, [t for t in trees if known(n.category for n in t.postorder())], 4)
        posterior = softmax(np.tensordot(uses.tags, SCORES[row]))
        close(tags[row, 0], np.tensordot(posterior, uses.tags, 1))
        binary[row % 2] += posterior @ uses.binary  # the shards' gradients are summed
    close(rules.binary, binary)


def test_derivatives_of_any_order_and_mode():
    """The two trees of three words differ by one span, so the total is a softplus of its score."""
    grammar = chart.grammar("N N/N", RuleSet(("fa", "fc"), ()), "N")

    def total(x):
        spans = jnp.zeros((1, 3, 3)).at[0, 0, 1].set(x)
        return loss(grammar, jnp.zeros((1, 3, 2)), [3], spans=spans)

    def third(f):
        return jax.jit(jax.grad(jax.jacfwd(jax.grad(f))))(0.7)

    close(third(total), third(jax.nn.softplus))


def test_250_words_do_not_underflow():
    """Adjectives and a noun have as many trees as a Catalan number says."""
    words, grammar = 250, chart.grammar("N N/N", RuleSet(("fa", "fc"), ()), "N")
    scores = np.full((1, words, 2), -50.0, np.float32)
    trees = math.comb(2 * words - 2, words - 1) // words
    total, found = jax.value_and_grad(loss, 1)(grammar, scores, [words])
    close(total, math.log(trees) - 50 * words, rtol=1e-6)
    close(found[0], np.eye(2)[[1] * (words - 1) + [0]])


def test_float64_one_word_and_no_rules():
    with jax.enable_x64():
        grammar, scores = chart.grammar("A B", RuleSet((), ()), "A B C"), np.array([[[0, 1e-9]]])
        close(chart.log_partition(grammar, scores, [1]) - math.log(2), [5e-10], atol=0)
        assert chart.best(grammar, scores, [1]).tags.tolist() == [[1]]
        for ask, reduction in (chart.log_partition, "serial"), (chart.marginals, "sorted"):
            narrow = partial(ask, NOUNS, lengths=LENGTHS, beam=2, reduction=reduction)
            assert jax.jit(narrow).lower(SCORES.astype(float)).out_info.dtype == np.float64


def test_the_top_span_keeps_its_root():
    """Each pair has a parent, and the only root's is by far the worst, and lies under a rule."""
    atoms = "A", "B", "C", "D", "N"
    tags = [f"{atom}/X" for atom in atoms] + ["X"]
    rules = RuleSet(("fa",), unary_rules("N -> NP"))
    grammar = chart.grammar(tags, rules, [*atoms[:-1], "NP"])
    grammar = grammar.replace(root=[-np.inf] * 4 + [-30.0])
    scores = np.array([[[0, 0, 0, 0, 1, -np.inf], [-np.inf] * 5 + [0]]])
    close(chart.log_partition(grammar, scores, [2], beam=1), [-29])


def test_sorted_exports_with_no_callback_and_no_float_scatter_add():
    def everything(grammar, scores, lengths):
        trees = chart.best(grammar, scores, lengths, 2, reduction="sorted")
        entropy = chart.entropy(grammar, scores, lengths, 2, reduction="sorted")
        return (chart.score(grammar, scores, trees) + entropy).sum()

    def has_scatter_add(function):
        exported = jax.export.export(jax.jit(function), platforms=["tpu", "cuda"])
        text = exported(SCORES, LENGTHS).mlir_module()
        scatters = re.findall(r'"stablehlo\.scatter".*?stablehlo\.return', text, re.S)
        assert scatters and not re.search(r"custom_call @\w*callback", text)
        return any(re.search(r"stablehlo\.add .*tensor<f32>", body) for body in scatters)

    assert has_scatter_add(lambda scores, lengths: scores.at[lengths].add(1))
    assert not has_scatter_add(
        lambda *batch: jax.tree.leaves(jax.grad(everything, (0, 1))(NOUNS, *batch))
    )


def test_the_reverse_pass_keeps_only_a_chart():
    def kept(words):
        def residuals(scores):
            return jax.vjp(lambda s: chart.entropy(NOUNS, s, [words]), scores)[1]

        shapes = jax.eval_shape(residuals, jnp.zeros((1, words, 3)))
        return sum(leaf.size for leaf in jax.tree.leaves(shapes))

    assert kept(200) < 4.2 * kept(100)


def test_even_scores_have_a_derivation_at_every_length():
    """The lowest tags win the ties, and they do not combine."""
    tags = [f"{atom}/X" for atom in "ABCDEFGH"] + ["NP", r"S\NP", r"(S\NP)\(S\NP)"]
    grammar = chart.grammar(tags, RuleSet(("ba",), ()), "S")
    total = chart.log_partition(grammar, np.zeros((4, 9, len(tags))), [1, 2, 3, 9])
    close(total, [-np.inf, 0, 0, 0])


def count_by_spans(tags, words, binary, unary):
    """The number of derivations of each category, over any tags of so many words."""
    counts = [None]
    for width in range(1, words + 1):
        found = Counter(tags if width == 1 else ())
        for split in range(1, width):
            for (left, m), (right, n) in product(counts[split].items(), counts[-split].items()):
                found.update(dict.fromkeys(binary(left, right), m * n))
        pending = [*found.items()]
        for child, n in pending:
            found.update(raised := dict.fromkeys(unary(child), n))
            pending += raised.items()
        counts.append(found)
    return counts[-1]


@pytest.mark.parametrize("rules", ["application", "composition", "extended"])
def test_the_closure_has_every_derivation_of_short_sentences(rules):
    tags = [*map(Category.parse, ("NP", "NP/N", "N", r"(S[dcl]\NP)/NP", r"(S\NP)\(S\NP)", "conj"))]
    roots = [Category.parse("S[dcl]"), Category.parse("NP")]
    grammar, parents = chart.grammar(tags, rules, roots), defaultdict(list)
    assert list(grammar.tags) == tags
    for parent, *children in (*grammar.binary_rules, *grammar.unary_rules):
        parents[tuple(children)].append(parent)

    def listed(*children):
        return parents[children]

    allowed = RULE_SETS[rules].combine, RULE_SETS[rules].raise_or_change
    found, due = (count_by_spans(tags, 4, *steps) for steps in ((listed, listed), allowed))
    assert all(len(set(own)) == len(own) for own in parents.values())
    assert all(found[root] == due[root] > 0 for root in roots)


def test_equal_grammars_share_compilations():
    again = chart.grammar(["N", "N/N", Category.parse(r"N\N")], roots=["NP"], extra=0)
    assert jax.tree.structure(again) == jax.tree.structure(NOUNS)
    assert jax.tree.structure(chart.grammar("N N/N")) != jax.tree.structure(NOUNS)


def test_trees_of_the_sample_convert_and_come_back():
    sentences = sample.evaluation()
    tags = sorted({tag for sentence in sentences for tag in sentence.supertags})
    grammar = chart.grammar(tags, roots="S[dcl]")
    found = chart.to_sentences(grammar, chart.from_sentences(grammar, sentences), sentences)
    kept = [(a, b) for a, b in zip(found, sentences, strict=True) if a.derivation]
    assert len(kept) == sum(str(s.derivation.category) == "S[dcl]" for s in sentences)
    for ours, theirs in kept:
        assert ours.supertags == theirs.supertags
        nodes = zip(ours.derivation.postorder(), theirs.derivation.postorder(), strict=True)
        assert all(len(a.children) == len(b.children) for a, b in nodes)
    other = chart.from_sentences(NOUNS, [sentences[0], Sentence(("raw",))])
    assert all((part == -1).all() for part in other)


def test_masks():
    known = Sentence(("a", "b", "c"), known=(Category.parse("N/N"), None, None))
    mask = chart.tag_mask(NOUNS, [known], {"a": ["N"], "b": ["N", r"N\N", "PP"]})
    assert (mask[0] == 0).tolist() == [[False, True, False], [True, False, True], [True] * 3]
    banned = np.argwhere(chart.bracket_mask([[(1, 3)]], 5)[0] < 0).tolist()
    assert banned == [[0, 1], [2, 3], [2, 4]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: chart.grammar("N N"), "categories: N is given twice"),
        (lambda: chart.grammar("N/"), "categories: 'N/' is not a category"),
        (lambda: chart.grammar([]), "categories: give at least one"),
        (lambda: chart.grammar("N", "ccgbnak"), "did you mean ccgbank"),
        (lambda: chart.grammar("A", RuleSet((), unary_rules("A -> B", "B -> A"))), "a cycle"),
        (lambda: chart.best(NOUNS, SCORES[0], LENGTHS), r"scores: .*\[batch, words, 3 tags\]"),
        (lambda: chart.best(NOUNS, SCORES[..., :2], LENGTHS), r"not \[4, 4, 2\]"),
        (lambda: chart.best(NOUNS, SCORES, LENGTHS[:2]), r"lengths: .*\[4\], not \[2\]"),
        (lambda: chart.best(NOUNS, SCORES, LENGTHS + 1), "lengths: 5 is not between"),
        (lambda: chart.best(NOUNS, SCORES, LENGTHS / 1), "lengths: must be integers"),
        (lambda: chart.best(NOUNS, SCORES, LENGTHS, 0), "beam: must be"),
        (lambda: chart.best(NOUNS, SCORES, LENGTHS, spans=SCORES), "spans: must have the shape"),
        (lambda: chart.best(NOUNS.replace(root=[0, 0]), SCORES, LENGTHS), "grammar.root: must"),
        (lambda: chart.best(NOUNS, SCORES, LENGTHS, reduction="sum"), "scatter or sorted"),
        (lambda: chart.bracket_mask([[(2, 9)]], 4), r"brackets\[0\]: \(2, 9\) is no span"),
        (lambda: chart.tag_mask(NOUNS, ["old dogs"]), "as a list of words"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
