"""Files as other tools write them."""

import importlib.util

import pytest

from ccgjax.corpus.reading import read_corpus
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import Dependency
from ccgjax.grammar.heads import with_lexical_conjunctions, word_heads


def tags(sentence):
    return " ".join(map(str, sentence.supertags))


def rules(sentence):
    return [node.rule for node in sentence.derivation.postorder() if node.children]


def table(text):
    """CoNLL-U from columns that are separated by spaces."""
    return "\n".join(x if x[:1] == "#" else "\t".join(x.split()) for x in text.split("\n"))


CCGBANK = r"""ID=wsj_9901.1 PARSER=GOLD NUMPARSE=1
(<T NP 0 2> (<T NP 0 2> (<T NP 1 2> (<L NP[nb]/N DT DT the NP[nb]_135/N_135>) (<L N NN NN owl N>) )
(<T NP[conj] 1 2> (<L conj CC CC and conj>) (<T NP 0 1> (<L N NNS NNS 1\/2 N>) ) ) )
(<L RRB -RRB- -RRB- -RRB- RRB>) )
"""
LEAF = "(<L N NN NN owl N>)"


def test_ccgbank(read):
    [sentence] = read(CCGBANK)
    assert sentence.words == ("the", "owl", "and", r"1\/2", ")")
    assert sentence.pos == ("DT", "NN", "CC", "NNS", "-RRB-")
    assert tags(sentence) == "NP[nb]/N N conj N RRB"
    assert sentence.heads == (2, 0, 4, 2, 2)
    assert rules(sentence) == ["fa", "lx", "mconj", "coord", "rp"]
    assert (sentence.id, sentence.head_rule) == ("wsj_9901.1", "treebank")


def test_ccgbanks_one_broken_category(read):
    [sentence] = read(rf"(<T ((S[b]\NP)/NP)/ 0 1> {LEAF} )")
    assert str(sentence.derivation.category) == r"(S[b]\NP)/NP"


@pytest.mark.parametrize("failure", ["", "\n", "()\n", "(<L NP POS POS FAILED NP>)\n"])
@pytest.mark.parametrize("failed", [0, 1, 2])
def test_a_failed_sentence_keeps_its_place(read, failure, failed):
    bodies = [failure if n == failed else LEAF + "\n" for n in range(3)]
    sentences = read("".join(f"ID={n}, log probability=-1.5\n{x}" for n, x in enumerate(bodies)))
    assert [s.id for s in sentences] == ["0", "1", "2"]
    assert [s.fallback == "failed" for s in sentences] == [n == failed for n in range(3)]
    assert [bool(s.words) for s in sentences] == [n != failed for n in range(3)]


@pytest.mark.parametrize(
    ("start", "leaves", "pos", "offsets"),
    [
        ("4,", ["'o', 'NNS', 'I-NP', 'O'", "'h', 'VBP', 'I-VP', 'O'"], ("NNS", "VBP"), None),
        ("4, depccg,", ["0-4", "5-9"], None, ((0, 4), (5, 9))),
        ("4,", ["[lemma:')', from:0, to:4]", "[from:5, to:9]"], None, ((0, 4), (5, 9))),
        ("4,", ["[pos:'NNS', verbnet:['a','b']]", "[pos:'VBP']"], ("NNS", "VBP"), None),
    ],
)
def test_prolog_dialects(read, start, leaves, pos, offsets):
    [sentence] = read(
        f"% a comment\n:- op(601, xfx, (/)).\nccg({start}\n ba(s:dcl,\n  lx(np, n,\n"
        f"   t(n, 'owl\\'s', {leaves[0]})),\n  t(s:dcl\\np, 'ho''ot', {leaves[1]}))).\nid(1, [4])."
    )
    assert (sentence.words, sentence.pos, sentence.offsets) == (("owl's", "ho'ot"), pos, offsets)
    assert (sentence.heads, sentence.head_rule, sentence.id) == ((2, 0), "functor", "4")


def test_prolog_keeps_its_rules_under_our_names(read):
    [sentence] = read(
        r"ccg(1, conj(np\np, np, t(,, ',', 0-1), bx(s/np, t(s/np, 'a', 2-3), t(s\s, 'b', 4-5))))."
    )
    assert (tags(sentence), rules(sentence)) == (r", S/NP S\S", ["bxc", "conj"])


@pytest.mark.parametrize("name", ["news.dev.pl", "captions.dev.pl"])
def test_prolog_heads_are_the_yardsticks(shared_data, name):
    path = shared_data.parent / "baseline" / "scm_sampler.py"
    spec = importlib.util.spec_from_file_location("scm_sampler", path)
    spec.loader.exec_module(yardstick := importlib.util.module_from_spec(spec))
    file = shared_data / "ccg" / name
    ours = [s for s in read_corpus(str(file)) if len(s.words) <= 50]
    theirs = [tuple(head + 1 for head in heads) for _, _, heads in yardstick.read(file)]
    assert [s.heads for s in ours] == theirs
    assert [word_heads(with_lexical_conjunctions(s.derivation)) for s in ours] == theirs


