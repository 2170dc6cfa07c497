"""A sweep against the yardstick sampler's on the news task, and growth with the raw text.

python launch/benchmarks/scm_speed.py [DATA] [--yardstick FILE] [--sweeps 20]
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from runs import Metrics, Run, markdown_table, train
from splits import news_split


def ours(fields: dict, sweeps: int) -> Metrics:
    with tempfile.TemporaryDirectory() as workdir:
        fields = fields | {"steps": sweeps, "grammar.rules": "application"}
        return train(Run("scm", fields), Path(workdir))


def yardstick(script: Path, files: dict[str, Path], sweeps: int) -> float:
    command = [sys.executable, script, *files.values(), f"--sweeps={sweeps}"]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return json.loads(output.splitlines()[-1])["seconds_per_sweep"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared/data"))
    parser.add_argument("--yardstick", type=Path, help="default: DATA/../baseline/scm_sampler.py")
    parser.add_argument("--sweeps", type=int, default=20)
    parser.add_argument("--copies", type=int, nargs="*", default=[2, 4], help="of the raw text")
    arguments = parser.parse_args()
    files = news_split(arguments.data)
    script = arguments.yardstick or arguments.data.parent / "baseline" / "scm_sampler.py"

    theirs = yardstick(script, files, arguments.sweeps)
    rows = []
    for copies in (1, *arguments.copies):
        with tempfile.TemporaryDirectory() as folder:
            raw = Path(folder) / "raw.pl"
            raw.write_bytes(files["data.raw"].read_bytes() * copies)
            metrics = ours(files | {"data.raw": raw, "data.eval": ""}, arguments.sweeps)
        pace = metrics["seconds_per_step"]
        rows.append([metrics["raw_tokens"], f"{pace:.3f}", metrics["peak_memory_mb"]])
        if copies == 1:
            print(f"A sweep: {pace:.3f} s; the yardstick {theirs:.3f} s; ratio {theirs / pace:.1f}")
    print(markdown_table(["raw tokens", "seconds a sweep", "peak MB"], rows), end="")


if __name__ == "__main__":
    main()
