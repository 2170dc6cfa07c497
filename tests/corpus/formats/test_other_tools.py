"""Other tools' output, laid out as their printers lay it out."""

import json
import random
import shutil
import subprocess
from xml.etree import ElementTree

import pytest

from ccgjax.corpus.formats import auto, conllu, deps, japanese, penn, prolog
from ccgjax.corpus.formats import json as json_format
from ccgjax.errors import InputError

VERB = r"S[dcl]\NP"
TREE = {
    "type": "ba",
    "cat": "S[dcl]",
    "children": [
        {"type": "lex", "cat": "NP", "children": [{"word": "Herons", "pos": "NNS", "cat": "N"}]},
        {"word": "waited", "lemma": "wait", "pos": "VBD", "cat": VERB},
    ],
}
DIALECTS = {
    "extended": r"""ID=3
(<T S[dcl] ba 1 2> (<T NP lex 0 1> (<L N Herons heron NNS null O N>) ) """
    r"(<L S[dcl]\NP waited wait VBD O I-VP S[dcl]\NP>) ) ",
    "roles": r"""ID=3 PARSER=GOLD NUMPARSE=1
(<T S[dcl] 1 2 {wait.01:ARG1} {be.01:ARG0}> (<T NP 0 1> (<L N NNS NNS Herons N {x}>) ) """
    r"(<L S[dcl]\NP VBD VBD waited S[dcl]\NP>) )",
    "easyccg": r""":- dynamic w/8, ccg/2, id/2.
ccg(3,
 ba('S[dcl]',
  lex('N','NP',
   lf(3,1,'N')),
  lf(3,2,'S[dcl]\NP'))).

w(3, 1, 'Herons', 'heron', 'NNS', 'O', 'null', 'N').
w(3, 2, 'waited', 'wait', 'VBD', 'O', 'null', 'S[dcl]\NP').
""",
    "swipl": r""":- dynamic ccg/2.

ccg(3, ba(s:dcl, lx(np, n, t(n, 'Herons', heron, 'NNS', 'O', 'O')), """
    r"t((s:dcl)\ np, waited, wait, 'VBD', 'O', 'O'))).",
    "conll": "# ID=3\n# log probability=-0.1\n"
    "1\tHerons\theron\tNNS\tNNS\t_\t2\tN\t_\t(<T S[dcl] 1 2> "
    "(<T NP 0 1> (<L N NNS NNS Herons N>) )\n"
    f"2\twaited\twait\tVBD\tVBD\t_\t0\t{VERB}\t_\t(<L {VERB} VBD VBD waited {VERB}>) )\n",
    "json": json.dumps({"3": [TREE | {"log_prob": -0.1}]}, indent=4),
    "json lines": json.dumps(TREE | {"id": 3}),
    "json indented": json.dumps(TREE | {"id": 3}, indent=2),
    "braces": r"ID=3, log probability=-0.1"
    "\n{< S[dcl] {ADV0 NP {N Herons/heron/NNS/_}} {S[dcl]\\NP waited/wait/VBD/_}}",
}


@pytest.mark.parametrize("expect", ["any", "ordinary"])
@pytest.mark.parametrize("dialect", DIALECTS)
def test_each_dialect_gives_the_same_sentence(dialect, expect, read):
    [found] = read(DIALECTS[dialect], expect)
    assert (found.id, found.words, found.pos) == ("3", ("Herons", "waited"), ("NNS", "VBD"))
    assert [str(node.category) for node in found.derivation.postorder()] == [
        *("N", "NP", VERB, "S[dcl]")
    ]
    assert (found.heads, found.entities) == ((2, 0), None)
    assert dialect == "roles" or found.lemmas[1] == "wait"


@pytest.mark.parametrize(
    "text",
    [
        "ID=1\n(<L NP NN NN fail N>)",
        "ID=1, log probability=-inf\n(<L NP FAILED XX XX XX XX NP>)",
        "# ID=1\n1\tFAILED\t_\t_\t_\t_\t0\tNP\t_\t(<L NP _ _ FAILED NP>)",
        '{"1": [{"word": "FAILED", "cat": "NP"}]}',
    ],
)
def test_a_parsers_stand_in_for_a_failure_is_a_failure(text, read):
    assert [(s.id, s.words, s.fallback) for s in read(text)] == [("1", (), "failed")]


