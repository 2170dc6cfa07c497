"""The Bayesian HMM of Garrette et al. (2014), and its Table 2."""

from fractions import Fraction

import numpy as np

from ccgjax.corpus.reading import read_corpus
from ccgjax.corpus.tag_dictionary import TagDictionary
from ccgjax.corpus.weak_supervision import word_counts
from ccgjax.grammar.category import without_nb
from ccgjax.models.hmm.parameters import TaggedVocabulary
from ccgjax.models.hmm.priors import prior_means
from ccgjax.run.configs import load_config
from launch.experiments.data import NEWS, ud_split
from launch.experiments.runner import Cell, Job, Table
from launch.runs import Metrics

FIELDS = ("em", "prior.tags", "prior.transitions", "prior.emissions")
SETTINGS = {
    "1. EM, uniform": (True, "uniform", "uniform", "uniform"),
    "2. EM, Baldridge": (True, "complexity", "combine", "uniform"),
    "3. Bayes, P_CPLX, Pκ": (False, "complexity", "combine", "uniform"),
    "4. Bayes, P_G, Pκ": (False, "grammar", "combine", "uniform"),
    "5. Bayes, P_G, Pκtr": (False, "grammar", "corpus", "uniform"),
    "6. Bayes, P_G, Pκtr, P_em": (False, "grammar", "corpus", "corpus"),
}
ROWS = {name: Cell(fields=dict(zip(FIELDS, row, strict=True))) for name, row in SETTINGS.items()}
CORPORA = {
    "news": NEWS,
    "en": ud_split("en", Fraction(1, 12)),
    "it": ud_split("it", Fraction(1, 5)),
    "zh": ud_split("zh", Fraction(1, 3)),
}


def accuracy(cutoff: float, words: str = "") -> Cell:
    show = f"{{supertag_accuracy{words}}} ({{hmm_supertag_accuracy{words}}})"
    return Cell(fields={"dictionary.cutoff": cutoff}, show=show)


def tag_prior_fit(job: Job) -> Metrics:
    """The cross-entropy of the dev tokens' tags, among those that the dictionary has."""
    labelled, raw, gold = (
        read_corpus(str(job.fields[f"data.{part}"])) for part in ("labelled", "raw", "eval")
    )
    vocabulary = TaggedVocabulary(TagDictionary.from_sentences(labelled), word_counts(raw))
    number = {tag: at for at, tag in enumerate(vocabulary.tags)}
    tags = (without_nb(tag) for sentence in gold for tag in sentence.supertags or ())
    seen = [number[tag] for tag in tags if tag in number]
    shares = {"own": np.bincount(seen)}
    for name in "uniform", "complexity", "grammar":
        prior = load_config("hmm", {"prior.tags": name, "prior.tag_share": 1.0}).prior
        shares[name] = np.asarray(prior_means(prior, vocabulary, raw).transitions)[0, :-1]
    return {name: float(-np.log2(p[seen] / p.sum()).mean()) for name, p in shares.items()}


COLUMNS = {str(cutoff or "none"): accuracy(cutoff) for cutoff in (0.1, 0.01, 0.001, 0.0)} | {
    f"none, {words}": accuracy(0.0, f"_{words}") for words in ("known", "unknown")
}

TABLES = {
    f"hmm-{name}": Table(
        f"The supertag accuracy of `hmm` on {name}, by the dictionary's cutoff. It is given after "
        "the MEMM and, in brackets, before it."
        + " The treebank is converted with `--scheme ud`."
        * (data is not NEWS),
        Cell("hmm", data=data),
        ROWS,
        COLUMNS,
        corner="Setting",
    )
    for name, data in CORPORA.items()
} | {
    "hmm-seeds": Table(
        "The supertag accuracy of `hmm` on the news, with no cutoff.",
        Cell("hmm", data=NEWS, seeds=3),
        ROWS,
        {
            "After the MEMM": Cell(show="supertag_accuracy"),
            "Before it": Cell(show="hmm_supertag_accuracy"),
        },
        corner="Setting",
    ),
    "hmm-tag-priors": Table(
        "The supertag accuracy of `hmm`'s settings 3 and 4 on the news, with no cutoff, after 60 "
        "sweeps and with no MEMM.",
        Cell("hmm", {"steps": 60, "memm.epochs": 0}, NEWS, "supertag_accuracy", seeds=3),
        {
            "The paper's hyperparameters": Cell(),
            "A fifth of `alpha.transition`": Cell(fields={"alpha.transition": 600.0}),
            "Fewer atoms, by `prior.p_term=0.1`": Cell(fields={"prior.p_term": 0.1}),
        },
        {"P_CPLX": ROWS["3. Bayes, P_CPLX, Pκ"], "P_G": ROWS["4. Bayes, P_G, Pκ"]},
        corner="Hyperparameters",
    ),
    "hmm-tag-prior-fit": Table(
        "The bits that each prior over tags needs for a tag of the dev set, with no cutoff.",
        Cell(tag_prior_fit),
        {name: Cell(data=data) for name, data in CORPORA.items()},
        {
            "The tags' own frequencies": Cell(show="own"),
            "P_CPLX": Cell(show="complexity"),
            "Uniform": Cell(show="uniform"),
            "P_G": Cell(show="grammar"),
        },
        corner="Corpus",
    ),
    "hmm-corpora": Table(
        "The corpora of `hmm`'s tables, with no cutoff. Ambiguity is that of the raw text, and the "
        "last two columns are percentages of the dev tokens.",
        Cell("hmm") | ROWS["1. EM, uniform"] | accuracy(0.0),
        {name: Cell(data=data) for name, data in CORPORA.items()},
        {
            "Tags": Cell(show="{tags:0}"),
            "Dictionary entries": Cell(show="{dictionary_entries:0}"),
            "Raw tokens": Cell(show="{raw_tokens:0}"),
            "Type ambiguity": Cell(show="type_ambiguity"),
            "Token ambiguity": Cell(show="token_ambiguity"),
            "Unknown words": Cell(show="unknown_words"),
            "The dictionary's upper bound": Cell(show="dictionary_upper_bound"),
        },
        corner="Corpus",
    ),
}
