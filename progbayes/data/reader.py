"""Life data from a CSV file or a DataFrame."""

from __future__ import annotations

import re
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.arguments import as_number
from progbayes.core.errors import DataError, listing, warn
from progbayes.data import columns
from progbayes.data.columns import Origin
from progbayes.data.headers import assign_roles, quoted, warn_of_unused
from progbayes.data.lifedata import LifeData
from progbayes.data.status import code, is_failure
from progbayes.data.table import read_table, require_distinct_headers


def read(
    path_or_frame: str | PathLike[str] | pd.DataFrame,
    *,
    time: str | None = None,
    removed: str | None = None,
    failed: str | None = None,
    status: str | None = None,
    count: str | None = None,
    test: str | None = None,
    failure_code: object = None,
    n: int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
) -> LifeData:
    """Read life data from a CSV file with a header line, or from a DataFrame.

    A progressive test has the columns ``time`` and ``removed``, and ``failed`` if a row may hold
    other than one failure. Ordinary data have ``time`` and ``status``, and ``count`` if a row may
    stand for several units. Other columns become covariates.

    Args:
        path_or_frame: The file or table.
        time: The name of the column of times, if it is not a usual one.
        removed: Likewise, of the units withdrawn.
        failed: Likewise, of the units that failed.
        status: Likewise, of the column that says whether a row is a failure.
        count: Likewise, of the number of units in a row.
        test: The column that labels the tests, if there are several.
        failure_code: The status that means failed, where that is not plain.
        n: The units on test. The last removal may then be left empty.
        sep: The separator. By default, the comma, semicolon, tab or bar that the header uses.
        decimal: The decimal mark: "." by default, or ",".
    """
    if isinstance(path_or_frame, pd.DataFrame):
        table, origin = path_or_frame.rename(columns=str), Origin()
    elif isinstance(path_or_frame, str | PathLike):
        table, origin = read_table(path_or_frame, sep)
    else:
        raise DataError(f"read takes a path or a DataFrame, not {type(path_or_frame).__name__}.")
    if decimal not in (None, ".", ","):
        raise DataError(f'decimal is {decimal!r}; it must be "." or ",".')
    file = origin.file or "the table"
    require_distinct_headers(table, file)
    named = {"time": time, "removed": removed, "failed": failed, "status": status, "count": count}
    roles = assign_roles(list(table.columns), named | {"test": test}, file)
    _settle_layout(roles, table, failure_code, file)
    origin = origin._replace(headers=roles | {"times": roles["time"]})

    if decimal is None and origin.file and table.attrs.get("sep", ",") != ",":
        for header in roles.values():
            _refuse_possible_thousands(table[header], origin)
    mark = decimal or "."

    def column(role: str) -> Any:
        return _numbers(table[roles[role]], origin, mark) if role in roles else None

    others = [header for header in table.columns if header not in roles.values()]
    covariates = {header: _covariate(table[header], mark) for header in others}
    times = columns.times("times", column("time"), origin)
    if "status" in roles:
        died = is_failure(table[roles["status"]], failure_code, origin)
        units = columns.counts("count", column("count"), origin, len(times), default=1)
        failures, removals = units * died, units * ~died
    else:
        failures, removals = column("count" if "count" in roles else "failed"), column("removed")
        if n is not None:
            removals = _close_test(times, failures, removals, n, origin)
        removals = np.zeros(len(times)) if removals is None else removals
    labels = _covariate(table[roles["test"]], mark) if test else None
    data = LifeData._from_origin(origin, times, removals, failures, covariates, labels)
    if n is not None and data.n != n:
        raise DataError(f"n is {n}, but the rows of {file} hold {data.n} units. Correct either.")
    warn_of_unused(others, file)
    if not roles.keys() & {"status", "removed"} and n is None:
        _warn_if_censored(covariates, file)
    return data


