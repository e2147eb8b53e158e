"""An estimate and its bounds, as a sentence or a card has them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from progbayes.core.text.display import figure_beside
from progbayes.core.text.phrases import percent, with_unit
from progbayes.output.reports.page import Card, rounded


class EstimateWriter(NamedTuple):
    """How to write rows of ``estimate``, ``lower`` and ``upper``. The unit may be "%"."""

    level: float
    side: str
    unit: str
    digits: Mapping[str, int] | None = None
    """By column. By default, those that the row's interval needs."""
    limit: float = np.inf
    """A requirement that rounding must not reach."""
    endless: str = "never"

    @classmethod
    def of(cls, how: Mapping[str, Any], unit: str) -> EstimateWriter:
        return cls(how["level"], how["side"], unit)

    def value(self, row: pd.Series) -> str:
        return self._with_unit(self._number(row, "estimate"))

    def bounds(self, row: pd.Series) -> str:
        """``2 to 5 hours``, ``at least 2 hours``, or nothing if there is no bound."""
        lower, upper = (self._number(row, end) for end in ("lower", "upper"))
        if not row["lower"] < row["upper"]:
            return ""
        if self.side == "upper":
            return f"at most {self._with_unit(upper)}" if row["upper"] < np.inf else ""
        if self.side == "lower" or row["upper"] == np.inf:
            return f"at least {self._with_unit(lower)}"
        return f"{lower}{'%' * (self.unit == '%')} to {self._with_unit(upper)}"

    def remark(self, row: pd.Series) -> str:
        kind = "interval" if self.side == "both" else "bound"
        return f"{percent(self.level)} {kind}: {x}" if (x := self.bounds(row)) else "no interval"

    def card(self, name: str, row: pd.Series) -> Card:
        """Where there is no estimate, the bound takes its place."""
        column, remark = "estimate", self.remark(row)
        if np.isnan(row["estimate"]) and self.side != "both":
            column, remark = self.side, f"{percent(self.level)} {self.side} bound"
        number = self._number(row, column)
        number = {"lower": f"≥ {number}", "upper": f"≤ {number}"}.get(column, number)
        if self.unit == "%" or number == self.endless:
            return Card(name, self._with_unit(number), remark)
        return Card(name, number, remark, self._with_unit(number).removeprefix(number).strip())

    def _number(self, row: pd.Series, column: str) -> str:
        if self.digits:
            return figure_beside(float(row[column]), self.digits[column], self.limit)
        first, last = row[["lower", "upper"] if self.side == "both" else ["estimate", self.side]]
        text = rounded(row[column], abs(last - first), self.endless)
        if column == "lower" and row[column] < self.limit <= float(text.replace(",", "")):
            text = figure_beside(float(row[column]), 3, self.limit)
        # A browser would break a line at the hyphen of an exponent.
        return text.replace("e-", "e−")

    def _with_unit(self, number: str) -> str:
        if number == self.endless:
            return number
        return f"{number}%" if self.unit == "%" else with_unit(number, self.unit)
