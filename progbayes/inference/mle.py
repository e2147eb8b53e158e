"""Maximum likelihood, and the posterior's mode."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from progbayes.core.arguments import one_of
from progbayes.core.errors import FitError, ModelError, listing, warn
from progbayes.core.parameters.parametric import under
from progbayes.data.lifedata import LifeData
from progbayes.inference.fitting.bounded import rewritten
from progbayes.inference.fitting.objective import Objective
from progbayes.inference.fitting.solution import Solution, solve
from progbayes.inference.intervals.choice import choose
from progbayes.inference.results.doubts import coefficient_prior_doubts, data_doubts
from progbayes.inference.results.fit import Fit
from progbayes.joint.model import Joint, Model
from progbayes.joint.observe import Factor, Likelihood, observe
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.protocol import Law

_OBJECTIVES = {
    "likelihood": "likelihood",
    "corrected": "corrected likelihood",
    "spacings": "product of spacings",
    "map": "posterior",
}


def mle(
    model: Model | Lifetime,
    data: LifeData,
    *,
    method: str = "likelihood",
    start: Mapping[str, float] | None = None,
) -> Fit:
    """Estimate a model's free parameters, by maximum likelihood or a related method.

    The lifetime and the rule share no parameter, and are fitted separately. If only the rule has no
    maximum, a warning gives the cause and its parameters are NaN.

    Args:
        model: A model, or a lifetime alone.
        data: The data.
        method: "likelihood" ignores any priors. "map" maximises the posterior density of the
            parameters themselves, with no Jacobian, as ``pm.find_MAP`` does. "corrected" (Cheng and
            Iles) and "spacings" (the maximum product of spacings) stay bounded where a threshold
            makes the likelihood unbounded.
        start: Starting values for the search, by name.

    Returns:
        A ``Fit``.

    Raises:
        FitError: The lifetime has no maximum, or the search did not converge.

    Example:
        >>> import progbayes as pb
        >>> fit = pb.mle(pb.Weibull(), pb.datasets.load("fluid_progressive"))
        >>> fit.params.round(2).to_dict()
        {'shape': 0.97, 'scale': 9.23}
    """
    one_of("method", method, _OBJECTIVES)
    likelihood = observe(model, data, first_is_exact=method != "corrected")
    likelihood.require_possible()
    values = _starting_values(likelihood.model, start)
    lifetime = likelihood.model.lifetime
    _require_suitable(likelihood, method)
    subject = subject_of(lifetime, method)
    if not data.m and method != "map" and lifetime.free():
        raise FitError(
            f"{subject} has no maximum, because there are no failures: it only grows as the life "
            "does. Give the parameters priors and use pb.sample, or run the test for longer. "
            "With a known shape, demonstrate still gives a lower bound on the life."
        )
    if method == "map":
        likelihood.priors()  # refuses a threshold's prior that the data rule out
    if method == "corrected" and data.m and not np.ptp(likelihood.lifetime.data.failures.time):
        raise FitError(f'{subject} needs failures at two different times; try method="spacings".')
    solutions = [_solve(objective_of(likelihood, method), method, values)]
    if solutions[0].failure:
        raise FitError(f"{subject} has no maximum: {solutions[0].failure}.")
    likelihood.require_valid(solutions[0].estimates, f"{subject} is highest where ")
    if likelihood.removal:
        solutions.append(_solve(likelihood.removal, method, values))
    doubts = _doubts(likelihood, solutions) + data_doubts(likelihood, solutions[0].estimates)
    doubts += coefficient_prior_doubts(likelihood.model) if method == "map" else []
    for doubt in doubts:
        warn(doubt)
    return Fit(likelihood, solutions, method, doubts)


def subject_of(lifetime: Law, method: str) -> str:
    """What is maximised, as a message names it."""
    return f"the {lifetime.title} {_OBJECTIVES[method]}"


def objective_of(likelihood: Likelihood, method: str) -> Factor:
    """The lifetime's factor, as this method writes it."""
    return rewritten(likelihood.lifetime, method) if likelihood.data.m else likelihood.lifetime


