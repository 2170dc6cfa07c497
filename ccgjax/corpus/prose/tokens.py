"""Splits a line into Penn Treebank tokens. Which stops are abbreviations' is decided later."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import chain, islice, pairwise

from ccgjax.corpus.text import Line, raw_places

Span = tuple[int, int]

STOPS = ".!?…‽。！？．｡؟۔।॥։።፧။។᠃᙮"
SMILEY = r"[:;]-?[()DP]|<3"
FOOTNOTE = r"\[\d{1,3}\]|[⁰¹²³⁴-⁹]+"
SOFT_HYPHEN = "\u00ad"
_TOKENS_AT_ONCE = 8192


def _combining_marks() -> str:
    """`\\w` leaves out the vowel signs of Arabic and Indic scripts."""
    blocks = (0x300, 0x20E0), (0x2CEF, 0x309B), (0xA66F, 0xAC00), (0x11000, 0x11400)
    codes = chain(*(range(*block) for block in blocks), [0xFB1E], range(0x1E944, 0x1E94B))
    return "".join(mark for mark in map(chr, codes) if unicodedata.category(mark)[0] == "M")


_LETTER = rf"[\w{_combining_marks()}{SOFT_HYPHEN}\u200c\u200d]"
_PICTURE_MODIFIER = r"[\ufe0f\U0001f3fb-\U0001f3ff\U000e0020-\U000e007f]"
_PICTURE = rf"[©®™‼⁉\u2190-\u2bff\U0001f000-\U0001faff]{_PICTURE_MODIFIER}*"
_CLITIC = r"['’](?i:s|m|d|re|ve|ll)"
_NEGATED = "do|does|did|is|are|was|were|has|have|had|could|would|should"
_ALTERNATIVES = [
    # Nine tokens in ten are settled here, which saves trying all the rest.
    r"[A-Za-z]++(?= (?!['’])|[,.] |\.?$)|[,.](?= |$)",
    rf"(?P<torn>(?i:{_NEGATED}|ca|wo|sha|ai|must|need))(?i:n(?: ['’] ?|['’] )t)(?![\w'’])",
    r"(?P<spaced>(?<=\w )['’] (?:s|m|d|re|ve|ll)(?![\w.-]| ?['’]))",
    # A URL keeps its balanced brackets, but not the punctuation after it.
    r"(?:(?:https?|ftp)://|www\.|mailto:|[\w.-]{1,63}\.(?:com|org|net|edu|gov|io)/)"
    r"(?:[^\s<>\"“”()]|\([^\s()]*\)){0,2000}"
    r"(?:[\w/=#%&+~-]|\([^\s()]*\))",
    r"\w[\w.+-]{0,63}+@[\w-]+(?:\.[\w-]+)+",
    r"(?<!\S)(?:[A-Z]:\\|[~.]?/(?=[\w.-]+/)|\.(?=[a-z]{2}|NET))[\w./\\-]*\w",  # a path
    rf"(?<=[.!?\]\"”])(?:{FOOTNOTE})",
    r"-[LR][RCS]B-",
    r"(?<!\w)[@#][^\W\d]\w*",
    rf"(?<!\S)(?:{SMILEY})(?!\w)",
    r"[\U0001f1e6-\U0001f1ff]{2}|[\d#*]\ufe0f?\u20e3",
    rf"{_PICTURE}(?:\u200d{_PICTURE})*",
    r"(?:[A-Za-z]\.){2,9}+(?:-\w+)+",
    r"[A-Z]{1,2}\$|[A-Z](?:\+\+|#)(?!\w)",
    rf"(?:{_CLITIC}|['’]\d0s|['’]em)(?!\w|['’](?!\w))",
    # Hyphens, slashes and the like stay inside a word; a comma or colon only in a number.
    rf"(?P<word>(?:(?<!\S)[-+.](?=\d))?(?:{_LETTER}++"
    r"(?:(?:[-‐‑'’/&·״]|(?<=\d)[,:٫٬．](?=\d)|\.(?![A-Z][a-z]|[⁰¹²³⁴-⁹]))(?=\w))?+)++)",
    r"\.{2,}|[!?]+|-{2,}|``|''|\*+|=+",
    r"[^\s\u200b\u2060\ufeff\x1a]",
]
_TOKEN = re.compile(rf"(?=\S)(?:{'|'.join(_ALTERNATIVES)})")
_LAST_CLITIC = re.compile(rf"(?i:(?<=\w)(?:n['’]t|{_CLITIC}))$")
# French and Italian articles and pronouns, which Universal Dependencies splits off.
_ELISION = re.compile(r"(?i:[cdjlmnst]|qu|un|(?:de|a|da|ne|su)ll|quest)['’](?=[^\W\d]{2}|[aàèy])")
# Where to cut the words that are two without an apostrophe.
_FUSED = {
    form: cut
    for word, cut in (
        dict.fromkeys(("cannot", "gonna", "wanna", "gotta"), 3)
        | {f"{verb}nt": len(verb) for verb in _NEGATED.split("|")}
    ).items()
    for form in (word, word.title(), word.upper())
}


def line_tokens(line: Line, is_english: bool) -> Iterator[tuple[list[str], list[Span]]]:
    """The words and their places in the input; a huge line's come in several parts."""
    matches = _TOKEN.finditer(line.text)
    starts, ends = raw_places(line)
    while part := list(islice(matches, _TOKENS_AT_ONCE)):
        words: list[str] = []
        spans: list[Span] = []
        for match in part:
            word = match[0]
            if word in _FUSED or (match.lastgroup and not word.isalnum()):
                for piece, start, end in _pieces(match, is_english):
                    words.append(piece)
                    spans.append((starts[start], ends[end - 1]))
            else:
                start, end = match.span()
                words.append(word)
                spans.append((starts[start], ends[end - 1]))
        yield words, spans


def _pieces(match: re.Match[str], is_english: bool) -> Iterator[tuple[str, int, int]]:
    word, at = match[0], match.start()
    cuts = [0, len(word)]
    if match["torn"]:
        cuts.insert(1, len(match["torn"]))
    elif not is_english:
        if elision := _ELISION.match(word):
            cuts.insert(1, elision.end())
    else:
        while len(cuts) < 5 and (clitic := _LAST_CLITIC.search(word, 0, cuts[1])):
            cuts.insert(1, clitic.start())
        if cut := _FUSED.get(word[: cuts[1]]):
            cuts.insert(1, cut)
    for start, end in pairwise(cuts):
        # A last soft hyphen stays, since it may join this line to the next.
        piece = word[start : end - 1].replace(" ", "").replace(SOFT_HYPHEN, "") + word[end - 1]
        yield piece, at + start, at + end
