import io
import json
from dataclasses import replace

import pytest

from ccgjax.cli.main import main
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.writing import write_sentences
from ccgjax.grammar.heads import with_lexical_conjunctions
from tests import pages
from tests.bracketed import sentence

LOW = sentence(r"{ Al:NP { ate:(S[dcl]\NP)/NP { figs:NP { with:(NP\NP)/NP Bo:NP } } } }")
HIGH = sentence(r"{ Al:NP { { ate:(S[dcl]\NP)/NP figs:NP } { with:((S\NP)\(S\NP))/NP Bo:NP } } }")
BOTH = sentence(r"{ { { Al:NP {NP[conj] and:conj Bo:NP } } sing:S[dcl]\NP } .:. }")

# `about` hangs on `talk` across `came`, so conversion has to lift an arc.
CROSSING = """\
1\tTalk\ttalk\tNOUN\t_\t_\t2\tnsubj\t_\t_
2\tcame\tcome\tVERB\t_\tVerbForm=Fin\t0\troot\t_\t_
3\tabout\tabout\tADP\t_\t_\t4\tcase\t_\t_
4\towls\towl\tNOUN\t_\t_\t1\tnmod\t_\t_

"""


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        """Text as it is, or sentences in the format that the name ends with."""
        path = tmp_path / name
        with path.open("w", encoding="utf-8") as out:
            if isinstance(content, str):
                out.write(content)
            else:
                write_sentences(content, path.suffix[1:], out)
        return str(path)

    return write


