"""CCGbank's AUTO format: an `ID=` header, then a bracketed derivation with head marks."""

import re
from collections.abc import Iterable, Iterator

from ccgjax.corpus.formats.fields import (
    BRACKETS,
    FAILED,
    errors_at,
    escape,
    known_pos,
    pos_column,
    shown,
    unescape,
)
from ccgjax.corpus.formats.header import format_header, from_header, parse_header, with_header
from ccgjax.corpus.formats.trees import OpenNode, brackets
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.heads import TREEBANK

_PIECE = re.compile(
    r"\s*+(?:(?P<close>\))"
    r"|\(<T\s+(?P<parent>\S+)\s+(?P<head>\d{1,3})\s+(?P<count>\d{1,3})\s*>"
    r"|\(<L\s+(?P<tag>\S+)\s+(?P<pos>\S+)\s+\S+\s+(?P<word>\S+)\s+\S+?>\s*\))"
)
# What parsers write in place of a derivation; depccg's is a lone leaf.
_FAILURE = re.compile(r"\(\s*\)|(?i:fail(ed)?)|\(<L NP \S+ \S+ FAILED NP>\)")
# CCGbank has one category that is not well formed.
_SLIPS = {r"((S[b]\NP)/NP)/": r"(S[b]\NP)/NP"}
_PENN_NAMES = {mark: name for name, mark in BRACKETS.items() if mark in "(){}"}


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
            sentence = Sentence(tuple(tree.words), known_pos(tree.pos), place=tree.place)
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


class _Tree:
    """A derivation being read. It may be spread over several lines."""

    def __init__(self) -> None:
        self.words: list[str] = []
        self.pos: list[str] = []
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
        if piece["word"]:
            self.words.append(unescape(piece["word"]))
            self.pos.append(unescape(piece["pos"]))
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


def _pieces(sentence: Sentence) -> Iterator[str]:
    tags = pos_column(sentence)
    for node, closes, _, position in brackets(sentence.derivation) if sentence.derivation else ():
        if closes:
            yield ")"
        elif node.children:
            yield f"(<T {node.category} {node.head} {len(node.children)}>"
        else:
            word, pos = escape(sentence.words[position]), escape(tags[position])
            word = _PENN_NAMES.get(word, word)
            yield f"(<L {node.category} {pos} {pos} {word} {node.category}>)"
