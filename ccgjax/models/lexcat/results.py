"""What a `lexcat` run adds to its workdir: the tag dictionary, and the lexicon paper's measures."""

from collections.abc import Sequence
from pathlib import Path

from ccgjax.corpus.formats.dictionary import write_counts
from ccgjax.corpus.sentence import Sentence
from ccgjax.evaluation import lexical
from ccgjax.models.interface import Model
from ccgjax.models.lexcat.model import LexCat
from ccgjax.run.files import write_text

TAG_DICTIONARY = "tagdict.txt"


def lexicon_results(
    model: Model, gold: Sequence[Sentence], predicted: Sequence[Sentence], folder: Path
) -> dict[str, float]:
    """The baseline is the supervised parser, which a fully self-trained one no longer holds."""
    assert isinstance(model, LexCat)
    write_text(folder / TAG_DICTIONARY, "".join(write_counts(model.listing())))
    if not gold:
        return {}
    frequency, before = treebank_frequency(model), None
    scores = divergence_scores(model, gold)
    if model.entries.learned.nnz and not model.is_self_trained:
        baseline = model.without_raw_counts()
        before = lexical.outcomes(gold, baseline.parse(gold), frequency)
        of_baseline = divergence_scores(baseline, gold)
        scores |= {f"{name}_baseline": of_baseline[name] for name in scores if "gold" not in name}
    return lexical.accuracies(lexical.outcomes(gold, predicted, frequency), before) | scores


def treebank_frequency(model: LexCat) -> dict[str, float]:
    return dict(zip(model.entries.vocabulary.words, model.entries.frequency.tolist(), strict=False))


def divergence_scores(
    model: LexCat, gold: Sequence[Sentence], verbs: set[str] | None = None
) -> dict[str, float]:
    """Of the entries of `verbs`, which are by default all those that the treebank lacks."""
    if verbs is None:
        seen = treebank_frequency(model)
        verbs = {word for word, _, verb in lexical.tokens(gold) if verb and not seen.get(word)}
    if not verbs:
        return {}
    true, learned = lexical.gold_entries(gold, verbs), model.entries_for(verbs, gold)
    return {
        "unseen_verb_entropy": lexical.conditional_entropy(learned, true),
        "unseen_verb_gold_entropy": lexical.conditional_entropy(true, true),
        "unseen_verb_kl": lexical.mean_divergence(learned, true, len(model.grammar.events.tags)),
    }
