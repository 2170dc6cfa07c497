"""Tag dictionaries as people type them, and as spreadsheets save them."""

import csv
import io
import logging

import pytest

from ccgjax.errors import InputError

ENTRIES = {
    "the": ["NP/N"],
    ",": [",", "conj"],
    "heron": ["N", "NP"],
    '"': ["LQU"],
    "New York": ["NP"],
    ";": [";"],
    "çiğ": ["N/N"],
    "waits": [r"S[dcl]\NP", r"(S[dcl]\NP)/PP"],
    ".": ["."],
}
SMALL = {"the": ["NP/N"], "heron": ["N", "NP"], "waits": [r"S\NP"]}


def listing(sentences):
    found = {}
    for sentence in sentences:
        [word], [category] = sentence.words, sentence.supertags
        found.setdefault(word, []).append(str(category))
    return found


def warnings(caplog):
    return "\n".join(r.getMessage() for r in caplog.records if r.levelno >= logging.WARNING)


def saved(rows, **dialect):
    width, out = max(map(len, rows)), io.StringIO()
    csv.writer(out, **dialect).writerows(row + [""] * (width - len(row)) for row in rows)
    return out.getvalue()


SHEETS = {
    "a row for each pair": [[w, tag] for w, tags in ENTRIES.items() for tag in tags],
    "a column for each category": [[w, *tags] for w, tags in ENTRIES.items()],
    "all in a cell": [[w, " ".join(tags)] for w, tags in ENTRIES.items()],
    "title and blank rows": [
        *(["My lexicon, second draft"], [], ["Word", "Category 1", "Category 2"]),
        *(row for w, tags in ENTRIES.items() for row in ([w, *tags], [])),
    ],
    "named columns": [
        ["", "POS", "CCG category", "Word", "Gloss", "Suggestions", "Notes"],
        *(
            [str(n), "N", " ".join(tags), w, "I", "S/S", 'say "NP", or;\nnot']
            for n, (w, tags) in enumerate(ENTRIES.items())
        ),
    ],
    "an empty margin": [
        [],
        ["", "word", "category"],
        *(["", w, tag] for w, tags in ENTRIES.items() for tag in tags),
    ],
}


@pytest.mark.parametrize("sheet", SHEETS)
@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_a_spreadsheet(read, sheet, delimiter, quoting, caplog):
    text = saved(SHEETS[sheet], delimiter=delimiter, quoting=quoting)
    for expect, encoding in ("labelled", "utf-8-sig"), ("any", "utf-16"):
        assert listing(read(text.encode(encoding), expect)) == ENTRIES
    assert not warnings(caplog)


@pytest.mark.parametrize(
    "mark", [": ", " : ", ":", ":\t", " = ", "=", " := ", " => ", " -> ", "\t"]
)
@pytest.mark.parametrize("between", [" ", ", ", ",", " , ", "; ", " | ", " or "])
def test_a_typed_list(read, mark, between):
    text = "\n".join(word + mark + between.join(tags) for word, tags in SMALL.items())
    assert listing(read(text)) == listing(read(text, "labelled")) == SMALL


@pytest.mark.parametrize(
    "text",
    [
        "the, NP/N\nheron, N, NP\nwaits, S\\NP",
        "the,NP/N\n,\nheron,N\nheron,NP\nwaits,S\\NP",
        "WORD CAT\nthe NP / N\nheron N NP  # a bird\nwaits ( S \\ NP )",
        "the\t\tNP/N\n\n\theron\tN\tNP\n\nwaits S\\NP",
        "| word | category |\n|---|---|\n| the | NP/N |\n| heron | N, NP |\n| waits | S\\NP |",
        "sep=;\nword;tag\nthe;NP/N\nheron;N\nword;tag\nheron;NP\nwaits;S\\NP",
        ":- S, NP, N  # atoms\nDet :: NP/N\nthe => Det {\\P.P}\n"
        "heron => N\nheron=>NP\nwaits => S\\.,NP",
    ],
)
def test_other_ways_to_type_it(read, text, caplog):
    assert listing(read(text)) == SMALL
    assert not warnings(caplog)


@pytest.mark.parametrize(
    ("row", "word", "tags"),
    [
        ("the\tNP/N\n,\t,", ",", [","]),
        ('the\tNP/N\n"\tLQU\nowl\tN\n"\tRQU', '"', ["LQU", "RQU"]),
        ("the,NP/N\nowl,N\n,,,", ",", [","]),
        ("the,NP/N\nowl,N\n,,conj", ",", ["conj"]),
        ('the,NP/N\nowl,N\n",LQU', '"', ["LQU"]),
        ("the: NP/N\nowl: N\n,: ,, conj", ",", [",", "conj"]),
        ("the : NP/N\nowl : N\n: : :", ":", [":"]),
        ("the = NP/N\nowl = N\n= = N/N", "=", ["N/N"]),
        ("the NP/N\n-- : , conj", "--", [":", ",", "conj"]),
        ("the NP/N\n1,000 N/N", "1,000", ["N/N"]),
        ("word N\ncat N\nthe NP/N", "word", ["N"]),
        ("word,category\n'-ed,S\\S\n's,N", "-ed", [r"S\S"]),
        ("word,category\n'-ed,S\\S\n's,N", "'s", ["N"]),
        ("ga\tNP[case=ga,mod=nm]\\NP, N", "ga", [r"NP[case=ga,mod=nm]\NP", "N"]),
    ],
)
def test_words_that_look_like_syntax(read, row, word, tags):
    assert listing(read(row, "labelled"))[word] == tags


