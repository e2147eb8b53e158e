"""Functions of the parameters that a result reports with an interval."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core import limits
from progbayes.core.arguments import numbers_within
from progbayes.core.errors import ModelError, listing
from progbayes.core.formulas.covariates import Covariates
from progbayes.core.formulas.terms import level_name
from progbayes.core.jet import Array
from progbayes.core.parameters.links import Link
from progbayes.inference.fitting.objective import parameter_links
from progbayes.joint.observe import Factor
from progbayes.lifetimes.integrals import incidences, outlives
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.regression.conditions import Conditions, even_noise
from progbayes.lifetimes.support import widest_support
from progbayes.records.causes import Causes

RADII = (0, 0.5, 2, 5, 15, 40)
"""How far out, on the link scale, a user's function is probed for its range."""

_POSITIVE = Link(0.0, None)


@dataclass(frozen=True)
class Quantity:
    """One or more numbers that depend on one component's parameters.

    ``formula(component, which)`` works on a batch: the component is bound to columns, and ``which``
    is an array of positions in ``index`` that broadcasts against them.
    """

    component: Any
    index: pd.Index
    formula: Callable[[Any, np.ndarray], Array]
    links: Sequence[Link]
    """For each number, the map from its range to the real line."""
    is_hazard: bool = False
    """The formula gives a cumulative hazard, and the user wants exp(−that). Working with the
    hazard keeps the digits of a reliability that is close to 1."""
    is_parameter: bool = False
    is_own: bool = False
    """Whether it is a user's function."""
    is_linear: bool = False
    """Whether, for a log-location-scale family, its bounds are those of a sum of multiples of the
    location and the spread. Only those have a pivot."""
    inverse: Callable[[int, float], tuple[Quantity, float]] | None = None
    """For a quantile: from its number and a time, the reliability then, and 1 − p."""

    @property
    def everything(self) -> np.ndarray:
        return np.arange(len(self.index))

    def in_words(self, which: np.ndarray) -> str:
        """These numbers, as a message names them."""
        name = self.index.name
        return (f"the value at {name} = " if name else "") + listing(self.index[which])

    def at(self, values: Mapping[str, Array], which: np.ndarray) -> np.ndarray:
        """The formula's numbers at a batch of parameters."""
        size = max(map(len, values.values()), default=1)
        with np.errstate(all="ignore"):
            numbers = self.formula(self.component.bind(values), which)
        return np.broadcast_to(numbers, np.broadcast_shapes((size, 1), which.shape))

    def is_event(self, table: np.ndarray) -> np.ndarray:
        """By column of draws, whether a user's function gave both true and false, and no more."""
        is_true = table == 1
        return (is_true | (table == 0)).all(0) & is_true.any(0) & ~is_true.all(0) & self.is_own

    def report(self, numbers: np.ndarray) -> np.ndarray:
        """From the formula's numbers to the user's."""
        return np.exp(-numbers) if self.is_hazard else numbers

    def table(self, values: Mapping[str, Array]) -> np.ndarray:
        """All the user's numbers, in a row for each of a batch of parameters."""
        return self.report(self.at(values, self.everything))

    def to_line(self, numbers: np.ndarray, which: np.ndarray) -> np.ndarray:
        return self._through(Link.to_line, numbers, which)

    def from_line(self, line: np.ndarray, which: np.ndarray) -> np.ndarray:
        return self._through(Link.from_line, line, which)

    @np.errstate(all="ignore")
    def _through(
        self, mapping: Callable[..., Array], x: np.ndarray, which: np.ndarray
    ) -> np.ndarray:
        result = np.empty(x.shape)
        for link in set(self.links):
            chosen = np.array([other == link for other in self.links])[which]
            np.copyto(result, mapping(link, x), where=chosen)
        return result

    def ends(self) -> np.ndarray:
        """The range of each of the user's numbers: a row of lower ends, and one of upper ends."""
        return np.sort(self.report(np.array([link.ends for link in self.links]).T), axis=0)


def parameters(factor: Factor) -> Quantity:
    """The free parameters themselves."""
    component, names = factor.component, factor.component.free()

    def formula(bound: Any, which: np.ndarray) -> np.ndarray:
        return _pick(np.hstack([bound.given()[name] for name in names]), which)

    index = pd.Index([component.path + name for name in names])
    links = parameter_links(factor, {}, names)
    return Quantity(component, index, formula, links, is_parameter=True, is_linear=True)


def quantile(lifetime: Law, p: Array) -> Quantity:
    p = _arguments("p", p, 1.0)
    formula = lambda life, which: life.time_at(0.0 - np.log1p(-p[which]))  # noqa: E731
    index, links = pd.Index(p, name="p"), [_time_link(lifetime)] * len(p)
    inverse = lambda i, t: (reliability(lifetime, t), 1 - p[i])  # noqa: E731
    return Quantity(lifetime, index, formula, links, is_linear=True, inverse=inverse)


