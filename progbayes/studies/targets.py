"""The quantities whose estimates a study judges."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from progbayes.core.errors import ModelError
from progbayes.inference.intervals import quantities
from progbayes.inference.intervals.quantities import Quantity
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.regression.conditions import Conditions
from progbayes.lifetimes.regression.placed import Placed

Wanted: TypeAlias = str | Callable[[Any], float]

_NUMBER = r"\s*((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*"
_MAKERS: dict[str, Callable[[Law, float], Quantity]] = {
    "quantile": quantities.quantile,
    "reliability": quantities.reliability,
    "hazard": quantities.hazard,
}


def named_quantities(given: Any) -> dict[str, Wanted]:
    if isinstance(given, Mapping):
        return {str(name): x for name, x in given.items()}
    items = [] if given is None else given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(x, str) for x in items):
        raise ModelError(
            'name each function, as in quantities={"B5": lambda life: life.quantile(0.05)}.'
        )
    return {name: name for name in items}


def quantity_of(wanted: Wanted, lifetime: Law, at: Any) -> Quantity:
    """One number of a lifetime whose parameters are open."""
    family = lifetime.family()
    if callable(wanted) and lifetime.formulas():
        # As in ``derive``, a function may choose its own conditions, with ``life.at(...)``.
        try:
            return _own(wanted, lifetime)
        except (ModelError, TypeError):
            if at is None:
                raise
        if (conditions := Conditions.stated(lifetime, at).only_one()).history:
            return _own(wanted, Law(Placed(lifetime.owner, conditions)))
    quantity = _own(wanted, family) if callable(wanted) else _named(wanted, family)
    if not lifetime.formulas():
        return quantity
    return quantities.at_conditions(quantity, Conditions.stated(lifetime, at).only_one())


def _named(text: Any, family: Law) -> Quantity:
    word = str(text).strip().lower()
    if word in ("mean", "mean_life"):
        return quantities.mean_life(family)
    if match := re.fullmatch(rf"b{_NUMBER}", "b50" if word == "median" else word):
        return quantities.quantile(family, float(match[1]) / 100)
    if match := re.fullmatch(rf"({'|'.join(_MAKERS)})\({_NUMBER}\)", word):
        return _MAKERS[match[1]](family, float(match[2]))
    raise ModelError(
        f'there is no quantity {text!r}. Give "B10", "median", "mean_life", "quantile(0.05)", '
        '"reliability(100)", "hazard(100)", or a function of the lifetime.'
    )


def _own(function: Callable[[Any], float], family: Law) -> Quantity:
    """Its range is what it keeps to as the parameters go to their extremes."""
    names, declared = family.free(), family.declarations()
    middle = {name: float(declared[name].link.from_line(0.1)) for name in names}
    with np.errstate(all="ignore"):
        quantity = quantities.derived(family.bind(middle), function, names)
    if len(quantity.index) > 1:
        raise ModelError("a quantity's function must give one number; name each one apart.")
    if not names:
        return quantity
    corners = np.indices((3,) * min(len(names), 4)).reshape(min(len(names), 4), -1) - 1.0
    rings = [
        {
            name: declared[name].link.from_line(0.1 + radius * corners[i % 4, :, None])
            for i, name in enumerate(names)
        }
        for radius in quantities.RADII
    ]
    return replace(quantities.with_probed_range(quantity, rings), component=family)
