"""In words, why a search found no maximum, and what to do."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from progbayes.core.errors import listing
from progbayes.inference.fitting.newton import Maxima
from progbayes.inference.fitting.objective import Objective
from progbayes.lifetimes.traits import LimitingFamily, traits_of
from progbayes.records.blocks import causes_of
from progbayes.records.observations import Observations

FAR = 8.0
"""A coordinate past this, in a lane that did not converge, is heading for the end of its range."""

STOPPED = "none is within reach, and it was still rising{} where the search stopped,"
_REMEDY = "Fix one of the parameters, or give them priors and use pb.sample"


def unbounded(name: str, end: float, data: Observations) -> str:
    """The cause when the likelihood has a spike at a threshold's end, and no peak elsewhere."""
    methods = ['method="corrected"'] * (not any(map(causes_of, data.blocks)))
    methods += ['method="spacings"'] * ("entered" not in data.blocks)
    others = (
        f"Use {' or '.join(methods)}, or use" if data.has_like_exact_lives and methods else "Use"
    )
    return (
        f"it is unbounded as {name} approaches the observed time {end:g}, and has no local maximum "
        f"away from there. {others} pb.sample"
    )


def runaway(objective: Objective, found: Maxima, lane: int) -> str:
    """The cause when the best lane did not converge."""
    component, x = objective.factor.component, found.x[lane]
    if found.value[lane] == -np.inf:
        return (
            "the data are impossible at every value that was tried. Check the fixed parameters "
            "against the data, or give start="
        )
    shortcuts = objective.factor.shortcuts
    point = {name: column[0, 0] for name, column in objective.values(x[None]).items()}
    with np.errstate(all="ignore"):
        known = shortcuts.why_degenerate(point) if shortcuts.has_peaks else None
    if not objective.priors and (known := known or shortcuts.why_no_maximum()):
        return known
    reached = "" if objective.priors else f" (to {found.value[lane]:.7g} on the log scale)"
    heading = {k: int(np.sign(u)) for k, u in zip(objective.names, x, strict=True) if abs(u) > 1.5}
    curvatures, axes = np.linalg.eigh(-found.hessian[lane])
    loose = np.abs(axes[:, np.argmin(np.abs(curvatures))]) > 0.02
    far = [k for k, u, free in zip(objective.names, x, loose, strict=True) if abs(u) > FAR and free]
    rising = f"it keeps rising{reached}"
    if not found.flat[lane]:
        rising = STOPPED.format(reached)
    for limit in traits_of(component).limits if far or found.flat[lane] else ():
        if limit.heading.items() <= heading.items():
            return towards(objective, limit, rising)
    if far:
        trends = _trends(objective, {name: heading[name] for name in far})
        return f"{rising} along a ridge, as {trends}. {_REMEDY}"
    if found.flat[lane]:
        tied = [component.path + k for k, free in zip(objective.names, loose, strict=True) if free]
        return f"it is flat along a ridge, so the data do not determine {listing(tied)}. {_REMEDY}"
    return "the search did not converge. Give start= values near the answer, or use pb.sample"


def towards(objective: Objective, limit: LimitingFamily, rising: str = "it keeps rising") -> str:
    """The cause when the likelihood rises towards another family."""
    remedy = f"Fit {limit.spelling} instead" if limit.spelling else _REMEDY
    trends = _trends(objective, limit.heading)
    return f"{rising} along a ridge towards {limit.family}, as {trends}. {remedy}"


def _trends(objective: Objective, heading: Mapping[str, int]) -> str:
    links = dict(zip(objective.names, objective.links, strict=True))
    ends = {name: f"{links[name].ends[sign > 0]:g}" for name, sign in heading.items()}
    return listing(
        f"{objective.factor.component.path}{name} tends to {end.replace('inf', 'infinity')}"
        for name, end in ends.items()
    )
