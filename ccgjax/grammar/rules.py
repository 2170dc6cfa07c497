"""Named rule sets, and the name of the rule behind a step of a derivation."""

from dataclasses import dataclass
from functools import lru_cache

from ccgjax.errors import InputError
from ccgjax.grammar.category import (
    BACKWARD,
    Category,
    Conjunct,
    Functor,
    is_punctuation,
    without_features,
    without_nb,
)
from ccgjax.grammar.combinators import COMBINATORS, is_coordinator
from ccgjax.grammar.unification import is_type_raised, unifies, unify

UnaryRule = tuple[Category, Category]  # child, parent
BinaryChange = tuple[Category, Category, Category]  # left, right, parent

WORD = "lex"
TYPE_RAISING, TYPE_CHANGE = "tr", "lx"
# A type change that consumes the punctuation mark on its left or right.
LEFT_TYPE_CHANGE, RIGHT_TYPE_CHANGE = "ltc", "rtc"
# Steps that no rule licenses: a parser's back-off, or a treebank's oddity.
UNLICENSED = "other"


@dataclass(frozen=True)
class RuleSet:
    """`binary` and `unary` build parents. The other fields license a parent that is given."""

    binary: tuple[str, ...]  # keys of COMBINATORS
    unary: tuple[UnaryRule, ...]
    raisable: tuple[Category, ...] = ()  # each X may become T/(T\\X), T\\(T/X) or T/(T/X)
    punctuated: tuple[BinaryChange, ...] = ()
    conjoinable: tuple[Category, ...] = ()  # with one another, or with the remnants of gapping

    def combine(self, left: Category, right: Category) -> dict[Category, str]:
        """Every parent of two adjacent categories, with the name of its rule."""
        parents: dict[Category, str] = {}
        for name in self.binary:
            parent = COMBINATORS[name](left, right)
            if parent is not None:
                parents.setdefault(parent, name)
        return parents

    def raise_or_change(self, child: Category) -> list[Category]:
        """Every parent that one unary rule gives."""
        parents = (parent for pattern, parent in self.unary if _is_instance(child, pattern))
        return list(dict.fromkeys(parents))

    def licenses(self, parent: Category, children: tuple[Category, ...]) -> bool:
        """Features may be left off the parent, as treebanks often do."""
        return self.rule_for(parent, children) is not None

    def rule_for(self, parent: Category, children: tuple[Category, ...]) -> str | None:
        """The name of the rule that licenses a step, if one does."""
        if len(children) == 1:
            (child,) = children
            is_listed = any(unifies(parent, built) for built in self.raise_or_change(child))
            is_raised = _is_among(child, self.raisable) and _raises(child, parent)
            return name_rule(parent, children) if is_listed or is_raised else None
        for built, name in self.combine(*children).items():
            if unifies(parent, built):
                return name
        left, right = children
        if isinstance(parent, Conjunct) and is_coordinator(left):
            fits = _is_among(right, self.conjoinable) or is_gapped(right, parent.inner)
            return "mconj" if fits and _is_among(parent.inner, self.conjoinable) else None
        for rule in self.punctuated:
            if all(map(_is_instance, (left, right, parent), rule)):
                return LEFT_TYPE_CHANGE if is_punctuation(left) else RIGHT_TYPE_CHANGE
        return None


def is_gapped(remnants: Category, clause: Category) -> bool:
    """Whether `remnants` is the clause less its verb, as `Bo nuts` is S\\((S\\NP)/NP)."""
    remnants, clause = without_features(remnants), without_features(clause)
    if not isinstance(remnants, Functor) or (remnants.result, remnants.slash) != (clause, BACKWARD):
        return False
    verb = remnants.argument
    while isinstance(verb, Functor):
        if (verb := verb.result) == clause:
            return clause.text == "S"
    return False


def _raises(child: Category, parent: Category) -> bool:
    """T|(T|X), but not T\\(T\\X), which would move a left argument to the right."""
    return (
        isinstance(parent, Functor)
        and isinstance(parent.argument, Functor)
        and parent.argument.result == parent.result
        and (parent.slash, parent.argument.slash) != (BACKWARD, BACKWARD)
        and unifies(parent.argument.argument, child)
    )


def _is_among(category: Category, patterns: tuple[Category, ...]) -> bool:
    return any(_is_instance(category, pattern) for pattern in patterns)


def _is_instance(category: Category, pattern: Category) -> bool:
    """A rule for N takes N[num], but one for S[ng]\\NP does not take a bare S\\NP."""
    plain = without_nb(category)
    return unify(plain, without_nb(pattern)) == plain


def unary_rules(*lines: str) -> tuple[UnaryRule, ...]:
    """Each line is `children -> parents`, and stands for every pair of them."""
    sides = (line.split("->") for line in lines)
    return tuple(
        (Category.parse(child), Category.parse(parent))
        for children, parents in sides
        for child in children.split()
        for parent in parents.split()
    )


