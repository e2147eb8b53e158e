"""What going on with a test will add: precision, and a chance of demonstrating a life."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.arguments import as_number
from progbayes.core.errors import ModelError
from progbayes.core.text.display import Table, figure
from progbayes.designs.schedule import Timetable
from progbayes.inference.results.fit import Fit
from progbayes.joint.simulation.source import Source, likelihood_of, model_of
from progbayes.planning.forecasts.running import Running
from progbayes.planning.forecasts.survivors import Survivors
from progbayes.planning.information.design_moments import INFORMATION
from progbayes.planning.information.fisher import Estimation, NoInformation
from progbayes.planning.information.timed import (
    ByStop,
    exact_counts,
    simulated_counts,
    timed_moments,
)
from progbayes.planning.scoring.assurance import Assurance
from progbayes.planning.scoring.scorer import Scorer

_LIVES = {"B10 life": 0.1, "median life": 0.5}
_ERROR = "An error of 0.2 is about ±20% for one standard error."


def requirement(life: Any) -> Assurance | None:
    """From the argument ``life`` of ``predict``."""
    if life is None or isinstance(life, Assurance):
        return life
    if as_number(life) is None:
        raise ModelError(f"life is {life!r}; give one number, or pb.Assurance(life, p, level).")
    return Assurance(life)


def passing(
    tests: Mapping[Any, Running], wanted: Assurance, survivors: Survivors, rng: np.random.Generator
) -> Table:
    """For each way of going on, the chance that the whole test's data demonstrate the life."""
    rows, seed = [], int(rng.integers(2**63))
    for test in tests.values():
        simulator = test.simulator(survivors.values)
        # Assurance simulates one test for each 25 draws.
        scorer = Scorer.of(
            test.source, wanted, None, 25 * survivors.size, seed, simulator=simulator
        )
        score = scorer.assess(simulator)
        rows.append([1 - score.value, score.mcse])
    is_by_wait = not isinstance(next(iter(tests)), str)
    index = pd.Index(list(tests), name="within" if is_by_wait else None)
    title = (
        f"The chance of showing a B{wanted.p * 100:g} life of {figure(wanted.life, 10)} with "
        f"{wanted.level * 100:g}% confidence, if the test goes on{' so long' * is_by_wait}"
    )
    notes = ["The test is to be judged by its own data, without priors."]
    if likelihood_of(test.source).conditions:
        notes.append("The life is that at the test's own conditions.")
    frame = pd.DataFrame(rows, index, ["chance", "mcse"])
    return Table.of(frame, title, notes=notes, digits={"chance": 3, "mcse": 1})


def precision(test: Running, survivors: Survivors, rng: np.random.Generator) -> Table | None:
    """The information so far, plus what the rest of the test can expect at the estimates."""
    names = model_of(test.source).lifetime.free()
    if not names:
        return None
    centre, covariance = _normal_approximation(test.source, list(names), survivors.values)
    numbers = dict(zip(names, centre.tolist(), strict=True))
    try:
        estimation = Estimation(test.lifetime.bind(numbers), names)
        added = estimation.matrix(_information_to_come(test, estimation, numbers, rng))
        weights = [estimation.matrix(estimation.quantile_weights(p))[0] for p in _LIVES.values()]
    except NoInformation:
        return None
    final = np.linalg.solve(np.eye(len(names)) + covariance @ added, covariance)
    errors = [[np.sqrt((w * x).sum()) for x in (covariance, final)] for w in weights]
    frame = pd.DataFrame(errors, list(_LIVES), ["now", "at_end"])
    frame["ratio"] = frame["at_end"] / frame["now"]
    note = f"{_ERROR} A ratio near 1 says that little is left to gain."
    title = "Relative error of the estimates, if the test stops now or runs on"
    return Table.of(frame, title, notes=[note], digits=dict.fromkeys(frame, 2))


def precision_by_wait(
    tests: Mapping[float, Running], survivors: Survivors, rng: np.random.Generator
) -> Table | None:
    """The same errors, with a row for the present, and one for each further time."""
    tables = [precision(test, survivors, rng) for test in tests.values()]
    if tables[0] is None:
        return None
    errors = [tables[0]["now"].to_numpy()] + [x["at_end"].to_numpy() for x in tables]  # type: ignore[index]
    frame = pd.DataFrame(errors, pd.Index([0.0, *tests], name="within"), list(_LIVES))
    title = "Relative error of the estimates, now and after each further time"
    return Table.of(frame, title, notes=[_ERROR], digits=dict.fromkeys(frame, 2))


def _information_to_come(
    test: Running, estimation: Estimation, numbers: dict[str, float], rng: np.random.Generator
) -> np.ndarray:
    """By entry, at these numbers of the parameters."""
    design, simulator, past = test.design, test.simulator({}, **numbers), test.past
    if isinstance(design, Timetable):
        draws = simulator.parameters(rng, size := 200 if simulator.is_uncertain else 1)
        model, seed = simulator.model.bind(draws), int(rng.integers(2**63))
        each = exact_counts(model, size, past) or simulated_counts(model, size, past, 4000, seed)
        counts, needs = np.mean(each, 1, keepdims=True), frozenset({INFORMATION})
        at_end, so_far = (
            timed_moments(model.lifetime, design, ByStop(*x), estimation, needs, past).information
            for x in (counts, 0 * counts)
        )
        return np.subtract(at_end, so_far)[:, 0]
    tests, hazard = simulator.runs(rng, 2000), estimation.lifetime.cumulative_hazard
    leaving, point = tests.failed + tests.removed, np.zeros(len(tests), int)
    at_end, so_far = (
        estimation.of_exposures(design, hazard(t), leaving, point)
        for t in (tests.times, np.minimum(tests.times, past.now))
    )
    return (at_end - so_far).mean(1)


def _normal_approximation(
    source: Source, names: list[str], values: dict[str, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """A centre and a covariance. A posterior's come from its links, whose tails are light."""
    if isinstance(source, Fit):
        return source.params[names].to_numpy(), source.cov.loc[names, names].to_numpy()
    links = [model_of(source).lifetime.declarations()[name].link for name in names]
    lines = np.array([link.to_line(values[k]) for k, link in zip(names, links, strict=True)])
    middle = np.median(lines, 1)
    centre = np.array([link.from_line(u) for link, u in zip(links, middle, strict=True)])
    slopes = np.exp([link.log_jacobian(u) for link, u in zip(links, middle, strict=True)])
    return centre, np.atleast_2d(np.cov(lines)) * np.outer(slopes, slopes)
