import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ccgjax.errors import InputError
from ccgjax.grammar.category import (
    MAX_DEPTH,
    Atom,
    Category,
    Conjunct,
    Functor,
    arity,
    atoms,
    is_punctuation,
    subcategories,
    to_prolog,
    without_features,
    without_nb,
)

parse = Category.parse
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=200)

ATOMS = st.builds(
    Atom,
    st.sampled_from(["S", "NP", "N", "PP"]),
    st.sampled_from(["", "dcl", "nb", "Q", "mod=nm,form=base"]),
) | st.builds(Atom, st.sampled_from(["conj", ",", ".", ":", ";", "LRB", "RQU"]))
CATEGORIES = st.recursive(
    ATOMS, lambda parts: st.builds(Functor, parts, st.sampled_from("/\\"), parts), max_leaves=12
)


def test_parsing_builds_the_structure():
    verb = parse(r"(S[dcl]\NP)/PP")
    assert (verb.slash, verb.argument.name) == ("/", "PP")
    assert (verb.result.slash, verb.result.argument.name) == ("\\", "NP")
    assert (verb.result.result.name, verb.result.result.feature) == ("S", "dcl")


def test_a_final_conj_mark_covers_the_whole_category():
    category = parse(r"S[dcl]\NP[conj]")
    assert isinstance(category, Conjunct)
    assert category.inner == parse(r"S[dcl]\NP")
    assert to_prolog(category) == r"(s:dcl\np)\(s:dcl\np)"


@pytest.mark.parametrize(
    ("text", "canonical"),
    [
        (r"S\NP/NP", r"(S\NP)/NP"),
        (r"((S\NP))", r"S\NP"),
        (r"S/(S\NP)", r"S/(S\NP)"),
        (" NP\n", "NP"),
        (r"(s:dcl\np)/np", r"(S[dcl]\NP)/NP"),
        (r"(s:X\np)\(s:X\np)", r"(S\NP)\(S\NP)"),
        ("s:_G12/s:_G12", "S/S"),
        ("S[X]/S[X]", "S/S"),
        ("comma", ","),
        ("period", "."),
        ("lrb", "LRB"),
        ("conj/conj", "conj/conj"),
        (r"(S[dcl]\NP_12)/(S[b]_13\NP_12:B)_13", r"(S[dcl]\NP)/(S[b]\NP)"),
        (r"((S[dcl]{_}\NP{Y}<1>){_}/NP{Z*}<2>){_}", r"(S[dcl]\NP)/NP"),
    ],
)
def test_other_spellings_print_in_ccgbank_notation(text, canonical):
    assert str(parse(text)) == canonical


@seeded
@given(CATEGORIES | st.builds(Conjunct, CATEGORIES))
def test_ccgbank_notation_round_trips(category):
    parts = [(type(part), str(part)) for part in subcategories(category)]
    assert [(type(part), str(part)) for part in subcategories(parse(str(category)))] == parts


@seeded
@given(CATEGORIES)
def test_prolog_notation_round_trips(category):
    assert parse(to_prolog(category)) == category


@seeded
@given(st.text(alphabet="SNPsn/\\()[]:,_'{}<>1 \n", max_size=12))
def test_any_text_is_a_category_or_a_one_line_error(text):
    try:
        category = parse(text)
    except InputError as error:
        assert len(str(error).splitlines()) == 1
    else:
        assert parse(str(category)) == category


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "expected an atom or '(' at character 1"),
        ("[conj]", "expected an atom or '(' at character 1"),
        ("S/", "expected an atom or '(' at character 3"),
        ("S//NP", "expected an atom or '(' at character 3"),
        ("()", "expected an atom or '(' at character 2"),
        ("42", "expected an atom or '(' at character 1"),
        (r"(S\NP", "expected ')' at character 6"),
        (r"S\NP)", "unexpected ')' at character 5"),
        ("S[dcl", "unexpected '[' at character 2"),
        ("S[]", "unexpected '[' at character 2"),
        ("S[dcl][b]", "unexpected '[' at character 7"),
        ("S NP", "unexpected ' ' at character 2"),
    ],
)
def test_a_bad_category_is_quoted_with_its_fault(text, cause):
    with pytest.raises(InputError) as caught:
        parse(text)
    assert str(caught.value) == f"'{text}' is not a category: {cause}"


def test_a_line_break_stays_out_of_the_message():
    with pytest.raises(InputError) as caught:
        parse("S/\nNP")
    assert len(str(caught.value).splitlines()) == 1


@pytest.mark.parametrize(
    "nested",
    [
        lambda depth: "S" + "/N" * depth,
        lambda depth: "(" * depth + "S" + ")" * depth,
        lambda depth: "S/(" * depth + "N" + ")" * depth,
    ],
    ids=["results", "brackets", "arguments"],
)
def test_depth_is_limited(nested):
    assert atoms(parse(nested(MAX_DEPTH)))[0] == Atom("S")
    for depth in (MAX_DEPTH + 1, 100_000):
        with pytest.raises(InputError, match="nested more than") as caught:
            parse(nested(depth))
        assert len(str(caught.value)) < 150


def test_categories_are_values():
    built = Functor(Atom("S", "dcl"), "\\", Atom("NP"))
    assert {built, parse(r"S[dcl]\NP"), parse(r"s:dcl\np")} == {built}
    assert built != parse(r"S\NP")
    assert built != str(built)
    assert sorted(map(parse, ["S", "NP", "N/N"])) == [parse("N/N"), parse("NP"), parse("S")]
    assert repr(built) == r"Category.parse('S[dcl]\\NP')"


@pytest.mark.parametrize(
    ("text", "arguments", "names"),
    [("NP", 0, "NP"), (r"S/(S\NP)", 1, "S S NP"), (r"((S\NP)/PP)/NP", 3, "S NP PP NP")],
)
def test_arity_and_atoms(text, arguments, names):
    assert arity(parse(text)) == arguments
    assert [atom.name for atom in atoms(parse(text))] == names.split()


def test_dropping_features():
    category = parse(r"(NP[nb]/N[num])\S[dcl][conj]")
    assert str(without_nb(category)) == r"(NP/N[num])\S[dcl][conj]"
    assert str(without_features(category)) == r"(NP/N)\S[conj]"


def test_punctuation():
    assert all(is_punctuation(parse(text)) for text in (",", ".", ":", "semi", "RRB", "lqu"))
    assert not any(is_punctuation(parse(text)) for text in ("conj", "N", "./."))
