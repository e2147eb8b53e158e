"""How many units a test must have to demonstrate a life with few failures or none."""

from __future__ import annotations

from bisect import bisect_left

import numpy as np
from scipy import special

from progbayes.core.arguments import fraction, positive_number, refuse_class, whole_number
from progbayes.core.errors import ModelError, listing
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.protocol import Law

_MOST_UNITS = 10**15


def units_needed(
    lifetime: Lifetime,
    life: float,
    duration: float,
    *,
    p: float = 0.1,
    level: float = 0.9,
    failures: int = 0,
) -> int:
    """The fewest units that demonstrate a life, if at most ``failures`` fail in ``duration``.

    This is the classical binomial plan. If the p-quantile were just ``life``, so few failures
    would have a chance of at most 1 − ``level``. A product that is only a little better than
    required will usually fail such a test too; ``Assurance`` gives that risk.

    With no failure and a known shape, ``demonstrate`` agrees: this many units pass, and one fewer
    do not. Otherwise the two can differ. The plan only counts the failures, while ``demonstrate``
    uses their times, so early ones can fail a test that the count would pass. And it needs the
    shape even if ``duration`` equals ``life``.

    Args:
        lifetime: A family with only its scale, or a factor of its hazard, left open, as in
            ``Weibull(shape=2)``. If ``duration`` equals ``life``, the family plays no part.
        life: The required life.
        duration: How long each unit is tested, at the conditions of use.
        p: The fraction that may fail by ``life``; 0.1 is the B10 life.
        level: The confidence that is required.
        failures: The most failures with which the test passes.

    Returns:
        The number of units.

    Example:
        >>> import progbayes as pb
        >>> units_needed(pb.Weibull(), 1000, 1000), units_needed(pb.Weibull(shape=2), 1000, 1500)
        (22, 10)
    """
    refuse_class(lifetime)
    if not isinstance(lifetime, Lifetime):
        raise ModelError("units_needed takes a lifetime, as in pb.Weibull(shape=2).")
    life, duration = positive_number("life", life), positive_number("duration", duration)
    p, level = fraction("p", p), fraction("level", level)
    failures = whole_number("failures", failures)
    risk = p if duration == life else _chance_of_failing(Law(lifetime), life, p, duration)

    def is_enough(n: int) -> bool:
        # The margin keeps an exact tie, such as 0.5² against 1 − 0.75, from being lost to rounding.
        return bool(special.betaincc(failures + 1, n - failures, risk) <= (1 - level) * (1 + 1e-12))

    most = failures + 1
    while not is_enough(most):
        if (most := 2 * most) > _MOST_UNITS:
            raise ModelError(
                f"a unit that just has the required life fails within {duration:g} with a chance "
                f"of {risk:.2g}, so no number of units would do. Test for longer."
            )
    return bisect_left(range(most), True, lo=failures + 1, key=is_enough)


@np.errstate(all="ignore")
def _chance_of_failing(lifetime: Law, life: float, p: float, duration: float) -> float:
    """Within ``duration``, if the open parameter makes ``life`` the p-quantile."""
    from scipy.optimize import brentq

    name = _open_scale(lifetime)
    link = lifetime.declarations()[name].link

    def failing(line: float, t: float) -> float:
        hazard = lifetime.bind({name: link.from_line(np.array(line))}).cumulative_hazard(t)
        return float(-np.expm1(-hazard))

    lines = np.linspace(-700, 700, 57)
    excess = np.array([failing(line, life) - p for line in lines])
    if not len(crossings := np.flatnonzero(excess[:-1] * excess[1:] <= 0)):
        raise ModelError(
            f"no value of {name} makes {life:g} the B{p * 100:g} life of {lifetime.owner!r}. Check "
            "its other parameters, and the unit of time."
        )
    ends = lines[crossings[0] : crossings[0] + 2]
    return failing(brentq(lambda line: failing(line, life) - p, *ends, xtol=1e-14), duration)


def _open_scale(lifetime: Law) -> str:
    """The name of the one open parameter, which must make all units age faster or slower."""
    if lifetime.formulas():
        raise ModelError(
            "units_needed takes a lifetime with no formula. For an accelerated test, multiply its "
            "duration by the acceleration factor."
        )
    free = lifetime.free()
    scales = [
        name
        for name in free
        if lifetime.declarations()[name].unit or name == lifetime.traits.hazard_factor
    ]
    if len(free) != 1 or not scales:
        found = f"leaves {listing(free)} open" if free else "leaves nothing open"
        raise ModelError(
            f"{lifetime.owner!r} {found}. Unless the duration equals the life, give a number for "
            "every parameter but the scale, as in Weibull(shape=2): the required life sets that."
        )
    return scales[0]
