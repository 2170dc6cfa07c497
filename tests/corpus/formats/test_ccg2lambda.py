"""The shapes that `jigg_xml` gives a derivation for ccg2lambda's templates."""

from dataclasses import replace

import pytest

from ccgjax.corpus.formats.ccg2lambda import for_templates
from ccgjax.errors import InputError
from ccgjax.grammar.heads import FUNCTOR, TREEBANK
from ccgjax.grammar.rules import rule_set
from tests.bracketed import sentence

IS, NOT, WHO = r"is:(S[dcl]\NP)/NP", r"not:(S\NP)\(S\NP)", r"who:(NP\NP)/(S[dcl]\NP)"
SINGS, SEES, NG = r"sings:S[dcl]\NP", r"sees:(S[dcl]\NP)/NP", r"S[ng]\NP"


def tagged(text, head_rule=TREEBANK):
    parsed = sentence(text, head_rule)
    lemmas = tuple("be" if word == "is" else word for word in parsed.words)
    return replace(parsed, pos=("NN",) * len(lemmas), lemmas=lemmas)


REWRITTEN = {
    f"{{ {IS} {{ not:NP/NP Bo:NP }} }}": f"{{ {{ {IS} {NOT} }} Bo:NP }}",
    f"{{ {IS} {{NP {{ not:N/N food:N }} }} }}": f"{{ {{ {IS} {NOT} }} {{NP food:N }} }}",
    f"{{ {SEES} {{ not:NP/NP Bo:NP }} }}": f"{{ {{ {SEES} {NOT} }} Bo:NP }}",
    f"{{ {{NP Someone:N }} {SINGS} }}": f"{{ Someone:NP {SINGS} }}",
    "{NP { Al:N {N[conj] or:conj anyone:N } } }": "{ {NP Al:N } {NP[conj] or:conj anyone:NP } }",
    r"{ { my:NP/N friend:N } {NP\NP {NP { old:N/N Bo:N } } } }": (
        r"{ my:NP/N { { friend:N old:N\N } Bo:N\N } }"
    ),
    rf"{{ {{ go:{NG} {{ ,:, {{(S\NP)\(S\NP) do:{NG} }} }} }} {{{NG}[conj] or:conj be:{NG} }} }}": (
        f"{{ {{ go:{NG} {{{NG}[conj] ,:, do:{NG} }} }} {{{NG}[conj] or:conj be:{NG} }} }}"
    ),
    f"{{ Bo:NP {{ ,:, {{ {WHO} {SINGS} }} }} }}": f"{{ {{ Bo:NP ,:, }} {{ {WHO} {SINGS} }} }}",
    "{NP { Al:N { ,:, {N[conj] or:conj Bo:N } } } }": (
        "{ { {NP Al:N } ,:, } {NP[conj] or:conj {NP Bo:N } } }"
    ),
}


@pytest.mark.parametrize(("given", "wanted"), REWRITTEN.items())
def test_a_rewritten_derivation_is_valid_and_the_original_is_read_back(given, wanted, read, write):
    tree = for_templates(tagged(given)).tree
    assert tree == tagged(wanted).derivation
    for node in tree.postorder():
        below = tuple(child.category for child in node.children)
        assert not below or rule_set("extended").licenses(node.category, below)
    [copied], [plain] = (read(write([tagged(given)], f)) for f in ("jigg_xml", "candc_xml"))
    assert copied == plain and copied.supertags == tagged(given).supertags


@pytest.mark.parametrize(
    "given",
    [
        f"{{ {IS} {{ {{ not:NP/NP Al:NP }} {{NP[conj] but:conj Bo:NP }} }} }}",
        f"{{ {IS} {{ not:NP/NP {{ only:NP/NP Bo:NP }} }} }}",
        "{ Go:S { ,:, {S[conj] and:conj stop:S } } }",
    ],
)
def test_what_would_change_its_meaning_or_needs_no_help_is_left(given):
    assert for_templates(tagged(given)).tree == tagged(given).derivation


