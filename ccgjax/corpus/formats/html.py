"""A self-contained page of derivations."""

from collections.abc import Iterable, Iterator

from ccgjax.corpus.formats import page
from ccgjax.corpus.formats.layout import candidate_lines
from ccgjax.corpus.formats.page import Html, element
from ccgjax.corpus.formats.svg import picture
from ccgjax.corpus.sentence import Sentence

_STYLE = """
figure { margin-bottom: 1.5rem; padding-bottom: 1rem; border-bottom: 1px solid #ddd }
figcaption, pre { margin: 0 10px }
"""


def write(sentences: Iterable[Sentence]) -> Iterator[str]:
    yield page.start("CCG derivations", _STYLE)
    for sentence in sentences:
        parts = [
            element("figcaption", " ".join(sentence.words), dir="auto"),
            element("div", Html(picture(sentence)), class_="wide"),
        ]
        if lines := candidate_lines(sentence):
            parts.append(element("pre", page.joined(lines, "\n"), class_="wide"))
        yield element("figure", page.joined(parts, "\n")) + "\n"
    yield page.END
