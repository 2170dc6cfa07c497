"""Gold beside predicted, as HTML."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest

from ccgjax.corpus.formats import page
from ccgjax.corpus.formats.page import Html, element
from ccgjax.corpus.formats.svg import picture
from ccgjax.corpus.sentence import Sentence
from ccgjax.evaluation.breakdown import Differences, differences
from ccgjax.grammar.derivation import Dependency

# Of the sentences that differ, and of those that agree. Browsers stall on many more pictures.
MAX_DRAWN = 500

STYLE = """
details { border-top: 1px solid #ddd; padding: 0.5rem 0 }
details[open] { content-visibility: auto; contain-intrinsic-size: auto 30rem }
summary { cursor: pointer }
details figure { max-width: 100% }
details figcaption { font-weight: 600; margin: 0.5rem 10px 0 }
details table { margin: 0.5rem 10px; white-space: nowrap }
sub { color: #666 }
"""
LEGEND = "Boxes mark the supertags and phrases that the other side lacks."


def comparison_page(
    gold: Sequence[Sentence], predicted: Sequence[Sentence], head_rule: str, scores: str
) -> Iterator[str]:
    """Every sentence, under a plain-text table of `scores`."""
    yield page.start("Gold beside predicted", STYLE)
    yield element("h1", "Gold beside predicted")
    yield element("pre", page.joined(scores.splitlines(), "\n"), class_="wide")
    cut = f" Only the first {MAX_DRAWN} of each kind are drawn." if len(gold) > MAX_DRAWN else ""
    yield page.note(f"Sentences that differ are open, and those that agree are folded.{cut}")
    yield page.note(LEGEND)
    for section in comparisons(zip(gold, predicted, strict=True), head_rule):
        yield section + "\n"
    yield page.END


def comparisons(
    pairs: Iterable[tuple[Sentence, Sentence]], head_rule: str, folded: bool = True
) -> Iterator[Html]:
    """A section for each pair of gold and predicted. Those that agree may start `folded`."""
    seen: Counter[bool] = Counter()
    for number, (gold, predicted) in enumerate(pairs, 1):
        found = differences(gold, predicted, head_rule)
        verdict = _verdict(gold, predicted, found)
        seen[bool(verdict)] += 1
        # A failure has no words, and a list of dependencies only some.
        words = tuple(a or b for a, b in zip_longest(gold.words, predicted.words, fillvalue=""))
        text = element("bdi", " ".join(word or "…" for word in words))
        remark = element("span", f" ({verdict or 'agrees'})", class_="note")
        parts = [element("summary", f"{number}. ", text, remark)]
        if seen[bool(verdict)] <= MAX_DRAWN:
            sides = replace(gold, words=words), replace(predicted, words=words)
            parts.append(_pictures(*sides, found) if verdict else _picture(*sides))
        parts.append(_lists(words, found))
        yield element("details", *parts, open="open" if verdict or not folded else "")


def _verdict(gold: Sentence, predicted: Sentence, found: Differences) -> str:
    """Empty if they agree."""
    for name, side in ("gold analysis", gold), ("prediction", predicted):
        if not (side.supertags or side.heads or side.dependencies):
            return f"no {name}"
    wrong = {
        "supertags": any(not step.symbol for step in found.predicted_steps),
        "phrases": any(step.symbol for step in found.gold_steps | found.predicted_steps),
        "heads": found.heads,
        "dependencies": found.missed or found.spurious,
    }
    listed = ", ".join(name for name, differs in wrong.items() if differs)
    return listed and f"differs in {listed}"


def _picture(gold: Sentence, predicted: Sentence) -> Html:
    """One is enough where they agree."""
    drawn = predicted if predicted.supertags else gold
    return element("div", Html(picture(drawn)), class_="wide")


def _pictures(gold: Sentence, predicted: Sentence, found: Differences) -> Html:
    sides = (
        ("Gold", gold, found.gold_steps, predicted),
        ("Predicted", predicted, found.predicted_steps, gold),
    )
    figures = [
        element("figure", element("figcaption", name), Html(picture(sentence, marked, other)))
        for name, sentence, marked, other in sides
        if sentence.supertags
    ]
    # One scroll bar for both, so that long sentences stay word under word.
    return element("div", *figures, class_="row wide")


def _lists(words: tuple[str, ...], found: Differences) -> Html:
    def word(number: int) -> Html:
        if not number:
            return element("i", "root")
        return page.joined([element("bdi", words[number - 1]), element("sub", number)])

    def dependencies(kind: str, listed: list[Dependency]) -> Html:
        rows = [
            (word(d.head + 1), element("code", d.category), d.slot, word(d.argument + 1))
            for d in listed
        ]
        return page.table((kind, "Category", "Slot", "Argument"), rows)

    heads = [[word(number) for number in wrong] for wrong in found.heads]
    return element(
        "div",
        page.table(("Word", "Gold head", "Predicted head"), heads),
        dependencies("Missed", found.missed),
        dependencies("Spurious", found.spurious),
        class_="row",
    )
