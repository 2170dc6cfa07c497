"""Each construction's lexical categories. VP abbreviates (S\\NP)."""

import pytest

from ccgjax.corpus.ud.conversion import convert

CASES = {
    "transitive": (
        "The|DET|3|det old|ADJ|3|amod owl|NOUN|4|nsubj eats|VERB|0|root|fin mice|NOUN|4|obj"
        " .|PUNCT|4|punct",
        r"NP/N N/N N (S[dcl]\NP)/NP N .",
    ),
    "prepositions": (
        "Owls|NOUN|4|nsubj of|ADP|3|case Peru|PROPN|1|nmod hunt|VERB|0|root|fin at|ADP|6|case"
        " dusk|NOUN|4|obl",
        r"N (NP\NP)/NP N S[dcl]\NP (VP\VP)/NP N",
    ),
    "adverb before the object": (
        "Pick|VERB|0|root|imp up|ADP|1|compound:prt it|PRON|1|obj",
        r"(S[b]\NP)/NP VP\VP NP",
    ),
    "auxiliaries and agent": (
        "It|PRON|4|nsubj:pass has|AUX|4|aux|fin been|AUX|4|aux:pass|part seen|VERB|0|root|part"
        " by|ADP|6|case owls|NOUN|4|obl:agent",
        r"NP (S[dcl]\NP)/(S[pt]\NP) (S[pt]\NP)/(S[pss]\NP) (S[pss]\NP)/PP PP/NP N",
    ),
    "adjectival predicate": (
        "Owls|NOUN|3|nsubj are|AUX|3|cop|fin wise|ADJ|0|root",
        r"N (S[dcl]\NP)/(S[adj]\NP) S[adj]\NP",
    ),
    "nominal predicate": (
        "Bo|PROPN|4|nsubj is|AUX|4|cop|fin an|DET|4|det owl|NOUN|0|root",
        r"N (S[dcl]\NP)/NP[prd] NP/N N",
    ),
    "clausal predicate": (
        "Trouble|NOUN|5|nsubj:outer is|AUX|5|cop|fin that|SCONJ|5|mark owls|NOUN|5|nsubj"
        " bite|VERB|0|root|fin",
        r"N (S[dcl]\NP)/S[em] S[em]/S[dcl] N S[dcl]\NP",
    ),
    "object control": (
        "We|PRON|2|nsubj told|VERB|0|root|fin Bo|PROPN|2|iobj to|PART|5|mark fly|VERB|2|xcomp|inf",
        r"NP ((S[dcl]\NP)/(S[to]\NP))/NP N (S[to]\NP)/(S[b]\NP) S[b]\NP",
    ),
    "adverbial clause": (
        "If|SCONJ|3|mark it|PRON|3|expl rains|VERB|6|advcl|fin ,|PUNCT|3|punct we|PRON|6|nsubj"
        " hide|VERB|0|root|fin",
        r"(S/S)/S[dcl] NP S[dcl]\NP , NP S[dcl]\NP",
    ),
    "possessive and bare adverbial": (
        "Bo|PROPN|3|nmod:poss 's|PART|1|case egg|NOUN|4|nsubj hatched|VERB|0|root|fin"
        " last|ADJ|6|amod week|NOUN|4|obl:unmarked",
        r"N (NP/N)\NP N S[dcl]\NP (VP\VP)/N N",
    ),
    "list": (
        "owls|NOUN|0|root ,|PUNCT|3|punct bats|NOUN|1|conj ,|PUNCT|6|punct and|CCONJ|6|cc"
        " moths|NOUN|1|conj",
        "N , N , conj N",
    ),
    "shared object": (
        "Owls|NOUN|2|nsubj catch|VERB|0|root|fin and|CCONJ|4|cc eat|VERB|2|conj|fin"
        " mice|NOUN|2|obj",
        r"N (S[dcl]\NP)/NP conj (S[dcl]\NP)/NP N",
    ),
    "unlike conjuncts": (
        "Bo|PROPN|3|nsubj is|AUX|3|cop|fin old|ADJ|0|root and|CCONJ|5|cc limping|VERB|3|conj|ing",
        r"N (S[dcl]\NP)/(S[adj]\NP) S[adj]\NP (VP\VP)/(S[ng]\NP) S[ng]\NP",
    ),
    "subject relative": (
        "owls|NOUN|0|root that|PRON|3|nsubj|rel hoot|VERB|1|acl:relcl|fin",
        r"N (NP\NP)/(S[dcl]\NP) S[dcl]\NP",
    ),
    "object relative": (
        "mice|NOUN|0|root that|PRON|4|obj|rel owls|NOUN|4|nsubj eat|VERB|1|acl:relcl|fin",
        r"N (NP\NP)/(S[dcl]/NP) N (S[dcl]\NP)/NP",
    ),
    "bare relative through control": (
        "mice|NOUN|0|root owls|NOUN|3|nsubj like|VERB|1|acl:relcl|fin to|PART|5|mark"
        " eat|VERB|3|xcomp|inf",
        r"N N (S[dcl]\NP)/(S[to]\NP) (S[to]\NP)/(S[b]\NP) (S[b]\NP)/NP",
    ),
    "stranded preposition": (
        "barns|NOUN|0|root owls|NOUN|3|nsubj live|VERB|1|acl:relcl|fin in|ADP|3|obl",
        r"N N (S[dcl]\NP)/PP PP/NP",
    ),
    "reduced relative": ("eggs|NOUN|0|root laid|VERB|1|acl|part", r"N S[pss]\NP"),
    "object question": (
        "Which|DET|2|det|int mice|NOUN|5|obj do|AUX|5|aux|fin owls|NOUN|5|nsubj"
        " eat|VERB|0|root|inf ?|PUNCT|5|punct",
        r"(S[wq]/(S[q]/NP))/N N S[q]/S[b] N (S[b]\NP)/NP .",
    ),
    "embedded question": (
        "Ask|VERB|0|root|imp who|PRON|3|nsubj|int hooted|VERB|1|ccomp|fin",
        r"(S[b]\NP)/S[qem] S[qem]/(S[dcl]\NP) S[dcl]\NP",
    ),
    "quotes and brackets": (
        '"|PUNCT|2|punct Bo|PROPN|0|root "|PUNCT|2|punct (|PUNCT|5|punct owl|NOUN|2|appos'
        " )|PUNCT|5|punct",
        r"LQU N RQU LRB NP\NP RRB",
    ),
    "Italian dropped subject": (
        "Si|PRON|2|expl|clitic mangia|VERB|0|root|fin il|DET|4|det topo|NOUN|2|obj"
        " grigio|ADJ|4|amod",
        r"VP/VP (S[dcl]\NP)/NP NP/N N N\N",
    ),
    "Chinese relative": (
        "貓|NOUN|2|nsubj 抓|VERB|4|acl:relcl 的|PART|2|mark:rel 老鼠|NOUN|5|nsubj 跑|VERB|0|root"
        " 了|AUX|5|aux 。|PUNCT|5|punct",
        r"N (S[dcl]\NP)/NP (N/N)\(S[dcl]/NP) N S[dcl]\NP VP\VP .",
    ),
    "Basque verb last": (
        "Hontzak|NOUN|3|nsubj sagua|NOUN|3|obj jan|VERB|0|root|part du|AUX|3|aux|fin",
        r"N N (S[pt]\NP)\NP (S[dcl]\NP)\(S[pt]\NP)",
    ),
    "Dutch object relative": (
        "muizen|NOUN|0|root die|PRON|5|obj|rel wij|PRON|5|nsubj hem|PRON|5|iobj"
        " geven|VERB|1|acl:relcl|fin",
        r"N (NP\NP)/(S[dcl]\NP) NP NP ((S[dcl]\NP)\NP)\NP",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_categories_and_heads(name, ud_sentence):
    tree, expected = CASES[name]
    sentence = ud_sentence(tree)
    converted = convert(sentence, "ud")
    assert " ".join(map(str, converted.supertags)) == expected.replace("VP", r"(S\NP)")
    assert converted.heads == sentence.heads


def test_extraction_raises_the_subject_and_composes(ud_sentence):
    derivation = convert(ud_sentence(CASES["object relative"][0]), "ud").derivation
    steps = [(node.rule, str(node.category)) for node in derivation.postorder()]
    assert ("tr", r"S/(S\NP)") in steps
    assert ("fc", "S[dcl]/NP") in steps


def test_commas_and_conjunctions_coordinate(ud_sentence):
    derivation = convert(ud_sentence(CASES["list"][0]), "ud").derivation
    rules = [node.rule for node in derivation.postorder() if len(node.children) == 2]
    assert rules == ["mconj", "coord", "mconj", "lp", "coord"]


def test_a_lifted_relative_pronoun_leaves_its_gap_in_the_inner_clause(ud_sentence):
    converted = convert(
        ud_sentence(
            "mice|NOUN|0|root that|PRON|6|obj|rel we|PRON|4|nsubj think|VERB|1|acl:relcl|fin"
            " owls|NOUN|6|nsubj eat|VERB|4|ccomp|fin"
        )
    )
    expected = r"N (NP\NP)/(S[dcl]/NP) NP (S[dcl]\NP)/S[dcl] N (S[dcl]\NP)/NP"
    assert " ".join(map(str, converted.supertags)) == expected
    assert converted.heads == (0, 4, 4, 1, 6, 4)