def test_easyccg_escapes_nothing_and_may_repeat_a_sentence(read):
    term = "ccg(1,\n rp('N',\n  lf(1,1,'N'),\n  lf(1,2,','))).\n"
    words = "w(1, 1, 'O'Neil's', 'o'neil', 'null', 'O', 'null', 'N').\n"
    words += "w(1, 2, ',', ',', 'null', 'O', 'null', ',').\n"
    assert [(s.words, s.pos) for s in read(2 * (term + words))] == 2 * [(("O'Neil's", ","), None)]
    with pytest.raises(InputError, match="2 leaves, but 0 w clauses"):
        read(term)


SWI = r"""ccg(1,
 rp(s:dcl,
  ba(s:dcl,
   rp(np, t(np, 'é', 'é', 'NN', 'O', 'O'), t(',', ',', ',', ',', 'O', 'O')),
   ba(s:dcl\np,
    t(s:dcl\np, 'can\'t', '-', 'MD', 'O', 'O'),
    t((s:X\np)\ (s:X\np), '3.5', ':', '$', 'O', 'O'))),
  t(period, !, !, '.', 'O', 'O'))).
"""


def test_swi_prologs_spaces_quotes_and_variables(read):
    [found] = read(SWI.replace("'-'", "(-)").replace("s:X", "s:A"))
    assert found.words == ("é", ",", "can't", "3.5", "!")
    assert found.lemmas == ("é", ",", "-", ":", "!")
    assert [*map(str, found.supertags)] == ["NP", ",", VERB, r"(S\NP)\(S\NP)", "."]


@pytest.mark.skipif(not shutil.which("swipl"), reason="needs SWI-Prolog")
@pytest.mark.parametrize("goal", ["listing(ccg)", "forall(ccg(N,T),(writeq(ccg(N,T)),writeln(.)))"])
def test_what_swi_prolog_prints_is_read(goal, read, write, tmp_path):
    given = read(SWI)
    path = tmp_path / "parses.pl"
    path.write_text(":- encoding(utf8).\n" + write(given, "prolog"), encoding="utf-8")
    goal = "set_stream(user_output,encoding(utf8))," + goal.replace("(.)", "('.')")
    printed = subprocess.check_output(["swipl", "-q", "-g", goal, "-t", "halt", path])
    assert read(printed) == given


def test_the_japanese_ccgbanks_marks_are_dropped(read):
    noun, verb = "NP[case=ga,mod=nm]", "S[mod=nm,form=base]"
    leaves = f"{{{noun}{{I1}}_none 1/2/1/2/名詞-数/_}} "
    leaves += f"{{({verb}{{I1}}\\{noun}{{I2}}){{I1}}_I1(I2,_,_,_) 飛ん/飛ぶ/動詞-自立/連用形}}"
    [found] = read(f"{{< {verb}{{I1}} {leaves}}}")
    assert (found.words, found.lemmas) == (("1/2", "飛ん"), ("1/2", "飛ぶ"))
    assert [*map(str, found.supertags)] == [noun, f"{verb}\\{noun}"]
    with pytest.raises(InputError, match="lacks 1 closing"):
        read(f"{{< {verb} {leaves}")


@pytest.mark.parametrize("gap", [" ", "\n  "])
def test_penn_trees_give_words_and_tags(gap, read):
    tree = f"( (S{gap}(NP-SBJ (-NONE- *)){gap}(VP (VB Go) (-LRB- -LRB-)) (. .)) )\n"
    assert [(s.words, s.pos) for s in read(2 * tree, "ordinary")] == 2 * [
        (("Go", "(", "."), ("VB", "-LRB-", "."))
    ]


def test_conllu_plus_follows_its_columns(read):
    header = "# global.columns = ID DEPREL FORM HEAD UPOS PARSEME:MWE\n"
    [found] = read(header + "1\tnsubj\tHerons\t2\tNOUN\t*\n2\troot\twait\t0\tVERB\t*\n")
    assert (found.words, found.heads, found.pos) == (("Herons", "wait"), (2, 0), ("NOUN", "VERB"))
    assert [token.relation for token in found.ud] == ["nsubj", "root"]
    with pytest.raises(InputError, match="names 6 tab-separated columns, but this has 2"):
        read(header + "1\tnsubj\n")


@pytest.mark.parametrize("space", [" ", "\t", "\n", "\n\n", "\xa0"])
def test_spacys_space_tokens_are_skipped(space, read, caplog):
    rows = ["1\tHerons\t_\tNOUN\t_\t_\t3\tnsubj", f"2\t{space}\t{space}\tSPACE\t_SP\t_\t3\tdep"]
    rows += ["3\twait\t_\tVERB\t_\t_\t0\troot", "4\t.\t_\tPUNCT\t_\t_\t2\tpunct"]
    [found] = read("".join(row + "\t_\t_\n" for row in rows))
    assert (found.words, found.heads) == (("Herons", "wait", "."), (2, 0, 2))
    assert "input:2: skipped a token of white space" in caplog.text


