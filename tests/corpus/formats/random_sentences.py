"""Seeded sentences with awkward words, for the properties that every format must have."""

from dataclasses import replace

from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.heads import HEAD_RULES
from ccgjax.grammar.rules import name_rule

PIECES = [
    *"|/\\()[]{}<>'\"&#%_,.:;=$^~*-",
    *["a", "café", "猫", "🙂", "New York", "&#32;", "&amp;", ").", ">)", "(<L", "ID=1", "_1", "''"],
    *["<script>", "]]>", "\\n", " WORDS=x", "ccg(1,", "a|b|N"],
]
CATEGORIES = [
    Category.parse(text)
    for text in [
        *["N", "NP", "NP[nb]/N", "S[dcl]", r"(S[dcl]\NP)/NP", r"S[dcl]\NP", r"(S\NP)\(S\NP)"],
        *[",", ".", ":", ";", "conj", "LRB", r"S[mod=nm,form=base]\NP[case=ga]", r"NP\,", "NP/:"],
    ]
]


def random_derivation(rng, length, categories=CATEGORIES):
    def node(*children):
        category = rng.choice(categories)
        rule = name_rule(category, tuple(child.category for child in children))
        return Derivation(category, children, rule, rng.randrange(len(children)))

    nodes = [Derivation(rng.choice(CATEGORIES)) for _ in range(length)]
    while len(nodes) > 1 or rng.random() < 0.2:
        at = rng.randrange(len(nodes))
        width = 1 if rng.random() < 0.2 else 2
        nodes[at : at + width] = [node(*nodes[at : at + width])]
    return nodes[0]


def random_sentence(rng, categories=CATEGORIES):
    """Most have a derivation; the others have only supertags, only words, or nothing."""
    kind = rng.random()
    if kind < 0.05:
        return Sentence((), fallback="failed", id=f"s{rng.randrange(99)}")
    length = rng.randint(1, 7)
    words = ["".join(rng.choices(PIECES, k=rng.randint(1, 3))).strip() for _ in range(length)]
    pos = tuple(rng.choices(["NN", "PRP$", "''", "A|B", ","], k=length))
    name = rng.choice(["wsj_0001.1", "7", "a b,", "<x>"])
    sentence = Sentence(tuple(words), rng.choice([pos, None]), id=name)
    if kind < 0.15:
        return sentence
    if kind < 0.25:
        return replace(sentence, supertags=tuple(rng.choices(CATEGORIES, k=length)))
    derivation = random_derivation(rng, length, categories)
    fallback = rng.choice(["", "deletion", "any root"])
    return sentence.with_derivation(derivation, rng.choice(HEAD_RULES), fallback)
