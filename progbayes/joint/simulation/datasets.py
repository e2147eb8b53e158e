"""Simulated tests as xarray Datasets."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from progbayes.designs.schedule import Schedule, Timetable
from progbayes.joint.simulation.runs import Runs
from progbayes.records.causes import Causes


def as_dataset(
    arrays: Mapping[str, np.ndarray],
    lead: Mapping[str, np.ndarray],
    coords: Mapping[str, Any],
    causes: Causes,
) -> Any:
    """The arrays' first axis fills the ``lead`` dimensions; a second is the first of ``coords``."""
    import xarray as xr

    shape, names = [len(x) for x in lead.values()], (*lead, next(iter(coords)))
    shaped = {name: x.reshape((*shape, *x.shape[1:])) for name, x in arrays.items()}
    legend = {"cause": {"labels": ", ".join(f"{i} = {x}" for i, x in enumerate(causes, 1))}}
    variables = {name: (names[: x.ndim], x, legend.get(name)) for name, x in shaped.items()}
    return xr.Dataset(variables, {**lead, **coords})


def by_failure(runs: Runs, design: Schedule | None, lead: Mapping[str, np.ndarray]) -> Any:
    """One test, with failures numbered from 1. Withdrawals are by failure, or else by stop."""
    failures = runs.failed.sum(1)
    totals = {"failures": failures, "end_time": runs.end_time}
    if design is None or isinstance(design, Timetable):
        arrays = {"time": runs.failure_times(), **totals}
    else:
        time, removed, at_end = runs.times, runs.removed, np.zeros_like(failures)
        if design.has_clock:
            test = runs.padded(max(design.m, failures.max()))
            time, removed = np.where(test.failed, test.times, np.nan), test.removed * test.failed
            at_end = (runs.removed * ~runs.failed).sum(1)
        arrays = {"time": time, "removed": removed, **totals, "end_removed": at_end}
    width = arrays["time"].shape[1]
    if runs.causes:
        causes = runs.failure_causes()
        arrays["cause"] = np.pad(causes, ((0, 0), (0, width - causes.shape[1])))
    dataset = as_dataset(arrays, lead, {"failure": np.arange(1, width + 1)}, runs.causes)
    if not isinstance(design, Timetable):
        return dataset
    counts = dict(zip(("failed", "removed"), design.counts(runs), strict=True))
    return dataset.merge(as_dataset(counts, lead, {"stop": np.array(design.stops)}, ()))
