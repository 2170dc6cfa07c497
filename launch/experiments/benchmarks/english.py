"""The accuracy of the bundled model, or of another, and of the tokeniser.

python -m launch.experiments.benchmarks.english accuracy [--model DIR] [--constructions TABLE]
python -m launch.experiments.benchmarks.english tokeniser

The model is given each corpus's words, and none of its tags. The exit status is 1 if a target is
missed.
"""

import argparse
import re
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate, pairwise
from pathlib import Path
from statistics import fmean
from textwrap import TextWrapper

import ccgjax
from ccgjax.corpus.reading import read_corpus
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.tokeniser import tokenise
from ccgjax.corpus.ud.conversion import DEFAULT_SCHEME
from ccgjax.grammar.predicate_argument import dependencies
from ccgjax.run.scoring import Named, score_systems
from launch.experiments.benchmarks.ud_conversion import long_range_recall
from launch.experiments.data import add_data_option, corpus_file

EWT, GUM = TREEBANKS = "ud/en.dev.conllu", "ud/en-gum.dev.conllu"
QUESTIONS, BIOMEDICAL = "ccg/questions.train.stagged", "ccg/biomedical.dev.stagged"
GEOMETRY, GEOMETRY_TREES = "ccg/geometry.dev.deps", "ccg/geometry.dev.auto"
CONSTRUCTIONS = "constructions"
# The measures of `ccgjax eval` that are shown.
METRICS = {
    EWT: ("dependency_accuracy", "coverage", "supertag_accuracy", "labelled_f1"),
    GUM: ("dependency_accuracy", "coverage"),
    QUESTIONS: ("supertag_accuracy",),
    BIOMEDICAL: ("supertag_accuracy",),
    GEOMETRY: ("labelled_f1", "unlabelled_f1"),
}
TARGETS = {
    (EWT, "dependency_accuracy"): 91,
    (EWT, "labelled_attachment"): 87,
    (EWT, "upos"): 96,
    (EWT, "xpos"): 96,
    (EWT, "lemmas"): 96,
    (EWT, "long_range"): 87,
    (GUM, "dependency_accuracy"): 90,
    (GUM, "long_range"): 86,
    (QUESTIONS, "supertag_accuracy"): 87,
    (BIOMEDICAL, "supertag_accuracy"): 85,
    (GEOMETRY, "unlabelled_f1"): 82,
    (CONSTRUCTIONS, "all"): 85,
    (CONSTRUCTIONS, "worst"): 60,
}

Parser = Callable[[list[Sequence[str]]], list[Sentence]]
Figure = tuple[str, str, float, str]  # corpus, measure, percentage, and any 95% interval


def corpus_figures(parse: Parser, data: Path) -> Iterator[Figure]:
    for name, metrics in METRICS.items():
        gold = read_corpus(str(corpus_file(data, name)))
        # A file of dependencies names only some of the words.
        text = read_corpus(str(corpus_file(data, GEOMETRY_TREES))) if name == GEOMETRY else gold
        parsed = parse([sentence.words for sentence in text])
        scores, _ = score_systems(
            Named(name, gold), [Named("", parsed)], None, DEFAULT_SCHEME, 0, None
        )
        for metric in metrics:
            interval = f"{scores[f'{metric}_low']:.1f} to {scores[f'{metric}_high']:.1f}"
            yield name, metric, scores[metric], interval
        if name in TREEBANKS:
            yield name, "long_range", long_range_recall(gold, parsed) or 0.0, ""
            yield from ((name, *figure, "") for figure in annotation_scores(gold, parsed))


def annotation_scores(gold: list[Sentence], parsed: list[Sentence]) -> Iterator[tuple[str, float]]:
    """Of all words, punctuation too. A relation has to have the right head and subtype."""
    hits = defaultdict(list)
    for true, ours in zip(gold, parsed, strict=True):
        for at, token in enumerate(true.ud or ()):
            if ours.relations and ours.heads and true.heads:
                arc = ours.heads[at], ours.relations[at]
                hits["labelled_attachment"].append(arc == (true.heads[at], token.relation))
            for name, value in ("upos", token.upos), ("xpos", token.xpos), ("lemmas", token.lemma):
                if column := getattr(ours, name):
                    hits[name].append(column[at] == value)
    return ((name, 100 * fmean(own)) for name, own in hits.items())


