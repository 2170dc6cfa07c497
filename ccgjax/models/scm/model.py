"""The trained parser: a PCFG over CCG categories.

It decodes by CKY with the back-off of Garrette et al. (2015, §5), and has two last resorts so that
every sentence gets a tree.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np
from jaxtyping import Bool, Float, Int

from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.vocabulary import Vocabulary
from ccgjax.errors import InputError
from ccgjax.forest.build.pcfg import DELETE_LEFT, DELETE_RIGHT, ViterbiChart, weighted_grammar
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.heads import FUNCTOR
from ccgjax.grammar.productions import FIRST_ROOT, Productions
from ccgjax.grammar.rules import UNLICENSED
from ccgjax.grammar.steps import Step
from ccgjax.models.interface import Model, Stored
from ccgjax.parsing.fallbacks import as_chain, flat, fragments, ladder
from ccgjax.parsing.grammar import Costs, chosen_roots
from ccgjax.parsing.options import DEFAULTS, Options, Parse
from ccgjax.parsing.trees import Decoded, Fallback, Node, read_trees
from ccgjax.runtime.threads import thread_map
from ccgjax.tagging.given_tags import Given, given_tags

VERSION = 1
_LISTED_WORDS = 100
_LEVELS = 50

_LOG_P_DELETION = np.log(1e-100)


@dataclass(frozen=True)
class ScmModel(Model):
    categories: tuple[Category, ...]
    productions: Productions
    weights: Float[np.ndarray, "productions"]
    vocabulary: Vocabulary
    roots: tuple[Category, ...]
    log_p_cat: Float[np.ndarray, "categories"]

    @cached_property
    def _decoder(self) -> Decoder:
        return Decoder(self.categories, self.productions, self.weights, self.log_p_cat)

    def parse(self, sentences: Sequence[Sentence]) -> list[Sentence]:
        return [best.sentence for (best,) in self.search(sentences)]

    def search(
        self, sentences: Sequence[Sentence], options: Options = DEFAULTS
    ) -> list[list[Parse]]:
        """One parse each, since the chart lists no edges. Its score is its log probability."""
        if replace(options, roots=()) != DEFAULTS:
            raise InputError("this model has one way to parse, and gives one parse for a sentence")
        roots: Collection[Category] = self.roots
        if options.roots:
            roots = chosen_roots(Costs(self.categories, {}, {}), options.roots)
        decoder, is_root = self._decoder, np.array([c in roots for c in self.categories])

        def search_one(task: tuple[Sentence, Given]) -> list[Parse]:
            sentence, given = task
            if not sentence.words:
                return [Parse(sentence, 0.0)]
            found = decoder.decode(self.vocabulary.encode(sentence.words), is_root, given)
            return [found.parse(sentence, FUNCTOR)]

        tasks = zip(sentences, given_tags(sentences, self.categories), strict=True)
        return list(thread_map(search_one, tasks))

    def tag(self, sentences: Sequence[Sentence], beta: float | None = None) -> list[Sentence]:
        """The supertags of the best derivation."""
        if beta is not None:
            raise InputError("an scm model gives one category for each word", "--beta")
        return [replace(s, derivation=None, heads=None) for s in self.parse(sentences)]

    def lexicon(self) -> dict[str, dict[str, float]]:
        """How often a generated sentence would have each word and tag, commonest words first."""
        p = self.productions
        counts = _expected_counts(p, self.weights)[p.entry_category]
        counts *= np.exp(self.weights[p.first_entry : p.size])
        totals = np.add.reduceat(counts, p.entry_start[:-1])[:-1]
        return {
            self.vocabulary.words[word]: {
                str(self.categories[p.entry_category[entry]]): float(counts[entry])
                for entry in range(p.entry_start[word], p.entry_start[word + 1])
            }
            for word in np.argsort(-totals, kind="stable")[:_LISTED_WORDS]
            if totals[word] > 0
        }

    def known_words(self) -> Iterable[str]:
        return self.vocabulary.words

    def store(self) -> Stored:
        description = {
            "categories": [str(category) for category in self.categories],
            "roots": [str(category) for category in self.roots],
            "words": list(self.vocabulary.words),
        }
        arrays = {"weights": self.weights, "log_p_cat": self.log_p_cat.astype(np.float32)}
        return Stored("scm", VERSION, description, arrays | self.productions._asdict())


class Decoder:
    def __init__(
        self,
        categories: Sequence[Category],
        productions: Productions,
        weights: Float[np.ndarray, "productions"],
        log_p_cat: Float[np.ndarray, "categories"],
    ) -> None:
        # After the words come stand-ins for given supertags: one for each category, and only that.
        self._first_given, each = len(productions.entry_start) - 1, np.arange(len(categories))
        start = np.append(productions.entry_start, productions.entry_start[-1] + 1 + each)
        productions = productions._replace(
            entry_start=start.astype(np.int32),
            entry_category=np.append(productions.entry_category, each).astype(np.int32),
        )
        weights = np.pad(weights, (0, len(each)))
        self._categories, self._productions, self._log_p_cat = categories, productions, log_p_cat
        self._category_of = productions.categories()
        self._grammar = weighted_grammar(productions, weights)
        self._root_weights = weights[FIRST_ROOT : productions.first_binary]
        self._step = cache(partial(productions.step, categories=categories))

    def decode(
        self,
        words: Int[np.ndarray, "words"],
        is_root: Bool[np.ndarray, "categories"],
        given: Mapping[int, int] | None = None,
    ) -> Decoded:
        """`is_root` has the roots that are tried first, and `given` fixes some words' tags."""
        n, words = len(words), np.array(words)
        for at, category in (given or {}).items():
            words[at] = self._first_given + category
        tags, tag_scores = zip(*map(self._tag_alone, words), strict=True)

        def whole(chart: ViterbiChart, usual: bool, fallback: Fallback) -> list[Decoded]:
            scores = chart.scores(0, n) + np.where(
                is_root | (not usual), self._root_weights, -np.inf
            )
            if scores.max() == -np.inf:
                return []
            tree = self._derivation(chart.tree(int(scores.argmax()), 0, n), tags)
            return [Decoded(tree, fallback, float(scores.max()))]

        def rungs() -> Iterator[list[Decoded]]:
            chart = ViterbiChart(self._grammar, words)
            yield whole(chart, True, "")
            yield whole(chart, False, "any_root")
            deleting = ViterbiChart(self._grammar, words, _LOG_P_DELETION + np.array(tag_scores))
            yield whole(deleting, True, "deletion")
            yield whole(deleting, False, "deletion")
            yield [self._fragments(chart, tags)]

        return ladder(n, rungs(), lambda: flat(tags, as_chain, float(sum(tag_scores))))[0]

    def _tag_alone(self, word: int) -> tuple[Category, float]:
        """A word's best leaf and score under the paper's rule ⟨D⟩ → u, whose mean is P_CAT(u)."""
        p = self._productions
        entries = np.arange(p.entry_start[word], p.entry_start[word + 1])
        tags = p.entry_category[entries]
        scores = self._grammar.weights[p.first_entry + entries] + self._log_p_cat[tags]
        return self._categories[tags[scores.argmax()]], scores.max()

    def _fragments(self, chart: ViterbiChart, tags: Sequence[Category]) -> Decoded:
        """The fewest constituents that cover the sentence, and among those the most probable."""
        covers: list[tuple[int, float, list[tuple[int, int, int]]]] = [(0, 0.0, [])]
        for end in range(1, len(tags) + 1):
            options = []
            for start, (count, cost, items) in enumerate(covers):
                scores = chart.scores(start, end) + self._log_p_cat
                if scores.max() > -np.inf or start == end - 1:
                    item = int(scores.argmax()), start, end
                    options.append((count + 1, cost - scores.max(), [*items, item]))
            covers.append(min(options))
        _, cost, items = covers[-1]
        pieces = [
            self._derivation(chart.tree(c, i, j), tags) if j - i > 1 else Derivation(tags[i])
            for c, i, j in items
        ]
        return fragments(pieces, as_chain, -float(cost))

    def _derivation(
        self, preorder: Int[np.ndarray, "nodes 3"], tags: Sequence[Category]
    ) -> Derivation:
        """A deleted word depends on the one beside it, by no rule."""
        productions, nodes = preorder[:, 0].tolist(), list[Node]()
        waiting: list[Node] = []  # a deleted word, until the word before it is reached
        for at, (production, start, _) in enumerate(preorder.tolist()):
            if production in (DELETE_LEFT, DELETE_RIGHT):
                kept = self._categories[self._category_of[productions[at + 1]]]
                if production == DELETE_LEFT:
                    nodes += Step(kept, (tags[start], kept), UNLICENSED, 1), Derivation(tags[start])
                else:
                    nodes.append(Step(kept, (kept, tags[start + 1]), UNLICENSED, 0))
                    waiting.append(Derivation(tags[start + 1]))
            elif production < self._productions.first_entry:
                nodes.append(self._step(production))
            else:
                nodes += Derivation(self._categories[self._category_of[production]]), *waiting
                waiting.clear()
        return read_trees(nodes)[0]


