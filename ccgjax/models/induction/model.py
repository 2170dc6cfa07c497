"""The induced lexicon and its parser."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Float

from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.evaluation.attachment import attachment_scores
from ccgjax.grammar.category import Category
from ccgjax.grammar.derivation import MAX_PARSED_WORDS, Derivation, right_branching
from ccgjax.grammar.heads import TREEBANK
from ccgjax.models.induction.categories import PUNCTUATION, N
from ccgjax.models.induction.decoding import Decoder, with_punctuation
from ccgjax.models.induction.dependencies import CONVENTIONS, read_heads, with_head_marks
from ccgjax.models.induction.rules import COMPOSITIONS, Lexicon, build_grammar
from ccgjax.models.induction.tags import Tag, Tagset
from ccgjax.models.interface import Model, Stored
from ccgjax.runtime.threads import map_in_threads
from ccgjax.tagging.given_tags import Given, given_tags

VERSION = 1
LEAST_LISTED = 0.005


@dataclass(frozen=True)
class InducedParser(Model):
    tagset: Tagset
    tags: tuple[Tag, ...]
    entries: Lexicon
    composition: str
    punctuation: bool  # whether the chart sees it
    convention: str
    weights: Float[np.ndarray, "productions"]  # of `build_grammar(entries, composition)`
    entry_counts: Float[np.ndarray, "entries"]

    @cached_property
    def _decoder(self) -> Decoder:
        grammar = build_grammar(self.entries, self.composition)
        p = grammar.productions
        # The compiled decoder does not check its indices.
        if (len(self.weights), len(self.entry_counts)) != (p.size, len(p.entry_category)):
            raise InputError("damaged: its lexicon does not match its arrays")
        return Decoder(grammar, self.weights, self.tags)

    def parse(self, sentences: Sequence[Sentence]) -> list[Sentence]:
        decoder = self._decoder
        likeliest = {
            tag: Category.parse(next(iter(row))) for tag, row in self.lexicon().items() if row
        }
        categories = sorted({PUNCTUATION}.union(*self.entries))

        def parse_one(task: tuple[Sentence, Given]) -> Sentence:
            sentence, given = task[0], {at: categories[n] for at, n in task[1].items()}
            if not (tags := self.tagset.read(sentence)):
                return sentence
            marks = [
                given[at] == PUNCTUATION if at in given else tag.is_punctuation
                for at, tag in enumerate(tags)
            ]
            left_out = [is_mark and not self.punctuation for is_mark in marks]
            kept = [given.get(at, tag) for at, tag in enumerate(tags) if not left_out[at]]
            if len(tags) <= MAX_PARSED_WORDS and (derivation := decoder.decode(kept)):
                derivation = with_punctuation(derivation, left_out)
                heads = read_heads(derivation, self.convention, tags)
                parsed = sentence.with_derivation(with_head_marks(derivation, heads), TREEBANK)
                return replace(parsed, heads=tuple(head + 1 for head in heads))
            marks[0] &= not all(marks)
            leaves = [
                Derivation(given.get(at) or likeliest.get(tag.name, tag.seed or N))
                for at, tag in enumerate(tags)
                if not marks[at]
            ]
            flat = right_branching(leaves)
            return sentence.with_derivation(with_punctuation(flat, marks), TREEBANK, "flat")

        return map_in_threads(
            parse_one, zip(sentences, given_tags(sentences, categories), strict=True)
        )

    def tag(self, sentences: Sequence[Sentence], beta: float | None = None) -> list[Sentence]:
        """The supertags of the best derivation."""
        if beta is not None:
            raise InputError("an induction model gives one category for each word", "--beta")
        return [replace(s, derivation=None, heads=None) for s in self.parse(sentences)]

    def score(
        self, gold: Sequence[Sentence], predicted: Sequence[Sentence], head_rule: str | None = None
    ) -> dict[str, float]:
        """Only heads can be compared: a treebank's categories have other atoms."""
        coarse = replace(self.tagset, granularity="coarse")
        marks = [[tag.is_punctuation for tag in coarse.read(sentence)] for sentence in gold]
        return attachment_scores(gold, predicted, marks)

    def lexicon(self) -> dict[str, dict[str, float]]:
        """p(category | tag), from expected counts. Common tags and likely categories come first."""
        counts, table = iter(self.entry_counts.tolist()), {}
        for tag, categories in zip(self.tags, self.entries, strict=True):
            row = {category.text: next(counts) for category in categories}
            row = row if any(row.values()) else dict.fromkeys(row, 1.0)
            total = sum(row.values())
            table[tag.name] = {c: row[c] / total for c in sorted(row, key=lambda c: -row[c])}
        return table

    def files(self) -> dict[str, str]:
        lexicon = self.lexicon()
        width, lines = max(map(len, lexicon)), []
        for tag, row in lexicon.items():
            listed = [f"{category} {p:.2f}" for category, p in row.items() if p >= LEAST_LISTED]
            if rest := len(row) - len(listed):
                listed.append(f"and {rest} below {LEAST_LISTED}")
            lines.append(f"{tag:<{width}}  {', '.join(listed) or 'in no parse'}\n")
        return {"lexicon.txt": "".join(lines)}

    def store(self) -> Stored:
        description = {
            "tagset": asdict(self.tagset),
            "lexicon": [
                {"tag": tag.coarse, "fine": tag.fine, "categories": list(map(str, categories))}
                for tag, categories in zip(self.tags, self.entries, strict=True)
            ],
            "composition": self.composition,
            "punctuation": self.punctuation,
            "convention": self.convention,
        }
        arrays = {"weights": self.weights, "entry_counts": self.entry_counts}
        return Stored("induction", VERSION, description, arrays)


def restore(stored: Stored) -> InducedParser:
    description = stored.description
    tagset, lexicon = Tagset(**description["tagset"]), description["lexicon"]
    if (
        description["composition"] not in COMPOSITIONS
        or description["convention"] not in CONVENTIONS
    ):
        raise InputError("damaged: its rules or its dependency convention are unknown")
    model = InducedParser(
        tagset,
        tuple(tagset.tag(entry["tag"], entry["fine"]) for entry in lexicon),
        [list(map(Category.parse, entry["categories"])) for entry in lexicon],
        description["composition"],
        description["punctuation"],
        description["convention"],
        stored.arrays["weights"],
        stored.arrays["entry_counts"],
    )
    model.parse([])  # builds the decoder, so that damage shows now
    return model