@pytest.mark.parametrize("given", REWRITTEN)
def test_another_parsers_derivation_is_left(given):
    assert for_templates(tagged(given, FUNCTOR)).tree == tagged(given, FUNCTOR).derivation


RESPELT = {
    "{ neither:NP/NP {NP { Al:N {N[conj] nor:conj Bo:N } } } }": "no Al or Bo",
    "{ neither:NP/NP { { a:NP/N cat:N } {NP[conj] nor:conj { the:NP/N dog:N } } } }": (
        "such no cat and no dog"
    ),
    "{ { Al:NP {NP[conj] ,:, Bo:NP } } {NP[conj] or:conj Cy:NP } }": "Al or Bo or Cy",
    "{ { Al:NP {NP[conj] ,:, Bo:NP } } {NP[conj] but:conj Cy:NP } }": "Al , Bo and Cy",
    f"{{ {{ {IS} {NOT} }} {{ only:NP/NP Bo:NP }} }}": "is notonly only Bo",
}


@pytest.mark.parametrize(("given", "wanted"), RESPELT.items())
def test_respelt_words_are_read_back_as_they_were(given, wanted, read, write):
    assert [token.word for token in for_templates(tagged(given)).tokens] == wanted.split()
    [copied], [plain] = (read(write([tagged(given)], f)) for f in ("jigg_xml", "candc_xml"))
    assert (copied, copied.lemmas) == (plain, plain.lemmas)


def test_a_negative_pronoun_is_marked_unless_that_would_negate_a_noun_around_it(write):
    assert "_few" in write([tagged("{NP nobody:N }")], "jigg_xml")
    inside = tagged(r"{NP { friends:N { of:(N\N)/NP {NP nobody:N } } } }")
    assert "_few" not in write([inside], "jigg_xml") and for_templates(inside).drops_negation


def test_a_negation_that_the_templates_will_drop_gets_one_warning(write, caplog):
    kept, lost = (tagged(f"{{ not:NP/NP {{ {word}:NP/N cat:N }} }}") for word in ("a", "every"))
    write([kept, lost, lost], "jigg_xml")
    [message] = caplog.messages
    assert message.startswith("sentence 2: ") and "drop a negation" in message


def test_never_before_a_verb_has_the_category_that_the_templates_negate(read, write):
    given = tagged(rf"{{ never:(S\NP)/(S\NP) {SINGS} }}")
    tree = for_templates(given).tree
    assert (tree.rule, str(tree.supertags()[0])) == ("fa", r"(S\NP)\(S\NP)")
    assert read(write([given], "jigg_xml"))[0].derivation == given.derivation


def test_an_apposition_has_its_own_rule(read, write):
    given = tagged(r"{ friend:NP {NP\NP Bo:NP } }")
    text = write([given], "jigg_xml")
    assert 'rule="appo"' in text and 'rule="lex"' not in text
    assert read(text)[0].derivation == given.derivation


def test_a_lemma_is_in_lower_case_as_in_ccg2lambdas_own_files(read, write):
    text = write([tagged(f"{{ Bo:NP {SINGS} }}")], "jigg_xml")
    assert 'base="bo"' in text and read(text)[0].lemmas == ("Bo", "sings")


def test_a_contraction_and_a_comma_are_spelt_as_the_templates_have_them(read, write):
    given = tagged(r"{ { ca:S\NP n't:(S\NP)\(S\NP) } ,:, }")
    text = write([given], "jigg_xml")
    assert 'surf="not" form="n&#x27;t"' in text and 'category="=true,"' in text
    [copied] = read(text)
    assert (copied.words, copied.derivation) == (given.words, given.derivation)


@pytest.mark.parametrize("damage", ["", "N 00 ", "NP 20 ", "N 9 "])
def test_a_damaged_original_is_refused(damage, read, write):
    text = write([tagged(f"{{ {{NP Someone:N }} {SINGS} }}")], "jigg_xml")
    with pytest.raises(InputError, match="'original' is not a derivation"):
        read(text.replace('original="' + "N 00 " * (not damage), f'original="{damage}'))
