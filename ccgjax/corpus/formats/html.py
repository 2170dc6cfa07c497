"""A self-contained page of derivations, with no script and nothing to fetch."""

from collections.abc import Iterable, Iterator

from ccgjax.corpus.formats import markup
from ccgjax.corpus.formats.layout import candidate_lines
from ccgjax.corpus.formats.svg import picture
from ccgjax.corpus.sentence import Sentence

_HEAD = """<!DOCTYPE html>
<html>
<head>
<meta charset="utf-8"/>
<meta name="viewport" content="width=device-width, initial-scale=1"/>
<title>CCG derivations</title>
<style>
body { font-family: system-ui, sans-serif; margin: 2rem; color: #1a1a1a; background: white; }
figure { margin: 0 0 1.5rem; padding-bottom: 1rem; border-bottom: 1px solid #ddd; }
figcaption { margin: 0 10px; }
div, pre { overflow-x: auto; }
pre { margin: 0 10px; }
</style>
</head>
<body>
"""


def write(sentences: Iterable[Sentence]) -> Iterator[str]:
    yield _HEAD
    for sentence in sentences:
        words = markup.text(" ".join(sentence.words))
        parts = [f'<figcaption dir="auto">{words}</figcaption>', f"<div>{picture(sentence)}</div>"]
        if lines := [markup.text(line) for line in candidate_lines(sentence)]:
            parts += ["<pre>", *lines, "</pre>"]
        yield "\n".join(["<figure>", *parts, "</figure>\n"])
    yield "</body>\n</html>\n"
