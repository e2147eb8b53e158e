"""What happens next: to the units that were withdrawn, and to a test that is still running."""

from __future__ import annotations

from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np

from progbayes.core import limits
from progbayes.core.arguments import (
    Seed,
    generator,
    numbers_within,
    tail_probabilities,
    whole_number,
)
from progbayes.core.errors import DataError, ModelError
from progbayes.core.jet import Array
from progbayes.core.text.display import Table
from progbayes.designs.design import BaseDesign, Design
from progbayes.designs.schedule import schedule_of
from progbayes.inference.plausible import plausible_values
from progbayes.inference.results.result import Result
from progbayes.joint.model import Joint
from progbayes.joint.observe import Likelihood, observe
from progbayes.joint.simulation.source import Source, likelihood_of
from progbayes.planning.forecasts.gains import passing, precision, requirement
from progbayes.planning.forecasts.on_test import OnTest
from progbayes.planning.forecasts.running import Running
from progbayes.planning.forecasts.survivors import Survivors
from progbayes.planning.scoring.assurance import Assurance


@dataclass(frozen=True, repr=False, eq=False)
class Forecast:
    """What ``predict`` returns: tables of a median ``estimate``, and a prediction interval.

    A table that was not asked for is None. Under first-failure censoring they count groups, and
    a group fails when its first unit does.

    Attributes:
        withdrawn: For each row of the data with withdrawn units, when one of them will fail, or
            when the failure of that ``rank`` will come. It leaves out the units on test if
            ``design``, ``within`` or ``on_test`` was given.
        failures: For each age of ``by``, how many of all the survivors will have failed, whether
            they were withdrawn or are still on test.
        upcoming: For a running test whose failures are seen, when each one still to come will be,
            and the ``chance`` that it will be seen, if a clock may end the test first.
        end: For a running test, when it will end.
        precision: For a running test, the relative error of the B10 and the median life ``now``,
            and as expected ``at_end``. None if the family has no Fisher information.
        within: For each time of ``within``, how many of the units on test will fail in it, and
            the ``chance`` that any will.
        stops: For a running ``TimedDesign``, how many will have failed between each stop to come
            and the one before; and the mean numbers ``on_test`` until then, and ``withdrawn`` then.
        passing: The ``chance`` of demonstrating the ``life``, and its Monte Carlo error: at the
            design's end, or else after each time of ``within``.
    """

    withdrawn: Table
    failures: Table | None = None
    upcoming: Table | None = None
    end: Table | None = None
    precision: Table | None = None
    within: Table | None = None
    stops: Table | None = None
    passing: Table | None = None

    def _tables(self) -> list[Table]:
        tables = [self.end, self.passing, self.precision, self.stops, self.upcoming]
        tables += [self.within, self.failures, self.withdrawn]
        return [table for table in tables if table is not None and len(table)]

    def __repr__(self) -> str:
        return "\n\n".join(map(repr, self._tables())) or "No unit is left to forecast."

    def _repr_html_(self) -> str:
        return "".join(table._repr_html_() or "" for table in self._tables()) or escape(repr(self))


