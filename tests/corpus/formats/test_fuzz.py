"""Damaged input gives sentences or our own error, and nothing else.

CCGJAX_FUZZ_ROUNDS sets the number of rounds, for a longer search.
"""

import io
import logging
import os
import random

from ccgjax.corpus import sample
from ccgjax.corpus.formats.detection import INPUT_FORMATS
from ccgjax.corpus.reading import read_sentences
from ccgjax.corpus.writing import FORMATS, write_sentences
from ccgjax.errors import InputError

ROUNDS = int(os.environ.get("CCGJAX_FUZZ_ROUNDS", "150"))
TYPED = [
    'My words\nword,category,count,notes\nthe,NP/N,"1,200",\n",",",",3,"a\nb"\n,,,\n\'-ed,S\\S,,',
    'the\tDET\tNP/N\n,\tPUNCT\t,\n"\tPUNCT\tLQU\nowl\tNOUN\tN, NP',
    "the : NP/N\nowl : N , NP\n# a comment\nhoots := S \\ NP",
    "| word | cat |\n|---|---|\n| the | NP/N |",
    ":- S, NP, N\nDet :: NP/N\nthe => Det {x}\nand => var\\.,var/.,var",
    "1\tThe\tDT\tNP/N\n2\towl\tNN\tN\n\n1\tIt\tPRP\tNP\n2\thoots\tVBZ\tS\\NP",
    "Owls NNS B-NP O\nhoot VBP B-VP O\n. . O O\n\nGo VB B-VP O",
    "Owls/NNS hoot/VBP ./.\nGo/VB !/.",
    "Owls|owl|NNS|O hoot|hoot|VBP|O",
    "Owls|NP hoot| .|.",
    "hoot_2 S\\NP 1 Owls_1 0\n<c> Owls|owl|NNS|I-NP|O|NP hoot|hoot|VBP|I-VP|O|S\\NP\n",
    '<s id="a.1"> 1\n0 \t 1 \t S\\NP \t 1 \t owls hoot\n<\\s>',
    "( (S (NP (NNS Owls)) (VP (VBP hoot))) )",
    "{< S {NP 鳥/鳥/名詞/_} {S\\NP 飛ぶ/飛ぶ/動詞/_}}",
    "# global.columns = ID FORM UPOS HEAD DEPREL\n1\tOwls\tNOUN\t2\tnsubj\n2\thoot\tVERB\t0\troot",
    "ccg(1,\n ba('S',\n  lf(1,1,'NP'),\n  lf(1,2,'S\\NP'))).\n"
    "w(1, 1, 'a', 'a', 'N', 'O', 'O', 'NP').",
    '{"id": 1, "text": "Owls hoot."}',
    '{"type": "ba", "cat": "S", '
    '"children": [{"word": "a", "cat": "NP"}, {"word": "b", "cat": "S"}]}',
    '"Owls hoot," Dr. Lind said.\nThey don\'t sing.',
]
PIECES = [*"\t\n\n ,;:|/\\_\"'()[]{}<>#=.-01²é\0", "\n\n", ",,", "NP", "=>", "9" * 5000, "null"]


def seeds():
    sentences = sample.evaluation()[:2]
    for name in FORMATS:
        write_sentences(sentences, name, out := io.StringIO())
        yield out.getvalue()[:6000]
    yield from TYPED


def damaged(text, others, rng):
    for _ in range(rng.choice([0, 1, 1, 2, 4, 12])):
        start = rng.randrange(len(text) + 1)
        end = start + rng.choice([0, 0, 1, 1, 3, 20, len(text)])
        piece = rng.choice(PIECES)
        new = rng.choice(
            ["", piece, piece, piece[:2] * 300, text[start:end] * 2, rng.choice(others)]
        )
        text = (text[:start] + new + text[end:])[:20_000]
    return text.encode(rng.choice(["utf-8"] * 8 + ["utf-16", "cp1252"]), "replace")


def test_damaged_input_gives_sentences_or_an_input_error(tmp_path, caplog):
    caplog.set_level(logging.ERROR)
    rng, texts, path = random.Random(0), list(seeds()), tmp_path / "input"
    outcomes = set()
    for _ in range(ROUNDS):
        path.write_bytes(content := damaged(rng.choice(texts), TYPED, rng))
        expect = rng.choice(["any", "labelled", "tokenised", "ordinary"])
        for form in None, *rng.sample(list(INPUT_FORMATS), 3):
            try:
                for s in read_sentences(path, expect, form):
                    columns = filter(None, (s.pos, s.supertags, s.known, s.heads, s.lemmas))
                    assert all(len(column) == len(s.words) for column in columns)
                outcomes.add("read")
            except InputError:
                outcomes.add("refused")
            except Exception as error:
                error.add_note(f"{expect=} {form=} {content=}")
                raise
    assert outcomes == {"read", "refused"}
