"""Compiles each tag and step into a program for `search.slot_filling`.

It runs the extraction of `grammar.predicate_argument` on registers in place of words, and records
what that asks of its bindings. So the two cannot disagree about a category.
"""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from ccgjax.errors import InputError
from ccgjax.grammar.category import Category, Functor, as_functor
from ccgjax.grammar.coindexation import OWN_WORD, Coindexation, Term
from ccgjax.grammar.dependency_bindings import Bindings
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.predicate_argument import Extraction
from ccgjax.grammar.rules import TYPE_RAISING
from ccgjax.grammar.steps import Step
from ccgjax.models.loglinear import slot_filling as machine
from ccgjax.models.loglinear.slot_filling import Programs

Operation = tuple[int, int, int]
Program = tuple[Operation, ...]

_POS_OF_VARIANTS = ("NN", "VB", "CC")


def compile_programs(tags: Sequence[Category], steps: Sequence[Step], roots: int) -> Programs:
    listed = [[_tag_program(tag, pos) for pos in _POS_OF_VARIANTS] for tag in tags]
    for step in steps:
        plain = _step_program(step, is_conjunction=False)
        may_coordinate = len(step.children) == 2 and isinstance(step.children[0], Functor)
        listed.append([plain, plain, _step_program(step, True) if may_coordinate else plain])
    listed += [[()] * len(machine.VARIANTS)] * roots
    places: dict[Program, int] = {}
    operations: list[Operation] = []
    for program in dict.fromkeys(program for variants in listed for program in variants):
        places[program] = len(operations)
        operations += [*program, (machine.END, 0, 0)]
    first = [[places[program] for program in variants] for variants in listed]
    return Programs(np.array(first, np.int32), np.array(operations, np.int32))


def _tag_program(tag: Category, pos: str) -> Program:
    extraction = Extraction(("",), (pos,), recorder := _Recorder())
    term = extraction.leaf(Derivation(tag), 0)
    for _, _, slots in extraction.predicates:
        recorder.operations += [(machine.SLOT, register, slot) for slot, register in slots]
    return recorder.finished(term, tag)


def _step_program(step: Step, is_conjunction: bool) -> Program:
    recorder = _Recorder(may_mediate=step.rule != TYPE_RAISING)
    extraction = Extraction(None, None, recorder)
    terms = [recorder.loaded(as_functor(child)) for child in step.children]
    if is_conjunction:
        extraction.conjunctions.add(terms[0].head)
    node = Derivation(step.parent, tuple(map(Derivation, step.children)), step.rule, step.head)
    return recorder.finished(extraction.branch(node, terms), step.parent)


class _Recorder(Bindings):
    """Its heads are the numbers of registers."""

    def __init__(self, may_mediate: bool = True) -> None:
        self.may_mediate, self.registers = may_mediate, 0
        self.operations: list[Operation] = []

    def loaded(self, category: Category) -> Term:
        """A child's registers, in preorder."""
        head, self.registers = self.registers, self.registers + 1
        if isinstance(category, Functor):
            return Term(head, (self.loaded(category.result), self.loaded(category.argument)))
        return Term(head)

    def finished(self, term: Term, category: Category) -> Program:
        if self.registers > machine.SCRATCH // 2:
            raise InputError(f"this category is too large: {category}", "--config.data.labelled")
        outputs = [(machine.OUTPUT, head, head) for head in _heads(term, as_functor(category))]
        return (*self.operations, *outputs)

    def instantiate(
        self, pattern: Coindexation, own_head: int
    ) -> tuple[Term, list[tuple[int, int]]]:
        heads = [own_head if own_head >= 0 else self._new(machine.WORD)]
        heads += [self._new(machine.VARIABLE) for _ in range(pattern.variables - 1)]
        uses = Counter(
            v for argument in _arguments(pattern.term) for v in set(_variables(argument))
        )

        def renamed(term: Term, in_argument: bool = False, is_gap: bool = False) -> Term:
            head = heads[term.head]
            if is_gap and self.may_mediate and (uses[term.head] > 1 or term.head == OWN_WORD):
                head = self._new(machine.GAP, head, head)
            if not term.parts:
                return Term(head)
            result, argument = term.parts
            # A modifier hands its argument's gaps on, and so mediates nothing.
            takes = term.head == OWN_WORD and result != argument
            inner = renamed(argument, in_argument or takes, in_argument)
            return Term(head, (renamed(result, in_argument), inner))

        return renamed(pattern.term), [(slot, heads[v]) for slot, v in pattern.slots]

    def filled_or(self, head: int, other: int) -> int:
        return self._new(machine.FILLED_OR, head, other)

    def unify(self, a: Term, b: Term) -> None:
        self.operations.append((machine.UNIFY, a.head, b.head))
        for pair in zip(a.parts, b.parts, strict=False):
            self.unify(*pair)

    def _both_and_left(self, right: Term) -> tuple[Term, Term]:
        both = self._new(machine.COORDINATE, right.head, right.head)
        self.registers += 1
        parts = [self._both_and_left(part) for part in right.parts]
        return Term(both, tuple(p[0] for p in parts)), Term(both + 1, tuple(p[1] for p in parts))

    def _new(self, what: int, a: int = 0, b: int = 0) -> int:
        self.operations.append((what, a, b))
        self.registers += 1
        return self.registers - 1


def _arguments(term: Term) -> Iterator[Term]:
    while term.parts and term.head == OWN_WORD:
        term, argument = term.parts
        yield argument


def _variables(term: Term) -> Iterator[int]:
    yield term.head
    for part in term.parts:
        yield from _variables(part)


def _heads(term: Term, category: Category) -> Iterator[int]:
    """One for each part of the category, whatever the term's own shape."""
    yield term.head
    if isinstance(category, Functor):
        result, argument = term.parts or (term, term)
        yield from _heads(result, category.result)
        yield from _heads(argument, category.argument)
