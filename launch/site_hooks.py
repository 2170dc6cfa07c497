"""Hooks for `mkdocs build`, so that the pages read the same on the site as in the repository."""

import html
import os
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
_LINK = re.compile(r"(?<=\]\()(?!https?:|#)[^)#\s]+")
_MATHEMATICS = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """The README is the home page, and whatever a page links to outside docs/ comes along."""
    pending, added = [ROOT / "README.md", *DOCS.glob("*.md")], set()
    for source in pending:  # the list grows under the loop
        if not source.is_relative_to(DOCS) and source not in added:
            added.add(source)
            files.append(File.generated(config, _address(source), content=source.read_bytes()))
        if source.suffix == ".md":
            linked = (_target(source, link) for link in _LINK.findall(source.read_text("utf-8")))
            outside = (path for path in linked if path.is_file() and not path.is_relative_to(DOCS))
            pending += [path for path in dict.fromkeys(outside) if path not in pending]
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    address = page.file.src_uri
    source = ROOT / "README.md" if address == "index.md" else DOCS / address
    if address.startswith("repository/"):
        source = ROOT / address.removeprefix("repository/")

    def moved(link: re.Match[str]) -> str:
        if not (target := _target(source, link[0])).is_file():
            return link[0]  # the strict build reports it
        return Path(os.path.relpath(_address(target), Path(address).parent)).as_posix()

    return _LINK.sub(moved, markdown)


def on_page_content(content: str, **_: object) -> str:
    """Formulas become MathML, which browsers draw with no script and nothing to fetch."""

    def mathml(found: re.Match[str]) -> str:
        formula = html.unescape(found[2]).replace("{aligned}", "{align*}")  # the one that it knows
        drawn = convert(formula, display="block" if found[1] == "div" else "inline")
        # Chromium ignores `columnalign`, and would centre the lines of an alignment.
        return re.sub(r'columnalign="(left|right)"', r'\g<0> style="text-align:-webkit-\1"', drawn)

    return _MATHEMATICS.sub(mathml, content)


def _target(source: Path, link: str) -> Path:
    return Path(os.path.normpath(source.parent / link))


def _address(path: Path) -> str:
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    relative = path.relative_to(ROOT).as_posix()
    return "index.md" if relative == "README.md" else f"repository/{relative}"
