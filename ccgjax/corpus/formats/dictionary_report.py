"""Shows what was read from a dictionary, since nearly any slip of the keys is a valid category."""

import difflib
import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from ccgjax.corpus.formats.annotations import POS_TAGS
from ccgjax.corpus.formats.fields import is_usual_category
from ccgjax.corpus.sentence import Sentence
from ccgjax.grammar.category import PUNCTUATION, Category, Functor, atoms, subcategories

_log = logging.getLogger(__name__)

_MAX_SHOWN = 5
_MAX_ATOMS = 500
_CCGBANK_FEATURES = "adj as asup b bem dcl em expl for frg intj inv nb ng num poss pss pt q qem"
_FEATURES = frozenset(f"{_CCGBANK_FEATURES} thr to wq".split())


def reported(entries: Iterable[Sentence]) -> Iterator[Sentence]:
    """Passes the entries on, and sums them up at the end."""
    words: set[str] = set()
    pairs: set[tuple[str, Category]] = set()
    uses: Counter[Category] = Counter()
    places: dict[Category, str] = {}
    for entry in entries:
        words.update(entry.words)
        for category in entry.supertags or ():
            pairs.add((entry.words[0], category))
            uses[category] += 1
            places.setdefault(category, entry.place)
        yield entry
    if not words:
        return
    names = sorted({atom.name for category in uses for atom in atoms(category)} - PUNCTUATION)
    source = next(iter(places.values())).rpartition(":")[0]
    _log.info(
        "%s: a dictionary of %s and %s, with the atoms %s",
        source,
        f"{len(words):,} word{'s' * (len(words) > 1)}",
        f"{len(uses):,} categor{'ies' if len(uses) > 1 else 'y'}",
        " ".join(names[:20] + ["..."] * (len(names) > 20)) or "of punctuation only",
    )
    if (repeats := uses.total() - len(pairs)) >= max(5, uses.total() // 10):
        hint = "if these are sentences, part the columns by tabs and name the format 'columns'"
        _log.warning("%s: %d entries repeat earlier ones; %s", source, repeats, hint)
    slips = list(_slips(uses, places))
    for place, cause in slips[:_MAX_SHOWN]:
        _log.warning("%s: %s", place, cause)
    if more := slips[_MAX_SHOWN:]:
        _log.warning("%s: this atom and %d more look like slips too", more[0][0], len(more) - 1)


def _slips(uses: Counter[Category], places: Mapping[Category, str]) -> Iterator[tuple[str, str]]:
    first: dict[str, str] = {}
    names: Counter[str] = Counter()
    features: Counter[str] = Counter()
    given, taken = set(), set()
    for category, count in uses.items():
        for atom in atoms(category):
            names[atom.name] += count
            features[atom.feature] += count
            first.setdefault(atom.name, places[category])
            first.setdefault(f"[{atom.feature}]", places[category])
        given.add(atoms(category)[0].name)
        parts = (part for part in subcategories(category) if isinstance(part, Functor))
        taken |= {atoms(part.argument)[0].name for part in parts}
    sound = {name for name in names if is_usual_category(name)}
    sound |= (given & taken) | PUNCTUATION
    for name in [name for name in names if name not in sound][:_MAX_ATOMS]:
        fault = "no category takes it" if name in given else "no word has it as its result"
        if name in POS_TAGS:
            yield first[name], f"{name} looks like a POS tag rather than a category: {fault}"
        else:
            hint = _nearest(name, {"S", "N", "NP", "PP", "conj", *sound})
            yield first[name], f"the atom {name} may be a slip: {fault}{hint}"
    common = {feature for feature, count in features.most_common(_MAX_ATOMS) if count > 2}
    for feature in [f for f in features if f and f not in common | _FEATURES][:_MAX_ATOMS]:
        if hint := _nearest(feature, common | (_FEATURES & features.keys()) | {"dcl"}):
            yield first[f"[{feature}]"], f"the feature [{feature}] may be a slip{hint}"


def _nearest(slip: str, known: set[str]) -> str:
    choices = sorted(known - {""})
    near = [text for text in choices if sorted(text.lower()) == sorted(slip.lower())]
    close = difflib.get_close_matches(slip, choices, cutoff=0.75)
    near += sorted(close, key=lambda text: text[0] != slip[0])
    return f"; did you mean {near[0]}?" if near else ""
