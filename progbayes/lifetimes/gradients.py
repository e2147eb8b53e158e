"""How a lifetime's hazard and quantiles move with its parameters: what planning integrates."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from progbayes.core import math
from progbayes.core.jet import Jet
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.traits import Gradients


def by_jets(lifetime: Law, log_hazard: np.ndarray, t: np.ndarray | None) -> Gradients:
    """From the family's formulas. ``t`` is the time at each hazard, if that is known already."""
    t = lifetime.time_at(np.exp(log_hazard)) if t is None else t
    given = lifetime.given()
    life = lifetime.bind({name: Jet(x, {i: 1.0}) for i, (name, x) in enumerate(given.items())})
    log_sf = life.owner._log_sf(Jet(t, {}))
    # log f − log S has lost its digits where both are large.
    log_rate = life.owner._log_pdf(Jet(t, {})) - log_sf
    if (late := log_sf.value < -1e3).any():
        log_rate = math.where(late, math.log(life.owner._hazard(Jet(t, {}))), log_rate)
    root, pace = np.exp(log_hazard / 2), np.exp(log_rate.value + np.log(t))
    hazard = {name: root * log_rate.first.get(i, 0.0) for i, name in enumerate(given)}
    time = {name: root * log_sf.first.get(i, 0.0) / pace for i, name in enumerate(given)}
    lower, upper = lifetime.support()
    lost = ~np.isfinite(sum(hazard.values()) + pace) | ~((t > lower) & (t < upper)) | (pace == 0)
    hazard = {name: np.where(lost, np.nan, x) for name, x in hazard.items()}
    time = {name: np.where(lost, np.nan, x) for name, x in time.items()}
    by_cause = []
    for log_density in life.log_densities(Jet(t, {}), life.causes) if life.causes else ():
        own = log_density - log_sf
        weight = np.where(lost, np.nan, root * np.exp(np.fmin(own.value - log_rate.value, 0.0) / 2))
        slopes = {name: weight * own.first.get(i, 0.0) for i, name in enumerate(given)}
        by_cause.append({name: np.where(weight == 0, 0.0, x) for name, x in slopes.items()})
    return Gradients(hazard, time, lost, tuple(by_cause))


def moves_the_support(lifetime: Law, estimated: Collection[str]) -> tuple[str, str] | None:
    """The first of these parameters on which an end of the support depends."""
    given = lifetime.given()
    for name in estimated:
        ends = lifetime.bind({name: Jet(given[name], {0: 1.0})}).support()
        if any(isinstance(end, Jet) and np.any(end.first.get(0, 0.0)) for end in ends):
            return name, "it moves an end of the lifetime's support"
    return None
