"""What the fields beside a sentence's words hold, told from their content."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from ccgjax.corpus.formats.fields import (
    NO_POS,
    UNKNOWN,
    Token,
    from_tokens,
    is_plausible_category,
    is_usual_category,
    known_pos,
)
from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.category import PUNCTUATION, Category

# A "span" field marks chunks or named entities; a sentence with only `O` does not show which.
Role = Literal["lemma", "pos", "span", "category", "other"]
Column = Sequence[str]

_PENN = (
    "CC CD DT EX FW IN JJ JJR JJS LS MD NN NNS NNP NNPS PDT POS PRP PRP$ RB RBR RBS RP SYM TO UH "
    "VB VBD VBG VBN VBP VBZ WDT WP WP$ WRB"
)
_UNIVERSAL = "ADJ ADP ADV AUX CCONJ DET INTJ NOUN NUM PART PRON PROPN PUNCT SCONJ VERB"
POS_TAGS = frozenset(f"{_PENN} {_UNIVERSAL} ART PREP PRT".split())
NO_CATEGORY = ("", UNKNOWN)

_TAG = re.compile(r"[!-`{-~]{1,30}")  # ASCII without small letters
_SPAN = re.compile(r"O|XX|_|[BIESLU]-\w[\w-]*")
_ENTITY = re.compile(r"PER(SON)?|ORG(ANIZATION)?|LOC(ATION)?|GPE|MISC|DATE|TIME|MONEY|NUMBER")
_CHUNK = re.compile(r"[BIES]-(NP|VP|PP|ADJP|ADVP|SBAR|PRT|CONJP|INTJ|LST|UCP)")


def is_category_column(column: Column) -> bool:
    """POS tags parse as atoms too, and some tag sets have an `N`, an `NP` or a `PP`."""
    filled = [text for text in column if text not in (*NO_CATEGORY, *PUNCTUATION)]
    usual = [text for text in filled if is_usual_category(text)]
    if any("/" in text or "\\" in text for text in usual):
        return 2 * sum(map(is_plausible_category, filled)) >= len(filled)
    return bool(usual) and len(usual) == len(filled)


def is_span_column(column: Column) -> bool:
    if all(_SPAN.fullmatch(text) or _ENTITY.fullmatch(text) for text in column):
        return True
    return 2 * column.count("O") >= len(column) and all(map(_TAG.fullmatch, column))


def is_tag_column(column: Column) -> bool:
    tags = [text for text in column if _TAG.fullmatch(text)]
    return 10 * len(tags) >= 8 * len(column) and not all(map(str.isdigit, tags))


def is_lemma_column(column: Column, words: Column) -> bool:
    pairs = zip(column, words, strict=True)
    alike = sum(a[:1].lower() == b[:1].lower() or a in (NO_POS, UNKNOWN) for a, b in pairs)
    return all(column) and 2 * alike >= len(words)


def roles_of(words: Column, columns: Sequence[Column]) -> list[Role]:
    """Each role but "span" and "other" goes to one column at most."""
    roles: list[Role] = ["span" if is_span_column(column) else "other" for column in columns]

    def free() -> list[int]:
        return [at for at, role in enumerate(roles) if role == "other"]

    if categories := [at for at in free() if is_category_column(columns[at])]:
        roles[categories[-1]] = "category"
    if tags := [at for at in free() if is_tag_column(columns[at])]:
        # Of Penn and universal tags, or a lemma and a tag that are both `.`, the later is taken.
        roles[max(tags, key=lambda at: (sum(map(POS_TAGS.__contains__, columns[at])), at))] = "pos"
    if lemmas := [at for at in free() if is_lemma_column(columns[at], words)]:
        roles[lemmas[0]] = "lemma"
    return roles


def annotated(
    words: Column, columns: Sequence[Column], roles: Sequence[Role], place: str
) -> Sentence:
    """Categories for only some of the words are `known`, and for all of them `supertags`."""
    named: dict[str, Column] = {}
    for role, column in zip(roles, columns, strict=True):
        if role != "span":
            named[role] = column
        elif not set(column) <= {"O", NO_POS, UNKNOWN}:
            named["chunk" if any(map(_CHUNK.fullmatch, column)) else "entity"] = column
    if named.keys() <= {"pos", "category"}:
        sentence = Sentence(tuple(words), known_pos(named.get("pos", ())), place=place)
    else:
        fields = (named.get(field, [""] * len(words)) for field in Token._fields[1:])
        sentence = replace(from_tokens(list(map(Token, words, *fields))), place=place)
    tags = [None if t in NO_CATEGORY else Category.parse(t) for t in named.get("category", ())]
    if not (given := tuple(tag for tag in tags if tag is not None)):
        return sentence
    if len(given) < len(tags):
        return replace(sentence, known=tuple(tags))
    return replace(sentence, supertags=given)
