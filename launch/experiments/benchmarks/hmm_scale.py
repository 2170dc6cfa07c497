"""Times a whole `hmm` run of the paper's size: 158k raw tokens and 300 sweeps.

python -m launch.experiments.benchmarks.hmm_scale

Four fifths of converted English is the raw text. Exits 1 if a target is missed.
"""

import argparse
import os
import sys
import tempfile
import time
from fractions import Fraction
from pathlib import Path

from launch.experiments.data import add_data_option, converted_split
from launch.runs import Run, train

MOST_SECONDS, MOST_MEGABYTES = 600, 4000
SHOWN = (
    *("raw_tokens", "tags", "raw_unknown_words", "steps", "seconds_per_step", "peak_memory_mb"),
    *("hmm_supertag_accuracy", "supertag_accuracy"),
)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    add_data_option(parser)
    data = parser.parse_args().data
    os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"
    with tempfile.TemporaryDirectory() as folder:
        fields = converted_split(data, "en", Fraction(4, 5), Path(folder))
        started = time.monotonic()
        metrics = train(Run("hmm", fields | {"data.raw_tokens": 158_000}), Path(folder) / "run")
        seconds = time.monotonic() - started
    print(f"{seconds:.0f} s from start to exit:", *(f"{name} {metrics[name]:g};" for name in SHOWN))
    return int(seconds > MOST_SECONDS or metrics["peak_memory_mb"] > MOST_MEGABYTES)


if __name__ == "__main__":
    sys.exit(main())
