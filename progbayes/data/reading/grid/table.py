"""Columns of cells, with the line that each row came from."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from progbayes.core.errors import DataError
from progbayes.data.reading.roles.headers import quoted
from progbayes.records.columns import Origin

_NUMBERS = (int, float, np.integer, np.floating)


@dataclass(frozen=True, eq=False)
class Cells:
    """One column: text from a file, or a DataFrame's own Series."""

    values: Any
    header: str = ""
    stored: np.ndarray | None = None
    """Which cells a workbook or frame held as numbers. Their decimal mark is not in doubt."""

    @classmethod
    def of(cls, values: Sequence[Any], header: str = "") -> Cells:
        """A column of Python values."""
        stored = np.fromiter((isinstance(value, _NUMBERS) for value in values), bool, len(values))
        return cls(pa.array([spell(value) for value in values], pa.string()), header, stored)

    @classmethod
    def stacked(cls, parts: Sequence[Cells], header: str) -> Cells:
        """Columns of text, one beneath another."""
        stored = [cells.stored for cells in parts if cells.stored is not None]
        text = pa.concat_arrays([cells.text for cells in parts])
        return cls(text, header, np.concatenate(stored) if stored else None)

    @property
    def series(self) -> pd.Series | None:
        """The column as the user's DataFrame held it, if it came from one."""
        return self.values if isinstance(self.values, pd.Series) else None

    @property
    def is_numeric(self) -> bool:
        """Whether a DataFrame held the whole column as numbers."""
        return self.series is not None and self.series.dtype.kind in "iuf"

    @cached_property
    def spelt(self) -> Cells:
        """The same column, as text."""
        if self.series is None:
            return self
        if pd.api.types.infer_dtype(self.series) != "string":
            return Cells.of(self.values.tolist(), self.header)
        codes, words = pd.factorize(self.series, use_na_sentinel=False)
        text = Cells.of(words.tolist()).values.take(codes)
        return Cells(text, self.header, self.series.isna().to_numpy())

    @property
    def text(self) -> pa.Array:
        """The cells as trimmed text."""
        return self.values if self.series is None else self.spelt.values

    @cached_property
    def empty(self) -> np.ndarray:
        """Which cells hold nothing."""
        if self.series is not None and self.series.dtype.kind in "iufbmM":
            return self.series.isna().to_numpy()
        return pc.binary_length(self.text).to_numpy() == 0

    def matches(self, pattern: str) -> np.ndarray:
        """Which cells match a regular expression in full, in any case."""
        return matches(self.text, pattern)

    def take(self, rows: np.ndarray | slice) -> Cells:
        """Some of the rows."""
        if self.series is not None:
            return Cells(self.series.iloc[rows].reset_index(drop=True), self.header)
        text = self.values[rows] if isinstance(rows, slice) else self.values.take(rows)
        return Cells(text, self.header, None if self.stored is None else self.stored[rows])

    def __getitem__(self, row: int) -> str:
        return self.values[row].as_py() if self.series is None else spell(self.series.iloc[row])

    def __len__(self) -> int:
        return len(self.values)


@dataclass(frozen=True, eq=False)
class Sheet:
    """Columns of one length. Until the header has been found, they have no names."""

    columns: list[Cells]
    lines: np.ndarray
    file: str | None = None
    word: str = "line"
    sep: str | None = None
    widths: np.ndarray | None = None
    """For text, the number of cells on each line."""
    indented: bool = False
    """Whether spaces separate the cells, and also start some lines."""
    titles: tuple[str, ...] = ()
    merged: tuple[tuple[int, int, int], ...] = ()
    """A sheet's merged cells: the column from 0, and the first and last row."""
    units: tuple[tuple[str, str], ...] = ()
    """Each header with its cell in a row of units."""
    spared: tuple[str, ...] = ()
    """The columns that the user named as covariates."""

    def with_unit(self, header: str) -> str:
        """A header, with the unit that stands beneath it."""
        unit = dict(self.units).get(header, "").strip("()[]-–— ")
        return f"{header} ({unit})" if unit else header

    @property
    def name(self) -> str:
        """What a message calls the table."""
        return self.file or "the table"

    @property
    def headers(self) -> list[str]:
        """The names of the columns."""
        return [cells.header for cells in self.columns]

    @property
    def origin(self) -> Origin:
        """Where the rows came from."""
        return Origin(self.file, self.lines, word=self.word)

    def line(self, row: int) -> str:
        """The place of a row that is not data."""
        return f"{self.name}, {self.word} {self.lines[row]}"

    def cell(self, row: int, cells: Cells) -> str:
        """A cell's place and content, as a message starts."""
        return f"{self.origin.place(row)}: {quoted(cells.header)} is {quoted(cells[row])}"

    def refuse(self, row: int, cells: Cells, need: str) -> DataError:
        """The error for one bad cell."""
        return self.origin.refuse(row, cells.header, cells[row], need)

    def require(self, is_good: np.ndarray, cells: Cells, need: str) -> None:
        """Refuse the first cell that is not good."""
        if not is_good.all():
            raise self.refuse(int(np.argmin(is_good)), cells, need)

    def row(self, row: int) -> list[str]:
        """One row's cells."""
        return [cells[row] for cells in self.columns]

    def top(self, rows: int) -> list[list[str]]:
        """The cells of the first rows."""
        parts = (cells.take(slice(rows)).text.to_pylist() for cells in self.columns)
        return [list(row) for row in zip(*parts, strict=True)]

    def take(self, rows: np.ndarray | slice) -> Sheet:
        """Some of the rows."""
        return replace(
            self,
            columns=[cells.take(rows) for cells in self.columns],
            lines=self.lines[rows],
            widths=None if self.widths is None else self.widths[rows],
        )

    def without_empty_rows(self) -> Sheet:
        """The rows that hold anything."""
        empty = np.ones(len(self), dtype=bool)
        for cells in self.columns:
            empty &= cells.empty
            if not empty.any():
                return self
        return self.take(np.flatnonzero(~empty))

    def transposed(self) -> Sheet:
        """The table with its rows as columns."""
        stored = [cells.stored for cells in self.columns if cells.stored is not None]
        columns = []
        for i, row in enumerate(self.top(len(self))):
            own = np.array([column[i] for column in stored]) if stored else None
            columns.append(Cells(pa.array(row, pa.string()), "", own))
        lines = np.arange(len(self.columns)) + 1
        turned = Sheet(columns, lines, self.file, "column", self.sep, titles=self.titles)
        return turned.without_empty_rows()

    def __getitem__(self, header: str) -> Cells:
        return self.columns[self.headers.index(header)]

    def __len__(self) -> int:
        return len(self.lines)


def matches(text: pa.Array, pattern: str) -> np.ndarray:
    """Which texts match a regular expression in full, in any case."""
    found = pc.match_substring_regex(text, f"^(?:{pattern})$", ignore_case=True)
    return found.to_numpy(zero_copy_only=False)


def spell(value: Any) -> str:
    """A value of a workbook or a frame, as a text file would hold it."""
    if isinstance(value, str):
        return value.strip() if value.isascii() else value.encode(errors="replace").decode().strip()
    if isinstance(value, float | np.floating):
        return "" if value != value else repr(float(value)).removesuffix(".0")
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, datetime.timedelta) and value >= datetime.timedelta(0):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{int(minutes // 60)}:{int(minutes % 60):02}:{seconds:09.6f}"
    return str(value)
