"""The parser against enumeration, under probabilities that are counted afresh from the trees."""

import math
from collections import Counter, defaultdict
from dataclasses import replace

import jax
import numpy as np
import pytest

from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.forest.build.lexicalised_beam import BeamLimits, build_hypergraph
from ccgjax.grammar.derivation import Derivation
from ccgjax.models.lexcat.decoding import best_uses, expected_uses, leaf_counts, weighted_forest
from ccgjax.models.lexcat.grammar import Events
from ccgjax.models.lexcat.model import Pruning, restore
from ccgjax.parsing.options import Options
from tests.bracketed import sentence
from tests.enumeration import derivations
from tests.models.lexcat.tiny import IV, tagged, treebank

SENTENCES = [
    tagged("we|PRP groom|VB toy|NN bees|NN near|IN fish|NN near|IN we|PRP near|IN owls|NN"),
    tagged("fish|NN fish|VB fish|NN"),
    tagged("fish|NN fish|NN fish|VB near|IN owls|NN"),
    tagged("bees|NN near|IN cats|NN chase|VB mice|NN near|IN bees|NN"),
    tagged("bees|NN"),
]


def head_tag(node):
    return head_tag(node.children[node.head]) if node.children else node.category


def decisions(node):
    """(context, detail, outcome) of each choice that expands a node."""
    head = node.children[node.head].category if node.children else None
    sister = node.children[1 - node.head].category if node.children[1:] else None
    choices = (len(node.children), node.head), head, sister
    return [((node.category, *choices[:n]), head_tag(node), choices[n]) for n in range(3)]


def sister_choice(node):
    sister = node.children[1 - node.head]
    return ("sister", sister.category), tuple(o for *_, o in decisions(node)), head_tag(sister)


class Reference:
    def __init__(self):
        trees = [s.derivation for s in treebank()]
        self.nodes = [node for tree in trees for node in tree.postorder()]
        self.states = {(node.category, head_tag(node)) for node in self.nodes}
        self.roots = Counter(tree.category for tree in trees)
        self.fine, self.coarse = defaultdict(Counter), defaultdict(Counter)
        seen = [choice for node in self.nodes for choice in decisions(node)]
        for node in self.nodes:
            seen.append((("tag", node.category), "anywhere", head_tag(node)))
            if node.children[1:]:
                context, detail, outcome = sister_choice(node)
                seen.append((context, (node.category, detail), outcome))
        seen += [(("tag", tree.category), "root", head_tag(tree)) for tree in trees]
        for context, detail, outcome in seen:
            self.fine[context, detail][outcome] += 1
            self.coarse[context][outcome] += 1
        self.steps = {
            (n.category, tuple(c.category for c in n.children), n.head): n.rule
            for n in self.nodes
            if n.children
        }

    def choice(self, context, detail, outcome):
        fine, coarse = self.fine[context, detail], self.coarse[context]
        if not fine:
            return coarse[outcome] / coarse.total()
        trust = fine.total() / (fine.total() + 5 * len(fine))
        return trust * fine[outcome] / fine.total() + (1 - trust) * coarse[outcome] / coarse.total()

    def expansion(self, node):
        def weight(like):
            return math.prod(self.choice(c, head_tag(node), o) for c, _, o in decisions(like))

        rivals = {
            tuple(o for *_, o in decisions(other)): other
            for other in self.nodes
            if other.category == node.category
            and (
                (other.children[other.head].category, head_tag(node)) in self.states
                if other.children
                else head_tag(node) == node.category
            )
        }
        found = weight(node) / sum(map(weight, rivals.values()))
        if node.children[1:]:
            context, detail, outcome = sister_choice(node)
            found *= self.choice(context, (node.category, detail), outcome)
        return found

    def derivations(self, entries):
        """Each with its probability. `entries` has P(word | category) for each word."""

        def leaves(word):
            nodes = {Derivation(tag): p for tag, p in entries[word].items()}
            return [(leaf, p * self.expansion(leaf)) for leaf, p in nodes.items()]

        def parents(scored, start, end):
            children, p = tuple(child for child, _ in scored), math.prod(p for _, p in scored)
            below = tuple(child.category for child in children)
            nodes = [
                Derivation(a, children, r, h) for (a, b, h), r in self.steps.items() if b == below
            ]
            return [
                (n, p * self.expansion(n))
                for n in nodes
                if (n.category, head_tag(n)) in self.states
            ]

        def root(tree):
            share = self.roots[tree.category] / self.roots.total()
            return share and share * self.choice(("tag", tree.category), "root", head_tag(tree))

        return {
            tree: p * root(tree)
            for tree, p in derivations(len(entries), leaves, parents)
            if root(tree)
        }


@pytest.fixture(scope="module")
def enumerated(supervised):
    reference, tags, found = Reference(), supervised.grammar.events.tags, []
    for given in SENTENCES:
        table = supervised.entries.log_probabilities(*supervised.tokens([given])[1:]).tocoo()
        entries = [{} for _ in given.words]
        for word, tag, score in zip(*table.coords, table.data, strict=True):
            entries[word][tags[tag]] = math.exp(score)
        found.append(reference.derivations(entries))
    assert max(map(len, found)) > 5
    return found


