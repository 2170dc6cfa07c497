"""Simulates growing a dictionary by `ccgjax suggest`, against taking the commonest words.

python -m launch.experiments.suggest_loop [--languages ga ko tr wo] [--svg docs/suggest.svg]

The training treebank answers for the speaker. The model has no tagger, and so no seed.
"""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

import jax
import numpy as np

from ccgjax.corpus.formats.page import element
from ccgjax.corpus.reading import read_corpus
from ccgjax.corpus.sentence import Sentence, first_tokens
from ccgjax.models.beam_em.advice import MISSING
from ccgjax.models.beam_em.learner import prepare
from ccgjax.models.beam_em.model import BeamEmModel
from ccgjax.models.interface import Corpora
from ccgjax.run.configs import load_config
from ccgjax.run.files import write_text
from launch.experiments.cross_lingual_prior import listing, speaker
from launch.experiments.data import add_data_option, converted, corpus_file
from launch.runs import markdown_table

SIZES = 100, 150, 200, 250, 300
COLOURS = {"Suggested words": "#1a66b3", "Commonest words": "#b35a1a"}


def accuracies(
    treebank: Sequence[Sentence], gold: Sequence[Sentence], raw_tokens: int
) -> Iterator[tuple[float, float]]:
    """For each size of dictionary: with the suggested words, and with the commonest."""
    entries, text = speaker(treebank), [sentence.unlabelled() for sentence in treebank]
    config = load_config("scm_best", {"steps": 1, "data.raw_tokens": raw_tokens})

    def trained(words: Sequence[str], reads_text: bool) -> BeamEmModel:
        learner, key = prepare(config, Corpora(listing(entries, words), text)), jax.random.key(0)
        state = learner.init(key)
        # That step serves only the advice, and changes no parse.
        return learner.finalize(learner.step(key, state)[0] if reads_text else state)

    def accuracy(model: BeamEmModel) -> float:
        return model.score(gold, model.parse([s.unlabelled() for s in gold]))["dependency_accuracy"]

    words = list(entries)[: SIZES[0]]
    for size, following in zip(SIZES, (*SIZES[1:], 0), strict=True):
        own = accuracy(model := trained(words, bool(following)))
        yield own, own if size == SIZES[0] else accuracy(trained(list(entries)[:size], False))
        if following:
            rows = model.advice(text, following - size)
            words += [row["word"] for row in rows if row["reason"] == MISSING]


def picture(means: np.ndarray) -> str:
    low, high = int(means.min()), int(means.max()) + 1

    def x(size: int) -> float:
        return 60 + 400 * (size - SIZES[0]) / (SIZES[-1] - SIZES[0])

    def y(accuracy: float) -> float:
        return round(250 - 210 * (accuracy - low) / (high - low), 1)

    parts = [
        element("rect", width=490, height=300, fill="white"),
        element("text", "Dependency accuracy, %", x=20, y=20),
        element("text", "Words in the dictionary", x=260, y=292, text_anchor="middle"),
        *(element("text", size, x=x(size), y=270, text_anchor="middle") for size in SIZES),
    ]
    for tick in range(low, high + 1):
        parts.append(element("path", d=f"M60 {y(tick)}H460", stroke="#e3e3e3"))
        parts.append(element("text", tick, x=52, y=y(tick) + 4, text_anchor="end"))
    for at, ((name, colour), values) in enumerate(zip(COLOURS.items(), means.T, strict=True)):
        line = " ".join(f"{x(size)},{y(value)}" for size, value in zip(SIZES, values, strict=True))
        parts.append(element("polyline", points=line, fill="none", stroke=colour, stroke_width=2))
        parts.append(element("text", name, x=455, y=220 + 18 * at, text_anchor="end", fill=colour))
    style = {"width": 490, "height": 300, "font_family": "sans-serif", "font_size": 13}
    return element("svg", *parts, xmlns="http://www.w3.org/2000/svg", **style) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    add_data_option(parser)
    parser.add_argument("--languages", nargs="+", default=["ga", "ko", "tr", "wo"])
    parser.add_argument("--raw-tokens", type=int, default=0, help="how many to parse; 0 is all")
    parser.add_argument("--eval-tokens", type=int, default=0, help="how many to score; 0 is all")
    parser.add_argument("--svg", type=Path, metavar="FILE", help="where to draw the means")
    args, found = parser.parse_args(), {}
    for language in args.languages:
        treebank = converted(corpus_file(args.data, f"ud/{language}.train.conllu"))
        gold = read_corpus(str(corpus_file(args.data, f"small/{language}/dev.auto")))
        gold = first_tokens(gold, args.eval_tokens)
        found[language] = np.array(list(accuracies(treebank, gold, args.raw_tokens)))
    found["Mean"] = np.mean(list(found.values()), 0)
    rows = [[name, *(f"{a:.1f} / {b:.1f}" for a, b in pairs)] for name, pairs in found.items()]
    print(markdown_table(["Suggested / commonest", *(f"{n} words" for n in SIZES)], rows), end="")
    if args.svg:
        write_text(args.svg, picture(found["Mean"]))


if __name__ == "__main__":
    main()
