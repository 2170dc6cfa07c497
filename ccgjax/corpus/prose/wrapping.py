"""Tells the line ends that a wrapper made from those that end a sentence, heading or item."""

import re
from collections.abc import Container, Iterable, Iterator
from itertools import pairwise

from ccgjax.corpus.prose import word_lists as lists
from ccgjax.corpus.prose.stops import CLOSERS, QUOTES, is_abbreviation, never_ends
from ccgjax.corpus.prose.tokens import FOOTNOTE, SMILEY, SOFT_HYPHEN, STOPS
from ccgjax.corpus.text import Line

HYPHENS = f"-‐{SOFT_HYPHEN}"

_MAX_WAITING_LINES = 24
_NARROWEST, _USUAL, _WIDEST = 28, 55, 140
_FULL = 0.85  # of the width: type in a proportional font leaves lines uneven
_EDGE = 60  # characters that are enough to judge a line's start or end

_MARKS = re.escape("".join(sorted(mark for mark in CLOSERS | QUOTES if len(mark) == 1)))
_TRAILER = rf"[{_MARKS} \u2600-\u27bf\ufe0f\u200d\U0001f000-\U0001faff]|{SMILEY}|{FOOTNOTE}"
_LAST_STOP = re.compile(rf"([{STOPS}]++)((?:{_TRAILER})*+)$")
_INNER_STOP = re.compile(rf"\w{{3}}[{STOPS}][{_MARKS}]* |[。！？]")
_LAST_WORD = re.compile(r"(?<![\w.'’-])\w[\w.'’-]*+$|\S$")
_FIRST_WORD = re.compile(r"\w+")
_ITEM = re.compile(r"\s*(?:(?:\d{1,3}|[a-h])[.)]|[-*•‣◦]|#+)\s")
_ENUMERATOR = re.compile(r"[:,;] (?:and |or )?\d\.$")
_BROKEN_WORD = re.compile(rf"\w[{HYPHENS}]$")


def unwrapped(lines: Iterable[Line]) -> Iterator[tuple[Line, bool]]:
    """Each line that is not blank, and whether it runs on. A line with a final stop never waits."""
    block: list[Line] = []
    width = 0  # at which the text was last seen to be wrapped
    for line in lines:
        is_blank = not line.text.strip()
        if not is_blank:
            block.append(line)
        is_closed = is_blank or _is_stopped(line.text, is_wrapped=bool(width) or len(block) > 1)
        if is_closed or len(block) >= _MAX_WAITING_LINES or _starts_afresh(block, width):
            joins, width = _joins([each.text for each in block], width)
            if is_closed and block:
                joins.append(False)
            yield from zip(block, joins, strict=False)
            del block[: len(joins)]
    joins, _ = _joins([each.text for each in block], width)
    yield from zip(block, [*joins, False], strict=False)


def keeps_hyphen(left: str, right: str, seen: Container[str]) -> bool:
    """Whether a word broken at a line's end is a compound. `seen` has the text's words so far."""
    if f"{left}-{right}" in seen:
        return True
    if left + right in seen:
        return False
    if not (left[-1].isalpha() and right[0].isalpha()) or (right[0].isupper() != left.isupper()):
        return True
    left, right = left.lower(), right.lower()
    if right in lists.SUFFIXES:
        return False
    if len(left) == 1 or "-" in left + right or left in lists.COMPOUND_STARTS:
        return True
    is_inflected = len(left) > 5 and left.endswith(("ly", "ing", "ed"))
    are_words = len(right) > 3 and (is_inflected or (left in seen and right in seen))
    return len(left) > 2 and (right in lists.COMPOUND_ENDS or are_words)


