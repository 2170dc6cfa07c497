"""The constructions that treebanks have few of, each built from pruned clauses of a treebank."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import count
from random import Random

from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.ud.generation.clauses import Clauses, Gapped, word
from ccgjax.corpus.ud.generation.cores import Core, Stock
from ccgjax.corpus.ud.generation.phrases import Phrase, copied, to_sentence, top, under
from ccgjax.errors import InputError

GENERATED = "generated-"  # how each sentence's id starts; the construction's name follows

_TOUGH = "easy hard difficult tough impossible simple fun pleasant safe dangerous expensive tricky"
_EAGER = "eager able ready likely willing happy afraid unable reluctant glad keen anxious"
_SUBORDINATORS = "if if because although while unless since before after until"
_MEASURES = "long old far big tall high large deep fast wide heavy hot"
_ASKING = "wonder know ask forget remember understand explain"


def generate(treebank: Iterable[Sentence], seed: int = 0) -> Iterator[Sentence]:
    """UD trees without end. They are grammatical, but need not make sense.

    The treebank has to be English, with Penn tags, lemmas and features.
    """
    random = Random(seed)
    clauses = Clauses(Stock(treebank), random)
    builders, weights = list(CONSTRUCTIONS), list(CONSTRUCTIONS.values())
    failures = 0
    for number in count(1):
        (build,) = random.choices(builders, weights)
        try:
            words = build(clauses)
        except IndexError:  # the treebank has no clause of a frame that it needs
            if (failures := failures + 1) > 100 + 0.99 * number:
                raise InputError("too few English clauses to generate sentences from") from None
            continue
        name = build.__name__.strip("_")
        if random.random() < (0.93 if name.endswith("question") else 0.8):
            words = words + _mark(words, "?" if name.endswith("question") else ".")
        if random.random() < 0.95:
            words[0].form = words[0].form[0].upper() + words[0].form[1:]
        yield to_sentence(words, f"{GENERATED}{name}-{seed}-{number}")


def _mark(phrase: Phrase, form: str) -> Phrase:
    return under(top(phrase), "punct", word(form, "PUNCT", "," if form == "," else "."))


def _wh(form: str, xpos: str, kind: str = "Int") -> Phrase:
    upos = {"WRB": "ADV", "WDT": "PRON" if kind == "Rel" else "DET"}.get(xpos, "PRON")
    return word(form, upos, xpos, f"PronType={kind}")


def _conjoined(
    c: Clauses, first: Phrase, second: Phrase, comma: float = 0, but: float = 0
) -> Phrase:
    form = "but" if c.chance(but) else "or" if c.chance(0.08) else "and"
    opening = _mark(second, ",") if c.chance(comma) else []
    opening += under(top(second), "cc", word(form, "CCONJ", "CC"))
    return first + opening + under(top(first), "conj", second)


def _hosted(c: Clauses, noun: Phrase, as_subject: float = 0.45) -> Phrase:
    """A clause in which `noun` is the subject, an object or the predicate."""
    if c.chance(as_subject):
        if c.chance(0.45):
            return c.copular(noun, c.complement(), negated=0.05)
        return c.clause(c.core(c.pick("any", "intransitive"))._replace(subject=noun))
    if c.chance(0.25):
        form = "these" if top(noun).xpos == "NNS" else c.pick("this", "that")
        pronoun = word(form, "PRON", "NNS" if form == "these" else "DT", "PronType=Dem")
        words = c.copular(pronoun if c.chance(0.7) else c.noun(), noun, negated=0.05)
        pronoun[0].xpos = "DT"  # it was NNS for the verb to agree with
        return words
    if c.chance(0.15):
        core = c.core("oblique")
        oblique = under(top(noun), "case", copied(core.oblique[:1])) + noun
        return c.clause(core._replace(oblique=oblique))
    return c.clause(c.core("transitive")._replace(object=noun, oblique=[]))


def _plain(c: Clauses) -> Phrase:
    core = c.core(c.pick("any", "any", "intransitive"))
    if c.chance(0.4):
        core = core._replace(subject=c.common_noun())
    words = c.clause(core, tense=c.pick("present", "present", "progressive", "progressive", ""))
    if c.chance(0.08):
        words += under(top(words), "advmod", c.one_of(c.stock.adverbs))
    return words


def _copular(c: Clauses) -> Phrase:
    return c.copular(c.noun(), c.complement(), negated=0.3)


def _passive(c: Clauses) -> Phrase:
    return c.passive(c.core("transitive"))


def _existential(c: Clauses) -> Phrase:
    noun, core = c.bare(c.common_noun()), c.core("any")
    if c.chance(0.6):
        noun = under(top(noun), "det", word("no", "DET", "DT", "PronType=Neg")) + noun
    noun = c.determined(noun)
    (verb,) = c.auxiliary("be", noun, c.chance(0.15))
    verb.upos = "VERB"
    if c.chance(0.65):
        noun += under(top(noun), "acl", c.predicate(c.stock.verb(core.verb, "VBG"), core))
    there = under(verb, "expl", word("there", "PRON", "EX", "PronType=Dem"))
    return [*there, verb, *under(verb, "nsubj", noun)]


def _two_clauses(c: Clauses) -> Phrase:
    tense = c.pick("present", "present", "past", "progressive")
    main, other = (c.clause(c.core(c.pick("any", "intransitive")), tense=tense) for _ in range(2))
    if c.chance(0.5):
        return _conjoined(c, main, other, comma=0.4, but=0.15)
    marker = word(c.pick(*_SUBORDINATORS.split()), "SCONJ", "IN")
    other = under(top(other), "mark", marker) + other
    if c.chance(0.4):
        return main + under(top(main), "advcl", other)
    other += _mark(other, ",")
    return under(top(main), "advcl", other) + main


def _like(c: Clauses, first: Phrase, core: Core) -> Phrase:
    """A verb phrase in the form of that of `first`."""
    return c.predicate(c.stock.verb(core.verb, top(first).xpos), core)


def _two_predicates(c: Clauses) -> Phrase:
    frame = c.pick("any", "any", "intransitive")
    words = c.clause(c.core(frame), tense=c.pick("present", "progressive", ""))
    if c.chance(0.2):
        middle = _like(c, words, c.core(frame))
        words += _mark(middle, ",") + under(top(words), "conj", middle)
    return _conjoined(c, words, _like(c, words, c.core(frame)))


def _control(c: Clauses) -> Phrase:
    infinitive = c.infinitive(c.core("any"))
    if c.chance(0.15):
        adjective = word(c.pick(*_EAGER.split()), "ADJ", "JJ", "Degree=Pos")
        return c.copular(c.noun(), adjective + under(adjective[0], "xcomp", infinitive))
    if c.chance(0.15):
        outer = c.infinitive(c.core("control")._replace(oblique=[]))
        infinitive = outer + under(top(outer), "xcomp", infinitive)
    return c.controlled(infinitive)


def _antecedent(c: Clauses, missing: Phrase) -> Phrase:
    noun = c.bare(missing)
    if c.chance(0.25):
        return c.determined(noun)
    return under(top(noun), "det", word("the", "DET", "DT", "Definite=Def|PronType=Art")) + noun


def _relativised(c: Clauses, gapped: Gapped, reduced: float) -> Phrase:
    noun = _antecedent(c, gapped.missing)
    if c.chance(reduced):
        top(noun).also, clause = (gapped.site, gapped.relation), gapped.words
    else:
        form = c.pick("that", "that", "that", "that", "which", "which", "who", "whom")
        form = "who" if (form, gapped.relation) == ("whom", "nsubj") else form
        clause = gapped.filled(_wh(form, "WP" if "who" in form else "WDT", "Rel"))
        if form != "that" and c.chance(0.25):
            noun += under(top(noun), "acl:relcl", _mark(clause, ",") + clause + _mark(clause, ","))
            return _hosted(c, noun, as_subject=1)
    return _hosted(c, noun + under(top(noun), "acl:relcl", clause))


def _object_relative(c: Clauses) -> Phrase:
    gapped = c.gapped("object")
    if gapped.site is top(gapped.words) and c.chance(0.08):  # across the board
        second = _like(c, gapped.words, c.with_gap("object")[0])
        gapped.words = _conjoined(c, gapped.words, second)
    return _relativised(c, gapped, reduced=0.5)


def _stranding_relative(c: Clauses) -> Phrase:
    return _relativised(c, c.gapped("preposition"), reduced=0.45)


def _embedded_subject_relative(c: Clauses) -> Phrase:
    return _relativised(c, c.gapped("embedded subject"), reduced=0.25)


def _subject_relative(c: Clauses) -> Phrase:
    core = c.core("any")
    noun, form = (
        _antecedent(c, core.subject),
        c.pick("that", "that", "who", "who", "which", "whose"),
    )
    pronoun = _wh(form, {"who": "WP", "whose": "WP$"}.get(form, "WDT"), "Rel")
    if form == "whose":
        owned = c.bare(c.common_noun())
        clause = c.clause(core._replace(subject=under(top(owned), "nmod:poss", pronoun) + owned))
    else:
        clause = c.clause(core._replace(subject=noun), subjectless=True)
        clause = under(top(clause), "nsubj", pronoun) + clause
    return _hosted(c, noun + under(top(noun), "acl:relcl", clause), as_subject=0.6)


def _pied_piping(c: Clauses) -> Phrase:
    core = c.core("oblique")
    noun, form = _antecedent(c, copied(core.oblique[1:])), c.pick("which", "which", "whom")
    pronoun = _wh(form, "WDT" if form == "which" else "WP", "Rel")
    fronted = under(pronoun[0], "case", copied(core.oblique[:1])) + pronoun
    clause = c.clause(core._replace(oblique=[]))
    clause = under(top(clause), "obl", fronted) + clause
    return _hosted(c, noun + under(top(noun), "acl:relcl", clause))


def _participial(c: Clauses) -> Phrase:
    core = c.core(c.pick("any", "object and oblique"))
    if core.object and core.oblique:
        noun, verb = _antecedent(c, core.object), c.stock.verb(core.verb, "VBN")
        verb.features += "|Voice=Pass"
        core = core._replace(object=[], recipient=[])
    else:
        noun, verb = _antecedent(c, core.subject), c.stock.verb(core.verb, "VBG")
    return _hosted(c, noun + under(top(noun), "acl", c.predicate(verb, core)), as_subject=0.7)


def _free_relative(c: Clauses) -> Phrase:
    pronoun = _wh(
        c.pick("what", "what", "what", "what", "whatever", "whatever", "whoever"), "WP", "Rel"
    )
    if c.chance(0.7 if pronoun[0].form == "whoever" else 0.12):
        clause = c.clause(c.core("any")._replace(subject=pronoun), subjectless=True)
        pronoun[0].also = top(clause), "nsubj"
    else:
        gapped = c.gapped("preposition" if c.chance(0.12) else "object")
        pronoun[0].also, clause = (gapped.site, gapped.relation), gapped.words
    return _hosted(c, pronoun + under(pronoun[0], "acl:relcl", clause), as_subject=0.4)


def _asking(c: Clauses, missing: Phrase, pronoun: float = 0.5) -> Phrase:
    """A wh-phrase in place of `missing`."""
    if c.chance(pronoun):
        return _wh(c.pick("what", "what", "who"), "WP")
    noun = c.bare(missing)
    if top(noun).xpos == "NNS" and c.chance(0.5):
        many = word("many", "ADJ", "JJ", "Degree=Pos")
        return under(many[0], "advmod", _wh("how", "WRB")) + under(top(noun), "amod", many) + noun
    if c.chance(0.06):
        return under(top(noun), "nmod:poss", _wh("whose", "WP$")) + noun
    return under(top(noun), "det", _wh(c.pick("which", "what"), "WDT")) + noun


def _object_question(c: Clauses) -> Phrase:
    gapped = c.gapped(c.pick("object", "object", "preposition"), inverted=True)
    return gapped.filled(_asking(c, gapped.missing))


def _embedded_subject_question(c: Clauses) -> Phrase:
    gapped = c.gapped("embedded subject", inverted=True)
    return gapped.filled(_asking(c, gapped.missing, 0.65))


def _subject_question(c: Clauses) -> Phrase:
    core = c.core("transitive" if (is_passive := c.chance(0.2)) else "any")
    if is_passive:
        return c.passive(core._replace(object=_determiner_question(c, core.object)))
    if c.chance(0.15):
        return c.copular(_determiner_question(c, core.subject), _topic(c), negated=0)
    core = core._replace(subject=_asking(c, core.subject, 0.4))
    return c.clause(core, tense=c.pick("present", "past", "past", ""))


def _determiner_question(c: Clauses, noun: Phrase) -> Phrase:
    return _asking(c, noun, pronoun=0)


def _topic(c: Clauses) -> Phrase:
    return c.pick(c.name, c.common_noun, lambda: c.determined(c.one_of(c.stock.described)))()


def _copular_question(c: Clauses) -> Phrase:
    subject, kind = _topic(c), c.pick("what", "what", "what", "what", "who", "where", "when", "how")
    if kind == "how":
        asked = word(c.pick(*_MEASURES.split()), "ADJ", "JJ", "Degree=Pos")
        asked = under(asked[0], "advmod", _wh("how", "WRB")) + asked
    else:
        asked = _wh(kind, "WP" if kind in ("what", "who") else "WRB")
    copula = c.auxiliary("be", subject, c.chance(0.25))
    return asked + under(top(asked), "cop", copula) + under(top(asked), "nsubj", subject)


def _naming_question(c: Clauses) -> Phrase:
    core = Core(
        c.pick("call", "call", "name"), word("it", "PRON", "PRP"), [], [], _topic(c), [], ""
    )
    words = c.passive(core, inverted=True)
    return under(top(words), "xcomp", _wh("what", "WP")) + words


def _place_question(c: Clauses) -> Phrase:
    """The preposition is stranded after the copula's subject."""
    oblique, subject = c.core("oblique").oblique, _topic(c)
    asked, copula = _asking(c, copied(oblique[1:]), 0.3), c.auxiliary("be", subject, c.chance(0.2))
    head = top(asked)
    rest = under(head, "cop", copula) + under(head, "nsubj", subject)
    return asked + rest + under(head, "case", copied(oblique[:1]))


