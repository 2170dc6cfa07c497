"""`read`, `write`, `train`, `evaluate` and `Decoder`, against the commands."""

import io
import json
import pickle
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import jax
import numpy as np
import pytest

import ccgjax
from ccgjax import InputError, Sentence
from ccgjax.cli.main import main
from ccgjax.corpus.reading import read_corpus
from ccgjax.corpus.streaming import content_hash
from ccgjax.run import training
from tests.run import tiny

VERB = r"S[dcl]\NP"
ROWS = [
    # The arc from "man" to "hat" crosses another.
    "A DET 2 det, man NOUN 3 nsubj, came VERB 0 root, with ADP 5 case, hats NOUN 2 nmod",
    "They PRON 2 nsubj, rely VERB 0 root, on ADP 4 case, us PRON 2 obl",
]
UD = "".join(
    f"# sent_id = s{number}\n"
    + "".join(
        "{}\t{w}\t{w}\t{1}\t_\t_\t{2}\t{3}\t_\t_\n".replace("{}", str(n)).format(*c, w=c[0])
        for n, c in enumerate(map(str.split, row.split(", ")), 1)
    )
    + "\n"
    for number, row in enumerate(ROWS, 1)
)


@pytest.fixture
def treebank():
    Path("ud.conllu").write_text(UD)
    return "ud.conllu"


def command(capsys, *arguments):
    capsys.readouterr()
    assert main(arguments) == 0
    return capsys.readouterr().out


def test_a_sentence_takes_lists_and_text():
    made = Sentence(["Kim", "sleeps"], supertags=["NP", VERB], heads=np.array([2, 0]))
    tags = tuple(map(ccgjax.Category.parse, ("NP", VERB)))
    assert {made} == {Sentence(("Kim", "sleeps"), supertags=tags, heads=(2, 0))}
    for fields in {"supertags": ["NP"]}, {"heads": [3, 0]}, {"supertags": ["NP", "S/"]}:
        with pytest.raises(InputError):
            Sentence(["Kim", "sleeps"], **fields)
    with pytest.raises(InputError, match="words: must be a list"):
        Sentence("Kim sleeps")


@pytest.mark.parametrize("scheme", ["ccgbank", "ud"])
def test_reading_and_writing_convert_as_the_command_does(treebank, capsys, scheme):
    converted = command(capsys, "convert", treebank, "--to=auto", f"--scheme={scheme}")
    for source in treebank, [Path(treebank)], [treebank], UD, io.StringIO(UD):
        sentences = ccgjax.read(source, scheme=scheme)
        assert ccgjax.write(sentences) == converted
    assert sentences[0].heads == (2, 3, 0, 5, 2)
    assert ccgjax.read(treebank, scheme=None)[0].supertags is None
    assert ccgjax.read("Kim|X sleeps.\n", form="tokenized")[0].words == ("Kim|X", "sleeps.")


def test_a_file_is_written_whole_or_not_at_all(data):
    sentences = ccgjax.read("train.auto")
    assert ccgjax.write(sentences, "json", "new/out.json") is None
    with pytest.raises(InputError, match="no format"):
        ccgjax.write(sentences, "jsno", "new/out.json")
    assert ccgjax.read("new") == sentences


def test_evaluate_gives_what_the_command_prints(treebank, capsys):
    gold = ccgjax.read(treebank)
    tags = sorted({tag for sentence in gold for tag in sentence.supertags})
    scores = np.random.default_rng(0).normal(size=(2, 5, len(tags)))
    lists = ccgjax.Decoder(tags, gold).nbest(gold, scores, 3)
    ccgjax.write(lists, "json", "lists.json")
    ccgjax.write(gold, "auto", "other.auto")
    printed = command(capsys, "eval", treebank, "lists.json", "--json", "--baseline=other.auto")
    found = ccgjax.evaluate(gold, lists, baseline="other.auto", html="errors.html")
    assert found == json.loads(printed) and any(key.startswith("oracle") for key in found)
    assert "rely" in Path("errors.html").read_text()


