"""One verdict from all the rows of a check.

Among many p-values the least is often small by chance. So each replicate is judged as the data are,
by its own most extreme row, and the data's is ranked among those (Westfall and Young, 1993).
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from progbayes.inference.checks.statistics import Statistic

ALARM = 0.05


def p_value(pairs: np.ndarray) -> float:
    """From rows of observed and replicated values, the chance that a replicate's is larger."""
    observed, replicated = pairs
    tied = np.isclose(replicated, observed, rtol=1e-7, atol=0)
    return float(np.where(tied, 0.5, replicated > observed).mean())


def adjusted_p_values(
    pairs: Mapping[str, np.ndarray], chosen: Mapping[str, Statistic]
) -> dict[str, float]:
    """For each row, the chance that some row of a true model is as extreme.

    Each pair of rows has a column for every replicate, which is NaN where it is undefined.
    """
    ours, theirs = {}, []
    for name, values in pairs.items():
        is_defined = ~np.isnan(values).any(0)
        replicated, size = values[1, is_defined], int(is_defined.sum())
        ordered, nearby = np.sort(replicated), 1e-7 * np.abs(np.nan_to_num(replicated))
        with np.errstate(over="ignore"):
            below = np.searchsorted(ordered, replicated - nearby)
            above = size - np.searchsorted(ordered, replicated + nearby, "right")
        chances = np.full(len(is_defined), np.nan)
        chances[is_defined] = 0.5 + (above - below) / (2 * size)
        theirs.append(_tail(chances, chosen[name]))
        ours[name] = _tail(np.array(p_value(values[:, is_defined])), chosen[name])
    least = np.fmin.reduce(theirs, initial=1.0)
    return {k: float((1 + np.sum(least <= x + 1e-12)) / (1 + least.size)) for k, x in ours.items()}


def _tail(chances: np.ndarray, statistic: Statistic) -> np.ndarray:
    return chances if statistic.low is None else 2 * np.minimum(chances, 1 - chances)
