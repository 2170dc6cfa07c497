"""The Japanese CCGbank's braces, which depccg also writes: `{< S {NP word/base/POS/form} ...}`."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from ccgjax.corpus.formats.fields import FAILED, Token, errors_at, from_tokens, shown
from ccgjax.corpus.formats.header import parse_header
from ccgjax.corpus.formats.trees import OpenNode
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.heads import FUNCTOR, with_functor_heads

_NODE = r"\{(?P<rule>[<>\w]\S{0,9})\s+(?P<parent>[\w(](?:[^\s{}]|\{\w+\})*+)\s+(?=\{[\w(<>])"
_LEAF = r"\{(?P<tag>[\w(]\S*+)\s+(?P<token>\S[^\s/]*+/\S+?)\}(?=\}*+(?:\s|$))"
_PIECE = re.compile(rf"\s*+(?:(?P<close>\}})|{_NODE}|{_LEAF})")
# The treebank ends a word's category with its predicate, as in `_I1(I2,_,_,_)` or `_none`.
_PREDICATE = re.compile(r"_(none|I\d+(\([^()]*\))?)$")


def recognises(sample: Sequence[str]) -> bool:
    return any(re.match(f"{_NODE}|{_LEAF}$", text) for text in sample)


def read(lines: Iterable[Line]) -> Iterator[Sentence]:
    name = ""
    for line in lines:
        text = line.text.lstrip()
        if text.startswith("ID="):
            name = parse_header(text)["ID"]
        elif text and not text.startswith("#"):
            with errors_at(line.place):
                sentence = _sentence(text)
            yield replace(sentence, id=name, place=line.place)
            name = ""


def _sentence(text: str) -> Sentence:
    tokens: list[Token] = []
    open_nodes: list[OpenNode] = []
    at = 0
    while piece := _PIECE.match(text, at):
        at = piece.end()
        if piece["parent"]:
            open_nodes.append(OpenNode(_category(piece["parent"])))
            continue
        if piece["tag"]:
            tokens.append(_token(piece["token"]))
            node = Derivation(_category(piece["tag"]))
        elif open_nodes:
            node = open_nodes.pop().close()
        else:
            raise InputError("a '}' closes nothing")
        if open_nodes:
            open_nodes[-1].children.append(node)
        elif at < len(text):
            raise InputError(f"{shown(text[at:].strip())} follows the derivation's end")
        elif [token.word for token in tokens] == ["FAILED"]:
            return Sentence((), fallback=FAILED)
        else:
            return from_tokens(tokens).with_derivation(with_functor_heads(node), FUNCTOR)
    if at == len(text):
        raise InputError(f"the derivation lacks {len(open_nodes)} closing '}}'")
    expected = "{rule category ...} or {category word/base/POS/form}"
    raise InputError(f"expected {expected}, but found {shown(text[at:].strip())}")


def _category(text: str) -> Category:
    return Category.parse(_PREDICATE.sub("", text))


def _token(text: str) -> Token:
    if text.count("/") <= 3:
        return Token(text[0] + text[1:].split("/")[0], *text[1:].split("/")[1:3])
    # The word holds a slash, and so does its base form.
    both, pos, _ = text.rsplit("/", 2)
    parts = both.split("/")
    half = (len(parts) + 1) // 2
    return Token("/".join(parts[:half]) or "/", "/".join(parts[half:]), pos)
