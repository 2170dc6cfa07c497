"""Derivations as Prolog terms: those of C&C, EasyCCG, LangPro and the Parallel Meaning Bank.

The terms have no head marks and no `X[conj]`. We keep both in a comment before each term.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import count

from ccgjax.corpus.formats import langpro
from ccgjax.corpus.formats.fields import Token, errors_at, from_tokens, shown, to_tokens
from ccgjax.corpus.formats.header import format_header, from_header, parse_header, with_header
from ccgjax.corpus.formats.trees import MAX_INDENT, OpenNode, brackets, branch, printed_rule
from ccgjax.corpus.nbest import own_number, ranked
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line
from ccgjax.errors import InputError
from ccgjax.grammar import rules
from ccgjax.grammar.category import (
    Atom,
    Category,
    Conjunct,
    Functor,
    as_functor,
    atoms,
    map_atoms,
    to_prolog,
)
from ccgjax.grammar.combinators import COMBINATORS
from ccgjax.grammar.derivation import Derivation
from ccgjax.grammar.heads import FUNCTOR, with_functor_heads
from ccgjax.grammar.rules import TYPE_CHANGE
from ccgjax.grammar.unification import is_type_raised

_PREAMBLE = r""":- op(601, xfx, (/)).
:- op(601, xfx, (\)).
:- multifile ccg/2, id/2.
:- discontiguous ccg/2, id/2.

"""


_OTHER_CLAUSE = re.compile(r"(:-|(id|sen_id)\().*\.|[%#].*|")
_SIGNATURE = re.compile(
    r":-\s*(op\(|multifile |discontiguous |dynamic \(?(ccg|w)/)|% ID=\S+ PARSER=ccgjax "
    r"|ccg\(\s*\w+\s*,(\s*\w+\s*,)?\s*($|\w+\()"
)
_HEADER = re.compile(r"%\s*(ID=\S+ PARSER=ccgjax .*)")

_UNARY_RULES = (rules.TYPE_CHANGE, rules.TYPE_RAISING)
_BINARY_RULES = (*COMBINATORS, rules.LEFT_TYPE_CHANGE, rules.RIGHT_TYPE_CHANGE, rules.UNLICENSED)
_ALIASES = {
    "lex": "lx",
    "bx": "bxc",
    "fx": "fxc",
    "gbx": "gbxc",
    "gfx": "gfxc",
    "ftr": "tr",
    "btr": "tr",
}

_GAP = r"(?:\s|%[^\n]*+)*+"
_QUOTED = r"'(?:[^'\\\n]|\\.|'')*+'"
# SWI-Prolog quotes an atom only where it must, and brackets an operator.
_BRACKETED = r"\([^\s'()]++\)|\[\]"
_ATOM = rf"{_QUOTED}|{_BRACKETED}|[^\s,'()\[\]]++"
# A comma is a category where an atom is due.
_CATEGORY = rf"(?:[^,'\n]|{_QUOTED}|(?<=[(/\\]),)++"
# EasyCCG quotes categories, and escapes nothing. Of several, the last is the node's own.
_EASYCCG_NODE = r"(?P<named>[a-z]\w*+)\((?:\s*'(?P<last>[^'\s]++)'\s*,)++(?=\s*+[a-z]\w*+\()"
_EASYCCG_LEAF = r"lf\(\s*\w+\s*,\s*\d+\s*,\s*'(?P<leaf>[^'\s]++)'\s*\)"
_WORD_CLAUSE = re.compile(
    r"\s*w\(\s*(\w+)\s*,\s*(\d+)\s*,\s*" + r"(?>'(.*?)',\s*(?='))" * 5 + r"'.*'\)\."
)
_START = re.compile(rf"ccg\(\s*(?P<id>\w+|{_QUOTED})\s*,(?:\s*\w+\s*,)?")
_END = re.compile(rf"{_GAP}\){_GAP}\.{_GAP}")
_PIECE = re.compile(
    rf"{_GAP}(?:(?P<close>\))|,?{_GAP}(?:"
    rf"t\(\s*+(?P<tag>{_CATEGORY}),\s*(?P<word>{_ATOM})"
    rf"(?P<rest>(?:[^'()]|{_QUOTED}|{_BRACKETED})*+)\)"
    rf"|{_EASYCCG_LEAF}|{_EASYCCG_NODE}"
    rf"|(?!t\()(?P<rule>[a-z]\w*+)\(\s*+(?P<parent>{_CATEGORY}),"
    rf"(?:(?!{_GAP}\w+\()\s*+(?:,|{_CATEGORY}),)?))"
)
_ARGUMENT = re.compile(rf"(?:(\w++)\s*:\s*)?({_ATOM})")

_CANDC_NAMES = {"mconj": "conj", "coord": "ba"}
_SECOND_DEGREE = ("gfc", "gbc", "gfxc", "gbxc")
_S = Atom("S")


def recognises(sample: Sequence[str]) -> bool:
    return any(map(_SIGNATURE.match, sample))


def read(lines: Iterable[Line]) -> Iterator[Sentence]:
    """In EasyCCG's dialect a term has no words: `w` clauses follow it."""
    waiting: Sentence | None = None
    clauses: list[Line] = []
    for item in _terms_and_words(lines):
        if isinstance(item, Line):
            clauses += [item] if waiting else []
            continue
        if waiting:
            yield with_words(waiting, clauses)
        waiting, clauses = item if item.derivation and "" in item.words else None, []
        if waiting is None:
            yield item
    if waiting:
        yield with_words(waiting, clauses)


