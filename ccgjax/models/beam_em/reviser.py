"""Puts a sentence to the prior's network, in terms that mean the same in every language.

A tag is given as its traits, such as "takes a noun phrase on its left". A word is given as the
traits of its likely tags, and as the company that it keeps in the raw text: the families of the
words on either side of it, and of all the words that end as it does. Stored priors and models
depend on what this module computes.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int
from scipy import sparse

from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.grammar.category import Atom, Category, Functor
from ccgjax.models.beam_em import network
from ccgjax.models.beam_em.charts import Arcs, ChartParser, Leaves
from ccgjax.models.beam_em.pooling import FREQUENCY_TOKENS, RARE_COUNT, SHAPES, letters, shape
from ccgjax.models.beam_em.prior import FAMILIES, family, modifies, phrase, results
from ccgjax.tagging.scores import LONGEST_WITH_HEADS

CANDIDATES = 12  # of a word's tags; each of the others keeps OTHER_TAGS of its probability
OTHER_TAGS = 0.05
CHART_SHARE = 0.3  # of a head's probability, since the network is too sure in a new language
WIDTHS = 32, 64, LONGEST_WITH_HEADS  # each is a compilation
MOST_WORDS, GUESSED_AT_ONCE = 20_000, 1000
USUAL_TOKENS = 2.0  # with the text's average company, which every word is given beside its own

_PHRASES = "N", "NP", "PP", "S", "VP", "M"
TRAITS = (
    *FAMILIES,
    *(f"gives {name}" for name in ("N", "NP", "PP", "S", ";")),
    *(f"modifies {name}{slash}" for name in _PHRASES for slash in "/\\"),
    *(f"within {name}" for name in _PHRASES),
    *(f"first {slash}{name}" for name in _PHRASES[:-1] for slash in "/\\"),
    *(f"S[{feature}]" for feature in ("dcl", "b", "adj", "to", "em", "ng", "pss")),
    "takes /", "takes \\", "takes a clause", "takes a subject", "quote",
)  # fmt: skip
_BARRIERS = [TRAITS.index(t) for t in (",", "verb", "conj", "open", "close", ":", "quote", "N")]


def traits(tag: Category) -> list[int]:
    """How often the tag has each of TRAITS."""
    *outer, last = results(tag)
    functors = [part for part in outer if isinstance(part, Functor)]
    names = [family(tag), *(f"first {f.slash}{phrase(f.argument)}" for f in functors[:1])]
    names += [f"takes {f.slash}" for f in functors]
    names += ["takes a clause" for f in functors if phrase(f.argument) in ("S", "VP")]
    names += ["takes a subject" for f in functors if phrase(f) == "VP"]
    if isinstance(last, Functor):
        names.append(f"modifies {phrase(last.result)}{last.slash}")
        if isinstance(last.result, Functor) and modifies(last.result):
            names.append(f"within {phrase(last.result.result)}")
        last = results(last.result)[-1]
    elif isinstance(last, Atom):
        names.append("quote" if last.name in ("LQU", "RQU") else f"gives {last.name}")
    if phrase(last) == "S":
        names.append(str(last))
    return [*map(names.count, TRAITS)]


@dataclass(frozen=True, eq=False)
class Reviser:
    parameters: network.Parameters
    tags: tuple[Category, ...]
    entries: Mapping[str, Collection[int]]  # each listed word's tags
    keys: tuple[str, ...]  # words and endings, as `_keys` writes them
    # By key: the mean of the families on either side, less the text's, and the count of tokens.
    company: Float[np.ndarray, "keys 2*families"]
    counts: Float[np.ndarray, "keys"]
    tag_shares: Float[np.ndarray, "tags"]  # of the text

    @staticmethod
    def of(
        parameters: network.Parameters,
        tags: Sequence[Category],
        entries: Mapping[str, Collection[int]],
        guess: Callable[[Sequence[str]], Leaves],
        text: Sequence[Sentence],
    ) -> Reviser:
        words, seen = zip(*Counter(w for s in text for w in s.words).most_common(), strict=True)
        of_tags = np.eye(len(FAMILIES))[[FAMILIES.index(family(tag)) for tag in tags]]
        # Rarer words than the first MOST_WORDS count as the mean of the last of those.
        kept, counts = words[:MOST_WORDS], np.array(seen[:MOST_WORDS], float)
        parts = range(0, len(kept), GUESSED_AT_ONCE)
        guesses = np.vstack([guess(kept[at : at + GUESSED_AT_ONCE]) for at in parts])
        rare, edge = guesses[parts[-1] :].mean(0) @ of_tags, np.array(FAMILIES) == "edge"
        families = np.vstack([guesses @ of_tags, rare, edge])
        number = {word: at for at, word in enumerate(kept)} | {"": len(kept) + 1}
        tokens = np.array([number.get(w, len(kept)) for s in text for w in (*s.words, "")])
        cells = np.ones(len(tokens)), (tokens, np.roll(tokens, 1))
        follows = sparse.csr_array(cells, (len(families),) * 2)
        sums = np.hstack([follows @ families, follows.T @ families])[: len(kept)]
        usual = sums.sum(0) / counts.sum()

        keys: dict[str, int] = {}
        rows = np.array([[keys.setdefault(key, len(keys)) for key in _keys(w)] for w in kept])
        # An ending must not be all of one frequent word.
        weights = np.column_stack([np.ones(len(kept)), counts**-0.5, counts**-0.5])
        members = weights.ravel(), (rows.ravel(), np.arange(len(kept)).repeat(3))
        pool = sparse.csr_array(members, (len(keys), len(kept)))
        totals = pool @ counts
        means = (pool @ sums + USUAL_TOKENS * usual) / (totals[:, None] + USUAL_TOKENS)
        company = (4 * (np.sqrt(means) - np.sqrt(usual))).astype(np.float16)
        shares = (counts @ guesses / counts.sum()).astype(np.float32)
        tables = company, totals.astype(np.float32), shares
        return Reviser(parameters, tuple(tags), entries, tuple(keys), *tables)

    def __call__(
        self, parser: ChartParser, words: Sequence[str], leaves: Leaves
    ) -> tuple[Leaves, Arcs | None]:
        """The probabilities of a sentence's tags, and of its heads unless it is too long."""
        if len(words) > WIDTHS[-1]:
            return leaves, None
        inputs, chosen = self.inputs(parser, words, leaves)
        padded = inputs.padded(next(width for width in WIDTHS if len(words) <= width))
        tags, arcs = map(np.asarray, network.predict(self._on_device, padded))
        revised = OTHER_TAGS * leaves / leaves.sum(1, keepdims=True)
        np.put_along_axis(revised, chosen, tags[: len(words), : chosen.shape[1]], 1)
        own = arcs[: len(words), : len(words)]
        return revised, own + CHART_SHARE * (np.asarray(inputs.arcs) - own)

    def inputs(
        self, parser: ChartParser, words: Sequence[str], leaves: Leaves
    ) -> tuple[network.Inputs, Int[np.ndarray, "words candidates"]]:
        """With each word's candidate tags, which are fewer than CANDIDATES in a tiny grammar."""
        leaves = leaves / leaves.sum(1, keepdims=True)
        tags, arcs = parser.tags_and_arcs(leaves)
        chosen = np.argsort(-(leaves + tags), 1, kind="stable")[:, :CANDIDATES]
        listed = np.zeros_like(leaves)
        for row, word in zip(listed, words, strict=True):
            row[list(self.entries.get(word, ()))] = 1
        shares = np.take_along_axis(np.stack([leaves, tags, listed], -1), chosen[..., None], 1)
        spare = (0, 0), (0, CANDIDATES - chosen.shape[1]), (0, 0)

        keys, (places, company, counts, scale) = [*map(_keys, words)], self._lookup
        rows = np.array([[places.get(key, -1) for key in own] for own in keys])
        seen, is_listed, found = counts[rows], listed.any(1), tags @ self._traits
        features = (
            found,
            leaves @ self._traits,
            np.eye(3)[np.where(is_listed, 0, 1 + (seen[:, 0] > RARE_COUNT))],
            np.eye(len(SHAPES))[[SHAPES.index(shape(word)) for word in words]],
            np.log1p(scale * seen[:, :1]) / 3,
            np.minimum(np.log1p(seen) / 4, 1.25),  # a longer text than any source's says no more
            company[rows].reshape(len(words), -1),
            np.tile(np.sqrt(self.tag_shares @ self._traits), (len(words), 1)),
        )
        forms = np.unique([own[:2] for own in keys], return_inverse=True)[1].reshape(-1, 2)
        floats = np.hstack(features), found[:, _BARRIERS], forms, arcs, np.pad(shares, spare)
        described = np.pad(self._traits[chosen], spare).astype(np.int8)
        parts = *(part.astype(np.float32) for part in floats), described, np.ones(len(words), bool)
        return network.Inputs(*parts), chosen

    @cached_property
    def _traits(self) -> Float[np.ndarray, "tags traits"]:
        return np.array([*map(traits, self.tags)], np.float32)

    @cached_property
    def _lookup(self) -> tuple[dict[str, int], np.ndarray, np.ndarray, float]:
        """The tables get a last row for any other key."""
        tokens = self.counts[[key[0] == "=" for key in self.keys]].sum(dtype=float)
        tables = np.pad(self.company, ((0, 1), (0, 0))), np.append(self.counts, 0)
        return {key: at for at, key in enumerate(self.keys)}, *tables, FREQUENCY_TOKENS / tokens

    @cached_property
    def _on_device(self) -> network.Parameters:
        return jax.tree.map(lambda part: jnp.asarray(part, jnp.float32), self.parameters)

    def store(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        arrays = {f"network.{name}": np.asarray(part) for name, part in self.parameters.items()}
        tables = {"company": self.company, "counts": self.counts, "tag_shares": self.tag_shares}
        return {"keys": list(self.keys)}, {f"reviser.{n}": a for n, a in (arrays | tables).items()}

    @staticmethod
    def restore(
        description: Mapping[str, Any],
        arrays: Mapping[str, np.ndarray],
        tags: tuple[Category, ...],
        entries: Mapping[str, Collection[int]],
    ) -> Reviser:
        prefix, keys = "reviser.network.", tuple(description["keys"])
        layers: dict = {
            n.removeprefix(prefix): a for n, a in arrays.items() if n.startswith(prefix)
        }
        tables = [arrays[f"reviser.{name}"] for name in ("company", "counts", "tag_shares")]
        if [*map(len, tables)] != [len(keys), len(keys), len(tags)]:
            raise InputError("damaged: its words do not match its arrays")
        return Reviser(layers, tags, entries, keys, *tables)


def _keys(word: str) -> tuple[str, str, str]:
    spelt = letters(word)
    return f"={word}", f"2{spelt[-2:]}", f"3{spelt[-3:]}"
