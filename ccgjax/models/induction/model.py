"""The induced lexicon, and its parser of strings of tags."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Float

from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.evaluation.attachment import attachment_scores
from ccgjax.forest.build.pcfg import ViterbiChart, weighted_grammar
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.heads import TREEBANK
from ccgjax.grammar.productions import FIRST_ROOT
from ccgjax.grammar.rules import TYPE_RAISING
from ccgjax.grammar.steps import Step
from ccgjax.models.induction.dependencies import CONVENTIONS, read_heads, with_head_marks
from ccgjax.models.induction.rules import (
    COMPOSITIONS,
    PUNCTUATION,
    InducedGrammar,
    Lexicon,
    N,
    build_grammar,
)
from ccgjax.models.induction.tags import Tag, Tagset
from ccgjax.models.interface import Model, Stored
from ccgjax.parsing.fallbacks import as_chain, flat, ladder
from ccgjax.parsing.trees import Decoded, Node, read_trees
from ccgjax.runtime.threads import thread_map
from ccgjax.tagging.given_tags import Given, given_tags

VERSION = 1
LEAST_LISTED = 0.005


@dataclass(frozen=True)
class InducedParser(Model):
    tagset: Tagset
    tags: tuple[Tag, ...]
    entries: Lexicon
    composition: str
    punctuation: bool  # whether the chart sees it
    convention: str
    weights: Float[np.ndarray, "productions"]  # of `build_grammar(entries, composition)`
    entry_counts: Float[np.ndarray, "entries"]

    @cached_property
    def _decoder(self) -> Decoder:
        grammar = build_grammar(self.entries, self.composition)
        p = grammar.productions
        # The compiled decoder does not check its indices.
        if (len(self.weights), len(self.entry_counts)) != (p.size, len(p.entry_category)):
            raise InputError("damaged: its lexicon does not match its arrays")
        return Decoder(grammar, self.weights, self.tags)

    def parse(self, sentences: Sequence[Sentence]) -> list[Sentence]:
        decoder = self._decoder
        likeliest = {
            tag: Category.parse(next(iter(row))) for tag, row in self.lexicon().items() if row
        }
        categories = sorted({PUNCTUATION}.union(*self.entries))

        def parse_one(task: tuple[Sentence, Given]) -> Sentence:
            sentence, given = task[0], {at: categories[n] for at, n in task[1].items()}
            if not (tags := self.tagset.read(sentence)):
                return sentence
            is_punctuation = [
                given[at] == PUNCTUATION if at in given else tag.is_punctuation
                for at, tag in enumerate(tags)
            ]
            left_out = [each and not self.punctuation for each in is_punctuation]
            kept = [given.get(at, tag) for at, tag in enumerate(tags) if not left_out[at]]

            def rungs() -> Iterator[list[Decoded]]:
                if derivation := decoder.decode(kept):
                    derivation = with_punctuation(derivation, left_out)
                    heads = read_heads(derivation, self.convention, tags)
                    from_one = tuple(head + 1 for head in heads)
                    yield [Decoded(with_head_marks(derivation, heads), heads=from_one)]

            def last() -> Decoded:
                is_punctuation[0] &= not all(is_punctuation)
                leaves = (
                    given.get(at) or likeliest.get(tag.name, tag.seed or N)
                    for at, tag in enumerate(tags)
                    if not is_punctuation[at]
                )
                return flat(leaves, lambda row: with_punctuation(as_chain(row), is_punctuation))

            return ladder(len(tags), rungs(), last)[0].parse(sentence, TREEBANK).sentence

        tasks = zip(sentences, given_tags(sentences, categories), strict=True)
        return list(thread_map(parse_one, tasks))

    def tag(self, sentences: Sequence[Sentence], beta: float | None = None) -> list[Sentence]:
        """The supertags of the best derivation."""
        if beta is not None:
            raise InputError("an induction model gives one category for each word", "--beta")
        return [replace(s, derivation=None, heads=None) for s in self.parse(sentences)]

    def score(
        self, gold: Sequence[Sentence], predicted: Sequence[Sentence], head_rule: str | None = None
    ) -> dict[str, float]:
        """Only heads can be compared: a treebank's categories have other atoms."""
        coarse = replace(self.tagset, granularity="coarse")
        is_punctuation = [
            [tag.is_punctuation for tag in coarse.read(sentence)] for sentence in gold
        ]
        return attachment_scores(gold, predicted, is_punctuation)

    def lexicon(self) -> dict[str, dict[str, float]]:
        """p(category | tag), from expected counts. Common tags and likely categories come first."""
        counts, table = iter(self.entry_counts.tolist()), {}
        for tag, categories in zip(self.tags, self.entries, strict=True):
            row = {category.text: next(counts) for category in categories}
            row = row if any(row.values()) else dict.fromkeys(row, 1.0)
            total = sum(row.values())
            table[tag.name] = {c: row[c] / total for c in sorted(row, key=lambda c: -row[c])}
        return table

    def files(self) -> dict[str, str]:
        lexicon = self.lexicon()
        width, lines = max(map(len, lexicon)), []
        for tag, row in lexicon.items():
            listed = [f"{category} {p:.2f}" for category, p in row.items() if p >= LEAST_LISTED]
            if rest := len(row) - len(listed):
                listed.append(f"and {rest} below {LEAST_LISTED}")
            lines.append(f"{tag:<{width}}  {', '.join(listed) or 'in no parse'}\n")
        return {"lexicon.txt": "".join(lines)}

    def store(self) -> Stored:
        description = {
            "tagset": asdict(self.tagset),
            "lexicon": [
                {"tag": tag.coarse, "fine": tag.fine, "categories": list(map(str, categories))}
                for tag, categories in zip(self.tags, self.entries, strict=True)
            ],
            "composition": self.composition,
            "punctuation": self.punctuation,
            "convention": self.convention,
        }
        arrays = {"weights": self.weights, "entry_counts": self.entry_counts}
        return Stored("induction", VERSION, description, arrays)


