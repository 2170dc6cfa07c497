"""Splits ordinary text into sentences, and those into Penn Treebank tokens.

The abbreviations and clitics are English. Other languages that put spaces between words get
sound punctuation and sentence ends.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import accumulate, zip_longest
from typing import NamedTuple

from ccgjax.corpus.offsets import raw_places
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line, normalise


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# These never end a sentence.
_TITLES = _words(
    "Mr Mrs Ms Mx Dr Drs Prof Profs Messrs Mme Mt Rev Hon Gen Col Capt Lt Sgt Maj Adm Pvt "
    "Sen Sens Rep Reps Gov Govs Pres"
)
_CONNECTIVES = _words("e.g i.e cf vs v viz approx p.s")
# These do when a typical first word follows.
_ABBREVIATIONS = _words(
    "Inc Corp Co Ltd Bros Jr Sr Esq St Ave Blvd Rd Dept Univ Assn etc al ft lb lbs oz Ph.D "
    "Jan Feb Mar Apr Jun Jul Aug Sep Sept Oct Nov Dec Mon Tue Tues Thu Thurs Fri Calif Fla Conn"
)
_BEFORE_NUMBERS = _words("no nos fig figs eq vol p pp ch sec art ref ext tel ca")
_FIRST_WORDS = _words(
    "A An The This That These Those There Here I You He She It We They My Your His Her Its Our "
    "Their Who What When Where Why How And But Or So Yet If Although Because While After Before "
    "In On At For As To With Then However Now Do Does Did Is Are Was Were Can Could Would Please "
    "No Yes Some Many Most All Nobody Everyone Let Thanks Thank"
)
_SPEECH_VERBS = _words(
    "said asked cried shouted replied whispered exclaimed demanded yelled called"
)
_UNFINISHED = _words("a an the of in on at to for with by from and or but that as , ; ( -")
_WRAPPED_LINE = 55
_MAX_WRAPPED_TOKENS = 250

_TERMINAL = re.compile(r"[.!?…。！？؟।]+")
_CLOSERS = frozenset("\"')]}”’»」』）") | {"''"}
_ELLIPSES = ("..", "…")
_LIST_ITEM = re.compile(r"\s*(?:\d{1,3}|[a-h])[.)]\s")


def _combining_marks() -> str:
    """`\\w` leaves out the vowel signs of Arabic and Indic scripts."""
    marks = (chr(code) for code in (*range(0x300, 0x20E0), 0x3099, 0x309A))
    return "".join(mark for mark in marks if unicodedata.category(mark)[0] == "M")


_LETTER = rf"[\w{_combining_marks()}\u00ad\u200c\u200d]"
_PICTURE_MODIFIER = r"[\ufe0f\U0001f3fb-\U0001f3ff\U000e0020-\U000e007f]"
_PICTURE = rf"[©®™‼⁉\u2190-\u2bff\U0001f000-\U0001faff]{_PICTURE_MODIFIER}*"
_CLITIC = r"['’](?i:s|m|d|re|ve|ll)"
_SMILEY = r"[:;]-?[()DP]|<3"
_EMOJI = re.compile(rf"{_SMILEY}|[\u2600-\u27bf\U0001f000-\U0001faff].*")
_FOOTNOTE = re.compile(r"\[\d{1,3}\]|[⁰¹²³⁴-⁹]+")
_TOKEN = re.compile(
    "|".join(
        [
            # A URL keeps its balanced brackets, but not the punctuation after it.
            r"(?:(?:https?|ftp)://|www\.|mailto:|[\w.-]{1,63}\.(?:com|org|net|edu|gov|io)/)"
            r"(?:[^\s<>\"“”()]|\([^\s()]*\))*"
            r"(?:[\w/=#%&+~-]|\([^\s()]*\))",
            r"\w[\w.+-]{0,63}@[\w-]+(?:\.[\w-]+)+",
            r"(?<!\S)(?:[A-Z]:\\|[~.]?/(?=[\w.-]+/)|\.(?=[a-z]{2}|NET))[\w./\\-]*\w",  # a path
            rf"(?<=[.!?\]\"”])(?:{_FOOTNOTE.pattern})",
            r"-[LR][RCS]B-",
            r"(?<!\w)[@#][^\W\d]\w*",
            rf"(?<!\S)(?:{_SMILEY})(?!\w)",
            r"[\U0001f1e6-\U0001f1ff]{2}|[\d#*]\ufe0f?\u20e3",
            rf"{_PICTURE}(?:\u200d{_PICTURE})*",
            r"(?:[A-Za-z]\.){2,}+(?:-\w+)+",
            r"[A-Z]{1,2}\$|[A-Z](?:\+\+|#)(?!\w)",
            rf"(?:{_CLITIC}|['’]\d0s|['’]em)(?!\w|['’](?!\w))",
            # Hyphens, slashes and the like stay inside a word; a comma or colon only in a number.
            rf"(?P<word>(?:(?<!\S)[-+.](?=\d))?{_LETTER}++"
            rf"(?:(?:[-‐‑'’/&]|(?<=\d)[,:](?=\d)|\.(?![A-Z][a-z]|[⁰¹²³⁴-⁹]))"
            rf"(?:{_LETTER})++)*+)",
            r"\.{2,}|[!?]+|-{2,}|``|''|\*+|=+",
            r"[^\s\u200b\u2060\ufeff\x1a]",
        ]
    )
)
_LAST_CLITIC = re.compile(
    rf"(?i:(?<=\w)(?:n['’]t|{_CLITIC})|(?<=^can)not|(?<=^gon)na|(?<=^wan)na|(?<=^got)ta)$"
)
_WITHOUT_APOSTROPHE = re.compile(
    r"(?i:(do|does|did|is|are|was|were|has|have|had|could|would|should)nt)"
)
_INITIALS = re.compile(r"(?:[^\W\d_]\.)+[^\W\d_]|[A-HJ-Z]")
_NEXT_IS_NUMBER = re.compile(r"\s*\d")


class _Token(NamedTuple):
    word: str
    start: int
    end: int
    place: str


def tokenise(text: str) -> list[Sentence]:
    """The sentences of `text`. Their `offsets` index it."""
    lines = re.split(r"\n|\r(?!\n)", text)
    starts = accumulate((len(line) + 1 for line in lines), initial=0)
    numbered = enumerate(zip(lines, starts, strict=False), 1)
    return list(split_lines(Line("text", n, normalise(raw), raw, at) for n, (raw, at) in numbered))


def split_lines(lines: Iterable[Line]) -> Iterator[Sentence]:
    """Yields each sentence as soon as it is whole. Offsets index the lines before cleaning."""
    pending: list[_Token] = []
    width = 0
    for line in lines:
        tokens = list(_tokens(line))
        if pending and not (tokens and _runs_on(pending, width, tokens[0].word, line.text)):
            yield _sentence(pending)
            pending = []
        for token, following in zip_longest(tokens, tokens[1:]):
            if pending and _ends_before(pending, token, following.word if following else ""):
                yield _sentence(pending)
                pending = []
            pending.append(token)
        if pending and _is_final(_last_mark(pending)):
            yield _sentence(pending)
            pending = []
        width = len(line.text)
    if pending:
        yield _sentence(pending)


def _tokens(line: Line) -> Iterator[_Token]:
    text, place, at = line.text, line.place, 0
    starts, ends = raw_places(line)
    while match := _TOKEN.search(text, at):
        start, at = match.span()
        cuts = [at]
        if word := match["word"]:
            if text[at : at + 1] == "." != text[at + 1 : at + 2] and _takes_stop(word, text, at):
                cuts = [at := at + 1]
            elif _WITHOUT_APOSTROPHE.fullmatch(word):
                cuts = [at - 2, at]
            else:
                while len(cuts) < 4 and (clitic := _LAST_CLITIC.search(word)):
                    word = word[: clitic.start()]
                    cuts.insert(0, start + len(word))
        for left, right in zip([start, *cuts], cuts, strict=False):
            yield _Token(text[left:right], starts[left], ends[right - 1], place)


def _takes_stop(word: str, text: str, stop: int) -> bool:
    if word in _TITLES or word.lower() in _CONNECTIVES or word in _ABBREVIATIONS:
        return True
    if word.lower() in _BEFORE_NUMBERS and _NEXT_IS_NUMBER.match(text, stop + 1):
        return True
    return bool(_INITIALS.fullmatch(word))


def _last_mark(tokens: list[_Token]) -> str:
    """The last token, looking back past what may follow a final stop."""
    return next((t.word for t in reversed(tokens[-8:]) if not _may_trail(t.word)), "")


def _may_trail(word: str) -> bool:
    return word in _CLOSERS or bool(_EMOJI.fullmatch(word) or _FOOTNOTE.fullmatch(word))


def _is_final(word: str) -> bool:
    return bool(_TERMINAL.fullmatch(word)) and not word.startswith(_ELLIPSES)


def _may_be_final(word: str) -> bool:
    """An ellipsis, or an abbreviation whose stop may be the sentence's too."""
    stem = word.removesuffix(".")
    is_stopped = stem != word and stem not in _TITLES and stem.lower() not in _CONNECTIVES
    return word.startswith(_ELLIPSES) or (is_stopped and bool(stem))


