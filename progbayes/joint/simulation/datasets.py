"""Simulated tests as xarray Datasets."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from progbayes.designs.schedule import Schedule
from progbayes.joint.simulation.runs import Runs


def as_dataset(
    arrays: Mapping[str, np.ndarray], lead: Mapping[str, np.ndarray], coords: Mapping[str, Any]
) -> Any:
    """The arrays' first axis fills the ``lead`` dimensions; a second is the first of ``coords``."""
    import xarray as xr

    shape, names = [len(x) for x in lead.values()], (*lead, next(iter(coords)))
    shaped = {name: x.reshape((*shape, *x.shape[1:])) for name, x in arrays.items()}
    return xr.Dataset(
        {name: (names[: x.ndim], x) for name, x in shaped.items()}, {**lead, **coords}
    )


def by_failure(runs: Runs, design: Schedule | None, lead: Mapping[str, np.ndarray]) -> Any:
    """One test, with failures numbered from 1. Only a design ties withdrawals to failures."""
    failures = runs.failed.sum(1)
    totals = {"failures": failures, "end_time": runs.end_time}
    if design is None:
        arrays = {"time": runs.failure_times(), **totals}
    else:
        time, removed, at_end = runs.times, runs.removed, np.zeros_like(failures)
        if design.has_clock:
            test = runs.padded(max(design.m, failures.max()))
            time, removed = np.where(test.failed, test.times, np.nan), test.removed * test.failed
            at_end = (runs.removed * ~runs.failed).sum(1)
        arrays = {"time": time, "removed": removed, **totals, "end_removed": at_end}
    return as_dataset(arrays, lead, {"failure": np.arange(1, arrays["time"].shape[1] + 1)})
