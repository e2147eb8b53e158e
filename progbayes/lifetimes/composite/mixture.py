"""A population that is made of several, such as a weak one and a strong one."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import reduce
from itertools import combinations, islice, pairwise, permutations
from typing import Any

import numpy as np
from scipy import special

from progbayes.core import math
from progbayes.core.errors import ModelError, listing
from progbayes.core.formulas.formula import Formula
from progbayes.core.formulas.terms import level_name
from progbayes.core.jet import Array
from progbayes.core.parameters.declarations import Probability
from progbayes.core.parameters.domain import Given
from progbayes.core.priors.record import Prior
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.composite.base import by_path, each_equation, rough_fit
from progbayes.lifetimes.composite.blend import Blend
from progbayes.records.blocks import Block
from progbayes.records.causes import Causes
from progbayes.records.observations import Observations

MOST_COMPONENTS = 5
_SPIKE, _NARROWER, _FEW = 11.0, 5.0, 8.0
"""A spike is a density of log t above the first (a Weibull's, at a shape of 30), which is the
second times any other component's, and explains fewer failures than the third."""
_CUTS, _WINDOWS = (0.1, 0.25, 0.5, 0.75, 0.9), (0.15, 0.4, 0.65, 0.9, 1.0)
"""Shares of the failures, at which starts divide them among the components."""


class Mixture(Blend):
    """S(t) = Σ weight · S_k(t): each unit belongs to one component, and which is not known.

    A component's parameters are named through it, as in ``weak.shape``. Each component but the last
    has a parameter ``weight[label]``, and the last has the rest. Components that are alike and have
    no priors are put in order of their medians, in the dict's order.

    The likelihood is unbounded, because a component can shrink onto one failure. ``mle`` gives the
    highest peak that is no such spike, from many starts, and warns if another is close.

    Args:
        components: A dict of two to five lifetimes, by label.
        weights: A number, a prior or a formula for some weights, by label.

    Example:
        >>> import progbayes as pb
        >>> parts = {"weak": pb.Weibull(1, 10), "strong": pb.Weibull(3, 900)}
        >>> life = pb.Mixture(parts, weights={"weak": 0.1})
        >>> round(float(life.reliability(100)), 3)
        0.899
    """

    def __init__(
        self, components: Mapping[Any, Lifetime], weights: Mapping[Any, Given] | None = None
    ) -> None:
        example = '{"weak": pb.Weibull(), "strong": pb.Weibull()}'
        self._members = by_path(components, "component", example)
        if not 1 < len(self._members) <= MOST_COMPONENTS:
            raise ModelError(
                f"a Mixture takes from 2 to {MOST_COMPONENTS} components, as in {example}."
            )
        labels = list(self.components)[:-1]
        is_dict = isinstance(weights, Mapping | None)
        given = {level_name(k): x for k, x in (weights or {}).items()} if is_dict else {}
        if not is_dict or given.keys() - labels:
            raise ModelError(
                f"weights is {weights!r}; give a dict for {listing(map(repr, labels))}. The last "
                "component has the rest."
            )
        vars(self)["_declared"] = {f"weight[{label}]": Probability() for label in labels}
        super().__init__(**{f"weight[{label}]": x for label, x in given.items()})
        self._settled({})

    @property
    def components(self) -> dict[str, Lifetime]:
        """Each component's own lifetime, by label."""
        return {path[:-1]: part for path, part in self._members.items()}

    def _settings(self) -> dict[str, Any]:
        return {"components": self.components}

    def __repr__(self) -> str:
        given = self._expanded(self._values, Formula.given)
        shown = {k: x for k, x in (self._values | given).items() if x is not None}
        more = f".with_params({shown!r})" if shown else ""
        return f"Mixture(components={self.components!r}){more}"

    _title = "mixture"

    def _settled(self, formulas: Mapping[str, Formula]) -> Mixture:
        if (total := sum(x for x in self._values.values() if isinstance(x, float))) > 1:
            raise ModelError(f"the weights add up to {total:g}; they must add up to 1 or less.")
        return super()._settled(formulas)

    def _weights(self) -> list[Array]:
        given = list(self._values.values())
        return [*given, 1.0 - sum(given)]

    def _is_possible(self) -> Array:
        known = [x for x in self._values.values() if isinstance(x, float | np.ndarray)]
        return super()._is_possible() & (sum(known) <= 1)

    def _log_sf(self, t: Array) -> Array:
        if len(self._members) == 2:
            return super()._log_sf(t)
        return math.where(self._weights()[-1] >= 0, super()._log_sf(t), np.nan)

    def _time_at(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        return np.where(self._is_possible(), super()._time_at(cumulative_hazard), np.nan)

    def _mean(self) -> np.ndarray:
        return sum(np.where(w > 0, w * part._mean(), 0.0) for w, part in self._weighted())  # type: ignore[return-value]

    def _only(self, causes: Causes) -> Lifetime:
        if spared := [k for k, x in self.components.items() if not {*causes} & {*x._causes}]:
            raise ModelError(
                f"the component {spared[0]!r} has none of these causes, so its units would never "
                "fail. Add one of its causes, or ask for the incidence."
            )
        return super()._only(causes)

    def _equations(self) -> tuple[str, ...]:
        own = "S(t) = Sum(weight[k] * S[k](t), k)", "f(t) = Sum(weight[k] * f[k](t), k)"
        return *own, *each_equation(self._members.values(), "k")

    @property
    def _glossary(self) -> str:  # type: ignore[override]
        named = listing(f"{i} is {label}" for i, label in enumerate(self.components, 1))
        return f"each component k has its own lifetime S_k ({named}), and the weights add up to 1"

    def _ranges(self, data: Observations) -> dict[str, tuple[Array, Array]]:
        """None: a failure before one component's threshold may belong to another."""
        return {}

    def _has_peaks(self) -> bool:
        return any(part._free() for part in self._members.values())

    def _centres(self, data: Observations) -> dict[str, float]:
        return dict.fromkeys(self._values, -float(np.log(len(self._values))))

    def _guess(self, data: Observations) -> dict[str, Array] | None:
        return None if self._has_peaks() else dict.fromkeys(self._values, 1 / len(self._members))

    def _starts(self, data: Observations) -> list[dict[str, Array]]:
        """Each component is fitted alone, to the failures of one stretch of time."""
        failures, survivors = data.failures, data.block("survived")
        order = np.argsort(failures.time, -1)
        times, counts = (np.take_along_axis(x, order, -1) for x in failures[:2])
        m, left = counts.sum(-1, keepdims=True), survivors.weight.sum(-1, keepdims=True)
        reached, starts = np.cumsum(counts, -1) / np.maximum(m, 1), []
        for stretches, heir in self._splits():
            start: dict[str, Array] = {}
            for k, (path, part) in enumerate(self._members.items()):
                shares = (np.diff(np.clip(reached, a, b), prepend=a) for a, b in stretches[k])
                failed = m * sum(shares) + 1e-3 * counts
                spared = survivors.weight * (k == heir)
                view = Observations(
                    {"failed": Block(times, failed), "survived": Block(survivors.time, spared)}
                )
                start |= {path + name: x for name, x in rough_fit(part, view).items()}
                size = failed.sum(-1) + spared.sum(-1)
                start[f"weight[{path[:-1]}]"] = size / (m + left)[..., 0] / 1.01
            starts.append(start)
        return starts

    def _splits(self) -> Iterator[tuple[list[list[tuple[float, float]]], int]]:
        """Each component's stretches of the ordered failures, and the one that has the survivors.

        They follow one another, or else the others lie within one that is wide.
        """
        size = len(self._members)
        like = self._like_groups()
        orders = (
            order
            for order in permutations(range(size))
            if all(sorted(x := [order[k] for k in group]) == x for group in like)
        )
        for order in islice(orders, 6):
            for cuts in combinations(_CUTS, size - 1):
                each = [[pair] for pair in pairwise((0.0, *cuts, 1.0))]
                yield [each[i] for i in order], order.index(size - 1)
            for cuts in combinations(_WINDOWS, size):
                each = [[pair] for pair in pairwise(cuts)]
                each.append([(0.0, cuts[0]), (cuts[-1], 1.0)])
                yield [each[i] for i in order], order.index(size - 1)

    def _like_groups(self) -> list[list[int]]:
        """The numbers of the components that could change places, and leave the model as it is."""
        parts, weights = list(self._members.values()), [*self._values.values(), None]
        groups: dict[Lifetime, list[int]] = {}
        for k, (part, weight) in enumerate(zip(parts, weights, strict=True)):
            if weight is None and not any(isinstance(x, Prior) for x in part._given().values()):
                groups.setdefault(part, []).append(k)
        return [group for group in groups.values() if len(group) > 1]

    @np.errstate(all="ignore")
    def _relabelled(self, values: Mapping[str, Array], bound: Any) -> dict[str, Array]:
        values, paths = super()._relabelled(values, bound), list(self._members)
        weights = bound._weights()
        for group in self._like_groups():
            medians = [bound._members[paths[k]]._time_at(np.log(np.array(2.0))) for k in group]
            order = np.argsort(np.broadcast_arrays(*medians), 0, kind="stable")
            names = self._members[paths[group[0]]]._free()
            tables = [{paths[k] + name: values[paths[k] + name] for k in group} for name in names]
            tables.append({f"weight[{paths[k][:-1]}]": weights[k] for k in group})
            for table in tables:
                *columns, _ = np.broadcast_arrays(*table.values(), order[0])
                moved = zip(table, np.take_along_axis(np.array(columns), order, 0), strict=True)
                values |= {name: x for name, x in moved if name in values}
        return values

    @np.errstate(all="ignore")
    def _memberships(self, data: Observations) -> tuple[np.ndarray, np.ndarray]:
        """By component, the failures that it explains, and its highest density of log t at one."""
        times, counts, *_ = data.failures
        logs = np.array(
            np.broadcast_arrays(*(x._log_density(times) for x in self._members.values()))
        )
        joint = [np.log(w) + x for w, x in zip(self._weights(), logs, strict=True)]
        shares = np.nan_to_num(special.softmax(np.broadcast_arrays(*joint), 0))
        heights = np.where(counts > 0, np.exp(logs) * times, 0.0)
        return (shares * counts).sum(-1), np.fmax.reduce(heights, -1, initial=0.0)

    def _collapsed(self, data: Observations) -> np.ndarray:
        """By component, whether it is a spike."""
        counts, heights = self._memberships(data)
        is_narrow = (heights > _SPIKE) & (heights > _NARROWER * heights.min(0))
        is_spike = (is_narrow & (counts < _FEW)) | (heights > 1e3 * _SPIKE * (1 + heights.min(0)))
        is_open = [bool(part._free()) for part in self._members.values()]
        return (is_spike.T & is_open).T

    def _spikes(self, data: Observations) -> Array:
        return reduce(np.logical_or, self._collapsed(data), super()._spikes(data))

    def _why_degenerate(self, data: Observations) -> str | None:
        counts, labels = self._memberships(data)[0], list(self.components)
        simpler = "one family alone" if len(labels) == 2 else "fewer components"
        remedy = f"Fit {simpler}, fix the shapes, or give priors and use pb.sample"
        if (spikes := self._collapsed(data)).any():
            k = int(np.argmax(spikes))
            time = float(self.components[labels[k]]._time_at(np.log(np.array(2.0))))
            return (
                f"the mixture collapses: a component shrinks onto the failures near {time:.4g}, "
                f"where it is unbounded, and every other peak is such a spike too. {remedy}"
            )
        if counts.min() < 0.05 and self._weights()[int(np.argmin(counts))] > 1e-3:
            return (
                "the mixture collapses: one component explains no failure, so its life can grow "
                "without bound. Use pb.Defective, in which some units never fail"
            )
        return f"the mixture collapses: the data do not show {len(labels)} populations. {remedy}"

    def _doubts(self, data: Observations, bound: Any) -> list[str]:
        pairs = zip(self.components.items(), bound._memberships(data)[0].tolist(), strict=True)
        return super()._doubts(data, bound) + [
            f"the component {label!r} explains only about {count:.2g} failures, so it may be "
            "chance, and its intervals may hold less often than stated. Compare with a simpler "
            "lifetime, by pb.compare."
            for (label, part), count in pairs
            if count < _FEW and part._free()
        ]
