"""The base class of lifetimes, which derives everything from one formula."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import reduce
from inspect import isfunction
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from progbayes.core import limits, math
from progbayes.core.arguments import numbers_within, positive_number
from progbayes.core.errors import DataError, ModelError, warn
from progbayes.core.formulas.formula import Formula
from progbayes.core.jet import Array, Jet
from progbayes.core.math.dispatch import is_numpy
from progbayes.core.math.stable import stably
from progbayes.core.parameters.domain import Domain, Given
from progbayes.core.parameters.parametric import Parametric
from progbayes.core.text.transcribe import exponential_of
from progbayes.lifetimes import from_density, gradients, numerics
from progbayes.lifetimes.exposure import exposure, on_hazard_scale
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.regression.conditions import Conditions, with_known_effects
from progbayes.lifetimes.support import threshold_ranges
from progbayes.lifetimes.traits import Gradients, LimitingFamily, LogLocationScale
from progbayes.lifetimes.verify import has_own_formula, verify
from progbayes.records.causes import Causes
from progbayes.records.observations import Observations
from progbayes.records.records import records_of

if TYPE_CHECKING:
    from progbayes.data.lifedata import LifeData


class Lifetime(Parametric):
    """A distribution of times to failure.

    A family declares its parameters and states ``log_sf`` or ``log_cdf``, written with ``pb.math``.
    The density, the quantiles, the mean, starting values and default priors follow. It may also
    state ``log_pdf``, and ``support``: a pair of times, or a function of the parameters that
    returns one. A family with no closed survival function may state ``log_pdf`` alone, if its
    density has one peak; it is then integrated at each use, which is far slower.

    Each parameter of a lifetime is given as nothing (to estimate it), a number (to fix it), a
    prior, or a formula such as ``"~ log(voltage)"``. The methods that compute need numbers for all
    of them. Those that take a time or a fraction take an array too, and return one of its shape.

    Example:
        >>> import progbayes as pb
        >>> class Chen(pb.Lifetime):
        ...     rate = pb.Positive()
        ...     shape = pb.Positive()
        ...
        ...     @staticmethod
        ...     def log_sf(t, rate, shape):
        ...         return -rate * pb.math.expm1(t**shape)
        >>> round(float(Chen(0.1, 0.5).quantile(0.5)), 4)
        4.2884
    """

    log_sf: Any = None
    """log S(t), as a function of t and then the parameters."""
    log_cdf: Any = None
    """log F(t), which may be stated in place of ``log_sf``."""
    log_pdf: Any = None
    """log f(t). If it is left out, it is derived exactly."""
    support: Any = (0.0, np.inf)
    """The first and last possible times. A parameter that is one of them is a threshold."""
    _log_location_scale: ClassVar[LogLocationScale | None] = None
    _hazard_factor: ClassVar[str | None] = None
    """The parameter, if there is one, that changes the hazard by the same factor at every age."""
    _threshold: ClassVar[str | None] = None
    _limits: ClassVar[tuple[LimitingFamily, ...]] = ()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if vars(cls).keys() & {"log_sf", "log_cdf"}:
            cls._forget(Lifetime, "log_sf", "log_cdf", "log_pdf")
            cls._forget(
                Lifetime,
                "_log_location_scale",
                "_hazard_factor",
                "_limits",
                "_anchored",
                "_threshold",
            )
            cls._forget(Lifetime, "_time_at", "_mean", "_gradients", "_why_irregular", "_maxima")

    def at(self, conditions: Mapping[str, Any]) -> Lifetime:
        """The ordinary lifetime that a regression has at these covariates.

        Args:
            conditions: One value for each covariate, by name. It may be ``Steps`` or a ``Ramp``.

        Returns:
            A lifetime of the same family, with a number in place of each formula. Under a stress
            that changes, a lifetime whose parameters are still the coefficients.

        Example:
            >>> import progbayes as pb
            >>> life = pb.Weibull(2, "~ log(v)").with_params({"Intercept": 0, "log(v)": -1})
            >>> life.at({"v": 4})
            Weibull(shape=2, scale=0.25)
        """
        where = Conditions.stated(with_known_effects(Law(self), ()), conditions).only_one()
        formulas = where.lifetime.formulas()
        # Only the coefficients need numbers: the other parameters may stay open.
        others = {name: 1.0 for name in self._family().parameters if name not in formulas}
        where.lifetime.bind(others).require_numbers()
        if where.history:
            from progbayes.lifetimes.regression.placed import Placed

            return Placed(where.lifetime.owner, where)
        values = where.bind(where.lifetime, 0).given()
        if any(np.ndim(values[name]) for name in formulas):  # ``derive`` gave a batch of values
            return self._bind({name: values[name] for name in formulas})
        return self.with_params({name: float(values[name]) for name in formulas})

    def cumulative_hazard(self, t: Array) -> Array:
        """−log S(t), at time t. A family that holds another may call this in its own formula."""
        t = self._ready(t)
        with np.errstate(all="ignore"):
            last = -self._total_hazard() if is_numpy(t) and np.isinf(t).any() else -np.inf
            return _unwrap(0.0 - self._on_support(self._log_sf, t, before=0.0, after=last))

    def reliability(self, t: Array) -> Array:
        """The chance of surviving past time t."""
        return math.exp(-self.cumulative_hazard(t))

    def cdf(self, t: Array) -> Array:
        """The chance of failing by time t."""
        return 0.0 - math.expm1(-self.cumulative_hazard(t))

    def pdf(self, t: Array) -> Array:
        """The density of the time to failure, at time t."""
        return self._rate(lambda t: math.exp(self._log_pdf(t)), self._ready(t))

    def hazard(self, t: Array) -> Array:
        """The rate of failure at time t, among units that have survived until then."""
        return self._rate(self._hazard, self._ready(t))

    def quantile(self, p: Array) -> Array:
        """The time by which a fraction p has failed; 0.1 gives the B10 life."""
        self._ready(0.0)
        with np.errstate(all="ignore"):
            return _unwrap(self._time_at(0.0 - np.log1p(-numbers_within("p", p, 0, 1))))

    def mean_life(self) -> Array:
        """The mean time to failure, which is infinite if the tail is heavy enough."""
        self._ready(0.0)
        with np.errstate(all="ignore"):
            return _unwrap(self._mean())

    def moment(self, k: float) -> Array:
        """The mean of the time to failure to a power k above 0. It may be infinite."""
        self._ready(0.0)
        k = positive_number("k", k)
        if k % 1 and np.any(self._support()[0] < 0):
            raise ModelError(f"the threshold is below 0, so k must be whole, and not {k:g}.")
        return _unwrap(numerics.expectation(Law(self), lambda t: t**k, k))

    def variance(self) -> Array:
        """The variance of the time to failure. It may be infinite."""
        mean = np.asarray(self.mean_life())[..., None]
        return _unwrap(numerics.expectation(Law(self), lambda t: (t - mean) ** 2, 2))

    def entropy(self) -> Array:
        """Shannon's differential entropy, −E log f(T), in nats."""
        self._ready(0.0)
        if Law(self).spares_some():
            raise ModelError(f"some units of {self!r} never fail, so its life has no entropy.")
        life = self._select(np.s_[..., None])

        def surprise(t: np.ndarray) -> np.ndarray:
            # A time that rounds to an end of the support has no density.
            return np.nan_to_num(-life._log_density(t), nan=0.0, posinf=0.0, neginf=0.0)

        lower, upper = self._support()
        with np.errstate(all="ignore"):
            late = np.where(np.isfinite(upper), self.reliability(upper * (1 - 1e-14)), 0.0)
        if (lost := np.max(self.cdf(lower + 1e-14 * np.abs(lower)) + late)) > 1e-6:
            warn(
                f"a share of {lost:.2g} of the failures lies too near an end of the support to be "
                "told from it, so the entropy is too high."
            )
        return _unwrap(numerics.expectation(Law(self), surprise, 0))

    def residuals(self, data: LifeData) -> np.ndarray:
        """For each failure, the cumulative hazard since the one before, summed over units at risk.

        Under the true lifetime these are independent Exp(1), however units were withdrawn. In a
        regression, the units of a test are put in order of their cumulative hazards. A unit that
        entered late is at risk only from then.

        Args:
            data: ``LifeData`` with exact failure times.

        Returns:
            An array with an entry for each failure, test by test.
        """
        records = records_of(data)
        if records.has_intervals:
            raise DataError("residuals need the failure times, but these fell between inspections.")
        limits.FAILURES.check(data.m)
        where, spacings = Conditions.of_records(Law(self), records), []
        where.lifetime.require_numbers()
        for rows in records.test_rows:
            life = where.bind(where.lifetime, np.arange(rows.start, rows.stop))
            with np.errstate(all="ignore"):
                test = replace(records.take(rows), group_size=1)
                hazard, failed, at_risk = on_hazard_scale(life, test)
                spacings.append(np.diff(np.repeat(exposure(hazard, at_risk), failed), prepend=0.0))
        residuals = np.concatenate(spacings)
        if not np.isfinite(residuals).all():
            raise DataError(
                f"some of these times are impossible under {self!r}. Check their unit, or choose "
                "another lifetime."
            )
        return residuals

    # The rest works on a bound copy, and checks nothing; ``Law`` says what it is for. A family that
    # knows a closed form for _time_at or _mean overrides it.

    def _accept(self, label: str, declared: Domain, given: Given) -> Given:
        if isinstance(given, str) and "~" in given:
            return Formula.parse(given, declared)
        return given if isinstance(given, Formula) else declared.accept(label, given)

    def _family(self) -> Self:
        return self._bind(dict.fromkeys(formulas)) if (formulas := self._formulas()) else self

    def _equations(self) -> tuple[str, ...]:
        if self._written:
            return self._written
        if self._has_only_density:
            survival = "Integral(f(u), u, t, inf)"
        else:
            stated = exponential_of(self.log_sf or self.log_cdf, "t")
            survival = stated if self.log_sf else f"1 - ({stated})"
        if self.log_pdf:
            return f"S(t) = {survival}", f"f(t) = {exponential_of(self.log_pdf, 't')}"
        from progbayes.core.text.calculus import density_of

        return f"S(t) = {survival}", f"f(t) = {density_of(survival) or '-dS / dt'}"

    @property
    def _glossary(self) -> str:  # type: ignore[override]
        return "" if self.support is Lifetime.support else "f is 0 outside the lifetime's range"

    def _formula(self, name: str, t: Array) -> Array:
        """The formula of this name, at the parameters' values."""
        formula = getattr(self, name)
        if self._is_built_in or not isfunction(formula):
            return formula(t, **self._values)
        return stably(formula, t, self._values)

    def _with_slope(self, name: str, t: Array) -> tuple[Array, Array]:
        """A formula and its exact derivative in time."""
        constants = self._bind({key: Jet(value, {}) for key, value in self._given().items()})
        result = constants._formula(name, Jet(t, {0: 1.0}))
        return result.value, result.first[0]

    def _log_sf(self, t: Array) -> Array:
        """log S(t), for t inside the support."""
        if self.log_sf:
            return self._formula("log_sf", t)
        if self._has_only_density:
            return from_density.log_sf(Law(self), t)
        return math.log1mexp(self._formula("log_cdf", t))

    @property
    def _has_only_density(self) -> bool:
        return bool(self.log_pdf and not self.log_sf and not self.log_cdf)

    def _log_pdf(self, t: Array) -> Array:
        """log f(t), for t inside the support."""
        if self.log_pdf:
            return self._formula("log_pdf", t)
        if self.log_sf:
            log_sf, slope = self._with_slope("log_sf", t)
            return log_sf + math.log(-slope)
        log_cdf, slope = self._with_slope("log_cdf", t)
        return log_cdf + math.log(slope)

    def _hazard(self, t: Array) -> Array:
        if self._has_only_density:
            return math.exp(self._log_pdf(t) - self._log_sf(t))
        # f / S would lose its digits far out, where both are tiny.
        return -self._with_slope("_bound_log_sf", t)[1]

    def _bound_log_sf(self, t: Array, **_: Array) -> Array:
        """``_log_sf`` with a formula's arguments, so that ``_with_slope`` can call it."""
        return self._log_sf(t)

    def _support(self) -> tuple[Array, Array]:
        return self.support(**self._values) if callable(self.support) else self.support

    def _time_at(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        return numerics.invert(Law(self), cumulative_hazard)

    def _mean(self) -> np.ndarray:
        return numerics.mean(Law(self))

    def _total_hazard(self) -> Array:
        return numerics.total_hazard(Law(self)) if has_own_formula(Law(self)) else np.inf

    def _gradients(self, log_hazard: np.ndarray, t: np.ndarray | None) -> Gradients:
        return gradients.by_jets(Law(self), log_hazard, t)

    def _why_irregular(self, estimated: Collection[str]) -> tuple[str, str] | None:
        return gradients.moves_the_support(Law(self), estimated)

    @property
    def _causes(self) -> Causes:
        return ()

    @property
    def _is_composite(self) -> bool:
        return any(part._is_composite for part in self._parts().values())

    @property
    def _adds_hazards(self) -> bool:
        return False

    def _log_densities(self, t: Array, causes: Causes) -> list[Array]:
        raise NotImplementedError

    def _only(self, causes: Causes) -> Lifetime:
        return self._with_parts(lambda _, part: part._only(causes))

    def _with_causes(self, causes: Causes) -> Lifetime:
        return self._with_parts(lambda _, part: part._with_causes(causes))

    def _population_shares(self) -> dict[str, None]:
        return self._of_parts(lambda part: part._population_shares())

    def _breaks(self) -> list[Array]:
        return [time for part in self._parts().values() for time in part._breaks()]

    def _landmarks(self) -> list[Array]:
        return [time for part in self._parts().values() for time in part._landmarks()]

    def _view(self, path: str, data: Observations) -> Observations:
        """The data as the part at this path sees them, with the failures that are surely its."""
        return data

    def _candidates(self, path: str, data: Observations) -> Observations:
        """The same, with a share of each failure that may be its."""
        return data

    def _seen_by(self, name: str, data: Observations) -> Observations:
        for path, part in self._parts().items():
            if (
                name.startswith(path)
                and (own := name.removeprefix(path)) in part._family()._given()
            ):
                return part._seen_by(own, self._candidates(path, data))
        return data

    def _rewrapped(self, name: str, wrap: Callable[[Any, str], Any]) -> Lifetime:
        def inside(path: str, part: Lifetime) -> Lifetime:
            own = self._for_part(path, {name: None})
            return part._rewrapped(next(iter(own)), wrap) if own else part

        return wrap(self, name) if name in self._values else self._with_parts(inside)

    def _in_use(self) -> Lifetime:
        return self

    def _values_for(self, truth: Lifetime) -> dict[str, Array]:
        return {}

    def _is_possible(self) -> Array:
        return reduce(np.logical_and, (x._is_possible() for x in self._parts().values()), True)

    def _log_survival(self, t: Array) -> Array:
        if self.support is Lifetime.support:
            return self._log_sf(t)
        return self._on_support(self._log_sf, t, before=0.0, after=-np.inf)

    def _log_density(self, t: Array) -> Array:
        if self.support is Lifetime.support:
            return self._log_pdf(t)
        return self._on_support(self._log_pdf, t, before=-np.inf, after=-np.inf, closed=True)

    def _on_support(
        self,
        formula: Callable[[Array], Array],
        t: Array,
        before: float,
        after: Array,
        closed: bool = False,
    ) -> Array:
        """A formula inside the support, and these constants outside it."""
        lower, upper = self._support()
        early, late = (t < lower, t > upper) if closed else (t <= lower, t >= upper)
        # The formula never sees a time outside: a NaN there would spoil PyTensor's gradient.
        endless = is_numpy(upper) and np.isinf(upper).all()
        harmless = lower + 1e-6 * math.abs(lower) + 1e-50 if endless else (lower + upper) / 2
        inside = formula(math.where(early | late, harmless, t))
        return math.where(early, before, math.where(late, after, inside))

    def _rate(self, formula: Callable[[Array], Array], t: Array) -> Array:
        """A density or a hazard. At an end of the support it is the limit from inside."""
        with np.errstate(all="ignore"):
            rate = self._on_support(formula, t, before=0.0, after=0.0, closed=True)
            if is_numpy(rate) and np.isnan(rate).any():
                # Two steps inward show whether it settles, grows or dies away towards the end.
                lower, _ = self._support()
                inward = np.where(t <= lower, 1, -1) * (np.spacing(np.abs(t)) + 1e-200)
                near, far = (
                    formula(np.where(t < np.inf, t + k * inward, 1e100 / k)) for k in (1, 1000)
                )
                steady = np.isclose(near, far, rtol=1e-6, atol=0)
                limit = np.where(steady, near, np.where(near > far, np.inf, 0.0))
                rate = np.where(np.isnan(rate), limit, rate)
        return _unwrap(rate)

    def _ready(self, t: Array) -> Array:
        """Check, at a user's call, the lifetime and the time."""
        if formulas := self._formulas():
            reads = next(iter(formulas.values())).reads or ["covariate"]
            raise ModelError(
                f"{self!r} is a regression. Choose its conditions first, as in "
                f"lifetime.at({{{reads[0]!r}: ...}})."
            )
        self._require_numbers()
        if not is_numpy(t):
            return t
        verify(Law(self))
        return numbers_within("t", t, -np.inf, np.inf)

    @property
    def _anchored(self) -> str | None:
        return self._log_location_scale and self._log_location_scale.location

    def _standard_age(self, t: Array) -> Array:
        name = str(self._anchored)
        location = self._declarations()[name].link.to_line(self._values[name])
        return (math.log(t) - location) / self._spread()

    def _location_at(self, t: Array, standard_age: Array) -> Array:
        return math.log(t) - standard_age * self._spread()

    def _spread(self) -> Array:
        """The spread of log t, in a family that has a ``_log_location_scale``."""
        form: Any = self._log_location_scale
        return self._values[form.spread] if form.power > 0 else 1.0 / self._values[form.spread]

    def _ranges(self, data: Observations) -> dict[str, tuple[Array, Array]]:
        return threshold_ranges(Law(self), data)

    def _caveat(self) -> str | None:
        return None

    def _why_no_maximum(self, data: Observations) -> str | None:
        if data.first_failure < data.last_time or len(self._free()) < 2:
            return None
        form = self._log_location_scale
        name = form.spread if form and form.spread else self._free()[0]
        if data.has_intervals:
            fault = (
                f"the inspections allow every failure to be at one time ({data.first_failure:g})"
            )
        else:
            fault = f"every failure is at the last time ({data.last_time:g})"
        return (
            f"{fault}. Fix the {name}, as in {type(self).__name__}({name}=2), or give it a prior "
            "and use pb.sample"
        )


def _unwrap(x: Array) -> Array:
    """A scalar in place of an array with no axis."""
    return x[()] if isinstance(x, np.ndarray) else x
