"""A run goes on to more steps only if it then has the bits of one that was given them all along."""

from __future__ import annotations

import copy
from itertools import count
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from ccgjax.corpus.weak_supervision import burn_in_sweeps
from ccgjax.run.teachers import teacher_names

if TYPE_CHECKING:
    from ml_collections import ConfigDict

SCHEDULE_FIELDS = ("steps", "burn_in")


def why_not_extended(old: ConfigDict, new: ConfigDict, done: int) -> str:
    """Empty if the state after `done` steps of `old` serves `new`, which has more steps."""
    if not done:
        return ""
    if new.name in teacher_names(new).get("tri_training.teachers", ()):
        return f"its teacher {new.name} takes the same number of steps, and would teach otherwise"
    if new.get("optimiser", {}).get("anneal"):
        return "its learning rate was annealed over the steps that it had"
    if "em_steps" in new and old.steps <= old.em_steps < new.steps:
        return "it began with no steps beyond em_steps, and so without a tagger"
    before, after = _burn_in(old), _burn_in(new)
    if before is None or after is None or before == after or done <= after:
        return ""
    # A quarter of a sweep more, so that the samplers' ways of rounding agree.
    kept = copy.deepcopy(new)
    for digits in count(2):
        kept.burn_in = round((before + 0.25) / new.steps, digits) if before else 0.0
        if _burn_in(kept) == before:
            break
    return (
        f"the burn-in would end after sweep {after}, and it pooled its samples from sweep "
        f"{before + 1}; --config.burn_in={kept.burn_in} keeps that, or take so many steps that "
        f"all {done} are burn-in"
    )


def without_stale_samples(state: Any, config: ConfigDict, done: int) -> Any:
    """What a shorter run pooled is burn-in to a longer one."""
    if (sweeps := _burn_in(config)) is None or done > sweeps:
        return state
    return state._replace(pooled=jax.tree.map(np.zeros_like, state.pooled))


def _burn_in(config: ConfigDict) -> int | None:
    """In sweeps, for the samplers."""
    if config.learner == "scm":
        return int(config.burn_in * config.steps)
    return burn_in_sweeps(config) if config.learner == "hmm" and not config.em else None
