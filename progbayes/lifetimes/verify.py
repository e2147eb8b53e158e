"""Is a user's formula a survival function? It is tried before its first use, and at estimates."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from progbayes.core.errors import ModelError, ProgbayesError, listing
from progbayes.core.parameters.links import Link
from progbayes.lifetimes.from_density import total_mass
from progbayes.lifetimes.protocol import Law

_passed: set[Law] = set()


def verify(lifetime: Law) -> None:
    """Refuse a family whose formulas are missing, cannot run, or describe no lifetime."""
    if lifetime.is_built_in:
        for part in lifetime.parts().values():
            verify(part)
    else:
        try_formulas(lifetime.family())
        if not lifetime.free() and not lifetime.formulas():
            _require_valid_once(lifetime)


@lru_cache(maxsize=256)
def _require_valid_once(lifetime: Law) -> None:
    require_valid(lifetime, "")
    if any(map(np.ndim, lifetime.given().values())):
        return
    t = Link.between(*lifetime.support()).from_line(np.arange(-30.0, 30.0))
    with np.errstate(all="ignore"):
        if np.isnan(lifetime.owner._log_sf(t)).all():
            raise ModelError(
                f"the formula of {lifetime!r} is not a number at any time, as when it is 0 / 0. If "
                "it has a limit there, move the parameter a little."
            )


def has_own_formula(lifetime: Law) -> bool:
    """Whether a user wrote this family, or one inside it."""
    return not lifetime.is_built_in or any(map(has_own_formula, lifetime.parts().values()))


@np.errstate(all="ignore")
def first_invalid_time(lifetime: Law) -> np.ndarray:
    """By set of parameters, the first time at which the formula is no survival function, or NaN.

    The parameters are numbers, or arrays of shape (sets,). Rounding spoils many a formula where
    hardly a unit has failed or hardly one is left, so faults there are passed over.
    """
    life = lifetime.select(np.s_[:, None])
    t = np.atleast_2d(Link.between(*life.support()).from_line(np.arange(-30, 30, 1 / 16)))
    t, log_sf = np.broadcast_arrays(t, life.owner._log_sf(t))
    lowest = np.fmin.accumulate(log_sf, 1)
    lowest = np.column_stack([np.full(len(t), np.nan), lowest[:, :-1]])
    is_wrong = (log_sf > 1e-7) | ((log_sf > lowest + 1e-7) & (lowest > -12))
    is_wrong |= np.isnan(log_sf) & (lowest > -12) & (lowest < -1e-7)
    return np.where(is_wrong.any(1), t[np.arange(len(t)), is_wrong.argmax(1)], np.nan)


def invalid_sets(lifetime: Law, coordinates: np.ndarray) -> np.ndarray:
    """Which of many sets of parameters, (sets,), at these points (sets, k), are no distribution.

    A formula fails first at the edge of a cloud of estimates. So those at its edge are tried, and
    a sample of the others. All are tried only if one of them fails.
    """
    size, k = coordinates.shape
    turns = np.vstack([np.eye(k), np.random.default_rng(0).standard_normal((30, k))])
    along = turns @ (coordinates / (np.ptp(coordinates, axis=0) + 1e-300)).T
    tried = np.unique(np.r_[along.argmin(1), along.argmax(1), 0:size:200])
    if np.isnan(first_invalid_time(lifetime.select(tried))).all():
        return np.zeros(size, dtype=bool)
    pieces = (lifetime.select(np.s_[i : i + 256]) for i in range(0, size, 256))
    return ~np.isnan(np.concatenate(list(map(first_invalid_time, pieces))))


def require_valid(lifetime: Law, where: str, error: type[ProgbayesError] = ModelError) -> None:
    """Refuse parameters at which a user's formula is no distribution. ``where`` names them."""
    if has_own_formula(lifetime) and not np.isnan(times := first_invalid_time(lifetime)).all():
        i = int(np.argmin(np.isnan(times)))
        numbers = {k: float(x[i] if np.ndim(x) else x) for k, x in lifetime.given().items()}
        raise error(
            f"{where}{lifetime.bind(numbers)!r} is no lifetime distribution: near t = "
            f"{times[i]:.3g} its survival function rises, or leaves the range from 0 to 1. Declare "
            "the range in which each parameter is valid, as with pb.Bounded(lower, upper)."
        )


def try_formulas(lifetime: Law) -> None:
    """Run the formulas at two sets of parameters, over the whole support."""
    structure = lifetime.structure()
    if structure in _passed:
        return
    title = lifetime.title
    if not any(getattr(lifetime.owner, name) for name in ("log_sf", "log_cdf", "log_pdf")):
        raise ModelError(f"{title} must state log_sf(t, ...) or log_cdf(t, ...), or else log_pdf.")
    if "t" in (declared := lifetime.declarations()):
        raise ModelError(f"{title} cannot call a parameter t, which is the time. Rename it.")
    for offset in (0.31, -0.23):
        values = {
            name: float(one.link.from_line(offset * (1 + i / 3)))
            for i, (name, one) in enumerate(declared.items())
        }
        try:
            with np.errstate(all="ignore"):
                fault = _fault(lifetime.bind(values))
        except ProgbayesError:
            raise
        except (TypeError, AttributeError, ValueError, KeyError) as error:
            raise ModelError(
                f"the formula of {title} cannot be run ({error}). It must take "
                f"{listing(['t', *lifetime.owner._declared])}, depend on t, and use arithmetic and "
                "the functions of pb.math; write pb.math.where in place of an if."
            ) from error
        if fault:
            raise ModelError(
                f"{lifetime.bind(values)!r} is no lifetime distribution: {fault}. If it is one "
                "only for some values of a parameter, declare that with pb.Bounded(lower, upper)."
            )
    _passed.add(structure)


def _fault(life: Law) -> str | None:
    """What is wrong with a family at these numbers, if anything."""
    lower, upper = life.support()
    if not lower < upper or not np.isfinite(lower):
        return f"its support is ({lower:g}, {upper:g}), and must be a range with a finite start"
    t = Link.between(lower, upper).from_line(np.linspace(-12, 12, 97))
    if life.owner._has_only_density and not abs((mass := total_mass(life, t)) - 1) < 1e-6:
        return (
            f"its density integrates to {mass:.6g}, and not to 1. Check its constant; or, if it "
            "has a kink or several peaks, state log_sf or use pb.Mixture"
        )
    log_sf, slope = life.owner._with_slope("_bound_log_sf", t)
    log_pdf = life.owner._log_pdf(t)
    if np.isnan(log_sf).all() or (log_sf > 1e-9).any():
        return (
            "its survival function goes above 1. The formula must give the logarithm of a "
            "probability: check its sign"
        )
    if (np.diff(log_sf) > 1e-9).any() or not (log_sf < 0).any():
        return (
            "its survival function is not decreasing. Check the signs, and log_sf against log_cdf"
        )
    start = life.owner._log_sf(np.array([lower, np.nextafter(lower, upper) + 1e-300]))
    if not (np.abs(start) < 1e-3).any():
        return (
            f"its survival function is not 1 at the start, t = {lower:g}. Correct the formula, "
            "or state where the support starts"
        )
    middle = (log_sf < -1e-6) & (log_sf > -20)
    if not np.allclose(log_pdf[middle], (log_sf + np.log(-slope))[middle], rtol=0, atol=1e-5):
        return "log_pdf is not the density of its survival function. Correct it, or leave it out"
    return None
