"""From a Universal Dependencies tree to a CCG derivation with the same heads."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ccgjax.corpus.dependency_schemes import as_ud2, ud2_sentence
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.ud.clauses import build_clause
from ccgjax.corpus.ud.clusters import mark_remnants
from ccgjax.corpus.ud.conventions import classify, regroup
from ccgjax.corpus.ud.gaps import mark_gaps, take_free_relative
from ccgjax.corpus.ud.languages import Language, language_of
from ccgjax.corpus.ud.nominals import build_nominal
from ccgjax.corpus.ud.prepositions import Roles, mark_arguments, roles_beside
from ccgjax.corpus.ud.promotion import promote_after_predicate, promote_all
from ccgjax.corpus.ud.roles import mark_clauses
from ccgjax.corpus.ud.scheme import BY_NAME, Scheme
from ccgjax.corpus.ud.steps import Building, Request
from ccgjax.corpus.ud.tree import ConversionError, Word, phrases, projective_tree
from ccgjax.errors import InputError
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.heads import TREEBANK

__all__ = [
    "DEFAULT_SCHEME",
    "SCHEMES",
    "ConversionError",
    "ConversionReport",
    "Failure",
    "convert",
    "convert_all",
]

SCHEMES = tuple(BY_NAME)
DEFAULT_SCHEME = "ccgbank"


class Failure(NamedTuple):
    place: str
    reason: str


@dataclass
class ConversionReport:
    """What `convert_all` has done so far."""

    converted: int = 0
    lifted_arcs: int = 0
    failures: list[Failure] = field(default_factory=list)
    # Sentences with a gap or cluster that no rule could build, and so converted without any.
    simplified: int = 0

    def summary(self) -> str:
        total = self.converted + len(self.failures)
        arcs = "arc" if self.lifted_arcs == 1 else "arcs"
        return (
            f"converted {self.converted} of {total} UD sentences; "
            f"lifted {self.lifted_arcs} crossing {arcs}"
        )


def convert(sentence: Sentence, scheme: str = DEFAULT_SCHEME) -> Sentence:
    """Adds a derivation, and sets the supertags and heads from it. Raises `ConversionError`."""
    return _convert(sentence, _scheme(scheme), ConversionReport())


def convert_all(
    sentences: Iterable[Sentence], report: ConversionReport, scheme: str = DEFAULT_SCHEME
) -> Iterator[Sentence]:
    """One sentence out for each one in. Those that fail, or are not UD, come out unchanged."""
    chosen = _scheme(scheme)
    for number, sentence in enumerate(as_ud2(sentences), start=1):
        if sentence.ud is not None and sentence.derivation is None:
            try:
                sentence = _convert(sentence, chosen, report)
            except ConversionError as error:
                report.failures.append(Failure(error.place or f"sentence {number}", error.cause))
        yield sentence


def _scheme(name: str) -> Scheme:
    if name not in BY_NAME:
        raise InputError(f"no scheme is named '{name}'; choose from {', '.join(SCHEMES)}")
    return BY_NAME[name]


def _convert(sentence: Sentence, scheme: Scheme, report: ConversionReport) -> Sentence:
    try:
        sentence = ud2_sentence(sentence)
        try:
            derivation, lifted = _derivation(sentence, scheme, has_traces=True)
        except _Unbuilt:
            derivation, lifted = _derivation(sentence, scheme, has_traces=False)
            report.simplified += 1
    except ConversionError as error:
        raise ConversionError(error.cause, sentence.place) from None
    report.converted += 1
    report.lifted_arcs += lifted
    return sentence.with_derivation(derivation, TREEBANK)


class _Unbuilt(ConversionError):
    """The tree is sound, but no rule builds some construction that was found in it."""


def _derivation(sentence: Sentence, scheme: Scheme, has_traces: bool) -> tuple[Derivation, int]:
    """And the number of lifted arcs."""
    words = projective_tree(sentence, scheme)
    lifted = sum(word.lifted for word in words)
    mark_clauses(words)
    if not scheme.follows_ccgbank:
        return _derive(words[0]), lifted
    _rewrite(words, language_of(sentence), roles_beside(sentence), has_traces)
    try:
        derivation = _derive(words[0])
    except ConversionError as error:
        raise _Unbuilt(error.cause) from None
    if len(derivation.supertags()) != len(words):
        raise _Unbuilt("nothing binds a gap")
    return derivation, lifted


def _rewrite(words: list[Word], language: Language, roles: Roles, has_traces: bool) -> None:
    """Changes the tree in place, so that the builders give it CCGbank's analysis."""
    root = words[0]
    numbered = {int(word.position) + 1: word for word in words}
    for word in words:
        mark_arguments(word, roles, language)
        classify(word, language)
    for word in words:
        regroup(word, language)
    if has_traces:
        for word in words:
            take_free_relative(word, numbered, language)
            mark_remnants(word)
    for word in words:
        promote_after_predicate(word, language)
    for word in phrases(root) if has_traces else ():
        mark_gaps(word, numbered, language)
    for word in phrases(root):
        promote_all(word, language)


def _derive(root: Word) -> Derivation:
    """Runs the builders on a stack of their own, answering each request with a derivation."""
    stack = [_builder(Request(root))]
    answer: Derivation | None = None
    while True:
        try:
            request = next(stack[-1]) if answer is None else stack[-1].send(answer)
        except StopIteration as finished:
            stack.pop()
            if not stack:
                return finished.value
            answer = finished.value
        else:
            stack.append(_builder(request))
            answer = None


def _builder(request: Request) -> Building:
    if request.word.heads_clause:
        return build_clause(*request)
    return build_nominal(request.word, request.wanted)
