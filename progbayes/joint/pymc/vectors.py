"""Parameters that are vectors, with an entry for each test or for each row of the data."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from progbayes.core.errors import ModelError, counted, listing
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
