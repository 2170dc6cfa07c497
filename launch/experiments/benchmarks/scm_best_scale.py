"""Times whole `scm_best` runs from 300 English words, on 25,000 raw tokens and on ten times that.

python -m launch.experiments.benchmarks.scm_best_scale

Exits 1 if the first takes over five minutes or 3 GB, or the second over ten times as long.
"""

import argparse
import os
import random
import resource
import sys
import tempfile
from pathlib import Path

from ccgjax.corpus.reading import read_sentences
from ccgjax.corpus.sentence import first_tokens
from launch.experiments.cross_lingual_prior import speaker
from launch.experiments.data import add_data_option, converted, corpus_file, write_split
from launch.runs import Run, markdown_table, train

TOKENS, FACTOR, WORDS, SCORED_EVERY = 25_000, 10, 300, 6
MOST_SECONDS, MOST_MEGABYTES = 300, 3000


def cpu_seconds() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    add_data_option(parser)
    data = parser.parse_args().data
    os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"
    training = [corpus_file(data, f"ud/{name}.train.conllu") for name in ("en", "en-gum")]
    text = [sentence.unlabelled() for path in training for sentence in read_sentences(path)]
    random.Random(0).shuffle(text)
    entries = list(speaker(converted(training[0])).items())[:WORDS]
    rows = []
    with tempfile.TemporaryDirectory() as name:
        paths = {"labelled": "words.stagged", "raw": "text.txt", "eval": "dev.auto"}
        fields = {f"data.{field}": Path(name, file) for field, file in paths.items()}
        write_split((tag for _, tags in entries for tag in tags), fields["data.labelled"])
        dev = converted(corpus_file(data, "ud/en.dev.conllu"))
        write_split(dev[::SCORED_EVERY], fields["data.eval"])
        for tokens in TOKENS, FACTOR * TOKENS:
            lines = (" ".join(sentence.words) + "\n" for sentence in first_tokens(text, tokens))
            fields["data.raw"].write_text("".join(lines), "utf-8")
            before = cpu_seconds()
            metrics = train(Run("scm_best", fields), Path(name, str(tokens)))
            cost = round(cpu_seconds() - before), round(metrics["peak_memory_mb"])
            rows.append((tokens, *cost, round(metrics["dependency_accuracy"], 1)))
    print(markdown_table(["Raw tokens", "CPU seconds", "MB", "Dependency accuracy"], rows))
    (_, seconds, megabytes, _), (_, longer, *_) = rows
    return int(seconds > MOST_SECONDS or megabytes > MOST_MEGABYTES or longer > FACTOR * seconds)


if __name__ == "__main__":
    sys.exit(main())
