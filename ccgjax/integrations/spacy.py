"""The pipeline component `ccgjax`, which spaCy finds by its entry point."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
from spacy.language import Language
from spacy.tokens import Doc, Span, Token
from spacy.util import minibatch

import ccgjax
from ccgjax.corpus.formats import json
from ccgjax.corpus.pos_tags import universal_tags
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.text import Line, normalise
from ccgjax.corpus.tokeniser import tokenise
from ccgjax.grammar.derivation import Derivation

__all__ = ["Component", "make_component"]


class Component:
    """Parses spaCy's own tokens, in its own sentences if it has marked them.

    Without `overwrite`, the tags, lemmas and tree that another component has set stay as they are.
    """

    def __init__(self, model: str | None, roots: list[str] | None, overwrite: bool) -> None:
        self.model, self.roots, self.overwrite = ccgjax.load(model), roots, overwrite

    def __call__(self, doc: Doc) -> Doc:
        return next(self.pipe([doc]))

    def pipe(self, docs: Iterable[Doc], batch_size: int = 128) -> Iterator[Doc]:
        for batch in minibatch(docs, batch_size):
            sentences = [_sentences(doc) for doc in batch]
            words = [[_word(token) for token in s] for of_doc in sentences for s in of_doc]
            parses = iter(self.model.parse(words, self.roots))
            for doc, of_doc in zip(batch, sentences, strict=True):
                self._annotate(doc, [(tokens, next(parses)) for tokens in of_doc])
                yield doc

    def _annotate(self, doc: Doc, parses: list[tuple[list[Token], Sentence]]) -> None:
        columns = {name: [""] * len(doc) for name in ("TAG", "POS", "LEMMA", "DEP")}
        heads = list(range(len(doc)))
        for tokens, parse in parses:
            tokens[0]._.ccg_record = "".join(json.write([parse]))
            values = parse.xpos, parse.pos and universal_tags(parse), parse.lemmas, _labels(parse)
            for column, known in zip(columns.values(), values, strict=True):
                for token, value in zip(tokens, known or (), strict=False):
                    column[token.i] = value
            for token, tag, head in zip(
                tokens, parse.supertags or (), parse.heads or (), strict=True
            ):
                token._.supertag, heads[token.i] = str(tag), tokens[head - 1].i if head else token.i
        wanted = [
            name
            for name, column in columns.items()
            if any(column) and (self.overwrite or not doc.has_annotation(name))
        ]
        # White space hangs from the word before it, as in spaCy's own parsers.
        last = parses[0][0][0].i if parses else 0
        for token in doc:
            if _word(token):
                last = token.i
                continue
            heads[token.i] = last
            for column, value in zip(
                columns.values(), ("_SP", "SPACE", token.text, "dep"), strict=True
            ):
                column[token.i] = value
        rows = [[doc.vocab.strings.add(value) for value in columns[name]] for name in wanted]
        if "DEP" in wanted:
            wanted.append("HEAD")
            rows.append([(head - i) % 2**64 for i, head in enumerate(heads)])
        if wanted:
            doc.from_array(wanted, np.array(rows, np.uint64).T)


def _labels(parse: Sentence) -> list[str]:
    relations = parse.relations or ["dep"] * len(parse.words)
    return [r if head else "ROOT" for r, head in zip(relations, parse.heads or (), strict=True)]


def _word(token: Token) -> str:
    """Empty for white space."""
    return normalise(token.text).strip()


def _sentences(doc: Doc) -> list[list[Token]]:
    if doc.has_annotation("SENT_START"):
        bounds = [sentence.start for sentence in doc.sents]
    else:
        ends = [token.idx + len(token) for token in doc]
        starts = (s.offsets[0][0] for s in tokenise(doc.text)[1:] if s.offsets)
        bounds = [0, *(bisect_right(ends, start) for start in starts)]
    found = ([t for t in doc[start:end] if _word(t)] for start, end in pairwise([*bounds, None]))
    return list(filter(None, found))


def _parse(span: Span) -> Sentence | None:
    """None unless the span is a sentence that was parsed. It is kept as text, on its first word,
    so that a `Doc` can be stored or sent to another process."""
    tokens = list(filter(_word, span))
    if not tokens or not (record := tokens[0]._.ccg_record):
        return None
    [sentence] = json.read([Line("the Doc", 1, record.strip())])
    return sentence if sentence.words == tuple(map(_word, tokens)) else None


def _derivation(span: Span) -> Derivation | None:
    return parse.derivation if (parse := _parse(span)) else None


Token.set_extension("supertag", default=None, force=True)
Token.set_extension("ccg_record", default=None, force=True)
Span.set_extension("ccg", getter=_parse, force=True)
Span.set_extension("derivation", getter=_derivation, force=True)


@Language.factory(
    "ccgjax",
    default_config={"model": None, "roots": None, "overwrite": True},
    assigns=[
        *("token.tag", "token.pos", "token.lemma", "token.head", "token.dep"),
        *("token.is_sent_start", "doc.sents", "token._.supertag"),
    ],
)
def make_component(
    nlp: Language, name: str, model: str | None, roots: list[str] | None, overwrite: bool
) -> Component:
    return Component(model, roots, overwrite)