def _require_suitable(likelihood: Likelihood, method: str) -> None:
    for name, formula in likelihood.model.lifetime.formulas().items():
        if formula.terms.groups:
            group = formula.terms.groups[0]
            raise ModelError(
                f"{name} has the random effect (1 | {group}), which has no plain likelihood to "
                f"maximise: use pb.sample. Or write C({group}), for a fixed effect of each."
            )
    rewritten(likelihood.lifetime, method)  # refuses data that the method cannot take


def _starting_values(model: Joint, start: Mapping[str, float] | None) -> dict[str, float]:
    if start is not None and not hasattr(start, "items"):
        raise ModelError(f'start is {start!r}; give numbers by name, as in {{"shape": 2}}.')
    values = {}
    for key, given in ({} if start is None else start).items():
        name = model.resolve(key)
        values[name] = model.declarations()[name].accept(f"the start for {name}", given)
        if not isinstance(values[name], float):
            raise ModelError(f"the start for {name} must be a number.")
    return values


def _solve(factor: Factor, method: str, start: Mapping[str, float]) -> Solution:
    component = factor.component
    objective = Objective.of(factor, factor.priors() if method == "map" else {})
    if (
        method != "map"
        and objective.names
        and (cause := component.shortcuts(factor.data).why_uninformed())
    ):
        k = len(objective.names)
        return Solution(objective, np.zeros(k), 0.0, np.zeros((k, k)), cause)
    own = {k: v for k, v in under(component.path, start).items() if k in objective.names}
    solution = solve(objective, own or None)
    if not solution.failure:
        component.bind(solution.estimates).shortcuts(factor.data).verify()
    return solution


def _doubts(likelihood: Likelihood, solutions: list[Solution]) -> list[str]:
    doubts = []
    if not likelihood.data.m and solutions[0].estimates:
        doubts.append("there are no failures, so the prior decides these estimates.")
    if solutions[0].estimates and likelihood.data.m:
        with np.errstate(all="ignore"):
            doubts += likelihood.lifetime.shortcuts.doubts(solutions[0].estimates)
    if rival := solutions[0].rival:
        where = listing(f"{name} = {x:.3g}" for name, x in rival.estimates.items())
        doubts.append(
            f"the likelihood has another peak, only {solutions[0].value - rival.value:.2g} lower "
            f"on the log scale, at {where}. The data hardly choose between the two, and the "
            "intervals allow only for this one. To fit the other, give those values as start=."
        )
    may_run_far = likelihood.conditions or likelihood.records.late_units
    plain = likelihood.model.lifetime.family().parameters if may_run_far else ()
    coordinates = zip(solutions[0].objective.names, solutions[0].x, strict=True)
    if vast := [name for name, x in coordinates if name in plain and abs(x) > 40]:
        doubts.append(
            f"the estimate of {listing(vast)} is so extreme that the fit is at the end of a ridge, "
            "where the intervals cannot be trusted. Choose a simpler family, or use pb.sample."
        )
    for solution in solutions:
        path = solution.component.path
        if solution.failure:
            names = [path + name for name in solution.estimates]
            lost = f", so there is no estimate of {listing(names)}" if names else ""
            doubts.append(
                f"the likelihood of {solution.component.title} has no maximum{lost}: "
                f"{solution.failure}. The lifetime's fit is not affected."
            )
        remedy = " For the intervals that are left out, use pb.sample."
        if solution.objective.pinned and choose(likelihood, solution, True).method == "exact":
            remedy = " The default intervals are exact."
        doubts += [
            f"the estimate of {path}{name} is on the boundary of its range, at {end:g}, where a "
            "standard error and the usual intervals do not hold. The others' standard errors take "
            f"it as known.{remedy}"
            for name, end in solution.objective.pinned.items()
        ]
    return doubts
