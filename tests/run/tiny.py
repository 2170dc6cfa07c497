"""A learner small enough to test the loop with, and `ccgjax` with it installed, as a script.

It tags each word with its commonest category, and joins the words from the right. Its state has
every kind of leaf that a checkpoint has to keep, and each of them ends up in the model.
"""

import os
import signal
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np

from ccgjax import Category, InputError
from ccgjax.corpus.tag_dictionary import TagDictionary
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.heads import TREEBANK
from ccgjax.grammar.rules import UNLICENSED
from ccgjax.models.interface import Learner, Model, Recipe, Stored
from ccgjax.models.registry import REGISTRY, Entry
from ccgjax.run import checkpoints, configs, loop

TREEBANK_TEXT = """\
ID=1
(<T S[dcl] 1 2> (<L NP NNP NNP Kim NP>) (<L S[dcl]\\NP VBZ VBZ sleeps S[dcl]\\NP>) )
ID=2
(<T S[dcl] 1 2> (<L NP NNP NNP Zoë NP>) (<L S[dcl]\\NP VBZ VBZ sings S[dcl]\\NP>) )
"""
EVALUATION_TEXT = """\
ID=1
(<T S[dcl] 1 2> (<L NP NNP NNP Kim NP>) (<L S[dcl]\\NP VBZ VBZ sings S[dcl]\\NP>) )
ID=2
(<T S[dcl] 1 2> (<L NP NNP NNP <b>Lee</b> NP>) (<L S[dcl]\\NP VBZ VBZ hums S[dcl]\\NP>) )
"""


class TinyLearner(Learner):
    # Called with the number of each step, before it is taken.
    before_step = staticmethod(lambda step: None)

    def __init__(self, config, corpora):
        if not corpora.labelled:
            raise InputError("tiny needs labelled sentences", "data.labelled")
        self.config = config
        self.dictionary = TagDictionary.from_sentences(corpora.labelled, cutoff=1.0)
        self.statistics = {"words": len(self.dictionary.entries)}

    def init(self, key):
        return {
            "walk": jax.random.normal(key, (500,)),
            "key": key,
            "total": np.zeros((), np.float64),
            "count": 0,
            "empty": jnp.zeros((0, 3)),
        }

    def step(self, key, state):
        count = state["count"] + 1
        self.before_step(count)
        walk = state["walk"] + jax.random.normal(key, (500,))
        total = state["total"] + float(jax.random.uniform(state["key"])) / 3
        info = {"count": count, "converged": count == self.config.converge_at}
        return state | {"walk": walk, "key": key, "total": total, "count": count}, info

    def finalize(self, state):
        tags = {word: str(tags[0]) for word, tags in self.dictionary.entries.items()}
        arrays = {name: np.asarray(leaf) for name, leaf in state.items() if name != "key"}
        return TinyModel(Stored("tiny", 1, {"tags": tags, "parses": self.config.parses}, arrays))


class TinyModel(Model):
    def __init__(self, stored):
        self.stored = stored
        self.tags = stored.description["tags"]
        self.is_tagger = not stored.description["parses"]

    def store(self):
        return self.stored

    def tag(self, sentences, beta=None):
        assert all(sentence.supertags is None and sentence.heads is None for sentence in sentences)
        return [replace(s, supertags=tuple(map(self._category, s.words))) for s in sentences]

    def parse(self, sentences):
        return [self._parse(sentence) for sentence in self.tag(sentences)]

    def _category(self, word):
        return Category.parse(self.tags.get(word, "NP"))

    def _parse(self, sentence):
        *others, tree = map(Derivation, sentence.supertags)
        for leaf in reversed(others):
            tree = Derivation(Category.parse("S[dcl]"), (leaf, tree), UNLICENSED, head=1)
        known = all(word in self.tags for word in sentence.words)
        return sentence.with_derivation(tree, TREEBANK, "" if known else "guess")


def model_with(**hooks):
    model = TinyModel(Stored("tiny", 1, {"tags": {}, "parses": True}))
    vars(model).update(hooks)
    return model


def install(patch):
    module = SimpleNamespace(RECIPE=Recipe(TinyLearner), restore=TinyModel, VERSION=1)
    patch.setitem(sys.modules, "tiny", module)
    patch.setitem(REGISTRY, "tiny", Entry("tiny", "tiny"))
    patch.setattr(configs, "FOLDER", Path(__file__).with_name("configs"))


def obey_environment():
    """In a process of its own: a signal before a step, or a kill in that step's checkpoint."""
    when = int(os.environ.get("AT_STEP", 0))
    if "SIGNAL" in os.environ:
        number = signal.Signals[os.environ["SIGNAL"]]
        TinyLearner.before_step = staticmethod(lambda n: n == when and signal.raise_signal(number))
    if "KILL_IN_CHECKPOINT" in os.environ:
        loop.SECONDS_BETWEEN_CHECKPOINTS, loop.CHECKPOINT_SHARE = 0.0, 1e9
        write = checkpoints.write_json

        def write_manifest(path, manifest, version):
            if len(manifest["history"]) == when:
                signal.raise_signal(signal.SIGKILL)
            write(path, manifest, version)

        checkpoints.write_json = write_manifest


if __name__ == "__main__":
    import pytest

    from ccgjax.cli.main import main

    install(pytest.MonkeyPatch())
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    signal.signal(signal.SIGHUP, signal.SIG_DFL)  # and one under nohup, this
    obey_environment()
    sys.exit(main())
