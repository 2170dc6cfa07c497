"""Prepares a corpus for the sampler: the grammar, the prior and each sentence's first tree."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import cycle, islice

import jax
import numpy as np
from jaxtyping import Float, Int
from ml_collections import ConfigDict

from ccgjax.corpus.vocabulary import Vocabulary
from ccgjax.corpus.weak_supervision import (
    lexicon_productions,
    root_categories,
    tag_dictionary,
    usable_raw,
    why_burn_in_is_lost,
    word_counts,
)
from ccgjax.errors import InputError
from ccgjax.fields import check_fields
from ccgjax.forest.build.pcfg import Chart, weighted_grammar
from ccgjax.forest.packed import Trees, max_tree_nodes
from ccgjax.grammar.productions import FIRST_ROOT, IndexedGrammar, Productions
from ccgjax.grammar.rules import rule_set
from ccgjax.models.interface import Corpora, Recipe
from ccgjax.models.scm.model import ScmModel
from ccgjax.models.scm.parameters import mean_weights
from ccgjax.models.scm.prior import (
    build_prior,
    category_probabilities,
    context_means,
    terminal_means,
)
from ccgjax.models.scm.settings import FIELD_RULES
from ccgjax.models.scm.subtrees import SPANS
from ccgjax.models.scm.sweeps import ScmLearner
from ccgjax.runtime.mesh import Shards
from ccgjax.runtime.threads import map_in_threads


def prepare(config: ConfigDict, corpora: Corpora) -> ScmLearner:
    check_fields(config, FIELD_RULES)
    rules, roots, shards = (
        rule_set(config.grammar.rules),
        root_categories(config),
        Shards.of(config),
    )
    dictionary = tag_dictionary(
        corpora.labelled, config.dictionary.tokens, config.dictionary.cutoff
    )
    raw = usable_raw(config, corpora.labelled, corpora.raw, dictionary)
    counts = word_counts(raw)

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

    weights = np.asarray(mean_weights(np.zeros(len(prior.alpha), np.float32), prior))
    encoded = [vocabulary.encode(sentence.words) for sentence in shards.own(raw)]
    parsed = best_trees(productions, weights, encoded)
    sentences = [words for words, _ in parsed]
    lengths = shards.gather(np.array([len(words) for words in sentences], np.int32))
    if not len(lengths):
        cause = (
            f"no sentence has a parse under this dictionary and the {config.grammar.rules} rules"
        )
        raise InputError(f"{cause}; add entries, or try other grammar.rules", "data.raw")
    nodes = max_tree_nodes(int(lengths.max()), int(productions.unary_depth.max()))
    trees = np.zeros((3, len(parsed), nodes), np.int32)
    for row, (_, tree) in enumerate(parsed):
        trees[:, row, : len(tree)] = tree.T
    unknown = sum(n for word, n in counts.items() if word not in dictionary.entries)
    return ScmLearner(
        ScmModel(grammar.categories, productions, weights, vocabulary, roots, np.log(p_cat)),
        prior,
        sentences,
        Trees(*trees),
        first=int(shards.gather(np.array([len(sentences)]))[: shards.host].sum()),
        lengths=lengths,
        burn_in=_burn_in(config),
        least_live_weight=least_live_weight(config.alpha, counts.total()),
        proposals=config.mixing.proposals,
        spans=tuple(islice(cycle(SPANS), config.mixing.subtrees)),
        batch_size=config.batch_size,
        shards=shards,
        statistics={
            "tags": len(dictionary.tags()),
            "categories": len(grammar.categories),
            "binary_rules": len(grammar.binary),
            "raw_sentences_too_long": sum(
                len(sentence.words) > config.data.max_length for sentence in corpora.raw
            ),
            "raw_tokens": counts.total(),
            "raw_unknown_share": 100 * unknown / counts.total(),
            "raw_parsed_share": 100 * len(lengths) / len(raw),
        },
    )


def least_live_weight(alpha: ConfigDict, tokens: int) -> float:
    """A log: e⁻⁵ of the least weight that one use earns, within the range of the sparse draws."""
    heaviest = max(alpha.root, alpha.binary, alpha.unary, alpha.terminal) + tokens
    return max(-5 - math.log(heaviest), -30)


def best_trees(
    productions: Productions,
    weights: Float[np.ndarray, "productions"],
    sentences: Sequence[Int[np.ndarray, "words"]],
) -> list[tuple[Int[np.ndarray, "words"], Int[np.ndarray, "nodes 3"]]]:
    """The sentences that have a parse, each with its best tree."""
    grammar = weighted_grammar(productions, weights)

    def parse(words: Int[np.ndarray, "words"]) -> Int[np.ndarray, "nodes 3"] | None:
        chart, n = Chart(grammar, words), len(words)
        scores = chart.scores(0, n) + weights[FIRST_ROOT : productions.first_binary]
        root = int(scores.argmax())
        if scores[root] == -np.inf:
            return None
        return np.vstack([[FIRST_ROOT + root, 0, n], chart.tree(root, 0, n)])

    results = zip(sentences, map_in_threads(parse, sentences), strict=True)
    return [(words, tree) for words, tree in results if tree is not None]


def _burn_in(config: ConfigDict) -> int:
    return int(config.burn_in * config.steps)


# The batches run in threads of their own, and XLA's pool only slows such small operations.
RECIPE = Recipe(prepare, why_not_extended=partial(why_burn_in_is_lost, _burn_in), cpu_threads=1)
