"""POS tags, lemmas and UD relations, read from the network that scores supertags. No JAX.

A lemma is in a table of the inflected words seen, or else is an edit script (Chrupała 2006).
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property, lru_cache
from itertools import accumulate, chain, pairwise, takewhile
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from ccgjax.corpus.pos_tags import UNIVERSAL
from ccgjax.corpus.sentence import Sentence
from ccgjax.tagging.features import NONE, plain_word
from ccgjax.tagging.scores import distance_class

BLANK, ROOT = "_", "root"
_SENTENCES_AT_ONCE, _REMEMBERED_LEMMAS = 256, 1 << 16

Column = Sequence[str]


class Readings(NamedTuple):
    """What the network says of a sentence's words before their heads are known."""

    labels: Int[np.ndarray, "words 3"]  # universal tag, language's own tag, edit script
    roles: Float[np.ndarray, "words 2*size"]  # as a dependent, and as a head


def relation_scores(layer: Mapping[str, Any], dependents: Any, heads: Any, distances: Any) -> Any:
    """For NumPy and JAX alike. `distances` are the arcs' classes."""
    hidden = dependents + heads + layer["distances"][distances]
    return (hidden * (hidden > 0)) @ layer["kernel"] + layer["bias"]


@dataclass(frozen=True, eq=False)
class Annotator:
    """The labels of each kind. A kind that the treebank lacked has none, and is not predicted."""

    upos: Sequence[str]
    xpos: Sequence[str]
    scripts: Sequence[str]
    relations: Sequence[str]
    irregular: Mapping[str, str]  # lemmas, by `table_key`

    @staticmethod
    def from_sentences(sentences: Sequence[Sentence]) -> Annotator | None:
        """None if they have nothing to learn."""
        upos, xpos, relations = set[str](), set[str](), set[str]()
        examples: list[tuple[str, str, str]] = []
        for sentence in sentences:
            universal, own, lemmas, arcs = _columns(sentence)
            upos.update(universal)
            xpos.update(own)
            relations.update(arcs)
            tags = universal if own[0] == BLANK else own
            rows = zip(map(plain_word, sentence.words), tags, lemmas, strict=True)
            examples += (row for row in rows if row[2] != BLANK)
        scripts, irregular = learn_lemmas(examples) if examples else ([], {})
        kinds = sorted(upos - {BLANK}), sorted(xpos - {BLANK}), scripts
        annotator = Annotator(*kinds, sorted(relations - {BLANK, ROOT}), irregular)
        return annotator if any(annotator.sizes) else None

    @property
    def sizes(self) -> tuple[int, ...]:
        return len(self.upos), len(self.xpos), len(self.scripts), len(self.relations)

    def store(self) -> dict[str, Any]:
        """The arguments of its constructor."""
        return asdict(self)

    def numbered(self, sentences: Sequence[Sentence]) -> Int[np.ndarray, "words 4"]:
        """The sentences' own labels, in the order of `sizes`, with NONE for any other."""
        upos, xpos, lemmas, relations = zip(*map(_columns, sentences), strict=True)
        words = (plain_word(word) for sentence in sentences for word in sentence.words)
        scripts = [map(edit_script, words, chain.from_iterable(lemmas))]
        kinds = self.upos, self.xpos, self.scripts, self.relations
        columns = []
        for known, lines in zip(kinds, (upos, xpos, scripts, relations), strict=True):
            numbers: dict[object, int] = {label: n for n, label in enumerate(known)}
            columns.append([numbers.get(label, NONE) for line in lines for label in line])
        return np.array(columns, np.int32).T

    def readings(self, outputs: Float[np.ndarray, "words outputs"]) -> Readings:
        """From the network's scores for the three kinds of label, followed by the roles."""
        bounds = [0, *accumulate(self.sizes[:3])]
        labels = np.zeros((len(outputs), 3), np.int32)
        for kind, (start, end) in enumerate(pairwise(bounds)):
            if end > start:
                labels[:, kind] = outputs[:, start:end].argmax(1)
        return Readings(labels, outputs[:, bounds[-1] :].copy())

    def annotated(
        self,
        sentences: Sequence[Sentence],
        readings: Sequence[Readings],
        layer: Mapping[str, Any],
    ) -> list[Sentence]:
        """A sentence keeps the tags and lemmas that it has. One with heads gets relations."""
        results: list[Sentence] = []
        for start in range(0, len(sentences), _SENTENCES_AT_ONCE):
            part = slice(start, start + _SENTENCES_AT_ONCE)
            relations = self._relations(sentences[part], readings[part], layer)
            results += map(self._annotated, sentences[part], readings[part], relations)
        return results

    def _annotated(
        self, sentence: Sentence, readings: Readings, relations: tuple[str, ...] | None
    ) -> Sentence:
        if not sentence.words:
            return sentence
        universal, own, scripts = readings.labels.T.tolist()
        given_upos, given_xpos = _given_tags(sentence)
        upos = _filled(given_upos, [self.upos[n] for n in universal] if self.upos else ())
        xpos = _filled(given_xpos, [self.xpos[n] for n in own] if self.xpos else ())
        tags = (xpos if self.xpos else upos) or [BLANK] * len(scripts)
        keys = zip(sentence.words, tags, scripts, strict=True) if self.scripts else ()
        remembered = self._lemmas
        lemmas = _filled(sentence.lemmas, [remembered.get(k) or self._lemma(*k) for k in keys])
        pos = sentence.pos or xpos or upos
        return sentence.updated(pos=pos, upos=upos, xpos=xpos, lemmas=lemmas, relations=relations)

    @cached_property
    def _lemmas(self) -> dict[tuple[str, str, int], str]:
        return {}

    def _lemma(self, word: str, tag: str, script: int) -> str:
        plain = plain_word(word)
        lemma = self.irregular.get(table_key(plain, tag)) or edited(plain, self.scripts[script])
        if lemma == plain:  # so that € is not $
            lemma = word
        if len(self._lemmas) >= _REMEMBERED_LEMMAS:
            self._lemmas.clear()
        self._lemmas[word, tag, script] = lemma
        return lemma

    def _relations(
        self,
        sentences: Sequence[Sentence],
        readings: Sequence[Readings],
        layer: Mapping[str, Any],
    ) -> list[tuple[str, ...] | None]:
        lengths = [len(sentence.heads or ()) for sentence in sentences]
        if not self.relations or not any(lengths):
            return [None] * len(sentences)
        roles = np.concatenate([r.roles[:n] for r, n in zip(readings, lengths, strict=True)])
        heads = np.fromiter(chain.from_iterable(s.heads or () for s in sentences), np.int64)
        bounds, words = [0, *accumulate(lengths)], np.arange(len(heads))
        targets = np.where(heads, heads - 1 + np.repeat(bounds[:-1], lengths), words)
        dependents, governors = np.split(roles, 2, 1)
        distances = distance_class(targets - words)
        best = relation_scores(layer, dependents, governors[targets], distances).argmax(1)
        names = [*self.relations, ROOT]
        labels = [names[n] for n in np.where(heads, best, -1).tolist()]
        return [tuple(labels[start:end]) or None for start, end in pairwise(bounds)]


