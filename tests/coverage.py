"""How often a fit's intervals and forecasts miss: ``python -m tests.coverage``.

Each cell is a family, a design and a number of failures. Its tests are simulated here, unit by unit
where they have no ``Design``. A bound misses if the truth's root is beyond the bound's cut-off, so
one batch of constrained fits judges every tail. ``tests/inference/test_coverage.py`` checks that
this is the verdict of the public methods, test by test.
"""

import argparse
import sys
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd
from loky import get_reusable_executor
from scipy import optimize, special

import progbayes as pb
from progbayes.core.errors import silenced
from progbayes.inference.fitting.batch import batch_objective, refit
from progbayes.inference.fitting.solution import Peaks
from progbayes.inference.intervals import quantities
from progbayes.inference.intervals.choice import choose
from progbayes.inference.intervals.constrained import constrained_maxima
from progbayes.inference.intervals.delta import Linearised, line_at
from progbayes.inference.intervals.higher_order import ModifiedRoot
from progbayes.inference.intervals.pivots.find import find_pivot
from progbayes.inference.intervals.pivots.location_scale import spread_of
from progbayes.inference.intervals.tangent import Rows
from progbayes.inference.plausible import plausible_values
from progbayes.joint.observe import lifetime_factor
from progbayes.joint.simulation.runs import Runs
from progbayes.joint.simulation.source import simulator_of
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.regression.conditions import Conditions
from progbayes.planning.forecasts.survivors import Survivors


class GeneralisedExponential(pb.Lifetime):
    """A user's family that has no pivot (Gupta and Kundu, 1999)."""

    shape = pb.Positive()
    scale = pb.Positive(unit="time")

    @staticmethod
    def log_sf(t, shape, scale):
        return pb.math.log1mexp(shape * pb.math.log1mexp(-t / scale))


FAMILIES = {
    "Weibull": (pb.Weibull, {"shape": 2.0, "scale": 100.0}),
    "log-normal": (pb.LogNormal, {"mu": 4.0, "sigma": 0.6}),
    "gamma": (pb.Gamma, {"shape": 2.0, "scale": 50.0}),
    "own": (GeneralisedExponential, {"shape": 2.0, "scale": 100.0}),
}
DESIGNS = ("fixed scheme", "GLM rule", "time limit", "readouts", "censored", "two stresses")
FAILURES = (3, 5, 8, 15, 40)
MODELS = {
    "two causes": pb.CompetingRisks({"a": pb.Weibull(1, 150), "b": pb.Weibull(3, 80)}),
    "defective": pb.Defective(pb.Weibull(1.5, 30), 0.3),
    "mixture": pb.Mixture(
        {"weak": pb.Weibull(1.5, 10), "strong": pb.Weibull(4, 100)}, {"weak": 0.3}
    ),
    "steps": pb.Weibull(2, "~ stress").with_params({"Intercept": np.log(100), "stress": -0.7}),
}
MODEL_FAILURES = (8, 15, 40)
TAILS = np.array([0.025, 0.1])
MOST = np.array([0.035, 0.115])
SIDES = np.array([-1, 1])
USE = {"stress": 0.0}


