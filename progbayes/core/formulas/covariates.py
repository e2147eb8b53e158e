"""The covariates that a formula reads: those of some data, or conditions that a user states."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.arguments import require_aligned
from progbayes.core.errors import DataError, ModelError, ProgbayesError, listing
from progbayes.core.formulas.profiles import Profile, has_profile, value_at
from progbayes.core.formulas.terms import level_name

_UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")


@dataclass(frozen=True)
class Covariates:
    """A table, and how to point at its rows. Without ``place``, it holds stated conditions."""

    table: pd.DataFrame
    place: Callable[[int], str] | None = None
    labels: tuple[str, ...] = ()
    """The columns that hold the labels of tests."""

    @classmethod
    def stated(cls, conditions: Any, name: str = "at") -> Covariates:
        """From a dict of values, or of lists that make one row for each entry."""
        if conditions is None:
            return cls(pd.DataFrame(index=range(1)))
        if not isinstance(conditions, Mapping | pd.DataFrame | pd.Series):
            raise ModelError(f'{name} is {conditions!r}; give a dict, as in {{"voltage": 20}}.')
        require_aligned(dict(conditions.items()), ModelError)
        columns = {
            str(k): list(v) if pd.api.types.is_list_like(v) else [v] for k, v in conditions.items()
        }
        size = max(map(len, columns.values()), default=1)
        for x in columns.values():
            if not x or len(x) not in (1, size) or not all(map(_is_value, x)):
                raise ModelError(
                    f"each entry of {name} must be one value, or a list of a common length."
                )
        return cls(pd.DataFrame({k: v * (size // len(v)) for k, v in columns.items()}, range(size)))

    def __len__(self) -> int:
        return len(self.table)

    @property
    def is_data(self) -> bool:
        """Whether these are the covariates of some data, and not stated conditions."""
        return self.place is not None

    def header(self, name: str) -> str | None:
        """The column that a name means. Its case may differ, and its unit be left out."""
        return find_column(name, self.table.columns)

    def column(self, name: str) -> pd.Series:
        """The column that a name means, which must be there."""
        if (header := self.header(name)) is not None:
            return self.table[header]
        if self.is_data:
            raise DataError(
                f"the formula reads {name!r}, but the data's covariates are "
                f"{listing(map(repr, self.table.columns))}. Correct the name, with `backticks` if "
                "it has spaces."
            )
        raise ModelError(
            f"the lifetime depends on {name}, so say which value is meant, as in "
            f"at={{{name!r}: ...}}. A design may state it too, in its covariates."
        )

    @cached_property
    def changing(self) -> list[str]:
        """The columns in which some value is a profile in time."""
        kinds = zip(self.table.columns, self.table.dtypes, strict=True)
        return [k for k, kind in kinds if kind.kind == "O" and has_profile(self.table[k])]

    def changes(self, name: str) -> bool:
        """Whether the column that a name means is one of those."""
        return bool(self.changing) and self.header(name) in self.changing

    def at_times(self, times: np.ndarray) -> Covariates:
        """With each profile replaced by its value at its row's time."""
        columns = {}
        for header in self.changing:
            columns[header] = values = np.full(len(self), np.nan)
            places, distinct = pd.factorize(self.table[header])
            for i, value in enumerate(distinct):
                values[places == i] = value_at(self.as_course(header, value), times[places == i])
        return replace(self, table=self.table.assign(**columns)) if columns else self

    def as_course(self, name: str, value: Any) -> Profile | float:
        """A cell of a column that changes: a profile, or a finite number."""
        if isinstance(value, Profile):
            return value
        if not np.isfinite(number := float(pd.to_numeric(value, errors="coerce"))):
            column = self.column(name)
            row = int(np.argmax(column.isna() if pd.isna(value) else column == value))
            raise self.refuse(row, name, "a finite number, Steps or a Ramp")
        return number

    def is_text(self, name: str) -> bool:
        """Whether a bare column is a factor. One that mixes numbers and words is refused.

        Digits are a factor where data hold them as text. A stated "60" is a number, as it may come
        from a command line.
        """
        column = self.column(name)
        if isinstance(column.dtype, pd.CategoricalDtype) or self.header(name) in self.labels:
            return True
        if pd.api.types.is_numeric_dtype(column) or self.changes(name):
            return False
        values = column.dropna().drop_duplicates()
        is_number = pd.to_numeric(values.astype(object), errors="coerce").notna()
        if is_number.any() and not is_number.all():
            row = int(is_number.index[np.argmin(is_number)])
            raise self.refuse(row, name, f"a number like the others. For a factor, write C({name})")
        return not is_number.any() or (self.is_data and all(isinstance(x, str) for x in values))

    def numbers(self, name: str) -> np.ndarray:
        """A column as finite numbers."""
        column = self.column(name)
        if column.dtype.kind in "mM":
            raise self.refuse(0, name, "a number; turn dates into days since a start")
        plain = column if pd.api.types.is_numeric_dtype(column) else column.astype(object)
        values = pd.to_numeric(plain, errors="coerce").to_numpy(float, na_value=np.nan)
        if not np.isfinite(values).all():
            raise self.refuse(int(np.argmin(np.isfinite(values))), name, "a finite number")
        return values

    def levels(self, name: str) -> tuple[np.ndarray, list[str]]:
        """Each row's level as a code, and the levels that occur, in order."""
        column = self.column(name)
        if self.changes(name):
            raise ModelError(
                f"{name} changes during the test, so it cannot be a factor or a group. For a life "
                f"of its own in each step, write terms such as I({name} > 50)."
            )
        try:
            codes, values = pd.factorize(column, sort=True)
        except TypeError:
            codes, values = pd.factorize(column.map(level_name, "ignore"), sort=True)
        names = [level_name(value) for value in values]
        # A missing value has the code −1, which picks the entry that is appended.
        blank = np.append([not x.strip() for x in names], True)[codes]
        if blank.any():
            raise self.refuse(int(np.argmax(blank)), name, "the name of a level")
        distinct = {level: i for i, level in enumerate(dict.fromkeys(names))}
        return np.array([distinct[level] for level in names])[codes], list(distinct)

    def refuse(self, row: int, name: str, need: str) -> ProgbayesError:
        """The error for one bad cell."""
        value = self.column(name).iloc[row]
        if pd.isna(value) or value == "":
            shown = "missing"
        else:
            shown = f'"{value}"' if isinstance(value, str) else value
        if self.place:
            return DataError(
                f'{self.place(row)}: "{self.header(name)}" is {shown}; it must be {need}.'
            )
        return ModelError(f"{name} is {shown}; it must be {need}.")


