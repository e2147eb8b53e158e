"""What the data say of the lifetime without any family: Kaplan-Meier, Turnbull, and ranks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from progbayes.core.errors import warn
from progbayes.records.observations import Observations
from progbayes.records.records import MOST_READOUTS, Records

_MOST_POINTS = 600
_UNSETTLED = "Turnbull's estimate has not quite converged, so take its steps as approximate."


class SurvivalSteps(NamedTuple):
    """A survival curve that falls to ``survival`` somewhere between ``start`` and ``end``."""

    start: np.ndarray
    end: np.ndarray
    survival: np.ndarray


def unbroken(records: Records) -> tuple[float, Observations]:
    """The age from which the estimates start, and the units that they use."""
    records = unbroken_rows(records)
    return float(np.min(records.entry) if records.late_units else 0.0), Observations.of(records)


def unbroken_rows(records: Records) -> Records:
    """The rows that the estimates use.

    With late entry they are conditional on surviving to the first, and cannot cross an age at which
    no unit was at risk. So they take the stretch without such a gap that has the most failures.
    """
    if not records.late_units:
        return records
    records = records.take(np.argsort(records.entry, kind="stable"))
    reach = np.maximum.accumulate(records.upper)
    stretch = np.cumsum(np.r_[False, records.entry[1:] >= reach[:-1]])
    return records.take(stretch == np.argmax(np.bincount(stretch, records.failed)))


def aalen_johansen(records: Records, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Times, and by cause the fraction that has failed of it by each (Aalen and Johansen, 1978).

    ``shares`` divides each row's failures among the causes: (causes, rows). A failure between
    inspections counts at the later one.
    """
    times, place = np.unique(records.upper, return_inverse=True)
    units = (records.failed + records.removed) * records.group_size
    at_risk = np.cumsum(np.bincount(place, units)[::-1])[::-1]
    # A unit is at risk only after its entry, unless it fails at that very time.
    entry = np.broadcast_to(records.entry, len(records))
    waiting = np.bincount(
        np.searchsorted(times, entry, "right"), units * (entry > 0), len(times) + 1
    )
    failed = np.array([np.bincount(place, records.failed * share) for share in shares])
    at_risk = np.maximum(at_risk - np.cumsum(waiting[::-1])[::-1][1:], failed.sum(0))
    hazards = failed / np.maximum(at_risk, 1)
    before = np.cumprod(np.r_[1.0, 1 - hazards.sum(0)[:-1]])
    return times, np.cumsum(before * hazards, 1)


def survival_steps(units: Observations) -> SurvivalSteps:
    """The nonparametric maximum-likelihood estimate."""
    if units.has_intervals:
        return _turnbull(units)
    times, failed, at_risk = _risk_sets(units)
    return SurvivalSteps(times, times, np.cumprod(1 - failed / at_risk))


def plotting_positions(units: Observations) -> tuple[np.ndarray, np.ndarray]:
    """Times, and the fraction failed by each. Of very many failures, an even choice.

    Failure i is at 1 − Π r / (r + 1), over the numbers at risk r so far (Herd, 1960). Under
    progressive censoring that is exactly the mean of F(t_i). With intervals it is Turnbull's
    estimate at each inspection, and the middle of its step at a failure that was seen.
    """
    if units.has_intervals:
        start, end, after = _turnbull(units)
        survival = np.where(start == end, (after + np.append(1.0, after[:-1])) / 2, after)
        kept = np.flatnonzero(survival > 0)
        kept = kept[spread_out(len(kept))]
        return end[kept], 1 - survival[kept]
    times, failed, at_risk = _risk_sets(units)
    log_before = np.append(0.0, np.cumsum(np.log1p(-failed / (at_risk + 1))))
    ranks, total = spread_out(int(failed.sum())) + 1, np.cumsum(failed)
    row = np.searchsorted(total, ranks)
    within = ranks - (total - failed)[row]
    return times[row], -np.expm1(log_before[row] + np.log1p(-within / (at_risk[row] + 1)))


