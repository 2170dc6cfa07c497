r"""Derivations for tests: `{ John:NP sleeps:S\NP }`.

A node's category follows its brace, `{NP dogs:N }`, or else is what the first fitting rule gives.
"""

from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.heads import FUNCTOR, with_functor_heads
from ccgjax.grammar.rules import name_rule, rule_set


def sentence(text, head_rule=FUNCTOR):
    """Under any head rule but `functor`, the left child is the head."""
    words, open_nodes = [], [("", [])]
    for token in text.split():
        if token.startswith("{"):
            open_nodes.append((token[1:], []))
        elif token == "}":
            node = _node(*open_nodes.pop())
            open_nodes[-1][1].append(node)
        else:
            word, _, category = token.partition(":")
            words.append(word)
            open_nodes[-1][1].append(Derivation(Category.parse(category)))
    (root,) = open_nodes[0][1]
    root = with_functor_heads(root) if head_rule == FUNCTOR else root
    return Sentence(tuple(words)).with_derivation(root, head_rule)


def _node(label, children):
    below = tuple(child.category for child in children)
    category = Category.parse(label) if label else next(iter(rule_set("all").combine(*below)))
    return Derivation(category, tuple(children), name_rule(category, below))
