"""Charts that hold just a treebank's derivations, and the features of those, worked out slowly."""

from itertools import product

import numpy as np

from ccgjax.grammar.heads import word_heads
from ccgjax.grammar.steps import Step
from ccgjax.models.loglinear.examples import examples
from ccgjax.models.loglinear.features import SLOT_HEADS, Index, key
from ccgjax.models.loglinear.model import Inventory
from ccgjax.models.loglinear.slot_filling import LOCAL
from ccgjax.tagging.scores import WordScores

NO_FEATURES = Index.of(np.zeros(0, np.int64)), np.zeros(1, np.float32)


def gold_examples(sentences):
    """The inventory, and each sentence that is in normal form with its example."""
    inventory, scored = Inventory.from_treebank(sentences, ()), []
    for sentence in sentences:
        is_gold = [[tag == own for tag in inventory.tags] for own in sentence.supertags]
        scored.append((sentence, WordScores(np.where(is_gold, 0, -50).astype(np.float32))))
    found = [examples([one], inventory.tags, inventory, 0.5, 0.0, use_pos=True) for one in scored]
    return inventory, [(s, own[0]) for s, own in zip(sentences, found, strict=True) if own]


def table_4_1(tree, words, tags, marks=(), verbs=()):
    """Each feature of a derivation, as a tuple."""
    features = []

    def structure(label, head):
        features.extend([(label,), (label, "word", words[head]), (label, "tag", tags[head])])
        return head

    def branch(node, heads):
        step, head = Step.of(node), heads[node.head]
        if len(heads) == 2:
            views = [(("word", words[at]), ("tag", tags[at])) for at in heads]
            features.extend((step, *pair) for pair in product(*views))
            between = tags[heads[0] + 1 : heads[1]]
            distances = {
                "words": min(len(between), 3),
                "marks": min(sum(tag in marks for tag in between), 3),
                "verbs": min(sum(tag in verbs for tag in between), 2),
            }
            features.extend((step, *pair) for pair in product(views[node.head], distances.items()))
        return structure(step, head)

    root = tree.fold(lambda node, at: structure(("leaf", node.category), at), branch)
    assert word_heads(tree)[root] == 0
    structure(("root", tree.category), root)
    return features


def filled_slots(beam, example):
    """Head, slot, argument and mediating code, read back from the keys of the gold derivation."""
    tokens = example.tokens.copy()
    tokens["word"] = np.arange(len(tokens))
    [[found]] = beam.search(example.gold, tokens, *NO_FEATURES, 1)
    keys, leaves = set(found.keys.tolist()), example.gold.edges[example.gold.edges["left"] == 0]
    filled = set()
    for head, code in leaves[["head", "code"]].tolist():
        for slot, mediator in product(range(1, 7), {LOCAL, *found.codes}):
            label = key(SLOT_HEADS, code, slot, mediator)
            arguments = (a for a in range(len(tokens)) if key(SLOT_HEADS, label, head, a) in keys)
            filled |= {(head, slot, argument, mediator) for argument in arguments}
    return filled
