"""Does the model reproduce the data?"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core import limits
from progbayes.core.arguments import Seed, generator
from progbayes.core.errors import FitError, ModelError, counted, listing, warn
from progbayes.core.text.display import Table, figure
from progbayes.data.lifedata import LifeData
from progbayes.inference.checks.comparison import labelled
from progbayes.inference.checks.readouts import readout_table
from progbayes.inference.checks.replication import (
    Priors,
    as_if_fitted_alike,
    as_recorded,
    refitted,
    resolution,
)
from progbayes.inference.checks.statistics import Own, Sample, Statistic, built_in, users
from progbayes.inference.checks.verdict import ALARM, adjusted_p_values, p_value
from progbayes.inference.fitting.solution import Solution
from progbayes.inference.intervals.credible import sample_quantiles
from progbayes.inference.results.fit import Fit
from progbayes.inference.results.result import Result
from progbayes.joint.model import Model
from progbayes.joint.observe import Likelihood, observe
from progbayes.joint.simulation.simulator import Simulator
from progbayes.joint.simulation.source import Source, model_of, replicates
from progbayes.lifetimes.base import Lifetime


class Check(Table):
    """A table of checks, with one verdict on them all.

    Attributes:
        overall_p: The chance that a true model has some row as extreme as the worst here. For
            several results, a Series by label.
        readouts: For readout data, the ``observed`` and ``expected`` failures among those
            ``at_risk`` in each stretch between readouts; else None.
        replicates: By statistic, a row of observed values and one of replicated values. For
            several results, such a dict by label.
    """

    _metadata = [*Table._metadata, "replicates", "overall_p", "readouts"]  # noqa: RUF012
    replicates: dict[Any, Any]
    overall_p: Any
    readouts: pd.DataFrame | None

    @property
    def passed(self) -> Any:
        """Whether ``overall_p`` is above 5%. A true model passes 95% of the time."""
        return self.overall_p > ALARM

    def __repr__(self) -> str:
        if "meaning" not in self or not hasattr(self, "_frame"):
            return super().__repr__()
        # The meanings would make a terminal's lines too long, so they follow the table.
        title, facts, notes, digits = self._frame
        key = [f"{name}: {meaning}" for name, meaning in self["meaning"].items()]
        frame = pd.DataFrame(self).drop(columns="meaning")
        look: Any = {"facts": facts, "digits": digits, "may_never": self._endless != "inf"}
        return repr(Table.of(frame, title, notes=[*notes, *key], **look))


def check(
    result: Result | Mapping[Any, Result] | Sequence[Result] | Model | Lifetime,
    *,
    data: LifeData | None = None,
    statistics: Own | None = None,
    draws: int = 1000,
    at: Mapping[str, Any] | None = None,
    seed: Seed = None,
) -> Check:
    """Compare the data with replicates that the model simulates through the same design.

    Args:
        result: A posterior, for a predictive check. A fit, for goodness of fit by the parametric
            bootstrap. A model with ``data``, for a check of its priors. A dict of results, to see
            side by side what each gives for the B10 life, the test time and every p-value.
        data: The data, if ``result`` is a model.
        statistics: More statistics, by name: each an ``f(data)``, or an ``f(data, params)`` with
            the parameters as a dict.
        draws: The number of replicates.
        at: For regressions side by side, the covariates of the B10 life.
        seed: The same seed gives the same result.

    Returns:
        A DataFrame with a row for each statistic: its ``observed`` value; the ``median``, ``lower``
        and ``upper`` (95%) of its replicates; the ``p_value``, which is the chance that a
        replicate's is larger, with ties counted as half; a ``verdict``; and its ``meaning``. The
        verdicts allow for the number of rows. ``passed`` says whether all are "ok", and
        ``overall_p`` is the p-value of that one verdict.

    Example:
        >>> import progbayes as pb
        >>> fit = pb.mle(pb.Weibull(), pb.datasets.load("fluid_progressive"))
        >>> pb.check(fit, draws=200, seed=1).passed
        True
    """
    rng, draws = generator(seed), limits.DRAWS.count("draws", draws, least=20)
    if not isinstance(statistics, Mapping | None):
        raise ModelError(
            'statistics is a dict of functions, as in {"last": lambda data: data.times[-1]}.'
        )
    if isinstance(result, Model | Lifetime) == (data is None):
        raise ModelError(
            "give check a result of pb.sample or pb.mle, or a dict of them; or a model, with data=."
        )
    if isinstance(result, Mapping | list | tuple):
        return _side_by_side(labelled(result), statistics, draws, at, int(rng.integers(2**63)))
    if at is not None:
        raise ModelError(
            "at= is for a dict of results; one result is checked at its own covariates."
        )
    if data is not None:
        return _check(Priors(observe(result, data), rng, draws), statistics, draws, rng)  # type: ignore[arg-type]
    if not isinstance(result, Result):
        raise ModelError("check takes the result of pb.sample or of pb.mle.")
    return _check(result, statistics, draws, rng)


def _check(source: Source, statistics: Own | None, draws: int, rng: np.random.Generator) -> Check:
    notes, likelihood = [], source._likelihood
    if isinstance(source, Fit) and source._solutions[-1].failure:
        if not likelihood.may_be_as_seen:
            raise FitError(source._why_missing())
        notes.append("The rule has no estimate, so the removals are taken as given.")
        likelihood = likelihood.as_seen()
        source = Fit(likelihood, source._solutions[:1], source._method, ())
    simulator, data = replicates(source), likelihood.records
    # Only a fit's replicates are fitted again.
    solution = None
    if isinstance(source, Fit) and source._solutions[0].estimates:
        solution = source._solutions[0]
    chosen = built_in(data, simulator.experiment)
    if solution and solution.component.shortcuts(likelihood.lifetime.data).ranges():
        del chosen["first_failure"]  # a fitted threshold follows it
    if isinstance(source, Priors) and simulator.model.lifetime.free():
        # A draw from the prior has no reason to fit, so only the data's own features count.
        chosen = {name: x for name, x in chosen.items() if not x.reads_model}
    chosen |= {name: users(name, f) for name, f in (statistics or {}).items()}
    if step := resolution(data):
        notes.append(f"Some failures are tied, so the replicates too are rounded, to {step:g}.")
    aligned, lost = _evaluate(chosen, likelihood, simulator, solution, step, draws, rng)
    adjusted = adjusted_p_values(aligned, chosen)
    pairs = {name: x[:, ~np.isnan(x).any(0)] for name, x in aligned.items()}
    readouts = None
    if isinstance(source, Result) and "readout_deviance" in pairs:
        experiment = simulator.experiment
        readouts = readout_table(experiment.seen(data), source._fitted.lifetime, experiment)
        notes.append(_describe(readouts))
    if lost:
        verb = "is" if lost == 1 else "are"
        notes.append(f"{counted(lost, 'replicate')} had no estimate, and {verb} left out.")
    if lost > draws / 2:
        warn(
            f"{lost} of {draws} replicates have no estimate, so the check is rough; use pb.sample."
        )
    if empty := [name for name in statistics or () if name not in pairs]:
        notes.append(f"There is no row for {listing(empty)}, which gave only NaN.")
    rows = [_compare(x, chosen[name], adjusted[name]) for name, x in pairs.items()]
    frame, overall = pd.DataFrame(rows, list(pairs)), min(adjusted.values(), default=1.0)
    title = "Posterior predictive check" if simulator.is_uncertain else "Goodness of fit"
    title = "Prior predictive check" if isinstance(source, Priors) else title
    how = ", each fitted afresh" if solution else ""
    note = (
        f"From {draws:,} replicates of the test{how}; lower and upper hold 95% of them. The "
        "p-value is the chance that a replicate's value is larger: one near 0 or 1 speaks against "
        "the model. The verdicts allow for the number of rows, so a true model fails one check in "
        "twenty, and not one row in twenty."
    )
    outcome = "passes" if overall > ALARM else "fails"
    facts = {"verdict": f"the model {outcome} (p = {overall:.2g}, over all rows)"} if rows else {}
    digits = dict.fromkeys(frame, 3) | {"p_value": 2}
    never = any(np.isposinf(x).any() for name, x in pairs.items() if chosen[name].is_time)
    look: Any = {"facts": facts, "digits": digits, "may_never": never}
    unit = simulator.unit
    units = {name: unit for name in pairs if unit and (chosen[name].is_time or name == "test_time")}
    notes = [f"Times are in {unit}."] * bool(units) + notes
    table: Any = Check.of(frame, title, notes=[note, *notes], **look)
    table.attrs = {"units": units} if units else {}
    table.replicates, table.overall_p, table.readouts = pairs, overall, readouts
    return table


def _describe(readouts: pd.DataFrame) -> str:
    """The stretches' counts: all of a few, or else those that miss most."""
    miss = (readouts["observed"] - readouts["expected"]).abs() / np.sqrt(readouts["expected"] + 0.5)
    shown = readouts.loc[miss.nlargest(8).index].sort_index()
    cells = [
        f"{row.observed:g} against {figure(float(row.expected), 3)} from {start:g} to {end:g}"
        for (start, end), row in shown.iterrows()
    ]
    which = "" if len(shown) == len(readouts) else ", where they differ most"
    return f"Failures found, against those expected{which}: {'; '.join(cells)}."


