import pytest

from ccgjax.grammar.category import arity
from ccgjax.models.induction.lexicon import (
    adjacent_words,
    induce_lexicon,
    induced,
    proposed,
    used_entries,
)
from ccgjax.models.induction.rules import N, S
from ccgjax.models.induction.tags import TagString
from tests.models.induction.toy import TAGSET, categories, derivations, learner_of, parses

# As in the paper's examples, a determiner starts with no category.
DT, NNS, VBD, RB, IN, VBZ = range(6)
SEEDS = [[], [N], [S], [], [], [S]]
ATE_QUICKLY, ATE_CHIPS = (DT, NNS, VBD, RB), (DT, NNS, VBD, NNS)


def after(rounds, *strings):
    lexicon = SEEDS
    for _ in range(rounds):
        lexicon = proposed(lexicon, adjacent_words(lexicon, strings))
    return [set(row) for row in lexicon]


def sets(*rows):
    return [set(categories(row)) for row in rows]


def test_the_first_round_on_the_man_ate_quickly():
    assert after(1, ATE_QUICKLY)[:4] == sets("N/N", "N S/S", r"S N\N S\N", r"S\S")


def test_entries_in_no_parse_are_dropped():
    lexicon = [sorted(row) for row in after(1, ATE_QUICKLY)]
    strings = [TagString(True, ATE_QUICKLY), TagString(True, (DT, DT))]
    used, parsed = used_entries(lexicon, strings, "all")
    assert list(map(set, used))[:4] == sets("N/N", "N", r"S\N", r"S\S")
    assert parsed == strings[:1]


def test_the_first_round_gives_the_wrong_parse_of_eats_with_friends():
    lexicon = after(1, (DT, NNS, VBZ, IN, NNS), ATE_CHIPS)
    words = [sorted(lexicon[tag]) for tag in (DT, NNS, VBZ, IN, NNS)]
    found = {tree.supertags() for tree in derivations(words, [], "all") if tree.category == S}
    assert tuple(categories(r"N/N N S\N S\S S\S")) in found
    assert max(arity(category) for row in lexicon for category in row) == 1


def test_the_second_round_finds_transitive_verbs():
    (transitive,) = categories(r"(S\N)/N")
    assert transitive not in after(1, ATE_CHIPS)[VBD]
    assert transitive in induce_lexicon(SEEDS, [TagString(True, ATE_CHIPS)], 2, "all")[0][VBD]


def test_the_second_round_on_the_man_ate_very_quickly():
    shown = sets(
        "N/N (S/S)/(S/S)",
        r"N S/S (N\N)/(N\N) (N/N)\(N/N)",
        r"S N\N S\N (S/S)\(S/S) (S\S)/(S\S)",
        r"S\S (S\S)/(S\S) (N\N)\(N\N)",
    )
    found = after(2, (DT, NNS, VBD, RB, RB))
    assert all(row <= found[tag] for tag, row in enumerate(shown))


def test_only_derived_constituents_give_a_preposition_its_object():
    (preposition,) = categories(r"(S\S)/N")
    with_a_friend = (DT, NNS, VBD, IN, DT, NNS)
    strings = [TagString(True, tags) for tags in (with_a_friend, (DT, NNS, VBD, IN))]
    assert preposition not in after(3, with_a_friend)[IN]
    assert preposition in induce_lexicon(SEEDS, strings, 3, "all")[0][IN]


@pytest.mark.parametrize(
    ("own", "slash", "neighbour", "gained"),
    [
        ("N", "/", "N", "N/N"),  # 1: only as a modifier
        ("N", "/", "S", "S/S"),
        (r"S\N", "/", "S", r"S/S (S\N)/S"),  # 2
        (r"N\N", "/", "S", r"S/S (N\N)/S"),
        ("(N/N)/(N/N)", "/", "N", "N/N ((N/N)/(N/N))/N"),
        ("S", "/", r"S\N", ""),
        ("S", "/", "N", "N/N S/N"),  # 3
        ("S", "/", r"N\N", r"(N\N)/(N\N)"),  # 4
        ("", "/", "(N/N)/(N/N)", ""),
        (r"((S\N)/N)/N", "/", "N", "N/N"),  # 5
        ("S/N", "\\", "N", r"N\N"),  # 6
    ],
)
def test_the_six_constraints(own, slash, neighbour, gained):
    assert induced(categories(own), slash, categories(neighbour)) == set(categories(gained))


@pytest.mark.parametrize(
    ("string", "counts"),
    [
        (r"N/N N S\N S\S", (1, 1, 1)),
        ("S/S S/S S/S S", (1, 1, 1)),  # normal form
        (r"S/S S S\S", (2, 2, 2)),
        (r"N (S\N)/N N", (1, 1, 1)),  # no needless raising
        (r"N S/S S\N", (1, 1, 0)),  # crossed composition
        (r"S/N S\S N", (1, 1, 0)),
        (r"N (S\N)/N conj N (S\N)/N N", (0, 0, 0)),  # raising needs S\N in the lexicon
        (r"N conj N S\N", (1, 1, 1)),
        (r"N S\N .", (2, 2, 2)),
    ],
)
def test_how_many_derivations_each_rule_set_gives(string, counts):
    assert tuple(len(parses(string, rules)) for rules in ("all", "verbal", "none")) == counts


def test_a_verb_forces_the_root_to_be_a_sentence_unless_it_is_a_gerund():
    learner = learner_of(["NN VBD", "NN VBG"])
    assert [string.has_verb for string in learner.strings] == [False, True]
    entries = dict(zip((tag.name for tag in learner.corpus.tags), learner.lexicon, strict=True))
    (modifier,) = categories(r"N\N")
    assert modifier in entries["VBG"]
    assert modifier not in entries["VBD"]


def test_seeds_for_universal_and_penn_tags():
    tags = "NOUN PRP DT VERB MD CCONJ CC PUNCT , ADJ"
    seeds = "N N N S S conj conj . . None"
    assert [str(TAGSET.tag(tag).seed) for tag in tags.split()] == seeds.split()
