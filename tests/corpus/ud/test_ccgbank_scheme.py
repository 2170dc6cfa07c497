"""CCGbank's conventions and constructions. The trees were written and labelled by a model.

A case has a tree, its categories, and dependencies as `head:slot:argument`. VP abbreviates
(S\\NP), ADJ (S[adj]\\NP), and D NP[nb]/N.
"""

import re
from dataclasses import replace

import pytest

from ccgjax.corpus.ud.conversion import ConversionReport, convert, convert_all
from ccgjax.grammar.predicate_argument import dependencies
from ccgjax.grammar.rules import RULE_SETS

CONVENTIONS = {
    "negated copula": (
        "Bo|PROPN|5|nsubj is|AUX|5|cop|fin not|PART|5|advmod a|DET|5|det cook|NOUN|0|root",
        r"N (S[dcl]\NP)/NP VP\VP D N",
    ),
    "adverbs around an adjective": (
        "It|PRON|5|nsubj is|AUX|5|cop|fin still|ADV|5|advmod very|ADV|5|advmod warm|ADJ|0|root",
        r"NP (S[dcl]\NP)/ADJ VP\VP ADJ/ADJ S[adj]\NP",
    ),
    "auxiliaries and agent": (
        "It|PRON|5|nsubj:pass has|AUX|5|aux|fin not|PART|5|advmod been|AUX|5|aux:pass|part"
        " seen|VERB|0|root|part by|ADP|7|case owls|NOUN|5|obl:agent",
        r"NP (S[dcl]\NP)/(S[pt]\NP) VP\VP (S[pt]\NP)/(S[pss]\NP) S[pss]\NP (VP\VP)/NP N",
    ),
    "conjoined participles": (
        "She|PRON|3|nsubj has|AUX|3|aux|fin eaten|VERB|0|root|part and|CCONJ|5|cc"
        " slept|VERB|3|conj|part",
        r"NP (S[dcl]\NP)/(S[pt]\NP) S[pt]\NP conj S[pt]\NP",
    ),
    "unlike conjuncts": (
        "Bo|PROPN|3|nsubj is|AUX|3|cop|fin old|ADJ|0|root and|CCONJ|5|cc limping|VERB|3|conj|ing",
        r"N (S[dcl]\NP)/ADJ S[adj]\NP conj S[ng]\NP",
    ),
    "polar question": (
        "Can|AUX|3|aux|fin moths|NOUN|3|nsubj hear|VERB|0|root|inf",
        r"(S[q]/(S[b]\NP))/NP N S[b]\NP",
    ),
    "fronted predicate": (
        "What|PRON|0|root|int is|AUX|1|cop|fin a|DET|4|det quark|NOUN|1|nsubj ?|PUNCT|1|punct",
        r"S[wq]/(S[q]/NP) (S[q]/NP)/NP D N .",
    ),
    "the same, with what as the subject": (
        "What|PRON|4|nsubj|int is|AUX|4|cop|fin a|DET|4|det quark|NOUN|0|root ?|PUNCT|4|punct",
        r"S[wq]/(S[q]/NP) (S[q]/NP)/NP D N .",
    ),
    "how and an adjective": (
        "How|ADV|2|advmod|int wide|ADJ|0|root is|AUX|2|cop|fin it|PRON|2|nsubj ?|PUNCT|2|punct",
        r"(S[wq]/(S[q]/ADJ))/ADJ S[adj]\NP (S[q]/ADJ)/NP NP .",
    ),
    "how many": (
        "How|ADV|2|advmod|int many|ADJ|3|amod kinds|NOUN|6|nsubj of|ADP|5|case owl|NOUN|3|nmod"
        " hunt|VERB|0|root|fin ?|PUNCT|6|punct",
        r"((S[wq]/(S[dcl]\NP))/N)/(NP/N) NP/N N (N\N)/NP N S[dcl]\NP .",
    ),
    "pied-piped question": (
        "In|ADP|3|case which|DET|3|det|int barn|NOUN|6|obl did|AUX|6|aux|fin it|PRON|6|nsubj"
        " hatch|VERB|0|root|inf ?|PUNCT|6|punct",
        r"(S[wq]/S[q])/(S[wq]/(S[q]/NP)) (S[wq]/(S[q]/NP))/N N (S[q]/(S[b]\NP))/NP NP S[b]\NP .",
    ),
    "whether": (
        "Ask|VERB|0|root|imp whether|SCONJ|4|mark it|PRON|4|nsubj bites|VERB|1|ccomp|fin",
        r"(S[b]\NP)/S[qem] S[qem]/S[dcl] NP S[dcl]\NP",
    ),
    "existential": (
        "There|PRON|2|expl are|VERB|0|root|fin at|ADP|4|case least|ADJ|5|nmod six|NUM|6|nummod"
        " eggs|NOUN|2|nsubj",
        r"NP[thr] (S[dcl]\NP[thr])/NP ((N/N)/(N/N))/(S[asup]\NP) S[asup]\NP N/N N",
    ),
    "extraposition": (
        "It|PRON|3|expl is|AUX|3|cop|fin rude|ADJ|0|root to|PART|5|mark stare|VERB|3|csubj|inf",
        r"NP[expl] ((S[dcl]\NP[expl])/(S[to]\NP))/ADJ S[adj]\NP (S[to]\NP)/(S[b]\NP) S[b]\NP",
    ),
    "name, money and date": (
        "Ann|PROPN|4|nsubj Mary|PROPN|1|flat Cole|PROPN|1|flat earned|VERB|0|root|fin $|SYM|4|obj"
        " 9|NUM|5|nummod on|ADP|9|case May|PROPN|9|nmod:unmarked 2|NUM|4|obl",
        r"N/N N/N N (S[dcl]\NP)/NP N/N[num] N[num] (VP\VP)/NP N/N[num] N[num]",
    ),
    "learned preposition, and a particle": (
        "They|PRON|2|nsubj rely|VERB|0|root|fin on|ADP|4|case luck|NOUN|2|obl and|CCONJ|6|cc"
        " give|VERB|2|conj|fin up|ADP|6|compound:prt",
        r"NP (S[dcl]\NP)/PP PP/NP N conj S[dcl]\NP VP\VP",
    ),
    "noun with a clause, and an aside": (
        "the|DET|2|det news|NOUN|0|root that|SCONJ|8|mark Bo|PROPN|8|nsubj (|PUNCT|6|punct"
        " owl|NOUN|4|appos )|PUNCT|6|punct left|VERB|2|acl|fin",
        r"D N/S[em] S[em]/S[dcl] N (NP\NP)/NP N RRB S[dcl]\NP",
    ),
    "for and an infinitive": (
        "We|PRON|2|nsubj asked|VERB|0|root|fin for|SCONJ|6|mark it|PRON|6|nsubj to|PART|6|mark"
        " stop|VERB|2|ccomp|inf",
        r"NP (S[dcl]\NP)/S[for] (S[for]/(S[to]\NP))/NP NP (S[to]\NP)/(S[b]\NP) S[b]\NP",
    ),
    "Dutch inversion": (
        "Nu|ADV|4|advmod heeft|AUX|4|aux|fin hij|PRON|4|nsubj gegeten|VERB|0|root|part",
        r"S/S (S[dcl]/(S[pt]\NP))/NP NP S[pt]\NP",
    ),
    "Basque verb last": (
        "Hontzak|NOUN|3|nsubj sagua|NOUN|3|obj jan|VERB|0|root|part du|AUX|3|aux|fin",
        r"N N (S[pt]\NP)\NP (S[dcl]\NP)\(S[pt]\NP)",
    ),
}

