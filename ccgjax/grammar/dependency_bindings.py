"""Head variables, and the words that unification gives them."""

from ccgjax.grammar.coindexation import OWN_WORD, Coindexation, Term


class Bindings:
    """A head is a variable, a coordination of two heads, or the word at `i`, written `~i`."""

    def __init__(self) -> None:
        self._used = 0
        self._values: dict[int, int] = {}
        self._conjuncts: dict[int, tuple[int, int]] = {}

    def instantiate(
        self, pattern: Coindexation, own_head: int
    ) -> tuple[Term, list[tuple[int, int]]]:
        """The pattern's term and slots, over new variables."""
        if not pattern.term.parts:
            return Term(own_head), []
        heads = list(range(self._used, self._used + pattern.variables))
        heads[OWN_WORD] = own_head
        self._used += pattern.variables
        return _renamed(pattern.term, heads), [(slot, heads[v]) for slot, v in pattern.slots]

    def resolve(self, head: int) -> int:
        while head in self._values:
            head = self._values[head]
        return head

    def is_filled(self, head: int) -> bool:
        head = self.resolve(head)
        return head < 0 or head in self._conjuncts

    def filled_or(self, head: int, other: int) -> int:
        return head if self.is_filled(head) else other

    def unify(self, a: Term, b: Term) -> None:
        """Where both have a word already, each keeps its own."""
        left, right = self.resolve(a.head), self.resolve(b.head)
        if left != right:
            if not self.is_filled(left):
                self._values[left] = right
            elif not self.is_filled(right):
                self._values[right] = left
        for pair in zip(a.parts, b.parts, strict=False):
            self.unify(*pair)

    def coordinate(self, right: Term) -> Term:
        """The term of X\\X for `and X`: the conjuncts pool their words and share their gaps."""
        return Term(right.head, self._both_and_left(right))

    def _both_and_left(self, right: Term) -> tuple[Term, Term]:
        both = left = right.head
        if self.is_filled(right.head):
            both, left = self._used, self._used + 1
            self._used += 2
            self._conjuncts[both] = left, right.head
        parts = [self._both_and_left(part) for part in right.parts]
        return Term(both, tuple(p[0] for p in parts)), Term(left, tuple(p[1] for p in parts))

    def words(self, head: int) -> list[int]:
        """The positions of the words that a head stands for; several after coordination."""
        found, seen, pending = [], set(), [head]
        while pending:
            head = self.resolve(pending.pop())
            if head not in seen:
                seen.add(head)
                pending.extend(self._conjuncts.get(head, ()))
                if head < 0:
                    found.append(~head)
        return sorted(found)


def _renamed(term: Term, heads: list[int]) -> Term:
    if not term.parts:
        return Term(heads[term.head])
    result, argument = term.parts
    return Term(heads[term.head], (_renamed(result, heads), _renamed(argument, heads)))