UD = table("""# sent_id = a-1
# text = Dal gufo
1-2 Dal _ _ _ _ _ _ _ _
1 Da da ADP PP _ 3 case _ _
2 il il DET N _ 3 det _ _
2.1 va andare VERB V _ _ _ 3:x _
3 gufo gufo NOUN S Number=Sing 0 root _ _

1 Gufi gufo NOUN S _ 0 root _ _
""")


def test_ud_keeps_syntactic_words_and_takes_no_xpos_for_a_category(read):
    first, second = read(UD)
    assert (first.words, first.heads, first.id) == (("Da", "il", "gufo"), (3, 3, 0), "a-1")
    assert first.pos == ("ADP", "DET", "NOUN")
    assert first.ud[2][:5] == ("gufo", "NOUN", "S", "Number=Sing", "root")
    assert first.supertags is second.supertags is None
    assert second.ud is not None


def test_supertags_in_xpos_need_no_comment(read):
    text = "1 a _ _ NP/N _ 2 dep _ _\n2 b _ _ N _ 0 root _ _\n\n1 . _ _ . _ 0 root _ _"
    assert [(tags(s), s.ud) for s in read(table(text))] == [("NP/N N", None), (".", None)]


def test_conllu_agrees_with_the_conllu_package(shared_data):
    peer = pytest.importorskip("conllu")
    file = shared_data / "ud" / "it.dev.conllu"
    theirs = [
        [(t["form"], t["upos"], t["head"]) for t in tokens if isinstance(t["id"], int)]
        for tokens in peer.parse(file.read_text("utf-8"))
    ]
    ours = read_corpus(str(file))
    assert [list(zip(s.words, s.pos, s.heads, strict=True)) for s in ours] == theirs


@pytest.mark.parametrize("expect", ["any", "labelled"])
def test_a_tag_dictionary(read, expect):
    text = "# word, then categories\nthe NP[nb]/N np/n\n# N/N\nNew York\tN NP\n, , conj\n"
    entries = [(*s.words, tags(s)) for s in read(text, expect)]
    assert entries == [
        *[("the", "NP[nb]/N"), ("the", "NP/N"), ("#", "N/N")],
        *[("New York", "N"), ("New York", "NP"), (",", ","), (",", "conj")],
    ]


def test_a_data_frame_writes_whole_numbers_with_a_point(read):
    [entry] = read("owl\tN\t3.0")
    assert (tags(entry), entry.count) == ("N", 3)
    [sentence] = read('{"version": 1.0, "words": ["a", "b"], "heads": [2.0, 0.0]}')
    assert repr(sentence.heads) == "(2, 0)"


@pytest.mark.parametrize(
    "text", ["owls hoot .", "Go .\nStop .", "this and/or that", "I AM HERE", "1,000"]
)
def test_text_is_not_taken_for_a_dictionary(read, text):
    assert [" ".join(s.words) for s in read(text)] == text.split("\n")


@pytest.mark.parametrize(
    "line",
    [
        "# 1 fan",
        "ID=7",
        "the NP/N",
        "a|b|c",
        "A|B",
        "{ x }",
        "ccg( is a term",
        "1\t2\t3",
        "<b> hi",
        "%",
    ],
)
def test_a_tokenised_line_is_a_sentence_whatever_it_looks_like(read, line):
    sentences = read(f"{line}\nowls hoot\n", "tokenised")
    assert [s.words for s in sentences] == [tuple(line.split()), ("owls", "hoot")]


@pytest.mark.parametrize("expect", ["any", "ordinary"])
def test_a_comment_header_is_skipped_with_a_warning(read, expect, caplog):
    assert [s.words for s in read("# by me\n#\n\nOwls hoot\n", expect)] == [("Owls", "hoot")]
    assert "comment header" in caplog.text


@pytest.mark.parametrize("expect", ["any", "tokenised", "ordinary"])
def test_words_with_pos_tags_only(read, expect):
    [sentence] = read("Owls|NNS a|b|SYM .|.", expect)
    assert (sentence.words, sentence.pos) == (("Owls", "a|b", "."), ("NNS", "SYM", "."))


def test_a_title_does_not_turn_a_treebank_into_text(read):
    with pytest.raises(InputError, match="input:1: expected"):
        read(f"My treebank\n{CCGBANK}")


def test_deps_name_only_some_words(read):
    first, failed, listed = read(
        "# made by a parser\n\nhoot_3 S{_}\\NP{Y}<1> 1 a_b_1 0\n\n\n"
        "a_1 NP/N 1 owl_2\n<c> a|DT|NP/N owl|NN|N .|.|.\n\n"
    )
    assert first.words == ("a_b", "", "hoot")
    assert first.dependencies == (Dependency(2, Category.parse(r"S\NP"), 1, 0),)
    assert (failed.words, failed.dependencies) == ((), ())
    assert (listed.words, tags(listed)) == (("a", "owl", "."), "NP/N N .")


