"""A checked, projective dependency tree."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import lru_cache

from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.ud.scheme import Scheme
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category

# These say how a word serves its own head, and would mislead about the head it is lifted to.
_LOCAL_RELATIONS = frozenset({"nsubj", "csubj", "expl", "aux", "cop", "mark", "case", "det"})


class ConversionError(InputError):
    """A sentence has no CCG derivation; `cause` says why."""


@dataclass(eq=False, repr=False, slots=True)
class Word:
    """A word with its dependents. `left` and `right` both run from the word outwards."""

    position: float  # from 0; a trace lies between two words
    form: str
    upos: str
    features: dict[str, str]
    relation: str
    subtype: str
    scheme: Scheme
    lemma: str = ""
    misc: str = ""
    # The enhanced graph's arcs to this word: each head's number, and the relation.
    enhanced: tuple[tuple[int, str], ...] = ()
    left: list[Word] = field(default_factory=list)
    right: list[Word] = field(default_factory=list)
    lifted: bool = False
    # The head and relation that a lifted word had.
    origin: Word | None = None
    origin_relation: str = ""
    heads_clause: bool = False
    in_question: bool = False

    # The rest is set by the rewriting that the scheme `ccgbank` does.
    # The later words of a name, and the arguments that the word takes before any dependent.
    parts: list[Word] = field(default_factory=list)
    taken: list[Word] = field(default_factory=list)
    # The phrase's category inside any marker, and the word's S feature, where they are not usual.
    category: Category | None = None
    feature: str = ""
    # It holds the UD head of the phrase above it, whose own word is a function word.
    is_head: bool = False
    is_trace: bool = False
    # The category of the traces whose gap ends here.
    binds: Category | None = None

    @property
    def dependents(self) -> list[Word]:
        return self.left + self.right

    def has(self, *relations: str) -> bool:
        return any(dependent.relation in relations for dependent in self.dependents)


def phrases(root: Word) -> list[Word]:
    """Every node, each before those below it."""
    found = [root]
    for word in found:
        found += (*word.left, *word.right, *word.parts, *word.taken)
    return found


def hand_over(head: Word, function_word: Word, category: Category | None = None) -> Word:
    """The function word takes over the node. Returns the old word, now its complement."""
    content = replace(head, relation="xcomp", subtype="", left=[], right=[], category=category)
    content.is_head, content.binds, content.heads_clause, content.lifted = True, None, False, False
    for name in ("position", "form", "lemma", "upos", "features", "feature", "parts", "taken"):
        setattr(head, name, getattr(function_word, name))
    return content


def projective_tree(sentence: Sentence, scheme: Scheme) -> list[Word]:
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
        word = Word(
            position, form, token.upos, _features(token.features), relation, subtype, scheme
        )
        word.lemma = (form if token.lemma == "_" else token.lemma).lower()
        word.misc, word.enhanced = token.misc, _arcs(token.enhanced)
        words.append(word)
    order = _top_down(sentence.heads)
    _attach(words, sentence.heads, order)
    return [words[position] for position in order]


@lru_cache(maxsize=1 << 12)
def _features(text: str) -> dict[str, str]:
    pairs = (pair.partition("=") for pair in text.split("|"))
    return {name: value for name, _, value in pairs if value}


@lru_cache(maxsize=1 << 14)
def _arcs(text: str) -> tuple[tuple[int, str], ...]:
    """An empty node, such as 8.1, gets the number -1."""
    arcs = (arc.partition(":") for arc in text.split("|"))
    return tuple(
        (int(n) if n.isdecimal() and len(n) < 9 else -1, name) for n, _, name in arcs if name
    )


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
                if not word.lifted:
                    word.lifted, word.origin, word.origin_relation = (
                        True,
                        words[head],
                        word.relation,
                    )
                if word.relation in _LOCAL_RELATIONS:
                    word.relation, word.subtype = "dep", ""
                offered[heads[head] - 1].append(dependent)
        if heads[head]:
            offered[heads[head] - 1].append(head)
