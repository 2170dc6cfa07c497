from ccgjax.corpus.sentence import Sentence
from ccgjax.tagging.crf import ENTRY, FIRST_FEATURE, UNSEEN, TemplateFeatures
from ccgjax.tagging.features import PRETRAINED, UNKNOWN, WORD, WordFeatures, capitalisation, shape


def sentences(*texts):
    return [Sentence(tuple(text.split())) for text in texts]


def test_shapes_and_capitalisation():
    words = ["Covid-19", "NATO", "iPod", "über", "3.5"]
    assert list(map(shape, words)) == ["Xx-0", "X", "xXx", "x", "0.0"]
    assert list(map(capitalisation, words)) == ["initial", "upper", "mixed", "lower", "lower"]


def test_words_are_lowercased_and_back_off_past_a_hyphen():
    featuriser = WordFeatures.from_sentences(
        sentences("based on 1999"), ["suffix2"], ["Rome", "on"]
    )
    features = featuriser.encode(sentences("based Rome-BASED 1999 2024 Rome ON")).features
    based, compound, year, other_year, rome, _ = features[:, WORD]
    assert (compound, other_year, rome) == (based, year, UNKNOWN)
    assert UNKNOWN not in (based, year)
    assert features[:, PRETRAINED].tolist() == [UNKNOWN] * 4 + [1, 2]


def test_templates_stop_at_a_sentence_s_ends_and_drop_rare_features():
    training = sentences("a b", "a b", "c b")
    featuriser = TemplateFeatures.from_sentences(training, ["word:-1 word:0"], 2, 3)
    features = featuriser.encode(training + sentences("b a")).features
    start_a, a_b, *rest = features[:, FIRST_FEATURE].tolist()
    assert len({start_a, a_b, UNSEEN}) == 3
    assert rest == [start_a, a_b, *[UNSEEN] * 4]
    assert (features[:2, ENTRY] != UNSEEN).tolist() == [False, True]  # only b is frequent