def _evaluate(
    chosen: Mapping[str, Statistic],
    likelihood: Likelihood,
    simulator: Simulator,
    solution: Solution | None,
    step: float,
    draws: int,
    rng: np.random.Generator,
) -> tuple[dict[str, np.ndarray], int]:
    """Each statistic's observed and replicated values, and how many replicates had no estimate.

    A statistic is NaN where it is undefined, and is left out if it always is.
    """
    experiment, data = simulator.experiment, likelihood.data
    seen = experiment.seen(likelihood.records)
    pieces: dict[str, list[np.ndarray]] = {name: [] for name in chosen}
    lost = 0
    for model, batch in simulator.batches(rng, draws):
        batch = as_recorded(batch, step, min(step, data.times.min() or step)) if step else batch
        own, retimed, kept = model, batch, np.ones(len(batch), dtype=bool)
        if solution:
            estimates, kept = refitted(solution, experiment, batch)
            own, lost = model.bind(estimates), lost + int((~kept).sum())
            retimed = as_if_fitted_alike(batch, own, model, experiment)
        for name, statistic in chosen.items():
            with np.errstate(all="ignore"):
                ours = statistic.of(Sample(seen, model, experiment, data))
                runs = retimed if statistic.is_time else batch
                theirs = statistic.of(Sample(runs, own, experiment))
            pieces[name].append(np.array(np.broadcast_arrays(ours, theirs), dtype=float)[:, kept])
    pairs = {name: np.hstack(pieces[name]) for name in chosen}
    return {name: x for name, x in pairs.items() if not np.isnan(x).any(0).all()}, lost


