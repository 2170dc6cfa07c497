"""Our output as people and other tools see it. A tool that is not installed skips its test."""

import random
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest

from ccgjax.corpus import sample
from ccgjax.corpus.sentence import Results, Sentence
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import Derivation
from ccgjax.parsing.fallbacks import as_chain
from tests.corpus.formats.random_sentences import random_sentence

OWLS = r"""ID=7 PARSER=ccgjax NUMPARSE=1 HEAD_RULE=functor FALLBACK=any_root
(<T S[dcl] 1 2> (<T NP 0 1> (<L N NNS NNS Owls N>) ) (<L S[dcl]\NP VBP VBP hoot S[dcl]\NP>) )
"""


def awkward_sentences():
    rng = random.Random(1)
    return [random_sentence(rng) for _ in range(80)]


def test_auto_is_written_as_ccgbank_does(read, write):
    text = OWLS.replace("Owls", "-LRB-")
    assert write(read(text), "auto") == text


@pytest.mark.parametrize("format", ["auto", "prolog", "stagged", "conllu", "deps", "deriv"])
def test_the_manuals_examples_are_what_we_write(format, read, write):
    manual = (Path(__file__).parents[3] / "docs" / "formats.md").read_text("utf-8")
    examples = dict(re.findall(r"^## (\w+)[^\n]*\n\n```\w+\n(.*?)```", manual, re.S | re.M))
    source = examples["conllu" if format == "conllu" else "auto"]
    assert examples["Pictures" if format == "deriv" else format] in write(read(source), format)


def test_deriv(read, write):
    assert write(read(OWLS), "deriv").splitlines() == [
        "# ID=7, head rule: functor, fallback: any_root",
        "Owls    hoot",
        "----  ---------",
        r" N    S[dcl]\NP",
        "--lx",
        " NP",
        "--------------<",
        "    S[dcl]",
        "",
    ]


def test_deriv_aligns_wide_and_combining_characters(read, write):
    [sentence] = read(OWLS)
    wide = write([replace(sentence, words=("ふくろう", "hoot"))], "deriv")
    marked = write([replace(sentence, words=("abcdefgx\u0301", "hoot"))], "deriv")
    assert wide.replace("ふくろう", "abcdefgx\u0301") == marked
    assert wide.splitlines()[2].startswith("--------  -")


@pytest.mark.parametrize("format", ["svg", "html"])
def test_markup_in_a_word_stays_text(format, write):
    sentences = awkward_sentences()
    root = ElementTree.fromstring(write(sentences, format))
    shown = [element.text for element in root.iter() if element.get("font-weight") == "bold"]
    assert shown == [word for sentence in sentences for word in sentence.words]
    assert not any(element.tag.endswith("script") for element in root.iter())


@pytest.mark.parametrize("format", ["svg", "html", "candc_xml", "jigg_xml", "deriv", "latex"])
def test_control_characters_are_replaced(format, write):
    assert "a\ufffdb" in write([Sentence(("a\x1bb",))], format)


def test_jupyter_draws_a_result_and_a_list_of_them(read):
    results = Results(read(OWLS * 2))
    for shown, times in (results[0], 1), (results, 2):
        assert [*ElementTree.fromstring(shown._repr_svg_()).itertext()].count("hoot") == times
    assert Results(results * 100)._repr_svg_() is None


def test_jigg_spans_are_what_ccg2lambda_looks_for(read, write):
    sentence = ElementTree.fromstring(write(read(OWLS), "jigg_xml")).find("document/*/sentence")
    spans = {span.get("id"): span for span in sentence.iter("span")}
    root = spans[sentence.find("ccg").get("root")]
    subject, verb = (spans[name] for name in root.get("child").split())
    assert (root.get("category"), root.get("rule")) == ("S[dcl=true]", "ba")
    assert subject.get("rule") == "lex"
    assert sentence.find(f"tokens/token[@id='{verb.get('terminal')}']").get("surf") == "hoot"


def test_an_unknown_format_lists_the_known_ones(write):
    with pytest.raises(InputError, match="auto, prolog"):
        write([], "xml")


