"""Universal Dependencies as gold data."""

from collections.abc import Sequence
from dataclasses import replace

from ccgjax.corpus.dependency_schemes import as_ud2
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.ud.conversion import DEFAULT_SCHEME, ConversionReport, convert_all


def with_derivations(
    sentences: Sequence[Sentence], report: ConversionReport, scheme: str = DEFAULT_SCHEME
) -> list[Sentence]:
    """Converts UD sentences, but keeps their own heads, since conversion lifts crossing arcs."""
    trees = list(as_ud2(sentences))  # v1's heads become v2's, as they do for training
    pairs = zip(trees, convert_all(trees, report, scheme), strict=True)
    return [replace(converted, heads=original.heads) for original, converted in pairs]
