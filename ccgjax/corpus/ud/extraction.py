"""The plain guess at a missing object, for clauses in which `gaps` has put no trace."""

from ccgjax.corpus.ud.roles import (
    VERBS,
    clause_markers,
    fronted_wh_phrase,
    is_argument,
    is_noun,
    is_passive,
    is_subject,
)
from ccgjax.corpus.ud.tree import Word


def can_be_gapped(head: Word) -> bool:
    """Whether composition can carry an object gap to the top of an embedded clause."""
    if not head.heads_clause or is_noun(head) or clause_markers(head) or fronted_wh_phrase(head):
        return False
    return has_plain_left_side(head) and all(word.subtype != "outer" for word in head.dependents)


def has_plain_left_side(head: Word) -> bool:
    """No argument precedes the head but a nominal subject, which can be type-raised."""
    arguments = [word for word in head.left if is_argument(word, head)]
    return len(arguments) <= 1 and all(
        is_subject(word, head) and word.relation != "csubj" for word in arguments
    )


def stranded_adposition(head: Word) -> Word | None:
    """An adposition with no object, after the head's last argument."""
    for word in reversed(head.right):
        if is_argument(word, head):
            break
        if word.upos == "ADP" and word.relation in ("obl", "dep") and not word.dependents:
            return word
    return None


def gap_carrier(head: Word) -> Word | None:
    """The dependent that holds the gap: a stranded adposition, or the last complement clause."""
    if stranded := stranded_adposition(head):
        return stranded
    complement = _open_complement(head)
    return complement if complement and has_gap(complement) else None


def has_gap(head: Word) -> bool:
    """Basic UD marks no gaps, so an active verb with no complement is taken to have one."""
    while not stranded_adposition(head):
        complement = _open_complement(head)
        if complement is None:
            complete = head.has("obj", "ccomp", "xcomp", "cop") or is_passive(head)
            return head.upos in VERBS and not complete
        head = complement
    return True


def _open_complement(head: Word) -> Word | None:
    last = next((word for word in reversed(head.right) if is_argument(word, head)), None)
    return last if last and last.relation in ("xcomp", "ccomp") and can_be_gapped(last) else None
