import pytest

from ccgjax.corpus.reading import read_sentences
from ccgjax.corpus.ud.conversion import ConversionReport, convert, convert_all
from ccgjax.corpus.ud.prepositions import learn_pairs
from ccgjax.errors import InputError

ROWS = """1 They they PRON _ _ 2 nsubj _ _
2 {0} {0} VERB _ VerbForm=Fin 0 root _ _
3 on on ADP _ _ 4 case _ _
4 ice ice NOUN _ _ 2 obl _ _
"""


def treebank(folder, roles):
    """`rely on` is a learned pair, and `skate on` is not."""
    path = folder / "toy.conllu"
    blocks = (f"# sent_id = {v}\n" + ROWS.format(v).replace(" ", "\t") for v in ("rely", "skate"))
    path.write_text("\n".join(blocks) + "\n")
    if roles is not None:
        (folder / "toy.roles.tsv").write_text(roles)
    return read_sentences(path)


@pytest.mark.parametrize(
    ("roles", "arguments"),
    [
        (None, [True, False]),
        ("# a comment\nskate\t2\tskate.01\tARG0:1-1 ARG2:3-4\n", [True, True]),
        ("rely\t2\trely.01\tARG0:1-1 ARGM-LOC:3-4\nskate\t2\tskate.01\t\n", [False, False]),
    ],
)
def test_roles_beside_a_treebank_overrule_the_learned_pairs(roles, arguments, tmp_path):
    converted = [convert(sentence) for sentence in treebank(tmp_path, roles)]
    assert [str(sentence.supertags[2]) == "PP/NP" for sentence in converted] == arguments


def test_the_scheme_ud_reads_no_roles(tmp_path):
    sentence = next(iter(treebank(tmp_path, "not a roles file\n")))
    assert str(convert(sentence, "ud").supertags[2]) == r"((S\NP)\(S\NP))/NP"


@pytest.mark.parametrize("line", ["rely two rely.01", "rely\t2\trely.01\tARG0"])
def test_a_bad_line_of_roles_is_named(line, tmp_path):
    with pytest.raises(InputError, match=r"toy\.roles\.tsv:2: "):
        list(convert_all(treebank(tmp_path, f"# roles\n{line}\n"), ConversionReport()))


def test_pairs_are_learned_from_numbered_roles(tmp_path):
    roles = "rely\t2\trely.01\tARGM-LOC:3-4\nskate\t2\tskate.01\tARG2:3-4\n"
    assert learn_pairs(treebank(tmp_path, roles)) == {"on": ["skate"]}


def test_an_unknown_scheme_is_refused(tmp_path):
    with pytest.raises(InputError, match="choose from ccgbank, ud"):
        list(convert_all(treebank(tmp_path, None), ConversionReport(), "pmb"))
