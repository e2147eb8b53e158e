"""The statistics of times and removals that ``check`` compares. NaN means not defined."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from progbayes.core.arguments import required_arguments
from progbayes.core.errors import ModelError
from progbayes.data.lifedata import LifeData
from progbayes.designs.schedule import Timetable
from progbayes.inference.checks.readouts import deviance, has_readouts
from progbayes.joint.model import Joint
from progbayes.joint.simulation.experiment import Experiment
from progbayes.joint.simulation.runs import Runs
from progbayes.lifetimes.exposure import exposure, on_hazard_scale
from progbayes.records.causes import is_masked
from progbayes.records.records import Records
from progbayes.removals.stage import Stages

Own: TypeAlias = Mapping[str, Callable[..., float]]


class Sample(NamedTuple):
    """A batch of replicates, or the data as one."""

    runs: Runs
    model: Joint
    """Bound to each replicate's parameters."""
    experiment: Experiment
    data: LifeData | None = None
    """If the runs are the data."""

    def stages(self) -> Stages:
        return self.experiment.stages(self.runs)


class Statistic(NamedTuple):
    """A number for each replicate, and what it means if the data's is too high or too low."""

    of: Callable[[Sample], np.ndarray]
    meaning: str
    high: str
    low: str | None = None
    """None if only a high value speaks against the model."""
    is_time: bool = False
    reads_model: bool = False


def built_in(data: Records, experiment: Experiment) -> dict[str, Statistic]:
    """The statistics that suit these replicates. Several tests are pooled."""
    designs, is_loose = experiment.designs, bool(experiment.censoring)
    unit = "group" if any(one.group_size > 1 for one in designs) else "unit"
    chosen = {
        "first_failure": _of_times(0.0, "first", "failures start late", "failures start early"),
        "median_failure": _of_times(
            0.5, "middle", "most failures are late", "most failures are early"
        ),
    }
    if not is_loose and not any(isinstance(one, Timetable) for one in designs):
        # A test whose units all fail early still runs to its least time.
        least = max(one.min_time or 0.0 for one in designs)
        chosen["test_time"] = Statistic(
            lambda sample: np.maximum(sample.runs.end_time, least),
            "how long the test ran",
            "the test ran too long",
            "the test ended too soon",
            is_time=not any(one.has_clock for one in designs),
        )
    elif not data.removed[data.times == data.upper[data.failed > 0].max(initial=0)].any():
        # Units that left at the last failure would cap every replicate's there.
        chosen["last_failure"] = _of_times(
            1.0, "last", "failures go on too long", "failures stop early"
        )
    if is_loose or any(one.has_clock for one in designs):
        chosen["failures"] = Statistic(
            lambda sample: sample.runs.failed.sum(1),
            f"how many {unit}s failed",
            "too many failures",
            "too few failures",
        )
    if has_readouts(experiment):
        chosen["readout_deviance"] = _OF_READOUTS
    if data.m > 2:
        chosen |= _OF_HAZARDS
    if len(data.causes) > 1 and data.failed[~is_masked(data.cause + 0 * data.failed)].sum() > 2:
        chosen["cause_drift"] = _OF_CAUSES
    random = [one for one in designs if one.removal.is_random and one.m > 1]
    if any(isinstance(one, Timetable) for one in random):
        chosen |= _of_removals(unit, "stop")
    elif any(one.m < one.n for one in random):
        chosen |= _of_removals(unit, "failure")
    return chosen


def users(name: str, f: Callable[..., float]) -> Statistic:
    """A user's function of the data, or of the data and the parameters."""
    if not callable(f):
        raise ModelError(f"the statistic {name!r} must be a function: f(data) or f(data, params).")
    takes_params = required_arguments(f) > 1

    def of(sample: Sample) -> np.ndarray:
        runs, model, experiment, data = sample
        is_finite = np.isfinite(runs.end_time)
        given = model.given()

        def one(i: int) -> float:
            if not data and not is_finite[i]:
                return np.nan
            params = {k: float(v[i] if np.ndim(v) else v) for k, v in given.items()}
            test = data or experiment.data(runs, i)
            try:
                value = f(test, params) if takes_params else f(test)
            except (TypeError, AttributeError) as error:
                raise ModelError(
                    f"the statistic {name!r} failed: {error}. It is given a LifeData, as in "
                    "lambda data: data.times.max()."
                ) from error
            if np.ndim(value) or not isinstance(np.asarray(value).item(), int | float):
                raise ModelError(f"the statistic {name!r} gave {value!r}; it must give one number.")
            return value

        sizes = [np.size(value) for value in given.values()] if takes_params else []
        return np.array([one(i) for i in range(max([len(runs), *sizes]))], dtype=float)

    meaning = (getattr(f, "__doc__", None) or "your own statistic").strip().partition("\n")[0]
    return Statistic(of, meaning, "larger than expected", "smaller than expected")


def _of_times(p: float, which: str, high: str, low: str) -> Statistic:
    def quantile(sample: Sample) -> np.ndarray:
        times = np.pad(sample.runs.failure_times(), ((0, 0), (0, 1)), constant_values=np.nan)
        position, test = p * (sample.runs.failed.sum(1) - 1), np.arange(len(times))
        return np.mean([times[test, f(position).astype(int)] for f in (np.floor, np.ceil)], axis=0)

    return Statistic(quantile, f"the time of the {which} failure", high, low, is_time=True)