def _polar_question(c: Clauses) -> Phrase:
    kind = c.random.random()
    if kind < 0.2:
        return c.copular(c.noun(), c.complement(), inverted=True)
    if kind < 0.35:
        return c.passive(c.core("transitive"), inverted=True)
    if kind < 0.42:
        return c.controlled(c.infinitive(c.core("any")), inverted=True)
    return c.clause(c.core("any"), inverted=True)


def _adverbial_question(c: Clauses) -> Phrase:
    is_passive, core = c.chance(0.3), c.core("transitive")
    words = c.passive(core, True) if is_passive else c.clause(c.core("any"), inverted=True)
    if c.chance(0.1):
        time = word(c.pick("year", "year", "day", "time", "month"), "NOUN", "NN", "Number=Sing")
        return (
            under(top(words), "obl:unmarked", under(time[0], "det", _wh("what", "WDT")) + time)
            + words
        )
    if c.chance(0.2):
        oblique = c.core("oblique").oblique
        asked = _determiner_question(c, copied(oblique[1:]))
        fronted = under(top(asked), "case", copied(oblique[:1])) + asked
        return under(top(words), "obl", fronted) + words
    return under(top(words), "advmod", _wh(c.pick("when", "where", "why", "how"), "WRB")) + words


def _indirect(c: Clauses) -> Phrase:
    gapped = c.gapped(c.pick("object", "object", "object", "preposition"))
    asking = Core(c.pick(*_ASKING.split()), c.core("bridge").subject, [], [], [], [], "")
    words = c.clause(asking, tense=c.pick("present", "past"))
    return words + under(top(words), "ccomp", gapped.filled(_asking(c, gapped.missing)))