class Decoder:
    """A tag that training never saw is parsed as any of the tags that are most like it."""

    def __init__(
        self,
        grammar: InducedGrammar,
        weights: Float[np.ndarray, "productions"],
        tags: Sequence[Tag],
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
        chart = ViterbiChart(self._weighted, np.array(rows))
        has_verb = any(isinstance(tag, Tag) and tag.forces_sentence for tag in tags)
        scores = chart.scores(0, len(tags)) + self._roots[has_verb]
        if scores.max() == -np.inf:
            return None
        preorder = chart.tree(int(scores.argmax()), 0, len(tags))[:, 0].tolist()
        return read_trees(list(map(self._node, preorder)))[0]

    def _node(self, production: int) -> Node:
        p, symbols = self._productions, self._grammar.symbols
        category = symbols[self._category_of[production]].category
        if production >= p.first_entry:
            return Derivation(category)
        if production >= p.first_unary:
            return Step(category, (N,), TYPE_RAISING, 0)
        _, rule, head = self._grammar.steps[production - p.first_binary]
        _, left, right = p.binary[production - p.first_binary]
        return Step(category, (symbols[left].category, symbols[right].category), rule, head)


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


def with_punctuation(derivation: Derivation, is_punctuation: Sequence[bool]) -> Derivation:
    """Puts back the marks that were left out. Each is absorbed by the largest phrase after it,
    and those that end the sentence by the whole."""
    places = [place for place, mark in enumerate(is_punctuation) if not mark]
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
    for _ in range(len(is_punctuation) - 1 - places[-1]):
        whole = Derivation(whole.category, (whole, mark), "rp", 0)
    return whole


def restore(stored: Stored) -> InducedParser:
    description = stored.description
    tagset, lexicon = Tagset(**description["tagset"]), description["lexicon"]
    if (
        description["composition"] not in COMPOSITIONS
        or description["convention"] not in CONVENTIONS
    ):
        raise InputError("damaged: its rules or its dependency convention are unknown")
    model = InducedParser(
        tagset,
        tuple(tagset.tag(entry["tag"], entry["fine"]) for entry in lexicon),
        [list(map(Category.parse, entry["categories"])) for entry in lexicon],
        description["composition"],
        description["punctuation"],
        description["convention"],
        stored.arrays["weights"],
        stored.arrays["entry_counts"],
    )
    model.parse([])  # builds the decoder, so that damage shows now
    return model
