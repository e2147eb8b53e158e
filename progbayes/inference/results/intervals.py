"""A fit's table of intervals, which names their method."""

from __future__ import annotations

from html import escape

import pandas as pd

_WORDS = {
    "conservative": "the conservative chi-square method",
    "generalised": "the generalised pivotal method",
    "wald": "the Wald method",
}


def by_method(method: str) -> str:
    """``by the profile method``."""
    return f"by {_WORDS.get(method, f'the {method} method')}"


class Intervals(pd.DataFrame):
    """A DataFrame whose ``attrs["method"]`` prints below it."""

    @classmethod
    def of(cls, frame: pd.DataFrame, method: str, of_rule: str | None = None) -> Intervals:
        """``of_rule`` is the method for a rule's parameters, if the table has any."""
        table = cls(frame)
        table.attrs = {"method": method} | ({"removal_method": of_rule} if of_rule else {})
        return table

    def _how(self) -> str:
        method = self.attrs["method"]
        other = self.attrs.get("removal_method", method)
        return by_method(method) + (
            "" if other == method else f", and the rule's {by_method(other)}"
        )

    def __repr__(self) -> str:
        note = f"\nIntervals {self._how()}." if "method" in self.attrs else ""
        return super().__repr__() + note

    def _repr_html_(self) -> str | None:
        if (table := super()._repr_html_()) is None or "method" not in self.attrs:
            return table
        return f"{table}<p><small>Intervals {escape(self._how())}.</small></p>"