def _tough(c: Clauses) -> Phrase:
    core, missing, _ = c.with_gap("preposition" if c.chance(0.15) else "object")
    adjective = word(c.pick(*_TOUGH.split()), "ADJ", "JJ", "Degree=Pos")
    degree = word(c.pick("very", "so", "quite", "too"), "ADV", "RB") if c.chance(0.15) else []
    predicate = under(adjective[0], "advmod", degree) + adjective
    predicate += under(adjective[0], "ccomp", c.infinitive(core))
    return c.copular(missing if top(missing).upos != "PRON" else c.noun(), predicate)


def _infinitival_relative(c: Clauses) -> Phrase:
    core, missing, stranded = c.with_gap("preposition" if c.chance(0.2) else "object")
    noun, clause = c.determined(c.bare(missing)), c.infinitive(core)
    if c.chance(0.15):
        form = c.pick("something", "nothing", "anything", "someone")
        noun = word(form, "PRON", "NN", "Number=Sing|PronType=Ind")
    top(noun).also = top(clause), "obl" if stranded else "obj"
    noun += under(top(noun), "acl", clause)
    if c.chance(0.4):
        return _hosted(c, noun, as_subject=0.15)
    verb = c.pick("have", "have", "need", "find", "want", "bring", "buy", "get")
    return c.clause(Core(verb, c.core("any").subject, [], [], noun, [], ""))