def whole_graph(model):
    events, tokens = model.grammar.events, model.tokens(SENTENCES)
    entries = model.entries.log_probabilities(tokens.words, tokens.pos)
    beam = model.pruning.beam(slack=math.inf)
    return build_hypergraph(model.grammar.rules, tokens.leaves(entries, events), beam), entries


def counted(model, uses_of):
    """Each sentence's score, and its table of words and categories."""
    graph, entries = whole_graph(model)
    uses = uses_of(graph)
    counts = leaf_counts(graph, uses.of_edges(graph), entries).toarray()
    return uses.scores, np.split(counts, np.cumsum([len(s.words) for s in SENTENCES])[:-1])


def on_device(graph):
    return jax.jit(expected_uses)(None, weighted_forest(graph, 8))


def test_viterbi_parses_equal_enumeration(supervised, enumerated):
    tags, parses = supervised.grammar.events.tags, supervised.parse(SENTENCES)
    for parse, score, counts, trees in zip(
        parses, *counted(supervised, best_uses), enumerated, strict=False
    ):
        best = max(trees.values())
        assert trees[parse.derivation] == pytest.approx(best) and not parse.fallback
        assert score == pytest.approx(math.log(best), abs=1e-4)
        assert counts.tolist() == [[tag == chosen for tag in tags] for chosen in parse.supertags]


def test_nbest_lists_equal_enumeration(supervised, enumerated):
    lists = supervised.search(SENTENCES, Options(nbest=1000))
    assert [parses[0].sentence for parses in lists] == supervised.parse(SENTENCES)
    for parses, trees in zip(lists, enumerated, strict=True):
        found = [math.exp(parse.score) for parse in parses]
        assert found == pytest.approx(sorted(trees.values(), reverse=True), rel=1e-6, abs=0)
        assert found == pytest.approx([trees[p.sentence.derivation] for p in parses], 1e-6, 0)
        assert len({parse.sentence.derivation for parse in parses}) == len(parses)


def test_roots_choose_among_the_derivations_and_may_be_new(supervised, enumerated):
    given, trees = SENTENCES[1], enumerated[1]
    assert {tree.category.name for tree in trees} == {"S", "NP"}
    for root in "S", "NP":
        (parses,) = supervised.search([given], Options(nbest=1000, roots=root))
        own = {tree: math.log(p) for tree, p in trees.items() if tree.category.name == root}
        assert {p.sentence.derivation: p.score for p in parses} == pytest.approx(own)
    ((phrase,),) = supervised.search([tagged("see|VB cats|NN")], Options(roots=IV))
    assert (str(phrase.sentence.derivation.category), phrase.sentence.fallback) == (IV, "")
    for options, message in (Options(roots="Q"), "no category Q"), (Options(budget=1), "one way"):
        with pytest.raises(InputError, match=message):
            supervised.search([given], options)


def test_expected_counts_equal_enumeration(supervised, enumerated):
    numbers, found = (
        supervised.grammar.events.tag_numbers,
        counted(supervised, on_device),
    )
    for score, counts, trees in zip(*found, enumerated, strict=False):
        total, expected = sum(trees.values()), np.zeros(counts.shape)
        for tree, p in trees.items():
            expected[range(len(counts)), [numbers[tag] for tag in tree.supertags()]] += p / total
        assert score == pytest.approx(math.log(total), abs=1e-4)
        np.testing.assert_allclose(counts, expected, atol=1e-4)


def test_a_narrow_beam_lists_fewer_edges(supervised):
    tokens = supervised.tokens(SENTENCES)
    entries = supervised.entries.log_probabilities(tokens.words, tokens.pos)
    leaves, rules = tokens.leaves(entries, supervised.grammar.events), supervised.grammar.rules
    whole, by_ratio, by_width = (
        len(build_hypergraph(rules, leaves, BeamLimits(margin, width, math.inf, False)).edges)
        for margin, width in ((math.inf, 99), (1.0, 99), (9.0, 1))
    )
    assert 0 < by_ratio < whole and 0 < by_width < whole


def test_every_sentence_gets_a_record(supervised):
    given = [tagged("near|IN near|IN"), tagged("sleep|VB"), Sentence(()), Sentence(("cats",) * 251)]
    parses = supervised.parse(given)
    assert [parse.fallback for parse in parses] == ["fragments", "any_root", "", "flat"]
    assert [len(parse.supertags or ()) for parse in parses] == [2, 1, 0, 251]
    for result, parse in zip(supervised.tag(given, beta=0.01), parses, strict=True):
        assert result.supertags == parse.supertags and result.derivation is None
        assert all(0 < sum(p for _, p in word) < 1.001 for word in result.candidates or ())


def test_a_frequent_word_is_smoothed_if_nothing_else_parses(supervised):
    (parse,) = supervised.parse([tagged("we|PRP cats|VB")])
    assert not parse.fallback and str(parse.supertags[1]) == r"S[dcl]\NP"


def test_a_parse_does_not_depend_on_its_neighbours_or_on_storage(supervised):
    model = replace(supervised, pruning=Pruning(1e-3, 24))
    assert [restore(model.store()).parse([s])[0] for s in SENTENCES] == model.parse(SENTENCES)


def test_a_cycle_of_unary_steps_loses_its_rarest():
    trees = [sentence(text).derivation for text in ("{NP a:N }", "{NP a:N }", "{N a:NP }")]
    assert [str(step.parent) for step in Events.counted(trees)[0].steps] == ["NP"]
