"""Derivations as Prolog terms: those of C&C, of LangPro and of the Parallel Meaning Bank.

The terms have no head marks and no `X[conj]`. We keep both in a comment before each term.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count

from ccgjax.corpus.formats.fields import Token, errors_at, from_tokens, shown, to_tokens
from ccgjax.corpus.formats.header import format_header, from_header, parse_header, with_header
from ccgjax.corpus.formats.trees import MAX_INDENT, OpenNode, brackets, branch
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line
from ccgjax.errors import InputError
from ccgjax.grammar import rules
from ccgjax.grammar.category import Category, Conjunct, Functor, to_prolog
from ccgjax.grammar.combinators import COMBINATORS
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.heads import FUNCTOR, with_functor_heads

_PREAMBLE = r""":- op(601, xfx, (/)).
:- op(601, xfx, (\)).
:- multifile ccg/2, id/2.
:- discontiguous ccg/2, id/2.

"""

_UNARY_RULES = (rules.TYPE_CHANGE, rules.TYPE_RAISING)
_BINARY_RULES = (*COMBINATORS, rules.LEFT_TYPE_CHANGE, rules.RIGHT_TYPE_CHANGE, rules.UNLICENSED)
_ALIASES = {"bx": "bxc", "fx": "fxc", "gbx": "gbxc", "gfx": "gfxc", "ftr": "tr", "btr": "tr"}
_CANDC_NAMES = {"mconj": "conj", "coord": "ba"}

_GAP = r"(?:\s|%[^\n]*+)*+"
_QUOTED = r"'(?:[^'\\\n]|\\.|'')*+'"
# A comma is a category where an atom is due.
_CATEGORY = rf"(?:[^,'\n]|{_QUOTED}|(?<=[(/\\]),)++"
_START = re.compile(rf"ccg\(\s*(?P<id>\w+|{_QUOTED})\s*,(?:\s*\w+\s*,)?")
_END = re.compile(rf"{_GAP}\){_GAP}\.{_GAP}")
_PIECE = re.compile(
    rf"{_GAP}(?:(?P<close>\))|,?{_GAP}(?:"
    rf"t\(\s*+(?P<tag>{_CATEGORY}),\s*(?P<word>{_QUOTED}|\w+)(?P<rest>(?:[^'()]|{_QUOTED})*+)\)"
    rf"|(?!t\()(?P<rule>[a-z]\w*+)\(\s*+(?P<parent>{_CATEGORY}),"
    rf"(?:(?!{_GAP}\w+\()\s*+(?:,|{_CATEGORY}),)?))"
)
_ARGUMENT = re.compile(rf"(?:(\w++)\s*:\s*)?({_QUOTED}|[\w-]++)")
_OTHER_CLAUSE = re.compile(r"(:-|(id|w|sen_id)\().*\.|[%#].*|")
_HEADER = re.compile(r"%\s*(ID=\S+ PARSER=ccgjax .*)")


def read(lines: Iterable[Line]) -> Iterator[Sentence]:
    header: dict[str, str] = {}
    term: list[Line] = []
    in_comment = False
    for line in lines:
        text = line.text.lstrip()
        if term and text.startswith(("ccg(", "% ID=")):
            yield from _read_terms(term, header)
            term, header = [], {}
        if in_comment or (not term and text.startswith("/*")):
            in_comment = not text.endswith("*/")
        elif term or text.startswith("ccg("):
            term.append(line)
            if text.endswith(")."):
                yield from _read_terms(term, header)
                term, header = [], {}
        elif match := _HEADER.fullmatch(text):
            header = parse_header(match[1])
            if "WORDS" in header:
                with errors_at(line.place):
                    sentence, header = from_header(header, line.place), {}
                yield sentence
        elif not _OTHER_CLAUSE.fullmatch(text):
            raise InputError(f"expected a term ccg(...), but found {shown(text)}", line.place)
    if term:
        yield from _read_terms(term, header)


def _read_terms(lines: list[Line], header: dict[str, str]) -> Iterator[Sentence]:
    terms = _Terms("\n".join(line.text for line in lines).lstrip())
    while terms.at < len(terms.text):
        try:
            sentence = terms.read_sentence(header, lines[0].place)
        except InputError as error:
            line = lines[terms.text.count("\n", 0, terms.at)]
            raise InputError(error.cause, line.place) from None
        yield sentence
        header = {}


class _Terms:
    """A cursor over the text of whole `ccg` terms."""

    def __init__(self, text: str) -> None:
        self.text, self.at = text, 0

    def take(self, pattern: re.Pattern[str], expected: str) -> re.Match[str]:
        if match := pattern.match(self.text, self.at):
            self.at = match.end()
            return match
        rest = self.text[self.at :].lstrip(", \t\n")
        self.at = len(self.text) - len(rest)
        found = shown(rest.partition("\n")[0]) if rest else "the end of the term"
        raise InputError(f"expected {expected}, but found {found}")

    def read_sentence(self, header: dict[str, str], place: str) -> Sentence:
        name = _unquote(self.take(_START, "ccg(number, ...")["id"])
        leaves: list[re.Match[str]] = []
        derivation = _with_marks(with_functor_heads(self.read_derivation(leaves)), header)
        self.take(_END, "').' to end the term")
        tokens, offsets = zip(*map(_token, leaves), strict=True)
        sentence = replace(
            from_tokens(tokens), offsets=offsets if all(offsets) else None, id=name, place=place
        )
        return with_header(sentence.with_derivation(derivation, FUNCTOR), header)

    def read_derivation(self, leaves: list[re.Match[str]]) -> Derivation:
        open_nodes: list[OpenNode] = []
        while True:
            piece = self.take(_PIECE, "rule(category, ...), t(category, 'word', ...) or ')'")
            if rule := piece["rule"]:
                open_nodes.append(_open_node(_ALIASES.get(rule, rule), piece["parent"]))
                continue
            if piece["word"]:
                if not _unquote(piece["word"]).strip():
                    raise InputError("a word is empty")
                leaves.append(piece)
                node = Derivation(Category.parse(piece["tag"]))
            elif open_nodes:
                node = open_nodes.pop().close()
            else:
                raise InputError("the term holds no derivation")
            if not open_nodes:
                return node
            open_nodes[-1].children.append(node)


def _open_node(rule: str, category: str) -> OpenNode:
    children = 1 if rule in _UNARY_RULES else 2 if rule in _BINARY_RULES else None
    return OpenNode(Category.parse(category), rule if children else "", 0, children)


def _token(leaf: re.Match[str]) -> tuple[Token, tuple[int, int] | None]:
    """A leaf's columns and offsets, in any of the dialects."""
    arguments = _ARGUMENT.findall(leaf["rest"])
    named = {name: value for name, value in arguments if name}
    if named:
        columns = [named.get(name, "") for name in ("lemma", "pos", "chunk", "namex")]
        span = f"{named.get('from')}-{named.get('to')}"
    else:
        values = [value for _, value in arguments]
        columns, span = values[:4] if len(values) >= 4 else [], values[0] if values else ""
    ends = re.fullmatch(r"(\d{1,12})-(\d{1,12})", span)
    token = Token(*map(_unquote, [leaf["word"], *columns]))
    return token, (int(ends[1]), int(ends[2])) if ends else None


