"""Predicate-argument dependencies, step by step, as a beam builds its subderivations.

This is the unification of `grammar.predicate_argument`, with all that depends on categories alone
worked out beforehand: each tag and step has a short program over registers. A register holds a
head, which is the word ~i or a node, and the code of the category that mediates it, if any.

A subderivation's state lies in `pool`: a register for each part of its category, then its unfilled
slots. Subderivations share nodes, so a binding holds only for the step whose stamp it bears.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Int, Shaped

from ccgjax.runtime.arrays import fields
from ccgjax.runtime.compiled import compiled

END, WORD, VARIABLE, GAP, UNIFY, FILLED_OR, COORDINATE, SLOT, OUTPUT = range(9)
VARIANTS, CONJUNCTION = range(3), 2  # a program's first word is plain, a verb, or a conjunction
LOCAL = -1  # no category mediates
NODE = fields(i4="is_pair first second value bound seen live")  # a variable, or a coordination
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
