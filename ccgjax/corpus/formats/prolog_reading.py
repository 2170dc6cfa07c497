"""Reads `ccg` terms, in the dialects of C&C, EasyCCG, LangPro and the Parallel Meaning Bank."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from ccgjax.corpus.formats.fields import Token, from_tokens, shown
from ccgjax.corpus.formats.trees import OpenNode
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line
from ccgjax.errors import InputError
from ccgjax.grammar import rules
from ccgjax.grammar.category import Category
from ccgjax.grammar.combinators import COMBINATORS
from ccgjax.grammar.derivation import Derivation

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


class Terms:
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