def _is_stopped(text: str, is_wrapped: bool) -> bool:
    end = text.rstrip()[-_EDGE:]
    if not (stop := _LAST_STOP.search(end)):
        return False
    if stop[1] != ".":  # In wrapped text, `she asked` may yet follow a quoted question.
        return not stop[1].startswith(("..", "…")) and not (is_wrapped and stop[2])
    word = _last_word(end[: stop.start()])
    return bool(stop[2]) or not (is_abbreviation(word) or _ENUMERATOR.search(end))


def _starts_afresh(block: list[Line], width: int) -> bool:
    """Whether the last line is plainly a new sentence, so that those before need not wait."""
    return len(block) == 2 and not width and _first_word(block[1].text) in lists.OPENERS


def _joins(texts: list[str], width: int) -> tuple[list[bool], int]:
    """Whether each line but the last runs on, and the text's width as known after them."""
    if len(texts) < 2:
        return [], width
    has_stops = any(_INNER_STOP.search(text[:_WIDEST]) for text in texts)
    is_prose = has_stops or bool(_LAST_STOP.search(texts[-1].rstrip()[-_EDGE:]))
    is_capitalised = _first_word(texts[0])[:1].isupper() or (
        has_stops and not "".join(texts).islower()
    )
    plain = [_plainly_runs_on(*pair, is_capitalised) for pair in pairwise(texts)]
    longest = max(map(len, texts))
    # Sentences differ in length, and wrapped lines hardly do.
    is_even = all(len(a) + len(_start(b)) >= _FULL * longest for a, b in pairwise(texts))
    is_wrapped = any(plain) or longest <= width or (is_even and is_prose and len(texts) > 4)
    full = _FULL * max(longest, width if is_wrapped else _NARROWEST)

    def runs_on(text: str, following: str) -> bool:
        word, last = _first_word(following), _last_word(text)
        is_full = full < len(text) + 1 + len(_start(following)) and len(text) <= _WIDEST
        if _ITEM.match(following):
            return is_full and (last in lists.SELDOM_LAST or last in lists.UNFINISHED)
        if not is_full:
            return last in lists.SELDOM_LAST and word not in lists.OPENERS and is_prose
        if _LAST_STOP.search(text[-_EDGE:]):  # the stop is judged as any other
            return is_wrapped or has_stops or not word[:1].isupper()
        if word in lists.OPENERS and not (word == "I" and is_prose):
            return is_prose and (last in lists.SELDOM_LAST or (is_wrapped and not last.isalnum()))
        if is_wrapped or last in lists.SELDOM_LAST:
            return is_prose or (is_even and is_wrapped and (any(plain) or not word[:1].isupper()))
        if not word[:1].isupper():
            return is_prose and (has_stops or len(text) >= _USUAL or len(texts) > 2)
        is_heading = len(text) < _USUAL and last[:1].isupper()
        return is_prose and not is_heading and (has_stops or len(texts) == 2)

    joins = [
        is_plain or runs_on(*pair) for is_plain, pair in zip(plain, pairwise(texts), strict=True)
    ]
    return joins, longest if any(plain) and is_prose and longest <= _WIDEST else width


def _plainly_runs_on(text: str, following: str, is_capitalised: bool) -> bool:
    word, last = _first_word(following), _last_word(text)
    if _ITEM.match(following):
        return False
    if last == "," and text.count(" ") < 3 and word[:1].isupper():  # a letter's greeting
        return False
    if following.startswith((". ", ", ", ") ")):
        return True
    if last in lists.UNFINISHED or (last.endswith(".") and never_ends(last[:-1])):
        return True
    return bool(_BROKEN_WORD.search(text[-2:])) or (is_capitalised and word[:1].islower())


def _start(text: str) -> str:
    """What a wrapper could not fit on the line before. Some scripts break anywhere."""
    return text[:20].lstrip().partition(" ")[0]


def _first_word(text: str) -> str:
    return match[0] if (match := _FIRST_WORD.search(text, 0, _EDGE)) else ""


def _last_word(text: str) -> str:
    return match[0] if (match := _LAST_WORD.search(text.rstrip()[-_EDGE:])) else ""
