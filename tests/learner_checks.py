"""What every learner's tests check: that its step lowers for accelerators, and that it resumes."""

import copy
import os
import re
import subprocess
import sys
from functools import partial
from pathlib import Path

import jax
import numpy as np
import pytest

from ccgjax.corpus import sample
from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.category import Category
from ccgjax.models.interface import Corpora
from ccgjax.models.registry import recipe
from ccgjax.run.checkpoints import Checkpoint, latest_checkpoint, save_checkpoint
from ccgjax.run.configs import load_config
from ccgjax.run.environment import configure_jax
from ccgjax.run.storage import fingerprint, load_model, save_model
from ccgjax.runtime import mesh

_JITTED = type(jax.jit(abs))


def assert_conforms(config, corpora, folder):
    """Its step lowers, it resumes, and its model is stored whole. `config` has two devices."""
    assert_step_lowers(config, corpora)
    learner, resumed = _prepare(config, corpora), copy.deepcopy(config)
    if learner.any_layout:
        resumed.parallel.devices = 1
    unbroken = assert_resumes(config, corpora, folder / "checkpoints", resumed)
    state = _stepped(learner, learner.init(_key(config, 0)), config, 0, config.steps)
    model = learner.finalize(mesh.local(learner.gather(state)))
    assert save_model(model.store(), folder) == unbroken
    loaded = load_model(folder)
    assert fingerprint(loaded.store().arrays) == unbroken
    assert loaded.parse(corpora.raw) == model.parse(corpora.raw)


def assert_step_lowers(config, corpora):
    """Takes one real step, and checks each compiled function that it calls."""
    learner = _prepare(config, corpora)
    state = learner.init(_key(config, 0))
    return assert_lowers(lambda: learner.step(_key(config, 1), state), learner)


def assert_lowers(call, *owners):
    """Exports, for `tpu` and `cuda`, each jitted function that `call()` runs. Returns their names.

    It sees those that `Shards` runs, and the attributes of ccgjax's modules and of `owners`.
    """
    lowered = {}

    def checked(function, *args, **kwargs):
        is_inner = any(isinstance(x, jax.core.Tracer) for x in jax.tree.leaves((args, kwargs)))
        if not is_inner and function not in lowered:
            lowered[function] = getattr(function, "__name__", "work")
            assert_exports(function, *args, **kwargs)
        return function(*args, **kwargs)

    modules = [module for name, module in sys.modules.items() if name.startswith("ccgjax.")]
    with pytest.MonkeyPatch.context() as patch:
        for owner in *modules, *owners:
            for name, value in list(vars(owner).items()):
                if isinstance(value, _JITTED):
                    patch.setitem(vars(owner), name, partial(checked, value))
        for name in "_jitted", "_on_each_device", "_all_reduce":
            make = getattr(mesh, name)
            patch.setattr(mesh, name, lambda *given, make=make: partial(checked, make(*given)))
        call()
    assert lowered, "no jitted function was called"
    return list(lowered.values())


def assert_exports(function, *args, **kwargs):
    """`export` itself refuses a host callback."""
    exported = jax.export.export(function, platforms=["tpu", "cuda"])(*args, **kwargs)
    found = re.search(r"[<x]f64>|custom_call @\w*callback", exported.mlir_module())
    assert not found, f"{function} has {found[0]}"


def assert_resumes(config, corpora, folder, resumed_config=None):
    """A new learner, given a checkpoint from half way, must end with the same fingerprint.

    A sampler passes a `resumed_config` with other devices. Returns the fingerprint.
    """
    half = config.steps // 2
    assert half, "needs at least two steps"
    learner = _prepare(config, corpora)
    state = _stepped(learner, learner.init(_key(config, 0)), config, 0, half)
    whole = mesh.local(learner.gather(state))
    save_checkpoint(folder, Checkpoint(whole, [{}] * half, 0.0))
    unbroken = _fingerprint(learner, _stepped(learner, state, config, half, config.steps))

    learner = _prepare(resumed_config or config, corpora)
    state = latest_checkpoint(folder, learner.init(_key(config, 0))).state
    state = learner.resume(state, half)
    resumed = _fingerprint(learner, _stepped(learner, state, config, half, config.steps))
    assert resumed == unbroken, "the resumed run ended with another fingerprint"
    return unbroken


def generated_corpora():
    """The sample's sentences with thousands of new words, and a dictionary with more tags.

    XLA splits a sum among threads only in a large table, and the sample's are too small.
    """
    random = np.random.default_rng(0)
    rare = [Sentence((f"x{n}",), supertags=(Category.parse(f"PP[x{n}]"),)) for n in range(40)]
    short = [sentence.words for sentence in sample.raw() if len(sentence.words) <= 8]
    raw = [
        Sentence(tuple(f"w{n}-{i}" if random.random() < 0.4 else w for i, w in enumerate(words)))
        for n, words in enumerate(short[at] for at in random.integers(len(short), size=900))
    ]
    return Corpora([*sample.labelled(), *rare], raw)


def generated_fingerprint(name, overrides):
    configure_jax()
    config = load_config(name, overrides)
    learner = _prepare(config, generated_corpora())
    state = _stepped(learner, learner.init(_key(config, 0)), config, 0, config.steps)
    # A sampler's last draw need not reach its model, but would decide the next sweep.
    drawn = {str(n): np.asarray(leaf) for n, leaf in enumerate(jax.tree.leaves(state))}
    return f"{_fingerprint(learner, state)} {fingerprint(drawn)}"


def assert_same_on_one_device(name, *settings):
    """Four devices here, against a process that has only one, and so only one thread of XLA's."""
    calls = "".join(f"print(generated_fingerprint({name!r}, {each!r}));" for each in settings)
    command = [sys.executable, "-c", f"from {__name__} import generated_fingerprint;{calls}"]
    alone = os.environ | {"JAX_NUM_CPU_DEVICES": "1", "PJRT_NPROC": "1", "XLA_FLAGS": ""}
    root = Path(__file__).parents[1]
    with subprocess.Popen(command, env=alone, cwd=root, stdout=subprocess.PIPE, text=True) as one:
        four = [generated_fingerprint(name, each | {"parallel.devices": 4}) for each in settings]
        assert one.communicate()[0].splitlines() == four


def _prepare(config, corpora):
    return recipe(config.learner).prepare(config, corpora)


def _key(config, step):
    return jax.random.fold_in(jax.random.key(config.seed), step)


def _stepped(learner, state, config, done, last):
    for step in range(done + 1, last + 1):
        state, _ = learner.step(_key(config, step), state)
    return state


def _fingerprint(learner, state):
    whole = mesh.local(learner.gather(state))
    return fingerprint(learner.finalize(whole).store().arrays)
