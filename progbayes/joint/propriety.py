"""Does a posterior exist under an improper prior?

It does only if the density falls faster than 1 / x as a parameter x goes to an open end of its
range. So the slope of the log-density in log x is measured far out, and must be below 0.
"""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product

import numpy as np

from progbayes.core.errors import FitError, listing
from progbayes.core.parameters.links import Link
from progbayes.core.parameters.parametric import under
from progbayes.core.priors.from_pymc import PyMCPrior
from progbayes.core.priors.reciprocal import ReciprocalPrior
from progbayes.core.priors.record import Prior
from progbayes.joint.observe import Factor, Likelihood
from progbayes.lifetimes.support import check_posterior

_FLAT, _MOST_VARIED = -1e-3, 4
_REMEDY = "Give a proper prior, such as pb.Between(lower, upper), or none for the default."

Heading = dict[str, int]
"""For each parameter that moves, +1 if it goes up and −1 if it goes down."""


def propriety_doubts(likelihood: Likelihood, priors: Mapping[str, Prior]) -> list[str]:
    """Refuse a posterior that is shown to be improper, and doubt one that may be."""
    check_posterior(likelihood.model.lifetime, likelihood.lifetime.data, priors)
    doubts = []
    for factor in likelihood.factors:
        path, free = factor.component.path, factor.component.free()
        own = {k: x for k, x in under(path, priors).items() if k in free}
        if len(own) < len(free):  # some are variables of a user's pm.Model
            continue
        ends = [(k, side) for k, x in own.items() for side in (-1, 1) if _is_improper(x, side)]
        improper = list(dict.fromkeys(name for name, _ in ends))
        slopes = {end: _slope(factor, own, dict([end])) for end in ends}
        endless = [name for (name, _), slope in slopes.items() if slope > _FLAT]
        if endless := endless or _endless_spread(factor, slopes):
            raise FitError(
                f"there is no posterior: the prior {own[endless[0]]!r} of {path}{endless[0]} is "
                f"improper, and the data do not tame its tail. {_REMEDY}"
            )
        # A tail that falls along each axis may still be level along a ridge between them.
        choices = [[0, *(x for k, x in ends if k == name)] for name in improper[:_MOST_VARIED]]
        headings = (
            {k: x for k, x in zip(improper, sides, strict=False) if x}
            for sides in product(*choices)
        )
        ridges = [x for x in headings if len(x) > 1 and _slope(factor, own, x) > _FLAT]
        # Towards a limiting family the likelihood stays level, and so does 1 / x.
        for ridge in ridges if not path and factor.component.traits.limits else ():
            if all(isinstance(own[name], ReciprocalPrior) for name in ridge):
                raise FitError(
                    f"there is no posterior: under Reciprocal() it is level as {listing(ridge)} "
                    f"go to their ends together. {_REMEDY}"
                )
        if ridges or any(x > -len(improper) - 0.5 for x in slopes.values()):
            doubts.append(
                f"the prior of {listing(path + name for name in improper)} is improper, and the "
                f"data barely tame its tail, so the posterior may not exist. {_REMEDY}"
            )
    return doubts


def _endless_spread(factor: Factor, slopes: Mapping[tuple[str, int], float]) -> list[str]:
    """The spread of log t, if under 1 / x it has no posterior once a flat location is summed out.

    The range of locations that suit the data grows in proportion to the spread.
    """
    form = not factor.component.path and factor.component.traits.log_location_scale
    if not form or not {(form.location, -1), (form.location, 1)} <= slopes.keys():
        return []
    if not isinstance(factor.component.given().get(form.spread), ReciprocalPrior):
        return []
    is_wide = slopes.get((form.spread, form.power), -np.inf) + 1 > _FLAT
    is_narrow = {(form.spread, -1), (form.spread, 1)} <= slopes.keys()
    return [form.spread] if is_wide or (is_narrow and factor.shortcuts.why_no_maximum()) else []


def _far(prior: Prior, side: int) -> tuple[np.ndarray, np.ndarray]:
    """Two values far towards one end of a prior's range, and the log of their distance from it."""
    link = Link.between(*prior.support)
    if link == Link():
        return side * np.array([1e6, 1e7]), np.log([1e6, 1e7])
    reach = (
        np.array([150.0, 300.0])
        if link.ends[side > 0] in (0, np.inf, -np.inf)
        else np.array([20.0, 25.0])
    )
    return link.from_line(side * reach), link.log_jacobian(side * reach)


@np.errstate(all="ignore")
def _is_improper(prior: Prior, side: int) -> bool:
    """Whether its mass towards this end is infinite."""
    if isinstance(prior, ReciprocalPrior):
        return prior.support[side > 0] in (0, np.inf)
    if not isinstance(prior, PyMCPrior) or prior.is_conditional:
        return False
    x, log_distance = _far(prior, side)
    logs = prior.kernel(x, ()) + log_distance
    return bool(np.isfinite(logs).all() and logs[1] > logs[0] - 1e-6)


@np.errstate(all="ignore")
def _slope(factor: Factor, priors: Mapping[str, Prior], heading: Heading) -> float:
    """The highest slope in this heading, over values of the other parameters that priors allow."""
    declared, reference = factor.component.declarations(), float(factor.data.reference)
    centres, others = factor.shortcuts.centres(), dict[str, np.ndarray]()
    for name in (name for name in priors if name not in heading):
        link, typical = (
            declared[name].link,
            centres.get(name, declared[name].typical(reference)[0]),
        )
        is_varied = link.name and not declared[name].unit and len(others) < _MOST_VARIED
        values = link.from_line(typical + np.array([-25.0, 0.0, 2.0] if is_varied else [0.0]))
        others[name] = np.clip(
            values, *np.nextafter(priors[name].support, priors[name].support[::-1])
        )
    corners = np.array(list(product(*others.values())))
    columns = {name: np.repeat(x, 2)[:, None] for name, x in zip(others, corners.T, strict=True)}
    total, run = np.zeros(2), 0.0
    for name, side in heading.items():
        x, log_distance = _far(priors[name], side)
        columns[name] = np.tile(x, len(corners))[:, None]
        total, run = total + priors[name].kernel(x, ()) + log_distance, np.ptp(log_distance)
    logs = np.broadcast_to(factor.loglik(columns, 2 * len(corners)), 2 * len(corners))
    slopes = np.diff(logs.reshape(-1, 2) + total)[:, 0] / run
    if any(isinstance(priors[name], ReciprocalPrior) for name in heading):
        # Under 1 / x, a shape near 0 leaves the tail level for long, but not for ever.
        is_typical = (corners == [x[len(x) // 2] for x in others.values()]).all(1)
        slopes = np.where(is_typical | (slopes > -_FLAT), slopes, np.nan)
    # Below this a log-likelihood is so large that rounding hides its slope.
    return float(np.max(slopes, where=np.isfinite(slopes) & (logs[::2] > -1e11), initial=-np.inf))