def test_training_gives_the_commands_model_and_leaves_nothing(data, capsys, monkeypatch):
    flags = [f"--config.{field}={value}" for field, value in data.items()]
    command(capsys, "train", "--config=tiny", "--workdir=run", *flags)
    monkeypatch.setattr(tempfile, "tempdir", str(Path.cwd()))
    before, given = sorted(Path().iterdir()), {f: ccgjax.read(file) for f, file in data.items()}
    with jax.enable_x64(), jax.default_prng_impl("rbg"):
        model = ccgjax.train("tiny", overrides=given, progress=False)
    assert sorted(Path().iterdir()) == before and capsys.readouterr() == ("", "")
    model.save("saved")
    for same in ccgjax.load("run"), ccgjax.load("saved"), pickle.loads(pickle.dumps(model)):
        for key in "fingerprint", "supertag_accuracy":
            assert same.metrics[key] == model.metrics[key]
    with pytest.raises(InputError, match="not empty"):
        model.save("run")


def test_the_learner_meets_read_trees_as_it_meets_their_file(treebank, monkeypatch):
    seen, prepare = [], training.prepare_data
    monkeypatch.setattr(training, "prepare_data", lambda *a: seen.append(prepare(*a)) or seen[-1])
    for given in treebank, ccgjax.read(treebank), UD:
        ccgjax.train("tiny", overrides={"data": {"labelled": given, "eval": given}, "steps": 0})
    assert seen[0] == seen[1] == seen[2]
    assert seen[0].corpora.labelled[0].heads != seen[0].evaluation[0].heads


def test_data_in_memory_is_stored_hashed_and_resumed(treebank, capsys, before_step):
    def interrupt(step):
        if step == 3:
            raise KeyboardInterrupt

    given = {
        "data.labelled": {"Kim": "NP N", "sleeps": {VERB: 3}, "Zoë": {"NP", "N"}},
        "data.raw": ["Kim sleeps.", "", ["Zoë", "sleeps"]],
        "data.eval": ccgjax.read(treebank),
    }
    before_step(interrupt)
    with pytest.raises(KeyboardInterrupt):
        ccgjax.train("tiny", "run", given)
    before_step(lambda step: None)
    resumed = ccgjax.train("tiny", "run", given).metrics["fingerprint"]
    assert "Resuming after step 2" in capsys.readouterr().err
    assert command(capsys, "reproduce", "run") == f"The bits match: {resumed}\n"
    with pytest.raises(InputError, match=r"data\.raw has other sentences"):
        ccgjax.train("tiny", "run", given | {"data.raw": ["Kim sleeps"]})


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"step": 3}, "^step: tiny has no such field; did you mean steps"),
        ({"data.labelled": []}, r"^no sentences for data\.labelled"),
        ({"data.labelled": {"Kim": "S/"}}, r"^data\.labelled\['Kim'\]: "),
        ({"data.labelled": ["Kim sleeps"]}, r"^data\.labelled:1: .* needs derivations"),
        ({"data.raw": [["Kim"], 7]}, r"^data\.raw:2: must be a Sentence"),
        ({"parallel.hosts": 2}, "only the command"),
    ],
)
def test_bad_input_is_named_as_it_was_given(overrides, message):
    with pytest.raises(InputError, match=message):
        ccgjax.train("tiny", "run", overrides)
    assert not Path("run").exists()


def test_a_notebook_gets_a_bar(data, monkeypatch):
    output = type("OutStream", (io.StringIO,), {"__module__": "ipykernel.iostream"})()
    monkeypatch.setattr(sys, "stderr", output)
    ccgjax.train("tiny", overrides=data)
    [line] = [line for line in output.getvalue().split("\n") if "\r" in line]
    assert line.rpartition("\r")[2].startswith("█" * 20 + " step 4/4")


