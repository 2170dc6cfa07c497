"""From a Universal Dependencies tree to a CCG derivation with the same heads."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.ud.clauses import build_clause
from ccgjax.corpus.ud.nominals import build_nominal
from ccgjax.corpus.ud.roles import mark_clauses
from ccgjax.corpus.ud.steps import Building, Request
from ccgjax.corpus.ud.tree import ConversionError, Word, projective_tree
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

SCHEMES = ("ccgbank", "ud")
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

    def summary(self) -> str:
        total = self.converted + len(self.failures)
        arcs = "arc" if self.lifted_arcs == 1 else "arcs"
        return (
            f"converted {self.converted} of {total} UD sentences; "
            f"lifted {self.lifted_arcs} crossing {arcs}"
        )


def convert(sentence: Sentence, scheme: str = DEFAULT_SCHEME) -> Sentence:
    """Adds a derivation, and sets the supertags and heads from it. Raises `ConversionError`."""
    try:
        words = projective_tree(sentence)
        mark_clauses(words)
        return sentence.with_derivation(_derive(words[0]), TREEBANK)
    except ConversionError as error:
        raise ConversionError(error.cause, sentence.place) from None


def convert_all(
    sentences: Iterable[Sentence], report: ConversionReport, scheme: str = DEFAULT_SCHEME
) -> Iterator[Sentence]:
    """One sentence out for each one in. Those that fail, or are not UD, come out unchanged."""
    for number, sentence in enumerate(sentences, start=1):
        if sentence.ud is None or sentence.derivation is not None:
            yield sentence
            continue
        try:
            converted = convert(sentence, scheme)
        except ConversionError as error:
            report.failures.append(Failure(error.place or f"sentence {number}", error.cause))
            yield sentence
            continue
        report.converted += 1
        heads = zip(sentence.heads or (), converted.heads or (), strict=True)
        report.lifted_arcs += sum(before != after for before, after in heads)
        yield converted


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
