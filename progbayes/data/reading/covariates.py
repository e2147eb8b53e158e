"""The columns that play no role: covariates, and the labels of tests."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from progbayes.core.errors import DataError, warn
from progbayes.data.columns import MOST_UNITS
from progbayes.data.reading import units
from progbayes.data.reading.dates import holds_dates
from progbayes.data.reading.footer import TOTAL
from progbayes.data.reading.headers import is_among, quoted, role_by_name, usual_role
from progbayes.data.reading.levels import are_labels
from progbayes.data.reading.numbers import MISSING, Numbers, holds, parse, plain_numbers
from progbayes.data.reading.summaries import AVERAGE
from progbayes.data.reading.table import Cells, Table, matches
from progbayes.data.reading.wording import (
    hinted_meaning,
    is_bookkeeping,
    is_condition,
    phrased_role,
    speaks_of_survivors,
)

# Acting on these unasked would be a guess, and ignoring them in silence could mislead.
_UNUSED = {
    "test, test id, test no, test number, run, experiment": "the label of a test (test=)",
    "entry, entry time, start, start time, truncation, tl": "an entry time",
    "cause, mode, failure mode, failure cause": "a cause of failure",
    "n, number, units, weight, weights": "a count of units (count=)",
}
_UNUSED_ROLES = {
    "status": "a status (status=)",
    "count": "a count of units (count=)",
    "removed": "the units removed (removed=)",
    "failed": "the units that failed (failed=)",
    "lower": "the start of an interval (lower=)",
    "upper": "the end of an interval (upper=)",
    "working": "the times of units still working",
}


def frame(columns: list[Cells], numbers: Numbers, is_typed: bool) -> pd.DataFrame:
    """The covariates, each under its header."""
    return pd.DataFrame({c.header: _covariate(c, numbers, is_typed) for c in columns}, copy=False)


def _covariate(cells: Cells, numbers: Numbers, is_typed: bool, is_label: bool = False) -> pd.Series:
    """A column as numbers if all its cells are, and else as text.

    In a DataFrame that ``is_typed``, text that reads as plain numbers was made text on purpose.
    """
    series = cells.series
    if (
        series is not None
        and series.dtype != object
        and not isinstance(series.dtype, pd.StringDtype)
    ):
        return series
    is_text = series is not None and pd.api.types.infer_dtype(series) == "string"
    if is_typed and is_text and plain_numbers(cells) is not None:
        return series
    values = _all_numbers(cells, numbers)
    if values is None or are_labels(cells, values, None if is_label else numbers.table.name):
        if series is not None:
            return series
        text = pc.if_else(cells.empty, None, cells.text) if cells.empty.any() else cells.text
        return text.to_pandas()
    is_whole = (values == np.floor(values)).all() and (np.abs(values) < MOST_UNITS).all()
    return pd.Series(values.astype(np.int64) if is_whole else values, copy=False)


def _all_numbers(cells: Cells, numbers: Numbers) -> np.ndarray | None:
    """A column's numbers, if every cell is one or is missing."""
    first = cells.take(slice(20))
    if not (parse(first, ".")[1] | parse(first, ",")[1] | first.matches(MISSING)).all():
        return None
    try:
        mark = numbers.mark(cells)
    except DataError as doubt:
        warn(f"{doubt} Until then the column is kept as text.")
        return None
    values, good = parse(cells, mark)
    return values if good.all() or (good.any() and (good | cells.matches(MISSING)).all()) else None


def labels(cells: Cells, numbers: Numbers) -> np.ndarray:
    """The labels of tests: numbers, unless that would make two labels one, as 1.1 and 1.10."""
    if cells.empty.any():
        raise numbers.table.refuse(int(np.argmax(cells.empty)), cells, "the label of a test")
    if cells.series is not None:
        given = cells.series.to_numpy()
        if pd.api.types.infer_dtype(given) not in ("mixed", "mixed-integer"):
            return given
    coded = cells.text.dictionary_encode()
    distinct = Cells(coded.dictionary, cells.header)
    numbers = replace(numbers, decimal=numbers.decimal or ".")
    names = _covariate(distinct, numbers, is_typed=False, is_label=True)
    if names.isna().any() or distinct.matches(r".*,.*").any():
        names = distinct.text.to_pandas()
    return names.to_numpy()[coded.indices.to_numpy()]


