"""The statistics of times and removals that ``check`` compares. NaN means not defined."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from progbayes.data.lifedata import LifeData
from progbayes.joint.batch import Batch
from progbayes.joint.model import Model
from progbayes.joint.scenario import Scenario
from progbayes.removals.stage import Stages


class Statistic(NamedTuple):
    """A number for each test of a batch, and what it means if the data's is too high or too low.

    ``of`` also gets the model, bound to each test's parameters, and the data if the batch is they.
    """

    of: Callable[[Batch, Model, Any], np.ndarray]
    high: str
    low: str


def built_in(data: LifeData, plan: Scenario) -> dict[str, Statistic]:
    """The statistics that suit these replicates. Several tests are pooled."""
    design: Any = plan.design
    designs = [x.design for x in plan.layout.blocks] if plan.layout else [design] * bool(design)
    is_loose = bool(plan.layout.loose) if plan.layout else design is None
    chosen = {
        "first_failure": _of_times(0.0, "failures start late", "failures start early"),
        "median_failure": _of_times(0.5, "most failures are late", "most failures are early"),
    }
    if not is_loose:
        # A test whose units all fail early still runs to its least time.
        least = max(one.min_time or 0.0 for one in designs)
        chosen["test_time"] = Statistic(
            lambda batch, *_: np.maximum(batch.end_time, least),
            "the test ran too long",
            "the test ended too soon",
        )
    elif not data.removed[data.times == data.upper[data.failed > 0].max(initial=0)].any():
        # Units that left at the last failure would cap every replicate's there.
        chosen["last_failure"] = _of_times(1.0, "failures go on too long", "failures stop early")
    if is_loose or any(one._has_clock for one in designs):
        chosen["failures"] = Statistic(
            lambda batch, *_: batch.failed.sum(1), "too many failures", "too few failures"
        )
    if data.m > 2:
        chosen["spacing_variation"] = Statistic(
            _spacing_variation, "failures come in bursts", "failures are too regular"
        )
    if any(one.removal._is_random and 1 < one.m < one.n for one in designs):
        for name, (formula, high, low) in _OF_REMOVALS.items():
            chosen[name] = Statistic(lambda b, *_, f=formula: f(b.stages(design)), high, low)  # type: ignore[misc]
    return chosen


def _of_times(p: float, high: str, low: str) -> Statistic:
    def quantile(batch: Batch, *_: Any) -> np.ndarray:
        times = np.pad(batch.failure_times(), ((0, 0), (0, 1)), constant_values=np.nan)
        position, test = p * (batch.failed.sum(1) - 1), np.arange(len(times))
        return np.mean([times[test, f(position).astype(int)] for f in (np.floor, np.ceil)], axis=0)

    return Statistic(quantile, high, low)


def _spacing_variation(batch: Batch, model: Model, _: Any) -> np.ndarray:
    """The coefficient of variation of the residuals, which under the model are Exp(1)."""
    batch = batch.on_hazard_scale(model.lifetime)
    leaving = batch.failed + batch.removed
    at_risk = np.cumsum(leaving[:, ::-1], 1)[:, ::-1]
    run = np.cumsum(at_risk * np.diff(batch.times, prepend=0.0), 1)
    residuals = np.diff(np.maximum.accumulate(run * batch.failed, 1), prepend=0.0)
    m = batch.failed.sum(1)
    ratio = m * (residuals**2).sum(1) / residuals.sum(1) ** 2
    return np.where(m > 2, np.sqrt(np.maximum(ratio - 1, 0)), np.nan)


def _gap_correlation(stages: Stages) -> np.ndarray:
    """The correlation of the gap with the share of the spare units that was withdrawn."""
    weights = stages.spare / stages.spare.sum(1, keepdims=True)
    gap, share = (
        x - np.vecdot(weights, x)[:, None]
        for x in (stages.gap, stages.count / np.maximum(stages.spare, 1))
    )
    spread = np.sqrt(np.vecdot(weights, gap**2)) * np.sqrt(np.vecdot(weights, share**2))
    varies = (np.vecdot(weights, share**2) > 1e-24) & (spread > 0)
    return np.where(varies, np.vecdot(weights, gap * share) / spread, 0.0)


_OF_REMOVALS: dict[str, tuple[Callable[[Stages], np.ndarray], str, str]] = {
    "removed_early": (lambda s: s.count.sum(1), "too many left early", "too few left early"),
    "largest_removal": (lambda s: s.count.max(1), "removals are lumpy", "removals are too even"),
    "removal_gap_correlation": (
        _gap_correlation,
        "removals follow long gaps",
        "removals follow short gaps",
    ),
}
