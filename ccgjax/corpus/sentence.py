"""A sentence, with whatever is known about it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import Dependency, Derivation
from ccgjax.grammar.heads import TREEBANK, word_heads

_MAX_DRAWN = 100
_NOT_SYNTAX = (
    *("pos", "upos", "xpos", "lemmas", "chunks", "entities", "known"),
    *("offsets", "space_after", "multiwords", "id", "place"),
)


class UdToken(NamedTuple):
    """The CoNLL-U columns that have no other place in a `Sentence`."""

    lemma: str
    upos: str
    xpos: str
    features: str  # as written: `Number=Sing|Person=3`, or `_`
    relation: str
    # DEPS and MISC, as written. They are no part of the data's hash.
    enhanced: str = "_"
    misc: str = "_"


class Multiword(NamedTuple):
    """One written token that stands for several words, as `du` does for `de le`."""

    start: int  # the words are `words[start:end]`
    end: int
    form: str


@dataclass(frozen=True)
class Sentence:
    r"""Words, with whatever is known about them. None means not known.

    Every tuple but `dependencies` and `multiwords` has one entry for each word.

    Args:
        words: the tokens, as a list or a tuple.
        pos: part-of-speech tags, of any tag set.
        supertags: categories, or their text.
        heads: each word's head, counted from 1, with 0 for the root.
        known: categories that a parser must keep, with None for the other words.

    Examples:
        >>> Sentence(["Dogs", "bark"], supertags=["NP", r"S[dcl]\NP"]).supertags[1].argument.text
        'NP'
    """

    words: tuple[str, ...]
    pos: tuple[str, ...] | None = None
    supertags: tuple[Category, ...] | None = None
    derivation: Derivation | None = None
    # Counted from 1, with 0 for the root.
    heads: tuple[int, ...] | None = None
    # The rule behind `heads` and the derivation's head marks.
    head_rule: str = TREEBANK
    # The back-off that a parser needed, if any.
    fallback: str = ""
    # A multitagger's categories and their probabilities, best first.
    candidates: tuple[tuple[tuple[Category, float], ...], ...] | None = None
    # Only where a file lists them; otherwise they follow from the derivation.
    dependencies: tuple[Dependency, ...] | None = None
    ud: tuple[UdToken, ...] | None = None
    # Each word's start and end in the untokenised input, in characters.
    offsets: tuple[tuple[int, int], ...] | None = None
    id: str = ""
    # `file:line`, for messages.
    place: str = field(default="", compare=False)
    # Tags of the language's own set, such as Penn's: CoNLL-U's XPOS, unless it holds supertags.
    xpos: tuple[str, ...] | None = field(default=None, compare=False)
    # Another tool's columns, which semantic tools read. ccgjax only passes them on.
    lemmas: tuple[str, ...] | None = field(default=None, compare=False)
    chunks: tuple[str, ...] | None = field(default=None, compare=False)
    entities: tuple[str, ...] | None = field(default=None, compare=False)
    # How often a tag dictionary saw this entry.
    count: int = 1
    # Supertags given for some words only, which a parser must keep.
    known: tuple[Category | None, ...] | None = None
    # Universal POS tags, where `pos` may be of any tag set.
    upos: tuple[str, ...] | None = field(default=None, compare=False)
    # A parser's Universal Dependencies label for each word's arc to its head.
    relations: tuple[str, ...] | None = field(default=None, compare=False)
    # Only from a parser that numbers its sentences and leaves out those that fail, as C&C does.
    number: int = field(default=0, compare=False)
    # How a CoNLL-U file says that the words were written. Otherwise `offsets` tell.
    space_after: tuple[bool, ...] | None = field(default=None, compare=False)
    multiwords: tuple[Multiword, ...] = field(default=(), compare=False)

    def __post_init__(self) -> None:
        """Users may give lists, and categories as text. Readers do not, and are spared the work."""
        columns = self.pos, self.supertags, self.heads, self.known
        if (
            type(self.words) is not tuple
            or any(column is not None and type(column) is not tuple for column in columns)
            or str in map(type, (*(self.supertags or ()), *(self.known or ())))
        ):
            from ccgjax.corpus.given import normalise_fields

            normalise_fields(self)

    def with_derivation(
        self, derivation: Derivation, head_rule: str, fallback: str = ""
    ) -> Sentence:
        """Sets the derivation, and the supertags and heads that it implies."""
        return self.updated(
            derivation=derivation,
            supertags=derivation.supertags(),
            heads=word_heads(derivation),
            head_rule=head_rule,
            fallback=fallback,
            dependencies=None,
        )

    def _repr_svg_(self) -> str:
        """Jupyter draws the derivation."""
        from ccgjax.corpus.formats.svg import picture

        return picture(self)

    def unlabelled(self) -> Sentence:
        """What a model may see: words, POS tags and `known`, and nothing else of the syntax."""
        return self.updated(**_NO_SYNTAX)

    def updated(self, **changes: Any) -> Sentence:
        """As `dataclasses.replace`, but several times as fast."""
        copy = object.__new__(Sentence)
        vars(copy).update(vars(self), **changes)
        if len(vars(copy)) != len(vars(self)):
            raise TypeError(f"a Sentence has no field {min(vars(copy).keys() - vars(self))}")
        return copy


_NO_SYNTAX = {f.name: f.default for f in fields(Sentence)[1:] if f.name not in _NOT_SYNTAX}


class Results(list[Sentence]):
    """A list that Jupyter draws."""

    def _repr_svg_(self) -> str | None:
        from ccgjax.corpus.formats.svg import pictures

        return pictures(self) if 0 < len(self) <= _MAX_DRAWN else None


def first_tokens(sentences: Iterable[Sentence], limit: int) -> list[Sentence]:
    """The leading whole sentences that fit in `limit` tokens. A limit of 0 keeps them all."""
    kept, tokens = [], 0
    for sentence in sentences:
        tokens += len(sentence.words)
        if 0 < limit < tokens:
            break
        kept.append(sentence)
    return kept
