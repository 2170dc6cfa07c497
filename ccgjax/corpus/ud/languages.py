"""What the converter knows about particular languages. Words are lemmas, in lower case."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ccgjax.corpus.sentence import Sentence

Words = frozenset[str]


@dataclass(frozen=True, eq=False)
class Language:
    """A field that is left empty turns its convention off."""

    # Common forms or lemmas, each with its UPOS, that show a sentence to be in the language.
    signs: Words = frozenset()
    # XPOS tags that show the same, in a sentence that is all ASCII.
    tags: Words = frozenset()
    # Subject, verb, object; so any other order is a question, an inversion or a topic.
    has_fixed_order: bool = False
    # Titles, labels and the like are all part of one name, whose last word is the noun.
    has_head_final_names: bool = False
    # The NP feature of each expletive, and the S feature that each subordinator gives.
    expletives: Mapping[str, str] = field(default_factory=dict)
    subordinators: Mapping[str, str] = field(default_factory=dict)
    # For treebanks with no PronType. The relative pronouns count only in a relative clause.
    wh_words: Words = frozenset()
    relative_pronouns: Words = frozenset()
    # `how` and its like take the phrase after them, which is nominal if it is a quantifier.
    degree_wh_words: Words = frozenset()
    quantifiers: Words = frozenset()
    # Pronouns that are N.
    nouns: Words = frozenset()
    months: Words = frozenset()
    # Forms: `at least`, and `more than` before a number.
    superlatives: Words = frozenset()
    comparatives: Words = frozenset()
    comparing_markers: Words = frozenset()
    # These take the noun phrase before them: `a week ago`.
    measured_adverbs: Words = frozenset()
    # The first words of compound prepositions that only modify the second, as in `such as`.
    preposition_modifiers: Words = frozenset()
    # Between a copula and an adjective, these belong to the copula.
    clause_adverbs: Words = frozenset()
    # The S features that each auxiliary may take. The first is for a verb with none of them.
    auxiliaries: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    tough_adjectives: Words = frozenset()
    # A gap after one of these belongs to its infinitive: `all you have to do`.
    subject_control_verbs: Words = frozenset()
    # These lack no object when they have none.
    intransitives: Words = frozenset()
    # A clause after one of these has no gap for it: `the day we left`, `a chance to win`.
    gapless_nouns: Words = frozenset()
    # A file beside this one, of the predicates that take each preposition as an argument.
    argument_prepositions: str = ""


def _words(text: str) -> Words:
    return frozenset(text.split())


ENGLISH = Language(
    signs=_words(
        """the/DET an/DET this/DET these/DET which/DET what/DET any/DET and/CCONJ or/CCONJ but/CCONJ
        are/AUX were/AUX been/AUX has/AUX does/AUX did/AUX will/AUX would/AUX can/AUX could/AUX
        should/AUX be/AUX 's/AUX 'm/AUX
        you/PRON it/PRON she/PRON they/PRON this/PRON that/PRON what/PRON
        who/PRON which/PRON there/PRON my/PRON your/PRON his/PRON their/PRON our/PRON them/PRON
        not/PART n't/PART 's/PART with/ADP from/ADP on/ADP to/ADP at/ADP how/ADV where/ADV why/ADV
        when/ADV if/SCONJ that/SCONJ"""
    ),
    tags=_words("NNS NNP NNPS VBZ VBD VBP VBG VBN PRP PRP$ MD"),
    has_fixed_order=True,
    has_head_final_names=True,
    expletives={"there": "thr", "it": "expl"},
    subordinators={"whether": "qem", "if": "qem", "that": "em", "for": "for"},
    wh_words=_words("what which who whom whose where when why how whatever whoever whichever"),
    relative_pronouns=_words("that"),
    degree_wh_words=_words("how however"),
    quantifiers=_words("many much"),
    nouns=frozenset(
        first + second
        for first in ("some", "any", "every", "no")
        for second in ("one", "body", "thing")
    )
    | {"none"},
    months=_words(
        """january february march april may june july august september october november december
        jan feb mar apr jun jul aug sep sept oct nov dec"""
    ),
    superlatives=_words("least most best worst"),
    comparatives=_words("more less fewer up"),
    comparing_markers=_words("than as"),
    measured_adverbs=_words("ago later late early before after away back prior ahead apart"),
    preposition_modifiers=_words("such"),
    clause_adverbs=_words(
        """not n't never also still always already now often usually sometimes just even probably
        actually certainly definitely therefore thus however then currently generally apparently
        obviously perhaps maybe indeed again both all once ever longer typically normally"""
    ),
    auxiliaries={"be": ("pss", "ng", "b"), "get": ("pss", "ng"), "have": ("pt",)}
    | dict.fromkeys(_words("do will would can could shall should may might must"), ("b",)),
    tough_adjectives=_words(
        """easy hard difficult tough impossible simple fun nice pleasant good great comfortable safe
        dangerous expensive cheap tricky interesting convenient awkward painful"""
    ),
    subject_control_verbs=_words(
        """have want need try like love suppose go use plan hope wish get seem appear claim intend
        decide refuse fail manage agree begin start continue"""
    ),
    intransitives=_words(
        """go come arrive live die happen occur exist stay remain sleep work sit stand fall rise
        travel appear emerge talk speak look listen wait laugh cry smile walk swim fly return depart
        succeed fail survive respond react act compete participate agree proceed grow relax rest
        deal care belong depend begin start continue last retire vote think"""
    ),
    gapless_nouns=_words(
        """time day year week month night moment minute way reason place chance opportunity ability
        right decision attempt effort plan need desire power authority permission intention order
        request proposal willingness failure refusal tendency capacity freedom obligation duty
        courage option agreement commitment promise pressure incentive urge excuse means motion
        offer invitation responsibility potential campaign first last"""
    ),
    argument_prepositions="english_prepositions.txt",
)
LANGUAGES = (ENGLISH,)
ANY_LANGUAGE = Language()


def language_of(sentence: Sentence) -> Language:
    """CoNLL-U does not name its language, so each sentence is judged by its own words."""
    tokens = sentence.ud or ()
    signs = {
        f"{word.lower()}/{token.upos}"
        for form, token in zip(sentence.words, tokens, strict=False)
        for word in (form, token.lemma)
    }
    tags = {token.xpos for token in tokens} if all(map(str.isascii, sentence.words)) else set()

    def evidence(language: Language) -> int:
        return len(signs & language.signs) + len(tags & language.tags)

    best = max(LANGUAGES, key=evidence)
    return best if evidence(best) else ANY_LANGUAGE
