"""Conversion to CCG needs Universal Dependencies v2. This maps v1 to it, and refuses the rest."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, groupby, islice

from ccgjax.corpus.formats.fields import UNKNOWN, shown
from ccgjax.corpus.pos_tags import PENN_TO_UPOS, UNIVERSAL, universal_tags
from ccgjax.corpus.sentence import Sentence, UdToken
from ccgjax.corpus.ud.tree import ConversionError
from ccgjax.errors import InputError

_log = logging.getLogger(__name__)

_V2_ONLY = frozenset({"clf", "fixed", "flat", "obj", "obl", "orphan"})
RELATIONS = _V2_ONLY | frozenset(
    """acl advcl advmod amod appos aux case cc ccomp compound conj cop csubj dep det discourse
    dislocated expl goeswith iobj list mark nmod nsubj nummod parataxis punct reparandum root
    vocative xcomp""".split()  # noqa: SIM905
)
_V1_NAMES = {
    "auxpass": "aux:pass",
    "csubjpass": "csubj:pass",
    "dobj": "obj",
    "foreign": "flat:foreign",
    "mwe": "fixed",
    "name": "flat",
    "neg": "advmod",
    "nsubjpass": "nsubj:pass",
    "remnant": "orphan",
}
_ACCEPTED = RELATIONS | {*_V1_NAMES, "ROOT", UNKNOWN}
# Other schemes, by labels that tell them apart. The first that fits is named.
_SCHEMES = {
    "SUD's": "subj comp mod udep unk",
    "spaCy's (ClearNLP)": "attr relcl dative oprd intj",
    "Stanford's": "nn rcmod num possessive partmod infmod vmod",
    "spaCy's or Stanford's": "prep pobj poss acomp pcomp prt npadvmod",
    "the CoNLL shared tasks'": "SBJ SUB NMOD VMOD PMOD OBJ",
}
_PREDICATES = ("VERB", "AUX", "ADJ", "ADV")
_SAMPLE_SENTENCES = 200
_LABELS_SHOWN = 8


def as_ud2(sentences: Iterable[Sentence]) -> Iterator[Sentence]:
    """Judges each file by its first sentences, since one sentence seldom shows its scheme.

    Raises `InputError` for a file of another scheme. What is not a dependency tree passes.
    """
    for (source, has_labels), group in groupby(sentences, _kind):
        yield from _file_as_ud2(source, group) if has_labels else group  # noqa: B031


def _file_as_ud2(source: str, sentences: Iterator[Sentence]) -> Iterator[Sentence]:
    sample = list(islice(sentences, _SAMPLE_SENTENCES))
    foreign = [sentence for sentence in sample if _foreign_labels([sentence])]
    # A slip in a treebank costs only its own sentence.
    if 10 * len(foreign) > len(sample) or _scheme(_foreign_labels(foreign)):
        raise InputError(_refusal(foreign), foreign[0].place)
    if not _is_v1(sample):
        return chain(sample, sentences)
    _log.warning("%s: this is UD v1, which is mapped to v2", source or "the treebank")
    return (_restructured(_renamed(sentence)) for sentence in chain(sample, sentences))


def ud2_sentence(sentence: Sentence) -> Sentence:
    """For a sentence on its own. Raises `ConversionError` if a label is not UD's."""
    if _foreign_labels([sentence]):
        raise ConversionError(_refusal([sentence]), sentence.place)
    is_v1 = not _V1_NAMES.keys().isdisjoint(_labels([sentence])) and _is_v1([sentence])
    return _restructured(_renamed(sentence)) if is_v1 else _renamed(sentence)


def _kind(sentence: Sentence) -> tuple[str, bool]:
    has_labels = sentence.ud is not None and sentence.derivation is None
    return sentence.place.rpartition(":")[0], has_labels


def _base(relation: str) -> str:
    return relation.partition(":")[0]


def _labels(sentences: Sequence[Sentence]) -> set[str]:
    return {_base(token.relation) for sentence in sentences for token in sentence.ud or ()}


def _foreign_labels(sentences: Sequence[Sentence]) -> list[str]:
    """The commonest first."""
    labels = (token.relation for sentence in sentences for token in sentence.ud or ())
    counts = Counter(label for label in labels if _base(label) not in _ACCEPTED)
    return [label for label, _ in counts.most_common()]