def _expected_counts(
    p: Productions, weights: Float[np.ndarray, "productions"]
) -> Float[np.ndarray, "categories"]:
    """Of each category in a tree, level by level from the root."""
    probability = np.exp(weights[FIRST_ROOT : p.first_entry], dtype=np.float64)
    level, binary, unary = np.split(probability, [len(p.unary_depth), p.first_unary - FIRST_ROOT])
    parent = np.concatenate([p.binary[:, 0], p.binary[:, 0], p.unary[:, 0]])
    child = np.concatenate([p.binary[:, 1], p.binary[:, 2], p.unary[:, 1]])
    share, counts = np.concatenate([binary, binary, unary]), np.zeros_like(level)
    for _ in range(_LEVELS):
        counts, level = counts + level, np.bincount(child, level[parent] * share, len(level))
    return counts


def restore(stored: Stored) -> ScmModel:
    description, arrays = stored.description, stored.arrays
    model = ScmModel(
        tuple(map(Category.parse, description["categories"])),
        Productions(*(arrays[name] for name in Productions._fields)),
        arrays["weights"],
        Vocabulary(tuple(description["words"])),
        tuple(map(Category.parse, description["roots"])),
        arrays["log_p_cat"],
    )
    # The compiled decoder does not check its indices.
    if len(model.vocabulary.words) + 2 != len(model.productions.entry_start):
        raise InputError("damaged: its words do not match its arrays")
    if len(model.categories) != len(model.productions.unary_depth):
        raise InputError("damaged: its categories do not match its arrays")
    return model
