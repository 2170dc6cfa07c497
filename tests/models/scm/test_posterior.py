"""Whole sweeps, from a config on, against the posterior of one sentence's trees by enumeration.

The parameters are integrated out, with pseudo-counts that are written out here from the formulas.
"""

from collections import Counter, defaultdict
from functools import cache, partial

import jax
import numpy as np
from scipy.special import gammaln, softmax

from ccgjax import chart
from ccgjax.chart.weighted import Rules
from ccgjax.forest.build.bitset import find_edges, live_grammar
from ccgjax.forest.packed import lay_out
from ccgjax.grammar.category import is_punctuation
from ccgjax.grammar.combinability import kappa
from ccgjax.grammar.productions import FIRST_ROOT
from ccgjax.models.interface import Corpora
from ccgjax.models.scm import device
from ccgjax.models.scm.learner import prepare
from ccgjax.models.scm.sampler import Batch, Sweep, count_outcomes, move_trees
from ccgjax.run.configs import load_config
from tests.learner_checks import assert_exports
from tests.models.hmm.toy import plain, tagged
from tests.models.scm.toy_model import padded
from tests.toy_grammar import all_trees, as_tuples, fit

CHAINS = 2000
DICTIONARY = [tagged(r"fish|N fish|NP fish|N/N fish|S[dcl]\NP swim|N swim|S[dcl]\NP swim|PP .|.")]
# More readings than a narrow beam can hold.
RIVALS = [tagged(f"fish|{tag} swim|{tag}") for tag in ("PP", "S[b]", "S[q]", "S[em]", "S[to]")]
RAW = plain("fish fish swim .")
# Light enough for the counts to matter, and even enough for many trees to be likely.
FIELDS = {"alpha.root": 6, "alpha.binary": 300, "alpha.unary": 5, "alpha.terminal": 3}
FIELDS |= {"alpha.context": 60, "prior.sigma": 2, "prior.p_term": 0.3, "prior.p_mod": 0.9}


@cache
def prepared(name, **fields):
    labelled = DICTIONARY + RIVALS * (name == "scm")
    return prepare(load_config(name, FIELDS | fields), Corpora(labelled, RAW))


@cache
def posterior(name):
    """All trees that training allows, and their probabilities."""
    learner, is_paper = prepared(name), name == "scm_paper"
    model, [words] = learner.untrained, learner.sentences
    p, categories, p_cat = model.productions, model.categories, np.exp(model.log_p_cat)
    category, sides = p.categories(), [*categories, None]
    roots = [t for t, c in enumerate(categories) if not is_paper or str(c) in ("S[dcl]", "NP")]
    trees = [tree for tree in all_trees(words, p) if category[tree[0][0]] in roots]

    alpha = defaultdict(dict)  # by Dirichlet and outcome
    alpha["root"] = {1 + t: 6 * p_cat[t] for t in roots}
    for rule, (t, u, v) in enumerate(p.binary, p.first_binary):
        alpha[t, "binary"][rule] = 300 * p_cat[u] * p_cat[v]
    for rule, (t, u) in enumerate(p.unary, p.first_unary):
        alpha[t, "unary"][rule] = 5 * p_cat[u]
    terminal = 3 * chart_counts(p, trees) if is_paper else learner.prior.alpha[p.first_entry :]
    for entry, t in enumerate(p.entry_category):
        alpha[t, "terminal"][p.first_entry + entry] = float(terminal[entry])
    dirichlet_of = {outcome: name for name in alpha for outcome in alpha[name]}
    for t, own in enumerate(categories):
        alpha[t, "kind"] = dict.fromkeys(["binary", "unary", "terminal"], 1)
        if not is_paper:
            for kind, strength in ("binary", 300), ("unary", 5):
                alpha[t, kind]["leftover"] = strength - sum(alpha[t, kind].values())
        for side, order in ("left", -1), ("right", 1):
            weights = np.array([2 if combines(*(own, u)[::order], is_paper) else 1 for u in sides])
            alpha[t, side] = dict(
                enumerate(60 * weights / (len(sides) if is_paper else sum(weights)))
            )

    def log_evidence(tree):
        tags = [-1, *(category[r] for r, _, _ in tree if r >= p.first_entry), -1]
        counts = defaultdict(Counter, root=Counter([tree[0][0]]))
        for rule, start, end in tree[1:]:
            t, kind = dirichlet_of[rule]
            counts[t, kind][rule] += 1
            counts[t, "kind"][kind] += 1
            counts[t, "left"][tags[start] % len(sides)] += 1
            counts[t, "right"][tags[end + 1] % len(sides)] += 1
        return sum(
            sum(log_rising(alpha[name][outcome], n) for outcome, n in seen.items())
            - log_rising(sum(alpha[name].values()), seen.total())
            for name, seen in counts.items()
        )

    return trees, softmax([log_evidence(tree) for tree in trees])


