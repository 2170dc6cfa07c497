"""`scm_best`: against `scm`, part by part, and from a small dictionary."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import jax

from ccgjax.corpus.reading import read_corpus, read_sentences
from ccgjax.corpus.sentence import Sentence, first_tokens
from ccgjax.corpus.ud.conversion import ConversionReport, convert_all
from ccgjax.models.beam_em.learner import prepare
from ccgjax.models.interface import Corpora
from ccgjax.run.configs import load_config
from ccgjax.tagging.encoder import TOKENS, convert
from ccgjax.tagging.pretrained import PIECE, PieceFeatures, read_encoder
from launch.experiments.data import NEWS, corpus_file, files
from launch.experiments.runner import Cell, Job, Table
from launch.experiments.specs.scm import LANGUAGES
from launch.runs import Metrics

ENCODER = "sentence-transformers/all-MiniLM-L6-v2"
MULTILINGUAL = "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2"
ENGLISH = {"news": Cell(data=NEWS), "en": LANGUAGES["en 25k"]}
NO_TAGGER = {"steps": 2}
ABLATIONS = {
    "Without the tagger": NO_TAGGER,
    "Without the tagger and the network": NO_TAGGER | {"revise": False},
    "Without the tagger and the prior": NO_TAGGER | {"prior": "never"},
    "Without the tagger and EM": {"steps": 0},
    "Without the tagger and gaps": NO_TAGGER | {"dictionary.gap": 0.0},
    "Without the tagger and spelling": NO_TAGGER | {"spelling": False},
    "Without the tagger and least-risk decoding": NO_TAGGER | {"decoding.least_risk": False},
    "Without the tagger and composition": NO_TAGGER | {"grammar.rules": "application"},
    "Without the tagger and context": NO_TAGGER | {"decoding.context": 0.0},
    "Without the tagger and attaching low": NO_TAGGER | {"grammar.attach_low": 0.0},
}


def small_task(language: str) -> Cell:
    parts = {"labelled": "dictionary.txt", "raw": "text.txt", "eval": "dev.auto"}
    paths = {field: f"small/{language}/{name}" for field, name in parts.items()}
    return Cell(data=files(f"small-{language}", **paths))


SMALL_TASKS = {language: small_task(language) for language in ("ga", "ko", "tr", "wo")}
SCORED_EVERY, SAMPLED_EVERY = 3, 25


def without_tagger(job: Job) -> Metrics:
    """A small task's scores. Beside `revise`, a cell may give these fields:

    `text`: the tokens of raw text to keep. `sentences`: how many derivations join the dictionary.
    `vectors`: an encoder to take word vectors from. `oracle`: which words get their true tags.
    """
    given = job.fields
    labelled = read_corpus(given["data.labelled"], "labelled")
    listed = {entry.words[0] for entry in labelled}
    text = first_tokens(read_corpus(given["data.raw"]), given.get("text", 0))
    gold = read_corpus(given["data.eval"])[::SCORED_EVERY]
    if count := given.get("sentences"):
        language = Path(given["data.raw"]).parent.name
        trees = read_sentences(corpus_file(job.runner.data, f"ud/{language}.train.conllu"))
        spread = islice(trees, 0, count * SAMPLED_EVERY, SAMPLED_EVERY)
        labelled += [s for s in convert_all(spread, ConversionReport(), "ud") if s.supertags]
    fields = {"steps": 0, "revise": given.get("revise", True)}
    with TemporaryDirectory() as folder:
        if encoder := given.get("vectors"):
            fields["model.embeddings"] = path = f"{folder}/vectors.txt"
            words = sorted({word for sentence in text for word in sentence.words} | listed)
            Path(path).write_text("".join(word_vectors(encoder, words)), "utf-8")
        learner = prepare(load_config("scm_best", fields), Corpora(labelled, text))
    model = learner.finalize(learner.init(jax.random.key(0)))

    def as_input(sentence: Sentence) -> Sentence:
        known = tuple(
            tag
            if given.get("oracle") == ("listed" if word in listed else "unlisted")
            and tag in model.tags
            else None
            for word, tag in zip(sentence.words, sentence.supertags or (), strict=True)
        )
        return replace(sentence.unlabelled(), known=known)

    return dict(model.score(gold, model.parse([*map(as_input, gold)])))


def word_vectors(encoder: str, words: Sequence[str]) -> Iterator[str]:
    """Lines of a GloVe file. A word has the encoder's frozen embedding of its last piece."""
    found = read_encoder(encoder)
    table, pieces = convert(found)[1][TOKENS], PieceFeatures(found.tokeniser, 512)
    for word in words:
        last = pieces.encode([Sentence((word,))])[0][-2, PIECE]
        yield f"{word} {' '.join(f'{value:.3f}' for value in table[last].tolist())}\n"


TABLES = {
    "scm-best": Table(
        "The dependency accuracy of `scm` and `scm_best`. The treebanks are converted with "
        "`--scheme ud`, and English has a dictionary from 25k tokens.",
        Cell(show="dependency_accuracy", seeds=3),
        {name: Cell(name) for name in ("scm", "scm_best")},
        ENGLISH | {name: LANGUAGES[name] for name in ("it", "zh")},
        corner="Config",
    ),
    "scm-best-encoder": Table(
        "The dependency accuracy of `scm_best` with each kind of tagger, on the same English data.",
        Cell("scm_best", show="dependency_accuracy"),
        {
            "The default BiLSTM": Cell(),
            "Pretrained MiniLM": Cell(fields={"model.encoder": ENCODER, "steps": 4}),
        },
        ENGLISH,
        corner="Tagger",
    ),
    "scm-best-parts": Table(
        "`scm_best` on the news task, without each of its parts.",
        Cell("scm_best", data=NEWS),
        {"Whole": Cell()} | {name: Cell(fields=fields) for name, fields in ABLATIONS.items()},
        {"Dependency accuracy": Cell(show="dependency_accuracy")},
        corner="Model",
    ),
    "small-dictionary": Table(
        "`scm_best`'s dependency accuracy from 300 words and raw text. The treebanks are "
        "converted with `--scheme ud`.",
        Cell("scm_best", show="dependency_accuracy"),
        SMALL_TASKS,
        {
            "Without the prior": Cell(fields={"prior": "never"}),
            "Whole": Cell(seeds=3),
            "CPU seconds": Cell(show="{cpu_seconds:0}"),
        },
        corner="Language",
        mean_row=True,
    ),
    "small-dictionary-parts": Table(
        "Dependency accuracy from a dictionary of 300 words, with no tagger, on every third "
        "sentence of the dev sets. The oracles read those sentences' categories.",
        Cell(without_tagger, show="dependency_accuracy"),
        SMALL_TASKS,
        {
            "Default": Cell(),
            "No network": Cell(fields={"revise": False}),
            "5,000 raw tokens": Cell(fields={"text": 5000}),
            "Vectors": Cell(fields={"vectors": MULTILINGUAL}),
            "20 sentences": Cell(fields={"sentences": 20}),
            "Oracle: unlisted": Cell(fields={"oracle": "unlisted"}),
            "Oracle: listed": Cell(fields={"oracle": "listed"}),
        },
        corner="Language",
        mean_row=True,
    ),
}