def construction_figures(parse: Parser, table: Path) -> Iterator[Figure]:
    """A line has a construction, tokens, and the dependencies that a right parse has, with tabs.

    `subj:HEAD:ARG` is slot 1, `obj:` a later slot, and `arg:` any. `WORD#2` is the second WORD.
    """
    lines = table.read_text("utf-8").splitlines()
    rows = [line.split("\t") for line in lines if line and line[0] != "#"]
    hits = defaultdict(list)
    for (kind, _, wanted), ours in zip(rows, parse([row[1].split() for row in rows]), strict=True):
        names = [
            word + (f"#{n}" if (n := ours.words[: at + 1].count(word)) > 1 else "")
            for at, word in enumerate(ours.words)
        ]
        found = {
            f"{role}:{names[each.head]}:{names[each.argument]}"
            for each in (
                dependencies(ours.derivation, ours.words, ours.pos) if ours.derivation else ()
            )
            for role in ("arg", "subj" if each.slot == 1 else "obj")
        }
        hits[kind].append(found.issuperset(wanted.replace("#1", "").split()))
    shares = {kind: 100 * fmean(own) for kind, own in hits.items()}
    every = 100 * fmean(hit for own in hits.values() for hit in own)
    for kind, share in (shares | {"worst": min(shares.values()), "all": every}).items():
        yield CONSTRUCTIONS, kind, share, ""


def report(figures: Iterable[Figure]) -> bool:
    """Whether every target among them is met."""
    met = True
    for corpus, measure, value, interval in figures:
        verdict = ""
        if target := TARGETS.get((corpus, measure)):
            met &= value >= target
            verdict = f"target {target}: {'met' if value >= target else 'missed'}"
        print(f"| {corpus} | {measure} | {value:.1f} | {interval} | {verdict} |", flush=True)
    return met


def tokeniser(data: Path) -> None:
    """F1 of spans. Paragraphs are whole or wrapped, so only the words show a sentence's end."""
    for name in TREEBANKS:
        blocks = re.split(
            r"^# new(?:par|doc)\b", corpus_file(data, name).read_text("utf-8"), flags=re.M
        )
        paragraphs = [" ".join(re.findall(r"^# text = (.*)", block, re.M)) for block in blocks]
        gold = [sentence.words for sentence in read_corpus(str(corpus_file(data, name)))]
        for width in sys.maxsize, 72, 40:
            wrapper = TextWrapper(width, break_long_words=False, break_on_hyphens=False)
            ours = [s.words for s in tokenise("\n\n".join(map(wrapper.fill, paragraphs)))]
            tokens = span_f1(*([[word] for s in side for word in s] for side in (gold, ours)))
            layout = "whole" if width == sys.maxsize else f"wrapped at {width}"
            print(f"{name}, {layout}: token F1 {tokens:.1f}, sentence F1 {span_f1(gold, ours):.1f}")


def span_f1(gold: Iterable[Sequence[str]], ours: Iterable[Sequence[str]]) -> float:
    left, right = spans(gold), spans(ours)
    return 200 * len(left & right) / (len(left) + len(right))


def spans(units: Iterable[Sequence[str]]) -> set[tuple[int, int]]:
    """In characters, without white space, or the hyphens that mending a word may drop."""
    sizes = (len(re.sub(r"[\s-]", "", "".join(words))) for words in units)
    return set(pairwise(accumulate(sizes, initial=0)))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("measure", choices=("accuracy", "tokeniser"))
    parser.add_argument("--model", help="a workdir (default: the bundled model)")
    parser.add_argument("--constructions", type=Path, metavar="TABLE", help="also score these")
    add_data_option(parser)
    args = parser.parse_args()
    if args.measure == "tokeniser":
        tokeniser(args.data)
        return 0
    parse = ccgjax.load(args.model).parse
    met = report(corpus_figures(parse, args.data))
    if args.constructions:
        met &= report(construction_figures(parse, args.constructions))
    print("The targets are met." if met else "A target is missed.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
