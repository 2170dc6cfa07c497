"""Judges each stop among tokens: whether it is an abbreviation's, and whether a sentence ends."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from ccgjax.corpus.prose import word_lists as lists
from ccgjax.corpus.prose.tokens import FOOTNOTE, SMILEY, STOPS, Span

CLOSERS = frozenset(")]}」』）】》") | {"''"}
QUOTES = frozenset("\"'“”‘’«»")
# The first characters of the tokens at which a sentence may end.
MAY_END = frozenset(STOPS + ";:<") | frozenset(
    map(chr, (*range(0x2600, 0x27C0), *range(0x1F000, 0x1FB00)))
)

_MAX_TRAILERS = 12
_TERMINAL = re.compile(f"[{STOPS}]+")
_EMOJI = re.compile(rf"{SMILEY}|[\u2600-\u27bf\U0001f000-\U0001faff].*")
_FOOTNOTE = re.compile(FOOTNOTE)
_DOTTED = re.compile(r"(?:[^\W\d_]{1,2}\.){1,9}[^\W\d_]|Ph\.D|[BM]\.Sc")
_NO_VOWEL = re.compile(r"[B-DF-HJ-NP-TV-XZb-df-hj-np-tv-xz][b-df-hj-np-tv-xz]{1,4}")
_LIST_LABEL = re.compile(r"[0-9]{1,3}|[a-h]|[ivx]{2,4}")
_GREEK = re.compile(r"[\u0370-\u03ff]")
_PRONOUNS = frozenset({"i", "it", "we", "he", "she", "they", "you", "this", "there", "my"})


class Verdict(NamedTuple):
    is_abbreviation: bool  # the stop joins the word before it
    end: int | None  # the index after the sentence's last token, if it ends here


_GOES_ON, _ABBREVIATION = Verdict(False, None), Verdict(True, None)


def never_ends(word: str) -> bool:
    return word in lists.TITLES or word.lower() in lists.CONNECTIVES


def is_abbreviation(word: str) -> bool:
    """Whether a sentence may well go on after this word and a stop."""
    return (
        never_ends(word)
        or _keeps_stop(word)
        or _is_short_form(word)
        or (word.lower() in lists.BEFORE_NUMBERS and word.lower() not in ("no", "art"))
    )


def _keeps_stop(word: str) -> bool:
    if word in lists.ABBREVIATIONS or word in lists.CLOSING_ABBREVIATIONS:
        return True
    return _is_initial(word) or ("." in word and bool(_DOTTED.fullmatch(word)))


def _is_initial(word: str) -> bool:
    """The scripts after U+1100 have words of one letter."""
    return len(word) == 1 and word.isalpha() and not word.islower() and "I" != word < "\u1100"


def _is_short_form(word: str) -> bool:
    return word in lists.SHORT_FORMS or bool(_NO_VOWEL.fullmatch(word))


@dataclass
class Passage:
    """Tokens that no line end separates. `start` indexes the first of the unfinished sentence."""

    words: list[str] = field(default_factory=list)
    spans: list[Span] = field(default_factory=list)
    start: int = 0
    is_english: bool = True
    is_quoted: bool = False  # whether a straight quotation mark is open at `start`
    label: str = ""  # of the last item of a list inside this sentence

    def judge(self, at: int) -> Verdict:
        """Of a token that starts with one of `MAY_END`."""
        mark, word = self.words[at], self.word(at - 1)
        if not (_TERMINAL.fullmatch(mark) or (mark == ";" and _GREEK.match(word))):
            ends = at > self.start and _EMOJI.fullmatch(mark) and self._opens(at + 1)
            return Verdict(False, at + 1 if ends else None)
        if at == self.start:
            return _GOES_ON
        end = self._after_trailers(at + 1)
        following = self.word(end)
        if mark == "." and self.touches(at) and (verdict := self._after_word(at, end)):
            return verdict
        if following in (",", ";", ":") or _TERMINAL.fullmatch(following):
            return _GOES_ON
        if mark.startswith(("..", "…")):
            ends = self._opens(end)
        elif end > at + 1 and not _EMOJI.fullmatch(self.words[end - 1]):
            # A quoted question goes on, as in `"Why?" she asked`.
            is_reported = mark != "." and not lists.SPEECH_VERBS.isdisjoint(
                self.words[end : end + 2]
            )
            is_aside = following in ("—", "--") and self.touches(end)
            ends = not (following[:1].islower() or is_reported or is_aside)
        elif following[:1].islower():
            # Lower-case writers still use stops, but spaced ones are an ellipsis.
            is_name = mark == "!" and word.istitle() and following not in _PRONOUNS
            ends = not (word == "." or is_name or (self.touches(end) and mark == "."))
        else:
            ends = True
        return Verdict(False, end if ends else None)

    def word(self, at: int) -> str:
        return self.words[at] if self.start <= at < len(self.words) else ""

    def touches(self, at: int) -> bool:
        """Whether no space comes before this token."""
        return 0 < at < len(self.spans) and self.spans[at - 1][1] == self.spans[at][0]

    def _after_word(self, at: int, end: int) -> Verdict | None:
        """None for a stop that is no abbreviation's and no list label's."""
        word, before, following = self.words[at - 1], self.word(at - 2), self.word(end)
        is_lower, is_number = following[:1].islower(), following[:1].isdigit()
        if following and _LIST_LABEL.fullmatch(word):
            if not before:
                return _GOES_ON
            is_first = (word in ("1", "a") and before == ":") or (word == "1" and self._lists(end))
            if is_first or (len(word) == len(self.label) == 1 and ord(word) == ord(self.label) + 1):
                self.label = word
                return _ABBREVIATION
            if word.isdigit() and before.lower() in lists.BEFORE_ORDINALS and not self.is_english:
                return _ABBREVIATION
        if never_ends(word) or (is_number and word.lower() in lists.BEFORE_NUMBERS):
            return _ABBREVIATION
        if _is_initial(word) and before.lower() in lists.LABELLED and not is_lower:
            return _ABBREVIATION if self.word(end + 1) == "." or following == "," else None
        if _keeps_stop(word):
            return Verdict(True, end if self._ends_at_abbreviation(at, end) else None)
        if word == "I" and _is_initial(following) and self.word(end + 1) == ".":
            return _ABBREVIATION
        if end > at + 1 and not _is_short_form(word):
            return None
        if following in (",", ";") and word.isalpha():
            return _ABBREVIATION
        if _is_short_form(word):
            goes_on = is_number or following == "(" or (is_lower and following not in _PRONOUNS)
            return _ABBREVIATION if goes_on else None
        # A writer who began this sentence with a capital would begin the next with one.
        is_careful = not self.words[self.start][0].islower() and following not in _PRONOUNS
        if (
            is_lower
            and is_careful
            and following.islower()
            and "/" not in following
            and word.isalnum()
        ):
            return _ABBREVIATION if len(word) <= 6 or not self.is_english else None
        return None

    def _ends_at_abbreviation(self, at: int, end: int) -> bool:
        word, following = self.words[at - 1], self.word(end)
        if self.word(end + 1) == "." and len(following) == 1:
            return False
        # `At 9 a.m. Kim left` has no clause before its stop.
        if at - self.start < 4 and self.word(self.start) in ("At", "By", "Around", "After"):
            return False
        if self._opens(end) or (
            end > at + 1 and self.words[at + 1] in QUOTES and following.istitle()
        ):
            return True
        if word not in lists.CLOSING_ABBREVIATIONS or not following.istitle():
            return False
        if word.lower() in ("a.m", "p.m"):
            return following not in lists.AFTER_TIMES
        return word.islower() or not self.word(end + 1)[:1].isupper()

    def _lists(self, at: int) -> bool:
        """Whether a list's first item starts here, as in `Wash 2. Dry`."""
        item = self.words[at : at + _MAX_TRAILERS]
        stop = item.index(".") if "." in item else 0
        return stop > 1 and item[stop - 1] == "2" and stop + 1 < len(item) and not self._opens(at)

    def _opens(self, at: int) -> bool:
        word = self.word(at + (self.word(at) in QUOTES))
        return word in lists.OPENERS or (
            word.endswith("ly") and word.istitle() and self.word(at + 1) == ","
        )

    def _after_trailers(self, first: int) -> int:
        """Closing marks, emoji and footnotes belong with the stop before them."""
        at = first
        while (word := self.word(at)) and not word.isalpha() and at < first + _MAX_TRAILERS:
            if word == "[" and self.word(at + 1).isdigit() and self.word(at + 2) == "]":
                at += 2
            elif word in QUOTES:
                if not self._closes(at):
                    break
            elif not (word in CLOSERS or _EMOJI.fullmatch(word) or _FOOTNOTE.fullmatch(word)):
                break
            at += 1
        return at

    def _closes(self, at: int) -> bool:
        """Languages disagree on which quotation marks open, so the spaces are asked first."""
        word, touches = self.words[at], self.touches(at)
        if touches != (self.touches(at + 1) and self.words[at + 1] not in (",", ".", ")")):
            return touches
        if word == '"':
            return self.is_quoted != (self.words[self.start : at].count('"') % 2 == 1)
        return word in "'”’»"
