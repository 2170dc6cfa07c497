"""Writes CoNLL-U that passes level 2 of the Universal Dependencies validator."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from ccgjax.corpus.formats.fields import UNKNOWN, escape, known_pos, supertag_column
from ccgjax.corpus.nbest import ranked
from ccgjax.corpus.pos_tags import UNIVERSAL, universal_tags
from ccgjax.corpus.sentence import Multiword, Sentence

_CLITIC = re.compile(r"['’]?[A-Za-z]")
# The items of MISC that are written from the sentence's own fields.
_OWN_ITEM = re.compile(r"(SpaceAfter|TokenRange|XPOS|Cand\d+)=|_?$")


def write(sentences: Iterable[Sentence]) -> Iterator[str]:
    best = ""
    for sentence, _, rank in ranked(sentences):
        best = sentence.id if rank == 1 else best
        # An id must be unique, and other parsers repeat it down an n-best list.
        name = f"{best}.{rank}" if rank > 1 and sentence.id == best else sentence.id
        yield _record(sentence, escape(name))


def _record(sentence: Sentence, name: str) -> str:
    spaces, relations = _space_after(sentence), _relations(sentence)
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


def _space_after(sentence: Sentence) -> Sequence[bool]:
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