def _compare(pairs: np.ndarray, statistic: Statistic, adjusted: float) -> dict[str, Any]:
    (observed, replicated), chance = pairs, p_value(pairs)
    median, lower, upper = sample_quantiles(replicated, [0.5, 0.025, 0.975])
    verdict = "ok"
    if adjusted <= ALARM:
        verdict = statistic.low if statistic.low and chance > 0.5 else statistic.high
    row = {
        "observed": float(np.median(observed)),
        "median": median,
        "lower": lower,
        "upper": upper,
    }
    return row | {"p_value": chance, "verdict": verdict, "meaning": statistic.meaning}


def _side_by_side(
    results: Mapping[Any, Result], statistics: Own | None, draws: int, at: Any, seed: int
) -> Check:
    columns, kept, overall = {}, {}, {}
    for label, result in results.items():
        table, figures = _check(result, statistics, draws, generator(seed)), {}
        has_formula = bool(model_of(result).lifetime.formulas())
        if at is not None or not has_formula:
            b10 = result.quantile(0.1, at=at if has_formula else None)
            if len(b10) > 1:
                raise ModelError("give each covariate one value here, and not a list.")
            figures = dict(zip(["B10", "B10_lower", "B10_upper"], b10.iloc[0], strict=True))
        if "test_time" in table.index and not result._means.isna().any():
            batches = replicates(result).batches(generator(seed), 20 * draws)
            ends = np.concatenate([batch.end_time for _, batch in batches])
            figures["median_test_time"] = np.median(ends)
        columns[label], kept[label] = figures | table["p_value"].to_dict(), table.replicates
        overall[label] = table.overall_p
    fullest_first = sorted(columns.values(), key=len)[::-1]
    rows = list(dict.fromkeys(name for column in fullest_first for name in column))
    frame = pd.DataFrame({label: pd.Series(x, dtype=float) for label, x in columns.items()}, rows)
    notes = [
        "The B10 life with its 95% interval, and the median time of a repeat of the test. The "
        "other rows are the p-values of each result's check: one near 0 or 1 speaks against that "
        "model."
    ]
    first, *others = (result.data for result in results.values())
    if not all(np.array_equal(first.times, data.times) for data in others):
        notes.append("These results are not of the same data.")
    facts = {
        str(label): f"{'passes' if x > ALARM else 'fails'} (p = {x:.2g}, over all rows)"
        for label, x in overall.items()
    }
    digits = dict.fromkeys(frame, 3)
    side: Any = Check.of(frame, "Checks side by side", facts=facts, notes=notes, digits=digits)
    side.replicates, side.overall_p, side.readouts = kept, pd.Series(overall), None
    return side
