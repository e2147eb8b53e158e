"""Life data from a text file, a workbook or a DataFrame."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import IO, Any

import numpy as np
import pandas as pd

from progbayes.core.errors import DataError
from progbayes.data.lifedata import LifeData
from progbayes.data.reading.roles.units import named_unit, of_time
from progbayes.records.records import records_of


def read(
    path_or_frame: str | PathLike[str] | IO[Any] | pd.DataFrame,
    *,
    time: str | None = None,
    removed: str | None = None,
    failed: str | None = None,
    status: str | None = None,
    count: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    test: str | None = None,
    covariates: str | Iterable[str] | None = None,
    failure_code: object = None,
    n: int | Mapping[Any, int] | None = None,
    sheet: str | int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    start: str | None = None,
    dayfirst: bool | None = None,
    as_of: object = None,
    encoding: str | None = None,
    entry: str | None = None,
    cause: str | None = None,
    unit: str | None = None,
) -> LifeData:
    """Read life data from delimited text, a workbook (xlsx, xls or ods) or a DataFrame.

    A progressive test has the columns ``time`` and ``removed``, and ``failed`` if a row may hold
    other than one failure. Ordinary data have ``time`` and ``status``, and ``count`` if a row may
    stand for several units. Inspection data have ``lower`` and ``upper`` in place of ``time``, or
    ``upper`` alone. Other columns become covariates.

    The usual names of columns, the separator, the decimal mark, titles and totals are recognised.
    Where a file could mean two things, a ``DataError`` names the option that settles it.

    Args:
        path_or_frame: A path, an open file, "-" for standard input, or a DataFrame.
        time: The name of the column of times, if it is not a usual one. Naming it confirms that
            they are exact, and not inspections. Without a header, the columns are called
            "column 1", "column 2" and so on.
        removed: Likewise, of the units withdrawn. Naming it confirms that an empty cell is 0.
        failed: Likewise, of the units that failed. Naming it confirms the same.
        status: Likewise, of the column that says whether a row is a failure.
        count: Likewise, of the number of units in a row.
        lower: Likewise, of the last time at which a unit was seen working.
        upper: Likewise, of the time by which it had failed. Units removed leave at this time.
            Without ``lower``, each interval starts at the inspection before it, or at 0, within
            its test and its set of covariates.
        test: The column that labels the tests, if there are several.
        covariates: Columns that play none of these roles, whatever their names suggest: a
            ``Frequency`` that is not a count, say. Other columns still become covariates.
        failure_code: The status that means failed, or a list of them, where that is not plain.
        n: The units on test, or a dict of them by test. The last removal may then be left out; if
            it is written as 0, the units that the rows lack go there with a warning.
        sheet: The name of a workbook's sheet, or its number from 0. "1" is a number, unless a
            sheet has that name.
        sep: The separator of a text file. A space stands for any run of spaces.
        decimal: The decimal mark, "." or ",". The other one may mark thousands.
        start: The column of the date or clock reading at which each unit started. It is
            subtracted from the times; between dates, they are then in days.
        dayfirst: Whether 01/02/2024 is in February, where no other date shows it.
        as_of: The date up to which the units with no end date have run.
        encoding: A text file's encoding, if it is not UTF-8, UTF-16, UTF-32 or Windows-1252.
        entry: The column of the ages, or with ``start`` the dates, at which the units came under
            observation (left truncation). It is used only if it is named.
        cause: The column of the causes of failure. It too is used only if it is named. An empty
            cell or "unknown" is any cause, and "seal|wear" is one of those. With no other column of
            outcomes, words such as Censored and Suspended in it mark the units that had not failed.
        unit: The unit of the times, such as "hours", if the file does not state it. Tables, figures
            and plans then name it. The times are not converted.

    Returns:
        ``LifeData``.

    Example:
        >>> import progbayes as pb
        >>> import pandas as pd
        >>> table = pd.DataFrame({"Hours": [450, 460, 1150], "Status": ["F", "S", "F"]})
        >>> data = pb.read(table)  # or pb.read("test.xlsx")
        >>> data.n, data.m
        (3, 2)
    """
    from progbayes.data.reading.assemble import clock, layouts
    from progbayes.data.reading.files import delimited, source, workbook
    from progbayes.data.reading.grid import locate
    from progbayes.data.reading.roles import naming

    roles = {"time": time, "removed": removed, "failed": failed, "status": status, "count": count}
    roles |= {"lower": lower, "upper": upper, "test": test, "start": start, "entry": entry}
    roles["cause"] = cause
    named = {role: str(name) for role, name in roles.items() if name is not None}
    _check_options(sheet, sep, decimal, dayfirst)
    if isinstance(path_or_frame, pd.DataFrame):
        _refuse_option("sheet", sheet, "a DataFrame")
        table = locate.from_frame(path_or_frame, named)
    else:
        raw, file = source.load(path_or_frame)
        if isinstance(raw, bytes) and workbook.is_workbook(raw):
            grid = workbook.read_sheet(raw, file, named, sheet)
        else:
            _refuse_option("sheet", sheet, f"{file}, which is text,")
            raw = source.as_utf8(raw, file, encoding)
            grid = delimited.read_text(raw, file, named, sep, decimal)
        del raw
        table = locate.locate(grid, named)
    if covariates is not None:
        is_several = isinstance(covariates, Iterable) and not isinstance(covariates, str)
        table = naming.spare(table, covariates if is_several else [covariates])
    calendar = clock.Calendar(dayfirst, as_of)
    data = layouts.interpret(table, named, failure_code, n, decimal, calendar)
    return data if unit is None else _in_unit(data, named_unit(unit))


def _in_unit(data: LifeData, unit: str) -> LifeData:
    if (own := records_of(data).origin.unit) not in ("", unit, of_time(unit)):
        raise DataError(
            f"unit is {unit!r}, but the source has its times in {own}, and they are not converted. "
            "Leave the unit out, or correct the column's header."
        )
    return data.with_unit(unit)


def _check_options(sheet: object, sep: object, decimal: object, dayfirst: object) -> None:
    if decimal not in (None, ".", ","):
        raise DataError(f'decimal is {decimal!r}; it must be "." or ",".')
    if sep is not None and (not isinstance(sep, str) or not sep or set(sep) & set('"\r\n\0')):
        raise DataError(f'sep is {sep!r}; it must be what stands between cells, such as ";".')
    if isinstance(sheet, bool) or not isinstance(sheet, str | int | np.integer | None):
        raise DataError(f"sheet is {sheet!r}; it must be one sheet's name, or its number from 0.")
    if dayfirst not in (None, True, False):
        raise DataError(f"dayfirst is {dayfirst!r}; it must be True or False.")


def _refuse_option(name: str, value: object, source: str) -> None:
    if value is not None:
        raise DataError(f"{name} is {value!r}, but {source} has none. Leave it out.")