def _scheme(labels: Sequence[str]) -> str:
    """It takes two labels to name a scheme."""
    bases = set(map(_base, labels))
    named = (name for name, marks in _SCHEMES.items() if bases.intersection(marks.split()))
    return next(named, "") if len(bases) > 1 else ""


def _refusal(sentences: Sequence[Sentence]) -> str:
    labels = _foreign_labels(sentences)
    listed = ", ".join(map(shown, labels[:_LABELS_SHOWN]))
    if len(labels) > _LABELS_SHOWN:
        listed += f" and {len(labels) - _LABELS_SHOWN} more"
    guess = f" (they look like {scheme})" if (scheme := _scheme(labels)) else ""
    cause = f"these labels are not Universal Dependencies: {listed}{guess}"
    return f"{cause}; only UD trees can be converted to CCG"


def _is_v1(sample: Sequence[Sentence]) -> bool:
    labels = _labels(sample)
    tags = {token.upos for sentence in sample for token in sentence.ud or ()}
    if labels & _V2_ONLY or "CCONJ" in tags:
        return False
    if "CONJ" in tags or not labels.isdisjoint(_V1_NAMES):
        return True
    return any(
        _base(token.relation) == "nmod" and head and s.ud[head - 1].upos == "VERB"
        for s in sample
        if s.ud and s.heads
        for token, head in zip(s.ud, s.heads, strict=True)
    )


def _renamed(sentence: Sentence) -> Sentence:
    """With v2's names for relations and tags. Some taggers put Penn tags in the UPOS column."""
    if not sentence.ud or all(
        _base(token.relation) in RELATIONS and token.upos in UNIVERSAL for token in sentence.ud
    ):
        return sentence
    relations = [_relation(token.relation, token.upos, token.xpos) for token in sentence.ud]
    tokens = []
    tags = universal_tags(sentence, relations)
    for token, relation, tag in zip(sentence.ud, relations, tags, strict=True):
        is_mapped = token.upos == "CONJ" or not PENN_TO_UPOS.keys().isdisjoint(token[1:3])
        upos = tag if is_mapped and token.upos not in UNIVERSAL else token.upos
        tokens.append(token._replace(relation=relation, upos=upos))
    return _with_tokens(sentence, tokens)


def _with_tokens(sentence: Sentence, tokens: Sequence[UdToken]) -> Sentence:
    upos = tuple(token.upos for token in tokens)
    if not UNIVERSAL.issuperset(upos):
        return replace(sentence, ud=tuple(tokens))
    pos = upos if (UNIVERSAL | {"CONJ"}).issuperset(sentence.pos or ()) else sentence.pos
    return replace(sentence, ud=tuple(tokens), upos=upos, pos=pos)


def _relation(label: str, *tags: str) -> str:
    base, colon, subtype = label.partition(":")
    if base == "neg" and ("DET" in tags or "DT" in tags):
        return "det"
    name = "root" if base == "ROOT" else _V1_NAMES.get(base, base)
    return name if ":" in name else name + colon + subtype


def _restructured(sentence: Sentence) -> Sentence:
    """Makes the changes of v2 that are more than a new name."""
    if not sentence.ud or not sentence.heads:
        return sentence
    tokens, heads = list(sentence.ud), [head - 1 for head in sentence.heads]
    children: dict[int, dict[str, list[int]]] = {i: {} for i in range(-1, len(heads))}
    for i, token in enumerate(tokens):
        children[heads[i]].setdefault(_base(token.relation), []).append(i)
    for i, (token, head) in enumerate(zip(sentence.ud, tuple(heads), strict=True)):
        base, siblings = _base(token.relation), children[head]
        if base in ("cc", "punct") and 0 <= head < i:
            # These hung from the first conjunct, and now from the one that follows them.
            following = next((j for j in siblings.get("conj", ()) if j > i), None)
            others = (js for name, js in siblings.items() if name not in ("cc", "punct"))
            if following and not any(i < j < following for js in others for j in js):
                heads[i] = following
        elif base == "nmod" and head >= 0 and token.relation != "nmod:poss":
            # A nominal predicate has modifiers of both kinds; the clause's precede its copula.
            fronted = any(i < j < head for j in siblings.get("cop", ()))
            if sentence.ud[head].upos in _PREDICATES or fronted:
                tokens[i] = token._replace(relation="obl" + token.relation.removeprefix("nmod"))
        elif base in ("aux", "cop") and token.upos == "VERB":
            tokens[i] = token._replace(upos="AUX")
    return replace(_with_tokens(sentence, tokens), heads=tuple(head + 1 for head in heads))