CONSTRUCTIONS = {
    "object relative before a PP": (
        "keys|NOUN|0|root which|PRON|4|obj|rel Bo|PROPN|4|nsubj put|VERB|1|acl:relcl|fin"
        " in|ADP|6|case jars|NOUN|4|obl:arg",
        "put:3:keys put:1:Bo",
    ),
    "bare relative, across the board": (
        "pears|NOUN|0|root you|PRON|3|nsubj grew|VERB|1|acl:relcl|fin and|CCONJ|7|cc"
        " we|PRON|7|nsubj will|AUX|7|aux|fin bottle|VERB|3|conj|inf",
        "grew:2:pears bottle:2:pears",
    ),
    "relative through control": (
        "jobs|NOUN|0|root that|PRON|4|obj|rel we|PRON|4|nsubj want|VERB|1|acl:relcl|fin"
        " to|PART|6|mark finish|VERB|4|xcomp|inf",
        "finish:2:jobs finish:1:we",
    ),
    "stranding": (
        "What|PRON|4|obl|int did|AUX|4|aux|fin Bo|PROPN|4|nsubj sit|VERB|0|root|inf on|ADP|1|case"
        " ?|PUNCT|4|punct",
        "on:1:What sit:1:Bo",
    ),
    "stranding after a copula": (
        "Which|DET|2|det|int box|NOUN|0|root is|AUX|2|cop|fin it|PRON|2|nsubj in|ADP|2|case"
        " ?|PUNCT|2|punct",
        "in:1:box",
    ),
    "stranding in a noun phrase": (
        "owls|NOUN|0|root that|PRON|5|nmod|rel we|PRON|4|nsubj took|VERB|1|acl:relcl|fin"
        " photos|NOUN|4|obj of|ADP|5|nmod",
        "of:2:owls took:2:photos",
    ),
    "embedded subject": (
        "owls|NOUN|0|root that|PRON|6|nsubj|rel we|PRON|4|nsubj hope|VERB|1|acl:relcl|fin"
        " will|AUX|6|aux|fin nest|VERB|4|ccomp|inf",
        "nest:1:owls",
    ),
    "embedded subject with no pronoun": (
        "the|DET|2|det dam|NOUN|0|root they|PRON|4|nsubj fear|VERB|2|acl:relcl|fin"
        " leaks|VERB|4|ccomp|fin",
        "leaks:1:dam",
    ),
    "free object relative": (
        "Bo|PROPN|2|nsubj sells|VERB|0|root|fin what|PRON|2|obj|rel Al|PROPN|5|nsubj"
        " bakes|VERB|3|acl:relcl|fin",
        "sells:2:what bakes:2:what",
    ),
    "free subject relative": (
        "Whatever|PRON|3|nsubj|rel floats|VERB|1|acl:relcl|fin drifts|VERB|0|root|fin"
        " on|ADV|3|advmod",
        "floats:1:Whatever drifts:1:Whatever",
    ),
    "whose": (
        "owls|NOUN|0|root whose|PRON|3|nmod:poss|rel eggs|NOUN|4|nsubj"
        " hatched|VERB|1|acl:relcl|fin",
        "hatched:1:eggs whose:1:owls",
    ),
    "pied-piped preposition": (
        "barns|NOUN|0|root in|ADP|3|case which|PRON|5|obl|rel owls|NOUN|5|nsubj"
        " nest|VERB|1|acl:relcl|fin",
        "in:2:barns nest:1:owls",
    ),
    "pied-piped noun": (
        "eggs|NOUN|0|root ,|PUNCT|6|punct two|NUM|6|nsubj of|ADP|5|case which|PRON|3|nmod|rel"
        " broke|VERB|1|acl:relcl|fin",
        "of:2:eggs broke:1:two",
    ),
    "shared object of verbs": (
        "Bo|PROPN|2|nsubj washes|VERB|0|root|fin ,|PUNCT|4|punct dries|VERB|2|conj|fin"
        " and|CCONJ|6|cc folds|VERB|2|conj|fin sheets|NOUN|2|obj",
        "washes:2:sheets dries:2:sheets folds:2:sheets folds:1:Bo",
    ),
    "shared object on the last verb": (
        "They|PRON|2|nsubj pick|VERB|0|root|fin and|CCONJ|4|cc pack|VERB|2|conj|fin"
        " plums|NOUN|4|obj",
        "pick:2:plums pack:2:plums",
    ),
    "shared object of prepositions": (
        "Fly|VERB|0|root|imp to|ADP|5|case and|CCONJ|4|cc from|ADP|2|conj Oslo|PROPN|1|obl:arg",
        "to:1:Oslo from:1:Oslo",
    ),
    "right-node raising": (
        "Bo|PROPN|3|nsubj has|AUX|3|aux|fin built|VERB|0|root|part and|CCONJ|7|cc Al|PROPN|7|nsubj"
        " will|AUX|7|aux|fin sail|VERB|3|conj|inf boats|NOUN|3|obj",
        "built:2:boats sail:2:boats sail:1:Al",
    ),
    "cluster of objects": (
        "Bo|PROPN|2|nsubj lent|VERB|0|root|fin Al|PROPN|2|iobj skis|NOUN|2|obj and|CCONJ|6|cc"
        " Di|PROPN|2|conj boots|NOUN|6|orphan",
        "lent:3:Al lent:3:Di lent:2:skis lent:2:boots",
    ),
    "three clusters with adjuncts": (
        "We|PRON|2|nsubj drink|VERB|0|root|fin tea|NOUN|2|obj early|ADV|2|advmod ,|PUNCT|6|punct"
        " milk|NOUN|2|conj at|ADP|8|case noon|NOUN|6|orphan and|CCONJ|10|cc wine|NOUN|2|conj"
        " late|ADV|10|orphan",
        "drink:2:tea drink:2:milk drink:2:wine at:2:drink late:2:drink",
    ),
    "gapping": (
        "Bo|PROPN|2|nsubj plays|VERB|0|root|fin harp|NOUN|2|obj and|CCONJ|5|cc Al|PROPN|2|conj"
        " drums|NOUN|5|orphan",
        "plays:1:Bo plays:2:harp plays:1:Al plays:2:drums",
    ),
    "tough": (
        "Ferns|NOUN|3|nsubj are|AUX|3|cop|fin easy|ADJ|0|root to|PART|5|mark kill|VERB|3|ccomp|inf",
        "kill:2:Ferns",
    ),
    "tough, stranded": (
        "Bo|PROPN|3|nsubj is|AUX|3|cop|fin fun|ADJ|0|root to|PART|5|mark talk|VERB|3|advcl|inf"
        " with|ADP|5|obl",
        "with:1:Bo",
    ),
    "infinitival relative": (
        "You|PRON|2|nsubj need|VERB|0|root|fin logs|NOUN|2|obj to|PART|5|mark split|VERB|3|acl|inf",
        "split:2:logs",
    ),
    "topicalisation": (
        "That|DET|2|det book|NOUN|5|obj you|PRON|5|nsubj must|AUX|5|aux|fin read|VERB|0|root|inf",
        "read:2:book read:1:you",
    ),
    "inverted quotation": (
        "It|PRON|2|nsubj froze|VERB|4|ccomp|fin ,|PUNCT|2|punct said|VERB|0|root|fin"
        " Bo|PROPN|4|nsubj",
        "said:1:froze said:2:Bo",
    ),
}


