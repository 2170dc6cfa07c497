import random

import pytest

from ccgjax.corpus.reading import read_sentences
from ccgjax.corpus.tokeniser import tokenise

# A bar separates the expected sentences.
CASES = {
    "I can't, won't and cannot.": "I ca n't , wo n't and can not .",
    "She’d've taken the dogs' bones.": "She ’d 've taken the dogs ' bones .",
    "It is n't Tom 's .": "It is n't Tom 's .",
    "Dr. J. R. Ito paid $1,200.50 (10%).": "Dr. J. R. Ito paid $ 1,200.50 ( 10 % ) .",
    "It is in the U.S. It is big.": "It is in the U.S. | It is big .",
    "The U.S. Senate met at 9:30 a.m. today.": "The U.S. Senate met at 9:30 a.m. today .",
    "See Fig. 2, e.g. The Owl. No. Go.": "See Fig. 2 , e.g. The Owl . | No . | Go .",
    "A well-known and/or odd AT&T ad--really": "A well-known and/or odd AT&T ad -- really",
    "See (https://example.org/a_(b)?c=1).": "See ( https://example.org/a_(b)?c=1 ) .",
    "Ask a.b@example.org or @owl #birds": "Ask a.b@example.org or @owl #birds",
    "Yes👍🏽👩‍👩‍👧🇮🇹! :)": "Yes 👍🏽 👩‍👩‍👧 🇮🇹 ! :)",
    '"Why?" she asked. "Go." "No."': '" Why ? " she asked . | " Go . " | " No . "',
    "He said 'go.' We went.": "He said ' go . ' | We went .",
    "Wait... what?! So did I. Fine": "Wait ... what ?! | So did I . | Fine",
    "it rained. we left.": "it rained . | we left .",
    "1. Buy milk.": "1 . Buy milk .",
    "Owls hoot\r\nat night.\r\n\r\nA title\nBats fly": "Owls hoot at night . | A title | Bats fly",
    "We met the\nQueen and Dr.\nIto.": "We met the Queen and Dr. Ito .",
    "owls hoot\nbats fly": "owls hoot | bats fly",
    "उल्लू बोलता है। 猫。犬。": "उल्लू बोलता है । | 猫 。 | 犬 。",
    "cafe\u0301\xa0open": "café open",
    " \n": "",
    "P.S. Drs. Ito and Lee dont care.": "P.S. Drs. Ito and Lee do nt care .",
    "Figs, etc. Owls eat mice.": "Figs , etc. | Owls eat mice .",
    "Won in 1999.[1][2] Then lost.³ Sad.": "Won in 1999 . [1] [2] | Then lost . ³ | Sad .",
    "See example.org/a?b=1, /usr/bin or .vimrc.": "See example.org/a?b=1 , /usr/bin or .vimrc .",
    '"Why?" Bo asked. "Go." Bo said no.': '" Why ? " Bo asked . | " Go . " | Bo said no .',
    "Yes! 😀 See you 🙂 Thanks": "Yes ! 😀 | See you 🙂 | Thanks",
    "Good . . . very good.": "Good . . . very good .",
    "a. owls\nb. bats": "a . owls | b . bats",
}


@pytest.mark.parametrize("text", CASES)
def test_sentences_and_tokens(text):
    assert " | ".join(" ".join(s.words) for s in tokenise(text)) == CASES[text]


@pytest.mark.parametrize(
    ("end", "start", "sentences"),
    [("and", "We left.", 1), ("what", "I said.", 1), ("owls", "We left.", 2), ("owls", "1. Go", 2)],
)
def test_a_long_line_runs_on_unless_the_next_starts_afresh(end, start, sentences):
    assert len(tokenise(f"{'Word ' * 12}{end}\n{start}")) == sentences


def test_tokens_cover_the_text_and_offsets_index_it():
    rng = random.Random(0)
    pieces = [*" \n\r.,'\"!?-@#()$é猫🙂1", "n't", "'s", "Mr", "U.S", "can", "not", "www.", "The"]
    for _ in range(1000):
        text = "".join(rng.choices(pieces, k=rng.randrange(25)))
        tokens = [pair for s in tokenise(text) for pair in zip(s.words, s.offsets, strict=True)]
        assert all(word and word == text[start:end] for word, (start, end) in tokens)
        assert "".join(word for word, _ in tokens) == "".join(text.split())


def test_offsets_index_the_file_and_not_its_cleaned_lines(tmp_path):
    text = (
        "# a header\nOwls hoot.   \n\n\tThe cafe\u0301\xa0is \x1b[1mopen\x1b[0m to\u200bday.\t\n"
        "\u1112\u1161\u11ab is one syllable.\n"
    )
    (tmp_path / "in.txt").write_text(text, encoding="utf-8")
    sentences = list(read_sentences(tmp_path / "in.txt", "ordinary"))
    assert [" ".join(s.words) for s in sentences[1:]] == [
        "The café is open today .",
        "한 is one syllable .",
    ]
    found = [text[start:end] for sentence in sentences for start, end in sentence.offsets]
    assert (
        " ".join(found[:10])
        == "Owls hoot . The cafe\u0301 is open to\u200bday . \u1112\u1161\u11ab"
    )