def _unquote(atom: str) -> str:
    if not atom.startswith("'"):
        return atom
    return re.sub(r"\\(.)|'(')", lambda match: match[1] or match[2], atom[1:-1])


def _quote(text: str) -> str:
    return "'" + re.sub(r"[\\']", r"\\\g<0>", re.sub(r"[\n\r]", " ", text)) + "'"


def _marks(derivation: Derivation) -> str:
    """A letter for each branching node, children first: its head's side; a capital for X[conj]."""
    letters = (("lr"[node.head], node) for node in derivation.postorder() if node.children)
    return "".join(x.upper() if isinstance(n.category, Conjunct) else x for x, n in letters)


def _with_marks(derivation: Derivation, header: dict[str, str]) -> Derivation:
    if "MARKS" not in header:
        return derivation
    marks, numbers = header["MARKS"], count()
    if len(marks) != len(_marks(derivation)) or marks.strip("lrLR"):
        raise InputError("the MARKS in the comment above do not fit this derivation")

    def restore(node: Derivation, children: list[Derivation]) -> Derivation:
        mark, category = marks[next(numbers)], node.category
        if mark.isupper() and isinstance(category, Functor):
            category = Conjunct(category.result)
        renamed = mark.isupper() or any(isinstance(c.category, Conjunct) for c in children)
        return branch(category, tuple(children), "" if renamed else node.rule, int(mark in "rR"))

    return derivation.fold(lambda node, _: node, restore)


def write(sentences: Iterable[Sentence]) -> Iterator[str]:
    yield _PREAMBLE
    for number, sentence in enumerate(sentences, 1):
        if (derivation := sentence.derivation) is None:
            yield f"% {format_header(sentence, with_words=True)}\n\n"
        else:
            header = format_header(sentence, with_words=False, MARKS=_marks(derivation))
            yield f"% {header}\nccg({number}{''.join(_pieces(sentence, derivation))}).\n\n"


def _pieces(sentence: Sentence, derivation: Derivation) -> Iterator[str]:
    tokens = to_tokens(sentence)
    for node, closes, depth, position in brackets(derivation):
        if closes:
            yield ")"
            continue
        yield ",\n" + " " * min(depth + 1, MAX_INDENT)
        category, rule = to_prolog(node.category), _CANDC_NAMES.get(node.rule, node.rule)
        if not node.children:
            yield f"t({category}, {', '.join(map(_quote, tokens[position]))})"
        elif rule in (rules.TYPE_CHANGE, "conj"):
            yield f"{rule}({category}, {to_prolog(node.children[-1].category)}"
        else:
            yield f"{rule}({category}"
