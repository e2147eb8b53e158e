"""A test that has begun: its next failures, its end, and what finishing it will add."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.errors import DataError, ModelError, counted, listing
from progbayes.core.formulas.covariates import find_column
from progbayes.core.formulas.profiles import are_alike_until
from progbayes.core.text.display import Table
from progbayes.designs.design import Design
from progbayes.designs.schedule import Schedule, schedule_of
from progbayes.inference.intervals.credible import sample_quantiles
from progbayes.inference.results.fit import Fit
from progbayes.inference.results.result import Result
from progbayes.joint.model import Joint
from progbayes.joint.observe import observe
from progbayes.joint.simulation.runs import Runs
from progbayes.joint.simulation.sampler import Past, sample_tests
from progbayes.joint.simulation.simulator import Simulator
from progbayes.joint.simulation.source import likelihood_of, model_of
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.regression.placed import Placed
from progbayes.planning.information.fisher import Estimation, NoInformation
from progbayes.removals.stage import Stages

ENDS = ["estimate", "lower", "upper"]
_LIVES = {"B10 life": 0.1, "median life": 0.5}


@dataclass(frozen=True)
class Running:
    """The test so far."""

    result: Result
    design: Schedule
    past: Past
    withdrawn: np.ndarray
    """By row of the data, the units that have really left."""

    @classmethod
    def of(cls, result: Result, design: Any) -> Running | None:
        """None if the design has ended the test."""
        data = likelihood_of(result).records
        if not isinstance(design, Design):
            raise ModelError("design is the running test's whole design, as in pb.Design(20, 10).")
        design = schedule_of(design)
        _require_suitable(result, design)
        now, withdrawn, last = float(data.times[-1]), data.removed.copy(), len(data.times) - 1
        rows, removed = data.by_failure()
        times = data.times[rows]
        so_far = np.pad(times, (0, max(design.m - data.m, 0)), constant_values=np.inf)
        if now >= design.end_time(so_far) or data.n == data.m:
            if data.m > design.m and design.min_time is None:
                raise DataError(
                    f"the data have {data.m} failures, but the design ends at m = {design.m}. "
                    "Correct the data or the design."
                )
            observe(Joint(model_of(result).lifetime, design), result.data).require_possible()
            return None
        # The units on test may have a row each.
        on_test = (data.times == now) & (data.failed == 0) & (not data.failed[last])
        on_test[last] = True
        if len(stray := data.stray_rows[~on_test[data.stray_rows]]):
            raise DataError(
                f"{data.place(stray[0])}: units were withdrawn when none failed, which the design "
                "does not do. Give the units that are still on test the latest time."
            )
        # If the last row has a failure, the rule has yet to act on that.
        withdrawn[on_test] = 0
        if data.m and times[-1] == now:
            removed[-1] -= data.removed[on_test].sum()
        past = removed[: min(data.m - bool(data.failed[last]), design.m - 1)]
        _check_past(result, design, times, past, removed[len(past) :])
        return cls(result, design, Past(times.tolist(), past.tolist(), now), withdrawn)

    @cached_property
    def lifetime(self) -> Law:
        """Of the units on test. A regression's is at the design's stress, or else the data's."""
        likelihood = likelihood_of(self.result)
        lifetime, conditions = likelihood.model.lifetime, likelihood.conditions
        if not conditions:
            return lifetime
        where, planned = conditions.stated_values(), dict(self.design.planned)
        for name, ran in where.items():
            if (header := find_column(name, planned)) is not None:
                where[name] = planned[header][0]
                if not are_alike_until(ran, where[name], self.past.now):
                    raise ModelError(
                        f"the design has {name} = {where[name]}, but until now ({self.past.now:g}) "
                        f"the units ran at {ran}. Give Steps that agree with that until now."
                    )
        return Law(Placed.of(lifetime.owner, where))

    def forecast(
        self,
        values: dict[str, np.ndarray],
        size: int,
        chances: np.ndarray,
        interval: str,
        rng: np.random.Generator,
    ) -> dict[str, Table | None]:
        """The tables ``upcoming``, ``end`` and ``precision``."""
        lifetime, seen = self.lifetime.bind(dict.fromkeys(values)), len(self.past.times)
        simulator = Simulator(Joint(lifetime, self.design), values)
        count = int(np.clip(4_000_000 // simulator.experiment.cells, 1000, 10 * size))
        tests = self._go_on(simulator, rng, count)
        later = tests.failure_times()[:, seen:]

        def ends(times: np.ndarray) -> np.ndarray:
            quantiles = sample_quantiles(times[~np.isnan(times)], chances)
            return np.where(chances == 0, self.past.now, np.where(chances == 1, np.inf, quantiles))

        index = pd.RangeIndex(seen + 1, seen + 1 + later.shape[1], name="failure")
        upcoming = pd.DataFrame([ends(x) for x in later.T], index, ENDS)
        if self.design.has_clock:
            upcoming["chance"] = (~np.isnan(later)).mean(0)
        end = pd.DataFrame([ends(tests.end_time)], ["end"], ENDS)
        digits = dict.fromkeys(upcoming, 3)
        facts = {"so far": f"{counted(seen, 'failure')} by time {self.past.now:g}"}
        look: Any = {"digits": digits, "may_never": lifetime.bind(values).spares_some()}
        return {
            "upcoming": Table.of(upcoming, f"When the next failures will come, {interval}", **look),
            "end": Table.of(end, f"When the test will end, {interval}", facts=facts, **look),
            "precision": self._precision(values, rng),
        }

    def _go_on(self, simulator: Simulator, rng: np.random.Generator, size: int) -> Runs:
        """Simulated tests that repeat what has happened, and go on from the present."""
        batches = [
            sample_tests(model.lifetime, model.design, rng, count, self.past)  # type: ignore[arg-type]
            for model, count in simulator.models(rng, size)
        ]
        return Runs.stack(batches)

    def _precision(self, values: dict[str, np.ndarray], rng: np.random.Generator) -> Table | None:
        """The information so far, plus what the rest of the test can expect at the estimates."""
        result, names = self.result, model_of(self.result).lifetime.free()
        if not names:
            return None
        centre, covariance = _normal_approximation(result, list(names), values)
        lifetime = self.lifetime.bind(dict(zip(names, centre.tolist(), strict=True)))
        simulator = Simulator(Joint(lifetime, self.design), {})
        tests = self._go_on(simulator, rng, 2000)
        try:
            estimation = Estimation(lifetime, names)
            leaving, point = tests.failed + tests.removed, np.zeros(len(tests.times), int)
            at_end, so_far = (
                estimation.of_exposures(self.design, lifetime.cumulative_hazard(t), leaving, point)
                for t in (tests.times, np.minimum(tests.times, self.past.now))
            )
            weights = [
                estimation.matrix(estimation.quantile_weights(p))[0] for p in _LIVES.values()
            ]
        except NoInformation:
            return None
        added = estimation.matrix((at_end - so_far).mean(1))
        final = np.linalg.solve(np.eye(len(names)) + covariance @ added, covariance)
        errors = [[np.sqrt((w * x).sum()) for x in (covariance, final)] for w in weights]
        frame = pd.DataFrame(errors, list(_LIVES), ["now", "at_end"])
        frame["ratio"] = frame["at_end"] / frame["now"]
        note = (
            "An error of 0.2 is about ±20% for one standard error. A ratio near 1 says that "
            "little is left to gain."
        )
        title = "Relative error of the estimates, if the test stops now or runs on"
        return Table.of(frame, title, notes=[note], digits=dict.fromkeys(frame, 2))


def _normal_approximation(
    result: Result, names: list[str], values: dict[str, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """A centre and a covariance. A posterior's come from its links, whose tails are light."""
    if isinstance(result, Fit):
        return result.params[names].to_numpy(), result.cov.loc[names, names].to_numpy()
    links = [model_of(result).lifetime.declarations()[name].link for name in names]
    lines = np.array([link.to_line(values[k]) for k, link in zip(names, links, strict=True)])
    middle = np.median(lines, 1)
    centre = np.array([link.from_line(u) for link, u in zip(links, middle, strict=True)])
    slopes = np.exp([link.log_jacobian(u) for link, u in zip(links, middle, strict=True)])
    return centre, np.atleast_2d(np.cov(lines)) * np.outer(slopes, slopes)


def _require_suitable(result: Result, design: Schedule) -> None:
    data, likelihood = result.data, likelihood_of(result)
    if not likelihood.is_one_sample:
        raise ModelError(
            "a running test is one test of like units that started together, with exact failure "
            "times. Leave out the design, to forecast the survivors alone."
        )
    if data.n != design.n:
        raise DataError(
            f"the design has n = {design.n}, but the data have {counted(data.n, 'unit')}. The "
            "units that are still on test belong in the data, and in the fit: add a last row with "
            "the present time, 0 failed, and them as removed."
        )
    if design.group_size != likelihood.records.group_size:
        raise ModelError(
            f"the design has groups of {design.group_size}, and so must the fitted model's: give "
            "it the design of the test so far, with the present time as its time_limit."
        )
    if lacking := [name for name, given in design.removal.given().items() if given is None]:
        raise ModelError(
            f"the rule's {listing(lacking)} needs a number or a prior. A fit of the test so far "
            "cannot lend one, because it did not know how many units could be spared."
        )


def _check_past(
    result: Result, design: Schedule, times: np.ndarray, past: np.ndarray, rest: np.ndarray
) -> None:
    """Refuse ``past`` withdrawals that the design rules out. The ``rest`` must all be 0."""
    made, missing = np.arange(design.m - 1) < len(past), (0, design.m - 1 - len(past))
    stages = Stages.of(
        design.n,
        design.m,
        np.pad(times[: len(past)], missing),
        np.pad(past, missing),
        made,
        design.rule_covariates,
    )
    planned = design.removal.planned(stages)
    wrong = made & ((stages.count > stages.spare) | ((planned >= 0) & (planned != stages.count)))
    if wrong.any() or rest.any():
        failure = int(np.argmax(wrong)) if wrong.any() else len(past) + int(np.argmax(rest > 0))
        data = likelihood_of(result).records
        row, count = data.by_failure()[0][failure], np.r_[past, rest][failure]
        raise DataError(
            f"{data.place(row)}: {counted(count, 'unit')} withdrawn at failure "
            f"{failure + 1}, which {design!r} does not do. Correct the data or the design."
        )
