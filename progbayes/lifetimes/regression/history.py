"""How the covariates of some rows change in time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np
import pandas as pd

from progbayes.core.errors import ModelError
from progbayes.core.formulas.covariates import Covariates
from progbayes.core.formulas.profiles import stretches_of
from progbayes.core.formulas.terms import Atom
from progbayes.core.jet import Array
from progbayes.lifetimes.protocol import Law


@dataclass(frozen=True, eq=False)
class History:
    """Rows that change alike share a *course*, which is cut into stretches at each step.

    Tables are (courses, stretches). A course with fewer stretches begins with empty ones.
    """

    course: np.ndarray
    """Of each row."""
    starts: np.ndarray
    ends: np.ndarray
    levels: Mapping[str, np.ndarray]
    """By the name of a covariate that a changing atom reads, its value just after each start."""
    rates: Mapping[str, np.ndarray]
    atoms: Mapping[str, Mapping[int, tuple[Atom, ...]]]
    """By formula and column of its matrix, the atoms that change."""
    powers: Mapping[str, int]
    """By formula: 1 if a step up its link stretches time by e, and −1 if it shrinks it."""

    @classmethod
    def of(cls, lifetime: Law, covariates: Covariates) -> History | None:
        """None if nothing that the formulas read changes. Their levels must be settled."""
        found = {name: x.changing(covariates) for name, x in lifetime.formulas().items()}
        if not (atoms := {name: columns for name, columns in found.items() if columns}):
            return None
        every = dict.fromkeys(x for one in atoms.values() for group in one.values() for x in group)
        names = list(dict.fromkeys(name for atom in every for name in atom.columns))
        codes = np.array([pd.factorize(covariates.column(name))[0] for name in names])
        _, first, course = np.unique(codes, return_index=True, return_inverse=True, axis=1)
        cells = {name: covariates.column(name).to_numpy()[first] for name in names}
        each = {k: [stretches_of(covariates.as_course(k, x)) for x in cells[k]] for k in names}
        knots = [
            np.unique(np.hstack([x.starts for x in one]))
            for one in zip(*each.values(), strict=True)
        ]
        size = max(map(len, knots))
        starts = np.array([np.pad(x, (size - len(x), 0)) for x in knots])
        levels, rates = {}, {}
        for name, courses in each.items():
            levels[name], rates[name] = np.empty((2, *starts.shape))
            for i, one in enumerate(courses):
                own, level, rate = np.array(one)[
                    :, np.searchsorted(one.starts, starts[i], "right") - 1
                ]
                levels[name][i], rates[name][i] = level + rate * (starts[i] - own), rate
        ends = np.pad(starts[:, 1:], ((0, 0), (0, 1)), constant_values=np.inf)
        powers = {name: _time_power(lifetime, name) for name in atoms}
        history = cls(course.ravel(), starts, ends, levels, rates, atoms, powers)
        for atom in every:
            history._require_finite(atom, covariates, first)
        return history

    def _require_finite(self, atom: Atom, covariates: Covariates, rows: np.ndarray) -> None:
        """Throughout each stretch. A ramp may start where a term is infinite, as log(0) is."""
        falls = np.any([self.rates[name] < 0 for name in atom.columns], 0)
        for since in (np.fmin(1e-9, self.ends - self.starts + 1e-300), np.where(falls, 1e30, 1e-9)):
            since = np.where(self.ends > self.starts, np.fmin(since, self.ends - self.starts), 1e-9)
            values = atom.values(lambda k, since=since: self.levels[k] + self.rates[k] * since)  # type: ignore[misc]
            if not (fits := (np.abs(values) < 1e100).all(1)).all():
                name = next(filter(covariates.changes, atom.columns))
                need = f"such that {atom.name} is always finite. For a stress that falls, use Steps"
                raise covariates.refuse(int(rows[np.argmin(fits)]), name, need)

    @cached_property
    def has_ramps(self) -> bool:
        return any(rates.any() for rates in self.rates.values())

    def values(self, name: str, stress: Mapping[str, Array]) -> list[Array]:
        """For each changing column of a formula, the product of its atoms at these covariates."""
        return [
            prod(x.values(stress.__getitem__) for x in one) for one in self.atoms[name].values()
        ]

    def stress_at(self, course: Array, t: np.ndarray) -> dict[str, np.ndarray]:
        """The covariates at these times. At a change they still have the earlier values."""
        t = np.maximum(t, 1e-100)
        cell = course, (self.ends[course] < t[..., None]).sum(-1)
        since = t - self.starts[cell]
        return {name: x[cell] + self.rates[name][cell] * since for name, x in self.levels.items()}


@np.errstate(all="ignore")
def _time_power(lifetime: Law, name: str) -> int:
    """Found by trial, so that it holds for a user's family too. Any other parameter is refused."""
    powers = set()

    def trial(family: Law, own: str) -> object:
        links = {key: domain.link for key, domain in family.declarations().items()}
        base = family.bind({key: links[key].from_line(np.float64(0.3)) for key in family.free()})
        hazards = np.array([0.01, 0.1, 0.5])
        short, long = (
            base.bind({own: links[own].from_line(x)}).time_at(hazards) for x in (0.0, 1.0)
        )
        power = np.log(long / short)
        powers.add(next((x for x in (1, -1) if np.allclose(power, x, rtol=1e-7)), 0))
        return family.owner

    lifetime.family().rewrapped(name, trial)
    if 0 in powers or len(powers) > 1:
        raise ModelError(
            f"the formula for {name} reads a stress that changes in time, but a unit ages by "
            "cumulative exposure only through the time scale, which stretches the whole life. "
            f"{name} does not, and beside a threshold no parameter does. Put that stress in the "
            "formula of such a parameter, as in a two-parameter Weibull's scale."
        )
    return powers.pop()
