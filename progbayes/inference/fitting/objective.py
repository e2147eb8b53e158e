"""One factor of the likelihood as a function of unconstrained, well-scaled coordinates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from progbayes.core.compiling.kernel import Kernel, evaluated
from progbayes.core.jet import Array, Jet
from progbayes.core.parameters.links import Link
from progbayes.core.priors.record import Prior
from progbayes.inference.fitting.compiled import OnTape, compiled
from progbayes.inference.fitting.newton import Derivatives
from progbayes.joint.observe import CHUNK, Factor


@dataclass(frozen=True)
class Objective:
    """A factor's log-likelihood, plus the log-density of any priors, at coordinates x.

    The free parameters are ``links`` applied to ``centre + axes @ x``. The centre and the axes
    follow the data's unit of time, so x does not, and the data are never rescaled. In a batch each
    lane has a data set. The lanes share their centre and axes, unless they are ``stacked``.
    """

    factor: Factor
    priors: Mapping[str, Prior]
    names: tuple[str, ...]
    links: tuple[Link, ...]
    centre: np.ndarray
    axes: np.ndarray
    pinned: Mapping[str, Array] = field(default_factory=dict)
    """Parameters that are held on a boundary."""
    jacobian: bool = False
    """Whether this is the density of x, which is what a sampler needs, or of the parameters."""
    numbers: Mapping[str, Any] = field(default_factory=dict)
    """Where the constants of a prior differ from lane to lane, a row of each."""

    @classmethod
    def of(
        cls,
        factor: Factor,
        priors: Mapping[str, Prior],
        pinned: Mapping[str, float] | None = None,
        jacobian: bool = False,
    ) -> Objective:
        component, pinned = factor.component, pinned or {}
        names = tuple(name for name in component.free() if name not in pinned)
        links, declared = parameter_links(factor, priors, names), component.declarations()
        reference = float(factor.data.reference)
        centre, axes = np.empty(len(names)), np.zeros((len(names), len(names)))
        centres, moving = (
            component.shortcuts(factor.data).centres(),
            component.shortcuts(factor.data).axes(),
        )
        for i, (name, link) in enumerate(zip(names, links, strict=True)):
            centre[i], axes[i, i] = declared[name].typical(reference)
            centre[i] = centres.get(name, centre[i])
            if link != declared[name].link:
                centre[i], axes[i, i] = _inside(link, declared[name].link, centre[i], axes[i, i])
        for name, moves in moving.items():
            if name in names and links[names.index(name)] == Link():
                steps = zip(names, links, strict=True)
                axes[:, names.index(name)] = [moves.get(k, 0.0) * (x == Link()) for k, x in steps]
        return cls(factor, priors, names, links, centre, axes, pinned, jacobian)

    def on(self, data: Any) -> Objective:
        """The same objective for a batch of other data sets, one to a lane."""
        factor = replace(self.factor, data=data)
        return replace(self, factor=factor, links=parameter_links(factor, self.priors, self.names))

    @classmethod
    def stacked(cls, each: Sequence[Objective], batch: Factor, sets: np.ndarray) -> Objective:
        """A lane for each of ``sets``, in the coordinates of that data set's own objective."""

        def by_lane(entries: list[Any]) -> np.ndarray:
            return np.array(entries)[sets]

        first = each[0]
        return replace(
            first.on(batch.data.take(sets)),
            centre=by_lane([x.centre for x in each]),
            axes=by_lane([x.axes for x in each]),
            pinned={name: by_lane([x.pinned[name] for x in each]) for name in first.pinned},
            numbers={
                name: by_lane([x.priors[name].numbers for x in each]).T for name in first.priors
            },
        )

    def line(self, x: np.ndarray, lanes: Array = None) -> np.ndarray:
        """The parameters on their link scales: (points, parameters)."""
        if self.centre.ndim == 1:
            return self.centre + x @ self.axes.T
        return self.centre[lanes] + np.vecdot(self.axes[lanes], x[:, None])

    def values(self, x: np.ndarray, lanes: Array = None) -> dict[str, np.ndarray]:
        """The parameters at each point, as columns."""
        line = self.line(x, lanes)
        links = enumerate(zip(self.names, in_lanes(self.links, lanes), strict=True))
        with np.errstate(all="ignore"):
            values = {name: link.from_line(line[:, i : i + 1]) for i, (name, link) in links}
        return values | {k: np.full((len(x), 1), _of(end, lanes)) for k, end in self.pinned.items()}

    def coordinates(self, values: Mapping[str, Array], size: int) -> np.ndarray:
        """The points of these parameters. One that is missing or out of range is at its centre."""
        line = np.empty((size, len(self.names)))
        with np.errstate(all="ignore"):
            for i, (name, link) in enumerate(zip(self.names, self.links, strict=True)):
                line[:, i] = link.to_line(np.asarray(values.get(name, np.nan)))
        offset = np.where(np.isfinite(line), line - self.centre, 0.0)
        if self.centre.ndim > 1:
            return np.linalg.solve(self.axes, offset[..., None])[..., 0]
        return np.linalg.solve(self.axes, offset.T).T

    def log_prior(self, values: Mapping[str, Array], lanes: np.ndarray) -> Array:
        """Up to a constant. The values have a row for each lane."""
        total = 0.0
        for name, prior in self.priors.items():
            numbers = [_of(x, lanes) for x in self.numbers.get(name, ())] or prior.numbers
            total = total + prior.kernel_given(values[name], numbers, values)
        return total

    def _total(self, line: list[Array], lanes: np.ndarray) -> Array:
        links = in_lanes(self.links, lanes)
        values = {k: link.from_line(u) for k, link, u in zip(self.names, links, line, strict=True)}
        values |= {name: _of(end, lanes) for name, end in self.pinned.items()}
        total = self.factor.loglik(values, len(lanes), lanes)
        terms = [self.log_prior(values, lanes)] if self.priors else []
        if self.jacobian:
            terms += [link.log_jacobian(u) for link, u in zip(links, line, strict=True)]
        return total + (np.zeros((len(lanes), 1)) + sum(terms)).sum(-1) if terms else total

    def _chunks(self, size: int) -> list[slice]:
        step = max(CHUNK // max(self.factor.data.width, 1), 1)
        return [slice(i, i + step) for i in range(0, size, step)]

    def _jets(self, line: Sequence[Array], axes: Sequence[Sequence[Array]]) -> list[Jet]:
        """Each parameter's line, with its steps along the axes that move it."""
        moves = (self.axes if self.axes.ndim == 2 else self.axes.any(0)).tolist()
        return [
            Jet(u, {j: step for j, step in enumerate(row) if moves[i][j]}, {})
            for i, (u, row) in enumerate(zip(line, axes, strict=True))
        ]

    @np.errstate(all="ignore")
    def value(self, x: np.ndarray, lanes: Array = None) -> np.ndarray:
        """The objective at each point; −inf where it is not a number."""
        lanes = np.arange(len(x)) if lanes is None else lanes

        def by_numpy(chosen: Any) -> np.ndarray:
            line, own = self.line(x[chosen], lanes[chosen]), lanes[chosen]
            total = np.empty((1, len(own)))
            for chunk in self._chunks(len(own)):
                total[0, chunk] = self._total(list(line[chunk].T[..., None]), own[chunk])
            return total

        (total,) = evaluated(self._value_kernel, by_numpy, x.T, lanes)
        return np.where(np.isnan(total), -np.inf, total)

    @np.errstate(all="ignore")
    def derivatives(self, x: np.ndarray, lanes: np.ndarray) -> Derivatives:
        """The objective with its exact gradient and Hessian."""
        size, k = x.shape

        def by_numpy(chosen: Any) -> np.ndarray:
            line, own = self.line(x[chosen], lanes[chosen]), lanes[chosen]
            table = np.empty((1 + k + k * k, len(own)))
            for chunk in self._chunks(len(own)):
                axes: Any = self.axes.tolist() if self.axes.ndim == 2 else self.axes[own[chunk]]
                axes = axes if self.axes.ndim == 2 else np.moveaxis(axes, 0, -1)[..., None]
                jets = self._jets(list(line[chunk].T[..., None]), axes)
                for row, part in zip(table, _parts(self._total(jets, own[chunk]), k), strict=True):
                    row[chunk] = part
            return table

        table = evaluated(self._jet_kernel, by_numpy, x.T, lanes)
        return table[0], table[1 : k + 1].T, table[k + 1 :].T.reshape(size, k, k)

    @cached_property
    def _value_kernel(self) -> Kernel | None:
        return compiled(self, lambda on: [on.objective._total(on.line, on.lanes)])

    @cached_property
    def _jet_kernel(self) -> Kernel | None:
        def results(on: OnTape) -> list[Array]:
            total = on.objective._total(self._jets(on.line, on.axes), on.lanes)
            return _parts(total, len(on.line))

        return compiled(self, results)


def _parts(total: Array, k: int) -> list[Array]:
    """A value, its k derivatives, and the k² entries of its Hessian."""
    total = total if isinstance(total, Jet) else Jet(total, {}, {})
    second, pairs = total.second or {}, product(range(k), repeat=2)
    first = [total.first.get(i, 0.0) for i in range(k)]
    return [total.value, *first, *(second.get((min(x), max(x)), 0.0) for x in pairs)]


def _of(numbers: Array, lanes: Array) -> Array:
    """Numbers that differ by lane, as a column for some lanes; or the one that all share."""
    return numbers[lanes, None] if np.ndim(numbers) else numbers


def in_lanes(links: Sequence[Link], lanes: Array) -> list[Link]:
    """The links of some lanes of a batch. An end that differs by lane becomes a column."""
    return [Link(*(_of(end, lanes) for end in link)) for link in links]


def parameter_links(
    factor: Factor, priors: Mapping[str, Prior], names: tuple[str, ...]
) -> tuple[Link, ...]:
    """Each parameter's link, on what its declaration, its prior and the data leave of its range."""
    declared, confined = factor.component.declarations(), factor.shortcuts.ranges()
    links = []
    for name in names:
        ranges = [confined[name]] if name in confined else []
        ranges += [priors[name].support] if name in priors else []
        lower, upper = declared[name].link.ends
        for start, end in ranges:
            lower, upper = np.maximum(lower, start), np.minimum(upper, end)
        links.append(Link.between(lower, upper) if ranges else declared[name].link)
    return tuple(links)


def _inside(link: Link, own: Link, centre: float, width: float) -> tuple[float, float]:
    """A centre and a step for a parameter whose range is narrower than the declared one."""
    if link.lower is not None and link.upper is not None:
        return 0.0, 1.0
    end = link.upper if link.lower is None else link.lower
    distance = max(abs(own.from_line(centre) - end), abs(end), width if own == Link() else 0.0)
    return float(np.log(distance or 1.0)) * (-1 if link.lower is None else 1), 1.0
