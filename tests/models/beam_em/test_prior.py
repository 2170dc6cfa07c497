import csv
import io
from dataclasses import replace

import jax
import numpy as np
import pytest

import ccgjax
from ccgjax.cli.main import main
from ccgjax.cli.suggest import spreadsheet
from ccgjax.corpus import sample
from ccgjax.corpus.reading import read_corpus
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.tag_dictionary import TagDictionary
from ccgjax.grammar.category import Category
from ccgjax.models import registry
from ccgjax.models.beam_em import fitting, network, reviser
from ccgjax.models.beam_em.advice import CONTRADICTED, MISSING, describe
from ccgjax.models.beam_em.charts import ChartParser
from ccgjax.models.beam_em.learner import prepare
from ccgjax.models.beam_em.pooling import PooledGuesser, entry_shares
from ccgjax.models.beam_em.prior import FeaturedGrammar, Prior, coordinating_rules
from ccgjax.models.interface import Corpora
from ccgjax.run.configs import load_config
from launch.experiments.cross_lingual_prior import (
    FINAL,
    KINDS,
    Variant,
    drawn_language,
    listing,
    reordered,
    speaker,
)

pytestmark = pytest.mark.usefixtures("quick_compilation")

WORDS = r"""the NP/N
a NP/N
owl N
dog N
cat N
old N/N
hoots S[dcl]\NP
sees (S[dcl]\NP)/NP
and conj
, ,
"""
TEXT = [
    "the owl hoots", "the old dog sees the vole", "a vole hoots", "a cat sees a vole",
    "the vole sees the owl", "a dog hoots", "the owl , the dog and the cat hoots",
]  # fmt: skip


def entries(text):
    rows = map(str.split, text.splitlines())
    return [Sentence((w,), supertags=(Category.parse(t),)) for w, *tags in rows for t in tags]


def sentences(*lines):
    return [Sentence(tuple(line.split())) for line in lines]


def model(labelled, raw, **fields):
    learner = prepare(load_config("scm_best", {"steps": 1} | fields), Corpora(labelled, raw))
    return learner.finalize(learner.step(jax.random.key(0), learner.init(jax.random.key(0)))[0])


@pytest.fixture(scope="module")
def tiny():
    return model(entries(WORDS), sentences(*TEXT))


@pytest.fixture(scope="module")
def short_list():
    known = speaker(sample.labelled())
    return listing(known, list(known)[:60]), [s.unlabelled() for s in sample.raw()]


def accuracy(trained):
    gold = sample.evaluation()
    return trained.score(gold, trained.parse([s.unlabelled() for s in gold]))["dependency_accuracy"]


def test_the_prior_beats_em_on_a_short_list_and_sentences_add_to_it(short_list):
    words, raw = short_list
    with_prior = accuracy(model(words, raw))
    assert accuracy(model(words, raw, prior="never", steps=2)) < with_prior
    assert with_prior < accuracy(model([*words, *sample.labelled()[:40]], raw))


def test_a_treebank_gives_only_its_dictionary():
    treebank, config = sample.labelled()[:5], load_config("scm_best", {"steps": 0})
    repeated = [*treebank, *(replace(s, derivation=None, heads=None) for s in treebank[:2] * 9)]
    learners = (prepare(config, Corpora(given, sample.raw()[:9])) for given in (treebank, repeated))
    one, other = (each.finalize(each.init(jax.random.key(0))) for each in learners)
    assert not isinstance(one.words.prior, PooledGuesser) and one.reviser
    np.testing.assert_equal(one.store().arrays, other.store().arrays)


def test_padding_changes_nothing_in_the_network(tiny):
    words = TEXT[1].split()
    inputs, _ = tiny.reviser.inputs(tiny.parser, words, tiny.words.leaves(words))
    (tags, arcs), (wide_tags, wide_arcs) = (
        network.predict(tiny.reviser._on_device, inputs.padded(width)) for width in (32, 64)
    )
    size = len(words)
    np.testing.assert_allclose(tags[:size], wide_tags[:size], atol=1e-5)
    np.testing.assert_allclose(arcs[:size, :size], wide_arcs[:size, :size], atol=1e-5)
    np.testing.assert_allclose(arcs[:size, :size].sum(1), 1, atol=1e-5)


def test_a_tags_traits():
    found = reviser.traits(Category.parse(r"((S\NP)\(S\NP))/NP"))
    names = {name for name, count in zip(reviser.TRAITS, found, strict=True) if count}
    assert names == {"mark/", "first /NP", "takes /", "modifies VP\\"}


