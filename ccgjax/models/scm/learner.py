"""Prepares a corpus for the sampler, and feeds it the live forests of each sweep."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int, PRNGKeyArray
from ml_collections import ConfigDict

from ccgjax.corpus.productions import FIRST_ROOT, IndexedGrammar, Productions
from ccgjax.corpus.sentence import first_tokens
from ccgjax.errors import InputError
from ccgjax.grammar.rules import rule_set
from ccgjax.inference.forest import Trees, max_tree_nodes
from ccgjax.inference.forest_edges import live_grammar
from ccgjax.inference.forest_packing import build_forest
from ccgjax.models.dictionary_estimates import word_counts
from ccgjax.models.interface import Corpora
from ccgjax.models.scm import sampler
from ccgjax.models.scm.lexicon import Vocabulary, lexicon_productions, tag_dictionary
from ccgjax.models.scm.model import ScmModel
from ccgjax.models.scm.prior import (
    build_prior,
    category_probabilities,
    context_means,
    terminal_means,
)
from ccgjax.models.scm.settings import FIELD_RULES, root_categories
from ccgjax.models.settings import check_fields
from ccgjax.search.cky import Chart, weighted_grammar
from ccgjax.search.threads import map_in_threads

# The batches run in threads of their own, and XLA's pool only slows such small operations.
CPU_THREADS = 1


@dataclass(frozen=True)
class ScmLearner:
    untrained: ScmModel
    prior: sampler.Prior
    hyper: sampler.Hyper
    sentences: Sequence[Int[np.ndarray, "words"]]
    first_trees: Trees
    batch_size: int
    statistics: dict[str, float]

    def init(self, key: PRNGKeyArray) -> sampler.State:
        return sampler.init(key, self.first_trees, self.prior)

    def step(
        self, key: PRNGKeyArray, state: sampler.State
    ) -> tuple[sampler.State, dict[str, float]]:
        weights = state.parameters.weights
        live = np.asarray(sampler.live_productions(np.asarray(weights), self.hyper))
        grammar = live_grammar(self.untrained.productions, live)
        limits = max(map(len, self.sentences)), state.trees.production.shape[1]

        def propose(first: int) -> Trees:
            batch = self.sentences[first : first + self.batch_size]
            forest = build_forest(grammar, batch, self.batch_size)
            index = np.arange(first, first + self.batch_size, dtype=np.int32)
            return jax.device_get(sampler.propose(key, weights, forest, index, *limits))

        count = len(self.sentences)
        batches = map_in_threads(propose, range(0, count, self.batch_size))
        proposed = jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *batches)
        state, info = sampler.step(key, state, proposed, self.prior, self.hyper)
        return state, {
            "acceptance_rate": 100 * float(info.acceptance_rate),
            "new_tree_rate": 100 * float(info.new_tree_rate),
            "log_probability": float(info.log_probability),
        }

    def finalize(self, state: sampler.State) -> ScmModel:
        weights = sampler.finalize(state, self.prior, self.hyper)
        return replace(self.untrained, weights=np.asarray(weights))


def prepare(config: ConfigDict, corpora: Corpora) -> ScmLearner:
    check_fields(config, FIELD_RULES)
    rules, roots = rule_set(config.grammar.rules), root_categories(config)
    dictionary = tag_dictionary(
        corpora.labelled, config.dictionary.tokens, config.dictionary.cutoff
    )
    if not dictionary.entries:
        raise InputError("the tag dictionary is empty: no word has a category", "data.labelled")
    if not corpora.raw:
        raise InputError("scm learns from raw text, and has none", "data.raw")
    short = (s for s in corpora.raw if 0 < len(s.words) <= config.data.max_length)
    raw = first_tokens(short, config.data.raw_tokens)
    if not raw:
        raise InputError("no sentence fits data.max_length and data.raw_tokens", "data.raw")
    counts = word_counts(raw)
    if counts.keys().isdisjoint(dictionary.entries):
        raise InputError("the raw text shares no word with the tag dictionary", "data.raw")

    grammar = IndexedGrammar.from_tags(dictionary.tags(), rules)
    vocabulary = Vocabulary(tuple(sorted(counts.keys() | dictionary.entries.keys())))
    productions = lexicon_productions(grammar, vocabulary, dictionary)
    p_cat = category_probabilities(config, grammar, dictionary, counts)
    terminal = terminal_means(
        config.prior.emission_smoothing, grammar, productions, vocabulary, dictionary, counts, p_cat
    )
    context = None
    if config.context != "none":
        context = context_means(config.context, config.prior.sigma, grammar, p_cat)
    prior = jax.device_put(build_prior(config.alpha, productions, p_cat, terminal, context))

    weights = np.asarray(sampler.mean_weights(jnp.zeros_like(prior.alpha), prior))
    sentences, trees = best_trees(productions, weights, [vocabulary.encode(s.words) for s in raw])
    untrained = ScmModel(grammar.categories, productions, weights, vocabulary, roots, np.log(p_cat))
    unknown = sum(n for word, n in counts.items() if word not in dictionary.entries)
    statistics = {
        "tags": len(dictionary.tags()),
        "categories": len(grammar.categories),
        "binary_rules": len(grammar.binary),
        "raw_sentences_too_long": sum(len(s.words) > config.data.max_length for s in corpora.raw),
        "raw_tokens": counts.total(),
        "raw_unknown_share": 100 * unknown / counts.total(),
        "raw_parsed_share": 100 * len(sentences) / len(raw),
    }
    hyper = sampler.Hyper(burn_in=int(config.burn_in * config.steps))
    batch_size = min(config.batch_size, len(sentences))
    return ScmLearner(untrained, prior, hyper, sentences, trees, batch_size, statistics)


def best_trees(
    productions: Productions,
    weights: Float[np.ndarray, "productions"],
    sentences: Sequence[Int[np.ndarray, "words"]],
) -> tuple[list[Int[np.ndarray, "words"]], Trees]:
    """The sentences that have a parse, and the best tree of each."""
    grammar = weighted_grammar(productions, weights)

    def parse(words: Int[np.ndarray, "words"]) -> Int[np.ndarray, "nodes 3"] | None:
        chart, n = Chart(grammar, words), len(words)
        scores = chart.scores(0, n) + weights[FIRST_ROOT : productions.first_binary]
        root = int(scores.argmax())
        if scores[root] == -np.inf:
            return None
        return np.vstack([[FIRST_ROOT + root, 0, n], chart.tree(root, 0, n)])

    results = zip(sentences, map_in_threads(parse, sentences), strict=True)
    parsed = [(words, tree) for words, tree in results if tree is not None]
    if not parsed:
        raise InputError("no sentence has a parse under this dictionary and rule set", "data.raw")
    nodes = max_tree_nodes(max(len(words) for words, _ in parsed), grammar.tallest_unary)
    padded = np.stack([np.pad(tree, ((0, nodes - len(tree)), (0, 0))) for _, tree in parsed])
    return [words for words, _ in parsed], Trees(*jnp.moveaxis(jnp.int32(padded), -1, 0))
