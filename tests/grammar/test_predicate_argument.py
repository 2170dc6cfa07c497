import random
from itertools import product

import pytest

from ccgjax.corpus.reading import read_corpus
from ccgjax.corpus.ud.conversion import ConversionReport, convert_all
from ccgjax.evaluation.scores import score
from ccgjax.grammar.category import Category, Conjunct, Functor, arity, as_functor
from ccgjax.grammar.combinators import COMBINATORS
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.heads import with_lexical_conjunctions
from ccgjax.grammar.predicate_argument import dependencies
from ccgjax.grammar.rules import name_rule, rule_set
from tests.bracketed import sentence

TV, BARE_TV, TO = r"(S[dcl]\NP)/NP", r"(S[b]\NP)/NP", r"(S[to]\NP)/(S[b]\NP)"
RAISED, ADVERB = r"S/(S\NP)", r"(S\NP)\(S\NP)"
OBJECT_RAISED = r"(S\NP)\((S\NP)/NP)"
INDIRECT_RAISED = r"((S\NP)/NP)\(((S\NP)/NP)/NP)"


def expand(text):
    """Shorthand for the long categories."""
    names = {"BARE_TV": BARE_TV, "TV": TV, "TO": TO, "ADVERB": ADVERB}
    names |= {"INDIRECT": INDIRECT_RAISED, "OBJECT": OBJECT_RAISED, "RAISED": RAISED}
    for name, category in names.items():
        text = text.replace(name, category)
    return sentence(text)


def arcs(parsed, pos=None):
    found = dependencies(parsed.derivation, parsed.words, pos)
    return sorted(f"{parsed.words[d.head]}.{d.slot}.{parsed.words[d.argument]}" for d in found)


