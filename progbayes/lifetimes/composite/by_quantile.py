"""A family with one of its quantiles in place of its scale."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from typing import Any, Self

import numpy as np

from progbayes.core import math
from progbayes.core.arguments import fraction
from progbayes.core.errors import ModelError
from progbayes.core.formulas.formula import Formula
from progbayes.core.jet import Array, Jet, innermost
from progbayes.core.math.dispatch import is_tensor
from progbayes.core.parameters.declarations import Positive
from progbayes.core.parameters.domain import Given
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.composite.base import Restated, require_lifetime, rough_fit
from progbayes.lifetimes.traits import LogLocationScale
from progbayes.records.observations import Observations


class ByQuantile(Restated):
    """The same family, with its p-quantile in place of its scale, so that B10 can have a prior.

    Its parameters are ``life``, and the family's others. Its maximum likelihood fit is the
    family's. Without a time scale, ``life`` replaces the parameter that multiplies the hazard.

    Args:
        lifetime: A family whose scale is left open. Its other parameters may be given.
        life: The time by which a fraction p has failed: nothing, a number, a prior or a formula.
        p: That fraction; 0.1 makes ``life`` the B10 life.

    Example:
        >>> import progbayes as pb
        >>> round(float(pb.ByQuantile(pb.Weibull(shape=2), life=500).cdf(500)), 12)
        0.1
    """

    life = Positive(unit="time")
    p: float
    _scale: str

    def __init__(self, lifetime: Lifetime, life: Given = None, *, p: float = 0.1) -> None:
        lifetime = require_lifetime(lifetime, "the lifetime")
        super().__init__(life)
        vars(self).update(_members={"": lifetime}, p=fraction("p", p), _scale=_scale_of(lifetime))
        self._settled({})

    @property
    def lifetime(self) -> Lifetime:
        """The family, whose scale is open."""
        return self._members[""]

    def _settled(self, formulas: Mapping[str, Formula]) -> Self:
        if not np.all(self._is_possible()):
            raise ModelError(
                f"life is {self.life:g}, but no unit of {self.lifetime!r} can fail by then, or all "
                "have. Give a life that lies inside its range of times."
            )
        return super()._settled(formulas)

    def _is_possible(self) -> Array:
        def is_known(x: Given) -> bool:
            return isinstance(x, float | np.ndarray)

        family = self.lifetime._family()
        known = {name: x for name, x in family._given().items() if is_known(x)}
        # An end of the support that is still open may be anywhere.
        lower, upper = family._bind(dict.fromkeys(family._given(), np.nan) | known)._support()
        life = self.life if is_known(self.life) else np.nan
        return ~(np.less_equal(life, lower) | np.greater_equal(life, upper))

    def _values_for(self, truth: Lifetime) -> dict[str, Array]:
        if truth._formulas() or type(truth) is not type(self.lifetime):
            return {}
        return self._for_part("", truth._given()) | {
            "life": truth._time_at(np.array(self._hazard_at_life))
        }

    def _settings(self) -> dict[str, Any]:
        return {"lifetime": self.lifetime, "p": self.p}

    def _of_parts(self, entries: Callable[[Any], Mapping[str, Any]]) -> dict[str, Any]:
        return {name: x for name, x in entries(self.lifetime).items() if name != self._scale}

    def _for_part(self, path: str, values: Mapping[str, Any]) -> dict[str, Any]:
        return {name: x for name, x in values.items() if name != self._scale}

    @property
    def _hazard_at_life(self) -> float:
        return float(-np.log1p(-self.p))

    @property
    def _life(self) -> Lifetime:
        """The family, at the scale that puts its quantile at ``life``."""
        family, name = self.lifetime, self._scale
        domain = family._declarations()[name]
        if (form := family._log_location_scale) and form.spread:
            unit = family._bind(dict.fromkeys(family._given(), 1.0))
            age = unit._standard_age(unit._time_at(np.array(self._hazard_at_life)))
            return family._bind({name: domain.link.from_line(family._location_at(self.life, age))})
        unit = family._bind({name: _like(self.life, 1.0)})
        if domain.unit is None:
            return family._bind({name: -self._hazard_at_life / unit._log_survival(self.life)})
        start = unit._support()[0]
        ratio = (self.life - start) / (_quantile(unit, self._hazard_at_life) - start)
        return family._bind({name: ratio if domain.unit == "time" else 1 / ratio})

    @property
    def support(self) -> object:  # type: ignore[override]
        own = self.lifetime.support
        return (lambda life: self.lifetime._support()) if callable(own) else own

    def _caveat(self) -> str | None:
        return self._life._caveat()

    def _why_irregular(self, estimated: Collection[str]) -> tuple[str, str] | None:
        return self._life._why_irregular([x for x in estimated if x != "life"])

    @property
    def _log_location_scale(self) -> LogLocationScale | None:  # type: ignore[override]
        form = self.lifetime._log_location_scale
        return form._replace(location="life") if form and form.location == self._scale else None

    def _spread(self) -> Array:
        return self.lifetime._spread()

    def _default_priors(self, data: Observations) -> dict[str, Any]:
        return super()._default_priors(data) | self._of_parts(lambda x: x._default_priors(data))

    def _guess(self, data: Observations) -> dict[str, Array] | None:
        guess = self.lifetime._guess(data)
        return None if isinstance(self.life, float) else guess and self._in_own_terms(guess, data)

    def _starts(self, data: Observations) -> list[dict[str, Array]]:
        return [self._in_own_terms(start, data) for start in self.lifetime._starts(data)]

    def _in_own_terms(self, values: dict[str, Array], data: Observations) -> dict[str, Array]:
        known = {k: x for k, x in self.lifetime._given().items() if isinstance(x, float)}
        family = self.lifetime._bind(rough_fit(self.lifetime, data) | values | known)
        return self._for_part("", values) | {
            "life": family._time_at(np.array(self._hazard_at_life))
        }

    def _why_no_maximum(self, data: Observations) -> str | None:
        return self.lifetime._why_no_maximum(data)

    def _equations(self) -> tuple[str, ...]:
        return *self.lifetime._equations(), f"S(life) = {1 - self.p:g}"


def _scale_of(lifetime: Lifetime) -> str:
    """The parameter that ``life`` replaces."""
    family = lifetime._family()
    declared, ends = family._declarations(), family._bind(dict.fromkeys(family._given(), 1.0))

    def moves_support(name: str) -> bool:
        return ends._bind({name: 2.0})._support() != ends._support()

    form = lifetime._log_location_scale
    scales = [
        name
        for name, x in declared.items()
        if x.unit in ("time", "1/time") and x.link.name == "log" and not moves_support(name)
    ]
    scales = [form.location] if form else scales or [lifetime._hazard_factor]  # type: ignore[list-item]
    if lifetime._parts() or "life" in declared or len(scales) > 1 or not scales[0]:
        raise ModelError(
            f"ByQuantile needs one family that has a time scale, or a factor of its hazard, and "
            f"{lifetime!r} is none. In a lifetime that is made of others, apply it to a part."
        )
    if scales[0] in lifetime._formulas() or family._given()[scales[0]] is not None:
        raise ModelError(
            f"life takes the place of {scales[0]}, so leave that open in {lifetime!r}."
        )
    return scales[0]


def _like(x: Array, constant: Array) -> Array:
    """A constant, as a jet of the same depth as x."""
    return x.constant(_like(x.value, constant)) if isinstance(x, Jet) else constant


def _quantile(family: Lifetime, hazard: float) -> Array:
    """The time at this cumulative hazard, with its derivatives in jets or tensors.

    The root is found in plain numbers. Newton's steps from it then leave it where it is, and each
    makes one more order of its derivatives exact.
    """
    given = family._given()
    plain = {name: innermost(x) for name, x in given.items()}
    if any(map(is_tensor, plain.values())):
        from progbayes.lifetimes.tensor_quantile import TimeAt

        time, steps = TimeAt(family._bind(dict.fromkeys(given)), hazard)(*plain.values()), 1
    else:
        time, steps = family._bind(plain)._time_at(np.array(hazard)), 0
    if jets := [x for x in given.values() if isinstance(x, Jet)]:
        time, steps = _like(jets[0], time), 2
    for _ in range(steps):
        log_sf = family._log_sf(time)
        time = time + (log_sf + hazard) * math.exp(log_sf - family._log_pdf(time))
    return time
