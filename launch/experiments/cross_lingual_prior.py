"""Builds the prior of `scm_best` from treebanks of languages that it is never scored on.

python -m launch.experiments.cross_lingual_prior [--output FILE] [--without LANGUAGE ...]

None of these languages is verb-final, so each also serves with its trees in two other word orders
(Wang and Eisner 2016), and some with their function words turned into suffixes.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ccgjax.corpus.reading import read_sentences
from ccgjax.corpus.sentence import Sentence, first_tokens
from ccgjax.corpus.tag_dictionary import TagDictionary, tag_counts
from ccgjax.corpus.ud.conversion import ConversionReport, convert_all
from ccgjax.models.beam_em.fitting import Task, fit_guesser, fit_rules, untrained
from ccgjax.models.beam_em.pooling import Evidence, entry_shares
from ccgjax.models.beam_em.prior import BUNDLED, FeaturedGrammar, Prior, Table
from ccgjax.run.configs import load_config
from ccgjax.supervision import root_categories
from launch.experiments.data import add_data_option, corpus_file

TOKENS, LONGEST = 21_000, 40
CAUTION = 1000.0
LEAST_WEIGHT = 0.01  # features below it are not stored

# The order of a head's dependents. `*` stands for any other relation.
_HEAD, _LAST = "HEAD flat fixed goeswith", "conj appos parataxis list"
FINAL = f"cc advcl nsubj acl det * obj ccomp xcomp amod compound {_HEAD} cop aux case mark {_LAST}"
INITIAL = (
    f"cc mark case cop aux det nummod {_HEAD} "
    f"compound amod nsubj obj xcomp * ccomp acl advcl {_LAST}"
)
MIXED = (
    "cc mark case advcl nsubj aux * acl det nmod nummod cop amod compound "
    f"{_HEAD} iobj obj xcomp ccomp {_LAST}"
)


class Variant(NamedTuple):
    order: str = ""  # or the treebank's own
    suffixes: bool = False  # function words join their heads; articles and subject pronouns go
    compounds: bool = False  # a noun and the modifier before it may become a head-first compound
    words: int = 300  # in the dictionary


# All are under CC BY-SA; third_party/cross-lingual-prior.md credits them.
SOURCES = {
    "ar": (Variant(), Variant(FINAL, compounds=True, words=120), Variant(INITIAL)),
    "cs": (Variant(words=120), Variant(FINAL, suffixes=True), Variant(MIXED, words=800)),
    "da": (Variant(words=800), Variant(FINAL), Variant(INITIAL)),
    "nl": (Variant(words=120), Variant(FINAL, True, True), Variant(MIXED, suffixes=True)),
    "pt": (Variant(), Variant(FINAL, True, True, words=800), Variant(INITIAL)),
    "sl": (Variant(), Variant(FINAL, True, True), Variant(MIXED, words=120)),
    "sv": (Variant(words=800), Variant(FINAL, suffixes=True), Variant(INITIAL)),
}


def reordered(sentence: Sentence, variant: Variant) -> Sentence:
    assert sentence.heads and sentence.ud
    words, tokens, heads = list(sentence.words), list(sentence.ud), [h - 1 for h in sentence.heads]
    relations, order = [token.relation.partition(":")[0] for token in tokens], variant.order.split()
    below = defaultdict(list)
    for word, head in enumerate(heads):
        below[head].append(word)

    def rank(relation: str) -> int:
        return order.index(relation if relation in order else "*")

    def is_absorbed(word: int, head: int) -> bool:
        relation, features = relations[word], tokens[word].features
        if relation in ("mark", "aux", "cop") or (relation == "case" and len(words[word]) <= 3):
            words[head] += words[word].lower()[-2:]
            return True
        return "PronType=Art" in features or (relation == "nsubj" and "PronType=Prs" in features)

    def phrase(head: int) -> list[int]:
        inner = [word for word in below[head] if relations[word] != "punct"]
        first, last = min([head, *inner]), max([head, *inner])
        opening = [word for word in below[head] if word < first]
        closing = [word for word in below[head] if word > last]
        if heads[head] >= 0 and (commas := [w for w in opening + closing if words[w] == ","]):
            # A comma stands between a phrase and its head.
            opening, closing = ([w for w in side if w not in commas] for side in (opening, closing))
            (closing if rank(relations[head]) < rank("HEAD") else opening).append(commas[0])
        inner = [w for w in inner if not variant.suffixes or below[w] or not is_absorbed(w, head)]
        inner = sorted([*inner, head], key=lambda w: rank("HEAD" if w == head else relations[w]))
        if (
            variant.compounds
            and (at := inner.index(head))
            and tokens[head].upos in ("NOUN", "PROPN")
        ):
            word = inner[at - 1]
            is_bare = relations[word] in ("amod", "nmod", "nummod", "compound") and not below[word]
            if is_bare and len(words[word]) % 4:  # three words in four
                words[head], words[word] = words[word][:-1] or words[word], words[head]
                inner[at - 1 : at + 1] = head, word
                tokens[word] = tokens[word]._replace(relation="flat", upos="NOUN")
        parts = (*opening, *inner, *closing)
        return [word for part in parts for word in ([head] if part == head else phrase(part))]

    kept = phrase(below[-1][0])
    place = {word: at for at, word in enumerate([-1, *kept])}
    return Sentence(
        tuple(words[word] for word in kept),
        pos=tuple(tokens[word].upos for word in kept),
        heads=tuple(place[heads[word]] for word in kept),
        ud=tuple(tokens[word] for word in kept),
    )


def speaker(treebank: Sequence[Sentence]) -> dict[str, list[Sentence]]:
    """Each word's entry, the commonest first: up to three tags with a tenth of its tokens."""
    counts = sorted(tag_counts(treebank).items(), key=lambda entry: -entry[1].total())
    return {
        word: [
            Sentence((word,), supertags=(tag,))
            for rank, (tag, count) in enumerate(seen.most_common(3))
            if not rank or 10 * count >= seen.total()
        ]
        for word, seen in counts
    }


