"""Sentence numbers, and n-best lists: runs of records that are parses of one sentence.

EasyCCG and depccg give each parse the sentence's id. We give those of sentence 7 the ids 7.1,
7.2, and so on.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ccgjax.corpus.sentence import Sentence

_NUMBER = re.compile(r"([0-9]{1,9})(\.1)?")


class Ranked(NamedTuple):
    sentence: Sentence
    number: int  # shared by the parses of one sentence, and by no other
    rank: int  # from 1


def own_number(sentence: Sentence) -> int | None:
    """The number in the id of a sentence, or of its best parse."""
    return int(match[1]) if (match := _NUMBER.fullmatch(sentence.id)) else None


def numbered(sentences: Iterable[Sentence]) -> Iterator[Sentence]:
    """A sentence without an id gets its place, counted on from the last number that was given."""
    number = 0
    for sentence in sentences:
        own = own_number(sentence)
        number = number + 1 if own is None else own
        yield sentence if sentence.id else sentence.updated(id=str(number))


def ranked(sentences: Iterable[Sentence]) -> Iterator[Ranked]:
    """A sentence keeps its own number, unless it has none or an earlier one took it."""
    best: Sentence | None = None
    taken: set[int] = set()
    number = highest = rank = 0
    for sentence in sentences:
        if best is not None and _is_parse_of(best, sentence, rank + 1):
            rank += 1
        else:
            best, rank, own = sentence, 1, own_number(sentence)
            number = highest + 1 if own is None or own in taken else own
            highest = max(highest, number)
            taken.add(number)
        yield Ranked(sentence, number, rank)


def nbest_lists(sentences: Iterable[Sentence]) -> list[list[Sentence]]:
    lists: list[list[Sentence]] = []
    for sentence, _, rank in ranked(sentences):
        if rank == 1:
            lists.append([])
        lists[-1].append(sentence)
    return lists


def _is_parse_of(best: Sentence, sentence: Sentence, rank: int) -> bool:
    if not best.id or not best.words or sentence.words != best.words:
        return False
    return sentence.id in (best.id, f"{best.id.removesuffix('.1')}.{rank}")
