"""What it costs to parse a sentence at a time, against all of them in one call.

    python -m launch.experiments.benchmarks.single_sentences [--text FILE] [WORKDIR ...]

Each model first parses half of the sentences singly. The other half are new to it, so their first
pass shows whatever is still compiled. Times are CPU milliseconds for each sentence. By default the
bundled model parses the bundled sample.
"""

import argparse
import time
from pathlib import Path

import jax

import ccgjax

COMPILATION = "/jax/core/compile/backend_compile_duration"


def milliseconds(model, calls):
    began = time.process_time()
    for sentences in calls:
        model.parse(sentences)
    return 1000 * (time.process_time() - began) / sum(map(len, calls))


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("workdirs", nargs="*", default=[None], metavar="WORKDIR")
    parser.add_argument("--text", help="a corpus, whose first 80 sentences are parsed")
    args, events = parser.parse_args(), []
    jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: events.append(name))
    sentences = ccgjax.read(args.text)[:80] if args.text else ccgjax.sample("eval")
    first, new = ([[sentence] for sentence in sentences[start::2]] for start in (0, 1))
    print("| Model | Singly, new sentences | Compilations | Singly, again | In one call |")
    print("|---|--:|--:|--:|--:|")
    for path in args.workdirs:
        model = ccgjax.load(path)
        milliseconds(model, first)
        events.clear()
        fresh, compilations = milliseconds(model, new), events.count(COMPILATION)
        again = milliseconds(model, new)
        together = min(milliseconds(model, [sentences[1::2]]) for _ in range(2))
        name = Path(path).name if path else "bundled"
        print(
            f"| {name} | {fresh:.1f} | {compilations} | {again:.1f} | {together:.1f} |", flush=True
        )


if __name__ == "__main__":
    main()