@pytest.fixture
def scores(capsys):
    def scores(*arguments):
        assert main(["eval", *arguments, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return scores


@pytest.fixture
def refusal(capsys):
    def refusal(*arguments):
        assert main(["eval", *arguments]) == 2
        out, error = capsys.readouterr()
        assert not out
        (line,) = error.splitlines()
        return line

    return refusal


@pytest.mark.parametrize("gold_format", ["auto", "prolog", "deps", "json"])
@pytest.mark.parametrize("format", ["auto", "prolog", "deps", "json"])
def test_formats_do_not_change_the_scores(write, scores, gold_format, format):
    lexical = BOTH.with_derivation(with_lexical_conjunctions(BOTH.derivation), "functor")
    predicted = [replace(LOW, fallback="fragments"), LOW.unlabelled(), lexical]
    found = scores(
        write(f"gold.{gold_format}", [HIGH, LOW, BOTH]), write(f"predicted.{format}", predicted)
    )
    assert found["labelled_f1"] == 50
    assert found["coverage"] == found["fallback_rate"] == pytest.approx(100 / 3)
    assert found["labelled_f1_low"] < 50 < found["labelled_f1_high"]


def test_another_parsers_empty_records_keep_their_place(write, scores):
    listed = "sing_4 S[dcl]\\NP 1 Al_1\n"
    predicted = write("predicted.deps", f"{listed}\n\n{listed}")
    found = scores(write("gold.auto", [BOTH, LOW, BOTH]), predicted)
    assert (found["labelled_precision"], found["labelled_recall"]) == (100, 25)
    assert found["coverage"] == pytest.approx(200 / 3)


def test_a_last_blank_line_is_a_failure_only_if_the_gold_has_its_sentence(write, scores):
    predicted = write("predicted.deps", "\nsing_4 S[dcl]\\NP 1 Al_1\n\n\n")
    for gold, coverage in ([LOW, BOTH, LOW], 100 / 3), ([LOW, BOTH], 50), ([BOTH], 100):
        assert scores(write("gold.auto", gold), predicted)["coverage"] == pytest.approx(coverage)


def test_parg_as_gold(write, scores):
    rows = "0 3 S[dcl]\\NP 1 Al sing\n2 3 S[dcl]\\NP 1 Bo sing\n"
    gold = write("gold.parg", f'<s id="1"> 4\n{rows}<\\s>\n')
    found = scores(gold, write("predicted.auto", [BOTH]))
    assert found["labelled_f1"] == 100
    assert "dependency_accuracy" not in found


def test_ud_gold_is_converted_but_keeps_its_heads(write, scores, capsys):
    gold = write("gold.conllu", CROSSING)
    assert main(["convert", gold, "--to", "auto"]) == 0
    found = scores(gold, write("predicted.auto", capsys.readouterr().out))
    assert found["labelled_f1"] == found["supertag_accuracy"] == 100
    assert found["dependency_accuracy"] == 75
    assert "labelled_f1" not in scores(gold, gold)


def test_two_systems(write, scores):
    gold = write("gold.auto", [HIGH] * 6 + [LOW] * 4)
    found = scores(gold, gold, "--baseline", write("baseline.auto", [LOW] * 10))
    assert found["labelled_f1_baseline"] == 70
    assert 0 < found["labelled_f1_difference_low"] < found["labelled_f1_difference"] == 30
    assert found["supertag_accuracy_mcnemar_p"] == pytest.approx(2 / 2**6)
    assert found["labelled_recall_mcnemar_p"] == pytest.approx(2 / 2**12)
    assert found["coverage_mcnemar_p"] == 1


def test_the_table(write, capsys):
    gold = write("gold.auto", [HIGH])
    assert main(["eval", gold, write("low.auto", [LOW]), "--baseline", gold]) == 0
    rows = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert rows[0] == "sentences: 1; head rule: functor"
    assert "dependency_accuracy 80.00 80.00 to 80.00 100.00 -20.00 -20.00 to -20.00 1" in rows


def test_the_page_of_differences(write, scores, refusal, tmp_path):
    gold, predicted = write("gold.auto", [HIGH, LOW]), write("predicted.auto", [LOW, LOW])
    path = tmp_path / "new folder" / "errors.html"
    for _ in range(2):  # the second replaces the first
        assert scores(gold, predicted, "--html", str(path)) == scores(gold, predicted)
    page = pages.parsed(path.read_text("utf-8"))
    assert "dependency_accuracy 90.00" in pages.text(page.find("body/pre"))
    assert ["open" in section.attrib for section in page.iter("details")] == [True, False]
    assert "replaces only" in refusal(gold, predicted, "--html", gold)
    assert "needs the name of a file" in refusal(gold, predicted, "--html", str(tmp_path))
    assert "cannot write" in refusal(gold, predicted, "--html", f"{gold}/errors.html")


def test_the_heads_flag(write, scores):
    marked = LOW.with_derivation(replace(LOW.derivation, head=0), "treebank")
    files = write("gold.auto", [marked]), write("predicted.auto", [LOW])
    assert scores(*files)["dependency_accuracy"] == 100
    assert scores(*files, "--heads", "treebank")["dependency_accuracy"] == 60


def test_systems_with_different_head_rules_get_a_warning(write, capsys):
    functor = write("functor.auto", [LOW])
    marked = write("marked.auto", [replace(LOW, head_rule="treebank")])
    for flags, is_warned in ([], True), (["--heads", "functor"], False):
        assert main(["eval", functor, marked, "--baseline", functor, *flags]) == 0
        assert ("different head rules" in capsys.readouterr().err) == is_warned


def test_predictions_from_standard_input(write, scores, monkeypatch):
    tagged = b"Al|X|NP and|X|conj Bo|X|NP sing|X|N .|X|.\n"
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(tagged))))
    found = scores(write("gold.auto", [BOTH]), "-")
    assert found["supertag_accuracy"] == 80
    assert "coverage" not in found


def test_refusals(write, refusal):
    gold = write("gold.auto", [LOW, BOTH])
    swapped = write("swapped.auto", [BOTH, LOW])
    assert f"{swapped}:" in refusal(gold, swapped)
    assert "sentence 1 has 'and' as word 2" in refusal(gold, gold, "--baseline", swapped)
    assert "no sentences" in refusal(gold, write("empty.auto", ""))
    assert "standard input" in refusal("-", "-")
    assert "--seed" in refusal(gold, gold, "--seed=-1")
    heads = write("heads.json", [Sentence(s.words, heads=s.heads) for s in (LOW, BOTH)])
    tags = write("tags.stagged", [LOW, BOTH])
    assert "it has heads, and the gold has supertags" in refusal(tags, heads)
    assert "shares no metric" in refusal(gold, tags, "--baseline", heads)


