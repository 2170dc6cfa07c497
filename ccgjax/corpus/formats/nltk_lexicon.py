"""A lexicon of `nltk.ccg`: primitives after `:-`, families with `::`, and words with `=>`."""

import logging
import re
from collections.abc import Iterable, Iterator, Sequence

from ccgjax.corpus.formats.dictionary import reported
from ccgjax.corpus.formats.dictionary_layout import split_categories
from ccgjax.corpus.formats.fields import errors_at, is_usual_category, shown
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line
from ccgjax.errors import InputError, suggestion
from ccgjax.grammar.category import CONJ, Category

_log = logging.getLogger(__name__)

_MAX_CATEGORY_LENGTH = 2_000
_PRIMITIVES = re.compile(r":-\s*([A-Za-z]+(?:\s*,\s*[A-Za-z]+)*)")
_DEFINITION = re.compile(r"(\S{1,200}?)\s*(::|[-=]{1,9}>)\s*([^{]+)(\{.*)?")
_NAME = re.compile(r"\[[^\]]{0,99}\]|([^\W\d_]+)")
_SLASH = re.compile(r"([/\\])[.,_]{1,2}(?=[\w(])")
_COORDINATOR = re.compile(r"\(?var\\var\)?/var|\(?var/var\)?\\var")


def _content(text: str) -> str:
    return text.partition("#")[0].strip()


def recognises(sample: Sequence[str]) -> bool:
    lines = list(filter(None, map(_content, sample)))
    if lines and (match := _PRIMITIVES.fullmatch(lines[0])):
        return any(is_usual_category(name.strip()) for name in match[1].split(","))
    found = [match for text in lines if (match := _DEFINITION.fullmatch(text))]
    is_nltk = any("=>" in m[2] and is_usual_category(m[3].strip()) for m in found)
    is_nltk |= {"::", "=>"} <= {match[2] for match in found}
    return is_nltk and 2 * len(found) > len(lines)


def read(lines: Iterable[Line]) -> Iterator[Sentence]:
    """Semantics and the restrictions on slashes are dropped."""
    return reported(_entries(lines))


def _entries(lines: Iterable[Line]) -> Iterator[Sentence]:
    primitives: set[str] = set()
    families: dict[str, str] = {}
    for line in lines:
        if not (text := _content(line.text)):
            continue
        if match := _PRIMITIVES.fullmatch(text):
            primitives.update(name.strip() for name in match[1].split(","))
            continue
        if not (match := _DEFINITION.fullmatch(text)):
            raise InputError(f"expected 'word => category', not {shown(text)}", line.place)
        name, arrow, listed = match[1], match[2], _SLASH.sub(r"\1", match[3])
        with errors_at(line.place):
            texts = [_expanded(tag, primitives, families) for tag in split_categories(listed)]
            if arrow == "::":
                families[name] = texts[0] if texts else ""
                continue
            texts = [text for text in texts if text not in (",", ";")] or texts[:1]
            categories = [_category(text, line.place) for text in texts]
        for category in filter(None, categories):
            yield Sentence((name,), supertags=(category,), place=line.place)


def _expanded(text: str, primitives: set[str], families: dict[str, str]) -> str:
    def expand(match: re.Match[str]) -> str:
        name = match[1]
        if name in families:
            return families[name] if name == text else f"({families[name]})"
        if name and primitives and name != "var" and name not in primitives:
            hint = suggestion(name, sorted({*primitives, *families}))
            raise InputError(f"{shown(name)} is neither a primitive nor a family; {hint}")
        return match[0]

    if max(len(text), len(expanded := _NAME.sub(expand, text[:_MAX_CATEGORY_LENGTH]))) > (
        _MAX_CATEGORY_LENGTH
    ):
        raise InputError(f"the category is longer than {_MAX_CATEGORY_LENGTH:,} characters")
    return expanded


def _category(text: str, place: str) -> Category | None:
    if _COORDINATOR.fullmatch(text):
        return CONJ
    if re.search(r"\bvar\b", text):
        _log.warning("%s: skipped %s, since a category here has no variables", place, shown(text))
        return None
    return Category.parse(text)
