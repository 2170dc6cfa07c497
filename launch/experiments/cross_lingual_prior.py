"""Builds the prior of `scm_best` from treebanks of languages that it is never scored on.

python -m launch.experiments.cross_lingual_prior [--output FILE] [--without LANGUAGE ...]
                                                 [--weights FILE]

None of these languages is verb-final, so each also serves with its trees in two other word orders
(Wang and Eisner 2016), and some with their function words turned into suffixes. The network has
far more weights, and so gets many more such languages, drawn at random.
"""

import argparse
import zlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ccgjax.corpus.reading import read_sentences
from ccgjax.corpus.sentence import Sentence, first_tokens
from ccgjax.corpus.tag_dictionary import TagDictionary, tag_counts
from ccgjax.corpus.ud.conversion import ConversionReport, convert_all
from ccgjax.models.beam_em.fitting import Task, fit_guesser, fit_network, fit_rules, untrained
from ccgjax.models.beam_em.pooling import Evidence, entry_shares
from ccgjax.models.beam_em.prior import BUNDLED, TABLES, FeaturedGrammar, Prior, Table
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

# The kinds of language that each source is made into for the network, and the tokens of each.
KINDS = ("own", "final", "mixed", "final", "initial", "mixed", "final") * 2
NETWORK_TOKENS, NETWORK_EPOCHS = 3000, 3
DICTIONARY_SIZES = 100, 200, 300, 300, 300, 600, 2000
# How far from its head each kind of dependent stands, before it and after it.
PLACES = {
    "compound": (1, 1), "amod": (2, 2), "nummod": (3, 3), "nmod": (4, 5), "det": (5, 4),
    "acl": (6, 6), "aux": (8.5, 0.5), "cop": (8.4, 0.4), "xcomp": (6.9, 7.5), "obj": (7, 7),
    "ccomp": (7.1, 9), "iobj": (7.2, 6.9), "advmod": (7.6, 7.6), "*": (8, 8), "nsubj": (9, 6.8),
    "advcl": (10, 10), "case": (11, 11), "mark": (11.1, 11.1), "cc": (12, 12),
}  # fmt: skip
# The chances of standing before the head, of which a language draws one. By default it is 1.
_MOSTLY, _EITHER, _SELDOM = (1, 1, 1, 0), (1, 0), (1, 0, 0, 0, 0)
SIDES: dict[str, dict[str, tuple[float, ...]]] = {
    "final": {"aux cop": (0,), "case": (1, *[0] * 9), "mark": _SELDOM, "obj xcomp *": (1, 1, 0.9)}
    | dict.fromkeys(("amod", "det", "acl", "ccomp"), _MOSTLY),
    "initial": {"compound nmod obj iobj xcomp ccomp acl": (0,), "*": (0.1,), "amod": _SELDOM}
    | {"advmod": (0.5,), "advcl": (0.3,), "nsubj": _EITHER, "nummod": _EITHER, "det": _EITHER},
    "mixed": {"ccomp xcomp": (0,), "obj iobj": (0, 0, 0.5), "case": (0, 0.6, 1), "mark": (0.5, 1)}
    | {"advcl": (0.8,), "aux": (0.7, 1)}
    | dict.fromkeys(("nmod", "amod", "det", "acl", "*"), (1, 1, 0)),
}
SUFFIXING = {"final": 0.6, "initial": 0.1, "mixed": 0.25}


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


def drawn_language(
    trees: Sequence[Sentence], kind: str, random: np.random.Generator
) -> list[Sentence]:
    """The trees in a word order of this kind, and without some of what Europe's languages show."""
    suffixes = random.random() < SUFFIXING.get(kind, 0)
    compounds = random.choice([0, 0.4, 1]) * suffixes
    chances = {"articles": 0.55, "pronouns": 0.6, "marks": 0.12, "conjunctions": 0.3}
    chances |= {"spelling": 0.35 * (not suffixes), "capitals": 0.5, "features": 0.5}
    lost = {name for name, chance in chances.items() if random.random() < chance}
    if kind == "own":
        return [plainer(tree, lost & {"spelling", "capitals", "features"}) for tree in trees]
    before = dict.fromkeys(PLACES, 1.0)
    for relations, options in SIDES[kind].items():
        before |= dict.fromkeys(relations.split(), random.choice(options))
    places = PLACES | ({"aux": (6.5, 0.5), "cop": (6.4, 0.4)} if random.random() < 0.5 else {})

    def variant() -> Variant:
        own = places | ({"*": (9.5, 8)} if random.random() < 0.25 else {})  # before the subject
        signed = {r: -own[r][0] if random.random() < before[r] else own[r][1] for r in own}
        signed |= {_HEAD: 0, _LAST: np.inf}
        order = " ".join(sorted(signed, key=signed.__getitem__))
        return Variant(order, suffixes, random.random() < compounds)

    return [reordered(plainer(tree, lost, bool(compounds)), variant()) for tree in trees]


