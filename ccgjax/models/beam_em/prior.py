"""What other languages' treebanks say about categories and rules, as log-linear weights.

Given its categories, a sentence's derivation hardly depends on the language: the slashes already
hold the word order. So a rule's log weight is a sum over features that name no word, from the rule
itself down to kinds of category with the directions left out, and over how common the dictionary
makes its categories. `fitting` learns the weights.
"""

from __future__ import annotations

import math
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse

from ccgjax.errors import InputError
from ccgjax.grammar.category import (
    CONJ,
    Atom,
    Category,
    Conjunct,
    Functor,
    arity,
    without_features,
)
from ccgjax.grammar.combinators import BACKWARD_RULES
from ccgjax.grammar.productions import IndexedGrammar
from ccgjax.grammar.rules import RuleSet
from ccgjax.grammar.steps import Step, licensed_steps
from ccgjax.models.beam_em.grammar import RULES, Potentials, RatioGrammar

BUNDLED = Path(__file__).with_name("prior.npz")
VERSION = 2  # version 1 has no network
TABLES = "evidence", "tags", "rules", "contexts"

# A constituent's context is the family of the tag on either side.
FAMILIES = (
    "edge", ",", ".", "open", "close", ":", "conj", "N", "NP", "verb", "aux", "n/", "n\\", "v/",
    "v\\", "m/", "m\\", "det/", "det\\", "mark/", "mark\\", "other",
)  # fmt: skip
_ATOM_FAMILIES = {
    "LRB": "open", "LQU": "open", "RRB": "close", "RQU": "close", ";": ":", "S": "verb",
}  # fmt: skip
_VP = Category.parse(r"S\NP")
# Starting weights, where they differ from those of EM.
_RULE_WEIGHTS = {"coord": 1.0, "mconj": 0.1, "fxc": 0.02, "bc": 0.02}

Features = Mapping[str, float]


class Design(NamedTuple):
    """Rows of features, with a column for each name."""

    names: tuple[str, ...]
    matrix: sparse.csr_array

    @staticmethod
    def of(rows: Sequence[Features]) -> Design:
        columns: dict[str, int] = {}
        indices = [columns.setdefault(name, len(columns)) for row in rows for name in row]
        values = np.array([value for row in rows for value in row.values()], np.float32)
        starts = np.cumsum([0, *map(len, rows)])
        return Design(tuple(columns), sparse.csr_array((values, indices, starts)))


class Table(NamedTuple):
    """Weights by feature. The last row is of zeros, for any feature that has none."""

    rows: Mapping[str, int]
    weights: Float[np.ndarray, "features+1 columns"]

    @staticmethod
    def of(names: Iterable[str], weights: Float[np.ndarray, "features columns"]) -> Table:
        padded = np.pad(weights, ((0, 1), (0, 0))).astype(np.float32)
        return Table({name: row for row, name in enumerate(names)}, padded)

    def find(self, names: Iterable[str]) -> Int[np.ndarray, "names"]:
        return np.array([self.rows.get(name, -1) for name in names])

    def scores(self, design: Design) -> Float[np.ndarray, "rows columns"]:
        return design.matrix @ self.weights[self.find(design.names)]


