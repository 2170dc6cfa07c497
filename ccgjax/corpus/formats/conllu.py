"""CoNLL-U: Universal Dependencies treebanks, and our own output, whose XPOS is a supertag.

CoNLL-U Plus, CoNLL-X and depccg's `conll` are read too.
"""

import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from ccgjax.corpus.formats import auto
from ccgjax.corpus.formats.fields import (
    UNKNOWN,
    errors_at,
    escape,
    is_plausible_category,
    is_usual_category,
    known_pos,
    shown,
    supertag_column,
    unescape,
)
from ccgjax.corpus.formats.header import checked_head_rule
from ccgjax.corpus.nbest import ranked
from ccgjax.corpus.pos_tags import UNIVERSAL, universal_tags
from ccgjax.corpus.sentence import Multiword, Sentence, UdToken
from ccgjax.corpus.text import Line
from ccgjax.errors import InputError
from ccgjax.grammar.category import Category
from ccgjax.grammar.heads import TREEBANK

_log = logging.getLogger(__name__)

_COLUMNS = ("ID", "FORM", "LEMMA", "UPOS", "XPOS", "FEATS", "HEAD", "DEPREL", "DEPS", "MISC")
_SIGNATURE = re.compile(
    r"\d+([-.]\d+)?(\t[^\t]*){7}|1(-\d+)?( +\S+){5} +(\d+|_)( +\S+){2} +(_|\S+=\S+)$"
    r"|# words = 0$|#\s*global\.columns\s*="
)
_MULTIWORD_OR_EMPTY_NODE = re.compile(r"(\d{1,9})([-.])(\d{1,9})")
_UNLABELLED_RELATIONS = frozenset({UNKNOWN, "root", "dep"})
_SPACE_TAGS = frozenset({"SPACE", "_SP"})
_TOKEN_RANGE = re.compile(r"(?:^|\|)TokenRange=(\d{1,12}):(\d{1,12})")
_XPOS = re.compile(r"(?:^|\|)XPOS=([^|]+)")
_CANDIDATE = re.compile(r"(?:^|\|)Cand\d+=([^|]+):(\d+(?:\.\d+)?(?:e-?\d+)?)(?=\||$)")
_NO_SPACE = "SpaceAfter=No"

_CLITIC = re.compile(r"['’]?[A-Za-z]")
# The items of MISC that are written from the sentence's own fields.
_OWN_ITEM = re.compile(r"(SpaceAfter|TokenRange|XPOS|Cand\d+)=|_?$")


@dataclass
class _Block:
    comments: dict[str, str] = field(default_factory=dict)
    lines: list[Line] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    # Each with its MISC.
    multiwords: list[tuple[Multiword, str]] = field(default_factory=list)


def recognises(sample: Sequence[str]) -> bool:
    return any(map(_SIGNATURE.match, sample))


def read(lines: Iterable[Line]) -> Iterator[Sentence]:
    seen_supertags = seen_spaces = False
    for block in _blocks(lines):
        if space := next((i + 1 for i, row in enumerate(block.rows) if not row[1]), None):
            if not seen_spaces:
                place = block.lines[space - 1].place
                _log.warning("%s: skipped a token of white space, and any later ones", place)
            block, seen_spaces = _without_spaces(block), True
            if not block.rows:
                continue
        with errors_at(block.lines[0].place):
            is_depccg = bool(block.rows) and block.rows[0][9].startswith(("(<T ", "(<L "))
            sentence = _from_depccg(block) if is_depccg else _sentence(block, seen_supertags)
        seen_supertags = sentence.supertags is not None
        yield sentence


