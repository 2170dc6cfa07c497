"""Which prepositional phrases are arguments, where a treebank has no `obl:arg`."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cache, lru_cache
from pathlib import Path

from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import read_lines
from ccgjax.corpus.ud.languages import Language
from ccgjax.corpus.ud.roles import MARKERS, has_subject, is_argument, is_noun, verb_feature
from ccgjax.corpus.ud.scheme import BY_NAME
from ccgjax.corpus.ud.tree import Word, projective_tree
from ccgjax.errors import InputError

# For each predicate of a sentence, the spans of its numbered arguments. Positions count from 0.
Roles = Mapping[int, list[range]]

ANY_PREDICATE = "*"
_MAX_ARGUMENTS = 2
_ROLE = re.compile(r"(\S+):(\d{1,9})-(\d{1,9})")
_NUMBERED = re.compile(r"(?:C-)?ARG\d")
_TREEBANK = re.compile(r"(.+)\.conllu(?:\.\w+)?:\d+")


def roles_beside(sentence: Sentence) -> Roles:
    """From `NAME.roles.tsv`, if the sentence was read from `NAME.conllu` in the same folder."""
    if match := _TREEBANK.fullmatch(sentence.place):
        path = Path(f"{match[1]}.roles.tsv")
        if path.is_file():
            return _read_roles(path, path.stat().st_mtime_ns).get(sentence.id, {})
    return {}


@lru_cache(maxsize=2)
def _read_roles(path: Path, _modified: int) -> dict[str, dict[int, list[range]]]:
    roles: dict[str, dict[int, list[range]]] = defaultdict(dict)
    for line in read_lines(path):
        if not line.text or line.text.startswith("#"):
            continue
        cells = line.text.split("\t")
        if len(cells) not in (3, 4) or not re.fullmatch(r"\d{1,9}", cells[1]):
            cause = "a line of roles has a sent_id, a token's number, a roleset and the roles"
            raise InputError(cause, line.place)
        spans = roles[cells[0]].setdefault(int(cells[1]) - 1, [])
        for role in " ".join(cells[3:]).split():
            if not (match := _ROLE.fullmatch(role)):
                raise InputError(f"the role '{role[:40]}' is not LABEL:FIRST-LAST", line.place)
            if _NUMBERED.match(match[1]):
                spans.append(range(int(match[2]) - 1, int(match[3])))
    return roles


def mark_arguments(head: Word, roles: Roles, language: Language) -> None:
    """The roles decide for a predicate that has them, and otherwise the language's pairs."""
    pairs = _pairs(language.argument_prepositions)
    for word, preposition in _candidates(head):
        if head.position in roles:
            is_selected = _is_numbered(word, head, roles)
        else:
            takers = pairs.get(preposition, frozenset())
            is_selected = (head.lemma in takers) != (ANY_PREDICATE in takers)
        if is_selected and sum(is_argument(w, head) for w in head.right) < _MAX_ARGUMENTS:
            word.relation, word.subtype = "obl", "arg"


def _candidates(head: Word) -> Iterator[tuple[Word, str]]:
    """The phrases that could be arguments, and their prepositions."""
    if not head.heads_clause or is_noun(head):
        return
    for word in head.right:
        if word.relation in ("conj", "parataxis", "ccomp"):
            return
        marker = next((w for w in reversed(word.left) if w.relation in MARKERS), None)
        if marker is None or word.subtype in ("agent", "arg") or word.lifted:
            continue
        is_gerund = word.relation == "advcl" and word.heads_clause and not has_subject(word)
        if word.relation == "obl" or (is_gerund and verb_feature(word, word, False) == "ng"):
            yield word, marker.lemma


def _is_numbered(word: Word, head: Word, roles: Roles) -> bool:
    spans = roles[int(head.position)]
    return any(word.position in span and head.position not in span for span in spans)


@cache
def _pairs(name: str) -> dict[str, frozenset[str]]:
    lines = Path(__file__).with_name(name).read_text("utf-8").splitlines() if name else []
    pairs: dict[str, frozenset[str]] = defaultdict(frozenset)
    for preposition, *takers in (line.split() for line in lines if not line.startswith("#")):
        pairs[preposition] |= frozenset(takers)
    return pairs


def learn_pairs(sentences: Iterable[Sentence]) -> dict[str, list[str]]:
    """For each preposition, the predicates that mostly take it as a numbered argument.

    Where most predicates do, the list is `*` and then those that do not.
    """
    votes: dict[str, Counter[str]] = defaultdict(Counter)
    for sentence in sentences:
        roles = roles_beside(sentence)
        for head in projective_tree(sentence, BY_NAME["ccgbank"]):
            head.heads_clause = head.upos in ("VERB", "ADJ")
            for word in head.right:
                word.heads_clause = word.upos == "VERB"
            for word, preposition in _candidates(head) if head.position in roles else ():
                if head.lemma.isalpha() and preposition.isalpha():
                    votes[preposition][head.lemma] += 1 if _is_numbered(word, head, roles) else -1
    pairs = {}
    for preposition, margins in sorted(votes.items()):
        takers = sorted(lemma for lemma, margin in margins.items() if margin > 0)
        others = sorted(lemma for lemma, margin in margins.items() if margin < 0)
        if len(takers) > len(others) and len(takers) >= 10:
            pairs[preposition] = [ANY_PREDICATE, *others]
        elif takers:
            pairs[preposition] = takers
    return pairs
