"""The real LangPro, ccg2lambda and UD validator on the bundled model's parses."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import ccgjax
from launch.experiments.benchmarks import consumers
from launch.experiments.data import written
from tests.test_docs import ROOT, blocks

MANUAL = ROOT / "docs/semantics.md"
PROBLEMS = [
    ("A poodle barks.", "A dog barks.", "yes"),
    ("A poodle is eating a bone.", "A dog is eating a bone.", "yes"),
    ("A dog is eating a bone.", "A poodle is eating a bone.", "unknown"),
    ("There is no goat eating a hat.", "A goat is eating a hat.", "no"),
    ("The baker is not singing.", "The baker is singing.", "no"),
    ("Nobody is painting a fence.", "A woman is painting a fence.", "no"),
    ("The baker picked up a spoon.", "The baker lifted a spoon.", "yes"),
]
NEGATED = [
    "The soup is not hot.",
    "Rex is not a tame wolf.",
    "The key is not in the drawer.",
    "The baker did not sing.",
    "The baker doesn't own an oven.",
    "The soup isn't hot.",
    "Nora has never seen a wolf.",
    "Nora never sings.",
    "No baker owns a goat.",
    "Nobody sings.",
    "Nora saw nothing strange.",
    "None of the bakers owns an oven.",
    "Neither Nora nor Omar sings.",
    "Neither the goat nor the wolf sings.",
    "The soup is neither hot nor cold.",
    "Not a single baker sings.",
    "Nora likes Omar but not Rex.",
    "Nora no longer sings.",
    "Nora sings but does not dance.",
    "The goats do not like each other.",
    "My friend Nora cannot sing.",
    "Nora left without singing.",
]
PLAIN = [
    "Every baker owns an oven.",
    "Nora cooked, and Omar cleaned.",
    "At least two bakers sing.",
    "There is a goat in the garden.",
    "If Nora sings, Omar dances.",
    "Nora and Omar own a goat.",
    "Nora, who owns a goat, likes Omar.",
    "A poodle is chasing pigeons.",
    "A goat is running, jumping and bleating.",
    "Nora sings, dances or cooks.",
    "Nora is not only a baker.",
]


def folder(variable):
    if variable not in os.environ:
        pytest.skip(f"{variable} must name that program's folder")
    return Path(os.environ[variable])


def parsed(texts, form):
    return written(ccgjax.load().parse(texts), form)


@pytest.mark.parametrize(("variable", "number"), [("CCG2LAMBDA", 0), ("LANGPRO", 1)])
def test_the_manual_prints_what_it_shows(variable, number, tmp_path):
    names = {variable: str(folder(variable).resolve()), "CCG2LAMBDA_PYTHON": consumers.old_python()}
    names["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    lines = blocks(MANUAL, "console")[number][2].replace("\\\n", "").splitlines()
    script = "\n".join(line[2:] for line in lines if line.startswith("$ "))
    printed = subprocess.check_output(
        ["sh", "-ec", script], cwd=tmp_path, env=os.environ | names, input="", text=True
    )
    assert printed.splitlines() == [line for line in lines if not line.startswith("$ ")]


def test_the_ud_validator_passes_the_parsers_conllu():
    validator = folder("UD_TOOLS") / "validate.py"
    texts = [*NEGATED, *PLAIN, "Don't go, Ada.", 'She said "hello" (twice) to me...', "?"]
    consumers.run(
        sys.executable, validator, "--lang=en", "--level=2", given=parsed(texts, "conllu")
    )


def test_langpro_proves_entailments_and_contradictions():
    langpro, facts = folder("LANGPRO"), []
    for n, (*_, gold) in enumerate(PROBLEMS, 1):
        facts += [
            f"sen_id({2 * n - 1}, {n}, p, {gold}, '').",
            f"sen_id({2 * n}, {n}, h, {gold}, '').",
        ]
    parses = parsed([text for problem in PROBLEMS for text in problem[:2]], "prolog")
    found = consumers.verdicts(langpro, "\n".join(facts) + "\n", parses)
    assert found == [(gold, gold) for *_, gold in PROBLEMS]


@pytest.fixture(scope="module", params=["emnlp2015", "event"])
def formulas(request):
    ccg2lambda, texts = folder("CCG2LAMBDA"), NEGATED + PLAIN
    found = consumers.formulas(ccg2lambda, parsed(texts, "jigg_xml"), request.param)
    return dict(zip(texts, found, strict=True))


def test_ccg2lambdas_formulas_are_well_formed(formulas):
    verdicts = zip(formulas.items(), consumers.well_formed(list(formulas.values())), strict=True)
    assert [entry for entry, is_good in verdicts if not is_good] == []
    assert consumers.well_formed(["", r"\x._a(x)", "_a(x)", "all x._a(x)"]) == [0, 0, 0, 1]


def test_negation_is_never_lost_or_invented(formulas):
    assert [text for text in formulas if consumers.is_negated(formulas[text])] == NEGATED


def test_ccg2lambdas_formulas_mean_what_the_sentences_do(formulas):
    assert re.match(r"all x\.\(_baker\(x\) -> .*exists \w+\.\(_oven", formulas[PLAIN[0]])
    assert "_cook(" in formulas[PLAIN[1]] and "_clean(" in formulas[PLAIN[1]]
    assert "->" in formulas["If Nora sings, Omar dances."]
    assert formulas["Nora and Omar own a goat."].count("_own(") == 2
    assert formulas["Nora sings, dances or cooks."].count("|") == 2
    function_words = re.compile(r"_(there|at|least|is|not|and|COMMA|DOT)\b")
    assert [formula for formula in formulas.values() if function_words.search(formula)] == []


def test_the_manuals_template_keeps_the_negation_of_not_every(tmp_path):
    ccg2lambda = folder("CCG2LAMBDA")
    (tmp_path / "scripts").symlink_to(ccg2lambda.resolve() / "scripts")
    (tmp_path / "en").mkdir()
    name, added = "en/semantic_templates_en_emnlp2015.yaml", blocks(MANUAL, "yaml")[0][2]
    (tmp_path / name).write_text(f"{(ccg2lambda / name).read_text('utf-8')}\n{added}", "utf-8")
    trees = parsed(["Not every baker sings."], "jigg_xml")
    assert consumers.formulas(tmp_path, trees, "emnlp2015")[0].startswith("-all x.(_baker(x) ->")


def test_ccg2lambdas_own_converter_takes_candc_xml():
    ccg2lambda = folder("CCG2LAMBDA")
    routes = consumers.from_candc(ccg2lambda, parsed(PLAIN[:2], "candc_xml"))
    direct = parsed(PLAIN[:2], "jigg_xml")
    found = [consumers.formulas(ccg2lambda, trees, "emnlp2015") for trees in (routes, direct)]
    assert found[0] == found[1] and all(found[0])