def spelled(categories):
    categories = categories.replace("VP", r"(S\NP)").replace("ADJ", r"(S[adj]\NP)")
    return re.sub(r"\bD\b", "NP[nb]/N", categories)


def found(sentence):
    words = sentence.words
    return {
        f"{words[found.head]}:{found.slot}:{words[found.argument]}"
        for found in dependencies(sentence.derivation, words, sentence.pos)
    }


@pytest.mark.parametrize("name", CONVENTIONS)
def test_a_convention_has_its_categories_and_keeps_the_heads(name, ud_sentence):
    tree, expected = CONVENTIONS[name]
    sentence = ud_sentence(tree)
    converted = convert(sentence)
    assert " ".join(map(str, converted.supertags)) == spelled(expected)
    assert converted.heads == sentence.heads
    assert converted.ud == sentence.ud


@pytest.mark.parametrize("name", CONSTRUCTIONS)
def test_a_construction_has_its_dependencies(name, ud_sentence):
    tree, expected = CONSTRUCTIONS[name]
    report = ConversionReport()
    (converted,) = convert_all([ud_sentence(tree)], report)
    assert not report.simplified
    assert set(expected.split()) <= found(converted)
    for node in converted.derivation.postorder():
        children = tuple(child.category for child in node.children)
        assert not children or RULE_SETS["extended"].licenses(node.category, children)


