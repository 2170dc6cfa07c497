"""Bootstrap intervals over sentences, McNemar's test between two systems, and their table."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from ccgjax.evaluation.scores import Tally, totals, value

RESAMPLES = 10_000
_PERCENTILES = (2.5, 97.5)
_BLOCK = 100  # resamples held in memory at once

# Each column's heading, the suffixes of the keys that it shows, and their format.
_COLUMNS = (
    ("score", ("",), "{:.2f}"),
    ("95% interval", ("_low", "_high"), "{:.2f} to {:.2f}"),
    ("baseline", ("_baseline",), "{:.2f}"),
    ("difference", ("_difference",), "{:+.2f}"),
    ("95% interval", ("_difference_low", "_difference_high"), "{:+.2f} to {:+.2f}"),
    ("McNemar p", ("_mcnemar_p",), "{:.2g}"),
)


def with_intervals(system: dict[str, Tally], seed: int) -> dict[str, float]:
    """Each metric, with the ends of its 95% interval under `_low` and `_high`."""
    scores, resampled = totals(system), _resample(system, seed)
    results: dict[str, float] = {}
    for metric in system:
        results |= _estimate(metric, scores[metric], resampled[metric])
    return results


def compare(system: dict[str, Tally], baseline: dict[str, Tally], seed: int) -> dict[str, float]:
    """For each metric that both have: the baseline's score, and the system's lead over it."""
    scores, baseline_scores = totals(system), totals(baseline)
    # One seed draws the same sentences for both, which pairs the resamples.
    resampled, baseline_resampled = _resample(system, seed), _resample(baseline, seed)
    results: dict[str, float] = {}
    for metric in filter(baseline.__contains__, system):
        results[f"{metric}_baseline"] = baseline_scores[metric]
        results |= _estimate(
            f"{metric}_difference",
            scores[metric] - baseline_scores[metric],
            resampled[metric] - baseline_resampled[metric],
        )
        if outcomes := system[metric].outcomes:
            results[f"{metric}_mcnemar_p"] = mcnemar(outcomes, baseline[metric].outcomes)
    return results


def mcnemar(first: Sequence[bool], second: Sequence[bool]) -> float:
    """The exact two-sided p-value, from the items that just one of two systems gets right."""
    from scipy.stats import binomtest  # slow to import, and only a comparison needs it

    wins = [a for a, b in zip(first, second, strict=True) if a != b]
    return float(binomtest(sum(wins), len(wins)).pvalue) if wins else 1.0


def _resample(tallies: dict[str, Tally], seed: int) -> dict[str, Float[np.ndarray, " resample"]]:
    """Each metric on corpora drawn with replacement; NaN where a draw has nothing to count."""
    ratios = np.stack([t.ratios for t in tallies.values()], axis=1).astype(np.float64)
    size, random = len(ratios), np.random.default_rng(seed)
    blocks = []
    for _ in range(RESAMPLES // _BLOCK):
        draws = random.integers(size, size=(_BLOCK, size))
        repeats = np.stack([np.bincount(row, minlength=size) for row in draws])
        blocks.append(np.tensordot(repeats, ratios, axes=1))
    sums = np.concatenate(blocks).swapaxes(0, 1)
    return {
        metric: np.where(ratio[:, 1] > 0, value(metric, ratio), np.nan)
        for metric, ratio in zip(tallies, sums, strict=True)
    }


def _estimate(
    key: str, point: float, resampled: Float[np.ndarray, " resample"]
) -> dict[str, float]:
    defined = resampled[~np.isnan(resampled)]
    low, high = np.percentile(defined, _PERCENTILES) if defined.size else (point, point)
    return {key: point, f"{key}_low": float(low), f"{key}_high": float(high)}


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
