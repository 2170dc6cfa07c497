import math
from pathlib import Path

import pytest

from ccgjax.run.journal import Journal
from ccgjax.run.training import train


def test_tensorboard_reads_each_step_once_after_a_resumption():
    reader = pytest.importorskip("tensorboard.backend.event_processing.event_accumulator")
    history = [{"step": step, "seconds": 0.5, "lóss": step / 4} for step in range(1, 131)]
    journal = Journal(Path())
    journal.begin(history)
    running = reader.EventAccumulator(".").Reload()
    journal = Journal(Path())
    journal.begin(history[:-1])
    journal.append({"step": 130, "seconds": 0.5, "lóss": -1e300})
    for tensorboard in running, reader.EventAccumulator("."):
        found = tensorboard.Reload().Scalars("lóss")
        assert [event.step for event in found] == list(range(1, 131))
        assert [event.value for event in found] == [*(n / 4 for n in range(1, 130)), -math.inf]


def test_the_profiler_leaves_a_trace_and_the_same_run(config):
    plain = train(config(), "plain")
    assert train(config(profile=True), "traced")["fingerprint"] == plain["fingerprint"]
    assert len(list(Path("traced/profile").rglob("*.xplane.pb"))) == 1
    assert train(config(profile=True), "plain") == plain and not Path("plain/profile").exists()