def _blocks(lines: Iterable[Line]) -> Iterator[_Block]:
    """The numbering says where a sentence starts, so stray or missing blank lines do no harm."""
    block = _Block()
    columns: tuple[str, ...] = _COLUMNS
    for line in _with_line_end_tokens(lines):
        text = line.text.lstrip()
        if text[0] == "#":
            key, _, value = (part.strip() for part in text[1:].partition("="))
            if block.rows:
                yield block
                block = _Block()
            block.comments[key] = unescape(value)
            if key == "global.columns":
                columns = _declared_columns(value, line.place)
            if (key, value) == ("words", "0"):
                yield _Block(block.comments, [line])
                block = _Block()
            continue
        row = _row(text, columns, line.place)
        if block.rows and (row[0] == "1" or row[0].startswith("1-")):
            yield block
            block = _Block()
        if row[0] == str(len(block.rows) + 1):
            block.lines.append(line)
            block.rows.append(row)
        elif not (match := _MULTIWORD_OR_EMPTY_NODE.fullmatch(row[0])):
            cause = f"expected word number {len(block.rows) + 1}, but found {shown(row[0])}"
            raise InputError(cause, line.place)
        elif match[2] == "-" and row[1]:
            multiword = Multiword(int(match[1]) - 1, int(match[3]), unescape(row[1]))
            block.multiwords.append((multiword, row[9]))
    if block.rows:
        yield block


def _with_line_end_tokens(lines: Iterable[Line]) -> Iterator[Line]:
    """Skips blank lines, and mends the row of a spaCy token that is itself a line end."""
    content = (line for line in lines if line.text.strip())
    for line in content:
        if line.text.strip().isdigit() and (rest := next(content, None)):
            cells = rest.text.lstrip().split("\t")
            if not _SPACE_TAGS.isdisjoint(cells[:2]):
                line = line._replace(text="\t".join([line.text.strip(), " ", " ", *cells]))
            else:
                yield line
                line = rest
        yield line


def _declared_columns(value: str, place: str) -> tuple[str, ...]:
    columns = tuple(value.split())
    if missing := [name for name in ("ID", "FORM") if name not in columns]:
        raise InputError(f"global.columns names no {missing[0]} column", place)
    return columns


def _row(text: str, columns: tuple[str, ...], place: str) -> list[str]:
    """The ten usual cells. The word of a white space token is empty."""
    row = text.split("\t") if "\t" in text else text.split()
    if len(row) > len(columns) == len(_COLUMNS) and not "".join(row[1:-7]).strip():
        row[1:-7] = "", ""  # the token is a tab
    if len(row) != len(columns):
        kind = "a CoNLL-U line has" if columns == _COLUMNS else "global.columns names"
        cause = f"{kind} {len(columns)} tab-separated columns, but this has {len(row)}"
        raise InputError(cause, place)
    if " " in text:
        row = [cell.strip() for cell in row]
    if columns != _COLUMNS:
        cells = dict(zip(columns, row, strict=True))
        row = [cells.get(name, UNKNOWN) for name in _COLUMNS]
    if not row[1] and _SPACE_TAGS.isdisjoint(row[3:5]) and "\t \t" not in text:
        raise InputError("the word is empty", place)
    return row


def _without_spaces(block: _Block) -> _Block:
    """What hung from a space hangs from the space's head."""
    heads = _heads(block)
    kept = [i for i, row in enumerate(block.rows) if row[1]]
    numbers = {0: 0} | {i + 1: number for number, i in enumerate(kept, 1)}
    rows = [list(block.rows[i]) for i in kept]
    for i, row in zip(kept, rows, strict=True):
        if heads:
            head, passed = heads[i], set()
            while head not in numbers and head not in passed:
                passed.add(head)
                head = heads[head - 1]
            row[6], row[8] = str(numbers.get(head, 0)), UNKNOWN
        if i + 1 < len(block.rows) and i + 2 not in numbers:
            row[9] = "|".join(x for x in row[9].split("|") if x != _NO_SPACE) or UNKNOWN
    return _Block(block.comments, [block.lines[i] for i in kept], rows)


def _from_depccg(block: _Block) -> Sentence:
    """Its last column is the AUTO derivation, a piece for each word."""
    pieces = (line._replace(text=row[9]) for line, row in zip(block.lines, block.rows, strict=True))
    sentence, *others = auto.read(pieces)
    if others or len(sentence.words) not in (0, len(block.rows)):
        raise InputError("the last column does not hold one derivation of these words")
    lemmas = tuple(row[2] for row in block.rows) if sentence.words else ()
    has_lemmas = not set(lemmas) <= {UNKNOWN, "XX"}
    return replace(sentence, id=block.comments.get("ID", ""), lemmas=lemmas if has_lemmas else None)


