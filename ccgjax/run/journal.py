"""Each step's diagnostics, as JSON lines and as TensorBoard events."""

import json
import math
import time
from collections.abc import Mapping, Sequence
from itertools import accumulate
from pathlib import Path

from ccgjax.run import events
from ccgjax.run.files import write_text, writing

Record = Mapping[str, float]

_EVENTS = "events.out.tfevents"


class Journal:
    def __init__(self, folder: Path) -> None:
        self.lines = folder / "metrics.jsonl"
        self.events = folder / _EVENTS

    def event_files(self) -> list[Path]:
        return sorted(self.events.parent.glob(f"{_EVENTS}*"))

    def begin(self, history: Sequence[Record]) -> None:
        """Drops whatever was written after the checkpoint that has this history.

        A running TensorBoard reads each file once, in the order of their names, so each start has
        a new one, which repeats no step that an earlier file holds.
        """
        write_text(self.lines, "".join(map(_json_line, history)))
        elapsed = list(accumulate((record["seconds"] for record in history), initial=0.0))
        start = time.time() - elapsed[-1]
        earlier = self.event_files()
        numbers = [int(path.suffix[1:]) for path in earlier if path.suffix[1:].isdecimal()]
        self.events = self.events.with_name(f"{_EVENTS}.{max(numbers, default=0) + 1:06}")
        with writing(self.events), self.events.open("xb") as file:
            file.write(events.header(start))
            if not earlier:
                file.writelines(map(_event, history, (start + seconds for seconds in elapsed[1:])))
            file.write(events.start(time.time(), len(history) + 1))

    def append(self, record: Record) -> None:
        line, event = _json_line(record).encode(), _event(record, time.time())
        for path, data in (self.lines, line), (self.events, event):
            with writing(path), path.open("ab") as file:
                file.write(data)


def _json_line(record: Record) -> str:
    """JSON has no NaN or infinity."""
    return json.dumps({k: v if math.isfinite(v) else None for k, v in record.items()}) + "\n"


def _event(record: Record, when: float) -> bytes:
    values = {name: value for name, value in record.items() if name != "step"}
    return events.scalars(when, int(record["step"]), values)