def predict(
    result: Result,
    design: BaseDesign | None = None,
    *,
    by: Array = None,
    within: Array = None,
    rank: int | None = None,
    life: float | Assurance | None = None,
    on_test: Any = None,
    level: float = 0.95,
    side: str = "both",
    draws: int = 4000,
    seed: Seed = None,
) -> Forecast:
    """Forecast the failures that have not been seen, allowing for the parameters' uncertainty.

    Args:
        result: A fit or a posterior.
        design: The whole ``Design`` or ``TimedDesign`` of a test that is still running. The data's
            last time is the present. The past is taken as it happened, whatever was planned.
        by: Ages by which to count the failures among all the survivors, withdrawn ones included.
        within: Further times in which to count the failures among the units still on test, each
            from its own age, if all of them are left on test.
        rank: In ``withdrawn``, forecast this failure among the units that were withdrawn together,
            and not that of one unit. 1 is the first.
        life: A required B10 life, to be shown with 90% confidence; or an ``Assurance``, for another
            fraction or level. It needs a ``design``, or else ``within``.
        on_test: Which survivors are still on test: "all"; a number of those at the last time; or a
            flag or a count for each row of ``data.to_frame()``. By default, those with no end date
            if the data were read ``as_of`` a date, and else those at each test's last time.
        level: The chance that an interval holds what happens.
        side: "both", "lower" or "upper".
        draws: The number of values of the parameters.
        seed: The same seed gives the same result.

    Returns:
        A ``Forecast``.

    Example:
        >>> import progbayes as pb
        >>> so_far = pb.LifeData([212, 340, 455, 610], removed=[0, 4, 0, 22])
        >>> forecast = pb.predict(pb.mle(pb.Exponential(), so_far), within=300, seed=1)
        >>> int(forecast.within["estimate"].item())  # failures among the 22 in the next 300 hours
        1
    """
    if not isinstance(result, Result):
        raise ModelError("predict takes the result of pb.mle or of pb.sample.")
    rng, data = generator(seed), likelihood_of(result).records
    ages, waits = checked_times("by", by), checked_times("within", within)
    rank = None if rank is None else whole_number("rank", rank, least=1)
    wanted, present = requirement(life), OnTest.of(data, on_test, design is not None)
    running = None if design is None else Running.of(result, design, present)
    tests: dict[Any, Running] = {"at the end": running} if running else {}
    notes = []
    if design is not None and not running:
        _require_ended(likelihood_of(result), design, present)
        if wanted:
            raise ModelError("by its design this test has ended, so judge it with pb.demonstrate.")
        present = OnTest(0 * data.removed, "by its design, the test has ended")
        notes = ["By its design, this test has ended."]
    elif wanted and not running:
        if waits is None:
            raise ModelError(
                "the chance of demonstrating a life depends on how the test goes on. Give its "
                "design, or with within= the further time for which the units on test will run."
            )
        tests = Running.extended(result, present, waits)
    survivors = survivors_of(result, rng, level, side, draws)

    is_parted = design is not None or waits is not None or on_test is not None
    units = data.removed - present.units * is_parted
    tables: dict[str, Any] = {"withdrawn": survivors.failure_times(units, rank, is_parted, notes)}
    if ages is not None:
        tables["failures"] = survivors.failures_by(ages, rng)
    if running:
        tables |= running.forecast(survivors, rng)
        tables["precision"] = precision(running, survivors, rng)
    if waits is not None:
        tables["within"] = survivors.failures_within(present, waits, bool(running), rng)
    if wanted:
        tables["passing"] = passing(tests, wanted, survivors, rng)
    return Forecast(**tables)


def _require_ended(likelihood: Likelihood, design: BaseDesign, on_test: OnTest) -> None:
    """A design that waits for failures, and has nothing left to forecast, may be the wrong one."""
    data = likelihood.records
    if not isinstance(design, Design) or (data.m < design.m and not on_test.units.any()):
        return
    if data.m > design.m and design.min_time is None:
        raise DataError(
            f"the data have {data.m} failures, but the design ends at m = {design.m}. "
            "Correct the data or the design."
        )
    joint = Joint(likelihood.model.lifetime, schedule_of(design))
    observe(joint, likelihood.data).require_possible()


def survivors_of(
    source: Source, rng: np.random.Generator, level: float, side: str = "both", draws: int = 4000
) -> Survivors:
    """With draws of the parameters that carry the source's uncertainty."""
    chances = np.array([0.5, *tail_probabilities(level, side)])
    size = limits.DRAWS.count("draws", draws, least=100)
    values = plausible_values(source, rng, size)  # type: ignore[arg-type]
    interval = f"with {level * 100:g}% prediction intervals"
    return Survivors(likelihood_of(source), values, size, chances, interval)


def checked_times(name: str, given: Array) -> np.ndarray | None:
    if given is None:
        return None
    times = numbers_within(name, given, 0, np.inf).ravel()
    limits.POINTS.check(len(times))
    return times
