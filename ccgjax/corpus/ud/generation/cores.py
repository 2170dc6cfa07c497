"""A treebank's clauses, pruned to their cores, and the forms of its words."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.ud.generation.phrases import Phrase, Token, copied, from_sentence, top, under

_NOUN_PARTS = ("det", "amod", "compound", "nummod", "flat", "nmod:poss", "case")
_SUBJECT_PRONOUNS = ("i", "you", "he", "she", "it", "we", "they")
_OBJECT_PRONOUNS = ("me", "you", "him", "her", "it", "us", "them")
_LONGEST_PHRASE = 5
_VERB_FEATURES = {
    "VB": "VerbForm=Inf",
    "VBD": "Mood=Ind|Tense=Past|VerbForm=Fin",
    "VBG": "Tense=Pres|VerbForm=Part",
    "VBN": "Tense=Past|VerbForm=Part",
    "VBP": "Mood=Ind|Tense=Pres|VerbForm=Fin",
    "VBZ": "Mood=Ind|Number=Sing|Person=3|Tense=Pres|VerbForm=Fin",
}


class Core(NamedTuple):
    """A verb with what is left of its dependents. Any phrase may be empty."""

    verb: str  # the lemma
    subject: Phrase
    particle: Phrase
    recipient: Phrase
    object: Phrase
    oblique: Phrase  # starts with its preposition
    complement: str  # "to" or "that" if the verb took such a clause, which is left out


class Stock:
    """What generated sentences are made of. Its phrases have to be copied before use."""

    def __init__(self, treebank: Iterable[Sentence]) -> None:
        self.cores: list[Core] = []
        self.nouns: list[Phrase] = []  # headed by a common noun
        self.described: list[Phrase] = []  # the same, with an `of` phrase
        self.names: list[Phrase] = []
        self.adjectives: list[Phrase] = []
        self.adverbs: list[Phrase] = []
        self._forms: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
        for sentence in treebank:
            if sentence.ud and sentence.heads:
                self._add(from_sentence(sentence))

    def verb(self, lemma: str, tag: str) -> Token:
        return Token(self._form(lemma, tag), lemma, "VERB", tag, _VERB_FEATURES[tag])

    def _form(self, lemma: str, tag: str) -> str:
        """The treebank's, or else the regular one."""
        if tag in ("VB", "VBP"):
            return lemma
        for known in tag, {"VBD": "VBN", "VBN": "VBD"}.get(tag):
            if known and (forms := self._forms.get((lemma, known))):
                return forms.most_common(1)[0][0]
        stem = re.sub(r"(?<=[^aeiou])y$", "ie", lemma)
        if tag == "VBZ":
            return stem + ("es" if re.search(r"([sxzo]|[cs]h)$", stem) else "s")
        if re.fullmatch(r"[^aeiou]*[aeiou][bdgmnpt]", lemma):
            stem = lemma = lemma + lemma[-1]
        if tag == "VBG":
            return re.sub(r"(?<=[^e])e$", "", lemma) + "ing"
        return stem.removesuffix("e") + "ed"

    def _add(self, tokens: Phrase) -> None:
        tree = _Tree(tokens)
        for token in tokens:
            if not _is_clean(token):
                continue
            if token.upos == "VERB" and token.xpos in _VERB_FEATURES:
                self._forms[token.lemma, token.xpos][token.form.lower()] += 1
                self.cores += tree.core(token)
            elif token.upos in ("NOUN", "PROPN") and token.relation in ("nsubj", "obj", "obl"):
                if noun := tree.noun(token):
                    (self.nouns if token.upos == "NOUN" else self.names).append(noun)
                if token.upos == "NOUN" and len(described := tree.noun(token, True)) > len(noun):
                    self.described.append(described)
            elif token.xpos == "JJ" and tree.find(token, "cop") and token.form.islower():
                if not tree.find(token, "xcomp", "ccomp", "obl", "case"):
                    self.adjectives.append(copied([token]))
            elif token.xpos == "RB" and token.form.islower() and token.form.endswith("ly"):
                self.adverbs += (
                    [copied([token])] if token.head and token.head.upos == "VERB" else []
                )