class Prior(NamedTuple):
    evidence: Table  # for `pooling`: by kind of evidence and of word
    tags: Table  # for `pooling`: by a tag's features and the shape of a word
    rules: Table
    contexts: Table  # by a category's features, and the family before it and then after it
    network: Mapping[str, np.ndarray] = MappingProxyType({})  # for `reviser`; empty if it has none

    def save(self, path: Path) -> None:
        arrays = {"version": np.array(VERSION)}
        arrays |= {f"network.{n}": np.asarray(a, np.float16) for n, a in self.network.items()}
        for name, table in zip(TABLES, self[:4], strict=True):
            arrays[f"{name}_features"] = np.frombuffer("\n".join(table.rows).encode(), np.uint8)
            arrays[name] = table.weights[:-1].astype(np.float16)
        with path.open("wb") as file:
            np.savez_compressed(file, **arrays)  # type: ignore[arg-type]

    @staticmethod
    def load(path: Path = BUNDLED) -> Prior:
        try:
            with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
                if arrays["version"] > VERSION:
                    raise InputError("this prior is of a later format; upgrade ccgjax", str(path))
                names = (arrays[f"{n}_features"].tobytes().decode() for n in TABLES)
                pairs = zip(names, TABLES, strict=True)
                tables: list = [Table.of(text.split("\n"), arrays[name]) for text, name in pairs]
                layers = (name for name in arrays if name.startswith("network."))
                return Prior(*tables)._replace(
                    network={n.partition(".")[2]: arrays[n] for n in layers}
                )
        except OSError as error:
            raise InputError(f"cannot read the prior: {error.strerror}", str(path)) from error
        except (KeyError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError("not a prior of scm_best", str(path)) from error


@dataclass(frozen=True, eq=False)
class FeaturedGrammar:
    """A dictionary's grammar, with the features by which a prior weighs it."""

    grammar: RatioGrammar
    start: Float[np.ndarray, "productions"]  # the weights that the features multiply
    rules: Design
    contexts: Design
    families: Float[np.ndarray, "tags+1 families"]  # one-hot; the last row is the sentence's edge

    @staticmethod
    def of(
        shares: Mapping[Category, float], rules: str, roots: Sequence[Category]
    ) -> FeaturedGrammar:
        """`shares` has each tag's estimated share of the tokens."""
        grammar = _with_coordination(list(shares), rules)
        start = grammar.prior_weights(roots)
        for at, step in enumerate(grammar.steps, grammar.productions.first_binary):
            start[at] = 1 if step.children[0] == CONJ else _RULE_WEIGHTS.get(step.rule, start[at])
        common = _commonness(shares, grammar.categories)
        of_roots = [
            _named("root", "", kind(c), f"={c}", f"~{family(c)}") | {"root share": common[c]}
            for c in grammar.categories
        ]
        rows = [{}, *of_roots, *(_step_features(step, common) for step in grammar.steps)]
        contexts = [_named("category", kind(c), f"~{family(c)}") for c in grammar.categories]
        families = [FAMILIES.index(name) for name in (*map(family, shares), "edge")]
        one_hot = np.eye(len(FAMILIES), dtype=np.float32)[families]
        return FeaturedGrammar(grammar, start, Design.of(rows), Design.of(contexts), one_hot)

    def potentials(self, prior: Prior) -> Potentials:
        return self.weighed(prior.rules.scores(self.rules), prior.contexts.scores(self.contexts))

    def weighed(
        self,
        rules: Float[np.ndarray, "productions 1"],
        contexts: Float[np.ndarray, "categories 2*families"],
    ) -> Potentials:
        sides = np.split(np.exp(contexts.T, dtype=np.float32), 2)
        before, after = (self.families @ side for side in sides)
        return Potentials(self.start * np.exp(rules[:, 0]), before, after)


def coordinating_rules(name: str) -> RuleSet:
    """A comma can coordinate only by a rule, and verb-final languages need crossed composition."""
    rules, crossed = RULES[name], ("fxc",) if name == "wide" else ()
    return RuleSet((*rules.binary, *crossed, "mconj", "coord"), rules.unary)


def _with_coordination(tags: Sequence[Category], rules: str) -> RatioGrammar:
    """The tags, and the categories that can be built from them."""
    steps = {
        (parent, *children)
        for parent, children, _ in licensed_steps(tags, coordinating_rules(rules))
        if not isinstance(parent, Conjunct) or _coordinates(parent.inner)
    }
    number = {tag: at for at, tag in enumerate(tags)}
    while True:
        usable = [step for step in steps if all(child in number for child in step[1:])]
        if not (new := sorted({step[0] for step in usable} - number.keys())):
            break
        number |= {category: at for at, category in enumerate(new, len(number))}
    rows = sorted([number[category] for category in step] for step in usable)
    binary, unary = (
        np.array([row for row in rows if len(row) == size], np.int32).reshape(-1, size)
        for size in (3, 2)
    )
    closed = IndexedGrammar(tuple(number), binary, unary)
    return RatioGrammar(closed.categories, len(tags), closed.with_lexicon([]))


def _coordinates(category: Category) -> bool:
    if isinstance(category, Functor) and modifies(category):
        return phrase(category.result) != "M"
    return phrase(category) != "X" or (kind(category) == "V/NP" and arity(category) < 3)


def _commonness(
    shares: Mapping[Category, float], categories: Sequence[Category]
) -> dict[Category, float]:
    """The log share of the tokens that are or give each category, scaled to lie around zero."""
    totals: Counter[Category] = Counter()
    for tag, share in shares.items():
        for result in results(tag):
            totals.update(dict.fromkeys((result, without_features(result)), share))
    return {category: math.log(totals[category] + 0.002) / 2 + 2 for category in categories}


def _step_features(step: Step, common: Mapping[Category, float]) -> Features:
    parent, children, rule, _ = step
    if len(children) == 1:
        change = f"{kind(children[0])} > {kind(parent)}"
        named = _named(rule, "", change, f"|{undirected(change)}", f"={children[0]} > {parent}")
        shares = dict.fromkeys((f"{rule} share", f"{undirected(change)} share"), common[parent])
        return named | shares | {"child share": common[children[0]]}
    left, right = children
    functor, other = (right, left) if rule in BACKWARD_RULES or rule == "rp" else children
    either = "|" + (rule.replace("b", "f") if rule in BACKWARD_RULES else rule)
    pairs = f"{kind(left)} {kind(right)}", f"={left} {right}", f"~{family(left)} {family(right)}"
    return (
        _named(rule, "", f"{kind(left)} _", f"_ {kind(right)}", *pairs)
        | _named(either, undirected(kind(functor)), undirected(f"{kind(functor)} {kind(other)}"))
        | {f"{either} {modifies(functor)} functor share": common[functor]}
        | {f"{either} {modifies(functor)} argument share": common[other]}
    )


def tag_features(tag: Category) -> Features:
    exact, rough = f"={tag}", kind(tag)
    return _named(
        "tag", exact, rough, *(f"|{undirected(t)}" for t in (exact, rough)), f"~{family(tag)}"
    )


def _named(prefix: str, *names: str) -> dict[str, float]:
    return {f"{prefix} {name}": 1.0 for name in names}


def undirected(text: str) -> str:
    return text.replace("/", "|").replace("\\", "|")


# Stored priors and models depend on what the functions below compute.


def modifies(category: Category) -> bool:
    return isinstance(category, Functor) and category.result == category.argument


def results(category: Category) -> list[Category]:
    """The category, and what it gives after each argument, down to an atom or a modifier."""
    if isinstance(category, Functor) and not modifies(category):
        return [category, *results(category.result)]
    return [category]


def phrase(category: Category) -> str:
    if isinstance(category, Atom):
        return category.name
    return "VP" if without_features(category) == _VP else "M" if modifies(category) else "X"


@lru_cache(maxsize=1 << 14)
def kind(category: Category) -> str:
    """What it gives in the end, and what it takes first: `(NP\\NP)/NP` is `mNP\\/NP`."""
    if isinstance(category, Conjunct):
        return f"&{kind(category.inner)}"
    if not isinstance(category, Functor) or phrase(category) == "VP":
        return phrase(category)
    if modifies(category):
        return f"m{phrase(category.result)}{category.slash}"
    last = kind(results(category)[-1])
    return f"{'V' if last == 'S' else last}{category.slash}{phrase(category.argument)}"


@lru_cache(maxsize=1 << 14)
def family(category: Category) -> str:
    """One of FAMILIES, which are much like parts of speech with a direction."""
    if isinstance(category, Atom):
        name = _ATOM_FAMILIES.get(category.name, category.name)
        return name if name in FAMILIES else "other"
    if not isinstance(category, Functor):
        return "conj"
    if modifies(category):
        if category != without_features(category) and kind(results(category.result)[-1]) == "S":
            return "aux"
        modified = {"N": "n", "NP": "n", "S": "v", "VP": "v"}.get(phrase(category.result), "m")
        return modified + category.slash
    if phrase(category.argument) == "N":
        return "det" + category.slash
    last = results(category)[-1]
    is_verb = isinstance(last, Atom) and last.name == "S" and last.feature not in ("em", "to")
    return "verb" if is_verb else "mark" + category.slash
