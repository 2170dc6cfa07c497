"""The grammar against treebanks that others made, and against the yardstick's own grammar."""

import runpy
from itertools import product

import pytest

from ccgjax.corpus.reading import read_sentences
from ccgjax.grammar.category import CONJ, atoms, to_prolog, without_nb
from ccgjax.grammar.combinability import kappa
from ccgjax.grammar.heads import with_functor_heads, with_lexical_conjunctions, word_heads
from ccgjax.grammar.rules import RULE_SETS


@pytest.fixture(scope="module")
def yardstick(shared_data):
    return runpy.run_path(str(shared_data.parent / "baseline" / "scm_sampler.py"))


@pytest.fixture(scope="module")
def news(shared_data, yardstick):
    """Our derivation beside the yardstick's words, tags and heads, which stop at 50 words."""
    path = shared_data / "ccg" / "news.dev.pl"
    ours = [sentence for sentence in read_sentences(path) if len(sentence.words) <= 50]
    assert len(ours) > 250
    return [
        (with_lexical_conjunctions(sentence.derivation), *theirs)
        for sentence, theirs in zip(ours, yardstick["read"](path), strict=True)
    ]


@pytest.mark.parametrize(
    "name",
    [
        "news.dev.pl",
        "captions.dev.pl",
        "geometry.dev.auto",
        *(f"ccgweb.{language}.dev.pl" for language in ("en", "de", "it", "nl")),
    ],
)
def test_nearly_every_binary_step_is_licensed(shared_data, name):
    licensed = [
        RULE_SETS["all"].licenses(node.category, tuple(child.category for child in node.children))
        for sentence in read_sentences(shared_data / "ccg" / name)
        for node in sentence.derivation.postorder()
        if len(node.children) == 2
    ]
    assert sum(licensed) / len(licensed) > 0.99


def test_functor_heads_agree_with_the_yardstick(news):
    for derivation, _, _, heads in news:
        assert [head - 1 for head in word_heads(with_functor_heads(derivation))] == heads


def test_lexical_conjunctions_agree_with_the_yardstick(news, yardstick):
    for derivation, _, tags, _ in news:
        assert [yardstick["cat"](to_prolog(tag)) for tag in derivation.supertags()] == tags


def test_kappa_agrees_with_the_yardstick(news, yardstick):
    # The yardstick has no rule for a bare conjunction, and lets only a plain N be a plain NP.
    tags = {without_nb(tag) for derivation, *_ in news for tag in derivation.supertags()} - {CONJ}
    tags = {tag for tag in tags if not any(a.feature for a in atoms(tag) if a.name in ("N", "NP"))}
    assert len(tags) > 150
    theirs = {tag: yardstick["cat"](to_prolog(tag)) for tag in tags}
    differences = [
        (left, right)
        for left, right in product(sorted(tags), repeat=2)
        if kappa(left, right) != yardstick["kappa"](theirs[left], theirs[right])
    ]
    assert differences == []
