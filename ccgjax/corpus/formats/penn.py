"""The Penn Treebank's brackets. They are not CCG, so only the words and POS tags are read."""

import logging
import re
from collections.abc import Iterable, Iterator, Sequence

from ccgjax.corpus.formats.fields import known_pos, shown
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line
from ccgjax.errors import InputError

_log = logging.getLogger(__name__)

_START = re.compile(r"(\(\s*)?(\([A-Z][\w=$-]*+\s*){2}")
_OPENING = re.compile(r"\((ROOT|TOP)$|\(\s*\((S[A-Z]*|NP|FRAG)[\w-]*$")
_LEAF = re.compile(r"\((?P<pos>[^\s()]++)\s+(?P<word>[^\s()]++)\s*\)")
_PIECE = re.compile(rf"\s*+(?:{_LEAF.pattern}|(?P<open>\()\s*+[^\s()]*+|\))")
_EMPTY_ELEMENT = "-NONE-"


def recognises(sample: Sequence[str]) -> bool:
    text = " ".join(line for line in sample if not line.startswith(("#", "*")))
    return any(map(_OPENING.match, sample)) or bool(_START.match(text) and _LEAF.search(text))


def read(lines: Iterable[Line]) -> Iterator[Sentence]:
    leaves: list[tuple[str, str]] = []
    depth, place, is_first = 0, "", True
    for line in lines:
        if not depth and line.text.lstrip().startswith(("#", "*")):
            continue
        at = 0
        while piece := _PIECE.match(line.text, at):
            at, place = piece.end(), place if depth else line.place
            if not piece["word"]:
                depth += 1 if piece["open"] else -1
            elif piece["pos"] != _EMPTY_ELEMENT:
                leaves.append((piece["word"], piece["pos"]))
            if depth < 0:
                raise InputError("a ')' closes nothing", line.place)
            if not depth and leaves:
                if is_first:
                    _log.warning("%s: of Penn trees, only the words and POS tags are read", place)
                words, pos = zip(*leaves, strict=True)
                yield Sentence(words, known_pos(pos), place=place)
                leaves, is_first = [], False
        if rest := line.text[at:].strip():
            cause = f"expected (LABEL ...) or (POS word), but found {shown(rest)}"
            raise InputError(cause, line.place)
    if depth:
        raise InputError(f"the tree lacks {depth} closing ')'", place)
