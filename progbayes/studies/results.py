"""The result of a study."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.errors import counted
from progbayes.core.text.display import Table, figure

KEYS = ["truth", "design", "estimator", "parameter", "interval"]


@dataclass(frozen=True, repr=False, eq=False)
class Study:
    """How each estimator did, as ``study`` returns it.

    Attributes:
        estimates: An xarray Dataset of each replicate's ``estimate``, ``lower`` and ``upper``, its
            ``test_time``, the ``true`` values, and for a posterior the ``rank`` of the truth in
            it. NaN marks a replicate with no estimate. A vast study keeps only its first replicates
            here; its summary is of all.
        failures: The replicates that have no estimate, counted by cause.
    """

    estimates: Any
    failures: pd.DataFrame
    _table: pd.DataFrame
    _facts: dict[str, str]
    _notes: list[str]
    _level: float
    _legend: dict[str, str]
    """What the label of each truth and design stands for."""
    _call: dict[str, Any] | None = None
    """The arguments that run it again. A file does not keep them."""

    def summary(self) -> Table:
        """A row for each truth, design, estimator, parameter or quantity, and kind of interval.

        Returns:
            A DataFrame with the ``true`` value, and the ``mean``, ``bias``, ``variance``, ``mse``,
            ``coverage``, ``width`` and ``test_time``, each with its Monte Carlo error in an
            ``_mcse`` column. They are of the ``used`` replicates, and leave out those that
            ``failed``; ``coverage`` and ``width`` also leave out those with an estimate but
            ``no_interval``.
        """
        table = self._table.copy()
        return Table.of(table, "Simulation study", facts=self._facts, notes=self._notes)

    def brief(self) -> Table:
        """The summary as a paper prints it: a DataFrame of text, with the errors in brackets."""
        table, facts = self._table, dict(self._facts)
        varying = [key for key in KEYS if table[key].nunique() > 1 or key == "parameter"]
        facts |= {key: str(table[key].iloc[0]) for key in KEYS if key not in varying}
        frame = table[varying].astype(str)
        shown = ["mean"] if table["bias"].isna().any() else []
        for name in [*shown, "bias", "mse", "coverage", "width", "test_time"]:
            if table[name].notna().any():
                frame[name] = list(map(_with_error, table[name], table[f"{name}_mcse"]))
        for name in ("failed", "no_interval"):
            if table[name].any():
                frame[name] = table[name]
        notes = ["In brackets is the Monte Carlo error of the last digits.", *self._notes]
        totals = self.failures.groupby(["estimator", "cause"], sort=False)["count"].sum()
        notes += [
            f"{k}: {counted(n, 'replicate')} with no estimate: {why}."
            for (k, why), n in totals.nlargest(10).items()
        ]
        frame = frame.set_index(varying[0]).rename_axis(None)
        return Table.of(frame, "Simulation study", facts=facts, notes=notes)

    def __repr__(self) -> str:
        return repr(self.brief())

    def _repr_html_(self) -> str | None:
        return self.brief()._repr_html_()


def _with_error(value: float, error: float) -> str:
    """As in 0.288(14), for 0.288 ± 0.014."""
    if not (np.isfinite(value) and 1e-14 * abs(value) < error < np.inf):
        return figure(float(value), 4)
    places = 1 - int(np.floor(np.log10(float(f"{error:.2g}"))))
    if not 0 <= places <= 9:
        power = int(np.floor(np.log10(max(abs(value), error))))
        if power and places + power in range(10):
            return f"{_with_error(value / 10.0**power, error / 10.0**power)}e{power}"
        return f"{value:.6g} ({error:.2g})"
    return f"{value:.{places}f}({round(error * 10**places)})"
