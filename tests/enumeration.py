"""All the derivations of a sentence, listed the slow way, and random grammars to list them for."""

import math
from functools import cache
from itertools import product

import numpy as np

from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.heads import marked_heads
from ccgjax.grammar.steps import Step
from ccgjax.parsing.grammar import Costs

CATEGORIES = [Category.parse(name) for name in ("N", "NP", "PP", "S", "S[dcl]")]
TAGS = CATEGORIES[:3]
GRAIN = 8  # scores are whole eighths, so sums are exact and ties are common


def random_case(seed, longest=4):
    """The search reads only the rules' names, so their categories need not fit."""
    random = np.random.default_rng(seed)

    def cost():
        return int(random.integers(3) * random.integers(4)) / GRAIN

    def pick(options):
        return options[random.integers(len(options))]

    steps = {}
    for _ in range(14):
        parent, *children = (pick(CATEGORIES) for _ in range(3))
        rule = pick(["fa", "ba", "fc", "bxc", "rp"])
        steps[Step(parent, tuple(children), rule, pick([0, 1]))] = cost()
    for _ in range(3):
        child, parent = sorted(random.choice(len(CATEGORIES), 2, replace=False))
        steps[Step(CATEGORIES[parent], (CATEGORIES[child],), pick(["lx", "tr"]), 0)] = cost()
    roots = {pick(CATEGORIES): cost() for _ in range(2)}
    n = int(random.integers(1, longest + 1))
    tags = -random.integers(12, size=(n, len(TAGS))) / GRAIN
    heads = -random.integers(12, size=(n, n + 1)) / GRAIN if seed % 2 else None
    sentence = Sentence(tuple(pick("abc") for _ in range(n)))
    return Costs(TAGS, steps, roots, normal_form=seed % 3 > 0), sentence, (tags, heads)


def derivations(words, leaves, combine):
    """Every analysis of a sentence of so many `words`. An analysis is whatever the caller likes.

    `leaves(position)` lists those of a word, and `combine(children, start, end)` those that one
    step builds from a tuple of one or two analyses. Unary steps must form no cycle.
    """

    @cache
    def over(start, end):
        found = list(leaves(start)) if end == start + 1 else []
        for split in range(start + 1, end):
            for children in product(over(start, split), over(split, end)):
                found += combine(children, start, end)
        for child in found:  # the list grows under the loop
            found += combine((child,), start, end)
        return found

    return over(0, words)


def all_derivations(costs, scores, beta=0.0):
    """Those of a supertag-factored model, each with its score."""
    tags, heads = scores

    def leaves(word):
        least = tags[word].max() + math.log(beta) if beta else -math.inf
        pairs = zip(costs.tags, tags[word], strict=True)
        return [(Derivation(tag), score) for tag, score in pairs if score >= least]

    def parents(scored, start, end):
        children, below = zip(*scored, strict=True)
        return [
            (Derivation(step.parent, children, step.rule, step.head), sum(below) - cost)
            for step, cost in by_children.get(tuple(child.category for child in children), ())
            if not costs.normal_form or is_normal(step.rule, children)
        ]

    def of_heads(tree):
        return 0 if heads is None else heads[range(len(heads)), marked_heads(tree)].sum()

    by_children = {}
    for step, cost in costs.steps.items():
        by_children.setdefault(step.children, []).append((step, cost))
    return {
        tree: score - costs.roots[tree.category] + of_heads(tree)
        for tree, score in derivations(len(tags), leaves, parents)
        if tree.category in costs.roots
    }


def is_normal(rule, children):
    barred = {"fa": ("fc", "tr"), "fc": ("fc",), "ba": ("bxc", "tr"), "bxc": ("bxc",)}
    return rule not in barred or children[rule.startswith("b")].rule not in barred[rule]


def left_widths(tree, start=0, is_last=True):
    """What attaching low minimises. The last mark counts the words that its phrase leaves out."""
    if len(tree.children) < 2:
        return sum(left_widths(child, start, is_last) for child in tree.children)
    left, right = tree.children
    width = len(left.supertags())
    own = start if is_last and tree.rule == "rp" else width
    return own + left_widths(left, start, False) + left_widths(right, start + width, is_last)
