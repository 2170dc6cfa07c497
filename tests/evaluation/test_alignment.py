import pytest

from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.evaluation.alignment import check_alignment


def corpus(name, *lines, **fields):
    numbered = enumerate(lines, 1)
    return [Sentence(tuple(text.split(" ")), place=f"{name}:{n}", **fields) for n, text in numbered]


@pytest.mark.parametrize(
    ("predicted", "message"),
    [
        (
            ["a b", "c x", "y"],
            "out:2: sentence 2 has 'x' as word 2, but the gold sentence has 'd' (gold:2)",
        ),
        (
            ["a b", "c"],
            "out:2: sentence 2 ends at word 1, but the gold sentence ends at 2 (gold:2)",
        ),
        (["a b"], "gold:2: gold sentence 2 has no prediction (sentences: 2 gold, 1 predicted)"),
        (
            ["a b", "c d", "e"],
            "out:3: sentence 3 is not in the gold data (sentences: 2 gold, 3 predicted)",
        ),
    ],
)
def test_the_first_mismatch_is_named(predicted, message):
    with pytest.raises(InputError) as raised:
        check_alignment(corpus("gold", "a b", "c d"), corpus("out", *predicted))
    assert str(raised.value) == message


def test_only_the_named_words_of_a_dependency_list_must_match():
    gold = corpus("gold", "a b c .")
    check_alignment(gold, corpus("out", "a  c", dependencies=()))
    for wrong in "a  x", "a b c . e":
        with pytest.raises(InputError, match="sentence 1"):
            check_alignment(gold, corpus("out", wrong, dependencies=()))


def test_a_failure_with_no_words_matches_any_sentence():
    check_alignment(corpus("gold", "a b"), [Sentence(())])
    with pytest.raises(InputError):
        check_alignment(corpus("gold", "a b"), [Sentence(("a",))])


def test_a_treebanks_escapes_match_the_plain_words():
    check_alignment(corpus("gold", r"-LRB- 1\/2"), corpus("out", "( 1/2"))
    with pytest.raises(InputError):
        check_alignment(corpus("gold", "-LRB-"), corpus("out", ")"))