def warn_of_unused(
    table: Table, covariates: pd.DataFrame, has_outcomes: bool, settled: Collection[str] = ()
) -> None:
    """Say so if a covariate looks as if it changes what the rows mean, unless that is settled."""
    suspects = [] if has_outcomes else _may_mark_survivors(table, covariates)
    for header, values in covariates.items():
        cells = table[header]
        if header in table.spared or header in settled:
            continue
        if (meaning := _meaning(table.with_unit(header), values)) and not holds_dates(cells):
            warn(
                f"in {table.name}, {quoted(header)} looks like {meaning}, but it is only kept as a "
                f"covariate: the fit ignores it. Confirm that with covariates={quoted(header)}."
            )
        elif speaks_of_survivors(header) and _is_mostly_numbers(cells, values):
            warn(
                f"in {table.name}, {quoted(header)} looks like the units still working, but not "
                "every cell is a number, and it was not counted. To count those left at the end, "
                "give n=, the units that started; to ignore it, give "
                f"covariates={quoted(header)}."
            )
        elif header in suspects:
            warn(
                f"every row of {table.name} was read as a failure, and {quoted(header)} as a "
                "covariate. If it tells which units had not failed, name it with status= or "
                "removed=."
            )
        elif re.fullmatch(r"column \d+", header) and not table.headers[0].startswith("column "):
            warn(f"in {table.name}, {header} has values but no header; it is kept as a covariate.")
        if values.dtype.kind == "O" and cells.series is None:
            _warn_of_totals(table, cells)


def _meaning(header: str, values: pd.Series) -> str | None:
    """What a column's header suggests that it is, besides a covariate."""
    unit = units.stated(header)
    if is_among(header, "state"):
        return None
    if units.is_physical(unit) and "%" not in unit:
        is_outcome = role_by_name(header) in ("status", "failed", "removed")
        return hinted_meaning(header) if is_outcome else None
    meaning = next((text for words, text in _UNUSED.items() if is_among(header, words)), None)
    role = usual_role(header) or (None if is_among(header, "r, c, delta") else role_by_name(header))
    if meaning := meaning or _UNUSED_ROLES.get(role or ""):
        return meaning
    if units.words_of(header) in (["no"], ["nr"], ["num"]) and (
        values.dtype.kind not in "if" or (values.is_unique and np.ptp(values) < 2 * len(values))
    ):
        return None  # serial numbers
    if values.dtype.kind in "if" and (role := phrased_role(header)):
        return _UNUSED_ROLES[role]
    return hinted_meaning(header)


def _is_mostly_numbers(cells: Cells, values: pd.Series) -> bool:
    """Whether a column of text starts as numbers do, in most of its first cells."""
    return values.dtype.kind == "O" and cells.take(slice(200)).matches(r"\d+\b.*").mean() >= 0.5


def _may_mark_survivors(table: Table, covariates: pd.DataFrame) -> list[str]:
    """The columns that could be a status or removals. Remarks yield to a column of numbers."""
    sure: list[str] = []
    remarks: list[str] = []
    for header, values in covariates.items():
        if units.is_physical(units.stated(table.with_unit(header))):
            continue
        if values.dtype.kind in "if":
            is_sparse = values.isna().sum() > 1 and not ((values % 1).any() or is_condition(header))
            if values.min() == 0 or is_sparse or values.nunique() <= 2:
                sure.append(header)
            continue
        words = values.head(10_000).astype(str)
        if words.str.contains("(?i)cens|susp|surviv|running|^fail(?:ed)?$").any():
            sure.append(header)
        elif words.nunique() <= 2:
            (remarks if is_bookkeeping(header) else sure).append(header)
    return sure or remarks


def _warn_of_totals(table: Table, cells: Cells) -> None:
    """Say so if a row among the data is labelled as a total or an average."""
    stems = ("otal", "OTAL", "Sum", "SUM", "ean", "EAN", "verage", "Avg", "edian", "MT")
    if not any(holds(cells.text, stem) for stem in stems):
        return
    distinct = cells.text.unique()
    is_total, is_average = matches(distinct, TOTAL), matches(distinct, AVERAGE)
    if (is_average | is_total | matches(distinct, r"|.*\d.*")).all():  # among numbered units
        is_total = is_total | is_average
    if is_total.any():
        row = cells.text.index(distinct[int(np.argmax(is_total))]).as_py()
        warn(
            f"{table.origin.place(row)}: {quoted(cells.header)} is {quoted(cells[row])}, but the "
            "row was read as data. If it is a summary, move it to the foot of the table."
        )
