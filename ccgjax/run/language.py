"""Notices text that is plainly not in a model's language."""

import logging
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache
from statistics import median_low

from ccgjax.corpus.sentence import Sentence
from ccgjax.models.interface import Model

_log = logging.getLogger(__name__)

SAMPLE_WORDS = 200
_LEAST_VOCABULARY = 50  # a toy model knows too little to judge by
_LARGE_VOCABULARY = 5000
_LEAST_LETTERS = 12
# So many words or more are foreign if the model knows less than this share of them.
_SHARES = (4, 0.01), (6, 0.25), (12, 0.4), (30, 0.55)
_SMALL_MODEL_SHARES = ((40, 0.1),)


class LanguageCheck:
    """Reads the start of each batch, until it has warned once."""

    def __init__(self) -> None:
        self._has_warned = False
        self._sample: list[str] = []
        self._vocabulary: _Vocabulary | None = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return LanguageCheck, ()  # a copy of a model has read nothing

    def check(self, sentences: Sequence[Sentence], model: Model) -> None:
        if self._has_warned or not sentences:
            return
        if self._vocabulary is None:
            self._vocabulary = _Vocabulary(model.known_words())
        # Short batches, as from a pipe, add up to one sample.
        sample = self._sample if len(self._sample) < SAMPLE_WORDS else []
        for sentence in sentences:
            if len(sample) >= SAMPLE_WORDS:
                break
            sample = sample + [word for word in sentence.words[:SAMPLE_WORDS] if _is_word(word)]
        self._sample = sample
        if doubt := self._vocabulary.doubt(sample):
            self._has_warned = True
            place = f"{sentences[0].place}: " if sentences[0].place else ""
            _log.warning("%sthis text seems not to be in the model's language: %s", place, doubt)


class _Vocabulary:
    def __init__(self, words: Iterable[str]) -> None:
        self.words = frozenset(map(str.lower, words))
        self.short = median_low(map(len, self.words)) - 1 if self.words else 0
        scripts = Counter(_script(word[0]) for word in self.words if word)
        del scripts[""]
        # A few quoted foreign words do not teach a script.
        self.scripts = {name for name, count in scripts.items() if count > scripts.total() / 12}

    def doubt(self, sample: Sequence[str]) -> str:
        """Why these words are foreign, or nothing."""
        if len(self.words) < _LEAST_VOCABULARY:
            return ""
        scripts = Counter(filter(None, map(_script, "".join(sample))))
        strange = sum(count for name, count in scripts.items() if name not in self.scripts)
        if strange >= _LEAST_LETTERS and strange > 0.4 * scripts.total():
            return f"{strange} of {scripts.total()} letters are of a script that it does not know"
        # Names say nothing of the language, and long words little: in any field they are rare.
        words = [word for word in sample if word == word.lower() and len(word) <= self.short]
        words = [word for word in words if len(word) > 1 or not word.isascii()]
        known = sum(word in self.words for word in words)
        # A model that has met most short words, which syllables and ideographs are too many for.
        is_thorough = len(self.words) >= _LARGE_VOCABULARY and self.short >= 4
        shares = _SHARES if is_thorough else _SMALL_MODEL_SHARES
        if any(
            len(set(words)) >= least / 2 + 2 and len(words) >= least and known < share * len(words)
            for least, share in shares
        ):
            return f"it knows {known} of {len(words)} short words"
        return ""


def _is_word(token: str) -> bool:
    return all(map(_script, token[:40]))


@cache
def _script(letter: str) -> str:
    """The first word of a letter's Unicode name, such as LATIN; nothing for other characters."""
    is_letter = unicodedata.category(letter)[0] in "LM"
    return unicodedata.name(letter, "").partition(" ")[0] if is_letter else ""
