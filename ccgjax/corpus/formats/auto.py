"""CCGbank's AUTO format: an `ID=` header, then a bracketed derivation with head marks.

In EasyCCG's and depccg's extended form, nodes name their rules and leaves have lemmas and entities.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

from ccgjax.corpus.formats.fields import (
    BRACKETS,
    FAILED,
    Token,
    errors_at,
    escape,
    from_tokens,
    pos_column,
    shown,
    unescape,
)
from ccgjax.corpus.formats.header import format_header, from_header, parse_header, with_header
from ccgjax.corpus.formats.trees import OpenNode
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.heads import TREEBANK

_ROLES = r"(?:\s*+\{[^{}]*+\})*+"  # semantic role labels, such as {eat.01:ARG0}
_NODE = (
    r"\(<T\s+(?P<parent>\S++)\s+(?:[^\s\d]\S*+\s+)?"
    rf"(?P<head>\d{{1,3}})\s+(?P<count>\d{{1,3}}){_ROLES}\s*>"
)
_LEAF = rf"\(<L\s+(?P<tag>\S++)(?P<fields>(?:\s++\S++){{3}}(?:(?:\s++\S++){{2}})??)\s+\S+?{_ROLES}>"
_PIECE = re.compile(rf"\s*+(?:(?P<close>\))|{_NODE}|{_LEAF}\s*\))")
_SIGNATURE = re.compile(rf"{_NODE}|{_LEAF}|ID=\S+ PARSER=\S+ NUMPARSE=")
# What parsers write in place of a derivation; depccg's and EasyCCG's are lone leaves.
_FAILURE = re.compile(
    r"\(\s*\)|(?i:fail(ed)?)|\(<L NP (\S+ \S+ FAILED NP|FAILED( \S+){4} NP|NN NN fail N)>\)"
)
# CCGbank has one category that is not well formed.
_SLIPS = {r"((S[b]\NP)/NP)/": r"(S[b]\NP)/NP"}
_PENN_NAMES = {mark: name for name, mark in BRACKETS.items() if mark in "(){}"}


def recognises(sample: Sequence[str]) -> bool:
    return any(map(_SIGNATURE.match, sample))


def read(lines: Iterable[Line]) -> Iterator[Sentence]:
    header: Line | None = None
    tree = _Tree()
    for line in lines:
        text = line.text.lstrip()
        if not text or text.startswith("#"):
            continue
        if text.startswith("ID="):
            tree.require_closed()
            if header:
                yield _unparsed(header)
            header = line._replace(text=text)
            continue
        is_promised = header is not None and "NUMPARSE=1" in header.text
        if not tree.open and not is_promised and _FAILURE.fullmatch(text):
            sentence = Sentence((), fallback=FAILED, place=line.place)
        elif derivation := tree.extend(line):
            sentence = replace(from_tokens(tree.tokens), place=tree.place)
            sentence = sentence.with_derivation(derivation, TREEBANK)
        else:
            continue
        with errors_at((header or line).place):
            sentence = with_header(sentence, parse_header(header.text)) if header else sentence
        yield sentence
        header, tree = None, _Tree()
    tree.require_closed()
    if header:
        yield _unparsed(header)


def _unparsed(header: Line) -> Sentence:
    with errors_at(header.place):
        return from_header(parse_header(header.text), header.place)


def _category(text: str) -> Category:
    return Category.parse(_SLIPS.get(text, text))


def _token(fields: list[str]) -> Token:
    if len(fields) == 3:
        return Token(fields[2], pos=fields[0])
    word, lemma, pos, entity, chunk = fields
    return Token(word, lemma, pos, chunk, "" if entity == "null" else entity)  # Java's "none"


class _Tree:
    """A derivation being read. It may be spread over several lines."""

    def __init__(self) -> None:
        self.tokens: list[Token] = []
        self.open: list[OpenNode] = []
        self.place = ""

    def extend(self, line: Line) -> Derivation | None:
        """The derivation, if this line ends it."""
        self.place = self.place or line.place
        text, at = line.text, 0
        with errors_at(line.place):
            while piece := _PIECE.match(text, at):
                at = piece.end()
                if node := self._take(piece):
                    if self.open:
                        self.open[-1].children.append(node)
                    elif at == len(text):
                        return node
                    else:
                        raise InputError(f"{shown(text[at:].strip())} follows the derivation's end")
            if at < len(text):
                expected = "(<T category head children> or (<L category POS POS word category>)"
                raise InputError(f"expected {expected}, but found {shown(text[at:].strip())}")
        return None

    def _take(self, piece: re.Match[str]) -> Derivation | None:
        if piece["tag"]:
            self.tokens.append(_token([*map(unescape, piece["fields"].split())]))
            return Derivation(_category(piece["tag"]))
        if piece["parent"]:
            head, count = int(piece["head"]), int(piece["count"])
            # Some tools mark the only child of a unary node as child 1.
            head = 0 if head == count == 1 else head
            self.open.append(OpenNode(_category(piece["parent"]), "", head, count))
            return None
        if not self.open:
            raise InputError("a ')' closes nothing")
        return self.open.pop().close()

    def require_closed(self) -> None:
        if self.open:
            raise InputError(f"the derivation lacks {len(self.open)} closing ')'", self.place)


def write(sentences: Iterable[Sentence]) -> Iterator[str]:
    for sentence in sentences:
        header = format_header(sentence, with_words=sentence.derivation is None)
        yield f"{header}\n{' '.join(_pieces(sentence))}\n"


def _pieces(sentence: Sentence) -> list[str]:
    """It walks the tree itself: through `brackets`, writing took half as long again."""
    leaves = zip(sentence.words, pos_column(sentence), strict=True)
    pending: list[Derivation | None] = [sentence.derivation] if sentence.derivation else []
    pieces = []
    while pending:
        if (node := pending.pop()) is None:
            pieces.append(")")
        elif children := node.children:
            pieces.append(f"(<T {node.category.text} {node.head} {len(children)}>")
            pending.append(None)
            pending += children[::-1]
        else:
            category = node.category.text
            pieces.append(f"(<L {category} {_leaf_fields(*next(leaves))} {category}>)")
    return pieces


@lru_cache(maxsize=1 << 12)
def _leaf_fields(word: str, pos: str) -> str:
    word, pos = escape(word), escape(pos)
    return f"{pos} {pos} {_PENN_NAMES.get(word, word)}"
