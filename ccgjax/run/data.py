"""From a config's `data` fields to sentences."""

from __future__ import annotations

import hashlib
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ccgjax.corpus import sample
from ccgjax.corpus.formats import plain
from ccgjax.corpus.reading import (
    expand_with_formats,
    open_reader,
    read_corpus,
    read_sentences,
    read_with,
)
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.streaming import StreamedCorpus, can_stream, content_hash
from ccgjax.corpus.text import read_lines
from ccgjax.corpus.ud.conversion import DEFAULT_SCHEME
from ccgjax.corpus.ud.prepositions import roles_beside
from ccgjax.corpus.ud.scheme import BY_NAME
from ccgjax.errors import InputError
from ccgjax.models.interface import Corpora
from ccgjax.run.conversion import converted, needs_conversion
from ccgjax.runtime.messages import note, warn

if TYPE_CHECKING:
    from ml_collections import ConfigDict

DATA_FIELDS = ("labelled", "raw", "dev", "eval", "dictionary")
# Corpora repeat a few sentences by chance; a file that shares this much was given twice.
SUSPICIOUS_OVERLAP = 0.5

# Only `raw` is ever streamed, and only where the config has `data.shard_tokens`.
Sources = dict[str, list[Sentence] | StreamedCorpus]
# Sentences that are in memory already, by the value of their data field.
Held = Mapping[str, list[Sentence]]


@dataclass(frozen=True)
class Data:
    corpora: Corpora
    evaluation: list[Sentence]
    statistics: dict[str, float]


def uses_sample(config: ConfigDict) -> bool:
    return not any(config.data.get(field) for field in DATA_FIELDS)


def read_sources(config: ConfigDict, held: Held | None = None) -> Sources:
    """The sentences of each data field, as read. The sample stands in only if all are empty."""
    specs = {field: config.data[field] for field in DATA_FIELDS if field in config.data}
    if uses_sample(config):
        bundled = {"labelled": sample.labelled, "raw": sample.raw, "eval": sample.evaluation}
        return {field: bundled[field]() for field in specs if field in bundled}
    training = [field for field in specs if field in ("labelled", "raw")]
    if not any(specs[field] for field in training):
        flags = " or ".join(f"--config.data.{field}" for field in training)
        raise InputError(f"no training data: give {flags}, or no data at all for the sample")
    held = held or {}
    may_stream = "shard_tokens" in config.data and specs["raw"] and specs["raw"] not in held
    streams = may_stream and can_stream(specs["raw"])
    sources: Sources = {
        field: held[spec]
        if spec in held
        else read_corpus(spec, "labelled" if field in ("labelled", "dictionary") else "any")
        for field, spec in specs.items()
        if spec and not (streams and field == "raw")
    }
    if streams:
        sources["raw"] = StreamedCorpus(specs["raw"], {s.words for s in sources.get("eval", [])})
    for field, sentences in sources.items():
        if not sentences:
            raise InputError(
                f"no sentences for data.{field}", "" if specs[field] in held else specs[field]
            )
    return sources


def as_first_read(config: ConfigDict, record: Mapping[str, Any]) -> Held:
    """The first release never tokenised `data.raw`. A run that it began keeps those words."""
    spec, environments = config.data.get("raw"), record.get("environments")
    if not spec or not environments or "source" in environments[0]:
        return {}
    with suppress(InputError):  # reading the sources will report it
        if not can_stream(spec):
            return {}
        files = expand_with_formats(spec)
        is_prose = [not form and _is_prose(file) for file, form in files]
        if not any(is_prose):
            return {}
        sentences: list[Sentence] = []
        for (file, form), as_it_stands in zip(files, is_prose, strict=True):
            if as_it_stands:
                sentences += read_with(plain.read_corpus_text, read_lines(file))
            else:
                sentences += (s for s in read_sentences(file, form=form) if s.words)
        if content_hash(sentences) == record["data"].get("raw"):
            note("This run began under ccgjax 0.1.0, so data.raw stays untokenised after all.")
            return {spec: sentences}
    return {}


def _is_prose(file: str | Path) -> bool:
    return open_reader(file, "any", None)[0] is plain.read_ordinary


def data_hashes(sources: Sources, scheme: str = DEFAULT_SCHEME) -> dict[str, str]:
    hashes = {}
    for field, source in sources.items():
        if isinstance(source, StreamedCorpus):
            hashes[field] = source.hash
            continue
        hashes[field] = content_hash(source)
        # The semantic roles beside a treebank decide which phrases become arguments.
        if field != "raw" and BY_NAME[scheme].follows_ccgbank:
            roles = [dict(roles_beside(s)) for s in source if needs_conversion(s)]
            if any(roles):
                hashes[field] = hashlib.sha256(f"{hashes[field]}{roles}".encode()).hexdigest()
    return hashes


def prepare_data(sources: Sources, scheme: str = DEFAULT_SCHEME) -> Data:
    labelled = _with_labels(sources, "labelled", scheme)
    text = sources.get("raw", [])
    streamed = text if isinstance(text, StreamedCorpus) else None
    raw = [] if streamed else [sentence.unlabelled() for sentence in text]
    dev = _with_labels(sources, "dev", scheme)
    evaluation = _with_labels(sources, "eval", scheme)
    statistics: dict[str, float] = {}
    for field, kept in ("labelled", labelled), ("dev", dev), ("eval", evaluation):
        if field in sources:
            statistics[f"{field}_sentences"] = len(kept)
            statistics[f"{field}_sentences_skipped"] = len(sources[field]) - len(kept)
    if unconverted := sum(map(needs_conversion, evaluation)):
        statistics["eval_sentences_unconverted"] = unconverted
    for field, seen in ("labelled", labelled), ("raw", raw), ("dev", dev):
        _warn_of_overlap(evaluation, {sentence.words for sentence in seen}, f"data.{field}")
    if streamed:
        _warn_of_overlap(evaluation, streamed.shared, "data.raw")
    dictionary = _with_labels(sources, "dictionary", scheme)
    corpora = Corpora(labelled, raw, dev, streamed=streamed or (), dictionary=dictionary)
    return Data(corpora, evaluation, statistics)


def _with_labels(sources: Sources, field: str, scheme: str) -> list[Sentence]:
    """The sentences with categories; for evaluation, also those that only have heads."""
    is_gold = field == "eval"
    sentences = converted(list(sources.get(field, [])), f"data.{field}", is_gold, scheme)
    kept: list[Sentence] = []
    skipped: list[Sentence] = []
    for sentence in sentences:
        (kept if sentence.supertags or (is_gold and sentence.heads) else skipped).append(sentence)
    if skipped and not kept:
        cause = f"data.{field} needs derivations, supertags or UD trees, and no sentence has any"
        raise InputError(cause, skipped[0].place)
    if skipped:
        warn(
            f"data.{field}: skipping {len(skipped)} of {len(sentences)} sentences, which have no "
            f"categories; the first is at {skipped[0].place}"
        )
    return kept


def _warn_of_overlap(
    evaluation: Sequence[Sentence], seen: Collection[tuple[str, ...]], field: str
) -> None:
    files = [sentence.place.rpartition(":")[0] for sentence in evaluation]
    shared = Counter(file for file, s in zip(files, evaluation, strict=True) if s.words in seen)
    for file, size in Counter(files).items():
        if shared[file] >= SUSPICIOUS_OVERLAP * size:
            warn(
                f"{shared[file]} of the {size} evaluation sentences in {file} are also in "
                f"{field}, so the scores are not those of unseen text"
            )
