import pytest

from ccgjax.grammar.heads import word_heads
from ccgjax.models.induction.dependencies import CONVENTIONS, read_heads, with_head_marks
from tests.models.induction.toy import TAGSET, categories, derivations, parses


def heads_of(tree, convention, tags=""):
    tags = tags.split() or ["NOUN"] * len(tree.supertags())
    return tuple(head + 1 for head in read_heads(tree, convention, list(map(TAGSET.tag, tags))))


@pytest.mark.parametrize(
    ("string", "heads"),
    [
        (r"N/N N S\N S\S", (2, 3, 0, 3)),
        (r"N S\N (S\S)/N N .", (2, 0, 2, 3, 2)),
        (r"N S\N (S\S)/(S\S) S\S", (2, 0, 4, 2)),
        (r"N S/S S\N", (3, 3, 0)),
        (r"S/N S\S N", (0, 1, 1)),
    ],
)
def test_arguments_depend_on_functors_and_modifiers_on_their_hosts(string, heads):
    found = {heads_of(tree, "conll07") for tree in parses(string, "verbal")}
    assert heads in found
    assert {other[:4] for other in found} == {heads[:4]}  # a final mark may go to any phrase


def test_raised_subjects_depend_on_their_verbs():
    words = [[c] for c in categories(r"N (S\N)/N conj N (S\N)/N N")]
    (tree,) = (
        t for t in derivations(words, categories(r"S\N"), "verbal") if str(t.category) == "S"
    )
    assert heads_of(tree, "conll07") == (2, 0, 2, 5, 3, 2)


@pytest.mark.parametrize(
    ("convention", "heads"),
    [
        ("conll07", (0, 1, 2, 3)),
        ("prague", (0, 3, 1, 3)),
        ("stanford", (0, 1, 2, 2)),
        ("nested", (0, 1, 4, 2)),
        ("ccg", (0, 1, 4, 1)),
        ("ud", (0, 1, 4, 2)),
    ],
)
def test_eat_cakes_and_cookies(convention, heads):
    (tree,) = parses("S/N N conj N")
    assert heads_of(tree, convention, "VERB NOUN CCONJ NOUN") == heads
    if convention in ("nested", "ud"):
        marked = word_heads(with_head_marks(tree, [head - 1 for head in heads]))
        assert marked == (0, 1, 4, 2)


@pytest.mark.parametrize(
    ("string", "tags", "heads"),
    [
        (r"N S\N (S\S)/N N/N N", "PRON VERB ADP DET NOUN", (2, 0, 5, 5, 2)),
        (r"N (S\N)/S S", "PRON AUX VERB", (3, 3, 0)),
        (r"N (S\N)/N N", "PRON AUX NOUN", (3, 3, 0)),
        (r"N (S/S)\N S", "NOUN ADP VERB", (3, 1, 0)),
        (r"S (S\S)/S N (S\N)/S S", "VERB SCONJ PRON AUX VERB", (0, 5, 5, 5, 1)),
        ("S/N N conj N conj N", "VERB NOUN CCONJ NOUN CCONJ NOUN", (0, 1, 4, 2, 6, 2)),
    ],
)
def test_under_ud_content_words_head_their_function_words(string, tags, heads):
    assert {heads_of(tree, "ud", tags) for tree in parses(string, "verbal")} == {heads}


def test_every_derivation_gives_a_tree():
    rows = r"N S/S N/N", r"(S\N)/N S\N S/S (S\S)/N", r"conj N S\S S/N", r"N S S\N N\N", r"N S\S ."
    words = list(map(categories, rows))
    trees = derivations(words, categories(" ".join(rows)), "all")
    trees = [tree for tree in trees if str(tree.category) in ("S", "N")]
    assert {"tr", "fc", "fxc", "bxc", "coord"} <= {n.rule for t in trees for n in t.postorder()}
    for tree in trees:
        for convention in CONVENTIONS:
            heads = heads_of(tree, convention, "DET AUX ADP NOUN ADV")
            assert heads.count(0) == 1
            reached = {0}
            for _ in heads:
                reached |= {word for word, head in enumerate(heads, 1) if head in reached}
            assert len(reached) == len(heads) + 1
