import random
import textwrap

import pytest

from ccgjax.corpus.reading import read_sentences
from ccgjax.corpus.text import Line
from ccgjax.corpus.tokeniser import MAX_SENTENCE_TOKENS, split_lines, tokenise, tokenise_sentence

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
    # Abbreviations.
    "The box weighs 5 kg. when it is full.": "The box weighs 5 kg. when it is full .",
    "It weighs 5 kg. Owls weigh less.": "It weighs 5 kg . | Owls weigh less .",
    "We met on Wed. morning. She has Apt. 4.": "We met on Wed. morning . | She has Apt. 4 .",
    "The dept. head and an admin. aide came.": "The dept. head and an admin. aide came .",
    "It opens at 9 a.m. Customers queue.": "It opens at 9 a.m. | Customers queue .",
    "It opens at 9 a.m. Monday.": "It opens at 9 a.m. Monday .",
    "At 9 a.m. Kim left.": "At 9 a.m. Kim left .",
    "We chose plan B. Results were good.": "We chose plan B . | Results were good .",
    "Ask J. A. Ito or Ada B. Lee.": "Ask J. A. Ito or Ada B. Lee .",
    "She joined Acme Inc. Profits rose.": "She joined Acme Inc. | Profits rose .",
    "Acme Inc. Chairman Bo Lee left.": "Acme Inc. Chairman Bo Lee left .",
    "The rain stopped. we left.": "The rain stopped . | we left .",
    # Quotations, footnotes and lists.
    '"I am ill. Stop," I said. "Fine," he said.': (
        '" I am ill . | Stop , " I said . | " Fine , " he said .'
    ),
    '"I am ill. Stop." We did.': '" I am ill . | Stop . " | We did .',
    '" Go . Now . " We did . " Good . "': '" Go . | Now . " | We did . | " Good . "',
    "He won. [4] She lost.": "He won . [ 4 ] | She lost .",
    "Pack: 1. a rope, 2. A lamp and 3. a map.": "Pack : 1. a rope , 2. A lamp and 3. a map .",
    "You should 1. Wash 2. Dry it.": "You should 1. Wash 2. Dry it .",
    "He was 1. She was 2. So it goes.": "He was 1 . | She was 2 . | So it goes .",
    "It shut in Jan. Sales fell.": "It shut in Jan. | Sales fell .",
    "He was 3. She was 4.": "He was 3 . | She was 4 .",
    # Line ends.
    "The committee met on a wet morning\nin March and agreed to ask\nProfessor Lind for it.": (
        "The committee met on a wet morning in March and agreed to ask Professor Lind for it ."
    ),
    "We agreed to commis-\nsion a well-\nknown ex-\nMarine.": (
        "We agreed to commission a well-known ex-Marine ."
    ),
    "A state-of-the-\nart, low-\ner pre-\nand post-war ship.": (
        "A state-of-the-art , lower pre - and post-war ship ."
    ),
    "A sea-bird is a bird, that sea-\nbird too.": "A sea-bird is a bird , that sea-bird too .",
    "A com\u00admis\u00ad\nsion met.": "A commission met .",
    'She turned and\nsaid "Why?"\nbut left.': 'She turned and said " Why ? " but left .',
    "Who did you talk to\nWhere are you from": "Who did you talk to | Where are you from",
    "Dear Kim,\nThanks for it.": "Dear Kim , | Thanks for it .",
    # Clitics that another tokeniser tore.
    "It didn 't move, and I can ' t.": "It did n't move , and I ca n't .",
    "It ' s the letter ' s ' here.": "It 's the letter ' s ' here .",
    # Other languages.
    "L'homme dont je parle est là.": "L' homme dont je parle est là .",
    "Ik heb een paar foto's.": "Ik heb een paar foto's .",
    "Sie kam am 3. Mai. Er sagte: „Es ist gut.“ Ich ging.": (
        "Sie kam am 3. Mai . | Er sagte : „ Es ist gut . “ | Ich ging ."
    ),
    "他说：“好。”她走了。“再见！”": "他说 ： “ 好 。 ” | 她走了 。 | “ 再见 ！ ”",
    "یہ گھر ہے۔ هَلْ أَنْتَ هُنَا؟ نعم.": "یہ گھر ہے ۔ | هَلْ أَنْتَ هُنَا ؟ | نعم .",
    "Πού είσαι; Εδώ. ሰላም ነው። Ես եմ։": "Πού είσαι ; | Εδώ . | ሰላም ነው ። | Ես եմ ։",
    "Это сказал А. С. Петров. Да.": "Это сказал А. С. Петров . | Да .",
}
PROSE = (
    "The council met in March and asked Professor Lind for a report on the river. She wrote to "
    'Dr. Ito of Acme Inc. in Oslo, who had seen 40 herons there in 2019. "Are they nesting?" she '
    "asked. Nobody in Norway knew, so Ito and I went to look at 9 a.m. on Friday."
)


