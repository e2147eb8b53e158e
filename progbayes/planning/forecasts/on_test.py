"""Which of the data's survivors are still on test, and which were withdrawn."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from progbayes.core.arguments import numbers_within, whole_number
from progbayes.core.errors import DataError, ModelError, counted
from progbayes.records.records import Records


class OnTest(NamedTuple):
    """The units that are still on test."""

    units: np.ndarray
    """By row of the data."""
    which: str
    """How they were told from the other survivors."""

    @classmethod
    def of(cls, data: Records, given: Any = None, has_design: bool = False) -> OnTest:
        """From the argument ``on_test`` of ``predict``."""
        if given is None and data.running is not None:
            return cls(data.removed * data.running, "those with no end date")
        if given is None:
            test = "the" if data.is_one_test else "each"
            units = _at_the_end(data)
            # A design's withdrawals share a row with their failure, if the rest have their own.
            if has_design and (apart := units * (data.failed == 0)).any():
                units = apart
            return cls(units, f"the survivors at {test} test's last time")
        if isinstance(given, str):
            if given != "all":
                raise ModelError(
                    f'on_test is {given!r}; give "all", a number of units, or a count or a flag '
                    "for each row of the data."
                )
            return cls(data.removed, "all the survivors")
        if np.ndim(given):
            return cls(_by_row(data, given), "as stated")
        return cls(_some_at_the_end(data, whole_number("on_test", given)), "as stated")

    def ages(self, data: Records) -> np.ndarray:
        """Their distinct ages, in order."""
        return np.unique(data.times[self.units > 0])

    def describe(self, data: Records) -> str:
        if not len(ages := self.ages(data)):
            return f"none ({self.which})"
        age = f"{ages[0]:g}" + f" to {ages[-1]:g}" * (len(ages) > 1)
        word = "unit" if np.all(data.group_size == 1) else "group"
        return f"{counted(int(self.units.sum()), word)}, aged {age} ({self.which})"


def _at_the_end(data: Records) -> np.ndarray:
    """By row, the survivors at the last time of their own test."""
    units = np.zeros_like(data.removed)
    for rows in data.test_rows:
        units[rows] = data.removed[rows] * (data.times[rows] == data.upper[rows].max())
    return units


def _some_at_the_end(data: Records, count: int) -> np.ndarray:
    """By row, so many of the survivors at the last time."""
    units = _at_the_end(data)
    if count > units.sum():
        raise DataError(
            f"on_test is {count:,}, but the data have {counted(int(units.sum()), 'survivor')} at "
            'their last time. To count survivors of any age, give on_test="all".'
        )
    are_alike = data.is_one_test and (data.covariates[units > 0].nunique() <= 1).all()
    if 0 < count < units.sum() and not are_alike:
        raise DataError(
            f"on_test is {count:,}, but the {units.sum():,} survivors at the last time differ in "
            "their tests or covariates. Say which are on test, row by row."
        )
    return np.diff(np.maximum(np.cumsum(units) - (units.sum() - count), 0), prepend=0)


def _by_row(data: Records, given: Any) -> np.ndarray:
    """From a count for each row, or a flag for all its survivors."""
    if np.shape(given) != (len(data),):
        raise DataError(
            f"on_test has shape {np.shape(given)}, but the data have {counted(len(data), 'row')}. "
            "Give one value for each row of data.to_frame(), which is sorted by time."
        )
    is_flag = np.asarray(given).dtype == bool
    units = numbers_within("on_test", given, 0, np.inf)
    if (is_wrong := (units > data.removed) | (units != np.floor(units))).any():
        row = int(np.argmax(is_wrong))
        raise DataError(
            f"{data.place(row)}: on_test is {np.asarray(given)[row]}, but the row has "
            f"{counted(int(data.removed[row]), 'survivor')}. Give a whole number of those, in the "
            "order of data.to_frame(), which is sorted by time."
        )
    return units.astype(np.int64) * (data.removed if is_flag else 1)
