"""Several tests as one set of data."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from progbayes.core.errors import DataError, listing
from progbayes.core.formulas.profiles import has_profile
from progbayes.data.lifedata import LifeData, life_data
from progbayes.records.causes import recoded, require_few
from progbayes.records.columns import MOST_UNITS
from progbayes.records.records import Records, records_of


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
    parts = {label: records_of(data) for label, data in tests.items()}
    for label, part in parts.items():
        if not part.is_one_test:
            raise DataError(
                f"{label!r} holds {len(part.tests)} tests already. Give each a label of its own, "
                "as in concat({**one.tests, **two.tests})."
            )
    if sum(part.n for part in parts.values()) >= MOST_UNITS:
        raise DataError("together the tests hold too many units to count exactly; join fewer.")
    sizes = list(map(len, parts.values()))
    origin = _Joined(
        list(parts), list(parts.values()), np.cumsum([0, *sizes]), require_one_unit(parts)
    )
    joined: dict[str, Any] = {
        name: np.concatenate([np.broadcast_to(getattr(x, name), len(x)) for x in parts.values()])
        for name in ("times", "upper", "failed", "removed", "group_size", "entry")
    }
    if causes := tuple(sorted({label for part in parts.values() for label in part.causes})):
        require_few(causes, "cause")
        each = (recoded(x.cause, x.causes, causes) + 0 * x.failed for x in parts.values())
        joined |= {"cause": np.concatenate(list(each)), "causes": causes}
    if any(x.running is not None for x in parts.values()):
        marks = [np.zeros(len(x), bool) if x.running is None else x.running for x in parts.values()]
        joined["running"] = np.concatenate(marks)
    table = _covariates({label: part.covariates for label, part in parts.items()})
    return life_data(Records(**joined, labels=np.repeat(labels, sizes), table=table, origin=origin))


class _Joined(NamedTuple):
    """Where the rows of joined tests came from."""

    labels: list[Any]
    parts: list[Records]
    starts: np.ndarray
    unit: str

    def place(self, row: int) -> str:
        part = int(np.searchsorted(self.starts, row, side="right")) - 1
        return f'test "{self.labels[part]}", {self.parts[part].place(row - self.starts[part])}'


def require_one_unit(tests: Mapping[Any, Records]) -> str:
    """The one unit of time that the tests state, or "" if none does."""
    stated = {x.origin.unit: label for label, x in tests.items()}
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
        texts = [k for k, column in given.items() if k not in numeric and not has_profile(column)]
        for label in texts if numeric else ():
            if pd.to_numeric(given[label].dropna().astype(str), errors="coerce").isna().any():
                raise DataError(
                    f'the covariate "{name}" holds numbers in the test {numeric[0]!r}, but not in '
                    f"{label!r}. Make them alike."
                )
        for label in numeric if texts else ():  # the lots 1.1 in one file and 1.10 in another
            tables[label][name] = given[label].map(lambda x: f"{x:.15g}", na_action="ignore")
    return pd.concat(tables.values(), ignore_index=True)
