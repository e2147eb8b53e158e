"""Several tests as one set of data."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from progbayes.core.errors import DataError, listing
from progbayes.data.lifedata import LifeData, require_data
from progbayes.records.columns import MOST_UNITS, Places


def concat(tests: Mapping[Any, LifeData]) -> LifeData:
    """Join several tests as one set of data.

    The tests must have the same covariates. Those whose files state different units of time are
    refused.

    Args:
        tests: The data of each test, by its label. The labels are all text or all numbers.

    Returns:
        ``LifeData``, whose ``tests`` gives them back, sorted by label.

    Example:
        >>> concat({"old": LifeData([1, 2], [0, 3]), "new": LifeData([4], [2])}).n
        8
    """
    if not isinstance(tests, Mapping) or not tests:
        raise DataError(
            'concat takes a dict of tests by label, as in concat({"a": one, "b": two}).'
        )
    labels = label_array(list(tests))
    parts = [require_data(data) for data in tests.values()]
    for label, data in tests.items():
        if not data._is_one_test:
            raise DataError(
                f"{label!r} holds {len(data.tests)} tests already. Give each a label of its own, "
                "as in concat({**one.tests, **two.tests})."
            )
    if sum(data.n for data in parts) >= MOST_UNITS:
        raise DataError("together the tests hold too many units to count exactly; join fewer.")
    sizes = [len(data.times) for data in parts]
    sources = [(data._origin, data._rows) for data in parts]
    origin = _Joined(list(tests), sources, np.cumsum([0, *sizes]), _common_unit(tests))
    times, upper, failed, removed = (
        np.concatenate([getattr(data, name) for data in parts])
        for name in ("times", "upper", "failed", "removed")
    )
    table = _covariates({label: data.covariates for label, data in tests.items()})
    groups = np.repeat([1 if x._group_sizes is None else x._group_sizes[0] for x in parts], sizes)
    labels = np.repeat(labels, sizes)
    return LifeData._of(origin, times, upper, failed, removed, table, labels, group_sizes=groups)


class _Joined(NamedTuple):
    """Where the rows of joined tests came from."""

    labels: list[Any]
    parts: list[tuple[Places, np.ndarray]]
    starts: np.ndarray
    unit: str

    def place(self, row: int) -> str:
        part = int(np.searchsorted(self.starts, row, side="right")) - 1
        origin, rows = self.parts[part]
        return f'test "{self.labels[part]}", {origin.place(int(rows[row - self.starts[part]]))}'


def _common_unit(tests: Mapping[Any, LifeData]) -> str:
    """The one unit of time that the tests state, or "" if none does."""
    stated = {data._unit: label for label, data in tests.items()}
    stated.pop("", None)
    if len(stated) > 1:
        (unit, label), (other_unit, other), *_ = stated.items()
        raise DataError(
            f"the times of the test {label!r} are in {unit}, but those of {other!r} are in "
            f"{other_unit}. Convert them to one unit: rescale the times in data.to_frame(), and "
            "pass that to pb.read."
        )
    return next(iter(stated), "")


def label_array(labels: list[Any]) -> np.ndarray:
    """Tests' labels, which must be of one kind."""
    if all(isinstance(label, str) for label in labels):
        return np.array(labels, dtype=object)
    if all(isinstance(label, Real) and label == label for label in labels):
        return np.array(labels)
    raise DataError(
        f"the labels are {listing(map(repr, labels[:6]))}; they must be all text or all numbers."
    )


def _covariates(tables: dict[Any, pd.DataFrame]) -> pd.DataFrame:
    """One table of all tests' covariates, in the first test's order."""
    first, first_table = next(iter(tables.items()))
    for label, table in tables.items():
        if odd := sorted(set(table.columns) ^ set(first_table.columns)):
            has, lacks = (label, first) if odd[0] in table else (first, label)
            raise DataError(
                f'the test {has!r} has the covariate "{odd[0]}", and {lacks!r} has not. Give every '
                "test the same covariates."
            )
    for name in first_table:
        given = {label: table[name] for label, table in tables.items() if table[name].notna().any()}
        numeric = [k for k, column in given.items() if pd.api.types.is_numeric_dtype(column)]
        texts = [label for label in given if label not in numeric]
        for label in texts if numeric else ():
            if pd.to_numeric(given[label].dropna().astype(str), errors="coerce").isna().any():
                raise DataError(
                    f'the covariate "{name}" holds numbers in the test {numeric[0]!r}, but not in '
                    f"{label!r}. Make them alike."
                )
        for label in numeric if texts else ():  # the lots 1.1 in one file and 1.10 in another
            tables[label][name] = given[label].map(lambda x: f"{x:.15g}", na_action="ignore")
    return pd.concat(tables.values(), ignore_index=True)