def test_the_tagger_learns_the_revisers_tags_and_heads():
    config = load_config("scm_best", {"steps": 2, "em_steps": 1})
    learner = prepare(config, Corpora(entries(WORDS), sentences(*TEXT[:2])))
    state, _ = learner.step(None, learner.init(jax.random.key(0)))
    labels, heads = (part.tolist() for part in state.parses[:2])
    assert [learner.tagger.labels[n] for n in labels[:3]] == ["NP/N", "N", r"S[dcl]\NP"]
    assert heads == [2, 0, 2, 6, 5, 3, 6, 6, 7]


def test_a_comma_coordinates_by_licensed_steps(tiny):
    [parsed] = tiny.parse(sentences("a cat sees the owl , the dog and the cat"))
    assert parsed.heads[5:8] == (4, 6, 7)  # a determiner heads its noun phrase
    for node in parsed.derivation.postorder():
        below = tuple(child.category for child in node.children)
        assert not below or coordinating_rules("wide").licenses(node.category, below)


def test_a_stored_model_gives_the_same_probabilities(tiny):
    text = sentences("the vole sees a new owl")
    assert registry.restore(tiny.store()).tag(text, 1e-6) == tiny.tag(text, 1e-6)


@pytest.mark.parametrize("tags", [["N", "N/N"], ["N/N", "N"]])
def test_the_first_category_of_an_entry_is_the_likeliest(tags):
    own = model(entries(f"{WORDS}grey {' '.join(tags)}"), sentences(*TEXT))
    assert str(own.tags[own.words.leaves(["grey"]).argmax()]) == tags[0]


def test_one_labelled_token_does_not_overturn_an_entry():
    noun, adjective = map(Category.parse, ("N", "N/N"))
    labelled = [*entries("grey N N/N"), Sentence(("grey", "owl"), supertags=(adjective, noun))]
    shares = entry_shares(labelled, TagDictionary.from_sentences(labelled))["grey"]
    assert shares[noun] == pytest.approx(30 / (1 + 2**-1.15) / 31)


def test_with_no_gap_a_word_keeps_to_its_entry():
    strict = model(entries(WORDS), sentences(*TEXT), **{"dictionary.gap": 0.0})
    assert np.count_nonzero(strict.words.leaves(["sees"])) == 1


def test_a_users_vectors_draw_a_word_to_its_neighbours(tmp_path):
    shares = []
    for vector in "1 0 0", "0 1 0":
        (path := tmp_path / "vectors.txt").write_text(
            f"old 1 0 0\nowl 0 1 0\nthe 0 0 1\nvole {vector}\n"
        )
        own = model(entries(WORDS), sentences(*TEXT), **{"model.embeddings": str(path)})
        shares.append(own.words.leaves(["vole"])[0, own.tags.index(Category.parse("N"))])
    assert shares[0] < shares[1]


def test_a_prior_is_read_back_and_a_wrong_file_is_refused(tmp_path):
    (prior := Prior.load()).save(path := tmp_path / "prior.npz")
    np.testing.assert_equal(tuple(prior), tuple(Prior.load(path)))
    prior._replace(network={}).save(path)  # as version 1 has it
    assert model(entries(WORDS), sentences(*TEXT), prior=str(path)).reviser is None
    path.write_text("no prior")
    with pytest.raises(ccgjax.InputError, match="not a prior"):
        model(entries(WORDS), sentences(*TEXT), prior=str(path))


def test_the_rules_gradient_matches_finite_differences(tiny):
    evidence, [gold] = tiny.words.prior.evidence, tiny.parse(sentences(TEXT[1]))
    featured = FeaturedGrammar.of(evidence.tag_shares, "wide", [])
    task = fitting.Task(evidence, featured, 0.6, [gold])
    leaves = np.full((len(gold.words), len(evidence.tags)), 0.1)
    rules, contexts = (len(design.names) for design in (featured.rules, featured.contexts))
    weights = {
        "rules": np.zeros((rules, 1)),
        "contexts": np.zeros((contexts, 2 * featured.families.shape[1])),
    }
    slope = fitting.rules_gradient(task, weights, [gold], [leaves])["rules"][:, 0]
    start = featured.weighed(
        np.zeros((len(featured.start), 1)), featured.contexts.matrix @ weights["contexts"]
    )
    chart = ChartParser(featured.grammar, start, 1.0, 0.6).chart(leaves)
    gains, direction = fitting.gains(task, chart, gold), np.random.default_rng(0).normal(size=rules)
    change = (featured.rules.matrix @ direction)[chart.edges[:, fitting.PRODUCTION]]

    def objective(size):
        with_gain, without = (
            fitting.reweighed(chart, np.exp(size * change + g)) for g in (gains, 0)
        )
        return np.log(with_gain.inside[-1] / without.inside[-1])

    assert slope @ direction == pytest.approx((objective(1e-5) - objective(-1e-5)) / 2e-5, rel=1e-4)


