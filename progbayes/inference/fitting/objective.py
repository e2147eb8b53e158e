"""One factor of the likelihood as a function of unconstrained, well-scaled coordinates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from progbayes.core.jet import Array, Jet
from progbayes.core.parameters.links import Link
from progbayes.core.priors.record import Prior
from progbayes.inference.fitting.newton import Derivatives
from progbayes.joint.observe import CHUNK, Factor


@dataclass(frozen=True)
class Objective:
    """A factor's log-likelihood, plus the log-density of any priors, at coordinates x.

    The free parameters are ``links`` applied to ``centre + axes @ x``. The centre and the axes
    follow the data's unit of time, so x does not, and the data are never rescaled.
    """

    factor: Factor
    priors: Mapping[str, Prior]
    names: tuple[str, ...]
    links: tuple[Link, ...]
    centre: np.ndarray
    axes: np.ndarray
    pinned: Mapping[str, float] = field(default_factory=dict)
    """Parameters that are held on a boundary."""
    jacobian: bool = False
    """Whether this is the density of x, which is what a sampler needs, or of the parameters."""
    numbers: Mapping[str, np.ndarray] = field(default_factory=dict)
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

    def values(self, x: np.ndarray, lanes: Array = None) -> dict[str, np.ndarray]:
        """The parameters at each point, as columns."""
        line = self.centre + x @ self.axes.T
        links = enumerate(zip(self.names, in_lanes(self.links, lanes), strict=True))
        with np.errstate(all="ignore"):
            values = {name: link.from_line(line[:, i : i + 1]) for i, (name, link) in links}
        return values | {name: np.full((len(x), 1), end) for name, end in self.pinned.items()}

    def coordinates(self, values: Mapping[str, Array], size: int) -> np.ndarray:
        """The points of these parameters. One that is missing or out of range is at its centre."""
        line = np.empty((size, len(self.names)))
        with np.errstate(all="ignore"):
            for i, (name, link) in enumerate(zip(self.names, self.links, strict=True)):
                line[:, i] = link.to_line(np.asarray(values.get(name, np.nan)))
        offset = np.where(np.isfinite(line), line - self.centre, 0.0)
        return np.linalg.solve(self.axes, offset.T).T

    def log_prior(self, values: Mapping[str, Array], lanes: np.ndarray) -> Array:
        """Up to a constant. The values have a row for each lane."""
        total = 0.0
        for name, prior in self.priors.items():
            numbers: Any = (
                self.numbers[name][:, lanes, None] if name in self.numbers else prior.numbers
            )
            total = total + prior.kernel_given(values[name], numbers, values)
        return total

    def _total(self, line: list[Array], lanes: np.ndarray) -> Array:
        links = in_lanes(self.links, lanes)
        values = {k: link.from_line(u) for k, link, u in zip(self.names, links, line, strict=True)}
        values |= self.pinned
        total = self.factor.loglik(values, len(lanes), lanes)
        terms = [self.log_prior(values, lanes)] if self.priors else []
        if self.jacobian:
            terms += [link.log_jacobian(u) for link, u in zip(links, line, strict=True)]
        return total + (np.zeros((len(lanes), 1)) + sum(terms)).sum(-1) if terms else total

    def _chunks(self, size: int) -> list[slice]:
        step = max(CHUNK // max(self.factor.data.width, 1), 1)
        return [slice(i, i + step) for i in range(0, size, step)]

    @np.errstate(all="ignore")
    def value(self, x: np.ndarray) -> np.ndarray:
        """The objective at each point, for one data set; −inf where it is not a number."""
        line, total = self.centre + x @ self.axes.T, np.empty(len(x))
        for chunk in self._chunks(len(x)):
            total[chunk] = self._total(list(line[chunk].T[..., None]), np.arange(len(x))[chunk])
        return np.where(np.isnan(total), -np.inf, total)

    @np.errstate(all="ignore")
    def derivatives(self, x: np.ndarray, lanes: np.ndarray) -> Derivatives:
        """The objective with its exact gradient and Hessian."""
        (size, k), line = x.shape, self.centre + x @ self.axes.T
        value, gradient, hessian = np.empty(size), np.zeros((size, k)), np.zeros((size, k, k))
        seeds = [{j: step for j, step in enumerate(row) if step} for row in self.axes.tolist()]
        for chunk in self._chunks(size):
            jets = [Jet(line[chunk, i : i + 1], seed, {}) for i, seed in enumerate(seeds)]
            total = self._total(jets, lanes[chunk])
            total = total if isinstance(total, Jet) else Jet(total, {}, {})
            value[chunk] = total.value
            for i, part in total.first.items():
                gradient[chunk, i] = part
            for (i, j), part in (total.second or {}).items():
                hessian[chunk, i, j] = hessian[chunk, j, i] = part
        return value, gradient, hessian


def in_lanes(links: Sequence[Link], lanes: Array) -> list[Link]:
    """The links of some lanes of a batch. An end that differs by lane becomes a column."""
    return [Link(*(end[lanes, None] if np.ndim(end) else end for end in link)) for link in links]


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