@pytest.mark.parametrize("preamble", ["", "# made by\n# a parser\n\n"])
@pytest.mark.parametrize("parsed", [(0, 1, 1), (1, 0, 1), (1, 1, 0), (0, 0, 1, 0, 0)])
def test_empty_deps_records_keep_their_place(read, preamble, parsed):
    text = preamble + "".join("a_1 NP/N 1 owl_2\n" * n + "\n" for n in parsed)
    assert tuple(len(s.dependencies) for s in read(text)) == parsed


def test_blank_lines_mean_nothing_in_our_own_deps(read, write):
    text = write(read(CCGBANK * 2), "deps")
    assert read(text.replace("\n\n", "\n\n\n")) == read(text)


def test_parg(read):
    [sentence] = read('<s id="wsj_9901.1"> 2\n0 \t 1 \t S[dcl]\\NP \t 1 \t owls hoot <XB>\n<\\s>\n')
    assert (sentence.id, sentence.words) == ("wsj_9901.1", ("owls", "hoot", ""))
    assert sentence.dependencies == (Dependency(1, Category.parse(r"S[dcl]\NP"), 1, 0),)


@pytest.mark.parametrize(
    "text",
    [
        '{"words": ["a"]}\n{"words": ["b"]}',
        '[{"words": ["a"]}, {"words": ["b"]}]',
        '[\n {\n  "id": 1,\n  "words": [\n   "a"\n  ]\n },\n {"words": ["b"]}\n]',
    ],
)
def test_json_lines_and_arrays(read, text):
    assert [s.words for s in read(text)] == [("a",), ("b",)]


def test_other_tools_xml_gets_functor_heads(read):
    [sentence] = read(
        '<?xml version="1.0"?>\n<?xml-stylesheet href="a"?>\n<candc>\n<ccg><rule type="fa" cat="N">'
        '<lf word="old" cat="N/N"/><lf word="owl" cat="N"/></rule></ccg></candc>'
    )
    assert (sentence.heads, sentence.head_rule) == ((2, 0), "functor")


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (f"ID=1\n{LEAF}\nID=2\n(<T N 0 2> {LEAF}\nID=3\n{LEAF}", 4, "lacks 1 closing"),
        (f"(<T N 0 2> {LEAF} )", 1, "should have 2 children"),
        (f"(<T N 2 2> {LEAF} {LEAF} )", 1, "no such child"),
        (f"{LEAF} )", 1, "follows the derivation"),
        (f"ID=1 PARSER=GOLD NUMPARSE=1\n{LEAF}\nID=2 PARSER=GOLD NUMPARSE=1", 3, "none follows"),
        ("(<T N 0 1> " * 5000 + LEAF + " )" * 5000, 1, "nested more than 32"),
        ("a|DT|" + "(" * 5000 + "N" + ")" * 5000, 1, "nested more than 32"),
        (
            "ccg(1,\n fa(n,\n  t(n//n, 'a', 0-1),\n  t(n, 'b', 2-3))).",
            3,
            "'n//n' is not a category",
        ),
        ("ccg(1,\n fa(n,\n  t(n/n, 'a', 0-1),\n", 3, "the end of the term"),
        ("a|DT|NP/N\nb|NN|N c|NN", 2, "'c|NN' is not of the form"),
        ("the NP/N\nowl\n", 2, "'owl' has no category"),
        ("the NP/N\nhoots (S\\NP\n", 2, "expected ')'"),
        ("owls hoot .", 1, "'hoot' is not a category"),
        (table("1 a _ X _ _ 0 root _ _\n3 b _ X _ _ 1 dep _ _"), 2, "expected word number 2"),
        (table("1 a _ X _ _ 0 root _ _\n2 b _ X _ _ 7 dep _ _"), 2, "from 0 to 2"),
        (table("# sent_id = 1\n1 a _ X"), 2, "this has 4"),
        ("a_1 N/N 1 b_2\nc_1 N/N 1 b_2", 2, "word 1 is both"),
        ('<s id="x"> 1\n', 1, "no closing"),
        ('{"words": ["a"]}\n{"words": ["a"], "pos": []}', 2, "0 entries for 1 words"),
        ('{"version": 2, "words": []}', 1, "upgrade"),
        ('{"words": ' + "[" * 100_000 + "}", 1, "nested too deeply"),
        ('<candc>\n<ccg>\n<lf cat="N"/></ccg></candc>', 3, "lacks the attribute 'word'"),
        ('<!DOCTYPE candc [<!ENTITY a "b">]><candc></candc>', 1, "declares entities"),
        ("<!DOCTYPE html>", 1, "cannot read"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_an_error_names_the_line_and_the_cause(read, text, line, cause):
    with pytest.raises(InputError) as error:
        read(text, "labelled")
    assert error.value.place.endswith(f"input:{line}")
    assert cause in error.value.cause
