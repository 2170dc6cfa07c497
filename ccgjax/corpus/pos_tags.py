"""The two sets of POS tags that other tools expect: Penn's, and the universal one."""

import re
from collections.abc import Sequence

from ccgjax.corpus.sentence import Sentence

_PENN_TAGS = {
    "ADJ": "JJ JJR JJS AFX",
    "ADP": "IN RP",
    "ADV": "RB RBR RBS WRB",
    "AUX": "MD",
    "CCONJ": "CC",
    "DET": "DT PDT WDT",
    "INTJ": "UH",
    "NOUN": "NN NNS",
    "NUM": "CD",
    "PART": "POS TO",
    "PRON": "EX PRP PRP$ WP WP$",
    "PROPN": "NNP NNPS",
    "PUNCT": ", . : ; ? ! `` '' ( ) -LRB- -RRB- LRB RRB LQU RQU HYPH NFP",
    "SCONJ": "",
    "SYM": "$ # SYM",
    "VERB": "VB VBD VBG VBN VBP VBZ",
    "X": "ADD FW GW LS XX",
}
UNIVERSAL = frozenset(_PENN_TAGS)
PENN_TO_UPOS = {penn: upos for upos, tags in _PENN_TAGS.items() for penn in tags.split()}

_LATIN = re.compile("[A-Za-z]")
_AUXILIARY_RELATIONS = ("aux", "cop")


def penn_tags(sentence: Sentence) -> tuple[str, ...] | None:
    """From `xpos` or `pos`, whichever holds them."""
    for tags in sentence.xpos, sentence.pos:
        # Chinese and Korean treebanks share some of the tags.
        if tags and all(map(PENN_TO_UPOS.__contains__, tags)) and not _is_other_script(sentence):
            return tags
    return None


def _is_other_script(sentence: Sentence) -> bool:
    text = "".join(sentence.words)
    return not _LATIN.search(text) and any(map(str.isalpha, text))


def universal_tags(sentence: Sentence, relations: Sequence[str] | None = None) -> tuple[str, ...]:
    """A UPOS for every word: the one given, or else its Penn tag's, or else X.

    `relations` tell auxiliaries from verbs and complementisers from prepositions.
    """
    columns = [sentence.upos, sentence.pos, sentence.xpos]
    rows = zip(sentence.words, *filter(None, columns), strict=True)
    labels = relations or sentence.relations or [""] * len(sentence.words)
    return tuple(_universal(row[1:], label) for row, label in zip(rows, labels, strict=True))


def _universal(tags: Sequence[str], relation: str) -> str:
    for tag in tags:
        if tag in UNIVERSAL:
            return tag
        if tag == "CONJ":  # UD v1's name
            return "CCONJ"
    found = next((PENN_TO_UPOS[tag] for tag in tags if tag in PENN_TO_UPOS), "X")
    if found == "VERB" and relation.partition(":")[0] in _AUXILIARY_RELATIONS:
        return "AUX"
    return "SCONJ" if (found, relation) == ("ADP", "mark") else found
