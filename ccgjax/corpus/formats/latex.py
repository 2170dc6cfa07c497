"""A LaTeX document of derivations. Each is a plain `tabular`, to be pasted into a paper."""

from collections.abc import Iterable, Iterator

from ccgjax.corpus.formats.fields import supertag_column
from ccgjax.corpus.formats.layout import (
    MAX_DRAWN_WORDS,
    Step,
    caption,
    column_edges,
    printable,
    rows,
)
from ccgjax.corpus.sentence import Sentence

_PREAMBLE = r"""\documentclass{article}
\usepackage[landscape,margin=15mm]{geometry}
\usepackage{graphicx,iftex}
\ifpdftex\usepackage[T1]{fontenc}\fi
\setlength{\parindent}{0pt}
\setlength{\tabcolsep}{3pt}
\newsavebox{\proofbox}
% Shrinks a derivation that is wider or taller than the page.
\newenvironment{derivation}{\begin{lrbox}{\proofbox}}{\end{lrbox}%
  \ifdim\wd\proofbox>\linewidth\sbox{\proofbox}{\resizebox{\linewidth}{!}{\usebox{\proofbox}}}\fi
  \ifdim\dimexpr\ht\proofbox+\dp\proofbox>.9\textheight
    \sbox{\proofbox}{\resizebox*{!}{.9\textheight}{\usebox{\proofbox}}}\fi
  \usebox{\proofbox}\par\bigskip}
\begin{document}
\mbox{}

"""
# In characters. TeX cannot measure a box much wider than this.
_MAX_WIDTH = 2000
# Words times rows. A much larger table exhausts TeX's memory.
_MAX_CELLS = 5000
_ESCAPES = str.maketrans(
    {char: f"\\{char}" for char in "#$%&_{}"}
    # These would be read as options of the row before, or join in a ligature.
    | {char: f"{{{char}}}" for char in "[]*-`',"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\texttt{\char34}",
    }
)


def write(sentences: Iterable[Sentence]) -> Iterator[str]:
    yield _PREAMBLE
    for sentence in sentences:
        title = rf"{{\footnotesize {_escape(caption(sentence))}}}\par\nopagebreak\smallskip"
        yield "\n".join([title, *_proof(sentence), "\n"])
    yield "\\end{document}\n"


def _escape(text: str) -> str:
    return printable(text).translate(_ESCAPES)


def _proof(sentence: Sentence) -> Iterator[str]:
    words, steps = list(sentence.words), rows(sentence)
    fits = 0 < len(words) <= MAX_DRAWN_WORDS and len(words) * len(steps) <= _MAX_CELLS
    if not fits or column_edges(words, steps, 1)[-1] > _MAX_WIDTH:
        for word, tag in zip(words, supertag_column(sentence, ""), strict=True):
            yield rf"{_escape(word)} \textsf{{\tiny {_escape(tag)}}}"
        return
    yield rf"\begin{{derivation}}\begin{{tabular}}{{*{{{len(words)}}}{{c}}}}"
    yield " & ".join(map(_escape, words)) + r" \\[-1ex]"
    for row in steps:
        yield _row(row, [_line(step) for step in row]) + r" \\"
        yield _row(row, [rf"\textsf{{{_escape(step.category)}}}" for step in row]) + r" \\[-1ex]"
    yield r"\end{tabular}\end{derivation}"


def _line(step: Step) -> str:
    symbol = rf"\raisebox{{-.4ex}}{{\scriptsize {_escape(step.symbol)}}}" if step.symbol else ""
    return rf"\hrulefill{symbol}"


def _row(row: list[Step], contents: list[str]) -> str:
    cells, at = [], 0
    for step, content in zip(row, contents, strict=True):
        cells += [""] * (step.start - at)
        cells.append(rf"\multicolumn{{{step.end - step.start}}}{{c}}{{{content}}}")
        at = step.end
    return " & ".join(cells)
