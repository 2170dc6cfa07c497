"""CCGbank's punctuation atoms, for the marks of any script."""

import unicodedata

from ccgjax.corpus.ud.tree import Word
from ccgjax.grammar.category import Atom

# By words of a mark's Unicode name; the first match counts.
_BY_NAME = (
    ("COMMA", ","),
    ("SEMICOLON", ";"),
    ("FULL STOP", "."),
    ("QUESTION MARK", "."),
    ("EXCLAMATION MARK", "."),
    ("DANDA", "."),
)
_QUOTE_NAMES = ("QUOTATION", "APOSTROPHE", "GRAVE ACCENT", "CORNER BRACKET")
_BRACKETS = {"Ps": "LRB", "Pe": "RRB"}


def is_mark(word: Word) -> bool:
    return word.relation == "punct" and not (word.left or word.right or word.parts or word.taken)


def is_question_mark(word: Word) -> bool:
    return word.upos == "PUNCT" and any(
        "QUESTION MARK" in unicodedata.name(character, "") for character in word.form
    )


def punctuation_atom(mark: Word, head: Word) -> Atom:
    """Languages disagree on which quotation mark opens, so its side of the head decides."""
    character = mark.form[:1] or " "
    name = unicodedata.name(character, "")
    if any(part in name for part in _QUOTE_NAMES):
        return Atom("LQU" if mark.position < head.position else "RQU")
    if mark.form.startswith(".."):
        return Atom(":")
    named = (atom for part, atom in _BY_NAME if part in name)
    return Atom(next(named, _BRACKETS.get(unicodedata.category(character), ":")))
