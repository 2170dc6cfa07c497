"""Between sentences and the chart's padded arrays. These functions run on the host."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import product

import jax
import numpy as np
from jaxtyping import Float

from ccgjax.chart.trees import NONE, Trees
from ccgjax.chart.weighted import Grammar
from ccgjax.corpus.sentence import Results, Sentence
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.heads import FUNCTOR, functor_head
from ccgjax.grammar.rules import name_rule
from ccgjax.grammar.unification import unifies

Constituent = tuple[int, int, tuple[Category, ...]]  # start, end, and categories from the top


def to_sentences(
    grammar: Grammar, trees: Trees, sentences: Sequence[Sentence | Sequence[str]]
) -> list[Sentence]:
    """Gives sentences the derivations in `trees`, with their supertags and heads.

    Args:
        grammar: The grammar that gave the trees.
        trees: From `best` or `sample`, with one batch axis.
        sentences: A `Sentence` or a list of words for each tree.

    Returns:
        A `Sentence` for each. Where there is no tree, its `derivation` is None.

    Examples:
        >>> g = chart.grammar("N N/N", roots="NP")
        >>> trees = chart.best(g, jnp.zeros((1, 3, 2)), jnp.array([2]))
        >>> (parsed,) = chart.to_sentences(g, trees, [["old", "dogs"]])
        >>> str(parsed.derivation.category), parsed.heads
        ('NP', (2, 0))
    """
    _, starts, ends, chains = jax.device_get(trees)
    if starts.shape[:-1] != (len(sentences),):
        raise InputError(f"{len(sentences)} for trees of {list(starts.shape[:-1])}", "sentences")
    found = Results()
    for at, sentence in enumerate(map(_as_sentence, sentences)):
        if ends[at, 0] == NONE:
            nothing: dict = dict.fromkeys(("derivation", "supertags", "heads", "dependencies"))
            found.append(replace(sentence, **nothing))
            continue
        if ends[at, 0] != len(sentence.words):
            cause = f"it has {len(sentence.words)} words, and its tree has {ends[at, 0]}"
            raise InputError(cause, f"sentences[{at}]")
        built: list[Derivation] = []
        for node in reversed(range(2 * len(sentence.words) - 1)):
            is_word = ends[at, node] - starts[at, node] == 1
            children = () if is_word else (built.pop(), built.pop())
            for number in chains[at, node][chains[at, node] != NONE][::-1]:
                children = (_node(grammar.categories[number], children),)  # type: ignore[assignment]
            built += children
        found.append(sentence.with_derivation(built[0], FUNCTOR))
    return found


def _node(category: Category, children: tuple[Derivation, ...]) -> Derivation:
    if not children:
        return Derivation(category)
    below = tuple(child.category for child in children)
    rule = name_rule(category, below)
    return Derivation(category, children, rule, functor_head(rule, *below) if below[1:] else 0)


def from_sentences(
    grammar: Grammar, sentences: Sequence[Sentence], words: int | None = None
) -> Trees:
    """The sentences' derivations as padded arrays, for `score`.

    Args:
        grammar: What `chart.grammar` gives.
        sentences: With derivations. Where a treebank leaves a feature off a phrase, as in `NP` for
            `NP[nb]`, the phrase gets the category that the rules give it.
        words: The length to pad to. By default, that of the longest sentence.

    Returns:
        `Trees` of NumPy arrays. A sentence has no tree, and so scores minus infinity, if it has no
        derivation or one that the grammar does not allow.

    Examples:
        >>> g = chart.grammar("N N/N", roots="NP")
        >>> trees = chart.best(g, jnp.zeros((1, 3, 2)), jnp.array([2]))
        >>> chart.from_sentences(g, chart.to_sentences(g, trees, [["old", "dogs"]])).tags.tolist()
        [[1, 0]]
    """
    words = _padded([len(sentence.words) for sentence in sentences], words)
    number = {category: at for at, category in enumerate(grammar.categories)}
    parents: dict[tuple[Category, ...], list[Category]] = defaultdict(list)
    for parent, *children in (*grammar.binary_rules, *grammar.unary_rules):
        parents[tuple(children)].append(parent)
    nodes = len(sentences), max(2 * words - 1, 0)
    shapes = (len(sentences), words), nodes, nodes, (*nodes, grammar.rules.depth + 1)
    tags, starts, ends, chains = (np.full(shape, NONE, np.int32) for shape in shapes)
    lexical, roots = set(grammar.tags), set(grammar.roots)
    for at, sentence in enumerate(sentences):
        spellings = _spellings(sentence.derivation, lexical, parents) if sentence.derivation else []
        if tree := next((tree for tree in spellings if tree.category in roots), None):
            tags[at, : len(sentence.words)] = [number[tag] for tag in tree.supertags()]
            for node, (start, end, chain) in enumerate(_constituents(tree)):
                starts[at, node], ends[at, node] = start, end
                chains[at, node, : len(chain)] = [number[category] for category in chain]
    return Trees(tags, starts, ends, chains)  # type: ignore[arg-type]


def _spellings(
    tree: Derivation, tags: set[Category], parents: Mapping[tuple[Category, ...], list[Category]]
) -> list[Derivation]:
    """The tree with the features that the rules give its phrases, the closest spelling first."""

    def branch(node: Derivation, below: list[list[Derivation]]) -> list[Derivation]:
        found: dict[Category, Derivation] = {}
        for children in product(*below):
            for parent in parents.get(tuple(child.category for child in children), ()):
                if parent == node.category or unifies(parent, node.category):
                    found.setdefault(parent, Derivation(parent, children))
        return sorted(found.values(), key=lambda built: built.category != node.category)

    return tree.fold(lambda node, _: [node] if node.category in tags else [], branch)


def _constituents(tree: Derivation) -> list[Constituent]:
    """In preorder."""

    def branch(node: Derivation, below: list[list[Constituent]]) -> list[Constituent]:
        (start, end, chain), *rest = below[0]
        if len(below) == 1:
            return [(start, end, (node.category, *chain)), *rest]
        return [(start, below[1][0][1], (node.category,)), *below[0], *below[1]]

    return tree.fold(lambda node, word: [(word, word + 1, (node.category,))], branch)


def tag_mask(
    grammar: Grammar,
    sentences: Sequence[Sentence | Sequence[str]],
    dictionary: Mapping[str, Iterable[Category | str]] | None = None,
    words: int | None = None,
) -> Float[np.ndarray, "batch words tags"]:
    """What to add to the scores to keep to known tags and to a tag dictionary.

    Args:
        grammar: What `chart.grammar` gives.
        sentences: A `Sentence` or a list of words for each row. A word with a tag in its
            sentence's `known` may have only that one.
        dictionary: The tags that other words may have. A word that it lacks may have any.
        words: The length to pad to. By default, that of the longest sentence.

    Returns:
        `[batch, words, tags]`, with 0 for a tag that is allowed and minus infinity for the others.

    Examples:
        >>> g = chart.grammar("N N/N", roots="NP")
        >>> chart.tag_mask(g, [["old", "dogs"]], {"dogs": ["N"]}).tolist()
        [[[0.0, 0.0], [0.0, -inf]]]
    """
    rows = [_as_sentence(sentence) for sentence in sentences]
    words = _padded([len(row.words) for row in rows], words)
    number = {tag: at for at, tag in enumerate(grammar.tags)}
    mask = np.zeros((len(rows), words, len(number)), np.float32)
    for at, row in enumerate(rows):
        for place, word in enumerate(row.words):
            known = row.known[place] if row.known else None
            if (listed := [known] if known else (dictionary or {}).get(word)) is not None:
                names = listed.split() if isinstance(listed, str) else map(str, listed)
                tags = map(Category.parse, names)
                mask[at, place] = -np.inf
                mask[at, place, [number[tag] for tag in tags if tag in number]] = 0
    return mask


def bracket_mask(
    brackets: Sequence[Iterable[tuple[int, int]] | Sentence], words: int
) -> Float[np.ndarray, "batch words words"]:
    """The `spans` that make known brackets constituents, by forbidding all that crosses them.

    Args:
        brackets: For each sentence, pairs `(start, end)` that stand for `words[start:end]`, or a
            `Sentence`, which gives all the brackets of its derivation, if it has one.
        words: The length to pad to.

    Returns:
        `[batch, words, words]`, by first and last word, with 0 or minus infinity.

    Examples:
        >>> chart.bracket_mask([[(0, 2)]], words=3).tolist()
        [[[0.0, 0.0, 0.0], [0.0, 0.0, -inf], [0.0, 0.0, 0.0]]]
    """
    mask = np.zeros((len(brackets), words, words), np.float32)
    for at, known in enumerate(brackets):
        if isinstance(known, Sentence):
            known = [c[:2] for c in _constituents(known.derivation)] if known.derivation else []
        for start, end in known:
            if not 0 <= start < end <= words:
                raise InputError(f"({start}, {end}) is no span of {words} words", f"brackets[{at}]")
            mask[at, :start, start : end - 1] = mask[at, start + 1 : end, end:] = -np.inf
    return mask


def _as_sentence(given: Sentence | Sequence[str]) -> Sentence:
    if isinstance(given, str):
        raise InputError(f"give each as a list of words, not as the string {given!r}", "sentences")
    return given if isinstance(given, Sentence) else Sentence(tuple(given))


def _padded(lengths: Sequence[int], words: int | None) -> int:
    longest = max(lengths, default=0)
    if words is not None and words < longest:
        raise InputError(f"{words} is less than the longest sentence's {longest}", "words")
    return longest if words is None else words