@pytest.mark.parametrize(
    ("noun", "enhanced", "misc", "has_gap"),
    [
        ("town", "_", "_", True),
        ("day", "_", "_", False),
        ("day", "0:root|4:obj", "_", True),
        ("town", "0:root|4:obl", "_", False),
        ("town", "_", "Cxn=rc-red-obl", False),
    ],
)
def test_a_treebank_overrules_the_guess_at_a_gap(noun, enhanced, misc, has_gap, ud_sentence):
    sentence = ud_sentence(
        f"the|DET|2|det {noun}|NOUN|0|root we|PRON|4|nsubj left|VERB|2|acl:relcl|fin"
    )
    the, head, we, left = sentence.ud
    tokens = (the, head._replace(enhanced=enhanced), we, left._replace(misc=misc))
    assert (f"left:2:{noun}" in found(convert(replace(sentence, ud=tokens)))) == has_gap


def test_a_gap_in_only_one_conjunct_is_left_to_the_plain_guess(ud_sentence):
    tree = (
        "owls|NOUN|0|root that|PRON|6|obj|rel we|PRON|4|nsubj hope|VERB|1|acl:relcl|fin"
        " to|PART|6|mark see|VERB|4|xcomp|inf and|CCONJ|8|cc sleep|VERB|6|conj|inf"
    )
    report = ConversionReport()
    (converted,) = convert_all([ud_sentence(tree)], report)
    assert len(converted.supertags) == 8
    assert (report.converted, report.simplified) == (1, 1)
