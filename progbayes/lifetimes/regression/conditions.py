"""A regression at given covariates, where it is an ordinary lifetime."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import special

from progbayes.core.errors import ModelError, listing
from progbayes.core.formulas.covariates import Covariates
from progbayes.core.formulas.formula import INTERCEPT
from progbayes.core.jet import Array
from progbayes.core.parameters.parametric import under
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.regression.history import History
from progbayes.records.observations import Events, Observations
from progbayes.records.records import Records

Noise: TypeAlias = Callable[[str], Array]
"""From the name of a new group's effect, standard normal draws, shaped as the parameters are."""

_NO_COVARIATES = Covariates(pd.DataFrame(index=[0]))


@dataclass(frozen=True)
class Conditions:
    """Each formula's matrix, (rows, columns), at some rows of covariates. There may be none."""

    lifetime: Law
    """With its factors' levels settled."""
    covariates: Covariates
    matrices: Mapping[str, np.ndarray]
    new: Mapping[tuple[str, str, str], np.ndarray]
    """By parameter, group and level, the rows that belong to a group with no known effect."""
    history: History | None = None
    """If a covariate changes in time. The atoms that read it are then 1 in the matrices."""

    @classmethod
    def of(cls, lifetime: Law, covariates: Covariates, keep: bool = False) -> Conditions:
        """At these covariates, which settle the factors' levels if nothing has yet."""
        formulas = {name: x.settled(covariates, keep) for name, x in lifetime.formulas().items()}
        new: dict[tuple[str, str, str], np.ndarray] = {}
        for name, formula in formulas.items():
            for group in () if covariates.is_data else formula.terms.groups:
                members = formula.members(group, covariates)
                unknown = np.setdiff1d(members, formula.group_levels(group)).tolist()
                new |= {(name, group, level): members == level for level in unknown}
        matrices = {name: formula.matrix(covariates) for name, formula in formulas.items()}
        lifetime = Law(lifetime.owner._settled(formulas))
        return cls(lifetime, covariates, matrices, new, History.of(lifetime, covariates))

    @classmethod
    def none(cls, lifetime: Law) -> Conditions:
        """Those of a lifetime that has no formula."""
        return cls(lifetime, _NO_COVARIATES, {}, {})

    @classmethod
    def of_records(cls, lifetime: Law, records: Records, keep: bool = False) -> Conditions:
        """At the rows of data. The tests' labels are a column, ``test`` or as the file has it."""
        lifetime = lifetime.with_causes(records.causes)
        if not lifetime.formulas():
            return cls.none(lifetime)
        header = getattr(records.origin, "headers", {}).get("test", "test")
        covariates = labelled_covariates(records.covariates, records.labels, records.place, header)
        return cls.of(lifetime, covariates, keep)

    @classmethod
    def stated(cls, lifetime: Law, at: Any, name: str = "at") -> Conditions:
        """At a user's conditions, each of which must matter, unless they are rows of a table."""
        covariates = Covariates.stated(at, name)
        if isinstance(at, pd.DataFrame) and (used := _read(lifetime, covariates)):
            covariates = Covariates(covariates.table[used])
        refuse_unread(lifetime, covariates, name)
        return cls.of(lifetime, covariates)

    def __len__(self) -> int:
        return len(self.covariates)

    def __bool__(self) -> bool:
        """Whether the lifetime is a regression."""
        return bool(self.matrices)

    def matrices_at(self, rows: Array) -> dict[str, np.ndarray]:
        return {name: matrix[rows] for name, matrix in self.matrices.items()}

    def observations(self, events: Events, rows: Array = None) -> Observations:
        """Events as the likelihood sees them. Each is at one of these rows, or else its own."""
        matrices = self.matrices if rows is None else self.matrices_at(rows)
        places = self.first_alike[slice(None) if rows is None else rows] if self.history else None
        return Observations.of(events, matrices, bool(self.lifetime.causes), places)

    @property
    def keys(self) -> list[np.ndarray]:
        """Arrays by row, which are all equal for two rows if their units have one lifetime."""
        return [*self.matrices.values(), *([self.history.course] if self.history else [])]

    def cells(self, tests: np.ndarray) -> np.ndarray:
        """A number for each row, shared by those of one test whose units have one lifetime."""
        table = pd.DataFrame(np.column_stack([tests, *self.keys]))
        return pd.factorize(pd.util.hash_pandas_object(table, index=False))[0]

    @cached_property
    def first_alike(self) -> np.ndarray:
        """For each row, the first whose units have the same lifetime."""
        cells = self.cells(np.zeros(len(self)))
        return np.unique(cells, return_index=True)[1][cells]

    def stated_values(self, row: int = 0) -> dict[str, Any]:
        """The covariates of one row that the formulas read."""
        table = self.covariates.table[_read(self.lifetime, self.covariates)]
        return {name: column.tolist()[row] for name, column in table.items()}

    def frozen(self, rows: np.ndarray, times: np.ndarray) -> Conditions:
        """Some rows, with any stress that changes held at its value at these times."""
        table = self.covariates.table.take(rows).reset_index(drop=True)
        covariates = replace(self.covariates, table=table).at_times(np.maximum(times, 1e-9))
        matrices = {k: x.matrix(covariates) for k, x in self.lifetime.formulas().items()}
        return Conditions(self.lifetime, covariates, matrices, {})

    def are_alike(self, rows: np.ndarray) -> bool:
        """Whether the units of these rows have one lifetime."""
        return all((key[rows] == key[rows[0]]).all() for key in self.keys)

    def only_one(self) -> Conditions:
        """These conditions, which must be a single row."""
        if len(self) > 1:
            raise ModelError("give each covariate one value here, and not a list.")
        return self

    def values_at(self, values: Mapping[str, Array], rows: Array, path: str = "") -> dict:
        """A component's values at these rows. Only vectors from PyMC differ by row."""
        return dict(values)

    @np.errstate(all="ignore")
    def bind(self, bound: Law, rows: Array, noise: Noise | None = None) -> Law:
        """The lifetime at these rows, which broadcast against its bound parameters."""
        values, given, wraps = {}, bound.given(), {}
        for name, formula in self.lifetime.formulas().items():
            matrix, line = self.matrices[name][rows], np.zeros(np.shape(rows))
            changing = self.history.atoms.get(name, {}) if self.history else {}
            used = np.flatnonzero(matrix.reshape(-1, matrix.shape[-1]).any(0)).tolist()
            terms = {
                j: given[f"{name}[{formula.linear[j]}]"] * matrix[..., j]
                for j in (*used, *changing)
            }
            line = sum((x for j, x in terms.items() if j not in changing), line)
            for (owner, group, level), members in self.new.items():
                if owner != name:
                    continue
                if noise is None:
                    raise ModelError(
                        f"the life of a new {group} is random. Name one whose effect is known, or "
                        "ask a posterior."
                    )
                spread = given[f"{name}[sd({group})]"]
                line = line + spread * noise(f"{name}[{group}[{level}]]") * members[rows]
            values[name] = formula.parent.link.from_line(line)
            if changing:
                wraps[name] = partial(self._exposed, name, rows, line, [terms[j] for j in changing])
        lifetime = bound.bind(values)
        for name, wrap in wraps.items():
            lifetime = lifetime.rewrapped(name, wrap)
        return lifetime

    def _exposed(
        self, name: str, rows: Array, offset: Array, slopes: list[Array], family: Law, scale: str
    ) -> Any:
        from progbayes.lifetimes.regression.exposed import Exposed

        assert self.history
        course = self.history.course[rows] if len(self.history.starts) > 1 else 0.0
        return Exposed(family, scale, self.history, name, course, offset, slopes)


