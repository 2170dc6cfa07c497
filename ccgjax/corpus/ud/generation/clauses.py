"""Cores as clauses: in any tense, inverted or not, and whole or with a gap."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from random import Random
from typing import TypeVar

from ccgjax.corpus.ud.generation.cores import Core, Stock
from ccgjax.corpus.ud.generation.phrases import Phrase, Token, copied, top, under

T = TypeVar("T")

_MODALS = ("will", "can", "would", "could", "should", "must", "might", "may")
_TENSES = {"present": 30, "past": 32, "progressive": 16, "perfect": 8, "modal": 14}
_AGREEING = {  # after I, a singular and a plural, and then in the past
    "be": ("am", "is", "are", "was", "was", "were"),
    "do": ("do", "does", "do", "did", "did", "did"),
    "have": ("have", "has", "have", "had", "had", "had"),
}
# The verbs that a phrase can be moved out past.
_BRIDGES = frozenset(
    """think say believe know hope claim feel suppose expect suspect imagine hear guess assume fear
    insist swear reckon realize decide suggest report admit argue agree wish""".split()  # noqa: SIM905
)
_FRAMES: dict[str, Callable[[Core], object]] = {
    "any": lambda c: not c.complement and (c.object or not c.recipient),
    "intransitive": lambda c: not (c.complement or c.object or c.recipient),
    "transitive": lambda c: not (c.complement or c.recipient) and c.object,
    "noun object": lambda c: not c.complement and c.object and top(c.object).upos == "NOUN",
    "ditransitive": lambda c: not c.complement and c.recipient and c.object,
    "oblique": lambda c: not (c.complement or c.recipient) and c.oblique,
    "object and oblique": lambda c: not (c.complement or c.recipient) and c.object and c.oblique,
    "control": lambda c: c.complement == "to",
    "bridge": lambda c: c.complement == "that" and c.verb in _BRIDGES and not c.particle,
}
# A verb seen n times is drawn in proportion to n to this power, so that rare ones get their turn.
_FLATTENING = 0.5


def word(form: str, upos: str, xpos: str, features: str = "_", lemma: str = "") -> Phrase:
    return [Token(form, lemma or form, upos, xpos, features)]


@dataclass
class Gapped:
    """A clause that lacks a phrase, which would have `relation` to `site`."""

    words: Phrase
    site: Token
    relation: str
    missing: Phrase
    stranded: Token | None = None

    def filled(self, fronted: Phrase) -> Phrase:
        if self.stranded:
            self.stranded.head, self.stranded.relation = top(fronted), "case"
        return under(self.site, self.relation, fronted) + self.words


class Clauses:
    def __init__(self, stock: Stock, random: Random) -> None:
        self.stock, self.random = stock, random
        self._frames = {}
        for name, fits in _FRAMES.items():
            cores = list(filter(fits, stock.cores))
            counts = Counter(core.verb for core in cores)
            weights = list(accumulate(counts[core.verb] ** (_FLATTENING - 1) for core in cores))
            self._frames[name] = cores, weights

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def pick(self, *options: T) -> T:
        return self.random.choice(options)

    def one_of(self, phrases: Sequence[Phrase]) -> Phrase:
        return copied(self.random.choice(phrases))

    def core(self, frame: str) -> Core:
        """Raises IndexError if the treebank has none of that frame."""
        cores, weights = self._frames[frame]
        (core,) = self.random.choices(cores, cum_weights=weights)
        phrases = [self.pruned(copied(phrase)) for phrase in core[1:6]]
        if "oblique" not in frame and self.chance(0.7 if core.object else 0.35):
            phrases[4] = []
        if not phrases[0] or (top(phrases[0]).upos == "PRON" and self.chance(0.4)):
            phrases[0] = self.noun()
        return Core(core.verb, *phrases, core.complement)  # type: ignore[call-arg, arg-type]

    def pruned(self, phrase: Phrase) -> Phrase:
        if len(phrase) < 3 or self.chance(0.45):
            return phrase
        heads = {token.head for token in phrase}
        return [
            t for t in phrase if t in heads or t.relation not in ("amod", "compound") or not t.head
        ]

    def noun(self) -> Phrase:
        return self.name() if self.chance(0.3) else self.common_noun()

    def name(self) -> Phrase:
        return self.pruned(self.one_of(self.stock.names))

    def common_noun(self) -> Phrase:
        return self.determined(self.pruned(self.one_of(self.stock.nouns)))

    def determined(self, noun: Phrase) -> Phrase:
        """A bare singular gets an article."""
        if top(noun).xpos != "NN" or any(t.relation in ("det", "nmod:poss") for t in noun):
            return noun
        form = self.pick("the", "an" if noun[0].form[0] in "aeiou" else "a")
        article = word(form, "DET", "DT", "PronType=Art", "the" if form == "the" else "a")
        return under(top(noun), "det", article) + noun

    def bare(self, noun: Phrase) -> Phrase:
        """A common noun with only its plain modifiers; another, if this is a name or pronoun."""
        head = top(noun := noun if top(noun).upos == "NOUN" else self.common_noun())
        heads = {token.head for token in noun}
        plain = [t for t in noun if t.head is head and t.relation in ("amod", "compound")]
        return copied(t for t in noun if t is head or (t in plain and t not in heads))

    def auxiliary(self, lemma: str, subject: Phrase, past: bool) -> Phrase:
        form = _AGREEING[lemma][_person(subject) + 3 * past]
        tag = "VBD" if past else "VBZ" if _person(subject) == 1 else "VBP"
        return word(form, "AUX", tag, self.stock.verb(lemma, tag).features, lemma)

    def tense(self) -> str:
        return self.random.choices(list(_TENSES), list(_TENSES.values()))[0]

    def finite(
        self, lemma: str, subject: Phrase, inverted: bool = False, tense: str = ""
    ) -> tuple[Phrase, Token]:
        """The auxiliary, if any, with its negation, and the verb. They agree with `subject`."""
        tense, negated = tense or self.tense(), self.chance(0.02 if inverted else 0.08)
        if tense in ("present", "past") and not (inverted or negated):
            tag = "VBD" if tense == "past" else "VBZ" if _person(subject) == 1 else "VBP"
            return [], self.stock.verb(lemma, tag)
        if tense == "modal":
            first, tag = word(self.pick(*_MODALS), "AUX", "MD", "VerbForm=Fin"), "VB"
        else:
            helper, tag = {"progressive": ("be", "VBG"), "perfect": ("have", "VBN")}.get(
                tense, ("do", "VB")
            )
            past = tense == "past" or (helper != "do" and self.chance(0.25))
            first = self.auxiliary(helper, subject, past)
        verb = self.stock.verb(lemma, tag)
        return under(verb, "aux", first) + (self.negation(verb, first) if negated else []), verb

    def negation(self, head: Token, after: Phrase) -> Phrase:
        is_short = after[0].form not in ("am", "will", "can", "may") and self.chance(0.4)
        form = "n't" if is_short else "not"
        return under(head, "advmod", word(form, "PART", "RB", "Polarity=Neg", "not"))

    def predicate(self, verb: Token, core: Core) -> Phrase:
        """The verb, and what follows it."""
        particle = under(verb, "compound:prt", core.particle)
        is_late = bool(core.object) and top(core.object).upos == "PRON"
        objects = under(verb, "iobj", core.recipient) + under(verb, "obj", core.object)
        middle = objects + particle if is_late else particle + objects
        return [verb, *middle, *under(verb, "obl", core.oblique)]

    def clause(
        self, core: Core, inverted: bool = False, tense: str = "", subjectless: bool = False
    ) -> Phrase:
        helpers, verb = self.finite(core.verb, core.subject, inverted, tense)
        subject = [] if subjectless else under(verb, "nsubj", core.subject)
        if not inverted and self.chance(0.04):
            helpers += under(verb, "advmod", self.one_of(self.stock.adverbs))
        return ordered(subject, helpers, inverted) + self.predicate(verb, core)

    def when(self, verb: Token) -> Phrase:
        """A noun phrase of time, which is easily taken for an object."""
        if self.chance(0.5):
            noun = word(self.pick("yesterday", "today", "tomorrow", "tonight"), "NOUN", "NN")
        else:
            noun = word(
                self.pick("night", "week", "month", "year", "summer", "spring"), "NOUN", "NN"
            )
            noun = under(noun[0], "amod", word(self.pick("last", "next"), "ADJ", "JJ")) + noun
        return under(verb, "obl:unmarked", noun)

    def infinitive(self, core: Core) -> Phrase:
        verb = self.stock.verb(core.verb, "VB")
        return under(verb, "mark", word("to", "PART", "TO")) + self.predicate(verb, core)

    def passive(self, core: Core, inverted: bool = False, subjectless: bool = False) -> Phrase:
        verb = self.stock.verb(core.verb, "VBN")
        verb.features += "|Voice=Pass"
        subject = core.object if top(core.object).upos != "PRON" else self.noun()
        is_ongoing = self.chance(0.2)
        helpers = self.auxiliary("be", subject, self.chance(0.2 if is_ongoing else 0.6))
        under(verb, "aux" if is_ongoing else "aux:pass", helpers)
        helpers += self.negation(verb, helpers) if not inverted and self.chance(0.08) else []
        own = [] if subjectless else under(verb, "nsubj:pass", subject)
        words = ordered(own, helpers, inverted)
        if is_ongoing:
            words += under(verb, "aux:pass", word("being", "AUX", "VBG", "VerbForm=Ger", "be"))
        words += self.predicate(verb, core._replace(object=[], recipient=[]))
        if top(core.subject).upos != "PRON" and self.chance(0.2 if inverted else 0.6):
            by = under(top(core.subject), "case", word("by", "ADP", "IN"))
            words += by + under(verb, "obl:agent", core.subject)
        return words

    def copular(
        self, subject: Phrase, predicate: Phrase, inverted: bool = False, negated: float = 0.15
    ) -> Phrase:
        head, copula = top(predicate), self.auxiliary("be", subject, self.chance(0.3))
        under(head, "cop", copula)
        copula += self.negation(head, copula) if not inverted and self.chance(negated) else []
        return ordered(under(head, "nsubj", subject), copula, inverted) + predicate

    def complement(self) -> Phrase:
        """What may follow a copula."""
        kind = self.pick("adjective", "adjective", "adjective", "noun", "place")
        if kind == "adjective":
            return self.one_of(self.stock.adjectives)
        return self.common_noun() if kind == "noun" else self.core("oblique").oblique

    def with_gap(self, kind: str) -> tuple[Core, Phrase, Token | None]:
        """A core without its "object", or that of a "preposition"; the phrase; the preposition."""
        if kind == "object":
            core = self.core("noun object")
            return core._replace(object=[]), core.object, None
        core = self.core("oblique")
        while core.object and self.chance(0.6):
            core = self.core("oblique")
        preposition = copied(core.oblique[:1])
        return core._replace(oblique=preposition), copied(core.oblique[1:]), preposition[0]

    def gapped(self, kind: str, inverted: bool = False) -> Gapped:
        """The gap is an "object", a "preposition"'s object, or an "embedded subject"."""
        if kind == "embedded subject":
            core = self.core("any")
            if self.chance(0.25):
                core = core._replace(subject=self.common_noun())
                words = copied(
                    self.copular(own := copied(core.subject), self.complement())[len(own) :]
                )
            else:
                words = self.clause(core, subjectless=True)
            site = top(words)
            return Gapped(self.reported(words, inverted, 0), site, "nsubj", core.subject)
        core, missing, stranded = self.with_gap(kind)
        depth = self.random.random()
        if depth < 0.15:
            site = top(words := self.infinitive(core))
            words = self.controlled(words, inverted)
        elif depth < 0.25:
            site = top(words := self.clause(core))
            words = self.reported(words, inverted, 0.2)
        elif stranded and core.object and self.chance(0.5):
            site = top(
                words := self.passive(core._replace(subject=word("it", "PRON", "PRP")), inverted)
            )
        else:
            site = top(words := self.clause(core, inverted))
            words += self.when(site) if self.chance(0.1) else []
        return Gapped(words, site, "obl" if stranded else "obj", missing, stranded)

    def controlled(self, infinitive: Phrase, inverted: bool = False) -> Phrase:
        words = self.clause(self.core("control")._replace(oblique=[]), inverted)
        return words + under(top(words), "xcomp", infinitive)

    def reported(self, clause: Phrase, inverted: bool, marked: float) -> Phrase:
        core = self.core("bridge")._replace(oblique=[])
        words = self.clause(core, inverted, self.pick("present", "past"))
        if self.chance(marked):
            clause = under(top(clause), "mark", word("that", "SCONJ", "IN")) + clause
        return words + under(top(words), "ccomp", clause)


def ordered(subject: Phrase, helpers: Phrase, inverted: bool) -> Phrase:
    if not inverted:
        return subject + helpers
    moved = 2 if helpers[-1].form == "n't" else 1
    return helpers[:moved] + subject + helpers[moved:]


def _person(subject: Phrase) -> int:
    """0 for I, 1 for any other singular, and 2 for a plural."""
    # A subject may already be attached, so its head is the word whose own head lies outside it.
    head = next(token for token in subject if token.head not in subject)
    if head.form == "I":
        return 0
    return 2 if head.xpos in ("NNS", "NNPS") or head.form in ("you", "we", "they") else 1
