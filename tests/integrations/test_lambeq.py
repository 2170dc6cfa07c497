from itertools import product

import pytest

from ccgjax.corpus import sample
from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.grammar.category import is_punctuation
from tests.bracketed import sentence
from tests.test_docs import ROOT, blocks

lambeq = pytest.importorskip("lambeq")

from ccgjax.integrations.lambeq import CcgjaxParser, to_tree  # noqa: E402

S, N = lambeq.AtomicType.SENTENCE, lambeq.AtomicType.NOUN
SHAPES = [
    "Who {}ed {}?",
    "Did the baker {} {}?",
    "What did she {} near {}?",
    "Why would anyone {} {}?",
    "The boy who {}ed {} is asleep.",
    "The wall that we {}ed faces {}.",
    "The fence they {}ed hides {}.",
    "Nora bought and {}ed {}.",
    "Omar sang, danced and {}ed {}.",
    "If you do not {} {}, we will leave.",
]
VERBS = ["paint", "clean", "watch", "repair", "visit"]
OBJECTS = ["the barn", "two old boats", "it", "Ada's house", "a shed and a gate", "every tower"]


@pytest.fixture(scope="module")
def parser():
    return CcgjaxParser()


def words(diagram):
    return [box.name for box in diagram.boxes if isinstance(box, lambeq.backend.Word)]


def test_the_manuals_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(blocks(ROOT / "docs/semantics.md", "py")[0][2], {})
    assert capsys.readouterr().out == "s\n" and (tmp_path / "diagram.png").is_file()


def test_a_transitive_clause_is_the_textbook_diagram(parser):
    Word, Cup = lambeq.backend.Word, lambeq.backend.Cup
    boxes = Word("She", N) @ Word("likes", N.r @ S @ N.l) @ Word("him", N)
    wanted = boxes >> Cup(N, N.r) @ S @ Cup(N.l, N)
    assert parser.sentence2diagram("She likes him.").normal_form() == wanted.normal_form()
    tokenised = parser.sentence2diagram(["She", "likes", "him", "."], tokenised=True)
    assert tokenised == parser.sentence2diagram("She likes him.")


def test_300_questions_relatives_and_coordinations_give_diagrams(parser):
    texts = [shape.format(*slots) for shape, *slots in product(SHAPES, VERBS, OBJECTS)]
    diagrams = parser.sentences2diagrams(texts)
    assert len(diagrams) == 300 and sum(diagram.cod == S for diagram in diagrams) >= 290
    for text, diagram in zip(texts, diagrams, strict=True):
        assert "".join(words(diagram)).replace(",", "") == "".join(
            c for c in text if c not in " ,.?"
        )


def test_a_treebanks_derivations_give_diagrams():
    for given in sample.labelled():
        pairs = zip(given.words, given.supertags, strict=True)
        wanted = {word for word, tag in pairs if not is_punctuation(tag)}
        assert wanted <= set(words(to_tree(given).to_diagram())) <= set(given.words)


def test_quotes_are_punctuation(parser):
    diagram = parser.sentence2diagram('She said "hello" to me.')
    assert diagram.cod == S and words(diagram) == ["She", "said", "hello", "to", "me"]


def test_a_composed_phrase_can_change_its_type(parser):
    given = sentence(r"{ {NP { going:S[ng]\NP home:S\S } } helps:S[dcl]\NP }")
    diagram = to_tree(given).to_diagram(planar=True)
    assert diagram.cod == S and words(diagram) == ["going", "home", "helps"]
    assert parser.sentence2diagram("Going to town and we can not wait?").boxes


def test_a_tree_survives_lambeqs_json_and_gives_a_tensor_network(parser):
    tree = parser.sentence2tree("Owls hunt and sleep.")
    assert lambeq.CCGTree.from_json(tree.to_json()) == tree
    dimensions = dict.fromkeys((S, N), lambeq.backend.tensor.Dim(2))
    assert lambeq.TensorAnsatz(dimensions)(tree.to_diagram()).free_symbols


def test_root_categories():
    assert CcgjaxParser(root_cats=["NP", "N"]).sentence2diagram("The dog barks").cod == N


def test_failures_raise_or_keep_their_places(parser):
    texts = ["Owls hoot.", " ", "owl " * 300, "Owls sleep."]
    trees = parser.sentences2trees(texts, suppress_exceptions=True)
    assert [tree and tree.text for tree in trees] == ["Owls hoot .", None, None, "Owls sleep ."]
    with pytest.raises(InputError, match="sentence 2: has no words"):
        parser.sentences2trees(texts)
    with pytest.raises(InputError, match="lists of tokens"):
        parser.sentences2trees(texts, tokenised=True)
    with pytest.raises(InputError, match="no derivation"):
        to_tree(Sentence(("owl",)))