def _terms_and_words(lines: Iterable[Line]) -> Iterator[Sentence | Line]:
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
        elif text.startswith("w(") and text.endswith(")."):
            yield line
        elif not _OTHER_CLAUSE.fullmatch(text):
            raise InputError(f"expected a term ccg(...), but found {shown(text)}", line.place)
    if term:
        yield from _read_terms(term, header)


def _read_terms(lines: list[Line], header: dict[str, str]) -> Iterator[Sentence]:
    terms = _Terms("\n".join(line.text for line in lines).lstrip())
    while terms.at < len(terms.text):
        try:
            sentence, derivation = langpro.restored(*terms.read_term(), header)
            derivation = _with_marks(with_functor_heads(derivation), header)
            sentence = with_header(sentence.with_derivation(derivation, FUNCTOR), header)
        except InputError as error:
            line = lines[terms.text.count("\n", 0, terms.at)]
            raise InputError(error.cause, line.place) from None
        number = 0 if header else own_number(sentence) or 0
        yield replace(sentence, place=lines[0].place, number=number)
        header = {}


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
    for sentence, number, _ in ranked(sentences):
        if (derivation := sentence.derivation) is None:
            yield f"% {format_header(sentence, with_words=True)}\n\n"
            continue
        tokens, tree, changes = langpro.adapted(to_tokens(sentence), derivation, sentence.head_rule)
        header = format_header(sentence, with_words=False, MARKS=_marks(derivation), **changes)
        yield f"% {header}\nccg({number}{''.join(_term_pieces(tokens, tree))}).\n\n"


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

    def read_term(self) -> tuple[Sentence, Derivation]:
        """The tokens, and a derivation without head marks."""
        name = _unquote(self.take(_START, "ccg(number, ...")["id"])
        leaves: list[re.Match[str]] = []
        derivation = self.read_derivation(leaves)
        self.take(_END, "').' to end the term")
        tokens, offsets = zip(*map(_token, leaves), strict=True)
        sentence = replace(from_tokens(tokens), offsets=offsets if all(offsets) else None, id=name)
        return sentence, derivation

    def read_derivation(self, leaves: list[re.Match[str]]) -> Derivation:
        open_nodes: list[OpenNode] = []
        while True:
            piece = self.take(_PIECE, "rule(category, ...), t(category, 'word', ...) or ')'")
            if rule := piece["rule"] or piece["named"]:
                category = piece["parent"] or piece["last"]
                open_nodes.append(_open_node(_ALIASES.get(rule, rule), category))
                continue
            if piece["word"] or piece["leaf"]:
                if piece["word"] and not _unquote(piece["word"]).strip():
                    raise InputError("a word is empty")
                leaves.append(piece)
                node = Derivation(_category(piece["tag"] or piece["leaf"]))
            elif open_nodes:
                node = open_nodes.pop().close()
            else:
                raise InputError("the term holds no derivation")
            if not open_nodes:
                return node
            open_nodes[-1].children.append(node)


