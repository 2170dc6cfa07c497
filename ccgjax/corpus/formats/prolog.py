"""Derivations as Prolog terms: those of C&C, EasyCCG, LangPro and the Parallel Meaning Bank.

The terms have no head marks and no `X[conj]`. We keep both in a comment before each term.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import count

from ccgjax.corpus.formats.fields import errors_at, shown
from ccgjax.corpus.formats.header import format_header, from_header, parse_header, with_header
from ccgjax.corpus.formats.prolog_reading import Terms, with_words
from ccgjax.corpus.formats.prolog_writing import term_pieces
from ccgjax.corpus.formats.trees import branch
from ccgjax.corpus.nbest import own_number, ranked
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line
from ccgjax.errors import InputError
from ccgjax.grammar.category import Conjunct, Functor
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.heads import FUNCTOR, with_functor_heads

_PREAMBLE = r""":- op(601, xfx, (/)).
:- op(601, xfx, (\)).
:- multifile ccg/2, id/2.
:- discontiguous ccg/2, id/2.

"""


_OTHER_CLAUSE = re.compile(r"(:-|(id|sen_id)\().*\.|[%#].*|")
_SIGNATURE = re.compile(
    r":-\s*(op\(|multifile |discontiguous |dynamic \(?(ccg|w)/)|% ID=\S+ PARSER=ccgjax "
    r"|ccg\(\s*\w+\s*,(\s*\w+\s*,)?\s*($|\w+\()"
)
_HEADER = re.compile(r"%\s*(ID=\S+ PARSER=ccgjax .*)")


def recognises(sample: Sequence[str]) -> bool:
    return any(map(_SIGNATURE.match, sample))


def read(lines: Iterable[Line]) -> Iterator[Sentence]:
    """In EasyCCG's dialect a term has no words: `w` clauses follow it."""
    waiting: Sentence | None = None
    clauses: list[Line] = []
    for item in _terms_and_words(lines):
        if isinstance(item, Line):
            clauses += [item] if waiting else []
            continue
        if waiting:
            yield with_words(waiting, clauses)
        waiting, clauses = item if item.derivation and "" in item.words else None, []
        if waiting is None:
            yield item
    if waiting:
        yield with_words(waiting, clauses)


def _terms_and_words(lines: Iterable[Line]) -> Iterator[Sentence | Line]:
    header: dict[str, str] = {}
    term: list[Line] = []
    in_comment = False
    for line in lines:
        text = line.text.lstrip()
        if term and text.startswith(("ccg(", "% ID=")):
            yield from _read_terms(term, header)
            term, header = [], {}
        if in_comment or (not term and text.startswith("/*")):
            in_comment = not text.endswith("*/")
        elif term or text.startswith("ccg("):
            term.append(line)
            if text.endswith(")."):
                yield from _read_terms(term, header)
                term, header = [], {}
        elif match := _HEADER.fullmatch(text):
            header = parse_header(match[1])
            if "WORDS" in header:
                with errors_at(line.place):
                    sentence, header = from_header(header, line.place), {}
                yield sentence
        elif text.startswith("w(") and text.endswith(")."):
            yield line
        elif not _OTHER_CLAUSE.fullmatch(text):
            raise InputError(f"expected a term ccg(...), but found {shown(text)}", line.place)
    if term:
        yield from _read_terms(term, header)


def _read_terms(lines: list[Line], header: dict[str, str]) -> Iterator[Sentence]:
    terms = Terms("\n".join(line.text for line in lines).lstrip())
    while terms.at < len(terms.text):
        try:
            sentence, derivation = terms.read_term()
            derivation = _with_marks(with_functor_heads(derivation), header)
            sentence = with_header(sentence.with_derivation(derivation, FUNCTOR), header)
        except InputError as error:
            line = lines[terms.text.count("\n", 0, terms.at)]
            raise InputError(error.cause, line.place) from None
        number = 0 if header else own_number(sentence) or 0
        yield replace(sentence, place=lines[0].place, number=number)
        header = {}


def _marks(derivation: Derivation) -> str:
    """A letter for each branching node, children first: its head's side; a capital for X[conj]."""
    letters = (("lr"[node.head], node) for node in derivation.postorder() if node.children)
    return "".join(x.upper() if isinstance(n.category, Conjunct) else x for x, n in letters)


def _with_marks(derivation: Derivation, header: dict[str, str]) -> Derivation:
    if "MARKS" not in header:
        return derivation
    marks, numbers = header["MARKS"], count()
    if len(marks) != len(_marks(derivation)) or marks.strip("lrLR"):
        raise InputError("the MARKS in the comment above do not fit this derivation")

    def restore(node: Derivation, children: list[Derivation]) -> Derivation:
        mark, category = marks[next(numbers)], node.category
        if mark.isupper() and isinstance(category, Functor):
            category = Conjunct(category.result)
        renamed = mark.isupper() or any(isinstance(c.category, Conjunct) for c in children)
        return branch(category, tuple(children), "" if renamed else node.rule, int(mark in "rR"))

    return derivation.fold(lambda node, _: node, restore)


def write(sentences: Iterable[Sentence]) -> Iterator[str]:
    yield _PREAMBLE
    for sentence, number, _ in ranked(sentences):
        if (derivation := sentence.derivation) is None:
            yield f"% {format_header(sentence, with_words=True)}\n\n"
        else:
            header = format_header(sentence, with_words=False, MARKS=_marks(derivation))
            yield f"% {header}\nccg({number}{''.join(term_pieces(sentence, derivation))}).\n\n"
