"""What is text, what is tagged text, and what is refused."""

import bz2
import gzip
import io

import pytest

from ccgjax.corpus.formats.stagged import format_tokens
from ccgjax.corpus.reading import read_corpus, read_sentences
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.streaming import StreamedCorpus
from ccgjax.errors import InputError

EXPECTS = ["any", "tokenised", "ordinary"]
WORDS, POS = ("Herons", "ate", "1/2", "."), ("NNS", "VBD", "CD", ".")
TAGS = ("NP", r"(S[dcl]\NP)/NP", "NP", ".")
FIELDS = {
    "word": WORDS,
    "lemma": ("heron", "eat", "1/2", "."),
    "pos": POS,
    "chunk": ("I-NP", "I-VP", "I-NP", "O"),
    "entity": ("O", "O", "I-NUM", "O"),
    "category": TAGS,
}


@pytest.fixture
def pipe(monkeypatch):
    def pipe_text(text):
        monkeypatch.setattr("sys.stdin", stdin := io.StringIO(text))
        return stdin

    return pipe_text


def check(sentences, names):
    assert len(sentences) == 2
    for s in sentences:
        tags = s.supertags and tuple(map(str, s.supertags))
        found = s.words, s.lemmas, s.pos, s.chunks, s.entities, tags
        assert found == tuple(FIELDS[name] if name in names else None for name in FIELDS)


@pytest.mark.parametrize("expect", EXPECTS)
@pytest.mark.parametrize(
    "layout",
    [
        *("word|pos", "word/pos", "word_pos", "word|category", "word_category"),
        *("word|pos|entity", "word|pos|chunk", "word|lemma|pos", "word|pos|category"),
        *("word|lemma|pos|entity", "word|pos|chunk|entity", "word|lemma|pos|category"),
        *("word|lemma|pos|entity|chunk", "word|lemma|pos|chunk|entity", "word/pos/chunk"),
        "word|lemma|pos|chunk|entity|category",
    ],
)
def test_tagged_tokens(read, pipe, layout, expect):
    names = layout.split(mark := layout[4])
    line = " ".join(map(mark.join, zip(*(FIELDS[name] for name in names), strict=True))) + "\n"
    check(read(line * 2, expect), names)
    pipe(line * 2)
    check(list(read_sentences("-", expect)), names)


@pytest.mark.parametrize("expect", EXPECTS)
@pytest.mark.parametrize("mark", "\t ")
@pytest.mark.parametrize(
    "layout",
    ["word", "word pos", "word category", "word pos category", "word pos chunk entity"],
)
def test_one_token_a_line(read, layout, mark, expect):
    names = layout.split()
    rows = [mark.join(row) for row in zip(*(FIELDS[name] for name in names), strict=True)]
    check(read(("\n".join(rows) + "\n\n") * 2, expect), names)
    if names[1:]:
        numbered = "".join(f"{n}{mark}{row}\n" for n, row in enumerate(rows, 1))
        check(read(f"# two sentences\n{numbered}\n{numbered}", expect), names)


def test_tags_with_small_letters(read):
    text = "Sove\tNcfpn\nlovijo\tVmpr3p\n\nŽabe\tNcfpn\nskačejo\tVmpr3p\n"
    assert [s.pos for s in read(text)] == [("Ncfpn", "Vmpr3p")] * 2


def test_blank_lines_do_not_make_sentences_of_a_dictionary(read):
    text = "the\tNP/N\na\tNP/N\n\nheron\tN\nfrog\tN\n\nwaits\tS\\NP\n.\t."
    assert [len(s.words) for s in read(text)] == [1] * 6


@pytest.mark.parametrize("expect", EXPECTS)
@pytest.mark.parametrize(
    "line", ["Herons|NP eat| fish|", "Herons|NP eat fish", "Herons|XX|NP eat|XX|_ fish|XX|_"]
)
def test_supertags_for_some_words(read, line, expect):
    [sentence] = read(line, expect)
    assert (sentence.words, sentence.supertags) == (("Herons", "eat", "fish"), None)
    assert [tag and str(tag) for tag in sentence.known] == ["NP", None, None]
    assert format_tokens(sentence) == "Herons|XX|NP eat|XX|_ fish|XX|_"


def test_stagged_keeps_a_gap_in_the_numbers(read, write):
    text = write([Sentence(("a",), id=number) for number in "134"], "stagged")
    assert text == "a|XX|_\n# ID=3\na|XX|_\na|XX|_\n"
    assert [s.id for s in read(text)] == ["", "3", ""]


PROSE = [
    "Use and/or, he/she or I/O as you like.",
    "and/or he/she his/her yes/no",
    "TCP/IP AC/DC I/O",
    "MAX_SIZE MIN_SIZE",
    "snake_case file_name my_var other_var",
    "Run ls | wc or a|b to count.",
    "Answer Y|N now",
    "Note: the S/N ratio is low.",
    "The S/N ratio is low.",
    "Tom: No.",
    "x = y",
    "cause => effect",
    "(A short note.)",
    "(NB (see above) this holds.)",
    "[1] Herons wait.",
    '["Hello," he said.]',
    "{braces} are fine",
    "<3 you",
    "<b> is a tag.",
    '"Hi," he said.',
    "About 1,000 came.",
    "1.\tHerons wait.",
    "\tHerons wait, frogs jump.",
    "The category NP/N belongs to a determiner in most treebanks.",
    "http://example.org/a/b",
    "12/03/2024 13/03/2024",
    "Vitamin C",
    "Yes",
]