def _sentence(block: _Block, seen_supertags: bool) -> Sentence:
    columns = list(zip(*block.rows, strict=True)) or [()] * len(_COLUMNS)
    _, words, lemmas, upos, xpos, features, _, relations, enhanced, misc = columns
    has_supertags = bool(words) and _has_supertags(block, xpos, relations, seen_supertags)
    is_ud = not has_supertags and not set(relations) <= {UNKNOWN}
    is_labelled = not _UNLABELLED_RELATIONS.issuperset(relations)
    tokens = map(UdToken, lemmas, upos, xpos, features, relations, enhanced, misc)
    fine = _displaced_xpos(misc) if has_supertags else tuple(map(unescape, xpos))
    # We write a UPOS even where none was given, and then say what the POS tags were.
    source = block.comments.get("pos", "upos")
    pos = {"xpos": fine or (), "none": ()}.get(source, tuple(map(unescape, upos)))
    multiwords = _multiwords(block)
    return Sentence(
        words=tuple(map(unescape, words)),
        pos=known_pos(pos),
        supertags=_supertags(block) if has_supertags else None,
        heads=_heads(block),
        head_rule=checked_head_rule(block.comments.get("head_rule", TREEBANK)),
        fallback=block.comments.get("fallback", ""),
        candidates=_candidates(misc),
        ud=tuple(tokens) if is_ud else None,
        offsets=_offsets(misc),
        id=block.comments.get("sent_id", ""),
        place=block.lines[0].place,
        xpos=fine,
        lemmas=None if set(lemmas) <= {UNKNOWN} else tuple(map(unescape, lemmas)),
        upos=upos if UNIVERSAL.issuperset(upos) and set(upos) - {"X"} else None,
        relations=relations if has_supertags and is_labelled else None,
        space_after=_space_after(misc, multiwords),
        multiwords=tuple(multiwords),
    )


def _displaced_xpos(misc: tuple[str, ...]) -> tuple[str, ...] | None:
    tags = tuple(unescape(match[1]) if (match := _XPOS.search(cell)) else UNKNOWN for cell in misc)
    return None if set(tags) <= {UNKNOWN} else tags


def _multiwords(block: _Block) -> dict[Multiword, str]:
    """Those that fit the words, each with its MISC."""
    kept, end = {}, 0
    for token, misc in block.multiwords:
        if end <= token.start < token.end - 1 < len(block.rows):
            kept[token], end = misc, token.end
    return kept


def _space_after(
    misc: tuple[str, ...], multiwords: dict[Multiword, str]
) -> tuple[bool, ...] | None:
    spaces = [_NO_SPACE not in cell for cell in misc]
    for (start, end, _), cell in multiwords.items():
        spaces[start:end] = [False] * (end - start - 1) + [_NO_SPACE not in cell]
    return None if all(spaces) else tuple(spaces)


def _has_supertags(
    block: _Block, xpos: tuple[str, ...], relations: tuple[str, ...], seen_supertags: bool
) -> bool:
    """UD treebanks have XPOS tags such as S, N and PP, so atoms alone prove nothing."""
    if block.comments.get("xpos") == "supertag":
        return True
    if block.comments.get("pos") == "xpos":
        return False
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
    """The output passes level 2 of the Universal Dependencies validator."""
    best = ""
    for sentence, _, rank in ranked(sentences):
        best = sentence.id if rank == 1 else best
        # An id must be unique, and other parsers repeat it down an n-best list.
        name = f"{best}.{rank}" if rank > 1 and sentence.id == best else sentence.id
        yield _record(sentence, escape(name))


