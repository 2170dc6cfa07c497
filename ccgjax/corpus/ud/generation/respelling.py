"""A treebank's sentences as other text would have them written and tokenised."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ccgjax.corpus.sentence import Sentence, UdToken
from ccgjax.corpus.ud.generation.phrases import Token, from_sentence, to_sentence, top
from ccgjax.grammar.derivation import Derivation

_Span = tuple[Derivation, int, int]


def with_capitals_and_stop(sentence: Sentence) -> Sentence:
    """For a UD tree of transcribed speech, whose lemmas alone have capitals."""
    tokens = from_sentence(sentence)
    for token in tokens:
        if token.upos == "PROPN" or token.form == "i" or token is tokens[0]:
            token.form = token.form.capitalize()
    first = tokens[0]
    asks = first.upos == "AUX" or any("PronType=Int" in token.features for token in tokens[:2])
    stop = "?" if asks else "."
    tokens.append(Token(stop, stop, "PUNCT", "_", "_", "punct", top(tokens)))
    return to_sentence(tokens, sentence.id)


def with_whole_hyphenated_words(sentence: Sentence) -> Sentence:
    """For a converted UD tree. `well - known` becomes one word, where it is one phrase."""
    tags, tree = sentence.xpos or (), sentence.derivation
    if tree is None or not sentence.ud or not sentence.heads or "HYPH" not in tags:
        return sentence
    words, joined = sentence.words, {}

    def is_compound(start: int, end: int) -> bool:
        parts, hyphens = words[start:end:2], range(start + 1, end, 2)
        is_whole = "HYPH" not in (*tags[max(0, start - 1) : start], *tags[end : end + 1])
        is_linked = all((words[at], tags[at]) == ("-", "HYPH") for at in hyphens)
        return is_whole and is_linked and len(parts) > len(hyphens) and "".join(parts).isalnum()

    def branch(node: Derivation, spans: list[_Span]) -> _Span:
        start, end = spans[0][1], spans[-1][2]
        # A unary step that makes a modifier is part of the word. That from N to NP is not.
        is_inside = len(spans) == 2 or (
            start in joined and node.category.text in ("N/N", "(N/N)/(N/N)")
        )
        if is_inside and is_compound(start, end):
            joined[start] = end
            return Derivation(node.category), start, end
        return replace(node, children=tuple(span[0] for span in spans)), start, end

    derivation = tree.fold(lambda leaf, at: (leaf, at, at + 1), branch)[0]
    forms, rows, start = [], [], 0
    while start < len(words):
        end = joined.get(start, start + 1)
        forms.append("".join(words[start:end]))
        rows.append(_joined(sentence.ud[start:end], sentence.heads[start:end], start))
        start = end
    lemmas, upos, xpos, *_ = zip(*rows, strict=True)
    bare = Sentence(tuple(forms), upos, ud=tuple(rows), id=sentence.id, xpos=xpos, lemmas=lemmas)
    return bare.with_derivation(derivation, sentence.head_rule)


def _joined(rows: Sequence[UdToken], heads: Sequence[int], start: int) -> UdToken:
    """The head's columns. As in the Penn Treebank, a compound that modifies a noun is JJ."""
    if len(rows) == 1:
        return rows[0]._replace(enhanced="_")
    head = next(r for r, h in zip(rows, heads, strict=True) if not start < h <= start + len(rows))
    head = head._replace(lemma="".join(row.lemma for row in rows), enhanced="_")
    if head.relation in ("amod", "compound") and head.upos != "PROPN":
        return head._replace(upos="ADJ", xpos="JJ", relation="amod", lemma="_")
    return head
