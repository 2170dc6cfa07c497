"""UD trees become derivations wherever labels are read, and the user hears how that went."""

from collections.abc import Sequence
from dataclasses import replace

from ccgjax.corpus.dependency_schemes import as_ud2
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.ud.conversion import DEFAULT_SCHEME, ConversionReport, convert_all
from ccgjax.runtime.messages import note, warn

FAILURES_SHOWN = 5


def needs_conversion(sentence: Sentence) -> bool:
    return sentence.ud is not None and sentence.supertags is None


def converted(
    sentences: Sequence[Sentence], name: str, is_gold: bool, scheme: str = DEFAULT_SCHEME
) -> list[Sentence]:
    """Gold sentences keep their own heads. `name` says in messages where they came from."""
    if not any(map(needs_conversion, sentences)):
        return list(sentences)
    report = ConversionReport()
    results = list((with_derivations if is_gold else convert_all)(sentences, report, scheme))
    report_conversion(report, name, FAILURES_SHOWN)
    return results


def with_derivations(
    sentences: Sequence[Sentence], report: ConversionReport, scheme: str = DEFAULT_SCHEME
) -> list[Sentence]:
    """Converts UD sentences, but keeps their own heads, since conversion lifts crossing arcs."""
    trees = list(as_ud2(sentences))  # v1's heads become v2's, as they do for training
    pairs = zip(trees, convert_all(trees, report, scheme), strict=True)
    return [replace(converted, heads=original.heads) for original, converted in pairs]


def report_conversion(report: ConversionReport, name: str, limit: int | None = None) -> None:
    for place, reason in report.failures[:limit]:
        warn(f"{place}: not converted: {reason}")
    if limit is not None and len(report.failures) > limit:
        warn(f"{len(report.failures) - limit} more were not converted; `ccgjax convert` lists all")
    note(f"{name}: {report.summary()}")