def _shared_object(c: Clauses) -> Phrase:
    first, second = (c.core(frame)._replace(oblique=[]) for frame in ("transitive", "transitive"))
    shared, tense = c.determined(second.object), c.tense()
    first, second = (
        c.with_gap("preposition")[0] if c.chance(0.12) else core._replace(object=[])
        for core in (first, second)
    )
    words = c.clause(first, tense=tense)
    if c.chance(0.45):
        words = _conjoined(c, words, _like(c, words, second), but=0.05)
    elif c.chance(0.15):
        other = c.clause(second._replace(subject=first.subject), subjectless=True)
        words = _conjoined(c, words, other, but=0.6)
    else:
        other, has_commas = c.clause(second, tense=tense), c.chance(0.35)
        other += _mark(other, ",") if has_commas else []
        words = _conjoined(c, words, other, comma=has_commas, but=0.3)
    return words + under(top(words), "obj", shared)


def _cluster(c: Clauses) -> Phrase:
    frame = c.pick("ditransitive", "object and oblique")
    core, other = c.core(frame), c.core(frame)
    if frame == "ditransitive":
        core = core._replace(oblique=[], recipient=c.noun() if c.chance(0.7) else core.recipient)
        first, second = c.noun() if c.chance(0.85) else other.recipient, c.determined(other.object)
    else:
        first, second = other.object, copied(other.oblique[1:])
        mark = (core if c.chance(0.85) else other).oblique[:1]
        second = under(top(second), "case", copied(mark)) + second
    remnants = first + under(top(first), "orphan", second)
    return _conjoined(c, c.clause(core._replace(particle=[])), remnants, comma=0.15)


