"""Runs LangPro and ccg2lambda on our parses, and on the C&C parser's that they come with.

python -m launch.experiments.benchmarks.consumers [--langpro DIR] [--ccg2lambda DIR] [--model DIR]

docs/semantics.md says how to install the two. Exits 1 if a target is missed.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tarfile
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.etree import ElementTree

import ccgjax
from ccgjax.run.loaded import LoadedModel
from launch.experiments.data import written

ACCURACY, WELL_FORMED, FIRST = 83.0, 178, 200
NOT = frozenset(("not", "n't"))
SICK_SENTENCES = "results/starSEM_2020/ccg_sen/SICK_trial.spl"
SICK_PROBLEMS, SICK_CANDC = "ccg_sen_d/SICK_trial_sen.pl", "ccg_sen_d/SICK_trial_ccg.pl"

# A limit on inferences, and not on time, gives the same answers on every machine.
PROVE_ALL = r"""
verdict(Problem, Gold, Verdict) :-
    Proof = with_output_to(string(_), entail(both, Problem, Gold, Verdict, _, _, _)),
    catch(call_with_inference_limit(Proof, 60000000, End), _, fail),
    End \== inference_limit_exceeded, !.
verdict(_, _, unknown).
prove_all :-
    parList([allInt, aall, constchk, wn_ant, wn_sim, wn_der, no_kb, ral(50)]),
    set_rule_eff_order,
    forall(sen_id(_, Problem, h, Gold, _),
           (verdict(Problem, Gold, Verdict), format("~nverdict ~w ~w~n", [Gold, Verdict]))).
"""
# For ccg2lambda's own Python, which has the NLTK that wrote the formulas.
FREE_VARIABLES = """
import json, sys
from nltk.sem.logic import Expression
print(json.dumps([[v.name for v in Expression.fromstring(f).free()] for f in json.load(sys.stdin)]))
"""


def run(*command: str | Path, given: str = "", folder: str | None = None) -> str:
    done = subprocess.run(command, input=given, capture_output=True, encoding="utf-8", cwd=folder)
    if done.returncode:
        sys.exit(f"{command[0]} failed: {done.stderr[-2000:]}")
    return done.stdout


def verdicts(langpro: Path, problems: str, parses: str) -> list[tuple[str, str]]:
    """The gold answer and LangPro's, for each problem. Both arguments are Prolog text."""
    with TemporaryDirectory() as scratch:
        files = {"prove.pl": PROVE_ALL, "problems.pl": problems, "parses.pl": parses}
        for name, text in files.items():
            Path(scratch, name).write_text(text, "utf-8")
        main = langpro.resolve() / "prolog/main.pl"
        output = run(
            "swipl", "-q", "-g", "prove_all", "-g", "halt", "-l", main, *files, folder=scratch
        )
    return re.findall(r"^verdict (\w+) (\w+)$", output, re.M)


def old_python() -> str:
    return os.environ.get("CCG2LAMBDA_PYTHON", sys.executable)


def formulas(ccg2lambda: Path, jigg_xml: str, templates: str) -> list[str]:
    """One for each sentence, which is empty where ccg2lambda failed."""
    with TemporaryDirectory() as scratch:
        trees, meanings = Path(scratch, "trees.xml"), Path(scratch, "meanings.xml")
        trees.write_text(jigg_xml, "utf-8")
        rules = ccg2lambda / f"en/semantic_templates_en_{templates}.yaml"
        run(old_python(), ccg2lambda / "scripts/semparse.py", trees, rules, meanings, "--ncores=1")
        sentences = ElementTree.parse(meanings).iter("sentence")
    roots = (sentence.find("semantics[@status='success']/span") for sentence in sentences)
    return ["" if root is None else root.attrib["sem"] for root in roots]


def from_candc(ccg2lambda: Path, candc_xml: str) -> str:
    """Jigg's XML, by ccg2lambda's own converter."""
    with TemporaryDirectory() as scratch:
        Path(scratch, "candc.xml").write_text(candc_xml, "utf-8")
        return run(old_python(), ccg2lambda / "en/candc2transccg.py", Path(scratch, "candc.xml"))


def well_formed(found: Sequence[str]) -> list[bool]:
    """With no lambda and no free variable left."""
    reduced = [formula for formula in found if formula and "\\" not in formula]
    free = json.loads(run(old_python(), "-c", FREE_VARIABLES, given=json.dumps(reduced)))
    closed = {formula for formula, names in zip(reduced, free, strict=True) if not names}
    return [formula in closed for formula in found]


def is_negated(formula: str) -> bool:
    return bool(re.search("-(?!>)", formula))


