"""Scores as a plain-text table."""

from collections.abc import Sequence

# Each column's heading, the suffixes of the keys that it shows, and their format.
_COLUMNS = (
    ("score", ("",), "{:.2f}"),
    ("95% interval", ("_low", "_high"), "{:.2f} to {:.2f}"),
    ("baseline", ("_baseline",), "{:.2f}"),
    ("difference", ("_difference",), "{:+.2f}"),
    ("95% interval", ("_difference_low", "_difference_high"), "{:+.2f} to {:+.2f}"),
    ("McNemar p", ("_mcnemar_p",), "{:.2g}"),
)


def format_table(metrics: Sequence[str], results: dict[str, float]) -> str:
    """One row for each metric. Columns that would be empty are left out."""
    names = ["", *metrics]
    columns = [[name.ljust(max(map(len, names))) for name in names]]
    for heading, suffixes, layout in _COLUMNS:
        rows = [[results.get(metric + suffix) for suffix in suffixes] for metric in metrics]
        cells = ["" if None in row else layout.format(*row) for row in rows]
        if any(cells):
            width = max(map(len, [heading, *cells]))
            columns.append([cell.rjust(width) for cell in (heading, *cells)])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))
