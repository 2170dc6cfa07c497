import random
from dataclasses import replace

import pytest

from ccgjax.corpus.reading import read_sentences
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.ud.conversion import ConversionError, ConversionReport, convert, convert_all
from ccgjax.grammar.category import Category
from ccgjax.grammar.combinators import COMBINATORS
from ccgjax.grammar.rules import RULE_SETS

GOOD = "Owls|NOUN|2|nsubj hoot|VERB|0|root|fin"
CROSSING = "Owls|NOUN|2|nsubj came|VERB|0|root|fin from|ADP|4|case Peru|PROPN|1|nmod"
TWO_ROOTS = "Owls|NOUN|0|root hoot|VERB|0|root"

RELATIONS = """nsubj nsubj:outer csubj expl obj iobj ccomp xcomp obl obl:arg advmod advcl aux
aux:pass cop mark case det det:predet nmod nmod:poss amod acl acl:relcl appos conj cc punct fixed
flat compound parataxis dep orphan"""
UPOS = "NOUN VERB AUX ADJ ADV PRON ADP PART PUNCT INTJ DET NUM _"
FORMS = "x , ? ( the the there it what how many that for to at least May 5 easy not than"


def random_tree(rng, forms="x,?("):
    size = rng.randint(1, 10)
    order = rng.sample(range(1, size + 1), size)
    heads = {order[0]: 0}
    for count, word in enumerate(order[1:], start=1):
        heads[word] = rng.choice([order[0], rng.choice(order[:count])])
    return " ".join(
        f"{rng.choice(forms)}|{rng.choice(UPOS.split())}|{heads[word]}"
        f"|{rng.choice(RELATIONS.split())}|{rng.choice(['', 'fin', 'inf', 'part', 'rel', 'int'])}"
        for word in range(1, size + 1)
    )


def ancestors(heads, word):
    found = []
    while word:
        found.append(word := heads[word - 1])
    return found


def is_projective(heads):
    return all(
        head in ancestors(heads, between)
        for word, head in enumerate(heads, start=1)
        for between in range(min(word, head) + 1, max(word, head))
    )


def assert_sound(sentence, converted):
    for node in converted.derivation.postorder():
        children = [child.category for child in node.children]
        if len(children) == 2:
            assert node.rule in RULE_SETS["ud"].binary
            assert COMBINATORS[node.rule](*children) == node.category
        elif children:
            assert node.category in RULE_SETS["ud"].raise_or_change(*children)
        else:
            assert Category.parse(str(node.category)) == node.category
    assert len(converted.supertags) == len(sentence.words)
    if is_projective(sentence.heads):
        assert converted.heads == sentence.heads
    for word, head in enumerate(converted.heads, start=1):
        assert head in ancestors(sentence.heads, word)


def test_any_tree_gives_a_licensed_derivation_with_its_heads(ud_sentence):
    rng = random.Random(0)
    for _ in range(2000):
        sentence = ud_sentence(random_tree(rng))
        assert_sound(sentence, convert(sentence, "ud"))


def test_any_tree_gives_a_licensed_derivation_in_the_default_scheme(ud_sentence):
    rng = random.Random(0)
    for _ in range(3000):
        sentence = ud_sentence(random_tree(rng, FORMS.split()))
        converted = convert(sentence)
        assert len(converted.supertags) == len(sentence.words)
        assert converted.heads.count(0) == 1
        for node in converted.derivation.postorder():
            children = tuple(child.category for child in node.children)
            assert not children or RULE_SETS["extended"].licenses(node.category, children)


def test_the_rest_of_the_sentence_is_kept(ud_sentence):
    sentence = ud_sentence(GOOD)
    converted = convert(sentence)
    assert replace(converted, derivation=None, supertags=None) == sentence
    assert converted.place == sentence.place


@pytest.mark.parametrize("relation", ["ccomp", "xcomp", "conj", "advmod", "nmod", "acl:relcl"])
def test_a_tree_deeper_than_the_recursion_limit(relation, ud_sentence):
    sentence = ud_sentence(" ".join(f"go|VERB|{head}|{relation}" for head in range(1200)))
    assert convert(sentence).heads == sentence.heads


@pytest.mark.parametrize(
    ("tree", "reason"),
    [
        (TWO_ROOTS, "it has 2 roots"),
        ("a|X|2|dep b|X|1|dep", "it has 0 roots"),
        ("a|X|0|root b|X|3|dep c|X|2|dep", "the heads above word 2 form a cycle"),
        ("a|X|0|root b|X|2|dep", "the heads above word 2 form a cycle"),
        ("a|X|0|root b|X|9|dep", "the head of word 2 is not in the sentence"),
        ("a|X|0|root b|X|-1|dep", "the head of word 2 is not in the sentence"),
        ("a|X|0|root b|X|1|_", "word 2 has no relation"),
        ("eat|VERB|0|root" + " it|PRON|1|obj" * 40, "more than 32 slashes"),
    ],
)
def test_a_failure_names_its_place_and_reason(tree, reason, ud_sentence):
    with pytest.raises(ConversionError, match=f"^toy.conllu:7: .*{reason}"):
        convert(ud_sentence(tree))


def test_missing_heads(ud_sentence):
    with pytest.raises(ConversionError, match="no dependency tree"):
        convert(replace(ud_sentence(GOOD), heads=None))


def test_convert_all_drops_nothing_and_reports(ud_sentence):
    plain = Sentence(("Hello",))
    sentences = [ud_sentence(GOOD), plain, ud_sentence(TWO_ROOTS), ud_sentence(CROSSING)]
    report = ConversionReport()
    good, passed, failed, lifted = convert_all(sentences, report)
    assert good.derivation is not None
    assert passed is plain
    assert failed is sentences[2]
    assert lifted.heads == (2, 0, 4, 2)
    assert report.failures == [("toy.conllu:7", "it has 2 roots")]
    assert report.summary() == "converted 2 of 3 UD sentences; lifted 1 crossing arc"


def test_no_unary_rule_leads_back_to_its_start():
    for start, _ in RULE_SETS["ud"].unary:
        reached = [start]
        for _ in RULE_SETS["ud"].unary:
            reached = {
                parent for child in reached for parent in RULE_SETS["ud"].raise_or_change(child)
            }
        assert not reached


def test_a_conllu_file_with_a_multiword_token_and_an_empty_node(tmp_path):
    rows = [
        "1 Nido _ NOUN _ _ 0 root _ _",
        "2-3 del _ _ _ _ _ _ _ _",
        "2 di _ ADP _ _ 4 case _ _",
        "3 il _ DET _ _ 4 det _ _",
        "3.1 vecchio _ ADJ _ _ _ _ 4:amod _",
        "4 gufo _ NOUN _ _ 1 nmod _ _",
    ]
    path = tmp_path / "it.conllu"
    lines = ["# text = Nido del gufo", *(row.replace(" ", "\t") for row in rows)]
    path.write_text("\n".join(lines) + "\n\n", encoding="utf-8")
    (converted,) = convert_all(read_sentences(path), ConversionReport())
    assert " ".join(map(str, converted.supertags)) == r"N (NP\NP)/NP NP[nb]/N N"
    assert converted.heads == (0, 4, 4, 1)
