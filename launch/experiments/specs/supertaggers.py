"""The supervised supertaggers: Tables 3.1 and 3.2 of Musa (2016)."""

from collections import Counter, defaultdict
from pathlib import Path

from ccgjax.fields import BETAS
from ccgjax.grammar.category import without_nb
from launch.experiments.data import converted, files
from launch.experiments.runner import Cell, Job, Table
from launch.runs import Metrics

PARTS = {
    "english": {"labelled": "ud/en.train.conllu", "eval": "ud/en.dev.conllu"},
    "news": {"labelled": "ccg/news.train-a.pl ccg/news.train-b.pl", "eval": "ccg/news.dev.pl"},
}
RAW = {"english": "raw/tatoeba.en.txt", "news": "ud/en.train.conllu"}
CORPORA = {name: files(f"{name}-treebank", **parts) for name, parts in PARTS.items()}
TAGGERS = {name: Cell(name) for name in ("crf", "feed_forward", "rnn", "bilstm")} | {
    "encoder": Cell("encoder", {"model.head_size": 0})  # like the others, from categories alone
}
TEACHERS = ("crf", "rnn", "bilstm")
SCHEME = " English-EWT is converted with `--scheme ud`."


def most_frequent_tag(job: Job) -> Metrics:
    """An unknown word gets the most frequent category of all."""

    def pairs(field: str) -> list[tuple[str, str]]:
        return [
            (word, str(without_nb(tag)))
            for path in job.fields[field].split(",")
            for sentence in converted(Path(path))
            for word, tag in zip(sentence.words, sentence.supertags, strict=True)
        ]

    training, evaluation = pairs("data.labelled"), pairs("data.eval")
    overall = Counter(tag for _, tag in training)
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for word, tag in training:
        counts[word][tag] += 1
    right = sum(counts.get(word, overall).most_common(1)[0][0] == tag for word, tag in evaluation)
    return {"supertag_accuracy": 100 * right / len(evaluation)}


def tri_trained(corpus: str) -> Cell:
    """Its teachers are the runs of the other tables, which have no raw text."""
    data = files(f"{corpus}-treebank-and-text", **PARTS[corpus], raw=RAW[corpus])
    teachers = [Cell(name, data=CORPORA[corpus]) for name in TEACHERS]
    return Cell("bilstm", {"tri_training.teachers": teachers}, data)


def multitagging(beta: float) -> Cell:
    return Cell(show=f"{{ambiguity_at_{beta}}} / {{multitag_accuracy_at_{beta}}}")


TABLES = {
    "supertaggers": Table(
        "Supertag accuracy, as in the thesis's Table 3.1." + SCHEME,
        Cell(show="supertag_accuracy"),
        {
            "most frequent tag": Cell(most_frequent_tag),
            "crf, gold POS": Cell("crf", show="gold_pos_supertag_accuracy"),
        }
        | TAGGERS,
        {name: Cell(data=data) for name, data in CORPORA.items()},
        corner="Tagger",
    )
}
for corpus, treebank in CORPORA.items():
    scheme = SCHEME * (corpus == "english")
    TABLES[f"multitagging-{corpus}"] = Table(
        f"Multitagging on {corpus}, as in the thesis's Table 3.2. Each cell has the categories for "
        "each word, and the percentage of words whose true category is among them." + scheme,
        Cell(data=treebank),
        TAGGERS,
        {f"β = {beta}": multitagging(beta) for beta in BETAS},
        corner="Tagger",
    )
    TABLES[f"tri-training-{corpus}"] = Table(
        f"Tri-training on {corpus}. The `crf`, `rnn` and `bilstm` taggers label the words of "
        f"`{RAW[corpus]}`, and a new `bilstm` learns from the sentences on which they agree."
        + scheme,
        Cell(data=treebank),
        {name: TAGGERS[name] for name in TEACHERS} | {"tri-trained": tri_trained(corpus)},
        {"Supertag accuracy": Cell(show="supertag_accuracy")},
        corner="Tagger",
    )
    TABLES[f"supertagger-cost-{corpus}"] = Table(
        f"The cost of each whole run on {corpus}, with reading, compiling and scoring.",
        Cell(data=treebank),
        TAGGERS,
        {
            "Epochs": Cell(show="{steps:0}"),
            "CPU seconds": Cell(show="{cpu_seconds:0}"),
            "Peak MB": Cell(show="{peak_memory_mb:0}"),
        },
        corner="Tagger",
    )