def test_json_text_is_tokenised(read):
    records = [{"id": 4, "text": "Don't go."}, {"id": "b", "text": "Frogs jump. Fish swim."}]
    found = read("\n".join(map(json.dumps, records)))
    assert [(s.id, " ".join(s.words)) for s in found] == [
        *(("4", "Do n't go ."), ("b-1", "Frogs jump ."), ("b-2", "Fish swim ."))
    ]
    assert found[2].offsets[0] == (12, 16)
    assert [s.words for s in read('{"text": ""}\n{"text": "Go"}')] == [(), ("Go",)]


@pytest.mark.parametrize(
    ("lines", "count"),
    [
        (f"wait_2 {VERB} 1 Herons_1 0", 1),
        (f"Empty header\nTo keep C&C evaluate script happy\n\nwait_2 {VERB} 1 Herons_1 0", 1),
        ("(ncsubj wait_1 Herons_0 _)", None),
    ],
)
def test_candcs_six_fields_in_a_c_line(lines, count, read):
    [found] = read(f"{lines}\n<c> Herons|heron|NNS|I-NP|O|NP wait|wait|VBP|I-VP|O|{VERB}\n\n")
    assert (found.words, found.pos) == (("Herons", "wait"), ("NNS", "VBP"))
    assert (found.dependencies and len(found.dependencies)) == count


@pytest.mark.parametrize("module", [auto, conllu, deps, japanese, json_format, penn, prolog])
def test_prose_is_nobodys(module):
    prose = ["(A) (B) or both", "{a b} and {c/d}", "(see page_3 below", '"text": "so" he said']
    assert not any(module.recognises([line]) for line in prose)


def parse(name, word):
    return f"ID={name}\n(<T NP 0 1> (<L N NN NN {word} N>) )\n"


@pytest.mark.parametrize("format", ["auto", "prolog", "conllu", "deps", "json", "candc_xml"])
def test_skipped_numbers_survive(format, read, write):
    copied = read(write(read(parse(1, "a") + parse(3, "b")), format))
    assert [s.id for s in copied] == ["1", "3"]
    assert 'id="s2"' in write(copied, "jigg_xml")
    assert not copied[1].derivation or "ccg(3," in write(copied, "prolog")


@pytest.mark.parametrize(
    ("names", "words", "numbers"),
    [
        ("1.1 1.2 3.1 3.2", "aabb", "1 1 3 3"),
        ("1 1 2 2", "aaaa", "1 1 2 2"),
        ("wsj.1 wsj.2 wsj.3", "abc", "1 2 3"),
        ("1.1 1.2 2.1 1", "abcd", "1 2 3 4"),
    ],
)
def test_nbest_lists_are_grouped_for_their_consumers(names, words, numbers, read, write):
    given = read("".join(map(parse, names.split(), words)))
    terms = [line for line in write(given, "prolog").splitlines() if line.startswith("ccg(")]
    assert terms == [f"ccg({number}," for number in numbers.split()]
    candc = ElementTree.fromstring(write(given, "candc_xml"))
    assert [ccg.get("sentence") for ccg in candc] == numbers.split()
    jigg = ElementTree.fromstring(write(given, "jigg_xml"))
    sizes = [len(sentence.findall("ccg")) for sentence in jigg.iter("sentence")]
    assert sizes == [numbers.split().count(n) for n in dict.fromkeys(numbers.split())]
    ids = [element.get("id") for element in jigg.iter() if element.get("id")]
    assert len(ids) == len(set(ids))
    assert read(write(given, "jigg_xml")) == given


@pytest.mark.parametrize("dialect", DIALECTS)
def test_damaged_files_give_a_result_or_our_error(dialect, read, write):
    rng, errors = random.Random(dialect), 0
    for _ in range(40):
        text = DIALECTS[dialect]
        for _ in range(rng.randint(1, 3)):
            at, other = rng.randrange(len(text) + 1), rng.randrange(len(text) + 1)
            insert = rng.choice(["", rng.choice("\n\t '{}()[]/,0²"), text[other : other + 30]])
            text = text[:at] + insert + text[at + rng.choice([0, 1, 5, 40]) :]
        try:
            write(read(text), rng.choice(["conllu", "prolog", "jigg_xml", "json"]))
        except InputError:
            errors += 1
    assert errors > 8