# The SCM authors' rules, and the N\N forms that rebanked treebanks need.
_SCM_UNARY = unary_rules(
    r"N -> NP",
    r"NP -> S/(S\NP) (S\NP)/((S\NP)/NP)",
    r"PP -> (S\NP)/((S\NP)/PP)",
    r"S[pss]\NP S[ng]\NP S[adj]\NP S[to]\NP S[dcl]/NP -> NP\NP N\N",
    r"S[pss]\NP S[ng]\NP S[to]\NP -> S/S",
)
_CCGBANK_UNARY = unary_rules(
    r"N -> NP",
    r"NP -> S/(S\NP) (S\NP)\((S\NP)/NP)",
    r"PP -> (S\NP)\((S\NP)/PP)",
    r"S[pss]\NP S[ng]\NP S[adj]\NP S[to]\NP S[dcl]/NP (S[to]\NP)/NP -> NP\NP",
    r"S[to]\NP -> N\N",
    r"S[pss]\NP S[ng]\NP S[to]\NP -> S/S (S\NP)\(S\NP)",
    r"S[ng]\NP -> NP",
)
_UD_UNARY = unary_rules(
    r"N S[ng]\NP -> NP",
    r"NP -> S/(S\NP) NP\NP",
    r"S\NP -> NP\NP N/N S/S S\S (S\NP)/(S\NP) (S\NP)\(S\NP)",
    r"S[dcl]/NP -> NP\NP",
    r"S -> NP\NP S/S S\S",
)
_EXTENDED_UNARY = unary_rules(
    r"NP -> ((S\NP)/NP)\(((S\NP)/NP)/NP) ((S\NP)/PP)\(((S\NP)/PP)/NP) S/(S/NP)",
    r"S[dcl]/NP (S[to]\NP)/NP S[pss]\NP S[ng]\NP S[adj]\NP -> N\N",
    r"(S[to]\NP)/NP -> (S\NP)\(S\NP)",
    r"S[for]/NP -> NP\NP",
    r"S\NP -> N\N (S[adj]\NP)\(S[adj]\NP)",
    r"S[for] -> N\N (S\NP)\(S\NP)",
    r"S[dcl] -> N\N (S\NP)\(S\NP) (S\NP)/(S\NP)",
)
_ARGUMENTS = tuple(map(Category.parse, ("NP", "PP", "S", r"S\NP")))
# CCGbank's rules for an adverbial noun phrase, and for `he said` inside what he said.
_PUNCTUATED = tuple(
    (Category.parse(left), Category.parse(right), Category.parse(parent))
    for left, right, parents in (
        (",", "NP", r"(S\NP)\(S\NP) S\S"),
        ("NP", ",", "S/S"),
        (",", r"S[dcl]\S[dcl]", r"S/S S\S (S\NP)/(S\NP) (S\NP)\(S\NP)"),
        (r"S[dcl]\S[dcl]", ",", r"S/S S\S (S\NP)/(S\NP) (S\NP)\(S\NP)"),
        ("S[dcl]/S[dcl]", ",", r"S/S S\S (S\NP)/(S\NP) (S\NP)\(S\NP)"),
    )
    for parent in parents.split()
)

_APPLICATION = ("fa", "ba", "rp", "lp", "merge")
_COMPOSITION = ("fc", "bxc", "gfc", "gbxc")
_ALL_COMPOSITION = ("fc", "bc", "fxc", "bxc", "gfc", "gbc", "gfxc", "gbxc")
_COORDINATION = ("conj", "mconj", "coord")

RULE_SETS: dict[str, RuleSet] = {
    "application": RuleSet(_APPLICATION, _SCM_UNARY),
    "composition": RuleSet(_APPLICATION + _COMPOSITION, _SCM_UNARY),
    "ccgbank": RuleSet(
        ("fa", "ba", *_COMPOSITION, "bc", "rp", "lp", *_COORDINATION), _CCGBANK_UNARY
    ),
    "ud": RuleSet(("fa", "ba", *_ALL_COMPOSITION, "rp", "lp", "mconj", "coord"), _UD_UNARY),
    "extended": RuleSet(
        ("fa", "ba", *_ALL_COMPOSITION, "rp", "lp", "mconj", "coord"),
        tuple(dict.fromkeys(_UD_UNARY + _CCGBANK_UNARY + _EXTENDED_UNARY)),
        raisable=_ARGUMENTS,
        punctuated=_PUNCTUATED,
        conjoinable=_ARGUMENTS,
    ),
    "all": RuleSet(
        tuple(COMBINATORS), tuple(dict.fromkeys(_SCM_UNARY + _CCGBANK_UNARY + _UD_UNARY))
    ),
}


def rule_set(name: str) -> RuleSet:
    if name not in RULE_SETS:
        known = ", ".join(RULE_SETS)
        raise InputError(f"no rule set is named '{name}'; choose from {known}", "grammar.rules")
    return RULE_SETS[name]


def combine(left: Category | str, right: Category | str) -> list[Category]:
    """The categories that the CCGbank rule set allows as the parent of `left` and `right`."""
    pair = (Category.parse(side) if isinstance(side, str) else side for side in (left, right))
    return list(RULE_SETS["ccgbank"].combine(*pair))


@lru_cache(maxsize=1 << 16)
def name_rule(parent: Category, children: tuple[Category, ...]) -> str:
    """Names a step, for formats that do not record rules."""
    if len(children) == 1:
        raised = (
            is_type_raised(parent)
            and isinstance(parent, Functor)
            and isinstance(parent.argument, Functor)
            and unifies(parent.argument.argument, children[0])
        )
        return TYPE_RAISING if raised else TYPE_CHANGE
    for name, combinator in COMBINATORS.items():
        candidate = combinator(*children)
        if candidate is not None and unifies(candidate, parent):
            return name
    if isinstance(parent, Conjunct) and RULE_SETS["extended"].licenses(parent, children):
        return "mconj"
    if is_punctuation(children[0]):
        return LEFT_TYPE_CHANGE
    return RIGHT_TYPE_CHANGE if is_punctuation(children[1]) else UNLICENSED