def with_known_effects(lifetime: Law, known: Collection[str]) -> Law:
    """A copy to which a group is new, unless its effect is given or among these names."""
    formulas = {}
    for name, formula in lifetime.formulas().items():
        labels = {key.removesuffix("]") for key in under(f"{name}[", dict.fromkeys(known))}
        formulas[name] = formula.with_known_effects(labels)
    return lifetime.bind(formulas)


def labelled_covariates(
    table: pd.DataFrame, labels: np.ndarray | None, place: Any = None, header: str = "test"
) -> Covariates:
    """A table's covariates, with the label of each row's test if there are several."""
    names = [] if labels is None else [x for x in {"test": 0, header: 0} if x not in table]
    return Covariates(table.assign(**dict.fromkeys(names, labels)), place, tuple(names))


def refuse_unread(lifetime: Law, covariates: Covariates, name: str = "at") -> None:
    """Refuse a stated covariate that no formula reads: its name is probably misspelt."""
    reads = [x for formula in lifetime.formulas().values() for x in formula.reads]
    if unread := [x for x in covariates.table.columns if x not in _read(lifetime, covariates)]:
        depends = f"depends on {listing(dict.fromkeys(reads))} alone" if reads else "has no formula"
        raise ModelError(
            f"{name} gives {listing(unread)}, but the lifetime {depends}. Correct the name, or "
            "leave it out."
        )


def _read(lifetime: Law, covariates: Covariates) -> list[str]:
    """The columns that the formulas read."""
    read = {covariates.header(x) for one in lifetime.formulas().values() for x in one.reads}
    return [header for header in covariates.table.columns if header in read]


def even_noise(shape: tuple[int, ...]) -> Noise:
    """The normal law's quantiles, in an order that depends on the effect's name alone."""
    size = int(np.prod(shape))
    quantiles = special.ndtri((np.arange(size) + 0.5) / size)

    def noise(name: str) -> np.ndarray:
        rng = np.random.default_rng(zlib.crc32(name.encode()))
        return rng.permutation(quantiles).reshape(shape)

    return noise


def free_effects(lifetime: Law) -> list[str]:
    """The free coefficients of its formulas, but for the intercepts."""
    owners = {name: lifetime.owner_of(name) for name in lifetime.free()}
    return [name for name, x in owners.items() if name not in (x, f"{x}[{INTERCEPT}]")]
