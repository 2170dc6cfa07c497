"""What our HTML pages share. They need no other file, and forbid themselves any script."""

from collections.abc import Iterable, Sequence

from ccgjax.corpus.formats import markup

END = "</body>\n</html>\n"

_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.4 system-ui, sans-serif; margin: 2rem; color: #1a1a1a; background: white }
h2 { margin: 2rem 0 0.5rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: 2px 1.5rem 2px 0 }
th { font-weight: 600; border-bottom: 1px solid #ccc }
code { font: 13px DejaVu Sans Mono, Menlo, Consolas, monospace; color: #17478f }
figure { margin: 0 }
.note { color: #666 }
.wide { overflow-x: auto; max-width: 100% }
.row { display: flex; flex-wrap: wrap; gap: 0.5rem 2rem; align-items: flex-start }
"""


class Html(str):
    """Markup of our own. Any other value that goes into an element is escaped."""


def start(title: str, style: str = "") -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8"/>\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}"/>\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1"/>\n'
        f"{element('title', title)}\n<style>{_STYLE}{style}</style>\n</head>\n<body>\n"
    )


def element(name: str, *content: object, **attributes: object) -> Html:
    """An attribute's underscores are hyphens, and a last one is dropped: `class_`."""
    named = {key.rstrip("_").replace("_", "-"): value for key, value in attributes.items()}
    return Html(f"{markup.tag(name, named)}{joined(content)}</{name}>")


def joined(parts: Iterable[object], separator: str = "") -> Html:
    return Html(separator.join(p if isinstance(p, Html) else markup.text(p) for p in parts))


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> Html:
    """Empty if there are no rows."""
    lines = [element("tr", *(element("td", cell) for cell in row)) for row in rows]
    if not lines:
        return Html()
    header = [element("tr", *(element("th", text) for text in headings))] if headings else []
    return element("div", element("table", joined([*header, *lines], "\n")), class_="wide")


def note(*content: object) -> Html:
    return element("p", *content, class_="note")
