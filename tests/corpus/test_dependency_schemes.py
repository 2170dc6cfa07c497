import pytest

from ccgjax.cli.main import main
from ccgjax.corpus.dependency_schemes import as_ud2
from ccgjax.corpus.reading import read_corpus
from ccgjax.corpus.ud.conversion import ConversionError, ConversionReport, convert, convert_all
from ccgjax.errors import InputError

V1 = [
    "Al/PROPN/4/nsubj Li/PROPN/1/name never/ADV/4/neg ate/VERB/0/root no/DET/6/neg "
    "figs/NOUN/4/dobj ,/PUNCT/6/punct nuts/NOUN/6/conj and/CONJ/6/cc dates/NOUN/6/conj "
    "./PUNCT/4/punct",
    "Figs/NOUN/3/nsubjpass were/VERB/3/auxpass eaten/VERB/0/root because/ADP/6/case of/ADP/4/mwe "
    "lack/NOUN/3/nmod of/ADP/8/case nuts/NOUN/6/nmod",
    "Herons/NOUN/2/nsubj wait/VERB/0/root in/ADP/4/case ponds/NOUN/2/nmod",
]
V2 = [
    "Al/PROPN/4/nsubj Li/PROPN/1/flat never/ADV/4/advmod ate/VERB/0/root no/DET/6/det "
    "figs/NOUN/4/obj ,/PUNCT/8/punct nuts/NOUN/6/conj and/CCONJ/10/cc dates/NOUN/6/conj "
    "./PUNCT/4/punct",
    "Figs/NOUN/3/nsubj:pass were/AUX/3/aux:pass eaten/VERB/0/root because/ADP/6/case "
    "of/ADP/4/fixed lack/NOUN/3/obl of/ADP/8/case nuts/NOUN/6/nmod",
    "Herons/NOUN/2/nsubj wait/VERB/0/root in/ADP/4/case ponds/NOUN/2/obl",
]
OTHERS = {
    "'prep', 'pobj'.*spaCy": "wait/VERB/0/ROOT in/ADP/1/prep ponds/NOUN/2/pobj",
    "'subj', 'comp:obj'.*SUD": "Al/NOUN/2/subj ate/VERB/0/root figs/NOUN/2/comp:obj",
    "'SBJ', 'OBJ'.*CoNLL": "Al/NN/2/SBJ ate/VB/0/ROOT figs/NN/2/OBJ",
    "'nn'": "fig/NOUN/2/nn trees/NOUN/0/root",
}


@pytest.fixture
def treebank(tmp_path):
    def treebank(trees, name="trees"):
        row = "{0}\t{1}\t_\t{2}\t_\t_\t{3}\t{4}\t_\t_\n"
        words = (pair for tree in trees for pair in enumerate(tree.split(), 1))
        (tmp_path / name).write_text("".join(row.format(n, *w.split("/")) for n, w in words))
        return str(tmp_path / name)

    return treebank


def test_v1_becomes_v2_and_each_file_is_judged_apart(treebank):
    odd = [*V2, V1[2]]  # v2 treebanks have a few `nmod`s of verbs
    old, new = read_corpus(treebank(V1, "old")), read_corpus(treebank(odd, "new"))
    assert list(as_ud2(old + new)) == new[:3] + new
    report = ConversionReport()
    assert list(convert_all(old, report)) == list(convert_all(new[:3], report))
    assert report.converted == 6 and convert(old[0]) == convert(new[0])


def test_penn_tags_in_the_upos_column_are_mapped(treebank):
    given = ["Al/NNP/2/nsubj ate/VBD/0/ROOT figs/NNS/2/dobj"]
    [found] = convert_all(read_corpus(treebank(given)), ConversionReport())
    assert str(found.supertags[1]) == r"(S[dcl]\NP)/NP"


@pytest.mark.parametrize(("message", "tree"), OTHERS.items())
def test_other_schemes_are_refused_but_keep_their_words_and_heads(message, tree, treebank):
    path, report = treebank([V2[2], tree]), ConversionReport()
    with pytest.raises(InputError, match=message):
        next(convert_all(read_corpus(path), report))
    with pytest.raises(ConversionError, match=message):
        convert(read_corpus(path)[1])
    assert report.converted == 0
    assert main(["convert", path, "--to", "stagged"]) == 2
    assert main(["eval", path, path]) == 0


def test_one_slip_costs_one_sentence(treebank):
    report = ConversionReport()
    list(convert_all(read_corpus(treebank([*4 * V2, V2[2].replace("obl", "olb")])), report))
    assert report.converted == 12 and "'olb'" in report.failures[0].reason


def test_the_public_treebanks_pass_unchanged(shared_data):
    sentences = read_corpus(str(shared_data / "ud" / "en-atis.dev.conllu"))
    assert list(as_ud2(sentences)) == sentences