def test_the_conllu_package_reads_our_conllu(read, write):
    peer = pytest.importorskip("conllu")
    [tokens] = peer.parse(write(read(OWLS), "conllu"))
    assert [(t["xpos"], t["head"]) for t in tokens] == [("N", 2), (r"S[dcl]\NP", 0)]
    assert tokens.metadata["fallback"] == "any_root"


@pytest.mark.parametrize(("format", "reader"), [("auto", "read_auto"), ("candc_xml", "read_xml")])
def test_depccg_reads_what_we_write(format, reader, write, tmp_path):
    peer = pytest.importorskip("depccg.tools.reader")
    sentences = sample.evaluation()
    (path := tmp_path / "sample").write_text(write(sentences, format))
    theirs = [
        [(leaf.word, str(leaf.cat)) for leaf in tree.leaves]
        for _, _, tree in getattr(peer, reader)(str(path))
    ]
    assert theirs == [list(zip(s.words, map(str, s.supertags), strict=True)) for s in sentences]


def test_prolog_gives_the_degree_of_composition(read, write):
    term = r"ccg(1, gfc((s/np)/pp, 2, t(s/n, 'a', 0-1), t((n/np)/pp, 'b', 2-3)))."
    assert "gfc((s/np)/pp, 2,\n" in write(read(term), "prolog")


@pytest.mark.skipif(not shutil.which("swipl"), reason="needs SWI-Prolog")
def test_categories_combine_by_prologs_own_unification(write, tmp_path):
    """A Prolog reader can build each category from those below it in this way."""
    sentences = sample.labelled()
    rules = r"""
        cat(t(C, _, _, _, _, _), C).
        cat(fa(_, L, R), X) :- cat(L, X/Y), cat(R, Y).
        cat(ba(_, L, R), X) :- cat(L, Y), cat(R, X\Y).
        cat(fc(_, L, R), X/Z) :- cat(L, X/Y), cat(R, Y/Z).
        cat(bxc(_, L, R), X/Z) :- cat(L, Y/Z), cat(R, X\Y).
        cat(conj(_, _, _, R), X\X) :- cat(R, X).
        cat(lp(_, _, R), X) :- cat(R, X).
        cat(rp(_, L, _), X) :- cat(L, X).
        cat(lx(C, _, D), C) :- cat(D, _).
        cat(tr(C, D), C) :- cat(D, _).
    """
    terms = re.sub(r"\b(np?):\w+", r"\1", write(sentences, "prolog"))  # it ignores these features
    (tmp_path / "out.pl").write_text(terms + rules)
    goal = "consult('out.pl'), forall((ccg(N, T), cat(T, _)), writeln(N))"
    command = ["swipl", "-g", goal, "-t", "halt"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert result.stderr == ""
    assert result.stdout.split() == [str(n) for n in range(1, len(sentences) + 1)]


@pytest.mark.skipif(not shutil.which("swipl"), reason="needs SWI-Prolog")
def test_prolog_loads_our_terms(write, tmp_path):
    sentences = awkward_sentences()
    (tmp_path / "out.pl").write_text(write(sentences, "prolog"), "utf-8")
    goal = (
        "load_files('out.pl', [encoding(utf8)]), set_stream(user_output, encoding(utf8)), "
        "forall((ccg(_, T), sub_term(S, T), compound(S), S = t(_, W, _, _, _, _)), writeln(W))"
    )
    command = ["swipl", "-g", goal, "-t", "halt"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert result.stderr == ""
    assert result.stdout.splitlines() == [w for s in sentences if s.derivation for w in s.words]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_latex_compiles(write, tmp_path):
    sentences = [s for s in awkward_sentences() if not {"猫", "🙂"} & set("".join(s.words))]
    sentences += [Sentence((r"\input{x}",) * length) for length in (150, 300)]
    for length in 35, 70, 250:
        tall = as_chain([Derivation(Category.parse("N"))] * length)
        sentences.append(Sentence(("a",) * length).with_derivation(tall, "functor"))
    (tmp_path / "out.tex").write_text(write(sentences, "latex"), "utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "out.tex"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace")
    assert result.returncode == 0 and r"Overfull \vbox" not in result.stdout, result.stdout[-1000:]