def test_a_tree_is_reordered_with_its_heads(tmp_path):
    rows = ("owls", 2, "nsubj"), ("fly", 0, "root"), ("at", 4, "case"), ("night", 2, "obl")
    lines = (f"{n}\t{w}\t_\tX\t_\t_\t{h}\t{r}\t_\t_\n" for n, (w, h, r) in enumerate(rows, 1))
    (path := tmp_path / "tree.conllu").write_text("".join(lines))
    [tree] = read_corpus(str(path))
    plain, joined = (reordered(tree, Variant(FINAL, suffixes)) for suffixes in (False, True))
    assert (plain.words, plain.heads) == (("owls", "night", "at", "fly"), (4, 4, 2, 0))
    assert (joined.words, joined.heads) == (("owls", "nightat", "fly"), (3, 3, 0))


@pytest.mark.parametrize("kind", sorted(set(KINDS)))
def test_a_drawn_language_keeps_each_words_head(kind, tmp_path):
    rows = (
        ("1", 2, "nummod"),
        ("2", 3, "nsubj"),
        ("3", 0, "root"),
        ("4", 3, "obl"),
        (".", 3, "punct"),
    )
    lines = (f"{n}\t{w}\t_\tX\t_\t_\t{h}\t{r}\t_\t_\n" for n, (w, h, r) in enumerate(rows, 1))
    (path := tmp_path / "tree.conllu").write_text("".join(lines))
    for seed in range(5):
        [tree] = drawn_language(read_corpus(str(path)), kind, np.random.default_rng(seed))
        names = ["0", *(word[0] for word in tree.words)]
        arcs = {word: names[head] for word, head in zip(names[1:], tree.heads, strict=True)}
        assert arcs | {".": "3"} == {word: str(head) for word, head, _ in rows}


def test_the_advice_has_a_missing_word_and_a_wrong_entry():
    text = sentences(*TEXT, *["the owl sleeps", "a cat sleeps"] * 5)
    rows = model(entries(WORDS + "sleeps NP/N"), text).advice(text, 5)
    assert [(row["word"], row["category"]) for row in rows] == [
        ("vole", "N"),
        ("sleeps", r"NP/N S[dcl]\NP"),
    ]
    assert rows[0]["reason"] == MISSING and rows[1]["reason"].startswith(CONTRADICTED)
    assert rows[0]["example 1"] == "the old dog sees the [vole]"


@pytest.mark.parametrize(
    ("category", "words"),
    [
        ("N/N", "modifies the noun after it"),
        (
            r"(S[dcl]\NP)/NP",
            "takes a noun phrase after it, then a noun phrase before it, to make a clause",
        ),
    ],
)
def test_a_category_is_described(category, words):
    assert describe(Category.parse(category)) == words


def test_the_spreadsheet_has_no_formula_and_reads_back_as_a_dictionary(tiny, tmp_path):
    words = ["=1+1", "-", "'=a", "@home", '"', ",", "#tag", "New York", "&#32;", "köpek"]
    [row] = tiny.advice(sentences(*TEXT), 1)
    text = spreadsheet([row | {"word": word, "example 1": f"{word} hoots"} for word in words])
    assert not any(
        cell.startswith(tuple("=+-@")) for line in csv.reader(io.StringIO(text)) for cell in line
    )
    (path := tmp_path / "next.csv").write_text(text, "utf-8")
    read = [replace(s, place="") for s in read_corpus(str(path), "labelled")]
    assert read == [Sentence((word,), supertags=(Category.parse("N"),)) for word in words]


def test_the_loop_from_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "words.txt").write_text(WORDS)
    (tmp_path / "text.txt").write_text("\n".join(TEXT))
    fields = {"steps": 1, "data.raw": "text.txt"}
    ccgjax.train("scm_best", "one", fields | {"data.labelled": "words.txt"})
    assert "the old dog sees the [vole]" in (tmp_path / "one/report.html").read_text()
    command = ["suggest", "--model", "one", "--output", "next.csv"]
    assert (main(command), main(command)) == (0, 2)
    assert "may hold your corrections" in capsys.readouterr().err
    ccgjax.train("scm_best", "two", fields | {"data.labelled": "words.txt,next.csv"})
    assert main(["suggest", "--model", "two"]) == 0
    assert "lists every word" in capsys.readouterr().err
