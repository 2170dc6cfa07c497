import pytest

from ccgjax.corpus.formats.dictionary import write_counts
from ccgjax.corpus.reading import read_corpus
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.tag_dictionary import TagDictionary, tag_counts
from ccgjax.grammar.category import Category


def tagged(text):
    words, tags = zip(*(token.split("|") for token in text.split()), strict=True)
    return Sentence(words, supertags=tuple(map(Category.parse, tags)))


def listing(dictionary):
    return [(word, *map(str, tags)) for word, tags in dictionary.entries.items()]


def test_entries_are_sorted_whatever_the_order_of_the_corpus():
    corpus = [tagged(r"we|NP fish|S\NP"), tagged("fish|N/N soup|N"), tagged("fish|N Fish|N")]
    for sentences in (corpus, reversed(corpus)):
        dictionary = TagDictionary.from_sentences(sentences)
        assert listing(dictionary) == [
            ("Fish", "N"),
            ("fish", "N", "N/N", r"S\NP"),
            ("soup", "N"),
            ("we", "NP"),
        ]
        assert list(map(str, dictionary.tags())) == ["N", "N/N", "NP", r"S\NP"]


def test_nb_is_dropped_and_other_features_are_kept():
    dictionary = TagDictionary.from_sentences([tagged("the|NP[nb]/N the|NP/N it|NP[expl] it|NP")])
    assert listing(dictionary) == [("it", "NP", "NP[expl]"), ("the", "NP/N")]


def test_sentences_without_supertags_add_nothing():
    dictionary = TagDictionary.from_sentences([Sentence(("fish", "swim"))])
    assert (listing(dictionary), dictionary.tags()) == ([], ())


@pytest.mark.parametrize(
    ("counts", "cutoff", "kept"),
    [
        ({"N": 99, "NP": 1}, 0.0, ("N", "NP")),
        ({"N": 91, "NP": 9}, 0.1, ("N",)),
        ({"N": 90, "NP": 10}, 0.1, ("N", "NP")),
        ({"N": 93, "NP": 7}, 0.07, ("N", "NP")),
        ({"N": 2, "NP": 2, "PP": 1}, 0.9, ("N", "NP")),
    ],
)
def test_the_cutoff_is_a_share_of_the_words_own_tokens(counts, cutoff, kept):
    corpus = [tagged(f"fish|{tag} " * count) for tag, count in counts.items()]
    dictionary = TagDictionary.from_sentences([*corpus, tagged("rare|S")], cutoff)
    assert listing(dictionary) == [("fish", *kept), ("rare", "S")]


def test_an_exported_dictionary_comes_back_with_its_counts(tmp_path):
    noun, verb = Category.parse("N"), Category.parse(r"S\NP")
    words = "#", "#tag", "5", "New York", "a|b|N", "fish"
    entries = [(word, noun, 99.6) for word in words] + [("fish", verb, 4), ("toy", verb, 0.2)]
    (path := tmp_path / "tagdict.txt").write_text("".join(write_counts(entries)))
    assert "fish N 100\nfish S\\NP 4\n" in path.read_text()
    for expect in "labelled", "any":
        sentences = read_corpus(str(path), expect)
        expected = {word: {noun: 100} for word in words} | {"fish": {noun: 100, verb: 4}}
        assert tag_counts(sentences) == expected
    assert TagDictionary.from_sentences(sentences, cutoff=0.1).entries["fish"] == (noun,)
