"""Parameters that are vectors, with an entry for each test or for each row of the data."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from progbayes.core.errors import ModelError, counted, listing, warn
from progbayes.core.jet import Array
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.regression.conditions import Conditions, Noise
from progbayes.records.records import Records


class Vector(NamedTuple):
    """How the entries of one parameter belong to the data."""

    length: int
    entries: np.ndarray
    """For each row of the data, its entry."""
    is_by_test: bool


def length_of(vector: Array) -> int:
    """Of a tensor, as the model's dims and data have it now."""
    from pymc.pytensorf import constant_fold

    length = constant_fold([vector.shape[0]], raise_not_constant=False)[0]
    return int(length.eval(mode="FAST_COMPILE") if hasattr(length, "eval") else length)


def labels_in(model: Any, dims: Any) -> Sequence[Hashable] | None:
    """The labels of the coordinate that ``dims`` names, if it has any."""
    if dims is None:
        return None
    if not isinstance(dims, str) or dims not in model.coords:
        raise ModelError(
            f"dims is {dims!r}; it must name the one coordinate along which the parameters vary, "
            'as in pm.Model(coords={"lot": list(data.tests)}).'
        )
    return model.coords[dims]


def labels_behind(model: Any, vector: Array, data: Records) -> Sequence[Hashable] | None:
    """Those of the one coordinate that has the tests' labels, among the vector's own variables."""
    from pytensor.graph.traversal import ancestors

    dims = {dim for x in ancestors([vector]) for dim in model.named_vars_to_dims.get(x.name, ())}
    found = [model.coords[x] for x in dims if {*data.tests} <= {*(model.coords.get(x) or ())}]
    return found[0] if len(found) == 1 and len(found[0]) == length_of(vector) else None


def doubt_order(name: str, vector: Array, data: Records) -> None:
    """Warn if a vector by row seems to follow the rows as they were given, before their sorting."""
    from pytensor.graph.traversal import graph_inputs

    def pattern(values: np.ndarray) -> np.ndarray:
        """The same for columns that differ only in their unit, or in the names of their levels."""
        is_measured = values.dtype.kind == "f"
        return pd.factorize(values, sort=is_measured)[0]

    held = (
        x.get_value() if hasattr(x, "get_value") else getattr(x, "data", ())
        for x in graph_inputs([vector])
    )
    tables = [np.reshape(x, (len(data), -1)) for x in held if np.shape(x)[:1] == (len(data),)]
    order = np.arange(len(data)) if data.sources is None else np.argsort(data.sources)
    columns = [column.to_numpy() for _, column in data.covariates.items()]
    is_astray = not columns and bool((np.diff(order) < 0).any())
    for given in (x for table in tables for x in table.T):
        if not any(np.array_equal(pattern(given), pattern(x)) for x in columns):
            is_astray |= any(
                np.array_equal(pattern(given), pattern(x[order]))
                or (x.dtype.kind == "f" and np.array_equal(np.sort(given), np.sort(x)))
                for x in columns
            )
    if is_astray:
        warn(
            f"{name} seems to follow the rows as you gave them, but LifeData has sorted them by "
            "time. Give the data their covariates, and build it from data.covariates."
        )


def vector_of(name: str, length: int, data: Records, labels: Sequence[Hashable] | None) -> Vector:
    """By test if the labels are the tests', in any order, or if the length is their number."""
    tests, sizes = list(data.tests), [len(test) for test in data.tests.values()]
    if labels is not None and len(labels) != length:
        raise ModelError(f"{name} has {length} entries, but dims has {len(labels)}.")
    if labels is not None and all(test in labels for test in tests):
        return Vector(length, np.repeat([list(labels).index(x) for x in tests], sizes), True)
    if length == len(data) and (labels is None or len(tests) < length or data.is_one_test):
        return Vector(length, np.arange(length), False)
    if labels is None and length == len(tests):
        return Vector(length, np.repeat(np.arange(length), sizes), True)
    if labels is not None and not data.is_one_test:
        lacking = listing([repr(test) for test in tests if test not in labels][:5])
        raise ModelError(f"dims has no label {lacking}; make its labels list(data.tests).")
    raise ModelError(
        f"{name} has {length} entries, but the data have {counted(len(tests), 'test')} and "
        f"{counted(len(data), 'row')}. Give one for each of data.tests, or for each row of "
        "data.covariates."
    )


@dataclass(frozen=True)
class VectorConditions(Conditions):
    """Conditions in which some parameters, of shape (replicates, entries), differ by row."""

    vectors: Mapping[str, Vector] = field(default_factory=dict)

    @property
    def keys(self) -> list[np.ndarray]:
        return [*super().keys, *(x.entries for x in self.vectors.values())]

    def values_at(self, values: Mapping[str, Array], rows: Array, path: str = "") -> dict:
        return {
            name: x.reshape(len(x), -1)[:, self.vectors[path + name].entries[rows]]
            if path + name in self.vectors
            else x
            for name, x in values.items()
        }

    def bind(self, bound: Law, rows: Array, noise: Noise | None = None) -> Law:
        return super().bind(bound.bind(self.values_at(bound.given(), rows)), rows, noise)
