"""A* over anyone's scores."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ccgjax.corpus.given import as_category
from ccgjax.corpus.sentence import Results, Sentence
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category
from ccgjax.parsing.factored import FactoredModel
from ccgjax.parsing.grammar import Grammar
from ccgjax.parsing.options import Parse
from ccgjax.run.conversion import converted
from ccgjax.run.inputs import Corpus, as_corpus
from ccgjax.run.loaded import Roots, Sentences, as_sentences, search_options
from ccgjax.tagging.scores import WordScores


class Decoder:
    r"""The A* parser of the supertaggers, for scores from any network. It needs no JAX.

    Args:
        categories: categories or their text, in the order of the scores' last axis.
        treebank: derivations, as `read` takes them. Their rules, heads and roots become the
            grammar. Without them, the rule set `ccgbank` stands in.

    Examples:
        >>> decoder = Decoder(["NP", r"S[dcl]\NP"])
        >>> [parsed] = decoder.parse([["Dogs", "bark"]], [[[-0.1, -2.0], [-0.5, -1.0]]])
        >>> print(parsed.derivation.category, *parsed.supertags)
        S[dcl] NP S[dcl]\NP
    """

    def __init__(self, categories: Iterable[str | Category], treebank: Corpus = ()) -> None:
        listed = categories.split() if isinstance(categories, str) else categories
        self.categories = tuple(as_category(given, "categories") for given in listed)
        if not self.categories or len(set(self.categories)) < len(self.categories):
            raise InputError("must be one or more categories, none of them twice", "categories")
        trees = converted(as_corpus(treebank, "treebank"), "treebank", is_gold=False)
        self._search = _Search(Grammar.from_treebank(self.categories, trees))

    def parse(
        self, sentences: Sentences, scores: Any, heads: Any = None, roots: Roots = None
    ) -> list[Sentence]:
        """A result with a derivation for each sentence.

        Args:
            sentences: as a model's `parse` takes them.
            scores: log scores, padded to `[batch, words, categories]`, or a list with an array
                `[words, categories]` for each sentence. They need not be normalised.
            heads: log scores of each word's head, `[batch, words, words + 1]` or a list. Column 0
                is the root, and column j the jth word.
            roots: the categories that a whole sentence may have, in place of the grammar's.
        """
        return Results(
            found[0].sentence for found in self.nbest(sentences, scores, 1, heads, roots)
        )

    def nbest(
        self, sentences: Sentences, scores: Any, count: int, heads: Any = None, roots: Roots = None
    ) -> list[list[Parse]]:
        """For each sentence, from one to `count` parses, best first. See `parse` for the rest."""
        given, options = as_sentences(sentences), search_options(roots, count)
        lengths = [len(sentence.words) for sentence in given]
        tags = list(_unpadded(scores, lengths, len(self.categories), "scores"))
        arcs = [None] * len(given) if heads is None else _unpadded(heads, lengths, 0, "heads")
        return self._search.search_scored(given, list(map(WordScores, tags, arcs)), options)


class _Search(FactoredModel):
    def __init__(self, grammar: Grammar) -> None:
        self._grammar = grammar

    @property
    def grammar(self) -> Grammar:
        return self._grammar

    def scores(self, sentences: Sequence[Sentence]) -> Iterable[WordScores]:
        raise TypeError("a decoder is given its scores")

    def __reduce__(self) -> tuple[Any, ...]:
        return _Search, (self._grammar,)  # without its charts


def _unpadded(scores: Any, lengths: list[int], columns: int, name: str) -> Iterator[np.ndarray]:
    """Without `columns` they are heads' scores, which are padded on both axes."""
    tables = list(scores) if isinstance(scores, Iterator | Sequence) else np.asarray(scores)
    if (found := len(tables) if np.iterable(tables) else 0) != len(lengths):
        raise InputError(
            f"expected a table for each of {len(lengths)} sentences, got {found}", name
        )
    for number, (given, words) in enumerate(zip(tables, lengths, strict=True), 1):
        table, shape = np.asarray(given, np.float32), (words, columns or words + 1)
        fits = table.ndim == 2 and table.shape[1] == (columns or len(table) + 1)
        if not fits or len(table) < words:
            cause = f"sentence {number} needs the shape {shape}, or that padded; got {table.shape}"
            raise InputError(cause, name)
        if not ((table := table[:words, : shape[1]]) < np.inf).all():
            raise InputError(f"sentence {number} has NaN or plus infinity", name)
        yield table
