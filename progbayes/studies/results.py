"""The result of a study, and its gathering from blocks."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.display import Table, figure
from progbayes.core.errors import counted, listing
from progbayes.studies import tally
from progbayes.studies.block import Outcome, Task
from progbayes.studies.spec import NO_INTERVAL, Cell, Spec

KEYS = ["truth", "design", "estimator", "parameter", "interval"]
_MOST_CELLS = 120_000_000


@dataclass(frozen=True, repr=False, eq=False)
class Study:
    """How each estimator did.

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

        Each figure has its Monte Carlo error in an ``_mcse`` column. They are of the ``used``
        replicates, and leave out those that ``failed``; ``coverage`` and ``width`` also leave out
        those with an estimate but ``no_interval``.
        """
        return Table.of(
            self._table.copy(), "Simulation study", facts=self._facts, notes=self._notes
        )

    def brief(self) -> Table:
        """The summary as a paper prints it, with each Monte Carlo error in brackets."""
        table, facts = self._table, dict(self._facts)
        varying = [key for key in KEYS if table[key].nunique() > 1 or key == "parameter"]
        facts |= {key: str(table[key].iloc[0]) for key in KEYS if key not in varying}
        frame = table[varying].astype(str)
        for name in (
            "mean" if table["bias"].isna().any() else None,
            "bias",
            "mse",
            "coverage",
            "width",
            "test_time",
        ):
            if name and table[name].notna().any():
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


def _kinds(spec: Spec, index: int, sums: np.ndarray) -> Sequence[str]:
    """An estimator's kinds of interval. Of a user's function, those that it ever gave."""
    kinds, counts = (
        spec.estimators[index].intervals,
        sums[index, ..., tally.FIGURES.index("width"), 0],
    )
    if not spec.estimators[index].function:
        return kinds
    return [kind for kind in kinds if counts[spec.intervals.index(kind)].any()] or kinds[:1]


def _truth(cell: Cell) -> str:
    drawn = f", with {listing(cell.plan.draws)} from a posterior" if cell.plan.draws else ""
    return f"{cell.plan.model.lifetime!r}{drawn}"


class Gatherer:
    """Takes blocks in any order, and gives the same study whatever that order was."""

    def __init__(self, spec: Spec) -> None:
        self.spec, cells = spec, spec.cells
        self.axes = {
            "truth": list(dict.fromkeys(cell.truth for cell in cells)),
            "design": list(dict.fromkeys(cell.design for cell in cells)),
            "estimator": [x.label for x in spec.estimators],
            "interval": spec.intervals,
            "parameter": list(dict.fromkeys(name for cell in cells for name in spec.names(cell))),
        }
        self.dims = {
            "estimate": ["estimator", "parameter", "rep"],
            "lower": ["estimator", "interval", "parameter", "rep"],
            "upper": ["estimator", "interval", "parameter", "rep"],
            "true": ["parameter", *["rep"] * any(cell.plan.is_uncertain for cell in cells)],
            "test_time": ["rep"],
        }
        if any(x.method in ("importance", "nuts") for x in spec.estimators):
            self.dims["rank"] = self.dims["estimate"]
        each = sum(np.prod([len(self.axes[k]) for k in dims[:-1]]) for dims in self.dims.values())
        blocks = max(int(_MOST_CELLS // (each * len(cells) * spec.block)), 1)
        self.axes["rep"] = range(min(spec.reps, blocks * spec.block))  # type: ignore[assignment]
        self.arrays = {
            name: np.full([len(cells), *(len(self.axes[k]) for k in dims)], np.nan)
            for name, dims in self.dims.items()
        }
        self.done: dict[tuple[int, int], Outcome] = {}

    def tasks(self) -> list[Task]:
        """Those still to do. Cells take turns, so that a study cut short has some of each."""
        spec, kept = self.spec, len(self.axes["rep"])
        pairs = ((cell, block) for block in range(spec.blocks) for cell in range(len(spec.cells)))
        return [Task(c, b, b * spec.block < kept) for c, b in pairs if (c, b) not in self.done]

    def size(self, block: int) -> int:
        return min(self.spec.block, self.spec.reps - block * self.spec.block)

    def add(self, cell: int, block: int, outcome: Outcome) -> None:
        names, start = self.spec.names(self.spec.cells[cell]), block * self.spec.block
        places = [self.axes["parameter"].index(name) for name in names]
        for name in self.dims.keys() & outcome.arrays.keys():
            values, reps = outcome.arrays[name], slice(start, start + self.size(block))
            if self.dims[name] == ["parameter"]:
                self.arrays[name][cell, places] = values[:, 0]
            elif name == "test_time":
                self.arrays[name][cell, reps] = values
            else:
                self.arrays[name][cell][..., places, reps] = values
        self.done[cell, block] = Outcome(
            {k: outcome.arrays[k] for k in ("sums", "truths")}, outcome.counts
        )

    def study(self, call: dict[str, Any]) -> Study:
        import xarray as xr

        spec, rows, failures, totals = self.spec, [], [], Counter[str]()
        shaky = Counter[str]()
        for index, cell in enumerate(spec.cells):
            blocks = [block for block in range(spec.blocks) if (index, block) in self.done]
            if not blocks:
                continue
            outcomes, reps = (
                [self.done[index, block] for block in blocks],
                sum(map(self.size, blocks)),
            )
            sums, truths = (
                tally.merged(np.array([x.arrays[k] for x in outcomes])) for k in ("sums", "truths")
            )
            for e, estimator in enumerate(spec.estimators):
                keys = [cell.truth, cell.design, estimator.label]
                causes = sum((Counter(x.counts[e]["causes"]) for x in outcomes), Counter[str]())
                failures += [[*keys, *pair] for pair in causes.most_common()]
                for x in outcomes:
                    counted_here = x.counts[e].get("shaky", {}).items()
                    shaky.update({f"{k} under {estimator.label}": n for k, n in counted_here})
                kinds = _kinds(spec, e, sums)
                if estimator is next(x for x in spec.estimators if x.method == estimator.method):
                    totals.update(
                        {k: sum(x.counts[e][k] for x in outcomes) for k in ("by_nuts", "diverged")}
                    )
                for p, name in enumerate(spec.names(cell)):
                    for kind in kinds:
                        own = sums[e, spec.intervals.index(kind), p]
                        used, bounded = (
                            int(own[tally.FIGURES.index(k), 0]) for k in ("mean", "width")
                        )
                        offers = kind != NO_INTERVAL and (bounded or not estimator.function)
                        counts = {
                            "used": used,
                            "failed": reps - used,
                            "no_interval": (used - bounded) * bool(offers),
                        }
                        rows.append(
                            dict(zip(KEYS, [*keys, name, kind], strict=True))
                            | {"true": truths[p, 1]}
                            | tally.columns(own)
                            | counts
                        )
        lead = [len(self.axes[k]) for k in ("truth", "design")]
        variables = {
            k: (["truth", "design", *self.dims[k]], x.reshape(*lead, *x.shape[1:]))
            for k, x in self.arrays.items()
        }
        coords = {k: np.array(x) for k, x in self.axes.items() if k != "rep"}
        frame = pd.DataFrame(failures, columns=[*KEYS[:3], "cause", "count"]).astype({"count": int})
        return Study(
            xr.Dataset(variables, coords),
            frame,
            pd.DataFrame(rows),
            self._facts(),
            self._notes(totals, +shaky),
            spec.level,
            {f"truth {x.truth}": _truth(x) for x in spec.cells}
            | {f"design {x.design}": repr(x.plan.model.design) for x in spec.cells},
            call,
        )

    def _facts(self) -> dict[str, str]:
        spec = self.spec
        models = dict.fromkeys(
            repr(x.model if x.model.removal else x.model.lifetime) for x in spec.cells
        )
        facts = {
            "fitted": "; ".join(models),
            "replicates": f"{spec.reps:,} of each, with seed {spec.seed}",
        }
        return facts | (
            {"level": f"{spec.level * 100:g}%"} if spec.intervals != [NO_INTERVAL] else {}
        )

    def _notes(self, totals: Counter[str], shaky: Counter[str]) -> list[str]:
        spec = self.spec
        notes = [
            f"Warning: in {counted(n, 'replicate')} the estimate of {name} rests on a few extreme "
            "draws, and may not exist. Use a loss nearer to 0, or a prior with a lighter tail."
            for name, n in shaky.items()
        ]
        if missing := sum(self.size(task.block) for task in self.tasks()):
            notes.append(
                f"Warning: the study was stopped with {counted(missing, 'replicate')} to do."
            )
        if totals["by_nuts"]:
            notes.append(
                f"NUTS sampled {counted(totals['by_nuts'], 'posterior')}, and diverged in "
                f"{totals['diverged']:,}."
            )
        if len(self.axes["rep"]) < spec.reps:
            notes.append(
                "The table is of all replicates; estimates holds the first "
                f"{len(self.axes['rep']):,}."
            )
        return notes
