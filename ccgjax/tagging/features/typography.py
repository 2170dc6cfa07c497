"""Words as a web treebank types them. Only the network sees these forms."""

import unicodedata
from dataclasses import replace

from ccgjax.corpus.formats.fields import BRACKETS
from ccgjax.corpus.sentence import Sentence

_PLAIN = str.maketrans(
    dict.fromkeys("‘’", "'")
    | dict.fromkeys("“”„«»", '"')
    | dict.fromkeys("‐‑–", "-")
    | dict.fromkeys("£€¥₹", "$")
    | {"•": "*", "—": "--", "…": "..."}
)
_PICTURES = range(0x2600, 0x27C0), range(0x1F000, 0x1FB00)


def plainly_typed(sentence: Sentence) -> Sentence:
    words = tuple(map(plain_word, sentence.words))
    return sentence if words == sentence.words else replace(sentence, words=words)


def plain_word(word: str) -> str:
    if word in ("``", "''"):
        return '"'
    if word.isascii():
        return BRACKETS.get(word, word)
    if any(ord(word[0]) in block for block in _PICTURES) and unicodedata.category(word[0]) == "So":
        return ":)"
    return word.translate(_PLAIN)
