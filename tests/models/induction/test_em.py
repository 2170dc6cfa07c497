from collections import Counter, defaultdict
from math import exp, log, prod

import jax
import numpy as np
import pytest

from ccgjax.models.induction.learner import events, maximise
from ccgjax.models.induction.rules import N, S
from ccgjax.run.configs import load_config
from tests.learner_checks import assert_resumes, assert_step_lowers
from tests.models.induction.toy import corpora, derivations, learner_of

SHORT = ["NOUN VERB", "NOUN VERB", "NOUN VERB NOUN", "NOUN CCONJ NOUN", "NOUN ADV VERB PUNCT"]


def events_of(tree, tags):
    found, tags = [("TOP", "Unary", str(tree.category))], iter(tags)
    for node in tree.postorder():
        parent, children = str(node.category), [str(child.category) for child in node.children]
        if len(children) == 2:
            side = "Right" if node.head else "Left"
            found.append((parent, side, children[node.head], children[1 - node.head]))
        else:
            found.append((parent, "Unary", *children) if children else (parent, "Lex", next(tags)))
    return found


@pytest.mark.parametrize("composition", ["verbal", "all"])
def test_an_iteration_equals_enumeration(composition):
    fields = {"grammar__composition": composition, "grammar__rounds": 2, "data__punctuation": True}
    learner = learner_of(SHORT, **fields)
    names = list(events(learner.grammar))
    random = np.random.default_rng(0)
    weight = {event: -random.random() for event in dict.fromkeys(names)} | {(): 0.0}
    lexical = [category for row in learner.lexicon for category in row]

    expected, likelihood = Counter(), 0.0
    for string in learner.strings:
        trees = derivations([learner.lexicon[tag] for tag in string.tags], lexical, composition)
        roots = (S,) if string.has_verb else (S, N)
        listed = [events_of(tree, string.tags) for tree in trees if tree.category in roots]
        scores = [exp(sum(map(weight.get, tree))) for tree in listed]
        likelihood += string.copies * log(total := sum(scores))
        for tree, score in zip(listed, scores, strict=True):
            for event in tree:
                expected[event] += string.copies * score / total

    found = learner.expectations(np.float32([weight[event] for event in names]))
    counts = Counter()
    for event, count in zip(names[1:], found.counts[1:], strict=True):
        counts[event] += count
    assert found.sentences == len(SHORT)
    assert found.log_likelihood == pytest.approx(likelihood, abs=1e-3)
    assert dict(+counts) == pytest.approx(dict(expected), abs=1e-4)

    # The M-step: p(expansion | parent) p(head | ...) p(sister | ...), by relative frequency.
    totals = defaultdict(float)
    for event, count in expected.items():
        for length in range(1, len(event) + 1):
            totals[event[:length]] += count
    learned = dict(zip(names, np.exp(maximise(found.counts, learner.outcomes)), strict=True))
    for event in expected:
        factors = (totals[event[: n + 1]] / totals[event[:n]] for n in range(1, len(event)))
        assert learned[event] == pytest.approx(prod(factors), abs=1e-4)


@pytest.mark.parametrize("least_count", [0, 1e-4])
def test_likelihood_never_falls(least_count):
    learner = learner_of(em__least_count=least_count)
    state, likelihoods = learner.init(None), []
    for _ in range(25):
        state, info = learner.step(None, state)
        likelihoods.append(info["log_likelihood_per_token"])
    assert np.diff(likelihoods).min() > -1e-6
    assert likelihoods[-1] > likelihoods[1] + 0.1


def test_the_step_lowers_and_resumes(tmp_path):
    config = load_config("induction", {"steps": 4})
    assert_step_lowers(config, corpora())
    assert_resumes(config, corpora(), tmp_path)


def test_two_devices_give_the_same_counts():
    one, two = learner_of(), learner_of(parallel__devices=2)
    weights = one.init(None).weights
    expected, found = one.expectations(weights), two.expectations(weights)
    assert two.shards.devices == 2
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, rtol=1e-5), expected, found)