def plainer(sentence: Sentence, lost: Collection[str], cases: bool = False) -> Sentence:
    """With `cases`, subjects and objects get an ending."""
    assert sentence.heads and sentence.ud
    heads, tokens = sentence.heads, sentence.ud

    def is_lost(at: int) -> bool:
        token, head = tokens[at], heads[at]
        kinds = {
            "articles": "PronType=Art" in token.features,
            "pronouns": token.relation == "nsubj" and "PronType=Prs" in token.features,
            "marks": token.relation == "punct",
            "conjunctions": token.relation == "cc" and tokens[head - 1].upos == "VERB",
        }
        return any(kinds.get(name) for name in lost) and head > 0 and at + 1 not in heads

    def spelt(at: int) -> str:
        word = sentence.words[at].lower() if "capitals" in lost else sentence.words[at]
        if "spelling" in lost and word.isalpha():
            code, length = zlib.crc32(word.lower().encode()), min(6, 2 + len(word) // 2)
            word = "".join(chr(ord("a") + code // 26**n % 26) for n in range(length))
        return word + cases * {"nsubj": "ga", "obj": "ul"}.get(tokens[at].relation, "")

    kept = [at for at in range(len(heads)) if not is_lost(at)]
    place = {at + 1: new for new, at in enumerate([-1, *kept])}
    return replace(
        Sentence(tuple(map(spelt, kept)), pos=tuple(tokens[at].upos for at in kept)),
        heads=tuple(place[heads[at]] for at in kept),
        ud=tuple(
            tokens[at]._replace(features="_") if "features" in lost else tokens[at] for at in kept
        ),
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


def task(trees: Sequence[Sentence], words: int, part: int, parts: int) -> Task:
    """For fitting to one of so many parts of a treebank, with a dictionary from the others."""
    config = load_config("scm_best")
    converted = [s for s in convert_all(trees, ConversionReport(), "ud") if s.supertags]
    text = [sentence for at, sentence in enumerate(converted) if at % parts != part]
    entries = speaker(text)
    listed = listing(entries, list(entries)[:words])
    evidence = Evidence.of(entry_shares(listed, TagDictionary.from_sentences(listed)), text)
    featured = FeaturedGrammar.of(evidence.tag_shares, "wide", root_categories(config))
    labelled = [sentence for sentence in converted[part::parts] if len(sentence.words) <= LONGEST]
    return Task(evidence, featured, config.grammar.attach_low, labelled, text)


def log_linear(treebanks: Mapping[str, Sequence[Sentence]]) -> Prior:
    tasks = [
        task(
            [reordered(t, variant) for t in trees] if variant.order else trees, variant.words, n, 3
        )
        for language, trees in treebanks.items()
        for n, variant in enumerate(SOURCES[language])
    ]
    prior = fit_rules(fit_guesser(untrained(), tasks, 0), tasks, 1, CAUTION, 0)
    return prior._replace(**{name: pruned(getattr(prior, name)) for name in TABLES})


def drawn_tasks(treebanks: Iterable[Sequence[Sentence]]) -> Iterator[Task]:
    random = np.random.default_rng(0)
    for trees in treebanks:
        parts = max(3, round(sum(len(tree.words) for tree in trees) / NETWORK_TOKENS))
        for kind in KINDS:
            words, part = random.choice(DICTIONARY_SIZES), random.integers(parts)
            yield task(drawn_language(trees, kind, random), words, int(part), parts)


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
    parser.add_argument(
        "--weights", type=Path, metavar="FILE", help="keep this prior's, and fit only the network"
    )
    args = parser.parse_args()
    treebanks = {
        name: first_tokens(read_sentences(corpus_file(args.data, f"ud/{name}.dev.conllu")), TOKENS)
        for name in SOURCES
        if name not in args.without
    }
    (Prior.load(args.weights) if args.weights else log_linear(treebanks)).save(args.output)
    # The network learns from the charts of the weights as they are stored.
    prior = fit_network(Prior.load(args.output), drawn_tasks(treebanks.values()), NETWORK_EPOCHS, 0)
    prior.save(args.output)
    features = sum(len(getattr(prior, name).rows) for name in TABLES)
    weights = sum(layer.size for layer in prior.network.values())
    print(f"{args.output}: {features:,} features, and a network of {weights:,} weights")


if __name__ == "__main__":
    main()
