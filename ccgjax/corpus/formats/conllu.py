"""CoNLL-U: Universal Dependencies treebanks, and our own output, whose XPOS is a supertag."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from ccgjax.corpus.formats.fields import (
    UNKNOWN,
    errors_at,
    escape,
    is_plausible_category,
    is_usual_category,
    known_pos,
    pos_column,
    shown,
    supertag_column,
    unescape,
)
from ccgjax.corpus.formats.header import checked_head_rule
from ccgjax.corpus.sentence import Sentence, UdToken
from ccgjax.corpus.text import Line
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category
from ccgjax.grammar.heads import TREEBANK

_COLUMNS = 10
_MULTIWORD_OR_EMPTY_NODE = re.compile(r"\d+[-.]\d+")
_UNLABELLED_RELATIONS = frozenset({UNKNOWN, "root", "dep"})
_TOKEN_RANGE = re.compile(r"(?:^|\|)TokenRange=(\d{1,12}):(\d{1,12})")
_CANDIDATE = re.compile(r"(?:^|\|)Cand\d+=([^|]+):(\d+(?:\.\d+)?(?:e-?\d+)?)(?=\||$)")


@dataclass
class _Block:
    comments: dict[str, str] = field(default_factory=dict)
    lines: list[Line] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)


def read(lines: Iterable[Line]) -> Iterator[Sentence]:
    seen_supertags = False
    for block in _blocks(lines):
        with errors_at(block.lines[0].place):
            sentence = _sentence(block, seen_supertags)
        seen_supertags = sentence.supertags is not None
        yield sentence


def _blocks(lines: Iterable[Line]) -> Iterator[_Block]:
    """The numbering says where a sentence starts, so stray or missing blank lines do no harm."""
    block = _Block()
    for line in lines:
        text = line.text.lstrip()
        if not text:
            continue
        if text[0] == "#":
            key, _, value = (part.strip() for part in text[1:].partition("="))
            if block.rows:
                yield block
                block = _Block()
            block.comments[key] = unescape(value)
            if (key, value) == ("words", "0"):
                yield _Block(block.comments, [line])
                block = _Block()
            continue
        row = text.split("\t") if "\t" in text else text.split()
        if len(row) != _COLUMNS:
            cause = f"a CoNLL-U line has {_COLUMNS} tab-separated columns, but this has {len(row)}"
            raise InputError(cause, line.place)
        if " " in text:
            row = [cell.strip() for cell in row]
        if row[0] == "1" and block.rows:
            yield block
            block = _Block()
        if row[0] == str(len(block.rows) + 1):
            if not row[1]:
                raise InputError("the word is empty", line.place)
            block.lines.append(line)
            block.rows.append(row)
        elif not _MULTIWORD_OR_EMPTY_NODE.fullmatch(row[0]):
            cause = f"expected word number {len(block.rows) + 1}, but found {shown(row[0])}"
            raise InputError(cause, line.place)
    if block.rows:
        yield block


def _sentence(block: _Block, seen_supertags: bool) -> Sentence:
    columns = list(zip(*block.rows, strict=True)) or [()] * _COLUMNS
    _, words, lemmas, upos, xpos, features, _, relations, _, misc = columns
    has_supertags = bool(words) and _has_supertags(block, xpos, relations, seen_supertags)
    is_ud = not has_supertags and not set(relations) <= {UNKNOWN}
    return Sentence(
        words=tuple(map(unescape, words)),
        pos=known_pos(tuple(map(unescape, upos))),
        supertags=_supertags(block) if has_supertags else None,
        heads=_heads(block),
        head_rule=checked_head_rule(block.comments.get("head_rule", TREEBANK)),
        fallback=block.comments.get("fallback", ""),
        candidates=_candidates(misc),
        ud=tuple(map(UdToken, lemmas, upos, xpos, features, relations)) if is_ud else None,
        offsets=_offsets(misc),
        id=block.comments.get("sent_id", ""),
        place=block.lines[0].place,
        xpos=None if has_supertags else xpos,
        lemmas=None if set(lemmas) <= {UNKNOWN} else tuple(map(unescape, lemmas)),
    )


def _has_supertags(
    block: _Block, xpos: tuple[str, ...], relations: tuple[str, ...], seen_supertags: bool
) -> bool:
    """UD treebanks have XPOS tags such as S, N and PP, so atoms alone prove nothing."""
    if block.comments.get("xpos") == "supertag":
        return True
    if any(("/" in tag or "\\" in tag) and is_usual_category(tag) for tag in xpos):
        return 2 * sum(map(is_plausible_category, xpos)) > len(xpos)
    unlabelled = _UNLABELLED_RELATIONS.issuperset(relations) and block.rows[0][2] == UNKNOWN
    if seen_supertags or (unlabelled and any(map(is_usual_category, xpos))):
        return all(map(is_plausible_category, xpos))
    return False


def _supertags(block: _Block) -> tuple[Category, ...]:
    tags = []
    for line, row in zip(block.lines, block.rows, strict=True):
        with errors_at(line.place):
            tags.append(Category.parse(row[4]))
    return tuple(tags)


def _heads(block: _Block) -> tuple[int, ...] | None:
    if all(row[6] == UNKNOWN for row in block.rows):
        return None
    numbers = {str(number): number for number in range(len(block.rows) + 1)}
    for line, row in zip(block.lines, block.rows, strict=True):
        if row[6] not in numbers:
            cause = f"the head {shown(row[6])} is not a number from 0 to {len(block.rows)}"
            raise InputError(cause, line.place)
    return tuple(numbers[row[6]] for row in block.rows)


def _offsets(misc: tuple[str, ...]) -> tuple[tuple[int, int], ...] | None:
    offsets = []
    for cell in misc:
        if not (match := _TOKEN_RANGE.search(cell)):
            return None
        offsets.append((int(match[1]), int(match[2])))
    return tuple(offsets) or None


def _candidates(misc: tuple[str, ...]) -> tuple[tuple[tuple[Category, float], ...], ...] | None:
    if not any("Cand1=" in cell for cell in misc):
        return None
    found = map(_CANDIDATE.findall, misc)
    return tuple(tuple((Category.parse(tag), float(p)) for tag, p in pairs) for pairs in found)


def write(sentences: Iterable[Sentence]) -> Iterator[str]:
    for sentence in sentences:
        comments = {
            "sent_id": sentence.id,
            "text": " ".join(sentence.words),
            "xpos": "supertag" if sentence.supertags else "",
            "head_rule": sentence.head_rule if sentence.heads else "",
            "fallback": sentence.fallback,
            "words": "" if sentence.words else "0",
        }
        lines = [f"# {key} = {escape(value, '')}" for key, value in comments.items() if value]
        yield "\n".join([*lines, *_rows(sentence)]) + "\n\n"


def _rows(sentence: Sentence) -> Iterator[str]:
    pos, supertags = pos_column(sentence, UNKNOWN), supertag_column(sentence)
    for i, word in enumerate(sentence.words):
        ud = sentence.ud[i] if sentence.ud else UdToken(*[UNKNOWN] * 5)
        head, relation = UNKNOWN, UNKNOWN
        if sentence.heads:
            head = str(sentence.heads[i])
            relation = "dep" if ud.relation in (UNKNOWN, "root") else ud.relation
            relation = "root" if head == "0" else relation
        xpos = sentence.xpos[i] if sentence.xpos else ud.xpos
        cells = (
            str(i + 1),
            escape(word, "") or UNKNOWN,
            escape(sentence.lemmas[i], "") if sentence.lemmas else ud.lemma,
            escape(pos[i], ""),
            supertags[i] if sentence.supertags else escape(xpos, ""),
            ud.features,
        )
        yield "\t".join((*cells, head, relation, UNKNOWN, _misc(sentence, i)))


def _misc(sentence: Sentence, i: int) -> str:
    candidates = enumerate(sentence.candidates[i] if sentence.candidates else (), 1)
    items = [f"Cand{rank}={tag}:{probability:.6g}" for rank, (tag, probability) in candidates]
    if sentence.offsets:
        items.append("TokenRange={}:{}".format(*sentence.offsets[i]))
    return "|".join(items) or UNKNOWN
