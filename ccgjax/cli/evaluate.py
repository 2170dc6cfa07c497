"""`ccgjax eval`."""

import argparse
import json
from collections.abc import Iterable
from pathlib import Path

from ccgjax.corpus.formats.detection import INPUT_FORMATS
from ccgjax.corpus.reading import read_files
from ccgjax.corpus.sentence import Sentence
from ccgjax.corpus.ud.conversion import DEFAULT_SCHEME, SCHEMES
from ccgjax.errors import InputError, suggestion
from ccgjax.grammar.heads import HEAD_RULES, TREEBANK
from ccgjax.runtime.messages import note, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "gold", metavar="GOLD", help="the right analyses, in any format that ccgjax reads"
    )
    parser.add_argument(
        "predicted",
        metavar="PREDICTED",
        help="a system's analyses of the same sentences; - is standard input",
    )
    parser.add_argument(
        "--baseline",
        metavar="FILE",
        help="a second system's analyses, to compare by paired bootstrap and McNemar's test",
    )
    parser.add_argument(
        "--heads",
        choices=HEAD_RULES,
        help="the head rule (default: the one that PREDICTED records)",
    )
    parser.add_argument(
        "--from",
        dest="form",
        metavar="FORMAT",
        help="the format of the files, or GOLD_FORMAT,PREDICTED_FORMAT, where either may be "
        f"empty: {', '.join(INPUT_FORMATS)} (default: detected)",
    )
    parser.add_argument(
        "--scheme",
        choices=SCHEMES,
        default=DEFAULT_SCHEME,
        help="the categories that a UD treebank as GOLD is converted to (default: %(default)s)",
    )
    parser.add_argument("--seed", type=int, default=0, help="of the bootstrap (default: 0)")
    parser.add_argument("--json", action="store_true", help="print one flat JSON object")
    parser.add_argument(
        "--html", metavar="FILE", help="also write a page of gold beside predicted, errors marked"
    )


def run(args: argparse.Namespace) -> None:
    from ccgjax.evaluation.alignment import conventions_differ, drop_stray_records
    from ccgjax.evaluation.scores import default_head_rule, oracle_tally, tally
    from ccgjax.evaluation.significance import compare, format_table, with_intervals
    from ccgjax.run.conversion import converted

    sources = [args.predicted] if args.baseline is None else [args.predicted, args.baseline]
    if [args.gold, *sources].count("-") > 1:
        raise InputError("only one of the files can be standard input")
    if args.seed < 0:
        raise InputError("must not be negative", "--seed")
    if args.html is not None:
        _check_page(Path(args.html).expanduser())
    gold_form, form = _forms(args.form)
    gold, systems = _read(args.gold, gold_form), [_read(source, form) for source in sources]
    drop_stray_records([gold, *systems])
    lists = [_parses(gold, system, source) for system, source in zip(systems, sources, strict=True)]
    systems = [[parses[0] for parses in system] for system in lists]
    if any(s.supertags or s.dependencies for system in systems for s in system):
        gold = converted(gold, _name(args.gold), is_gold=True, scheme=args.scheme)
    head_rule = args.heads or default_head_rule(systems[0])
    parsers = [system for system in systems if any(s.heads for s in system)]
    if not args.heads and len(set(map(default_head_rule, parsers))) > 1:
        warn(f"the systems record different head rules; using {head_rule} for both (see --heads)")

    tallies = []
    for source, system, nbest in zip(sources, systems, lists, strict=True):
        tallies.append(tally(gold, system, head_rule))
        _check_comparable(gold, system, set(tallies[-1]), _name(source))
        if any(len(parses) > 1 for parses in nbest):
            note(f"{_name(source)} has n-best lists: the first parse is scored, but for oracle_*")
            tallies[-1] |= oracle_tally(gold, nbest, head_rule)
        if not args.heads and head_rule == TREEBANK and conventions_differ(gold, system):
            warn(
                f"{_name(source)} marks heads by another convention than the gold, which lowers "
                "dependency_accuracy; --heads functor scores both by one rule"
            )
    results = with_intervals(tallies[0], args.seed)
    if args.baseline is not None:
        if tallies[0].keys().isdisjoint(tallies[1]):
            raise InputError(f"shares no metric with {_name(args.predicted)}", _name(args.baseline))
        results |= compare(tallies[0], tallies[1], args.seed)

    table = format_table(list(tallies[0]), results)
    table = f"sentences: {len(gold)}; head rule: {head_rule}\n\n{table}"
    if args.html is not None:
        from ccgjax.evaluation.comparison import comparison_page

        scores = f"gold: {_name(args.gold)}\npredicted: {_name(args.predicted)}\n{table}"
        page = comparison_page(gold, systems[0], head_rule, scores)
        _write_page(Path(args.html).expanduser(), page)
    print(json.dumps(results, indent=2) if args.json else table)


def _check_page(path: Path) -> None:
    """`--html gold.auto` is an easy slip, and must not cost the treebank."""
    if path.is_dir() or str(path) == "-":
        raise InputError("needs the name of a file, such as errors.html", "--html")
    if path.is_file() and path.stat().st_size and path.suffix.lower() not in (".html", ".htm"):
        raise InputError("exists, and --html replaces only a file that ends in .html", str(path))


def _write_page(path: Path, parts: Iterable[str]) -> None:
    from ccgjax.run.files import writing

    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w", encoding="utf-8") as out:
            out.writelines(parts)


def _name(source: str) -> str:
    return "standard input" if source == "-" else source


def _forms(value: str | None) -> tuple[str | None, str | None]:
    """Of the gold, and of the systems."""
    names = [name.strip() for name in (value or "").split(",", 1)]
    for name in filter(None, names):
        if name not in INPUT_FORMATS:
            cause = f"no format is named '{name}'; {suggestion(name, INPUT_FORMATS)}"
            raise InputError(cause, "--from")
    return names[0] or None, names[-1] or None


def _read(source: str, form: str | None) -> list[Sentence]:
    if not (sentences := list(read_files(source, form=form))):
        raise InputError("no sentences to score", _name(source))
    return sentences


def _parses(gold: list[Sentence], system: list[Sentence], source: str) -> list[list[Sentence]]:
    from ccgjax.evaluation.alignment import aligned

    lists, skipped = aligned(gold, system)
    if skipped:
        count = f"{len(skipped)} of {len(gold)} sentences, which count as failed"
        warn(f"{_name(source)} skips {count}; the first is sentence {skipped[0] + 1}")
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
