"""Predicate-argument dependencies, step by step, as a beam builds its subderivations.

This is the unification of `grammar.predicate_argument`, with all that depends on categories alone
worked out beforehand: each tag and step has a short program over registers. A register holds a
head, which is the word ~i or a node, and the code of the category that mediates it, if any.

A subderivation's state lies in `pool`: a register for each part of its category, then its unfilled
slots. Subderivations share nodes, so a binding holds only for the step whose stamp it bears.

A program is compiled by running that extraction on registers in place of words, and recording what
it asks of its bindings. So the two cannot disagree about a category.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Int, Shaped

from ccgjax.errors import InputError
from ccgjax.grammar.category import Category, Functor, as_functor
from ccgjax.grammar.coindexation import OWN_WORD, Coindexation, Term
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.predicate_argument import Bindings, Extraction
from ccgjax.grammar.rules import TYPE_RAISING
from ccgjax.grammar.steps import Step
from ccgjax.runtime.arrays import record
from ccgjax.runtime.compiled import compiled

END, WORD, VARIABLE, GAP, UNIFY, FILLED_OR, COORDINATE, SLOT, OUTPUT = range(9)
VARIANTS, CONJUNCTION = range(3), 2  # a program's first word is plain, a verb, or a conjunction
LOCAL = -1  # no category mediates
NODE = record(i4="is_pair first second value bound seen live")  # a variable, or a coordination
SLOT_SIZE = 5  # word, tag, slot, the head that fills it, mediator
SCRATCH = 1024  # no step may need more registers, slots or conjuncts


class Programs(NamedTuple):
    first: Int[np.ndarray, "codes variants"]
    operations: Int[np.ndarray, "operations 3"]  # what to do, and two operands


class Unifier(NamedTuple):
    nodes: Shaped[np.ndarray, "nodes"]
    used: Int[np.ndarray, "2"]  # nodes, and stamps
    registers: Int[np.ndarray, "scratch 2"]
    slots: Int[np.ndarray, "scratch 5"]
    filled: Int[np.ndarray, "scratch 5"]  # the dependencies of the last step
    stack: Int[np.ndarray, "2 scratch"]


def unifier(nodes: int) -> Unifier:
    shapes = 2, (SCRATCH, 2), (SCRATCH, SLOT_SIZE), (SCRATCH, SLOT_SIZE), (2, SCRATCH)
    return Unifier(np.empty(nodes, NODE), *(np.zeros(shape, np.int64) for shape in shapes))


@compiled
def run(
    unifier: Unifier,
    operations: Int[np.ndarray, "operations 3"],
    code: int,
    word: int,
    loaded: int,
    waiting: int,
    pool: Int[np.ndarray, "pool"],
    at: int,
) -> tuple[int, int, int]:
    """Takes one step from the `loaded` registers and `waiting` slots, and writes its state `at`.

    Returns where the registers end, where the slots end, and how many dependencies it filled.
    """
    nodes, used, registers, slots, filled, stack = unifier
    used[1] += 1
    stamp = used[1]
    for row in range(len(operations)):
        what, a, b = np.int64(operations[row, 0]), operations[row, 1], operations[row, 2]
        if what == END:
            break
        if what in (WORD, VARIABLE):
            registers[loaded, 0] = ~word if what == WORD else _node(unifier, what, word, word)
            registers[loaded, 1], loaded = LOCAL, loaded + 1
            continue
        if what == SLOT:
            slots[waiting, 0], slots[waiting, 1], slots[waiting, 2] = word, code, b
            slots[waiting, 3], slots[waiting, 4] = registers[a, 0], LOCAL
            waiting += 1
            continue
        x, y = _resolved(nodes, registers[a, 0], stamp), _resolved(nodes, registers[b, 0], stamp)
        is_open = x >= 0 and not nodes[x].is_pair
        if what == UNIFY:
            for gap, other in ((a, y), (b, x)):
                for slot in range(waiting if registers[gap, 1] != LOCAL else 0):
                    if slots[slot, 4] == LOCAL and _resolved(nodes, slots[slot, 3], stamp) == other:
                        slots[slot, 4] = registers[gap, 1]
            if x != y and is_open:
                nodes[x].bound, nodes[x].value = stamp, y
            elif x != y and y >= 0 and not nodes[y].is_pair:
                nodes[y].bound, nodes[y].value = stamp, x
        elif what == OUTPUT:
            count = _members(unifier, x, stamp)
            head = stack[1, 0]
            for member in stack[1, :count]:
                if member >= 0:
                    nodes[member].live = stamp
                if member != head and used[0] + SCRATCH < len(nodes):
                    head = _node(unifier, what, member, head)
            pool[at], pool[at + 1] = head, registers[a, 1]
            at += 2
        else:
            head, mediator = x, registers[a, 1]
            if what == GAP:
                mediator = code
            elif what == FILLED_OR and is_open:
                head, mediator = y, registers[b, 1]
            elif what == COORDINATE:  # two registers: both conjuncts, and the left one
                left = x if is_open else _node(unifier, np.int64(VARIABLE), x, x)
                head = x if is_open else _node(unifier, what, left, x)
                registers[loaded + 1, 0], registers[loaded + 1, 1] = left, mediator
            registers[loaded, 0], registers[loaded, 1] = head, mediator
            loaded += 1 + (what == COORDINATE)

    stop, done = at, 0
    for slot in range(waiting):
        for member in stack[1, : _members(unifier, slots[slot, 3], stamp)]:
            slots[slot, 3] = ~member if member < 0 else member
            if member < 0 and ~member != slots[slot, 0] and done < SCRATCH:
                for column in range(SLOT_SIZE):
                    filled[done, column] = slots[slot, column]
                done += 1
            elif member >= 0 and nodes[member].live == stamp and stop - at < SCRATCH:
                for column in range(SLOT_SIZE):
                    pool[stop + column] = slots[slot, column]
                stop += SLOT_SIZE
    return at, stop, done


@compiled
def _resolved(nodes: Shaped[np.ndarray, "nodes"], head: int, stamp: int) -> int:
    while head >= 0 and nodes[head].bound == stamp:
        head = nodes[head].value
    return head


@compiled
def _node(unifier: Unifier, what: int, first: int, second: int) -> int:
    """A new VARIABLE, or else a coordination of two heads."""
    node = unifier.nodes[unifier.used[0]]
    node.is_pair, node.first, node.second = what != VARIABLE, first, second
    node.bound = node.seen = node.live = 0
    unifier.used[0] += 1
    return unifier.used[0] - 1


@compiled
def _members(unifier: Unifier, head: int, stamp: int) -> int:
    """Lists in `stack[1]` the words and open variables that a head stands for."""
    nodes, stack = unifier.nodes, unifier.stack
    unifier.used[1] += 1
    visit, count, size = unifier.used[1], 0, 1
    stack[0, 0] = head
    while size and max(size, count) < SCRATCH - 2:
        size -= 1
        head = _resolved(nodes, stack[0, size], stamp)
        if head < 0 or not nodes[head].is_pair:
            stack[1, count], count = head, count + 1
        elif nodes[head].seen != visit:
            nodes[head].seen = visit
            stack[0, size], stack[0, size + 1] = nodes[head].first, nodes[head].second
            size += 2
    return count


Operation = tuple[int, int, int]
Program = tuple[Operation, ...]

_POS_OF_VARIANTS = ("NN", "VB", "CC")


def compile_programs(tags: Sequence[Category], steps: Sequence[Step], roots: int) -> Programs:
    listed = [[_tag_program(tag, pos) for pos in _POS_OF_VARIANTS] for tag in tags]
    for step in steps:
        plain = _step_program(step, is_conjunction=False)
        may_coordinate = len(step.children) == 2 and isinstance(step.children[0], Functor)
        listed.append([plain, plain, _step_program(step, True) if may_coordinate else plain])
    listed += [[()] * len(VARIANTS)] * roots
    places: dict[Program, int] = {}
    operations: list[Operation] = []
    for program in dict.fromkeys(program for variants in listed for program in variants):
        places[program] = len(operations)
        operations += [*program, (END, 0, 0)]
    first = [[places[program] for program in variants] for variants in listed]
    return Programs(np.array(first, np.int32), np.array(operations, np.int32))


def _tag_program(tag: Category, pos: str) -> Program:
    extraction = Extraction(("",), (pos,), recorder := _Recorder())
    term = extraction.leaf(Derivation(tag), 0)
    for _, _, slots in extraction.predicates:
        recorder.operations += [(SLOT, register, slot) for slot, register in slots]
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
        if self.registers > SCRATCH // 2:
            raise InputError(f"this category is too large: {category}", "--config.data.labelled")
        outputs = [(OUTPUT, head, head) for head in _heads(term, as_functor(category))]
        return (*self.operations, *outputs)

    def instantiate(
        self, pattern: Coindexation, own_head: int
    ) -> tuple[Term, list[tuple[int, int]]]:
        heads = [own_head if own_head >= 0 else self._new(WORD)]
        heads += [self._new(VARIABLE) for _ in range(pattern.variables - 1)]
        uses = Counter(
            v for argument in _arguments(pattern.term) for v in set(_variables(argument))
        )

        def renamed(term: Term, in_argument: bool = False, is_gap: bool = False) -> Term:
            head = heads[term.head]
            if is_gap and self.may_mediate and (uses[term.head] > 1 or term.head == OWN_WORD):
                head = self._new(GAP, head, head)
            if not term.parts:
                return Term(head)
            result, argument = term.parts
            # A modifier hands its argument's gaps on, and so mediates nothing.
            takes = term.head == OWN_WORD and result != argument
            inner = renamed(argument, in_argument or takes, in_argument)
            return Term(head, (renamed(result, in_argument), inner))

        return renamed(pattern.term), [(slot, heads[v]) for slot, v in pattern.slots]

    def filled_or(self, head: int, other: int) -> int:
        return self._new(FILLED_OR, head, other)

    def unify(self, a: Term, b: Term) -> None:
        self.operations.append((UNIFY, a.head, b.head))
        for pair in zip(a.parts, b.parts, strict=False):
            self.unify(*pair)

    def _both_and_left(self, right: Term) -> tuple[Term, Term]:
        both = self._new(COORDINATE, right.head, right.head)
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