def _gapping(c: Clauses) -> Phrase:
    core = c.core("transitive")._replace(oblique=[], particle=[])
    words, subject = c.clause(core, tense=c.pick("present", "past")), c.name()
    top(subject).also = top(words), "nsubj"
    remnants = subject + under(top(subject), "orphan", c.common_noun())
    return _conjoined(c, words, remnants, comma=0.6)


# With how often each is drawn.
CONSTRUCTIONS: dict[Callable[[Clauses], Phrase], float] = {
    _plain: 16,
    _copular: 2,
    _passive: 2.5,
    _existential: 2,
    _two_clauses: 4,
    _two_predicates: 3,
    _control: 3,
    _object_relative: 9,
    _stranding_relative: 4,
    _embedded_subject_relative: 3.5,
    _subject_relative: 4,
    _pied_piping: 1,
    _participial: 2,
    _free_relative: 4,
    _object_question: 7,
    _embedded_subject_question: 2.5,
    _subject_question: 4,
    _copular_question: 3,
    _naming_question: 0.5,
    _place_question: 0.6,
    _polar_question: 3,
    _adverbial_question: 3,
    _indirect: 1,
    _tough: 3,
    _infinitival_relative: 2.5,
    _shared_object: 7,
    _cluster: 7,
    _gapping: 0.7,
}