def headed_both_ways(parse):
    def flip(node, children):
        return replace(node, children=tuple(children), head=len(children) - 1 - node.head)

    trees = parse.derivation, parse.derivation.fold(lambda node, _: node, flip)
    return [parse.with_derivation(tree, "treebank") for tree in trees]


def test_a_side_that_the_gold_often_takes_is_no_other_convention(write, capsys):
    usual, other = headed_both_ways(LOW)
    gold = write("gold.auto", [usual] * 3 + [other] * 2)
    assert main(["eval", gold, write("parsed.auto", [other] * 5)]) == 0
    assert "another convention" not in capsys.readouterr().err


def test_another_head_convention_is_pointed_out(write, capsys):
    gold, flipped = (
        write(f"{n}.auto", [parse] * 5) for n, parse in enumerate(headed_both_ways(LOW))
    )
    for arguments in [flipped], [flipped, "--heads=treebank"], [gold]:
        assert main(["eval", gold, *arguments]) == 0
        assert ("another convention" in capsys.readouterr().err) == (arguments == [flipped])


def numbered(*pairs):
    return [replace(parse, id=name) for name, parse in pairs]


@pytest.mark.parametrize("names", ["1 1 2", "1.1 1.2 2.1"])
@pytest.mark.parametrize("format", ["auto", "prolog", "jigg_xml", "conllu"])
def test_an_nbest_list_scores_its_first_parse_and_its_best(names, format, write, scores):
    gold = write("gold.auto", [LOW, BOTH])
    parses = numbered(*zip(names.split(), [HIGH, LOW, BOTH], strict=True))
    found = scores(gold, write(f"nbest.{format}", parses))
    first = scores(gold, write(f"first.{format}", [HIGH, BOTH]))
    assert {key: value for key, value in found.items() if "oracle" not in key} == first
    assert found["supertag_accuracy"] == 90 and found["oracle_supertag_accuracy"] == 100
    assert found["dependency_accuracy"] < found["oracle_dependency_accuracy"] == 100


@pytest.mark.parametrize("format", ["auto", "prolog", "candc_xml", "json", "stagged"])
def test_a_skipped_number_counts_as_failed(format, write, capsys):
    gold = write("gold.auto", numbered(("a", LOW), ("b", HIGH), ("c", BOTH)))
    assert main(["eval", gold, write(f"x.{format}", numbered(("1", LOW), ("3", BOTH)))]) == 0
    out, err = capsys.readouterr()
    assert "skips 1 of 3 sentences, which count as failed; the first is sentence 2" in err
    assert "66.67" in next(line for line in out.splitlines() if "supertag_accuracy " in line)


def test_only_a_parser_that_omits_failures_may_omit_the_last_sentence(write, scores):
    gold = write("gold.auto", "(<L N X X a N>)\n(<L N X X b N>)")
    assert scores(gold, write("x.pl", "ccg(1,\n t(n, a, a, x, x, x))."))["coverage"] == 50
    assert main(["eval", gold, write("x.auto", "ID=1\n(<L N X X a N>)")]) == 2


def test_the_formats_can_be_named(write, scores, capsys):
    gold, predicted = write("gold.auto", [LOW]), write("x.json", [LOW])
    for forms in "auto,json", ",json", "auto,":
        assert scores(gold, predicted, "--from", forms)["supertag_accuracy"] == 100
    assert main(["eval", gold, predicted, "--from", "auto"]) == 2
    assert main(["eval", gold, predicted, "--from", "atuo"]) == 2
    assert "--from: no format is named 'atuo'" in capsys.readouterr().err


def test_the_scheme_chooses_the_golds_categories(write, scores, capsys):
    rows = ["1\tThe\tthe\tDET\tDT\t_\t2\tdet", "2\towl\towl\tNOUN\tNN\t_\t3\tnsubj"]
    rows += ["3\tcame\tcome\tVERB\tVBD\tVerbForm=Fin\t0\troot"]
    gold = write("gold.conllu", CROSSING + "".join(f"{row}\t_\t_\n" for row in rows))
    for scheme in "ccgbank", "ud":
        assert main(["convert", gold, "--to", "auto", "--scheme", scheme]) == 0
        predicted = write("x.auto", capsys.readouterr().out)
        assert scores(gold, predicted, "--scheme", scheme)["supertag_accuracy"] == 100