def test_the_process_is_left_as_it_was(data, request):
    program = """
import logging, os, signal, sys, ccgjax
gold = ccgjax.read("train.auto")
ccgjax.evaluate(gold, ccgjax.read(ccgjax.write(gold)))
ccgjax.Decoder(["NP"]).parse([["Kim"]], [[[0.0]]])
assert "jax" not in sys.modules
import jax, pytest
from tests.run import tiny
tiny.install(pytest.MonkeyPatch())
jax.config.update("jax_enable_x64", True)
def state():
    handlers = [signal.getsignal(n) for n in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)]
    log = list(logging.root.handlers), logging.root.level, logging.getLogger("ccgjax").level
    return dict(jax.config.values) | dict(os.environ) | {"signals": handlers, "log": log}
before = state()
ccgjax.train("tiny", "run", {"data.labelled": gold})
changed = {name for name, value in state().items() if before.get(name) != value}
assert not changed and ccgjax.chain.best and ccgjax.dirichlet.sample, changed
"""
    setting = f"import sys; sys.path.insert(0, {str(request.config.rootpath)!r})"
    clean = {"JAX_PLATFORMS": "cpu"}
    subprocess.run([sys.executable, "-c", setting + program], check=True, env=clean)


def test_the_roles_beside_a_treebank_are_part_of_its_data(treebank):
    for scheme in "ccgbank", "ud":
        ccgjax.train("tiny", scheme, {"data.labelled": treebank, "data.scheme": scheme, "steps": 0})
    Path("ud.roles.tsv").write_text("s2\t2\trely.01\tARGM-LOC:3-4\n")
    ccgjax.train("tiny", "ud", {"data.labelled": treebank, "data.scheme": "ud", "steps": 0})
    with pytest.raises(InputError, match=r"data\.labelled has other sentences"):
        ccgjax.train("tiny", "ccgbank", {"data.labelled": treebank, "steps": 0})


def test_a_released_run_keeps_its_prose_untokenised(data, capsys):
    Path("prose.txt").write_text("# A header\nKim sleeps, and Zoë sings.\nLee hums.\n", "utf-8")
    given = data | {"data.raw": "prose.txt"}
    ccgjax.train("tiny", "new", given)
    shutil.copytree("new", "old")
    record = json.loads(Path("old/run.json").read_text())
    record["data"]["raw"] = content_hash(read_corpus("prose.txt", "tokenised")[1:])
    Path("new/run.json").write_text(json.dumps(record))
    del record["environments"][0]["source"]
    Path("old/run.json").write_text(json.dumps(record))
    assert ccgjax.train("tiny", "old", given | {"steps": 5}).metrics["steps"] == 5
    assert "other sentences" not in command(capsys, "reproduce", "old")
    with pytest.raises(InputError, match=r"data\.raw has other sentences"):
        ccgjax.train("tiny", "new", given)


def test_the_first_training_says_what_to_try_next(capsys, monkeypatch):
    monkeypatch.setattr("ccgjax.cli.train._DEFAULT", "tiny")
    assert main(["train"]) == 0
    assert "ccgjax parse --model runs/tiny" in capsys.readouterr().err.partition("To try next")[2]


def test_a_decoder_ranks_derivations_by_the_scores_given():
    decoder = ccgjax.Decoder(["NP", VERB, "S[dcl]/NP"], tiny.TREEBANK_TEXT)
    scores = np.full((2, 3, 3), np.nan)
    scores[0, :2], scores[1, 0] = [[5, -np.inf, 4], [0, 2, 0]], [0, -9, -9]
    [first, second], _ = decoder.nbest([["a", "b"], ["c"]], scores, 5, roots="S")
    assert list(map(str, first.sentence.supertags)) == ["NP", VERB]
    assert list(map(str, second.sentence.supertags)) == ["S[dcl]/NP", "NP"]
    assert first.score > second.score + 3
    heads = np.array([[[0, 0, -50], [-50, 0, 0]]])  # the first word is the root
    [parsed] = pickle.loads(pickle.dumps(decoder)).parse(["a b"], scores[:1], heads)
    assert parsed.heads == (0, 1)
    for bad, cause in (scores[:, :1], "shape"), (scores[:1], "each of 2"), (scores[::-1], "NaN"):
        with pytest.raises(InputError, match=cause):
            decoder.parse([["a", "b"], ["c"]], bad)


def test_the_report_shows_a_models_advice(data, monkeypatch):
    monkeypatch.setattr(tiny.TinyModel, "advice", lambda *_: [{"word": "<i>", "category": "N"}])
    ccgjax.train("tiny", "run", data | {"steps": 0})
    assert "<bdi>&lt;i&gt;</bdi>" in Path("run/report.html").read_text("utf-8")
