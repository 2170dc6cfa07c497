"""The trained parser: a PCFG over CCG categories.

It decodes by CKY with the back-off of Garrette et al. (2015, §5), and has two last resorts so that
every sentence gets a tree.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Float, Int

from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.vocabulary import Vocabulary
from ccgjax.errors import InputError
from ccgjax.forest.build.pcfg import DELETE_LEFT, DELETE_RIGHT, Chart, weighted_grammar
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import MAX_PARSED_WORDS, Derivation, right_branching
from ccgjax.grammar.heads import FUNCTOR, functor_head
from ccgjax.grammar.productions import FIRST_ROOT, Productions
from ccgjax.grammar.rules import UNLICENSED, name_rule
from ccgjax.models.interface import Model, Stored
from ccgjax.runtime.threads import map_in_threads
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
        return Decoder(self.categories, self.productions, self.weights, self.roots, self.log_p_cat)

    def parse(self, sentences: Sequence[Sentence]) -> list[Sentence]:
        decoder = self._decoder

        def parse_one(task: tuple[Sentence, Given]) -> Sentence:
            sentence, given = task
            if not sentence.words:
                return sentence
            derivation, fallback = decoder.decode(self.vocabulary.encode(sentence.words), given)
            return sentence.with_derivation(derivation, FUNCTOR, fallback)

        return map_in_threads(
            parse_one, zip(sentences, given_tags(sentences, self.categories), strict=True)
        )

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
        roots: Sequence[Category],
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
        self._any_root = weights[FIRST_ROOT : productions.first_binary]
        self._usual_root = np.where([c in roots for c in categories], self._any_root, -np.inf)

    def decode(
        self, words: Int[np.ndarray, "words"], given: Mapping[int, int] | None = None
    ) -> tuple[Derivation, str]:
        """The derivation, and the fallback that it needed, if any. `given` fixes some tags."""
        n, words = len(words), np.array(words)
        for at, category in (given or {}).items():
            words[at] = self._first_given + category
        tags, tag_scores = zip(*map(self._tag_alone, words), strict=True)
        if n > MAX_PARSED_WORDS:
            return right_branching(tags), "flat"
        for deletion, fallbacks in (
            (None, ("", "any_root")),
            (_LOG_P_DELETION + np.array(tag_scores), ("deletion", "deletion")),
        ):
            chart = Chart(self._grammar, words, deletion)
            for roots, fallback in zip((self._usual_root, self._any_root), fallbacks, strict=True):
                scores = chart.scores(0, n) + roots
                if scores.max() > -np.inf:
                    return self._derivation(chart.tree(int(scores.argmax()), 0, n), tags), fallback
        return right_branching(self._fragments(Chart(self._grammar, words), tags)), "fragments"

    def _tag_alone(self, word: int) -> tuple[Derivation, float]:
        """A word's best leaf and score under the paper's rule ⟨D⟩ → u, whose mean is P_CAT(u)."""
        p = self._productions
        entries = np.arange(p.entry_start[word], p.entry_start[word + 1])
        tags = p.entry_category[entries]
        scores = self._grammar.weights[p.first_entry + entries] + self._log_p_cat[tags]
        return Derivation(self._categories[tags[scores.argmax()]]), scores.max()

    def _fragments(self, chart: Chart, tags: Sequence[Derivation]) -> list[Derivation]:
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
        return [
            self._derivation(chart.tree(c, start, end), tags) if end - start > 1 else tags[start]
            for c, start, end in covers[-1][2]
        ]

    def _derivation(
        self, preorder: Int[np.ndarray, "nodes 3"], tags: Sequence[Derivation]
    ) -> Derivation:
        p = self._productions
        built: list[Derivation] = []
        for production, start, _ in reversed(preorder.tolist()):
            if production == DELETE_LEFT:
                built.append(_attached(tags[start], built.pop(), head=1))
            elif production == DELETE_RIGHT:
                built.append(_attached(built.pop(), tags[start + 1], head=0))
            else:
                arity = (production < p.first_entry) + (production < p.first_unary)
                children = tuple(built.pop() for _ in range(arity))
                built.append(_node(self._categories[self._category_of[production]], children))
        return built[0]


def _node(category: Category, children: tuple[Derivation, ...]) -> Derivation:
    if not children:
        return Derivation(category)
    below = tuple(child.category for child in children)
    rule = name_rule(category, below)
    return Derivation(category, children, rule, functor_head(rule, *below) if below[1:] else 0)


def _attached(left: Derivation, right: Derivation, head: int) -> Derivation:
    return Derivation((left, right)[head].category, (left, right), UNLICENSED, head)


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
