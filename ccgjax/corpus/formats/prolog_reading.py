"""Reads `ccg` terms, in the dialects of C&C, LangPro and the Parallel Meaning Bank."""

import re
from dataclasses import replace

from ccgjax.corpus.formats.fields import Token, from_tokens, shown
from ccgjax.corpus.formats.trees import OpenNode
from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.grammar import rules
from ccgjax.grammar.category import Category
from ccgjax.grammar.combinators import COMBINATORS
from ccgjax.grammar.derivation import Derivation

_UNARY_RULES = (rules.TYPE_CHANGE, rules.TYPE_RAISING)
_BINARY_RULES = (*COMBINATORS, rules.LEFT_TYPE_CHANGE, rules.RIGHT_TYPE_CHANGE, rules.UNLICENSED)
_ALIASES = {"bx": "bxc", "fx": "fxc", "gbx": "gbxc", "gfx": "gfxc", "ftr": "tr", "btr": "tr"}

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