def log_rising(alpha, n):
    return gammaln(float(alpha) + n) - gammaln(float(alpha))


def combines(left, right, is_paper):
    if is_paper and None not in (left, right) and (is_punctuation(left) or is_punctuation(right)):
        return False
    return kappa(left, right)


def chart_counts(p, trees):
    counts, tags = np.full(len(p.entry_category), 0.04), defaultdict(set)
    for rule, start, _ in (node for tree in trees for node in tree if node[0] >= p.first_entry):
        tags[start].add(rule - p.first_entry)
    for entries in tags.values():
        counts[list(entries)] += 1 / len(entries)
    for entries in tags[0] | tags[1], tags[2], tags[3]:  # of each word
        counts[list(entries)] += 0.26 / len(entries)
    return counts


def test_the_charts_emission_prior_counts_the_tags_of_whole_derivations():
    learner, (trees, _) = prepared("scm_paper"), posterior("scm_paper")
    p = learner.untrained.productions
    expected = chart_counts(p, trees)
    assert expected[: p.entry_start[-2]].min() == 0.04  # a tag of the dictionary does not survive
    np.testing.assert_allclose(learner.prior.alpha[p.first_entry : p.size], 3 * expected, 1e-6)


def exact_draws(name):
    trees, probabilities = posterior(name)
    chosen = np.random.default_rng(0).choice(len(trees), CHAINS, p=probabilities)
    return padded([trees[i] for i in chosen], prepared(name).first_trees.start.shape[1])


def assert_exact(name, trees, start):
    before, after = (as_tuples(np.reshape(t, (3, CHAINS, -1))) for t in (start, trees))
    assert np.mean([a != b for a, b in zip(before, after, strict=True)]) > 0.2
    assert fit(after, *posterior(name)) > 1e-3


def test_the_host_moves_keep_the_posterior_under_the_authors_priors():
    learner, start = prepared("scm_paper"), exact_draws("scm_paper")
    grammar, prior = live_grammar(learner.untrained.productions), learner.prior
    forest, _ = lay_out(find_edges(grammar, learner.sentences), grammar.unary_depth)
    used = 128 * forest.blocks
    forest = jax.device_put(forest._replace(edges=forest.edges[:used], width=forest.width[:used]))

    def sweep(trees, key):
        counts = device.seen_outcomes(device.count_outcomes(trees, prior, 4), 64)
        parameters = device.draw_parameters(key, counts, prior)
        shared = Sweep(jax.random.fold_in(key, 7), parameters, prior.sparse.group, -np.inf)
        return move_trees(shared, Batch(forest, np.arange(1), trees), 4)[0], None

    keys = jax.random.split(jax.random.key(0), (CHAINS, 12))
    chains = jax.tree.map(lambda array: array[:, None], start)
    trees, _ = jax.jit(jax.vmap(partial(jax.lax.scan, sweep)))(chains, keys)
    assert_exact("scm_paper", trees, start)


def test_device_sweeps_keep_the_posterior_under_scan_and_vmap(quick_compilation):
    learner, start = prepared("scm", engine="device", beam=3), exact_draws("scm")
    problem, first = learner.problem, learner.init(jax.random.key(0))
    # Under these no tree can move, so the first sweep only draws each chain's parameters.
    nothing = np.where(np.arange(len(first.pooled)), -np.inf, 0).astype(np.float32)
    first = first._replace(parameters=first.parameters._replace(weights=nothing))

    def chain(keys, trees):
        state = first._replace(trees=trees)
        return jax.lax.scan(lambda state, key: device.sweep(problem, key, state), state, keys)

    keys = jax.random.split(jax.random.key(0), (CHAINS, 6))
    state, info = jax.jit(jax.vmap(chain))(keys, jax.tree.map(lambda a: a[:, None], start))
    assert_exact("scm", state.trees, start)
    assert 20 < info["in_beam_rate"][:, 1:].mean() < 90  # so the correction matters
    assert_exports(device.sweep, problem, keys[0, 0], first)


def test_the_device_counts_as_the_host_does():
    prior, trees = prepared("scm").prior, exact_draws("scm")
    counts = jax.jit(device.count_outcomes, static_argnums=2)(trees, prior, 4)
    np.testing.assert_array_equal(counts, count_outcomes(trees, prior))


def test_a_trees_productions_keep_their_numbers_in_a_grammar_of_real_size():
    size, none = 300, np.zeros((0, 3), np.int32)
    rules = Rules((None,) * size, 1, none, np.array([[1, 0]]), np.arange(size))
    tree = chart.Trees(*map(np.array, ([[0]], [[0]], [[1]], [[[1, 0]]])))
    found = jax.jit(lambda: device._as_productions(rules, tree, np.full((1, 1, 1), 999)))()
    assert found.production.tolist() == [[FIRST_ROOT + 1, FIRST_ROOT + size, 999]]
