"""Labels for raw text, where several models agree: Musa (2016), §3.3.4."""

from __future__ import annotations

from collections.abc import Sequence

from ccgjax.corpus.sentence import Sentence
from ccgjax.models.interface import Model


def agreed_sentences(teachers: Sequence[Model], raw: Sequence[Sentence]) -> list[Sentence]:
    """Those to which every teacher gives the very same supertags, with those supertags."""
    agreed = teachers[0].tag(raw)
    for teacher in teachers[1:]:
        opinions = teacher.tag([sentence.unlabelled() for sentence in agreed]) if agreed else []
        pairs = zip(agreed, opinions, strict=True)
        agreed = [first for first, other in pairs if first.supertags == other.supertags]
    # A teacher's POS tags are left out: the student's POS tagger learns from true ones only.
    return [Sentence(sentence.words, supertags=sentence.supertags) for sentence in agreed]