def _of_hazards(
    formula: Callable[..., np.ndarray], meaning: str, high: str, low: str | None = None
) -> Statistic:
    """A function of the three arrays of ``on_hazard_scale``, each (replicates, events)."""

    def of(sample: Sample) -> np.ndarray:
        lifetime = sample.experiment.lifetime_by_slot(sample.model.lifetime)
        hazard, failed, at_risk = on_hazard_scale(lifetime, sample.runs)
        return np.where(failed.sum(1) > 2, formula(hazard, failed, at_risk), np.nan)

    return Statistic(of, meaning, high, low, reads_model=True)


def _spacing_variation(hazard: np.ndarray, failed: np.ndarray, at_risk: np.ndarray) -> np.ndarray:
    """The coefficient of variation of the residuals, which under the model are Exp(1)."""
    residuals = np.diff(np.maximum.accumulate(exposure(hazard, at_risk) * failed, 1), prepend=0.0)
    ratio = failed.sum(1) * (residuals**2).sum(1) / residuals.sum(1) ** 2
    return np.sqrt(np.maximum(ratio - 1, 0))


def _anderson_darling(hazard: np.ndarray, failed: np.ndarray, at_risk: np.ndarray) -> np.ndarray:
    """As shares of the whole exposure, the failures before its end are a uniform sample."""
    total = exposure(hazard, at_risk)
    share = total / total[:, -1:]
    inside = failed & (share > 0) & (share < 1)
    rank, count = np.cumsum(inside, 1), inside.sum(1, keepdims=True)
    terms = (2 * rank - 1) * np.log(share) + (2 * (count - rank) + 1) * np.log1p(-share)
    return -count[:, 0] - np.where(inside, terms, 0.0).sum(1) / count[:, 0]


def _kolmogorov_smirnov(hazard: np.ndarray, failed: np.ndarray, at_risk: np.ndarray) -> np.ndarray:
    """The widest gap between the model's survival and that of Kaplan and Meier."""
    after = np.cumprod(1 - failed / np.maximum(at_risk, 1), 1)
    before, model = np.pad(after[:, :-1], ((0, 0), (1, 0)), constant_values=1.0), np.exp(-hazard)
    return np.maximum(np.abs(after - model), np.abs(before - model) * (at_risk > 0)).max(1)


_OF_HAZARDS = {
    "spacing_variation": _of_hazards(
        _spacing_variation,
        "how uneven the waits between failures are, given the units at risk",
        "failures come in bursts",
        "failures are too regular",
    ),
    "anderson_darling": _of_hazards(
        _anderson_darling,
        "how far the failures' pace drifts from the model's hazard, above all early and late",
        "the hazard has the wrong shape",
    ),
    "kolmogorov_smirnov": _of_hazards(
        _kolmogorov_smirnov,
        "the widest gap between the model's survival curve and the data's",
        "the survival curve misses",
    ),
}
_OF_READOUTS = Statistic(
    lambda sample: deviance(sample.runs, sample.model.lifetime, sample.experiment),
    "how far the failures found at each readout are from those expected",
    "the readouts' counts miss",
    reads_model=True,
)


def _cause_drift(sample: Sample) -> np.ndarray:
    """The widest gap between a cause's failures so far and the number that its hazard leads to."""
    runs, lifetime = sample.runs, sample.experiment.lifetime_by_slot(sample.model.lifetime)
    logs = lifetime.log_densities((runs.times + runs.upper) / 2, runs.causes)
    shares, order = special.softmax(np.broadcast_arrays(*logs), 0), np.argsort(runs.upper, 1)
    is_known, gaps = runs.failed & ~is_masked(runs.cause), []
    for j, share in enumerate(shares):
        misses = np.where(is_known, (runs.cause == 1 << j) - share, 0.0)
        running = np.cumsum(np.take_along_axis(misses, order + np.zeros(misses.shape, int), 1), 1)
        # Failures at one time are in no order.
        is_last = np.diff(np.take_along_axis(runs.upper, order, 1), append=np.inf) > 0
        gaps.append(np.abs(running * is_last).max(1))
    return np.max(gaps, 0) / np.sqrt(is_known.sum(1))


_OF_CAUSES = Statistic(
    _cause_drift,
    "how far the mix of causes drifts from the model's as units age",
    "the causes come in the wrong order",
    reads_model=True,
)
ONE_SIDED = (
    "readout_deviance",
    "cause_drift",
    *(name for name, x in _OF_HAZARDS.items() if x.low is None),
)
"""The statistics of which a low value is no fault."""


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


def _of_removals(unit: str, step: str) -> dict[str, Statistic]:
    return {
        "removed_early": Statistic(
            lambda sample: sample.stages().count.sum(1),
            f"how many {unit}s were withdrawn before the last {step}",
            "too many left early",
            "too few left early",
        ),
        "largest_removal": Statistic(
            lambda sample: sample.stages().count.max(1),
            f"the most {unit}s withdrawn at one {step} before the last",
            "removals are lumpy",
            "removals are too even",
        ),
        "removal_gap_correlation": Statistic(
            lambda sample: _gap_correlation(sample.stages()),
            "whether a larger share is withdrawn after a long wait than after a short one",
            "removals follow long gaps",
            "removals follow short gaps",
        ),
    }
