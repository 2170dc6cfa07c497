"""The tag dictionary as the model uses it: with lexical conjunctions, and numbered."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ccgjax.corpus.productions import IndexedGrammar, Productions
from ccgjax.corpus.sentence import Sentence, first_tokens
from ccgjax.corpus.tag_dictionary import TagDictionary
from ccgjax.corpus.vocabulary import Vocabulary
from ccgjax.grammar.category import BACKWARD, CONJ, FORWARD, Functor, subcategories
from ccgjax.grammar.heads import with_lexical_conjunctions

_USUAL_CONJUNCT = re.compile(r"N|NP|PP|N/N|S\[\w+\](\\NP)?")


def tag_dictionary(labelled: Sequence[Sentence], tokens: int, cutoff: float) -> TagDictionary:
    """A derivation says which X a conjunction's (X\\X)/X has; a bare `conj` gets the usual ones."""
    rewritten = (
        replace(s, supertags=with_lexical_conjunctions(s.derivation).supertags())
        if s.derivation
        else s
        for s in first_tokens(labelled, tokens)
    )
    dictionary = TagDictionary.from_sentences(rewritten, cutoff)
    parts = {part for tag in dictionary.tags() for part in subcategories(tag)}
    conjunctions = {
        Functor(Functor(x, BACKWARD, x), FORWARD, x)
        for x in parts
        if _USUAL_CONJUNCT.fullmatch(x.text)
    }
    entries = dict(dictionary.entries)
    for word, tags in entries.items():
        if CONJ in tags and conjunctions:
            entries[word] = tuple(sorted(set(tags) - {CONJ} | conjunctions))
    return TagDictionary(entries)


def lexicon_productions(
    grammar: IndexedGrammar, vocabulary: Vocabulary, dictionary: TagDictionary
) -> Productions:
    """A word that the dictionary lacks may take any tag."""
    number = {category: i for i, category in enumerate(grammar.categories)}
    any_tag = np.array([number[tag] for tag in dictionary.tags()], np.int32)
    known = (dictionary.entries.get(word) for word in vocabulary.words)
    entries = (any_tag if tags is None else [number[tag] for tag in tags] for tags in known)
    return grammar.with_lexicon([*entries, any_tag])