def listing(entries: Mapping[str, list[Sentence]], words: Iterable[str]) -> list[Sentence]:
    return [entry for word in words for entry in entries[word]]


def tasks(path: Path, variants: Sequence[Variant]) -> Iterator[Task]:
    """Each variant is fitted to its own third of the treebank, with a dictionary from the rest."""
    config, trees = load_config("scm_best"), first_tokens(read_sentences(path), TOKENS)
    for third, variant in enumerate(variants):
        changed = [reordered(tree, variant) for tree in trees] if variant.order else trees
        converted = [s for s in convert_all(changed, ConversionReport(), "ud") if s.supertags]
        text = [sentence for at, sentence in enumerate(converted) if at % 3 != third]
        entries = speaker(text)
        listed = listing(entries, list(entries)[: variant.words])
        shares = entry_shares(listed, TagDictionary.from_sentences(listed))
        evidence = Evidence.of(shares, text)
        featured = FeaturedGrammar.of(evidence.tag_shares, "wide", root_categories(config))
        labelled = [sentence for sentence in converted[third::3] if len(sentence.words) <= LONGEST]
        yield Task(evidence, featured, config.grammar.attach_low, labelled)


def pruned(table: Table) -> Table:
    kept = [
        name for name, row in table.rows.items() if np.abs(table.weights[row]).max() >= LEAST_WEIGHT
    ]
    return Table.of(kept, table.weights[table.find(kept)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    add_data_option(parser)
    parser.add_argument("--output", type=Path, default=BUNDLED, metavar="FILE")
    parser.add_argument("--without", nargs="+", choices=SOURCES, default=[], metavar="LANGUAGE")
    args = parser.parse_args()
    every = [
        task
        for language, variants in SOURCES.items()
        if language not in args.without
        for task in tasks(corpus_file(args.data, f"ud/{language}.dev.conllu"), variants)
    ]
    prior = fit_rules(fit_guesser(untrained(), every, 0), every, 1, CAUTION, 0)
    prior = Prior(*map(pruned, prior))
    prior.save(args.output)
    tokens = sum(len(sentence.words) for task in every for sentence in task.sentences)
    print(f"{args.output}: {sum(len(t.rows) for t in prior):,} features, from {tokens:,} tokens")


if __name__ == "__main__":
    main()