@pytest.mark.parametrize("delimiter", "\t, ")
@pytest.mark.parametrize(
    ("rows", "named"),
    [
        (["the DET NP/N", "heron NOUN N", r"waits VERB S\NP"], "column 2 ('DET'"),
        (["the D NP/N", "heron N N", "frog N N", "owl N N", r"waits V S\NP"], "column 2 ('D'"),
        (["the NP/N s/he", "heron N I", r"waits S\NP sleeps"], "column 3 ('s/he'"),
        (["the NP/N DEF", "heron N NOM", r"waits S\NP PRS"], "column 3 ('DEF'"),
    ],
)
def test_tags_and_glosses_are_passed_over_with_a_warning(read, rows, named, delimiter, caplog):
    found = listing(read("\n".join(rows).replace(" ", delimiter)))
    assert {tag for tags in found.values() for tag in tags} == {"NP/N", "N", r"S\NP"}
    assert all(len(tags) == 1 for tags in found.values())
    assert named in warnings(caplog)


@pytest.mark.parametrize(
    ("text", "counts"),
    [
        ("the   NP/N  40  0.5000 1.0000\nheron  N  3  0.0100  1.0000", [40, 3]),
        ("the   NP/N  0.5  1.0  40\nheron  N  0.01  1.0  3", [40, 3]),
        ("the\tNP/N\t1200\nheron\tN\tn/a", [1200, 1]),
        ('word,rank,category,count\nthe,1,NP/N,"1,200"\nheron,2,N NP,4', [1200, 2, 2]),
        ("count,category,word\n40,NP/N,the\n3,N,heron", [40, 3]),
    ],
)
def test_counts(read, text, counts):
    assert [entry.count for entry in read(text)] == counts


def test_rows_may_wait_for_their_categories(read, caplog):
    text = "word,category,example\n" + "owl,,The owl.\n" * 300 + "the,NP/N,The frog."
    assert listing(read(text, "labelled")) == {"the": ["NP/N"]}
    assert "input:2: skipped a row without a category (rows like this: 300)" in warnings(caplog)


def test_a_header_in_another_language_is_skipped_with_a_warning(read, caplog):
    assert listing(read("Sözlük;\nkelime;ulam\nbir;NP/N\nkedi;N")) == {
        "bir": ["NP/N"],
        "kedi": ["N"],
    }
    assert "input:1: skipped 'Sözlük;' as a title or header, and 1 more" in warnings(caplog)


@pytest.mark.parametrize("mark", ["\t", ",", ": "])
def test_headings_are_skipped_with_a_warning(read, mark, caplog):
    text = "the=NP/N\n\nCommon nouns\nheron=N NP\n\nVerbs:\nwaits=S\\NP".replace("=", mark)
    assert listing(read(text)) == SMALL
    assert "input:3: skipped a row without a category (rows like this: 2)" in warnings(caplog)


def test_what_was_read_is_shown(read, caplog):
    caplog.set_level(logging.INFO)
    read("the NP/N\nowl N NPP\nit NOUN\nhoots S[dlc]\\Np\nto VP/NP\nmay (S[dcl]\\NP)/VP\n. .")
    assert "input: a dictionary of 7 words and 8 categories" in caplog.text
    slips = warnings(caplog).splitlines()
    assert len(slips) == 4
    assert "input:2: the atom NPP may be a slip: no category takes it; did you mean NP?" in slips[0]
    assert "input:3: NOUN looks like a POS tag" in slips[1]
    assert "input:4: the atom Np may be a slip" in slips[2]
    assert "input:4: the feature [dlc] may be a slip; did you mean dcl?" in slips[3]


def test_sentences_that_pass_for_a_dictionary_get_a_warning(read, caplog):
    read("The,NP/N\nowl,N\nhoots,S\\NP\n" * 3)
    assert "6 entries repeat earlier ones" in warnings(caplog)


def test_nltks_families_and_variables(read, caplog):
    text = (
        ":- S, NP, VP\nIV :: S\\NP[sg]\nAdv :: IV\\IV\nfast => Adv\nmay => IV/VP\n"
        "and => var\\.,var/.,var\nonly => var/var"
    )
    assert listing(read(text)) == {
        "fast": [r"(S\NP[sg])\(S\NP[sg])"],
        "may": [r"(S\NP[sg])/VP"],
        "and": ["conj"],
    }
    assert "input:7: skipped 'var/var'" in warnings(caplog)


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("word,category\nthe,NP/\nowl,N", 2, "'NP/' is not a category"),
        ("the,NP/\nowl,N\nfrog,N", 1, "'NP/' is not a category"),
        ("word,category\nthe,NP/N\nowl,noun", 3, "'noun' is not a category"),
        ("word,category\nthe,NP/N\n,N", 3, "no word"),
        ("the\tNP/N\nowl\tN\t(S\\NP", 2, "expected ')'"),
        ("The heron did not move .", 1, "'heron' is not a category"),
        (":- S, NP\nowl => Np", 2, "neither a primitive nor a family"),
        (":- S\nA :: S/S\n" + "A :: A/A\n" * 99, 10, "longer than"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_slip_is_not_skipped(read, text, line, cause):
    with pytest.raises(InputError) as error:
        read(text, "labelled")
    assert error.value.place.endswith(f"input:{line}")
    assert cause in error.value.cause