def reliability(lifetime: Law, t: Array) -> Quantity:
    t = _arguments("t", t, np.inf)
    formula = lambda life, which: life.cumulative_hazard(t[which])  # noqa: E731
    index, links = pd.Index(t, name="t"), [_POSITIVE] * len(t)
    return Quantity(lifetime, index, formula, links, is_hazard=True, is_linear=True)


def hazard(lifetime: Law, t: Array) -> Quantity:
    t = _arguments("t", t, np.inf)
    formula = lambda life, which: life.hazard(t[which])  # noqa: E731
    return Quantity(lifetime, pd.Index(t, name="t"), formula, [_POSITIVE] * len(t))


def mean_life(lifetime: Law) -> Quantity:
    index = pd.Index(["mean_life"])
    return Quantity(lifetime, index, lambda life, _: life.mean(), [_time_link(lifetime)])


def median_of_failing(lifetime: Law) -> Quantity:
    """The time by which half of the units that ever fail have done so."""
    formula = lambda life, _: life.time_at(-np.log1p(np.expm1(-life.total_hazard()) / 2))  # noqa: E731
    return Quantity(lifetime, pd.Index(["median life"]), formula, [_time_link(lifetime)])


def incidence(lifetime: Law, t: Array) -> Quantity:
    t, causes = _arguments("t", t, np.inf), _causes(lifetime)

    def formula(life: Law, which: np.ndarray) -> np.ndarray:
        # Causes share the work of one time.
        is_alike = all(
            np.shape(x)[1:] in ((), (1,)) and np.ndim(x) != 1 for x in life.given().values()
        )
        shared = is_alike and which.ndim == 1 and len(which) > len(t)
        table = incidences(life, t[None] if shared else np.atleast_2d(t[which % len(t)]))
        table = table[..., which % len(t)] if shared else table
        return np.take_along_axis(table, (which // len(t) + 0 * table[:1]).astype(int), 0)[0]

    index = pd.MultiIndex.from_product([causes, t], names=["cause", "t"])
    return Quantity(lifetime, index, formula, [Link(0.0, 1.0)] * len(index))


def _causes(lifetime: Law) -> Causes:
    if not lifetime.causes:
        raise ModelError(
            f"{lifetime!r} does not tell causes apart. Fit pb.CompetingRisks(pb.Weibull()) to data "
            "that were read with cause=."
        )
    return lifetime.causes


def chosen_causes(lifetime: Law, given: Any) -> Causes:
    """Those that a user names, in any case of letters, in the lifetime's order."""
    causes, chosen = _causes(lifetime), set()
    for label in map(level_name, given if pd.api.types.is_list_like(given) else [given]):
        matches = (
            [label] if label in causes else [x for x in causes if x.casefold() == label.casefold()]
        )
        if len(matches) != 1:
            raise ModelError(
                f"there is no cause {label!r}; the model has {listing(map(repr, causes))}."
            )
        chosen.add(matches[0])
    if not chosen:
        raise ModelError(f"causes is empty; give one or more of {listing(map(repr, causes))}.")
    return tuple(label for label in causes if label in chosen)


def of_causes(quantity: Quantity, causes: Causes) -> Quantity:
    """The same quantity, of the life if only these causes acted."""

    def inverse(i: int, t: float) -> tuple[Quantity, float]:
        assert quantity.inverse
        chance, goal = quantity.inverse(i, t)
        return of_causes(chance, causes), goal

    formula = lambda life, which: quantity.formula(life.only(causes), which)  # noqa: E731
    return replace(quantity, formula=formula, inverse=quantity.inverse and inverse)


def at_conditions(quantity: Quantity, conditions: Conditions) -> Quantity:
    """A family's quantity as a regression's, at each row of conditions in turn."""
    count, table = len(quantity.index), conditions.covariates.table

    def formula(bound: Law, which: np.ndarray) -> np.ndarray:
        return quantity.formula(_bound_at(conditions, bound, which // count), which % count)

    def inverse(i: int, t: float) -> tuple[Quantity, float]:
        assert quantity.inverse
        chance, goal = quantity.inverse(i % count, t)
        row = Conditions.of(conditions.lifetime, Covariates(table.take([i // count])), keep=True)
        return at_conditions(chance, row), goal

    index = quantity.index
    if len(table) > 1:
        levels = table.take(np.repeat(np.arange(len(table)), count))
        inner = [
            pd.Index(np.tile(index.get_level_values(name), len(table)), name=name)
            for name in filter(None, index.names)
        ]
        index = levels.set_index([*levels, *inner]).index
    links = list(quantity.links) * len(table)
    return replace(
        quantity,
        component=conditions.lifetime,
        index=index,
        formula=formula,
        links=links,
        inverse=quantity.inverse and inverse,
    )


def acceleration(stressed: Conditions, usual: Conditions, p: float) -> Quantity:
    """The p-quantile at the usual conditions, over that at each stress."""
    hazard, index = np.array([-np.log1p(-p)]), pd.Index(["acceleration_factor"])
    life = Quantity(None, index, lambda x, _: x.time_at(hazard), [_POSITIVE], is_linear=True)
    short, long = at_conditions(life, stressed), at_conditions(life, usual)
    return replace(
        short, formula=lambda x, which: long.formula(x, which * 0) / short.formula(x, which)
    )


def outliving(one: Conditions, other: Conditions) -> Quantity:
    """The chance that a unit at one set of conditions outlasts a unit at the other."""

    def formula(bound: Law, which: np.ndarray) -> np.ndarray:
        return outlives(*(_bound_at(x, bound, np.zeros(1, int)) for x in (one, other)))

    return Quantity(one.lifetime, pd.Index(["outlives"]), formula, [Link(0.0, 1.0)])


def _bound_at(conditions: Conditions, bound: Law, rows: np.ndarray) -> Law:
    size = max(np.size(value) for value in bound.given().values())
    return conditions.bind(bound, rows, even_noise((size, 1)))


def derived(fitted: Law, f: Callable[[Any], Any], names: Sequence[str]) -> Quantity:
    """A user's function. It need only work on a lifetime with plain numbers."""
    if not callable(f):
        raise ModelError(
            "derive takes a function of the lifetime, as in lambda life: life.quantile(0.1)."
        )
    first = f(fitted.owner)
    labels = list(first.keys()) if hasattr(first, "keys") else None

    def numbers(result: Any) -> np.ndarray:
        return np.ravel(np.asarray([result[key] for key in labels] if labels else result, float))

    try:
        count = len(numbers(first))
    except (TypeError, ValueError):
        count = 0
    if not count or first is None:
        raise ModelError(f"derive's function gave {first!r}; it must give a number, or several.")

    def at_once(columns: Sequence[np.ndarray]) -> np.ndarray | None:
        """Most functions work on arrays of parameters too. A few single calls show whether."""
        try:
            batch = numbers(f(fitted.bind(dict(zip(names, columns, strict=True))).owner))
            spots = np.linspace(0, len(columns[0]) - 1, 5).astype(int)
            singles = [
                numbers(
                    f(fitted.bind({k: x[i] for k, x in zip(names, columns, strict=True)}).owner)
                )[0]
                for i in spots
            ]
        except (ArithmeticError, ValueError, TypeError, IndexError):
            return None
        is_same = batch.shape == columns[0].shape and np.allclose(batch[spots], singles, 1e-12, 0)
        return batch if is_same else None

    def formula(bound: Law, which: np.ndarray) -> np.ndarray:
        columns = np.broadcast_arrays(*(np.atleast_2d(bound.given()[name])[:, 0] for name in names))
        table = np.full((len(columns[0]) if columns else 1, count), np.nan)
        if len(table) > 20 and count == 1 and (batch := at_once(columns)) is not None:
            return _pick(batch[:, None], which)
        for i in range(len(table)):
            life = fitted.bind({name: x[i] for name, x in zip(names, columns, strict=True)})
            try:
                table[i] = numbers(f(life.owner))
            except (ArithmeticError, ValueError):
                continue  # it is undefined at these parameters, which callers see as NaN
        return _pick(table, which)

    index = pd.Index(labels or (range(count) if np.ndim(first) else ["value"]))
    return Quantity(fitted, index, formula, [Link()] * count, is_own=True)


@np.errstate(all="ignore")
def with_probed_range(quantity: Quantity, rings: Sequence[Mapping[str, np.ndarray]]) -> Quantity:
    """Give a user's function the range that it keeps to at parameters ever further out."""
    tables = [quantity.at(values, quantity.everything) for values in rings]
    middle, ends = tables[0][0], []
    for extreme in (np.fmin, np.fmax):
        near, far = (extreme.reduce(np.concatenate(part), 0) for part in (tables[:-1], tables))
        settled = (np.abs(far - near) < 1e-3 * np.abs(near - middle)) | (far == middle)
        ends.append((far, settled & np.isfinite(far)))
    links = []
    for low, has_low, high, has_high in zip(*ends[0], *ends[1], strict=True):
        lower, upper = float(low) if has_low else None, float(high) if has_high else None
        if low >= 0 and not (has_low and low > 1e-6 * high):
            lower = 0.0
        if not has_high and low >= 0 and 0.99 < high <= 1:  # it looks like a probability
            upper = 1.0
        links.append(Link(lower, upper))
    return replace(quantity, links=links)


def _arguments(name: str, values: Array, upper: float) -> np.ndarray:
    array = numbers_within(name, values, 0.0, upper).ravel()
    limits.POINTS.check(array.size)
    if not array.size:
        raise ModelError(f"{name} is empty; give a number or a list of them.")
    return array


def _time_link(lifetime: Law) -> Link:
    """The range of a time, over all values of the free parameters."""
    return Link.between(*widest_support(lifetime))


def _pick(table: np.ndarray, which: np.ndarray) -> np.ndarray:
    return table[np.arange(len(table))[:, None], which]
