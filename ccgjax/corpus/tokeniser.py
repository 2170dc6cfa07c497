"""Splits ordinary text into sentences, and those into Penn Treebank tokens.

The abbreviations and clitics are English. Other languages that put spaces between words get
sound punctuation and sentence ends.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import accumulate

from ccgjax.corpus.prose.stops import MAY_END, Passage
from ccgjax.corpus.prose.tokens import SOFT_HYPHEN, Span, line_tokens
from ccgjax.corpus.prose.word_lists import CONJUNCTIONS, ENGLISH, FOREIGN
from ccgjax.corpus.prose.wrapping import HYPHENS, keeps_hyphen, unwrapped
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line, normalise

MAX_SENTENCE_TOKENS = 2000  # running text without stops is cut here

_MAX_WRAPPED_TOKENS = 250
_LOOK_AHEAD = 16  # tokens that are enough to judge a stop
_REMEMBERED = 500_000  # characters, whose words show how to mend a broken one
_LANGUAGE_SAMPLE = 400  # characters of each line


def tokenise(text: str) -> list[Sentence]:
    """The sentences of `text`. Their `offsets` index it."""
    return list(split_lines(_lines(text)))


def tokenise_sentence(text: str) -> Sentence:
    """All of `text` as one sentence, which has no words if the text is blank."""
    splitter = _Splitter(splits=False)
    for line in _lines(text):
        splitter.extend(line)
    return next(splitter.finish(), Sentence(()))


def tokenise_lines(lines: Iterable[Line]) -> Iterator[Sentence]:
    """Each line that is not blank is one sentence."""
    splitter = _Splitter(splits=False)
    for line in lines:
        splitter.extend(line)
        yield from splitter.finish()


def split_lines(lines: Iterable[Line]) -> Iterator[Sentence]:
    """Yields each sentence as soon as it is whole. Offsets index the lines before cleaning."""
    splitter = _Splitter(splits=True)
    for line, runs_on in unwrapped(lines):
        yield from splitter.read(line)
        if not runs_on or len(splitter.passage.words) >= _MAX_WRAPPED_TOKENS:
            yield from splitter.finish()


def _lines(text: str) -> Iterator[Line]:
    lines = re.split(r"\n|\r(?!\n)", text)
    starts = accumulate((len(line) + 1 for line in lines), initial=0)
    for number, (raw, start) in enumerate(zip(lines, starts, strict=False), 1):
        yield Line("text", number, normalise(raw).rstrip(), raw, start)


class _Splitter:
    """Holds the tokens that are in no sentence yet, and what the text has shown of itself."""

    def __init__(self, splits: bool) -> None:
        self.passage = Passage()
        self._splits = splits
        self._places: list[str] = []
        self._judged = 0  # the stops before this index are settled
        self._abbreviated: list[int] = []  # those of them that join the word before
        self._seen: set[str] = set()
        self._foreignness = 0.0

    def extend(self, line: Line) -> None:
        for _ in self._parts(line):
            pass

    def read(self, line: Line) -> Iterator[Sentence]:
        for _ in self._parts(line):
            yield from self._sentences(len(self.passage.words) - _LOOK_AHEAD)

    def finish(self) -> Iterator[Sentence]:
        yield from self._sentences(len(self.passage.words))
        if self.passage.words:
            yield self._sentence(len(self.passage.words))
        self.passage, self._places, self._judged = Passage(), [], 0

    def _parts(self, line: Line) -> Iterator[None]:
        """Adds the line's tokens, and pauses after each part."""
        passage = self.passage
        passage.is_english = self._is_english(line.text)
        for part, (words, spans) in enumerate(line_tokens(line, passage.is_english)):
            if part == 0 and passage.words:
                self._mend(words, spans)
            passage.words += words
            passage.spans += spans
            self._places += [line.place] * len(words)
            if self._splits and spans and spans[-1][1] < _REMEMBERED:
                # A word at a line's edge may be half of one.
                self._seen.update(words[1:-2])
            yield

    def _is_english(self, text: str) -> bool:
        """True unless this line, or those just before it, have other languages' common words."""
        words = set(text[:_LANGUAGE_SAMPLE].lower().split())
        lead = len(words & FOREIGN) - 2 * len(words & ENGLISH)
        self._foreignness = max(0, 0.9 * self._foreignness + lead)
        return lead < 0 or self._foreignness < 2

    def _mend(self, words: list[str], spans: list[Span]) -> None:
        """Moves a word that was broken at the last line's end to the start of this one."""
        passage, right = self.passage, words[0]
        last = passage.words[-1]
        if last[-1] not in HYPHENS or not right[0].isalnum():
            return
        if last[-1] == SOFT_HYPHEN:
            size, word = 1, last[:-1] + right
        else:
            size, left = 2, passage.word(len(passage.words) - 2)
            is_broken = (
                len(last) == 1 and left[-1:].isalnum() and passage.touches(len(passage.words) - 1)
            )
            if not is_broken or right in CONJUNCTIONS:
                return
            word = left + last * keeps_hyphen(left, right, self._seen) + right
        words[0], spans[0] = word, (passage.spans[-size][0], spans[0][1])
        del passage.words[-size:], passage.spans[-size:], self._places[-size:]

    def _sentences(self, limit: int) -> Iterator[Sentence]:
        """Judges the stops before `limit`, and gives up the sentences that they end."""
        passage = self.passage
        words = passage.words
        for at in [n for n in range(self._judged, limit) if words[n][0] in MAY_END]:
            yield from self._overlong(at)
            if at >= passage.start:
                is_abbreviation, end = passage.judge(at)
                if is_abbreviation:
                    self._abbreviated.append(at)
                if end and self._splits:
                    yield self._sentence(end)
                elif end:
                    passage.start = end
        yield from self._overlong(limit)
        done = passage.start if self._splits else 0
        self._judged = max(self._judged, limit, done) - done
        self._abbreviated = [at - done for at in self._abbreviated]
        del words[:done], passage.spans[:done], self._places[:done]
        passage.start = 0

    def _overlong(self, at: int) -> Iterator[Sentence]:
        while at - self.passage.start >= MAX_SENTENCE_TOKENS:
            if self._splits:
                yield self._sentence(self.passage.start + MAX_SENTENCE_TOKENS)
            else:
                self.passage.start += MAX_SENTENCE_TOKENS

    def _sentence(self, end: int) -> Sentence:
        passage, start = self.passage, self.passage.start
        words, spans = passage.words[start:end], passage.spans[start:end]
        if self._abbreviated:
            stops = {at - start for at in self._abbreviated}
            for at in stops:
                words[at - 1] += "."
                spans[at - 1] = spans[at - 1][0], spans[at][1]
            words = [word for at, word in enumerate(words) if at not in stops]
            spans = [span for at, span in enumerate(spans) if at not in stops]
        passage.is_quoted ^= words.count('"') % 2 == 1
        passage.start, passage.label, self._abbreviated = end, "", []
        return Sentence(tuple(words), offsets=tuple(spans), place=self._places[start])
