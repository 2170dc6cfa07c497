"""One or two systems' scores against gold sentences, for `ccgjax eval` and `ccgjax.evaluate`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ccgjax.corpus.sentence import Sentence
from ccgjax.errors import InputError
from ccgjax.evaluation.alignment import aligned, conventions_differ, drop_stray_records
from ccgjax.evaluation.scores import default_head_rule, oracle_tally, tally
from ccgjax.evaluation.significance import compare, format_table, with_intervals
from ccgjax.grammar.heads import TREEBANK
from ccgjax.run.conversion import converted
from ccgjax.run.files import writing
from ccgjax.runtime.messages import note, warn


class Named(NamedTuple):
    name: str  # for messages
    sentences: list[Sentence]


def score_systems(
    given: Named,
    outputs: Sequence[Named],
    heads: str | None,
    scheme: str,
    seed: int,
    page: Path | None = None,
) -> tuple[dict[str, Any], str]:
    """The first system's results, and a table of them. A second system is its baseline."""
    for name, sentences in given, *outputs:
        if not sentences:
            raise InputError("no sentences to score", name)
    gold, names = given.sentences, [output.name for output in outputs]
    drop_stray_records([gold, *(output.sentences for output in outputs)])
    lists = [_parses(gold, output) for output in outputs]
    systems = [[parses[0] for parses in system] for system in lists]
    if any(s.supertags or s.dependencies for system in systems for s in system):
        gold = converted(gold, given.name, is_gold=True, scheme=scheme)
    head_rule = heads or default_head_rule(systems[0])
    parsers = [system for system in systems if any(s.heads for s in system)]
    if not heads and len(set(map(default_head_rule, parsers))) > 1:
        warn(f"the systems record different head rules; using {head_rule} for both (see --heads)")

    tallies = []
    for name, system, nbest in zip(names, systems, lists, strict=True):
        tallies.append(tally(gold, system, head_rule))
        _check_comparable(gold, system, set(tallies[-1]), name)
        if any(len(parses) > 1 for parses in nbest):
            note(f"{name} has n-best lists: the first parse is scored, but for oracle_*")
            tallies[-1] |= oracle_tally(gold, nbest, head_rule)
        if not heads and head_rule == TREEBANK and conventions_differ(gold, system):
            warn(
                f"{name} marks heads by another convention than the gold, which lowers "
                "dependency_accuracy; --heads functor scores both by one rule"
            )
    results = with_intervals(tallies[0], seed)
    if tallies[1:]:
        if tallies[0].keys().isdisjoint(tallies[1]):
            raise InputError(f"shares no metric with {names[0]}", names[1])
        results |= compare(tallies[0], tallies[1], seed)

    table = format_table(list(tallies[0]), results)
    table = f"sentences: {len(gold)}; head rule: {head_rule}\n\n{table}"
    if page is not None:
        from ccgjax.evaluation.comparison import comparison_page

        scores = f"gold: {given.name}\npredicted: {names[0]}\n{table}"
        with writing(page):
            page.parent.mkdir(parents=True, exist_ok=True)
            with page.open("w", encoding="utf-8") as out:
                out.writelines(comparison_page(gold, systems[0], head_rule, scores))
    return results, table


def checked_page(name: str | Path, place: str) -> Path:
    """`--html gold.auto` is an easy slip, and must not cost the treebank."""
    path = Path(name).expanduser()
    if path.is_dir() or str(path) == "-":
        raise InputError("needs the name of a file, such as errors.html", place)
    if path.is_file() and path.stat().st_size and path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"exists, and {place} replaces only a file that ends in .html", str(path))
    return path


def _parses(gold: list[Sentence], output: Named) -> list[list[Sentence]]:
    lists, skipped = aligned(gold, output.sentences)
    if skipped:
        count = f"{len(skipped)} of {len(gold)} sentences, which count as failed"
        warn(f"{output.name} skips {count}; the first is sentence {skipped[0] + 1}")
    return lists


def _check_comparable(
    gold: list[Sentence], system: list[Sentence], metrics: set[str], name: str
) -> None:
    """Coverage alone would look like a result when the wrong file was given."""
    if not metrics - {"coverage", "fallback_rate", "ambiguity"}:
        cause = f"nothing to compare: it has {_labels(system)}, and the gold has {_labels(gold)}"
        raise InputError(cause, name)
    if _labels(system) == _labels([]):
        warn(f"{name} has no analyses, so every score is zero")


def _labels(sentences: list[Sentence]) -> str:
    fields = ("supertags", "heads", "dependencies")
    present = [field for field in fields if any(getattr(s, field) is not None for s in sentences)]
    return " and ".join(present) or "only words"
