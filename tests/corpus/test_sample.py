from collections import Counter

import pytest

from ccgjax.corpus import sample
from ccgjax.corpus.tag_dictionary import TagDictionary
from ccgjax.grammar.rules import RULE_SETS

PENN_TAGS = """
    CC CD DT EX FW IN JJ JJR JJS LS MD NN NNS NNP NNPS PDT POS PRP PRP$ RB RBR RBS RP SYM TO UH
    VB VBD VBG VBN VBP VBZ WDT WP WP$ WRB , . :
"""


@pytest.fixture(scope="module")
def sentences():
    return sample.labelled() + sample.raw() + sample.evaluation()


def steps(sentence):
    return [node for node in sentence.derivation.postorder() if node.children]


def test_the_ccgbank_rules_give_every_node(sentences):
    rules = RULE_SETS["ccgbank"]
    unlicensed = [
        (sentence.place, node.category)
        for sentence in sentences
        for node in steps(sentence)
        if not rules.licenses(node.category, tuple(child.category for child in node.children))
    ]
    assert unlicensed == []


def test_no_sentence_occurs_twice_within_or_across_parts(sentences):
    texts = Counter(" ".join(sentence.words).lower() for sentence in sentences)
    assert [text for text, count in texts.items() if count > 1] == []


@pytest.mark.parametrize(
    ("part", "size", "tokens"),
    [(sample.labelled, 205, 2088), (sample.raw, 143, 1454), (sample.evaluation, 61, 619)],
)
def test_parts_have_the_sizes_in_the_readme(part, size, tokens):
    lengths = [len(sentence.words) for sentence in part()]
    assert (len(lengths), sum(lengths)) == (size, tokens)
    assert 3 <= min(lengths) <= max(lengths) <= 25


@pytest.mark.parametrize(("part", "percent"), [(sample.raw, 81), (sample.evaluation, 84)])
def test_the_dictionary_covers_the_share_in_the_readme(part, percent):
    known = TagDictionary.from_sentences(sample.labelled()).entries
    words = [word for sentence in part() for word in sentence.words]
    assert round(100 * sum(word in known for word in words) / len(words)) == percent


def test_pos_tags_are_penn_tags(sentences):
    assert {tag for sentence in sentences for tag in sentence.pos} <= set(PENN_TAGS.split())


def test_a_verb_or_question_word_heads_each_sentence(sentences):
    for sentence in sentences:
        root = sentence.heads.index(0)
        assert sentence.pos[root].startswith(("VB", "MD", "W")), sentence.place
        assert sentence.heads[-1] == root + 1, sentence.place


def test_a_determiner_depends_on_a_later_noun(sentences):
    for sentence in sentences:
        for position, (tag, head) in enumerate(zip(sentence.pos, sentence.heads, strict=True), 1):
            if tag in ("DT", "PRP$", "POS"):
                assert head > position, sentence.place
                assert sentence.pos[head - 1].startswith("NN"), sentence.place


def test_the_labelled_part_shows_each_kind_of_rule():
    used = {node.rule for sentence in sample.labelled() for node in steps(sentence)}
    assert used >= {"fa", "ba", "fc", "bxc", "tr", "lx", "lp", "rp", "mconj", "coord"}
