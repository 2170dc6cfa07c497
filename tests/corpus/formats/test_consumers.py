"""What provers and the UD tools need of our output."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from ccgjax.corpus.sentence import Sentence
from tests.bracketed import sentence

TAGGED = """\
# text = Dogs can't.
1\tDogs\tdog\tNOUN\tNNS\t_\t2\tnsubj\t_\t_
2-3\tcan't\t_\t_\t_\t_\t_\t_\t_\tSpaceAfter=No
2\tca\tcan\tAUX\tMD\t_\t0\troot\t_\t_
3\tn't\tnot\tPART\tRB\t_\t2\tadvmod\t_\tNote=x
4\t.\t.\tPUNCT\t.\t_\t2\tpunct\t_\t_
"""
TREE = sentence(r"{ { Dogs:NP { ca:S[dcl]\NP n't:(S\NP)\(S\NP) } } .:. }").derivation


def parsed(given):
    return given.unlabelled().with_derivation(TREE, "functor")


def rows(text):
    return [line.split("\t") for line in text.splitlines() if "\t" in line]


@pytest.mark.parametrize("format", ["prolog", "candc_xml", "jigg_xml", "auto", "stagged", "deps"])
def test_the_penn_tag_is_preferred_to_upos(format, read, write):
    [copied] = read(write([parsed(*read(TAGGED))], format))
    assert copied.pos == ("NNS", "MD", "RB", ".")
    assert format in ("auto", "stagged", "deps") or copied.lemmas == ("dog", "can", "not", ".")


def test_another_languages_xpos_does_not_displace_upos(read, write):
    [given] = read(TAGGED.replace("NNS", "NNFP1-----A----"))
    assert write([parsed(given)], "stagged").startswith("Dogs|NOUN|")


@pytest.mark.parametrize("format", ["conllu", "json"])
def test_a_parsers_columns_survive(format, read, write):
    given = replace(parsed(*read(TAGGED)), relations=("nsubj", "root", "advmod", "punct"))
    [copied] = read(write([given], format))
    for name in "pos upos xpos lemmas relations supertags space_after multiwords".split():  # noqa: SIM905
        assert getattr(copied, name) == getattr(given, name) is not None


@pytest.mark.parametrize("source", [TAGGED, "Dogs can't."])
def test_conllu_keeps_the_text_as_written(source, read, write):
    text = write([parsed(*read(source, "ordinary"))], "conllu")
    assert "# text = Dogs can't.\n" in text
    assert [row[:2] for row in rows(text) if "SpaceAfter=No" in row[9]] == [["2-3", "can't"]]


def test_a_treebank_is_copied_whole(read, write):
    assert rows(write(read(TAGGED), "conllu")) == rows(TAGGED)


def test_upos_follows_from_penn_tags_and_relations(write):
    given = Sentence(("if", "is", "in", "y"), ("IN", "VBZ", "IN", "odd"), heads=(4, 4, 4, 0))
    text = write([replace(given, relations=("mark", "cop", "case", "root"))], "conllu")
    assert [row[3] for row in rows(text)] == ["SCONJ", "AUX", "ADP", "X"]
    assert [row[4] for row in rows(text)] == list(given.pos)


@pytest.mark.parametrize(("format", "key"), [("candc_xml", "type"), ("jigg_xml", "rule")])
def test_the_comma_before_a_conjunction_is_conj(format, key, read, write):
    leaves = [f"(<L {tag} X X w {tag}>)" for tag in ("S", ",", "conj", "S")]
    given = read(r"(<T S 0 2> {} (<T S\S 1 2> {} (<T S\S 1 2> {} {} ) ) )".format(*leaves))
    assert write(given, format).count(f'{key}="conj"') == 2
    assert f'{key}="lp"' in write(read("(<T S 1 2> {1} {0} )".format(*leaves)), format)


def test_prolog_tags_a_quantifier_pronoun_as_langpro_needs(read, write):
    given = replace(sentence(r"{ {NP Nobody:N } sings:S[dcl]\NP }"), pos=("NN", "VBZ"))
    text = write([given], "prolog")
    assert "'Nobody', 'nobody', 'DT'" in text and read(text)[0].pos == given.pos


@pytest.mark.parametrize("verb", [r"S[b]\NP", r"(S[b]\NP)/NP", r"((S[b]\NP)/PP)/NP"])
def test_prolog_makes_a_particle_its_verbs_argument(verb, read, write):
    tree = rf"{{ put:{verb} on:(S\NP)\(S\NP) }}"
    given = replace(sentence(tree, "treebank"), pos=("VB", "RP"))
    text = write([given], "prolog")
    assert ")/pr, 'put'" in text and "t(pr, 'on'" in text
    assert read(text)[0].derivation == given.derivation
    for other in replace(given, pos=("VB", "RB")), replace(given, head_rule="functor"):
        assert "t(pr" not in write([other], "prolog")


@pytest.mark.skipif(
    "UD_TOOLS" not in os.environ, reason="UD_TOOLS must name a copy of UniversalDependencies/tools"
)
def test_conllu_passes_level_2_of_the_ud_validator(read, write):
    sources = [TAGGED, "Dogs can't.", "Dogs|NNS ca|MD n't|RB .|.", "(Go, Ada", "a b c d"]
    results = [parsed(*read(source, "ordinary")) for source in sources]
    text = write([*results, *read(TAGGED), *2 * [replace(results[0], id="9")]], "conllu")
    command = [
        sys.executable,
        Path(os.environ["UD_TOOLS"], "validate.py"),
        "--lang=en",
        "--level=2",
    ]
    done = subprocess.run(command, input=text.encode(), capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
