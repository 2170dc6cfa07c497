"""Measures the conversion of every CoNLL-U file in data/ud, and exits 1 if a target is missed.

python -m launch.experiments.benchmarks.ud_conversion [--scheme ud]

With `--learn` it prints the English table of prepositions instead, as learned from en.train.
"""

import argparse
import io
import sys
import tempfile
import textwrap
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ccgjax.corpus.reading import read_sentences
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.ud.conversion import DEFAULT_SCHEME, SCHEMES, ConversionReport, convert_all
from ccgjax.corpus.ud.prepositions import learn_pairs
from ccgjax.corpus.ud.scheme import BY_NAME
from ccgjax.corpus.writing import write_sentences
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.predicate_argument import dependencies
from ccgjax.grammar.rules import RULE_SETS
from launch.experiments.data import add_data_option, corpus_file

FREQUENT_CATEGORIES = 425
LONG_RANGE_FILES = ("en.dev", "en-gum.dev")
TABLE_HEADER = """\
# A preposition, and the predicates that take it as an argument; after `*`, those that do not.
# Learned by launch.experiments.benchmarks.ud_conversion --learn from the training part of
# UD English-EWT and its PropBank roles (both CC BY-SA 4.0)."""


class Measurement(NamedTuple):
    sentences: int
    converted: float
    simplified: int
    lifted_arcs: int
    heads_kept: float
    categories: Counter[Category]
    head_direction: float
    unlicensed: int
    seconds: float
    long_range: float | None


def rewritten(sentences: list[Sentence], format: str, folder: Path) -> list[Sentence]:
    path = folder / f"corpus.{format}"
    text = io.StringIO()
    write_sentences(sentences, format, text)
    path.write_text(text.getvalue(), encoding="utf-8")
    return list(read_sentences(path))


def heads_kept(originals: list[Sentence], converted: list[Sentence]) -> float:
    """Through an AUTO file and a CoNLL-U file. A sentence that failed keeps no head."""
    pairs = [pair for pair in zip(originals, converted, strict=True) if pair[1].derivation]
    with tempfile.TemporaryDirectory() as folder:
        auto = rewritten([sentence for _, sentence in pairs], "auto", Path(folder))
        returned = rewritten(auto, "conllu", Path(folder))
    kept = sum(
        before == after
        for (original, _), sentence in zip(pairs, returned, strict=True)
        for before, after in zip(original.heads or (), sentence.heads or (), strict=True)
    )
    return 100 * kept / sum(len(sentence.words) for sentence in originals)


def steps(sentences: list[Sentence]) -> Iterator[Derivation]:
    for sentence in sentences:
        if sentence.derivation is not None:
            yield from (node for node in sentence.derivation.postorder() if node.children)


def long_range_recall(originals: list[Sentence], converted: list[Sentence]) -> float | None:
    """Of the verbs' subjects and objects that only the enhanced graph has, other than names."""
    hits = []
    for original, sentence in zip(originals, converted, strict=True):
        tokens, tree = original.ud or (), sentence.derivation
        found = dependencies(tree, sentence.words, sentence.pos) if tree else ()
        pairs = {(dependency.head, dependency.argument) for dependency in found}
        for word, (token, basic) in enumerate(zip(tokens, original.heads or (), strict=True)):
            for head, relation, *_ in (f"{arc}:".split(":") for arc in token.enhanced.split("|")):
                is_added = head.isdigit() and int(head) not in (0, basic)
                is_core = relation in ("nsubj", "obj") and token.upos != "PROPN"
                if is_added and is_core and tokens[int(head) - 1].upos == "VERB":
                    hits.append((int(head) - 1, word) in pairs)
    return 100 * sum(hits) / len(hits) if hits else None


def measure(path: Path, scheme: str) -> Measurement:
    start = time.process_time()
    originals, report = list(read_sentences(path)), ConversionReport()
    converted = list(convert_all(originals, report, scheme))
    seconds = time.process_time() - start

    sides: dict[tuple[Category, tuple[Category, ...]], list[int]] = defaultdict(lambda: [0, 0])
    for node in steps(converted):
        sides[node.category, tuple(child.category for child in node.children)][node.head] += 1
    binary = [counts for (_, children), counts in sides.items() if len(children) == 2]
    rules = RULE_SETS[BY_NAME[scheme].rules]
    return Measurement(
        sentences=len(originals),
        converted=100 * report.converted / len(originals),
        simplified=report.simplified,
        lifted_arcs=report.lifted_arcs,
        heads_kept=heads_kept(originals, converted),
        categories=Counter(tag for sentence in converted for tag in sentence.supertags or ()),
        head_direction=100 * sum(map(max, binary)) / sum(map(sum, binary)),
        unlicensed=sum(sum(sides[step]) for step in sides if not rules.licenses(*step)),
        seconds=seconds,
        long_range=long_range_recall(originals, converted)
        if path.stem in LONG_RANGE_FILES
        else None,
    )


def targets(results: dict[str, Measurement]) -> Iterator[tuple[str, bool]]:
    for name, result in results.items():
        yield f"{name}: at least 99% convert", result.converted >= 99
        yield f"{name}: every step is licensed", not result.unlicensed
        if result.long_range is not None:
            print(f"{name} has {result.long_range:.1f}% of its long-range dependencies.")
            yield f"{name}: 98% of long-range dependencies", result.long_range >= 98
    if "en.train" in results and "en.dev" in results:
        train, dev = results["en.train"], results["en.dev"]
        frequent = train.categories.most_common(FREQUENT_CATEGORIES)
        covered = 100 * sum(dev.categories[tag] for tag, _ in frequent) / dev.categories.total()
        print(f"The top {FREQUENT_CATEGORIES} of en.train cover {covered:.2f}% of en.dev tokens.")
        yield "the frequent categories cover 99% of en.dev", covered >= 99
        yield "98.5% of English heads survive", min(train.heads_kept, dev.heads_kept) >= 98.5
        yield "en.train converts in under 30 s", train.seconds < 30


def print_prepositions(treebank: Path) -> None:
    print(TABLE_HEADER)
    for preposition, predicates in learn_pairs(read_sentences(treebank)).items():
        for line in textwrap.wrap(" ".join(predicates), 98 - len(preposition)):
            print(preposition, line)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add_data_option(parser)
    parser.add_argument("--scheme", choices=SCHEMES, default=DEFAULT_SCHEME)
    parser.add_argument("--learn", action="store_true")
    args = parser.parse_args()
    if args.learn:
        corpus_file(args.data, "ud/en.train.roles.tsv")
        print_prepositions(corpus_file(args.data, "ud/en.train.conllu"))
        return 0
    paths = sorted(args.data.glob("ud/*.conllu")) or [corpus_file(args.data, "ud/en.dev.conllu")]
    print(
        "| File | Sentences | Converted % | Simplified | Lifted arcs | Heads kept % | Categories "
        "| Head direction % | CPU seconds |\n|---|" + "--:|" * 8
    )
    results = {}
    for path in paths:
        results[path.stem] = row = measure(path, args.scheme)
        print(
            f"| {path.stem} | {row.sentences:,} | {row.converted:.1f} | {row.simplified} "
            f"| {row.lifted_arcs} | {row.heads_kept:.2f} | {len(row.categories)} "
            f"| {row.head_direction:.2f} | {row.seconds:.1f} |",
            flush=True,
        )
    print()
    missed = [target for target, met in targets(results) if not met]
    print("\n".join(f"Missed: {target}" for target in missed) or "Every target is met.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