@pytest.mark.parametrize("expect", EXPECTS)
@pytest.mark.parametrize("line", PROSE)
def test_prose_with_marks_is_text(read, pipe, line, expect):
    sentences = read(f"{line}\n{line}\n", expect)
    assert "".join(word for s in sentences for word in s.words) == "".join(line.split()) * 2
    assert not any(s.pos or s.supertags or s.known for s in sentences)
    stdin = pipe(f"{line}\nThe next line.\n")
    assert next(read_sentences("-", "tokenised")).words == tuple(line.split())
    assert stdin.read() == "The next line.\n"


@pytest.mark.parametrize("expect", EXPECTS)
@pytest.mark.parametrize(
    ("text", "nearest"),
    [
        ("<!DOCTYPE html>\n<p>Herons wait.</p>", "candc_xml"),
        ("<p>Herons wait.</p>", "candc_xml"),
        ('<?xml version="1.0"?>\n<TEI>\n<s>Herons wait.</s>\n</TEI>', "candc_xml"),
        ('{"title": "Herons", "year": 1999}', "json"),
        ('[\n {\n  "title": "Herons"\n }\n]', "json"),
        ('id,sentence\n1,"Herons wait, frogs jump."\n2,Owls hoot.', "dictionary"),
        ("id;sentence\n1;Herons wait.\n2;Owls hoot.", "dictionary"),
        ("nsubj(wait-2, Herons-1)", "deps"),
        ("(w / wait-01\n :ARG1 (h / heron))", "auto"),
        ("(<T S[dcl] 1", "auto"),
        ("\\documentclass{article}", "text"),
        ('```json\n{"text": "Herons wait."}\n```', "text"),
        ("herons|a=1|b=2 wait|a=3|b=4 here|a=5|b=6", "stagged"),
        ("Herons|NNS|Plur wait|VBP|Pres here|RB|Loc", "stagged"),
    ],
    ids=lambda value: value[:12],
)
def test_an_unknown_structure_is_refused(read, tmp_path, text, nearest, expect):
    with pytest.raises(InputError, match=f"the nearest format is {nearest}.*--from"):
        read(text, expect)
    assert read_corpus(str(tmp_path / "input"), expect, "tokenized")[0].words[0] == text.split()[0]


def test_a_table_or_a_dictionary_is_not_parsed_as_text(read):
    with pytest.raises(InputError, match="a table with tabs"):
        read("7\teng\tHerons wait.\n9\teng\tFrogs jump.", "ordinary")
    with pytest.raises(InputError, match="a tag dictionary rather than sentences"):
        read("the NP/N\nheron N", "ordinary")


def test_a_pipe_that_turns_out_not_to_be_text_gets_a_warning(pipe, caplog):
    pipe("word,category\nthe,NP/N\nheron,N\n")
    list(read_sentences("-", "ordinary"))
    assert "the nearest format is dictionary" in caplog.text


def test_a_spec_may_name_the_format(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "a", "b,c", "text:a", "C:a":
        (tmp_path / name).write_text(f"{name} N")

    def words(spec, form=None):
        return [sentence.words for sentence in read_corpus(spec, form=form)]

    assert words("a, tokenized:a") == [("a",), ("a", "N")]
    assert words("dictionary:a,a", "tokenized") == [("a",), ("a", "N")]
    assert words("tokenized:b,c") == [("b,c", "N")]
    assert words("text:a,C:a", "tokenized") == [("text:a", "N"), ("C:a", "N")]
    for spec, form in ("tokenised:a", None), ("a", "tokenised"):
        with pytest.raises(InputError, match="did you mean tokenized"):
            words(spec, form)


def test_raw_prose_is_tokenised_with_one_warning(tmp_path, caplog):
    (path := tmp_path / "raw").write_text("The heron waits. The frog, however, jumps.")
    corpus = StreamedCorpus(str(path))
    assert [" ".join(s.words) for s in corpus] == [
        "The heron waits .",
        "The frog , however , jumps .",
    ]
    assert caplog.text.count("not tokenised") == 1
    assert [len(s.words) for s in StreamedCorpus(f"tokenized:{path}")] == [7]


@pytest.mark.parametrize(
    "text", ["Mr. Lind left the U.S. , etc. .", "flights to St. Louis\nfrom Ft. Worth"]
)
def test_tokenised_text_is_left_alone(read, text, caplog):
    assert [" ".join(s.words) for s in read(text)] == text.split("\n")
    assert not caplog.text


def test_a_billion_blank_lines_are_refused_early(read):
    with pytest.raises(InputError, match=r"input:100001: .* lines in a row are blank"):
        read(gzip.compress(b"\n" * 1_000_000) * 1_000)


@pytest.mark.parametrize("level", [1, 5, 9])
def test_bzip2_at_any_level(read, level):
    assert read(bz2.compress(b"owls hoot", level)) == [Sentence(("owls", "hoot"))]
