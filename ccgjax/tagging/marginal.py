"""The marginal likelihood of all the derivations that a tag dictionary allows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache, lru_cache

import jax
import jax.numpy as jnp
import numpy as np
from flax import struct
from jaxtyping import Array, Bool, Float, Int

from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.tag_dictionary import TagDictionary
from ccgjax.errors import InputError
from ccgjax.forest.build.bitset import MAX_WORDS, live_grammar
from ccgjax.forest.inside_outside import inside
from ccgjax.forest.packed import Forest, build_forest
from ccgjax.grammar.category import Category, without_nb
from ccgjax.grammar.productions import FIRST_ROOT, IndexedGrammar
from ccgjax.grammar.rules import RuleSet

_indexed = lru_cache(maxsize=4)(IndexedGrammar.from_tags)


class Derivations(struct.PyTreeNode):
    """A packed forest in which each token is a word of its own, with its own lexical entries."""

    parsed: Bool[Array, "sentences"]  # whether a sentence has any derivation
    _forest: Forest
    _entry_word: Int[Array, "entries"]
    _entry_category: Int[Array, "entries"]
    _first_entry: int = struct.field(pytree_node=False)
    _shape: tuple[int, int] = struct.field(pytree_node=False)  # of the scores


def derivations_alike(
    categories: tuple[Category, ...],
    batches: Sequence[Sequence[Sentence]],
    dictionary: TagDictionary,
    rules: RuleSet,
    roots: Sequence[Category],
) -> Iterator[Derivations]:
    """Each batch's, padded to one shape but for the forest's own size, which is a power of four.

    A word that the dictionary lacks may take any of `categories`.
    """
    if not all(batch and all(0 < len(s.words) <= MAX_WORDS for s in batch) for batch in batches):
        raise InputError(f"a forest needs sentences, each of 1 to {MAX_WORDS} words")
    plain = [without_nb(category) for category in categories]

    @cache
    def columns(word: str) -> list[int]:
        listed = set(dictionary.entries.get(word, plain))
        return [column for column, category in enumerate(plain) if category in listed]

    grammar = _indexed(categories, rules)
    lexicons = [[columns(word) for s in batch for word in s.words] for batch in batches]
    size, words = max(map(len, batches)), max(map(len, lexicons))
    entries = max(sum(map(len, lexicon)) for lexicon in lexicons)

    def of_batch(batch: Sequence[Sentence], lexicon: list[list[int]]) -> Derivations:
        productions = grammar.with_lexicon(lexicon)
        live = np.ones(productions.size, bool)
        live[FIRST_ROOT : productions.first_binary] = [c in roots for c in grammar.categories]
        tokens = np.arange(len(lexicon), dtype=np.int32)
        sentences = np.split(tokens, np.cumsum([len(s.words) for s in batch])[:-1])
        forest = build_forest(live_grammar(productions, live), sentences, size)
        spare = 0, entries - len(productions.entry_category)  # no edge uses them
        return Derivations(
            forest.top != 0,
            forest,
            jnp.asarray(np.pad(np.repeat(tokens, np.diff(productions.entry_start)), spare)),
            jnp.asarray(np.pad(productions.entry_category, spare)),
            productions.first_entry,
            (words, len(categories)),
        )

    return map(of_batch, batches, lexicons)


@jax.jit
def marginal_loss(
    scores: Float[Array, "words categories"], derivations: Derivations
) -> Float[Array, "sentences"]:
    """-log Σ over derivations of exp(Σ over words of its category's score); 0 if there are none.

    Its gradient in a score is minus the posterior probability that the word has that category.
    """
    if scores.shape != derivations._shape:
        raise InputError(f"expected shape {derivations._shape}, got {scores.shape}", "scores")
    entries = scores[derivations._entry_word, derivations._entry_category]
    weights = jnp.pad(entries, (derivations._first_entry, 0))
    # The outside pass would give the gradient sooner, but no forward mode or second derivatives.
    forest = derivations._forest
    return jnp.where(derivations.parsed, -inside(forest, weights)[forest.top], 0)
