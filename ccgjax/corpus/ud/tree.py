"""A checked, projective dependency tree."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import lru_cache

from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError

# These say how a word serves its own head, and would mislead about the head it is lifted to.
_LOCAL_RELATIONS = frozenset({"nsubj", "csubj", "expl", "aux", "cop", "mark", "case", "det"})


class ConversionError(InputError):
    """A sentence has no CCG derivation; `cause` says why."""


@dataclass(eq=False, repr=False, slots=True)
class Word:
    """A word with its dependents. `left` and `right` both run from the word outwards."""

    position: int
    form: str
    upos: str
    features: dict[str, str]
    relation: str
    subtype: str
    left: list[Word] = field(default_factory=list)
    right: list[Word] = field(default_factory=list)
    lifted: bool = False
    heads_clause: bool = False
    in_question: bool = False

    @property
    def dependents(self) -> list[Word]:
        return self.left + self.right

    def has(self, *relations: str) -> bool:
        return any(dependent.relation in relations for dependent in self.dependents)


def projective_tree(sentence: Sentence) -> list[Word]:
    """The words, each before its dependents. A crossing arc moves up until it crosses nothing."""
    if sentence.ud is None or sentence.heads is None:
        raise ConversionError("it has no dependency tree")
    if not len(sentence.words) == len(sentence.ud) == len(sentence.heads):
        raise ConversionError("its words, heads and relations differ in number")
    words = []
    for position, (form, token) in enumerate(zip(sentence.words, sentence.ud, strict=True)):
        relation, _, subtype = token.relation.partition(":")
        if relation in ("", "_"):
            raise ConversionError(f"word {position + 1} has no relation")
        words.append(Word(position, form, token.upos, _features(token.features), relation, subtype))
    order = _top_down(sentence.heads)
    _attach(words, sentence.heads, order)
    return [words[position] for position in order]


@lru_cache(maxsize=1 << 12)
def _features(text: str) -> dict[str, str]:
    pairs = (pair.partition("=") for pair in text.split("|"))
    return {name: value for name, _, value in pairs if value}


def _top_down(heads: tuple[int, ...]) -> list[int]:
    children: list[list[int]] = [[] for _ in range(len(heads) + 1)]
    for position, head in enumerate(heads):
        if not 0 <= head <= len(heads):
            raise ConversionError(f"the head of word {position + 1} is not in the sentence")
        children[head].append(position)
    order = children[0]
    if len(order) != 1:
        raise ConversionError(f"it has {len(order)} roots")
    for position in order:
        order.extend(children[position + 1])
    if len(order) < len(heads):
        stray = min(set(range(len(heads))) - set(order))
        raise ConversionError(f"the heads above word {stray + 1} form a cycle")
    return order


def _attach(words: list[Word], heads: tuple[int, ...], order: list[int]) -> None:
    """Bottom-up, a word keeps the phrases that adjoin it, and hands the others to its head."""
    starts, ends = list(range(len(words))), list(range(len(words)))
    offered: list[list[int]] = [[] for _ in words]
    for head in reversed(order):
        for dependent in sorted(offered[head], key=lambda position: abs(position - head)):
            word = words[dependent]
            if ends[dependent] + 1 == starts[head]:
                words[head].left.append(word)
                starts[head] = starts[dependent]
            elif starts[dependent] - 1 == ends[head]:
                words[head].right.append(word)
                ends[head] = ends[dependent]
            else:
                word.lifted = True
                if word.relation in _LOCAL_RELATIONS:
                    word.relation, word.subtype = "dep", ""
                offered[heads[head] - 1].append(dependent)
        if heads[head]:
            offered[heads[head] - 1].append(head)
