from dataclasses import replace

import jax
import numpy as np
import pytest

from ccgjax.cli.main import main
from ccgjax.corpus import sample
from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.evaluation.scores import score
from ccgjax.forest.build.astar_kernel import EDGE
from ccgjax.forest.build.rule_table import ROOT_CODE
from ccgjax.grammar.steps import Step
from ccgjax.models.interface import Corpora
from ccgjax.models.penalty.learner import errors_of, prepare
from ccgjax.parsing.options import Options
from ccgjax.run.configs import load_config
from ccgjax.run.storage import load_model, save_model
from tests import bracketed
from tests.models.loglinear.toy import TAGGER

pytestmark = pytest.mark.usefixtures("quick_compilation")

TREEBANK = sample.labelled()[:20]


@pytest.fixture(scope="module")
def corpora():
    return Corpora(TREEBANK, teachers=[load_model(TAGGER)])


def trained(corpora, **fields):
    config = load_config("penalty", {"folds": 0} | fields)
    learner = prepare(config, corpora)
    state = learner.init(jax.random.key(0))
    for step in range(config.steps):
        state, _ = learner.step(jax.random.key(step), state)
    return learner.finalize(state)


def test_the_penalty_corrects_its_tagger_and_is_stored_whole(corpora, tmp_path):
    model = trained(corpora)
    parsed, plain = model.parse(TREEBANK), model.tagger.parse(TREEBANK)
    assert score(TREEBANK, parsed)["labelled_f1"] > score(TREEBANK, plain)["labelled_f1"] + 1
    save_model(model.store(), tmp_path)
    assert load_model(tmp_path).search(TREEBANK) == model.search(TREEBANK)


def test_with_folds_the_weights_do_not_depend_on_the_tagger(corpora, released_work):
    other = replace(corpora, teachers=[load_model(released_work / "crf")])
    first, second = (trained(given, folds=2, steps=1).weights for given in (corpora, other))
    assert first.any() and np.array_equal(first, second)


def test_an_edge_is_right_only_over_its_own_words():
    tree = bracketed.sentence(r"{ { the:NP/N dog:N } sleeps:S[dcl]\NP }").derivation
    codes = {tree.supertags()[1]: 0, Step.of(tree.children[0]): 1, Step.of(tree): 2}
    rows = [(0, 1, 2, 0), (0, 0, 1, 0), (1, 0, 2, 1), (1, 1, 3, 1), (2, 0, 3, 1)]
    graph = np.zeros(6, EDGE)
    graph[["code", "start", "end", "left"]] = [*rows, (ROOT_CODE, 0, 3, 1)]
    assert errors_of(graph, tree, codes).tolist() == [0, 2, 0, 1, 0, 0]


def test_tags_alone_are_refused(corpora):
    tagged = [Sentence(sentence.words, supertags=sentence.supertags) for sentence in TREEBANK]
    with pytest.raises(InputError, match="needs whole derivations"):
        trained(replace(corpora, labelled=tagged))


def test_every_sentence_gets_a_result(released_work):
    model, given = load_model(released_work / "penalty"), [Sentence(()), Sentence(("the",) * 251)]
    assert [sentence.fallback for sentence in model.parse(given)] == ["", "flat"]
    with pytest.raises(InputError, match="astar only"):
        model.search(given, Options("adaptive"))


def test_parse_counts_its_certificates(released_work, tmp_path, capsys):
    (tmp_path / "text").write_text("".join(" ".join(s.words) + "\n" for s in TREEBANK))
    counts = []
    for budget in 0, 10**6:
        flags = "--tokenized", f"--model={released_work / 'penalty'}", f"--budget={budget}"
        assert main(["parse", str(tmp_path / "text"), *flags]) == 0
        counts.append(int(capsys.readouterr().err.split(" of 20 parses")[0].split()[-1]))
    assert counts[0] < counts[1]