def _record(sentence: Sentence, name: str) -> str:
    spaces, relations = _written_spaces(sentence), _relations(sentence)
    tokens = _written_tokens(sentence, spaces)
    upos, xpos = universal_tags(sentence, relations), _xpos(sentence)
    text = "".join(token.form + " " * spaces[token.end - 1] for token in tokens)
    comments = {
        "sent_id": name,
        "text": escape(text.rstrip(" "), ""),
        "pos": _source_of_pos(sentence, upos, xpos),
        "xpos": "supertag" if sentence.supertags else "",
        "head_rule": sentence.head_rule if sentence.heads else "",
        "fallback": escape(sentence.fallback, ""),
        "words": "" if sentence.words else "0",
    }
    lines = [f"# {key} = {value}" for key, value in comments.items() if value]
    supertags = supertag_column(sentence)
    for start, end, form in tokens:
        spacing = [] if spaces[end - 1] else ["SpaceAfter=No"]
        if end - start > 1:
            cells = [f"{start + 1}-{end}", _cell(form), *[UNKNOWN] * 7]
            lines.append("\t".join([*cells, "".join(spacing) or UNKNOWN]))
            spacing = []
        for i in range(start, end):
            ud = sentence.ud[i] if sentence.ud else None
            cells = [
                str(i + 1),
                _cell(sentence.words[i]),
                _cell(sentence.lemmas[i]) if sentence.lemmas else ud.lemma if ud else UNKNOWN,
                upos[i],
                supertags[i] if sentence.supertags else escape(xpos[i]) or UNKNOWN,
                ud.features if ud else UNKNOWN,
                str(sentence.heads[i]) if sentence.heads else UNKNOWN,
                relations[i],
                UNKNOWN,
                "|".join([*spacing, *_misc(sentence, i, xpos[i])]) or UNKNOWN,
            ]
            lines.append("\t".join(cells))
    return "\n".join(lines) + "\n\n"


def _cell(text: str) -> str:
    return escape(text, "") or UNKNOWN


def _xpos(sentence: Sentence) -> tuple[str, ...]:
    listed = sentence.xpos or [token.xpos for token in sentence.ud or ()]
    other = None if UNIVERSAL.issuperset(sentence.pos or ()) else sentence.pos
    return known_pos(listed) or other or (UNKNOWN,) * len(sentence.words)


def _source_of_pos(sentence: Sentence, upos: tuple[str, ...], xpos: tuple[str, ...]) -> str:
    """Says where `pos` is, if not in UPOS, so that a guessed UPOS is not read back as given."""
    if sentence.pos is None:
        return "none" if sentence.words else ""
    return "xpos" if upos != sentence.pos == xpos else ""


def _relations(sentence: Sentence) -> list[str]:
    if not sentence.heads:
        return [UNKNOWN] * len(sentence.words)
    given = sentence.relations or [token.relation for token in sentence.ud or ()]
    return [
        "root" if head == 0 else "dep" if label in (UNKNOWN, "root", "") else escape(label)
        for head, label in zip(sentence.heads, given or [""] * len(sentence.words), strict=True)
    ]


def _written_spaces(sentence: Sentence) -> Sequence[bool]:
    if sentence.space_after or not sentence.offsets:
        return sentence.space_after or [True] * len(sentence.words)
    return [*(before[1] != after[0] for before, after in pairwise(sentence.offsets)), True]


def _written_tokens(sentence: Sentence, spaces: Sequence[bool]) -> list[Multiword]:
    """The tokens of the text. Where the input lists none, a clitic and its host make one."""
    listed = {token.start: token for token in sentence.multiwords}
    tokens: list[Multiword] = []
    for i, word in enumerate(sentence.words):
        if tokens and i < tokens[-1].end:
            continue
        is_attached = i > 0 and not spaces[i - 1] and sentence.space_after is None
        if is_attached and _CLITIC.match(word) and tokens[-1].form[-1:].isalpha():
            tokens[-1] = Multiword(tokens[-1].start, i + 1, tokens[-1].form + word)
        else:
            tokens.append(listed.get(i) or Multiword(i, i + 1, word or UNKNOWN))
    return tokens


def _misc(sentence: Sentence, i: int, xpos: str) -> Iterator[str]:
    if sentence.ud:
        yield from (item for item in sentence.ud[i].misc.split("|") if not _OWN_ITEM.match(item))
    if sentence.supertags and xpos != UNKNOWN:
        yield f"XPOS={escape(xpos, ' |')}"
    for rank, (tag, p) in enumerate(sentence.candidates[i] if sentence.candidates else (), 1):
        yield f"Cand{rank}={tag}:{p:.6g}"
    if sentence.offsets:
        yield "TokenRange={}:{}".format(*sentence.offsets[i])
