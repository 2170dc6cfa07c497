"""The best derivation of a string of tags."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Int

from ccgjax.forest.build.pcfg import Chart, weighted_grammar
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.productions import FIRST_ROOT
from ccgjax.grammar.rules import TYPE_RAISING
from ccgjax.models.induction.categories import PUNCTUATION
from ccgjax.models.induction.rules import Grammar
from ccgjax.models.induction.tags import Tag


class Decoder:
    """A tag that training never saw is parsed as any of the tags that are most like it."""

    def __init__(
        self, grammar: Grammar, weights: Float[np.ndarray, "productions"], tags: Sequence[Tag]
    ) -> None:
        p = grammar.productions
        self._grammar = grammar
        self._roots = [
            np.where(grammar.allowed(has_verb), weights, -np.inf)[FIRST_ROOT : p.first_binary]
            for has_verb in (False, True)
        ]
        emissions = np.zeros((len(tags), len(grammar.symbols)))
        owner = np.repeat(np.arange(len(tags)), np.diff(p.entry_start))
        emissions[owner, p.entry_category] = np.exp(weights[p.first_entry :].astype(float))
        groups: dict[tuple[object, ...], list[int]] = {}
        for number, tag in enumerate(tags):
            for likeness in _likenesses(tag):
                groups.setdefault(likeness, []).append(number)
        by_likeness = {like: emissions[members].sum(axis=0) for like, members in groups.items()}
        for symbol in np.unique(p.entry_category):
            (given,) = _likenesses(grammar.symbols[symbol].category)
            by_likeness.setdefault(given, np.zeros(len(grammar.symbols)))[symbol] = 1
        self._rows = {likeness: row for row, likeness in enumerate(by_likeness)}
        table = np.array(list(by_likeness.values()))
        rows, columns = np.nonzero(table)
        start = np.searchsorted(rows, np.arange(len(table) + 1)).astype(np.int32)
        self._productions = p._replace(entry_start=start, entry_category=columns.astype(np.int32))
        self._category_of = self._productions.categories()
        all_weights = np.append(weights[: p.first_entry], np.log(table[rows, columns]))
        self._weighted = weighted_grammar(self._productions, all_weights)

    def decode(self, tags: Sequence[Tag | Category]) -> Derivation | None:
        """A category in place of a tag is that word's supertag."""
        rows = [next((self._rows[k] for k in _likenesses(t) if k in self._rows), -1) for t in tags]
        if not rows or min(rows) < 0:
            return None
        chart = Chart(self._weighted, np.array(rows))
        has_verb = any(isinstance(tag, Tag) and tag.forces_sentence for tag in tags)
        scores = chart.scores(0, len(tags)) + self._roots[has_verb]
        if scores.max() == -np.inf:
            return None
        return self._derivation(chart.tree(int(scores.argmax()), 0, len(tags)))

    def _derivation(self, preorder: Int[np.ndarray, "nodes 3"]) -> Derivation:
        p, built = self._productions, list[Derivation]()
        for production in reversed(preorder[:, 0].tolist()):
            category = self._grammar.symbols[self._category_of[production]].category
            if production >= p.first_entry:
                built.append(Derivation(category))
            elif production >= p.first_unary:
                built.append(Derivation(category, (built.pop(),), TYPE_RAISING))
            else:
                _, rule, head = self._grammar.steps[production - p.first_binary]
                built.append(Derivation(category, (built.pop(), built.pop()), rule, head))
        return built[0]


def _likenesses(tag: Tag | Category) -> list[tuple[object, ...]]:
    """What another tag may share with this one, from the most to the least."""
    if isinstance(tag, Category):
        return [("given", tag)]
    return [
        ("name", tag.name),
        ("coarse", tag.coarse, tag.seed),
        ("seed", tag.seed),
        ("mark", tag.is_punctuation),
    ]


def with_punctuation(derivation: Derivation, is_mark: Sequence[bool]) -> Derivation:
    """Puts back the marks that were left out. Each is absorbed by the largest phrase after it,
    and those that end the sentence by the whole."""
    places = [place for place, mark in enumerate(is_mark) if not mark]
    before = np.diff([-1, *places]) - 1
    mark = Derivation(PUNCTUATION)

    def opened(node: Derivation, marks: int) -> Derivation:
        for _ in range(marks):
            node = Derivation(node.category, (mark, node), "lp", 1)
        return node

    def branch(node: Derivation, parts: list[tuple[Derivation, int]]) -> tuple[Derivation, int]:
        (first, waiting), *rest = parts
        children = first, *(opened(*part) for part in rest)
        return Derivation(node.category, children, node.rule, node.head), waiting

    whole = opened(*derivation.fold(lambda node, at: (node, int(before[at])), branch))
    for _ in range(len(is_mark) - 1 - places[-1]):
        whole = Derivation(whole.category, (whole, mark), "rp", 0)
    return whole
