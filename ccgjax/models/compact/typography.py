"""Words as a web treebank types them. Only the network sees these forms."""

import unicodedata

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
    return Sentence(tuple(map(_plain, sentence.words)))


def _plain(word: str) -> str:
    if word in ("``", "''"):
        return '"'
    if word.isascii():
        return BRACKETS.get(word, word)
    if any(ord(word[0]) in block for block in _PICTURES) and unicodedata.category(word[0]) == "So":
        return ":)"
    return word.translate(_PLAIN)