def even_scheme(n, m):
    return [(n - m) // m] * (m - 1) + [n - m - (n - m) // m * (m - 1)]


@dataclass(frozen=True)
class Cell:
    family: str
    design: str
    m: int
    size: int
    seed: int = 0

    @property
    def has_fixed_count(self):
        return self.design in ("fixed scheme", "GLM rule", "two stresses")

    @cached_property
    def n(self):
        return 30 if self.m <= 15 else 80

    @cached_property
    def in_use(self):
        kind, values = FAMILIES[self.family]
        return kind(**values)

    @cached_property
    def lifetimes(self):
        """The truth, and what is fitted."""
        kind, values = FAMILIES[self.family]
        if self.design != "two stresses":
            return self.in_use, kind()
        name, start = ("mu", values["mu"]) if "mu" in values else ("scale", np.log(values["scale"]))
        fitted, others = kind(**{name: "~ stress"}), {k: values[k] for k in values.keys() - {name}}
        return fitted.with_params(others | {"Intercept": start, "stress": -0.7}), fitted

    @cached_property
    def planned(self):
        n, m = self.n, self.m
        if self.design == "two stresses":
            sizes = {"low": (1.0, m // 2), "high": (2.0, m - m // 2)}
            return {
                label: pb.Design(n // 2, k, even_scheme(n // 2, k), covariates={"stress": x})
                for label, (x, k) in sizes.items()
            }
        rule = pb.GLMRemoval(intercept=-2.5, slope=1 / self.in_use.quantile(m / n))
        return {
            "fixed scheme": pb.Design(n, m, even_scheme(n, m)),
            "GLM rule": pb.Design(n, m, rule),
            "time limit": pb.Design(n, n, time_limit=self.in_use.quantile(m / n)),
        }.get(self.design)

    @cached_property
    def simulated(self):
        """The tests, and their experiment if they have a design."""
        key = [
            self.seed,
            [*FAMILIES, *MODELS].index(self.family),
            DESIGNS.index(self.design),
            self.m,
        ]
        rng, truth, n = np.random.default_rng(key), self.lifetimes[0], self.n
        if self.planned:
            simulator = simulator_of(truth, self.planned, several=True)
            return simulator.runs(rng, self.size), simulator.experiment
        lives = truth.quantile(rng.random((self.size, n)))
        if self.design == "censored":
            shares = (np.arange(200) + 0.5) / 200
            last = optimize.brentq(lambda x: truth.cdf(x * shares).mean() - self.m / n, 1, 1e4)
            times = np.minimum(lives, last * rng.random(lives.shape))
            return Runs(times, times, 1 * (times == lives), 1 * (times < lives)), None
        stops = truth.quantile(self.m / n) * np.arange(6) / 5
        counts = (np.searchsorted(stops, lives)[..., None] == np.arange(1, 7)).sum(1)
        times, upper = (np.tile(x, (self.size, 1)) for x in (stops, np.r_[stops[1:], stops[-1]]))
        return Runs(times, upper, counts * (upper > times), counts * (upper == times)), None

    def fit(self, lane):
        """One test's fit, as a user would make it."""
        (runs, experiment), model = self.simulated, self.lifetimes[1]
        if experiment:
            data = experiment.data(runs, lane)
        else:
            times, upper, failed, removed = (
                x[lane] for x in (runs.times, runs.upper, runs.failed, runs.removed)
            )
            data = pb.LifeData.from_intervals(
                times, np.where(failed > 0, upper, np.inf), count=failed + removed
            )
        with silenced():
            return pb.mle(
                pb.Model(model, self.planned) if self.design == "GLM rule" else model, data
            )

    @cached_property
    def times(self):
        """Of the reliabilities: early in the test, and where a clock ends it."""
        return self.in_use.quantile(self.m / self.n * np.array([0.5, 1.0]))

    @cached_property
    def roots(self):
        """The root of each test that has an estimate."""
        (runs, experiment), (truth, fitted) = self.simulated, map(Law, self.lifetimes)
        if experiment:
            rows = Rows.of_runs(runs, experiment.for_lifetime(fitted))
        else:
            columns = runs.times, runs.upper, runs.failed, runs.removed
            ones = np.ones(runs.times.shape)
            places = np.zeros(runs.width, int)
            rows = Rows(
                *columns,
                ones,
                0 * ones,
                np.zeros(ones.shape, int),
                ones > 0,
                places,
                Conditions.none(fitted),
            )
        factor, usable = lifetime_factor(rows.conditions, rows.observations()), runs.failed.any(1)
        objective = batch_objective(factor, usable, False)
        objective, found = refit(objective, truth.given(), factor.data, self.size)
        lanes = np.flatnonzero(found.converged & usable)
        peaks = Peaks(objective, lanes, found.x[lanes], found.hessian[lanes])
        return ModifiedRoot(peaks, rows.take(lanes))

    @cached_property
    def asked(self):
        """The parameters, the B10 life and the reliabilities."""
        lifetime = self.roots.rows.conditions.lifetime
        derived = [
            quantities.quantile(lifetime.family(), 0.1),
            quantities.reliability(lifetime.family(), self.times),
        ]
        if lifetime.formulas():
            use = Conditions.stated(lifetime, USE)
            derived = [quantities.at_conditions(x, use) for x in derived]
        return [quantities.parameters(self.roots.peaks.objective.factor), *derived]

    @cached_property
    @np.errstate(all="ignore")
    def misses(self):
        """By method, whether a bound misses on the link scale: (numbers, tests, sides, tails)."""
        peaks, z = self.roots.peaks, special.ndtri(1 - TAILS)
        objective, count = peaks.objective, len(peaks.lanes)
        truth = objective.coordinates(Law(self.lifetimes[0]).given(), 1)[0]
        found = {"auto": [], "profile": [], "wald": []}
        for quantity in self.asked:
            linear = Linearised.of(peaks, quantity)
            for i in quantity.everything:
                _, held = constrained_maxima(objective, quantity, i, truth, peaks.lanes)
                roots = self.roots.at(quantity, np.full(count, i), held, np.arange(count))
                true_value = line_at(objective, quantity, truth[None], np.array([i]))[0, 0]
                plain = roots.plain[:, None] * SIDES
                modified = roots.for_bound(SIDES[:, None]).T * SIDES
                wald = ((true_value - linear.centre[:, i]) / linear.se[:, i])[:, None] * SIDES
                modified = np.where(np.isnan(modified) | (np.abs(plain) < 1e-3), plain, modified)
                for name, root in zip(found, (modified, plain, wald), strict=True):
                    # A root that was not found counts as a miss.
                    found[name].append(~(root[..., None] <= z))
        fit = self.fit(peaks.lanes[0])
        if choose(fit._likelihood, fit._solutions[0], True).method == "exact":
            found["auto"] = self._by_pivot(fit)
        return {name: np.array(x) for name, x in found.items()}

    def _by_pivot(self, fit):
        """The pivot's draws for one test, turned back into the law of each studentised error."""
        drawn = find_pivot(fit._likelihood, fit._solutions[0]).drawn.tamed
        objective, _, x, _ = self.roots.peaks
        lifetime = self.roots.rows.conditions.lifetime
        sets = [drawn, fit.params.to_dict(), objective.values(x), Law(self.lifetimes[0]).given()]
        bound = [lifetime.bind({k: np.reshape(v, (-1, 1)) for k, v in one.items()}) for one in sets]
        spreads, misses = [np.ravel(spread_of(one)) for one in bound], []
        declared = lifetime.declarations()
        lines = [[declared[k].link.to_line(one.given()[k]) for one in bound] for k in drawn]
        use = Conditions.stated(lifetime, USE if lifetime.formulas() else None)
        for hazard in [-np.log(0.9), *-self.in_use.log_sf(self.times, **FAMILIES[self.family][1])]:
            lines.append([np.log(use.bind(one, 0).time_at(np.array(hazard))) for one in bound])
        form = lifetime.family().traits.log_location_scale
        for place, (name, line) in enumerate(
            zip([*drawn, "B10", "early", "late"], lines, strict=True)
        ):
            draws, first, estimates, truth = map(np.ravel, line)
            units = (1.0, 1.0) if name == form.spread else spreads[1:3]
            cuts = np.quantile((draws - first) / units[0], [TAILS, 1 - TAILS])
            errors = ((truth - estimates) / units[1])[:, None, None]
            miss = errors * SIDES[:, None] > cuts * SIDES[:, None]
            # A life that is too long is a cumulative hazard that is too low.
            misses.append(miss[:, ::-1] if place > len(drawn) else miss)
        return misses

    def public_misses(self, place):
        """The same for one test, from the bounds that a user gets: (numbers, sides, tails)."""
        fit, truth = self.fit(self.roots.peaks.lanes[place]), Law(self.lifetimes[0]).given()
        at, misses = USE if Law(self.lifetimes[0]).formulas() else None, []
        values = [truth[name] for name in fit.model.lifetime._free()]
        values = np.r_[values, self.in_use.quantile(0.1), self.in_use.reliability(self.times)]
        for level in 1 - 2 * TAILS:
            tables = [
                fit.interval(level).iloc[: -3 + len(values)],
                fit.quantile(0.1, level, at=at),
                fit.reliability(self.times, level, at=at),
            ]
            lower, upper = pd.concat(tables)[["lower", "upper"]].to_numpy().T
            miss = np.c_[~(values >= lower), ~(values <= upper)]
            misses.append(np.r_[miss[:-2], miss[-2:, ::-1]])
        return np.stack(misses, -1)

    def forecast_misses(self, count):
        """The chance that the last survivor's life is beyond each limit: (tests, sides, tails)."""
        rng, chances = np.random.default_rng(self.seed), []
        for lane in self.roots.peaks.lanes[:count].tolist():
            try:
                fit = self.fit(lane)
            except pb.FitError:
                continue
            data = fit.data
            if not len(row := np.flatnonzero(data.removed)[-1:]):
                continue
            with silenced():
                values = plausible_values(fit, rng, 400)
            survivors = Survivors(fit._likelihood, values, 400, np.r_[TAILS, 1 - TAILS], "")
            limits = survivors._lives(row, 1, np.ones(1))[0]
            truth = self.lifetimes[0]
            if Law(truth).formulas():
                truth = truth.at({"stress": data.covariates["stress"].iloc[row[0]]})
            beyond = truth.reliability(limits) / truth.reliability(data.times[row])
            chances.append([1 - beyond[:2], beyond[2:] * np.isfinite(limits[2:])])
        return np.array(chances)

    def rates(self, forecasts):
        """A row for each method, number, side and tail."""
        samples = dict(self.misses)
        if forecasts:
            samples["forecast"] = self.forecast_misses(forecasts)[None]
        rows = []
        for method, sample in samples.items():
            rate, count = sample.mean(1), sample.shape[1]
            error = sample.std(1, ddof=1) / np.sqrt(count)
            for place in np.ndindex(rate.shape):
                stated = TAILS[place[2]]
                # A sample that has met few misses understates its own error.
                least = np.sqrt(stated * (1 - stated) / count) if sample.dtype == bool else 0.0
                cell = self.family, self.design, self.m, self.has_fixed_count, method
                rows.append((*cell, *place[:2], stated, rate[place], max(error[place], least)))
        names = "family design failures is_fixed method number side stated rate error"
        return pd.DataFrame(rows, columns=names.split())


class ModelCell(Cell):
    """A lifetime of ``MODELS``, in which half of the units fail, or else most of those that can."""

    @property
    def has_fixed_count(self):
        """No: how many fail of each cause, in each step or of each population is left to chance."""
        return False

    @cached_property
    def n(self):
        return round(self.m / {"defective": 0.29, "mixture": 0.8}.get(self.family, 0.5))

    @cached_property
    def lifetimes(self):
        return MODELS[self.family], Law(MODELS[self.family]).structure().owner

    @cached_property
    def in_use(self):
        return MODELS[self.family].at(USE if self.family == "steps" else {})

    @cached_property
    def planned(self):
        n, m, stress = self.n, self.m, {}
        if self.family == "steps":
            stress = {"stress": pb.Steps([0, 2], at=[self.in_use.quantile(m / n / 2)])}
        if self.design == "fixed scheme":
            return pb.Design(n, m, even_scheme(n, m), covariates=stress)
        end = self.lifetimes[0].at(stress).quantile(m / n)
        return pb.Design(n, n, time_limit=end, covariates=stress)

    def forecast_misses(self, count):
        """These take far longer, so there are a fifth as many."""
        return super().forecast_misses(max(count // 5, 2))


def cells_of(families, designs, failures, size, seed):
    """A defective lifetime needs a time limit, and a mixture more than a few failures."""
    cells = []
    for design, m, family in product(designs, failures, families):
        if family in FAMILIES:
            cells.append(Cell(family, design, m, size, seed))
        elif m in MODEL_FAILURES[family == "mixture" :] and design in (
            "time limit",
            "fixed scheme" * (family != "defective"),
        ):
            cells.append(ModelCell(family, design, m, size, seed))
    return cells


def faults(table, errors=3.5):
    """The default's and the forecasts' tails that are out of bounds by so many standard errors."""
    table = table[table["method"].isin(["auto", "forecast"])]
    most = table["stated"].map(dict(zip(TAILS, MOST, strict=True)))
    slack = errors * table["error"]
    is_low = table["is_fixed"] & (table["rate"] + slack < table["stated"] / 2)
    return table[(table["rate"] - slack > most) | is_low]


def summary(table):
    """The worst tail in percent. The forecasts, which are fewer, are pooled over the families.

    A lifetime of ``MODELS`` has rows of its own, over its designs.
    """
    keys = ["design", "failures", "method", "stated"]
    table = table.assign(
        design=table["family"].where(table["family"].isin(MODELS), table["design"])
    )
    is_forecast = table["method"] == "forecast"
    pooled = table[is_forecast].groupby([*keys, "side"], as_index=False)["rate"].mean()
    worst = pd.concat([table[~is_forecast], pooled]).groupby(keys, sort=False)["rate"].max()
    return (100 * worst.unstack(["method", "stated"], sort=False)).round(1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tests", type=int, default=4000, help="for the intervals of each cell")
    parser.add_argument("--forecasts", type=int, default=150, help="how many of them to forecast")
    every = [*FAMILIES, *MODELS]
    parser.add_argument("--families", nargs="+", default=every, choices=every)
    parser.add_argument("--designs", nargs="+", default=DESIGNS, choices=DESIGNS)
    parser.add_argument("--failures", nargs="+", type=int, default=FAILURES)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cores", type=int)
    parser.add_argument("--csv", help="where to write every rate")
    asked = parser.parse_args()
    cells = cells_of(asked.families, asked.designs, asked.failures, asked.tests, asked.seed)
    pool = get_reusable_executor(asked.cores)
    tables = []
    for table in pool.map(Cell.rates, cells, [asked.forecasts] * len(cells)):
        tables.append(table)
        print(f"{len(tables)} of {len(cells)} cells", end="\r", file=sys.stderr)
    table = pd.concat(tables)
    if asked.csv:
        table.to_csv(asked.csv, index=False)
    print(summary(table).to_string())
    if len(wrong := faults(table)):
        sys.exit(f"\nOut of bounds:\n{wrong.to_string()}")


if __name__ == "__main__":
    from tests import coverage  # so that the workers can import what they are sent

    coverage.main()