class _Tree:
    def __init__(self, tokens: Phrase) -> None:
        self.tokens = tokens
        self.dependents: dict[Token | None, Phrase] = defaultdict(list)
        for token in tokens:
            self.dependents[token.head].append(token)

    def find(self, head: Token, *relations: str) -> Token | None:
        return next((t for t in self.dependents[head] if t.relation in relations), None)

    def core(self, verb: Token) -> Iterator[Core]:
        """A passive's subject becomes the object. A verb with a gap or an odd frame gives none."""
        if verb.lemma == "be" or verb.relation in ("acl:relcl", "amod", "case", "compound"):
            return
        passive = self.find(verb, "nsubj:pass")
        if self.find(verb, "expl", "csubj") or ("Voice=Pass" in verb.features and not passive):
            return
        subject = self.find(verb, "obl:agent" if passive else "nsubj")
        heads = self.find(verb, "iobj"), passive or self.find(verb, "obj")
        recipient, object_ = (self.noun(head, pronouns=_OBJECT_PRONOUNS) for head in heads)
        if bool(heads[0]) != bool(recipient) or bool(heads[1]) != bool(object_):
            return
        complement = ""
        if clause := self.find(verb, "xcomp", "ccomp"):
            marker = (self.find(clause, "mark") or verb).lemma
            if (clause.relation, marker) == ("xcomp", "to"):
                complement = "to"
            elif clause.relation == "ccomp" and marker in ("that", verb.lemma) and not any(heads):
                complement = "that"
            else:
                return
        elif not object_ and not subject:  # its object may be elsewhere
            return
        particle = copied(filter(None, [self.find(verb, "compound:prt")]))
        own = self.noun(subject, pronouns=_SUBJECT_PRONOUNS)
        yield Core(verb.lemma, own, particle, recipient, object_, self._oblique(verb), complement)

    def _oblique(self, verb: Token) -> Phrase:
        later = self.tokens[self.tokens.index(verb) :]
        head = next((t for t in later if t.head is verb and t.relation == "obl"), None)
        marks = [t for t in self.dependents[head] if t.relation == "case"]
        if not (noun := self.noun(head, pronouns=_OBJECT_PRONOUNS)) or len(marks) != 1:
            return []
        is_plain = marks[0].upos == "ADP" and _is_clean(marks[0]) and not self.dependents[marks[0]]
        if not is_plain or marks[0].lemma in ("as", "than"):
            return []
        return under(top(noun), "case", copied(marks)) + noun

    def noun(
        self, head: Token | None, described: bool = False, pronouns: tuple[str, ...] = ()
    ) -> Phrase:
        """Without its preposition and what follows it. Empty unless it is short and plain."""
        if head is None or not (head.upos in ("NOUN", "PROPN") or head.form.lower() in pronouns):
            return []
        kept = [head]
        for word in kept:
            for token in self.dependents[word]:
                is_own_mark = word is head and token.relation == "case"
                mark = self.find(token, "case")
                is_description = described and word is head and mark and mark.form == "of"
                if (token.relation in _NOUN_PARTS and not is_own_mark) or is_description:
                    kept.append(token)
        places = sorted(map(self.tokens.index, kept))
        if places[-1] - places[0] >= min(len(kept), _LONGEST_PHRASE * (1 + described)):
            return []
        if not all(_is_clean(t) and not t.xpos.startswith("W") for t in kept):
            return []
        phrase = copied(self.tokens[place] for place in places)
        if phrase[0].lemma.islower():
            phrase[0].form = phrase[0].form.lower()
        return phrase


def _is_clean(token: Token) -> bool:
    is_odd = re.search("Typo|Abbr|Foreign|Style", token.features) or token.lemma == "_"
    return not is_odd and (token.form.isalnum() or token.xpos == "POS") and token.xpos != "_"
