"""Phrases as lists of words that point to their heads, so that they can be moved and joined."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from ccgjax.corpus.sentence import Sentence, UdToken


@dataclass(eq=False)
class Token:
    form: str
    lemma: str
    upos: str
    xpos: str
    features: str = "_"
    relation: str = "root"
    head: Token | None = None
    # An arc of the enhanced graph, where the tree alone would leave the converter to guess.
    also: tuple[Token, str] | None = None


Phrase = list[Token]  # in order; exactly one word has no head


def top(phrase: Phrase) -> Token:
    return next(token for token in phrase if token.head is None)


def under(head: Token, relation: str, phrase: Phrase) -> Phrase:
    """Attaches the phrase, if it has any words, and returns it."""
    if phrase:
        own = top(phrase)
        own.head, own.relation = head, relation
    return phrase


def copied(tokens: Iterable[Token]) -> Phrase:
    """Arcs from outside are cut."""
    copies = {token: replace(token, also=None) for token in tokens}
    for copy in copies.values():
        copy.head = copies.get(copy.head) if copy.head else None
    return list(copies.values())


def from_sentence(sentence: Sentence) -> Phrase:
    rows = zip(sentence.words, sentence.ud or (), strict=True)
    tokens = [Token(word, *ud[:5]) for word, ud in rows]
    for token, head in zip(tokens, sentence.heads or (), strict=True):
        token.head = tokens[head - 1] if head else None
    return tokens


def to_sentence(phrase: Sequence[Token], name: str) -> Sentence:
    numbers: dict[Token | None, int] = {None: 0} | {t: n for n, t in enumerate(phrase, 1)}

    def columns(token: Token) -> UdToken:
        relation = token.relation if token.head else "root"
        enhanced = f"{numbers[token.also[0]]}:{token.also[1]}" if token.also else "_"
        return UdToken(token.lemma, token.upos, token.xpos, token.features, relation, enhanced)

    return Sentence(
        tuple(token.form for token in phrase),
        pos=tuple(token.upos for token in phrase),
        heads=tuple(numbers[token.head] for token in phrase),
        ud=tuple(map(columns, phrase)),
        id=name,
        xpos=tuple(token.xpos for token in phrase),
        lemmas=tuple(token.lemma for token in phrase),
    )