def negated_share(found: Sequence[str]) -> str:
    share = f"{sum(map(is_negated, found))} of {len(found)} sentences with not or n't"
    return f"{share}; {found.count('')} have no formula"


def fracas(ccg2lambda: Path) -> dict[tuple[str, ...], ElementTree.Element]:
    """Each distinct sentence that C&C parsed, in the order of the problems, with its parse."""
    with tarfile.open(ccg2lambda / "en/fracas_intermediate_results.tgz") as archive:
        files = {
            member.name: file.read()
            for member in archive
            if member.name.endswith(".candc.xml") and (file := archive.extractfile(member))
        }
    parses: dict[tuple[str, ...], ElementTree.Element] = {}
    for name in sorted(files):
        for parse in ElementTree.fromstring(files[name]).iter("ccg"):
            parses.setdefault(tuple(leaf.attrib["word"] for leaf in parse.iter("lf")), parse)
    return parses


def sick(langpro: Path) -> list[list[str]]:
    return [line.split() for line in (langpro / SICK_SENTENCES).read_text("utf-8").splitlines()]


def entailment(model: LoadedModel, langpro: Path, with_candc: bool) -> bool:
    problems, sentences = (langpro / SICK_PROBLEMS).read_text("utf-8"), sick(langpro)
    parses = {"C&C": (langpro / SICK_CANDC).read_text("utf-8")} if with_candc else {}
    parses["ccgjax"] = written(model.parse(sentences), "prolog")
    for name, text in parses.items():
        pairs = verdicts(langpro, problems, text)
        if 2 * len(pairs) != len(sentences):
            sys.exit(f"LangPro answered {len(pairs)} of {len(sentences) // 2} problems")
        accuracy = 100 * sum(gold == verdict for gold, verdict in pairs) / len(pairs)
        print(f"LangPro, {name}: {accuracy:.1f}% of {len(pairs)} SICK trial problems", flush=True)
    return accuracy >= ACCURACY


def logical_forms(model: LoadedModel, ccg2lambda: Path, with_candc: bool) -> bool:
    parses, trees = fracas(ccg2lambda), {}
    if with_candc:
        body = "".join(ElementTree.tostring(parse, "unicode") for parse in parses.values())
        trees["C&C"] = from_candc(ccg2lambda, f"<candc>{body}</candc>")
    trees["ccgjax"] = written(model.parse(list(parses)), "jigg_xml")
    counts = {}
    for name, text in trees.items():
        for templates in "emnlp2015", "event":
            good = well_formed(found := formulas(ccg2lambda, text, templates))
            counts[name, templates] = first = sum(good[:FIRST])
            share = f"{first} of the first {FIRST} FraCaS sentences, {sum(good)} of all {len(good)}"
            print(f"ccg2lambda, {templates}, {name}: well-formed for {share}", flush=True)
            denials = [f for f, words in zip(found, parses, strict=True) if NOT & set(words)]
            print(f"  negated for {negated_share(denials)}", flush=True)
    return counts["ccgjax", "emnlp2015"] >= WELL_FORMED


def negation(model: LoadedModel, langpro: Path, ccg2lambda: Path) -> bool:
    distinct = dict.fromkeys(map(tuple, sick(langpro)))
    negated = [words for words in distinct if NOT & set(words)]
    text, kept = written(model.parse(negated), "jigg_xml"), []
    for templates in "emnlp2015", "event":
        found = formulas(ccg2lambda, text, templates)
        kept.append(sum(map(is_negated, found)))
        print(f"ccg2lambda, {templates}, SICK: negated for {negated_share(found)}")
    return min(kept) == len(negated)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in "langpro", "ccg2lambda":
        variable = name.upper()
        default, help = os.environ.get(variable), f"its folder (default: ${variable})"
        parser.add_argument(f"--{name}", type=Path, default=default, metavar="DIR", help=help)
    parser.add_argument("--model", metavar="DIR", help="a workdir (default: the bundled model)")
    parser.add_argument("--no-candc", action="store_true", help="leave out C&C's parses")
    args = parser.parse_args()
    if not (args.langpro or args.ccg2lambda):
        parser.error("name the folder of LangPro, of ccg2lambda or of both")
    for folder, needed in (args.langpro, SICK_SENTENCES), (args.ccg2lambda, "scripts/semparse.py"):
        if folder and not (folder / needed).is_file():
            parser.error(f"{folder} has no {needed}")
    model, met = ccgjax.load(args.model), []
    if args.langpro:
        met.append(entailment(model, args.langpro, not args.no_candc))
    if args.ccg2lambda:
        met.append(logical_forms(model, args.ccg2lambda, not args.no_candc))
    if args.langpro and args.ccg2lambda:
        met.append(negation(model, args.langpro, args.ccg2lambda))
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
