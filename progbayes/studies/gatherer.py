"""Putting a study together from its blocks."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.errors import counted, listing
from progbayes.planning.time.timing import may_be_infinite
from progbayes.studies import tally
from progbayes.studies.block import Outcome, Task
from progbayes.studies.results import KEYS, Study
from progbayes.studies.spec import NO_INTERVAL, Cell, Spec

_MOST_CELLS = 120_000_000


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
        varies = bool(spec.forecasts) or any(cell.simulator.is_uncertain for cell in cells)
        self.dims = {
            "estimate": ["estimator", "parameter", "rep"],
            "lower": ["estimator", "interval", "parameter", "rep"],
            "upper": ["estimator", "interval", "parameter", "rep"],
            "true": ["parameter", *["rep"] * varies],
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

    def add(self, cell: int, block: int, outcome: Outcome) -> None:
        """Keep a block's sums and counts, and its replicates' own figures if it has them."""
        names, start = self.spec.names(self.spec.cells[cell]), block * self.spec.block
        places = [self.axes["parameter"].index(name) for name in names]
        for name in self.dims.keys() & outcome.arrays.keys():
            values, reps = outcome.arrays[name], slice(start, start + self.spec.size(block))
            if self.dims[name] == ["parameter"]:
                self.arrays[name][cell, places] = values[:, 0]
            elif name == "test_time":
                self.arrays[name][cell, reps] = values
            else:
                self.arrays[name][cell][..., places, reps] = values
        sums = {name: outcome.arrays[name] for name in ("sums", "truths")}
        self.done[cell, block] = Outcome(sums, outcome.counts)

    def study(self, call: dict[str, Any]) -> Study:
        """Of the blocks that are done. ``call`` holds the arguments that run it again."""
        spec, rows, failures = self.spec, list[dict[str, Any]](), []
        totals, shaky = Counter[str](), Counter[str]()
        for index, cell in enumerate(spec.cells):
            blocks = [block for block in range(spec.blocks) if (index, block) in self.done]
            if not blocks:
                continue
            outcomes = [self.done[index, block] for block in blocks]
            rows += _rows(spec, cell, outcomes, sum(map(spec.size, blocks)))
            for e, estimator in enumerate(spec.estimators):
                counts, label = (
                    [outcome.counts[e] for outcome in outcomes],
                    cell.label_of(estimator),
                )
                causes = sum((Counter(x["causes"]) for x in counts), Counter[str]())
                failures += [[cell.truth, cell.design, label, *x] for x in causes.most_common()]
                for x in counts:
                    shaky.update({f"{k} under {label}": n for k, n in x.get("shaky", {}).items()})
                # Estimators of one method share their posteriors, which are counted once.
                if estimator is next(x for x in spec.estimators if x.method == estimator.method):
                    totals.update({k: sum(x[k] for x in counts) for k in ("by_nuts", "diverged")})
        legend = {f"truth {x.truth}": _truth(x) for x in spec.cells}
        legend |= {f"design {x.design}": repr(x.simulator.model.design) for x in spec.cells}
        return Study(
            self._estimates(),
            pd.DataFrame(failures, columns=[*KEYS[:3], "cause", "count"]).astype({"count": int}),
            pd.DataFrame(rows),
            self._facts(),
            self._notes(totals, shaky),
            spec.level,
            legend,
            call,
        )

    def _estimates(self) -> Any:
        import xarray as xr

        spec, variables = self.spec, {}
        lead = [len(self.axes[k]) for k in ("truth", "design")]
        for name, x in self.arrays.items():
            x = x.reshape(*lead, spec.models, *x.shape[1:])
            # Each model's estimators follow the last one's. The truth and the time are shared.
            is_own = self.dims[name][0] == "estimator"
            x = x.reshape(*lead, -1, *x.shape[4:]) if is_own else np.fmax.reduce(x, 2)
            variables[name] = ["truth", "design", *self.dims[name]], x
        labels = [cell.label_of(x) for cell in spec.cells[: spec.models] for x in spec.estimators]
        axes = self.axes | {"estimator": labels}
        return xr.Dataset(variables, {k: np.array(x) for k, x in axes.items() if k != "rep"})

    def _facts(self) -> dict[str, str]:
        spec = self.spec
        models = dict.fromkeys(
            f"{x.model_label} is " * (x.model_label is not None)
            + repr(x.model if x.model.removal else x.model.lifetime)
            for x in spec.cells
        )
        facts = {
            "fitted": "; ".join(models),
            "replicates": f"{spec.reps:,} of each, with seed {spec.seed}",
        }
        if spec.intervals != [NO_INTERVAL]:
            facts["level"] = f"{spec.level * 100:g}%"
        return facts

    def _notes(self, totals: Counter[str], shaky: Counter[str]) -> list[str]:
        spec = self.spec
        notes = [
            f"Warning: in {counted(n, 'replicate')} the estimate of {name} rests on a few extreme "
            "draws, and may not exist. Use a loss nearer to 0, or a prior with a lighter tail."
            for name, n in shaky.items()
            if n
        ]
        if missing := sum(spec.size(task.block) for task in self.tasks()):
            notes.append(
                f"Warning: the study was stopped with {counted(missing, 'replicate')} to do."
            )
        if endless := [f"{x.truth} under {x.design}" for x in spec.cells if _has_no_mean_time(x)]:
            notes.append(
                f"Warning: for {listing(endless)} the tail is so heavy that the mean test time may "
                "be infinite. pb.test_time gives its median."
            )
        is_plain_bayes = (
            x.method in ("importance", "nuts") and not x.loss for x in spec.estimators
        )
        if spec.quantities and any(is_plain_bayes):
            notes.append(
                "With no loss named, a Bayes estimate is a parameter's posterior mean, and a "
                "quantity's median. For the mean of both, use the estimator pb.Entropy(-1)."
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


def _has_no_mean_time(cell: Cell) -> bool:
    is_one_test = cell.simulator.design is not None
    return is_one_test and may_be_infinite(cell.simulator, 1)


def _rows(spec: Spec, cell: Cell, outcomes: list[Outcome], reps: int) -> Iterator[dict[str, Any]]:
    """The summary's rows for one cell."""
    sums = tally.merged(np.array([x.arrays["sums"] for x in outcomes]))
    truths = tally.merged(np.array([x.arrays["truths"] for x in outcomes]))
    for e, estimator in enumerate(spec.estimators):
        kinds = _kinds(spec, e, sums)
        for p, name in enumerate(spec.names(cell)):
            is_plugged = name in spec.forecasts and estimator.method not in ("importance", "nuts")
            for kind in kinds[:1] if is_plugged else kinds:
                own = sums[e, spec.intervals.index(kind), p]
                used, bounded = (int(own[tally.FIGURES.index(k), 0]) for k in ("mean", "width"))
                offers = kind != NO_INTERVAL and (bounded or not estimator.function)
                shown = "plug-in" if is_plugged and kind != NO_INTERVAL else kind
                keys = [cell.truth, cell.design, cell.label_of(estimator), name, shown]
                yield {
                    **dict(zip(KEYS, keys, strict=True)),
                    "true": truths[p, 1],
                    **tally.columns(own),
                    "used": used,
                    "failed": reps - used,
                    "no_interval": used - bounded if offers else 0,
                }


def _kinds(spec: Spec, index: int, sums: np.ndarray) -> Sequence[str]:
    """An estimator's kinds of interval. Of a user's function, those that it ever gave."""
    kinds = spec.estimators[index].intervals
    if not spec.estimators[index].function:
        return kinds
    counts = sums[index, ..., tally.FIGURES.index("width"), 0]
    return [kind for kind in kinds if counts[spec.intervals.index(kind)].any()] or kinds[:1]


def _truth(cell: Cell) -> str:
    drawn = (
        f", with {listing(cell.simulator.draws)} from a posterior" if cell.simulator.draws else ""
    )
    return f"{cell.simulator.model.lifetime!r}{drawn}"