def quiet_readouts(units: Observations, others: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """The readouts that found no failure, these others among them, and the fraction failed by each.

    There are none unless the readouts are few.
    """
    between = units.block("between")
    times = np.r_[between.time, units.block("survived").time, others]
    times = np.setdiff1d(times[times > 0], between.end)
    if not units.has_intervals or len(times) > MOST_READOUTS:
        return np.empty(0), np.empty(0)
    start, end, after = _turnbull(units)
    is_known = ~((start < times[:, None]) & (times[:, None] < end)).any(1)
    failed = 1 - np.append(1.0, after)[np.searchsorted(end, times, "right")]
    return times[is_known & (failed < 1)], failed[is_known & (failed < 1)]


def spread_out(size: int, most: int = _MOST_POINTS) -> np.ndarray:
    """All positions up to ``size``, or about ``most`` of them that keep both tails."""
    if size <= most:
        return np.arange(size)
    tail = np.geomspace(1, size, most // 4)
    chosen = np.concatenate([tail - 1, size - tail, np.linspace(0, size - 1, most // 2)])
    return np.unique(np.clip(np.round(chosen), 0, size - 1).astype(np.int64))


def _risk_sets(units: Observations) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each time of failure, the failures then, and the units at risk just before."""
    everyone, failures = units.units(), units.failures.weight
    times, row = np.unique(everyone.time, return_inverse=True)
    failed = np.bincount(row[: len(failures)], failures, len(times))
    at_risk = np.cumsum(np.bincount(row, everyone.weight)[::-1])[::-1]
    # A unit that fails at its very entry was at risk for that.
    return times[failed > 0], failed[failed > 0], np.maximum(at_risk, failed)[failed > 0]


def _turnbull(units: Observations) -> SurvivalSteps:
    """Mass can lie only where an interval's start is followed by an end (Turnbull, 1976)."""
    if "entered" in units.blocks:
        return _truncated_turnbull(units)
    exact, between, survived = (
        units.block("failed"),
        units.block("between"),
        units.block("survived"),
    )
    lower = np.concatenate([exact.time, between.time, survived.time])
    upper = np.concatenate([exact.time, between.end, np.full(len(survived.time), np.inf)])
    counts = np.concatenate([exact.weight, between.weight, survived.weight])
    # Time number k is the cell 2k, and the open stretch after it is the cell 2k + 1.
    times = np.unique(np.concatenate([lower, upper]))
    first = 2 * np.searchsorted(times, lower) + (lower < upper)
    last = 2 * np.searchsorted(times, upper)
    starts, ends = np.unique(first), np.unique(last)
    ends = np.unique(ends[np.searchsorted(ends, starts)])
    starts = starts[np.searchsorted(starts, ends, side="right") - 1]
    size = len(ends) + 1
    keys = np.searchsorted(ends, first) * size + np.searchsorted(ends, last, side="right")
    keys, row = np.unique(keys, return_inverse=True)
    cdf = _most_likely(keys // size, keys % size, np.bincount(row, counts) / counts.sum(), size)
    kept = (np.diff(cdf) > 1e-9 / counts.sum()) & np.isfinite(times[ends // 2])
    return SurvivalSteps(times[starts // 2][kept], times[ends // 2][kept], 1 - cdf[1:][kept])


@np.errstate(all="ignore")
def _truncated_turnbull(units: Observations) -> SurvivalSteps:
    """By EM on the hazard of each cell: its expected failures, over its expected units at risk.

    Time number k is the cell 2k, and the open stretch after it is the cell 2k + 1.
    """
    times = np.unique(
        np.concatenate([y for x in units.blocks.values() for y in (x.time, x.latest)])
    )
    size = 2 * len(times)

    def cells(t: np.ndarray) -> np.ndarray:
        return 2 * np.searchsorted(times, t)

    exact, between = units.block("failed"), units.block("between")
    first = np.r_[cells(exact.time), cells(between.time) + 1]
    after, counts = cells(np.r_[exact.time, between.end]) + 1, np.r_[exact.weight, between.weight]
    entered, survived = (
        np.bincount(cells(x.time) + 1, x.weight, size)
        for x in (units.block("entered"), units.block("survived"))
    )
    # By cell, the units that are observed there unless they have failed.
    present = counts.sum() + survived.sum() - entered.sum() + np.cumsum(entered - survived)
    # A time itself takes mass only if a unit failed at it.
    may_fail = (np.arange(size) % 2 == 1) | np.isin(np.arange(size), cells(exact.time))
    survival = np.exp(-np.r_[0, np.cumsum(may_fail)] / size)
    for _ in range(5000):
        shares = counts / np.maximum(survival[first] - survival[after], 1e-300)
        cover = np.cumsum(np.bincount(first, shares, size) - np.bincount(after, shares, size))
        failed = np.maximum(-np.diff(survival) * cover, 0.0)
        at_risk = present - np.cumsum(failed) + failed
        hazard = np.where(failed > 1e-12, failed / np.maximum(at_risk, failed), 0.0)
        before, survival = survival, np.r_[1.0, np.cumprod(1 - hazard)]
        if np.abs(survival - before).max() < 1e-7:
            break
    else:
        warn(_UNSETTLED)
    kept = np.flatnonzero(failed > 1e-6)
    return SurvivalSteps(times[kept // 2], times[(kept + 1) // 2], survival[1:][kept])


@np.errstate(all="ignore")
def _most_likely(left: np.ndarray, right: np.ndarray, shares: np.ndarray, size: int) -> np.ndarray:
    """The F that maximises Σ share · log(F[right] − F[left]).

    EM alone crawls, so it takes turns with a convex-minorant step (Wellner and Zhan, 1997).
    """
    from scipy.optimize import isotonic_regression

    def sums(cdf: np.ndarray, power: int) -> tuple[np.ndarray, np.ndarray]:
        terms = shares / (cdf[right] - cdf[left]) ** power
        return np.bincount(left, terms, size), np.bincount(right, terms, size)

    def loglik(cdf: np.ndarray) -> float:
        return float(shares @ np.log(cdf[right] - cdf[left]))

    cdf = np.linspace(0, 1, size)
    for _ in range(2000):
        gain = np.cumsum(np.subtract(*sums(cdf, 1)))[:-1]
        if gain.max() < 1 + 1e-7:
            return cdf
        cdf = np.append(0.0, np.cumsum(np.diff(cdf) * gain))
        cdf /= cdf[-1]
        slope, bend = -np.subtract(*sums(cdf, 1))[1:-1], np.add(*sums(cdf, 2))[1:-1]
        aim = isotonic_regression(cdf[1:-1] + slope / bend, weights=bend).x
        step, level = np.concatenate([[0.0], np.clip(aim, 0, 1), [1.0]]) - cdf, loglik(cdf)
        trials = (cdf + step / 2**k for k in range(8))
        cdf = next((trial for trial in trials if loglik(trial) >= level), cdf)
    warn(_UNSETTLED)
    return cdf
