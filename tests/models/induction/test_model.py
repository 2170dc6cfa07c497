import json
from dataclasses import replace
from types import SimpleNamespace

import pytest

from ccgjax import InputError
from ccgjax.cli.main import main
from ccgjax.corpus.reading import read_corpus
from ccgjax.corpus.sentence import Sentence
from ccgjax.models.induction.learner import InductionLearner
from ccgjax.models.induction.model import restore
from ccgjax.models.interface import Corpora
from ccgjax.run.configs import load_config
from launch.experiments.specs import induction as table
from tests.models.induction.toy import STRINGS, corpora, learner_of, tagged, trained


@pytest.fixture(scope="module")
def model():
    return trained(learner_of())


def conllu(head_of):
    def row(n, tags):
        head = head_of(n, len(tags))
        relation = "_" if head == "_" else "dep" if head else "root"
        return f"{n}\tw\t_\t{tags[n - 1]}\t_\t_\t{head}\t{relation}\t_\t_\n"

    sentences = [string.split() for string in STRINGS]
    return "".join("".join(row(n + 1, s) for n in range(len(s))) + "\n" for s in sentences)


def test_gold_heads_have_no_effect_on_the_model(tmp_path, capsys):
    heads = {"left": lambda n, _: n - 1, "right": lambda n, size: (n + 1) % (size + 1)}
    fingerprints = set()
    for name, head_of in (heads | {"none": lambda *_: "_"}).items():
        (raw := tmp_path / f"{name}.conllu").write_text(conllu(head_of))
        flags = [f"--config.data.raw={raw}", "--config.steps=2", f"--workdir={tmp_path / name}"]
        assert main(["train", "--config=induction", *flags]) == 0
        fingerprints.add(json.loads((tmp_path / name / "metrics.json").read_text())["fingerprint"])
    assert len(fingerprints) == 1
    assert (tmp_path / "none" / "lexicon.txt").read_text() in capsys.readouterr().out

    (text := tmp_path / "text").write_text("The|DET dog|NOUN barks|VERB .|PUNCT\n")
    assert main(["parse", str(text), "--model", str(tmp_path / "none"), "--format=conllu"]) == 0
    text.write_text(capsys.readouterr().out)
    assert read_corpus(str(text))[0].heads == (2, 3, 0, 3)


def test_the_lexicon_gives_each_tag_a_distribution(model):
    lexicon = model.lexicon()
    assert [next(iter(lexicon[tag])) for tag in ("NOUN", "DET")] == ["N", "N/N"]
    assert all(sum(row.values()) == pytest.approx(1) for row in lexicon.values())


@pytest.mark.parametrize(
    ("tags", "heads", "fallback"),
    [
        ("PUNCT DET PUNCT NOUN VERB PUNCT PUNCT", (5, 4, 4, 5, 0, 5, 5), ""),
        ("DET PROPN VERB", (2, 3, 0), ""),  # a tag that training never saw
        ("DET ADJ PUNCT ADV", (0, 1, 4, 2), "flat"),
        ("PUNCT PUNCT", (0, 1), "flat"),
        ("NOUN " * 251, tuple(range(251)), "flat"),
    ],
    ids=["marks", "unseen", "no parse", "only marks", "too long"],
)
def test_every_sentence_gets_a_tree(model, tags, heads, fallback):
    (parsed,) = model.parse([tagged(tags)])
    assert (parsed.heads, parsed.fallback) == (heads, fallback)
    assert len(parsed.derivation.supertags()) == len(heads)


def test_fine_tags_take_their_group_from_the_coarse_and_back_off_to_it():
    raw = [replace(s, xpos=("a",) * len(s.words)) for s in corpora().raw]
    model = trained(InductionLearner(load_config("induction_danish"), Corpora(raw=raw)))
    assert {"NOUN:a", "PUNCT:a"} <= model.lexicon().keys()
    (parsed,) = restore(model.store()).parse([replace(raw[0], xpos=("b",) * 4)])
    assert (parsed.heads[:3], parsed.fallback) == ((2, 3, 0), "")


def test_another_tag_set_is_given_in_the_config():
    model = trained(learner_of(["d n v", "n v"], tags__nouns="n", tags__verbs="v"))
    assert model.convention == "conll07"
    assert model.parse([tagged("d n v")])[0].heads == (2, 3, 0)


def test_scores_leave_out_punctuation_and_long_sentences(model):
    short = replace(tagged("NOUN PUNCT VERB NOUN PUNCT"), heads=(3, 1, 0, 3, 3))
    long = replace(tagged("NOUN " * 16), heads=tuple(range(16)))
    scores = model.score([short, long], [replace(short, heads=(3, 3, 0, 1, 1)), long])
    assert scores["dependency_accuracy"] == pytest.approx(200 / 3)
    assert scores["dependency_accuracy_all"] == pytest.approx(1800 / 19)
    assert scores["next_word_baseline"] == scores["previous_word_baseline"] == 100 / 3


@pytest.mark.parametrize(
    ("raw", "fields", "message"),
    [
        ([Sentence(("a",), place="text:3")], {}, "text:3: has no POS tags"),
        ([tagged("a b")], {}, r"none of its tags \(a b\)"),
        ([tagged("NOUN VERB")], {"data.max_length": 1}, "no sentence has 1 to 1 words"),
        ([tagged("NOUN ADJ VERB")], {"grammar.rounds": 1}, "parses no sentence"),
        ([tagged("NOUN")], {"data.max_length": 63}, "must be from 1 to 62"),
        ([tagged("NOUN")], {"dependencies": "x"}, "must be one of auto, conll07"),
    ],
)
def test_unusable_input_is_explained(raw, fields, message):
    with pytest.raises(InputError, match=message):
        InductionLearner(load_config("induction", fields), Corpora(raw=raw))


def test_a_damaged_model_is_refused(model):
    stored = model.store()
    stored.description["lexicon"].pop()
    with pytest.raises(InputError, match="damaged"):
        restore(stored)


def test_the_table_scores_each_half_with_the_other(tmp_path):
    (tmp_path / "ud").mkdir()
    (tmp_path / "ud" / "xx.dev.conllu").write_text(conllu(lambda n, _: n - 1))
    first, second = (table.halves("xx", raw, tmp_path, tmp_path / "out") for raw in (0, 1))
    assert (first["data.raw"], first["data.eval"]) == (second["data.eval"], second["data.raw"])
    assert [" ".join(s.pos) for s in read_corpus(str(first["data.eval"]))] == STRINGS[1::2]
    runs = iter(
        {"scored_words": words} | dict.fromkeys(table.SYSTEMS.values(), accuracy)
        for words, accuracy in ((1, 100), (3, 0))
    )
    job = SimpleNamespace(
        fields={"corpus": "xx"}, result=lambda _: SimpleNamespace(metrics=next(runs))
    )
    assert table.pooled_induction(job)["dependency_accuracy"] == 25