def _ends_before(pending: list[_Token], token: _Token, following: str) -> bool:
    mark, word, last = _last_mark(pending), token.word, pending[-1].word
    if not _is_final(mark):
        if word in _FIRST_WORDS:
            return _may_be_final(mark) or bool(mark and _EMOJI.fullmatch(last))
        return last == "etc." and word.istitle()
    if word in _CLOSERS:
        touches = pending[-1].end == token.start
        is_opening = word == "'" or (word == '"' and sum(t.word == word for t in pending) % 2 == 0)
        return is_opening and not touches
    if _TERMINAL.fullmatch(word) or word in (",", ";", ":") or _may_trail(word):
        return False
    if len(pending) == 2 and (
        pending[0].word.isdigit() or _LIST_ITEM.match(f"{pending[0].word}{last} ")
    ):
        return False
    if last in _CLOSERS:  # A quoted question goes on, as in `"Why?" she asked`.
        return not word[0].islower() and (mark == "." or following not in _SPEECH_VERBS)
    # Lower-case writers still use stops, but spaced ones are an ellipsis.
    return not word[0].islower() or [t.word for t in pending[-2:]] != [".", "."]


def _runs_on(pending: list[_Token], width: int, word: str, line: str) -> bool:
    """Whether a line without a final stop was wrapped, rather than a heading or a list's item."""
    last, is_long = pending[-1].word, width >= _WRAPPED_LINE
    if len(pending) >= _MAX_WRAPPED_TOKENS or word in ("-", "*", "•") or _LIST_ITEM.match(line):
        return False
    if word[0].islower():
        return is_long or last in _UNFINISHED or not pending[0].word[0].islower()
    is_title = last.endswith(".") and not _may_be_final(last)
    if word in _FIRST_WORDS:
        return is_title or (is_long and (word == "I" or last in _UNFINISHED))
    return is_title or is_long or last in _UNFINISHED


def _sentence(tokens: list[_Token]) -> Sentence:
    words = tuple(token.word for token in tokens)
    offsets = tuple((token.start, token.end) for token in tokens)
    return Sentence(words, offsets=offsets, place=tokens[0].place)