def _given_tags(sentence: Sentence) -> tuple[Column | None, Column | None]:
    """`pos` counts as universal tags if it can, and otherwise as the language's own."""
    if (pos := sentence.pos) is None:
        return sentence.upos, sentence.xpos
    if all(tag in UNIVERSAL or tag == BLANK for tag in pos):
        return sentence.upos or pos, sentence.xpos
    return sentence.upos, _filled(sentence.xpos, pos)


def _filled(given: Column | None, guessed: Column) -> tuple[str, ...] | None:
    if not given or not guessed:
        return tuple(given or guessed) or None
    return tuple(b if a == BLANK else a for a, b in zip(given, guessed, strict=True))


def _columns(sentence: Sentence) -> tuple[Column, ...]:
    """Universal tags, own tags, lemmas and relations."""
    relations: Iterable[str] = sentence.relations or (t.relation for t in sentence.ud or ())
    columns = *_given_tags(sentence), sentence.lemmas, tuple(relations)
    return tuple(column or (BLANK,) * len(sentence.words) for column in columns)


# A script is "case|ending to cut|ending to add". Stored models depend on these.
_CASES: dict[str, Callable[[str], str]] = {"keep": str, "lower": str.lower, "title": str.capitalize}
_DOUBLED = "2"  # starts an ending whose first letter repeats the stem's last: stop-ped
KEEP = "keep||"
LEAST_WORDS = 5  # a script is learned if it fits this many different words


@lru_cache(maxsize=1 << 16)
def edit_script(word: str, lemma: str) -> str | None:
    """None if the two share no beginning."""
    # Most words are the same in either case, and "lower" keeps those alike wherever they stand.
    cases = ("lower", "keep", "title")
    shared = [
        len(list(takewhile(bool, map(str.__eq__, _CASES[case](word), lemma)))) for case in cases
    ]
    size = max(shared)
    case = cases[shared.index(size)]
    stem, cut, add = lemma[:size], _CASES[case](word)[size:], lemma[size:]
    if not size or (cut + add and not (cut + add).replace("'", "").isalpha()):
        return None
    if len(cut) > 2 and cut[0] == stem[-1]:
        cut = _DOUBLED + cut[1:]
    return f"{case}|{cut}|{add}"


def edited(word: str, script: str) -> str:
    """A word that lacks the script's ending only changes its case."""
    case, cut, add = script.split("|")
    word = _CASES[case](word)
    if len(word) <= len(cut):
        return word
    stem = word[: len(word) - len(cut)]
    return stem + add if word == stem + cut.replace(_DOUBLED, stem[-1]) else word


def learn_lemmas(examples: Iterable[tuple[str, str, str]]) -> tuple[list[str], dict[str, str]]:
    """From words with their tags and lemmas: the common scripts, and inflected words' lemmas."""
    counts = Counter(examples)
    fitted = defaultdict(set)
    for word, _, lemma in counts:
        fitted[edit_script(word, lemma)].add(word.lower())
    scripts = {KEEP} | {s for s, words in fitted.items() if s and len(words) >= LEAST_WORDS}
    votes: dict[str, Counter[str | None]] = defaultdict(Counter)
    for (word, tag, lemma), count in counts.items():
        votes[table_key(word, tag)][None if lemma.lower() == word.lower() else lemma] += count
    winners = ((key, votes[key].most_common(1)[0][0]) for key in sorted(votes))
    return sorted(scripts), {key: lemma for key, lemma in winners if lemma}


def table_key(word: str, tag: str) -> str:
    return f"{word.lower()} {tag}"