@pytest.mark.parametrize("text", CASES)
def test_sentences_and_tokens(text):
    assert " | ".join(" ".join(s.words) for s in tokenise(text)) == CASES[text]


@pytest.mark.parametrize(
    ("end", "start", "sentences"),
    [("and", "We left.", 1), ("what", "I said.", 1), ("owls", "We left.", 2), ("owls", "1. Go", 2)],
)
def test_a_long_line_runs_on_unless_the_next_starts_afresh(end, start, sentences):
    assert len(tokenise(f"{'Word ' * 12}{end}\n{start}")) == sentences


@pytest.mark.parametrize("width", range(30, 100, 3))
def test_wrapping_changes_no_sentence(width):
    wrapped = tokenise(textwrap.fill(PROSE, width))
    assert len(wrapped) == 4 and wrapped == tokenise(PROSE)


@pytest.mark.parametrize("case", [str, str.lower])
@pytest.mark.parametrize("first", ["Two", "Small"])
def test_long_lines_without_stops_are_sentences(first, case):
    lines = [
        "A tall heron is standing in the shallow water near the old mill",
        f"{first} children are throwing bread to the ducks on the far bank",
        "Boats are drifting past the bridge in the evening light",
    ]
    assert [" ".join(s.words) for s in tokenise(case("\n".join(lines)))] == [*map(case, lines)]


def test_a_line_with_a_final_stop_waits_for_no_other():
    lines = iter([Line("pipe", 1, text, text) for text in ("Owls hoot", "at night.", "Unread")])
    assert next(split_lines(lines)).words == ("Owls", "hoot", "at", "night", ".")
    assert next(lines).text == "Unread"


def test_a_huge_line_is_split_as_its_parts_are():
    assert [s.words for s in tokenise(f"{PROSE} " * 300)] == [
        s.words for s in tokenise(PROSE)
    ] * 300


@pytest.mark.parametrize("piece", ["owl ", "Mr. ", "www.("])
def test_text_without_stops_is_cut_unless_it_is_one_sentence(piece):
    parts = [s.words for s in tokenise(piece * 5000)]
    assert max(map(len, parts)) <= MAX_SENTENCE_TOKENS
    whole = tokenise_sentence(piece * 5000).words
    assert "".join(map("".join, parts)) == "".join(whole) == piece.strip() * 5000


def test_a_mended_word_spans_both_its_parts():
    [sentence] = tokenise("We commis-\nsion it.")
    assert sentence.offsets == ((0, 2), (3, 15), (16, 18), (18, 19))


def bare(text):
    return "".join(text.split()).replace("-", "")


def test_tokens_cover_the_text_and_offsets_index_it():
    rng = random.Random(0)
    pieces = [*" \n\r.,'\"!?-@#()$é猫🙂1", "n't", "'s", "Mr", "U.S", "can", "not", "www.", "The"]
    for _ in range(1000):
        text = "".join(rng.choices(pieces, k=rng.randrange(25)))
        tokens = [pair for s in tokenise(text) for pair in zip(s.words, s.offsets, strict=True)]
        assert all(word and bare(word) == bare(text[start:end]) for word, (start, end) in tokens)
        assert bare("".join(word for word, _ in tokens)) == bare(text)
        if "-\n" not in text.replace("\r", "\n").replace(" ", ""):
            assert all(word == text[start:end] for word, (start, end) in tokens)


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