def with_words(sentence: Sentence, clauses: Sequence[Line]) -> Sentence:
    """Fills in the words of a term from its `w` clauses."""
    tokens: list[Token] = []
    for line in clauses:
        match, number = _WORD_CLAUSE.fullmatch(line.text), str(len(tokens) + 1)
        if not match or match.group(1, 2) != (sentence.id, number) or not match[3].strip():
            expected = f"w({sentence.id}, {number}, 'word', 'lemma', 'POS', ...)"
            raise InputError(f"expected {expected}, but found {shown(line.text)}", line.place)
        # C&C escapes quotes and EasyCCG does not. It writes Java's null for a missing tag.
        word, lemma, *tags = (re.sub(r"\\([\\'])", r"\1", cell) for cell in match.groups()[2:])
        tokens.append(Token(word, lemma, *("" if tag == "null" else tag for tag in tags)))
    if len(tokens) != len(sentence.words):
        cause = f"the term has {len(sentence.words)} leaves, but {len(tokens)} w clauses follow it"
        raise InputError(cause, sentence.place)
    found = from_tokens(tokens)
    columns = ("words", "pos", "lemmas", "chunks", "entities")
    return replace(sentence, **{name: getattr(found, name) for name in columns})


@lru_cache(maxsize=1 << 14)
def _category(text: str) -> Category:
    """SWI-Prolog spaces operators, quotes punctuation and names variables `A`, `B`, ..."""
    text = re.sub(r"\s*([/\\:()])\s*", r"\1", text)
    text = re.sub(r"(?<![^(/\\])'([^']+)'", r"\1", text)
    return Category.parse(re.sub(r"(?<=[a-z]):[A-Z]\d*\b", "", text))


def _open_node(rule: str, category: str) -> OpenNode:
    children = 1 if rule in _UNARY_RULES else 2 if rule in _BINARY_RULES else None
    return OpenNode(_category(category), rule if children else "", 0, children)


def _token(leaf: re.Match[str]) -> tuple[Token, tuple[int, int] | None]:
    """A leaf's columns and offsets, in any of the dialects."""
    if leaf["leaf"]:
        return Token(""), None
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
        return atom[1:-1] if atom.startswith("(") else atom
    return re.sub(r"\\(.)|'(')", lambda match: match[1] or match[2], atom[1:-1])


def _term_pieces(tokens: Sequence[Token], derivation: Derivation) -> Iterator[str]:
    """What follows `ccg(number`, up to the last bracket, as C&C writes it for LangPro."""
    variables = count(1)
    parts = (atom for tag in derivation.supertags() for atom in atoms(tag))
    has_features = any(atom.name == "S" and atom.feature for atom in parts)

    def written(category: Category) -> str:
        category = as_functor(category)
        return to_prolog(_with_variable(category, variables) if has_features else category)

    for node, closes, depth, position in brackets(derivation):
        if closes:
            yield ")"
            continue
        yield ",\n" + " " * min(depth + 1, MAX_INDENT)
        category, rule = written(node.category), _CANDC_NAMES.get(node.rule) or printed_rule(node)
        if not node.children:
            yield f"t({category}, {', '.join(map(_quote, tokens[position]))})"
        elif rule in (TYPE_CHANGE, "conj"):
            yield f"{rule}({category}, {written(node.children[-1].category)}"
        else:
            yield f"{rule}({category}, 2" if rule in _SECOND_DEGREE else f"{rule}({category}"


def _with_variable(category: Category, variables: Iterator[int]) -> Category:
    """For categories to unify as terms, an S that passes on its feature needs a variable."""
    if not isinstance(category, Functor) or _S not in atoms(category):
        return category
    if category.result == category.argument or is_type_raised(category):
        shared = Atom("S", f"_{next(variables)}")
        return map_atoms(category, lambda atom: shared if atom == _S else atom)
    return Functor(_with_variable(category.result, variables), category.slash, category.argument)


def _quote(text: str) -> str:
    return "'" + re.sub(r"[\\']", r"\\\g<0>", re.sub(r"[\n\r]", " ", text)) + "'"
