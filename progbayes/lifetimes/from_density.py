"""The survival function of a family that states only its density.

On the link u of the support, the tail on the side where the density of u falls is integrated from t
outwards. Its nodes are spread by how fast that density falls at t, so they suit any unit and shape.
The formula may be given arrays, jets or tensors.
"""

from __future__ import annotations

import numpy as np

from progbayes.core import math
from progbayes.core.jet import Array, innermost
from progbayes.core.math.basic import widened
from progbayes.core.math.dispatch import is_numpy
from progbayes.core.parameters.links import Link
from progbayes.lifetimes.protocol import Law

# The rule of Ooura and Mori (1991) for an integrand that falls about as exp(−v), from 0 on.
_LINE = np.arange(-21, 40) / 6
_NODES = np.exp(_LINE - np.exp(-_LINE))
_LOG_WEIGHTS = np.log(_NODES * (1 + np.exp(-_LINE)) / 6)
_STEP, _FARTHEST = 1e-3, 700.0


def log_sf(lifetime: Law, t: Array) -> Array:
    """log S(t), for t inside the support."""
    log_tail, is_early = tail(lifetime, t)
    log_cdf = math.where(is_early, math.minimum(log_tail, -1e-300), -1.0)
    return math.where(is_early, math.log1mexp(log_cdf), log_tail)


@np.errstate(all="ignore")
def tail(lifetime: Law, t: Array, is_early: Array = None) -> tuple[Array, Array]:
    """The log of the mass before t, or else after it; and whether it is the one before."""
    life = lifetime.select(np.s_[..., None])
    plain = life.bind({name: innermost(x) for name, x in life.given().items()})
    line = math.maximum(
        math.minimum(_link(life).to_line(widened(t) + np.zeros(1)), _FARTHEST), -_FARTHEST
    )
    steps = _log_density(plain, innermost(line) + _STEP * np.array([-1.0, 0.0, 1.0]))
    before, here, after = (steps[..., i : i + 1] for i in range(3))
    slope, bend = (after - before) / (2 * _STEP), (2 * here - before - after) / _STEP**2
    if is_early is None:  # with no slope to go by, the time is far out on one side
        is_early = (slope > 0) | (~(math.abs(slope) < np.inf) & (innermost(line) < 0))
    pace = math.abs(slope) + math.sqrt(math.abs(bend)) + 1e-3
    # Where the formula itself has overflowed, the tail is as good as empty.
    width = 1.0 / math.where(pace < 1e300, pace, 1e300)
    moves = math.where(is_early, -width, width) * _NODES
    # A node that adds nothing is moved to t, because an overflow there would spoil the derivatives.
    counts = math.abs(_log_density(plain, innermost(line) + moves) - here) < 200
    logs = _log_density(life, line + math.where(counts, moves, 0.0)) - here + _LOG_WEIGHTS
    total = (
        math.log(math.where(counts, math.exp(logs), 0.0).sum(-1)) + (here + math.log(width))[..., 0]
    )
    is_empty = ~(here[..., 0] > -1e300) | ~counts[..., 0]
    return math.where(is_empty, -np.inf, total), is_early[..., 0]


def _link(life: Law) -> Link:
    lower, upper = life.support()
    return Link(lower, None if is_numpy(upper) and np.isinf(upper).all() else upper)


def _log_density(life: Law, line: Array) -> Array:
    """Of u, the link of the time."""
    link = _link(life)
    span = 0.0 if link.upper is None else math.log(link.upper - link.lower)
    return life.owner._log_pdf(link.from_line(line)) + link.log_jacobian(line) + span


def total_mass(lifetime: Law, t: np.ndarray) -> float:
    """The density's integral, from the one of these times at which that of u is highest."""
    peak = t[np.nanargmax(_log_density(lifetime, _link(lifetime).to_line(t)))]
    return float(
        sum(np.exp(tail(lifetime, np.array(peak), np.array([x]))[0]) for x in (True, False))
    )