def _settle_layout(
    roles: dict[str, str], table: pd.DataFrame, failure_code: object, file: str
) -> None:
    """Check that the roles make one layout. A lone "failed" column of flags is a status."""
    if "failed" in roles and not roles.keys() & {"removed", "status"}:
        codes = {code(cell) for cell in table[roles["failed"]].unique()}
        if failure_code is not None or "0" in codes or not all(map(str.isdigit, codes)):
            roles["status"] = roles.pop("failed")
    ordinary, progressive = ({*pair} & {*roles} for pair in _LAYOUTS)
    if ordinary and progressive:
        found = listing(quoted(roles[role]) for role in sorted(ordinary | progressive))
        raise DataError(
            f"{file} has {found}, which belong to different layouts. Keep either a status (with "
            "a count), or the numbers removed (and failed), and rename the others."
        )
    if failure_code is not None and "status" not in roles:
        raise DataError(f"failure_code needs a status column in {file}; name it with status=.")


_LAYOUTS = (("status", "count"), ("removed", "failed"))
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?inf|nan", re.IGNORECASE | re.ASCII)
_SWAP_MARKS = str.maketrans(",.", ".,")


def _parse(cell: Any, decimal: str) -> float | None:
    """A cell's number: NaN if it is empty, and None if it holds something else."""
    if not isinstance(cell, str):
        return np.nan if pd.isna(cell) else as_number(cell)
    text = cell.strip() if decimal == "." else cell.strip().translate(_SWAP_MARKS)
    return float(text or "nan") if not text or _NUMBER.fullmatch(text) else None


def _numbers(cells: pd.Series, origin: Origin, decimal: str) -> np.ndarray:
    if cells.dtype.kind in "iufb":
        return cells.to_numpy(dtype=float, na_value=np.nan)
    values = [_parse(cell, decimal) for cell in cells]
    if None in values:
        row = values.index(None)
        cell, other = cells.iloc[row], "," if decimal == "." else "."
        hint = (
            f' (if "{other}" is the decimal mark, give decimal="{other}"; if it marks thousands, '
            "remove it)"
        )
        need = "a number" + (hint if _parse(cell, other) is not None else "")
        raise origin.refuse(row, str(cells.name), cell, need)
    return np.array(values, dtype=float)


def _refuse_possible_thousands(cells: pd.Series, origin: Origin) -> None:
    """Where commas do not separate cells, 1.234 may be a thousand and more."""
    pointed = [(row, cell) for row, cell in enumerate(cells) if "." in cell]
    if pointed and all(re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", cell) for _, cell in pointed):
        row, cell = pointed[0]
        raise DataError(
            f'{origin.place(row)}: in "{cell}" the point could mark decimals or thousands. If it '
            'is the decimal mark, give decimal="."; if it marks thousands, remove it.'
        )


def _covariate(cells: pd.Series, decimal: str) -> pd.Series:
    """A column as numbers if all its cells are, and else as it is."""
    if cells.dtype != object:
        return cells
    values = [_parse(cell, decimal) for cell in cells]
    if None in values:
        return cells.where(cells != "").infer_objects()
    numbers = pd.Series(values, dtype=float)
    whole = ((numbers % 1 == 0) & (numbers.abs() < columns.MOST_UNITS)).all()
    return numbers.astype(np.int64) if whole else numbers


def _close_test(times: np.ndarray, failed: Any, removed: Any, n: int, origin: Origin) -> np.ndarray:
    """Fill in the last removal, which papers often leave out, from the units on test."""
    if as_number(n) is None or not float(n).is_integer():
        raise DataError(f"n is {n!r}; it must be the whole number of units on test.")
    if removed is not None and not np.isnan(removed).any():
        return removed
    last = np.argsort(times, kind="stable")[-1:]
    if removed is None:
        removed = np.zeros(len(times))
    else:
        removed, last = removed.copy(), np.flatnonzero(np.isnan(removed) & (times == times.max()))
    removed[last[-1:]] = 0
    units = columns.counts("failed", failed, origin, len(times), default=1).sum()
    units += columns.counts("removed", removed, origin, len(times), default=0).sum()
    removed[last[-1:]] = max(n - units, 0)
    return removed


def _warn_if_censored(covariates: dict[str, pd.Series], file: str) -> None:
    """Without a status or removals every row is a failure; say so if a column may say otherwise."""
    for header, cells in covariates.items():
        if cells.nunique() <= 2 or (cells.dtype.kind in "if" and cells.min() == 0):
            warn(
                f"every row of {file} was read as a failure, and {quoted(header)} as a covariate. "
                "If it tells which units had not failed, name it with status= or removed=."
            )
