"""Measures the conversion of every CoNLL-U file in DATA/ud, and exits 1 if a target is missed.

python launch/benchmarks/ud_conversion.py [DATA]
"""

import argparse
import io
import sys
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ccgjax.corpus.reading import read_sentences
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.ud.conversion import ConversionReport, convert_all
from ccgjax.corpus.writing import write_sentences
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.rules import RULE_SETS

FREQUENT_CATEGORIES = 425
MAIN_LANGUAGES = ("en", "it", "zh")


class Measurement(NamedTuple):
    sentences: int
    converted: float
    lifted_arcs: int
    heads_kept: float
    categories: Counter[Category]
    head_direction: float
    unlicensed: int
    seconds: float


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


def measure(path: Path) -> Measurement:
    start = time.process_time()
    originals, report = list(read_sentences(path)), ConversionReport()
    converted = list(convert_all(originals, report))
    seconds = time.process_time() - start

    sides: dict[tuple[Category, tuple[Category, ...]], list[int]] = defaultdict(lambda: [0, 0])
    for node in steps(converted):
        sides[node.category, tuple(child.category for child in node.children)][node.head] += 1
    binary = [counts for (_, children), counts in sides.items() if len(children) == 2]
    return Measurement(
        sentences=len(originals),
        converted=100 * report.converted / len(originals),
        lifted_arcs=report.lifted_arcs,
        heads_kept=heads_kept(originals, converted),
        categories=Counter(tag for sentence in converted for tag in sentence.supertags or ()),
        head_direction=100 * sum(map(max, binary)) / sum(map(sum, binary)),
        unlicensed=sum(sum(sides[step]) for step in sides if not RULE_SETS["ud"].licenses(*step)),
        seconds=seconds,
    )


def targets(results: dict[str, Measurement]) -> Iterator[tuple[str, bool]]:
    for name, result in results.items():
        least = 97 if name.partition(".")[0] in MAIN_LANGUAGES else 90
        yield f"{name}: at least {least}% convert", result.converted >= least
        yield f"{name}: every step is licensed", not result.unlicensed
    if "en.train" in results and "en.dev" in results:
        train, dev = results["en.train"], results["en.dev"]
        frequent = train.categories.most_common(FREQUENT_CATEGORIES)
        covered = 100 * sum(dev.categories[tag] for tag, _ in frequent) / dev.categories.total()
        print(f"\nThe top {FREQUENT_CATEGORIES} of en.train cover {covered:.2f}% of en.dev tokens.")
        yield "the frequent categories cover 99% of en.dev", covered >= 99
        yield "99% of English heads survive", min(train.heads_kept, dev.heads_kept) >= 99
        yield "en.train converts in under 30 s", train.seconds < 30


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared/data"))
    folder = parser.parse_args().data / "ud"
    paths = sorted(folder.glob("*.conllu"))
    if not paths:
        parser.error(f"{folder} holds no .conllu file")
    print(
        "| File | Sentences | Converted % | Lifted arcs | Heads kept % | Categories "
        "| Head direction % | CPU seconds |\n|---|" + "--:|" * 7
    )
    results = {}
    for path in paths:
        results[path.stem] = row = measure(path)
        print(
            f"| {path.stem} | {row.sentences:,} | {row.converted:.1f} | {row.lifted_arcs} "
            f"| {row.heads_kept:.2f} | {len(row.categories)} | {row.head_direction:.2f} "
            f"| {row.seconds:.1f} |",
            flush=True,
        )
    missed = [target for target, met in targets(results) if not met]
    print("\n".join(f"Missed: {target}" for target in missed) or "Every target is met.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