def in_words(condition: Mapping[Any, Any]) -> str:
    """``temp = 60, lot = A``."""
    return ", ".join(f"{name} = {level_name(value)}" for name, value in condition.items())


def _is_value(x: Any) -> bool:
    return isinstance(x, Profile) or pd.api.types.is_scalar(x)


def find_column(name: str, headers: Iterable[str]) -> str | None:
    """The header that a name means, if exactly one does."""
    # A unit may be left out, but one unit never stands for another.
    unit = unit_of(name)
    headers = [x for x in headers if not unit or unit_of(x) in ("", unit)]
    for simplify in (str, str.casefold, _bare):
        matches = [x for x in headers if simplify(x) == simplify(name)]
        if len(matches) == 1:
            return matches[0]
    return None


def unit_of(header: str) -> str:
    """What a header has in its closing brackets, such as ``c`` for ``Temp (°C)``."""
    match = _UNIT.search(header.casefold())
    return re.sub(r"[\s°º]|^deg(rees?)?\.?", "", match[1]) if match else ""


def temperature_scale(header: str) -> str:
    """ "C", "K" or "F" if a header names that scale, as ``temp_K`` and ``Kelvin`` do; else ""."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).casefold()
    named = re.search(r"celsius|centigrade|kelvin|fahrenheit", words)
    letter = re.search(r"(?:[\W_]|^deg|temp|deg)(?:deg)?([ckf])[)\]]?\s*$", words)
    return (named[0][0] if named else letter[1] if letter else "").upper()


def _bare(header: str) -> str:
    return re.sub(r"[\s_]+", "_", _UNIT.sub("", header).casefold())
