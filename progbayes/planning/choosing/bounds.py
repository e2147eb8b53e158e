"""A score that no allocation of the units can beat: the equivalence theorem (Whittle, 1973).

A variance is convex in the information, and so lies above its tangent plane at any design. The
information is a sum over the units, so the plane is lowest if each test runs at the stress where a
unit lowers it most, and the best tests get the units.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable

import numpy as np

from progbayes.core.errors import ModelError
from progbayes.core.jet import Jet
from progbayes.designs.schedule import Schedule, Timetable
from progbayes.planning.choosing.bench import Bench
from progbayes.planning.information.design_moments import INFORMATION

_GRID = 17


def allocation_bound(bench: Bench, numbers: np.ndarray) -> float | None:
    """From the plane at these numbers. None unless only n and one stress are open in each test."""
    together, units, goal = bench.together, bench.demands.units, bench.scorer.goal
    others = [x for x in bench.openings if x.kind != "units"]
    is_allocation = all(x.kind == "level" for x in others) and len({x.test for x in others}) == len(
        others
    )
    if not (together and units and is_allocation) or together.effects:
        return None
    if goal.opaque or goal.needs != {INFORMATION} or not (found := bench.outcome(numbers)):
        return None
    if not all(map(_is_linear, bench.first.model.schedules)) or not found.survey:
        return None
    moments, points = found.survey[:2]
    entries = np.array(moments.information)
    jets = [Jet(x, {i: 1.0}) for i, x in enumerate(entries)]
    first = goal.values(moments._replace(information=jets)).first
    slopes = np.array([first.get(i, 0.0) + 0 * x for i, x in enumerate(entries)])

    def gain(label: Hashable, numbers: np.ndarray) -> float:
        """What one unit of a test adds to the plane."""
        part = bench.part(label, numbers).moments
        own = np.array(together.shared.entries(part.information))
        return float(points.mean((slopes * own).sum(0))) / part.units[0]

    tests = []
    for label, design, _ in bench.first.experiment.tests:
        own = {x.kind: (i, x) for i, x in enumerate(bench.openings) if x.test == label}
        start, ends = numbers.copy(), (float(design.n),) * 2
        if "units" in own:
            i, opening = own["units"]
            start[i], ends = opening.snapped(start[i]), (opening.lower, opening.upper)
        try:
            least = gain(label, start)
            if "level" in own:
                i, opening = own["level"]
                at = lambda x: gain(label, np.r_[start[:i], x, start[i + 1 :]])  # noqa: B023, E731
                least = min(least, _least(at, opening.lower, opening.upper))
        except ModelError:
            return None
        tests.append((least, *ends))
    left = units - sum(lower for _, lower, _ in tests)
    plane = found.score.value - float(points.mean((slopes * entries).sum(0)))
    for slope, lower, upper in sorted(tests):
        extra = min(left, upper - lower)
        plane, left = plane + slope * (lower + extra), left - extra
    return plane


def _least(f: Callable[[float], float], lower: float, upper: float) -> float:
    """Of a smooth function: on a grid, and then between the neighbours of each dip."""
    from scipy.optimize import minimize_scalar

    grid = np.linspace(lower, upper, _GRID)
    values = np.array([f(x) for x in grid.tolist()])
    dips = 1 + np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:]))
    cells = [(grid[i - 1], grid[i + 1]) for i in dips]
    # The least may also lie just inside an end.
    inside = 1e-4 * (grid[1] - grid[0])
    cells += [(grid[0], grid[1])] * bool(values[1] > values[0] > f(lower + inside))
    cells += [(grid[-2], grid[-1])] * bool(values[-2] > values[-1] > f(upper - inside))
    options = {"xatol": 1e-6 * (upper - lower)}
    return min([values.min(), *(minimize_scalar(f, bounds=x, options=options).fun for x in cells)])


def _is_linear(design: Schedule) -> bool:
    """Whether a test's information is in proportion to its units."""
    if not isinstance(design, Timetable) or design.scheme is not None:
        return isinstance(design, Timetable) and not any(design.scheme or ())
    stages = (design.stage(j, np.ones(1, dtype=int)) for j in range(design.m - 1))
    return not design.removal.free() and all(
        design.removal.mean_share(x) is not None for x in stages
    )