CASES = {
    "thesis, figure 2.4": (
        "{ John:NP { loves:TV { the:NP/N opera:N } } }",
        "loves.1.John loves.2.opera the.1.opera",
    ),
    "thesis, figure 2.6": (
        "{ { { {RAISED John:NP } loves:TV } { and:conj { {RAISED Mary:NP } hates:TV } } }"
        " { the:NP/N opera:N } }",
        "loves.1.John loves.2.opera the.1.opera hates.1.Mary hates.2.opera",
    ),
    "modifiers": (
        r"{ {NP { { very:(N/N)/(N/N) old:N/N } owls:N } }"
        r" { hunt:S[dcl]\NP { at:(ADVERB)/NP dusk:NP } } }",
        "very.2.old old.1.owls hunt.1.owls at.2.hunt at.3.dusk",
    ),
    "auxiliaries, with a crossed adverb": (
        r"{ Al:NP { {(S[dcl]\NP)/(S[pt]\NP) has:(S[dcl]\NP)/(S[pt]\NP) not:ADVERB }"
        r" { been:(S[pt]\NP)/(S[pss]\NP) seen:S[pss]\NP } } }",
        "has.1.Al has.2.been not.2.has been.1.Al been.2.seen seen.1.Al",
    ),
    "subject control": (
        r"{ Al:NP { tries:(S[dcl]\NP)/(S[to]\NP) { to:TO swim:S[b]\NP } } }",
        "tries.1.Al tries.2.to to.2.swim swim.1.Al",
    ),
    "object control": (
        r"{ Al:NP { { asks:((S[dcl]\NP)/(S[to]\NP))/NP Bo:NP } { to:TO swim:S[b]\NP } } }",
        "asks.1.Al asks.2.to asks.3.Bo to.2.swim swim.1.Bo",
    ),
    "tough adjective": (
        r"{ Al:NP { is:(S[dcl]\NP)/(S[adj]\NP)"
        r" { easy:(S[adj]\NP)/((S[to]\NP)/NP) { to:TO please:BARE_TV } } } }",
        "is.1.Al is.2.easy easy.1.Al easy.2.to to.2.please please.2.Al",
    ),
    "expletive subject": (
        r"{ it:NP[expl] { { is:((S[dcl]\NP[expl])/(S[to]\NP))/(S[adj]\NP) hard:S[adj]\NP }"
        r" { to:TO swim:S[b]\NP } } }",
        "is.1.it is.2.to is.3.hard to.2.swim",
    ),
    "subject relative": (
        r"{ owls:NP { that:(NP\NP)/(S[dcl]\NP) hunt:S[dcl]\NP } }",
        "that.1.owls that.2.hunt hunt.1.owls",
    ),
    "object relative across a clause": (
        r"{ figs:N { that:(N\N)/(S[dcl]/NP) { { {RAISED Al:NP } says:(S[dcl]\NP)/S[dcl] }"
        r" { {RAISED Bo:NP } ate:TV } } } }",
        "that.1.figs that.2.says says.1.Al says.2.ate ate.1.Bo ate.2.figs",
    ),
    "whose": (
        r"{ Al:NP { { whose:((NP\NP)/(S[dcl]\NP))/N owl:N } hunts:S[dcl]\NP } }",
        "whose.1.Al whose.2.hunts whose.3.owl hunts.1.owl",
    ),
    "relative clause before its noun": (
        r"{ { 飞:S[dcl]\NP 的:(NP/NP)\(S[dcl]\NP) } 鸟:NP }",
        "的.1.鸟 的.2.飞 飞.1.鸟",
    ),
    "free relative": (
        r"{ what:NP/(S[dcl]/NP) { {RAISED Al:NP } ate:TV } }",
        "what.1.ate ate.1.Al ate.2.what",
    ),
    "question": (
        r"{ { which:(S[wq]/(S[q]/NP))/N fig:N }"
        r" { { did:(S[q]/(S[b]\NP))/NP Al:NP } eat:BARE_TV } }",
        "which.1.did which.2.fig did.1.eat did.2.Al eat.1.Al eat.2.fig",
    ),
    "subject question": (r"{ who:S[wq]/(S[dcl]\NP) won:S[dcl]\NP }", "who.1.won"),
    "reduced relative": (r"{ figs:NP {NP\NP dried:S[pss]\NP } }", "dried.1.figs"),
    "bare object relative": (
        r"{ figs:NP {NP\NP { {RAISED Al:NP } ate:TV } } }",
        "ate.1.Al ate.2.figs",
    ),
    "participle as adverb": (
        r"{ Al:NP { left:S[dcl]\NP {ADVERB singing:S[ng]\NP } } }",
        "left.1.Al singing.1.Al",
    ),
    "gerund as subject": (r"{ {NP singing:S[ng]\NP } helps:S[dcl]\NP }", "helps.1.singing"),
    "dropped subject": (
        r"{S[dcl] { may:(S[dcl]\NP)/(S[b]\NP) go:S[b]\NP } }",
        "may.2.go",
    ),
    "possessive": (
        r"{ { { Al:NP 's:(NP/N)\NP } owl:N } hunts:S[dcl]\NP }",
        "'s.1.owl 's.2.Al hunts.1.owl",
    ),
    "rebanked possessive": (
        r"{ { her:NP/(N/PP) arrival:N/PP } helps:S[dcl]\NP }",
        "her.1.arrival arrival.1.her helps.1.arrival",
    ),
    "a modifier stays in its conjunct": (
        r"{ {NP { { old:N/N owls:N } { and:conj bats:N } } } hunt:S[dcl]\NP }",
        "old.1.owls hunt.1.owls hunt.1.bats",
    ),
    "a list in CCGbank's form": (
        r"{ { Al:NP {NP[conj] ,:, { Bo:NP {NP[conj] ,:, {NP[conj] and:conj Cy:NP } } } } }"
        r" { sing:S[dcl]\NP { or:conj hum:S[dcl]\NP } } }",
        "sing.1.Al sing.1.Bo sing.1.Cy hum.1.Al hum.1.Bo hum.1.Cy",
    ),
    "unlike conjuncts": (
        r"{ is:(S[dcl]\NP)/(S[adj]\NP) { old:S[adj]\NP {S[adj]\NP[conj] and:conj king:NP } } }",
        "is.2.old is.2.king",
    ),
    "argument clusters": (
        r"{ gave:((S[dcl]\NP)/NP)/NP { { {INDIRECT Al:NP } {OBJECT figs:NP } }"
        r" { and:conj { {INDIRECT Bo:NP } {OBJECT nuts:NP } } } } }",
        "gave.2.figs gave.2.nuts gave.3.Al gave.3.Bo",
    ),
    "lexical conjunction, and a preposition of the same category": (
        r"{ { { Al:NP { of:(NP\NP)/NP York:NP } } { and:(NP\NP)/NP Bo:NP } } sing:S[dcl]\NP }",
        "of.1.Al of.2.York sing.1.Al sing.1.Bo",
    ),
    "a type change that takes a comma": (
        r"{ Al:NP {NP\NP ,:, tired:S[adj]\NP } }",
        "tired.1.Al",
    ),
    "fragments": (
        r"{S[dcl] { Al:NP sang:S[dcl]\NP } { of:PP/NP York:NP } }",
        "sang.1.Al of.1.York",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_constructions(name):
    text, expected = CASES[name]
    assert arcs(expand(text)) == sorted(expected.split())


@pytest.mark.parametrize("name", [name for name in CASES if name != "unlike conjuncts"])
def test_lexical_conjunctions_change_nothing(name):
    parsed = expand(CASES[name][0])
    lexical = with_lexical_conjunctions(parsed.derivation)
    assert dependencies(lexical, parsed.words) == dependencies(parsed.derivation, parsed.words)


def test_pos_tags_mark_conjunctions_and_verbs():
    danish = expand(r"{ { Al:NP { og:(NP\NP)/NP Bo:NP } } synger:S[dcl]\NP }")
    assert arcs(danish, ["PROPN", "CCONJ", "PROPN", "VERB"]) == ["synger.1.Al", "synger.1.Bo"]
    helping = expand(r"{ to:TO { x:(S[b]\NP)/(S[b]\NP) cook:S[b]\NP } }")
    assert arcs(helping, ["TO", "VB", "VB"]) == ["to.2.x", "x.2.cook"]
    assert arcs(helping, ["TO", "RB", "VB"]) == ["to.2.cook", "x.2.cook"]


def test_without_words_shape_alone_marks_a_conjunction():
    parsed = expand(r"{ Al:NP { sang:S[dcl]\NP { and:conj left:S[dcl]\NP } } }")
    found = dependencies(with_lexical_conjunctions(parsed.derivation))
    assert [(d.head, d.argument) for d in found] == [(1, 0), (3, 0)]


def all_derivations(tags):
    rules = rule_set("ccgbank")
    if len(tags) == 1:
        leaf = Derivation(tags[0])
        raisings = (RAISED, OBJECT_RAISED) if tags[0].text == "NP" else ()
        return [leaf, *(Derivation(Category.parse(c), (leaf,), "tr") for c in raisings)]
    return [
        Derivation(parent, pair, rule)
        for split in range(1, len(tags))
        for pair in product(all_derivations(tags[:split]), all_derivations(tags[split:]))
        for parent, rule in rules.combine(pair[0].category, pair[1].category).items()
    ]


def test_spurious_ambiguity_changes_nothing():
    tags = ["NP", r"(S[dcl]\NP)/(S[b]\NP)", r"(S[b]\NP)/(S[to]\NP)", TO, BARE_TV, "NP/N", "N"]
    trees = all_derivations([Category.parse(tag) for tag in tags])
    sentences = [tree for tree in trees if tree.category.text == "S[dcl]"]
    assert len(sentences) > 100
    (only,) = {dependencies(tree) for tree in sentences}
    assert len(only) == 8


def random_category(rng, depth=3):
    if depth == 0 or rng.random() < 0.3:
        return Category.parse(rng.choice(["NP", "N", "S", "S[dcl]", "PP", "conj", ","]))
    result = random_category(rng, depth - 1)
    argument = result if rng.random() < 0.3 else random_category(rng, depth - 1)
    return Functor(result, rng.choice("/\\"), argument)


def random_tree(rng, category, size):
    """Applications, compositions and unlicensed steps, under any rule's name."""
    rule = rng.choice([*COMBINATORS, "other"])
    if rng.random() < 0.15:
        return Derivation(category, (random_tree(rng, random_category(rng), size),), rule)
    if size == 1:
        return Derivation(category)
    shared = rng.choice([as_functor(category), random_category(rng)])
    pairs = [(random_category(rng), shared), (shared, Conjunct(shared))]
    if not isinstance(category, Conjunct):
        pairs += [
            (Functor(category, "/", shared), shared),
            (shared, Functor(category, "\\", shared)),
        ]
    if isinstance(category, Functor):
        passed = Functor(shared, category.slash, category.argument)
        pairs.append((Functor(category.result, "/", shared), passed))
    (left, right), split = rng.choice(pairs), rng.randrange(1, size)
    children = random_tree(rng, left, split), random_tree(rng, right, size - split)
    return Derivation(category, children, rule, rng.randrange(2))


def assert_well_formed(derivation, found):
    tags = derivation.supertags()
    assert list(found) == sorted(set(found))
    for head, category, slot, argument in found:
        assert category == tags[head]
        assert 1 <= slot <= arity(as_functor(category))
        assert argument != head
        assert 0 <= argument < len(tags)


def test_any_tree_gives_well_formed_dependencies():
    rng, total = random.Random(0), 0
    for _ in range(1000):
        tree = random_tree(rng, random_category(rng), rng.randint(1, 8))
        assert_well_formed(tree, found := dependencies(tree))
        total += len(found)
    assert total > 1000


def test_a_tree_deeper_than_the_recursion_limit():
    noun, conjunct, conj = map(Category.parse, ("NP", "NP[conj]", "conj"))
    tree = Derivation(noun)
    for _ in range(3000):
        rest = Derivation(conjunct, (Derivation(conj), tree), name_rule(conjunct, (conj, noun)))
        tree = Derivation(noun, (Derivation(noun), rest), "coord")
    verb = Derivation(Category.parse(r"S\NP"))
    found = dependencies(Derivation(Category.parse("S"), (tree, verb), "ba"))
    assert [d.argument for d in found] == list(range(0, 6001, 2))


def test_agreement_with_the_geometry_corpus(shared_data):
    listed = read_corpus(str(shared_data / "ccg/geometry.dev.deps"))
    derived = read_corpus(str(shared_data / "ccg/geometry.dev.auto"))
    assert score(listed, derived)["labelled_f1"] == 100


@pytest.mark.parametrize("files", ["news.dev.pl", "captions.dev.pl", "ccgweb.*.pl"])
def test_treebanks_give_connected_dependencies(shared_data, files):
    words = linked = 0
    for parsed in read_corpus(str(shared_data / "ccg" / files)):
        found = dependencies(parsed.derivation, parsed.words, parsed.pos)
        assert_well_formed(parsed.derivation, found)
        content = {i for i, word in enumerate(parsed.words) if word.isalpha() and word != "and"}
        words += len(content)
        linked += len(content & {i for d in found for i in (d.head, d.argument)})
    assert linked > 0.97 * words


def test_converted_trees_recover_the_subjects_and_objects_of_ud(shared_data):
    originals = read_corpus(str(shared_data / "ud/en.dev.conllu"))[:400]
    recovered = []
    for parsed in convert_all(originals, ConversionReport()):
        if parsed.derivation is not None:
            found = dependencies(parsed.derivation, parsed.words, parsed.pos)
            pairs = {(d.head, d.argument) for d in found}
            recovered += [
                (head - 1, word) in pairs
                for word, (head, token) in enumerate(zip(parsed.heads, parsed.ud, strict=True))
                if token.relation in ("nsubj", "obj")
                and token.upos
                == "NOUN"  # UD heads a name by its first word, and CCGbank by its last
                and parsed.pos[head - 1] == "VERB"
            ]
    assert sum(recovered) > 0.95 * len(recovered) > 100
