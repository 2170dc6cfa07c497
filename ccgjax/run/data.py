"""From a config's `data` fields to sentences."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ccgjax.corpus import sample
from ccgjax.corpus.reading import read_corpus
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.streaming import StreamedCorpus, can_stream, content_hash
from ccgjax.corpus.ud.conversion import DEFAULT_SCHEME
from ccgjax.errors import InputError
from ccgjax.models.interface import Corpora
from ccgjax.run.conversion import converted, needs_conversion
from ccgjax.runtime.messages import warn

if TYPE_CHECKING:
    from ml_collections import ConfigDict

DATA_FIELDS = ("labelled", "raw", "dev", "eval", "dictionary")
# Corpora repeat a few sentences by chance; a file that shares this much was given twice.
SUSPICIOUS_OVERLAP = 0.5

# Only `raw` is ever streamed, and only where the config has `data.shard_tokens`.
Sources = dict[str, list[Sentence] | StreamedCorpus]


@dataclass(frozen=True)
class Data:
    corpora: Corpora
    evaluation: list[Sentence]
    statistics: dict[str, float]


def uses_sample(config: ConfigDict) -> bool:
    return not any(config.data.get(field) for field in DATA_FIELDS)


def read_sources(config: ConfigDict) -> Sources:
    """The sentences of each data field, as read. The sample stands in only if all are empty."""
    specs = {field: config.data[field] for field in DATA_FIELDS if field in config.data}
    if uses_sample(config):
        bundled = {"labelled": sample.labelled, "raw": sample.raw, "eval": sample.evaluation}
        return {field: bundled[field]() for field in specs if field in bundled}
    training = [field for field in specs if field in ("labelled", "raw")]
    if not any(specs[field] for field in training):
        flags = " or ".join(f"--config.data.{field}" for field in training)
        raise InputError(f"no training data: give {flags}, or no data at all for the sample")
    streams = "shard_tokens" in config.data and specs["raw"] and can_stream(specs["raw"])
    sources: Sources = {
        field: read_corpus(spec, "labelled" if field in ("labelled", "dictionary") else "any")
        for field, spec in specs.items()
        if spec and not (streams and field == "raw")
    }
    if streams:
        sources["raw"] = StreamedCorpus(specs["raw"], {s.words for s in sources.get("eval", [])})
    for field, sentences in sources.items():
        if not sentences:
            raise InputError(f"no sentences for data.{field}", specs[field])
    return sources


def data_hashes(sources: Sources) -> dict[str, str]:
    return {
        field: source.hash if isinstance(source, StreamedCorpus) else content_hash(source)
        for field, source in sources.items()
    }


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
