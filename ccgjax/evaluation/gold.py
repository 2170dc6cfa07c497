"""Universal Dependencies as gold data."""

from collections.abc import Sequence
from dataclasses import replace

from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.ud.conversion import ConversionReport, convert_all


def with_derivations(sentences: Sequence[Sentence], report: ConversionReport) -> list[Sentence]:
    """Converts UD sentences, but keeps their own heads, since conversion lifts crossing arcs."""
    pairs = zip(sentences, convert_all(sentences, report), strict=True)
    return [replace(converted, heads=original.heads) for original, converted in pairs]
