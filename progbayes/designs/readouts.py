"""Could a timed design have produced these data? And the design of a readout log."""

from __future__ import annotations

from dataclasses import replace
from typing import NoReturn

import numpy as np

from progbayes.core.errors import DataError, counted, listing
from progbayes.designs.schedule import Schedule, Timetable, schedule_of
from progbayes.designs.timed import TimedDesign
from progbayes.records.records import Records
from progbayes.removals.stage import Stages

AS_GIVEN = "To take the removals as given, use Model(lifetime), with no rule or design."
MOST_SEEN_STOPS = 200


def readout_design(data: Records) -> Schedule | None:
    """The readouts and the pulls, if these are one test whose units were all read out together."""
    if not data.has_intervals or not data.is_one_test or data.late_units:
        return None
    edges = np.unique(np.r_[0.0, data.times, data.upper, data.quiet])
    steps = np.searchsorted(edges, data.upper) - np.searchsorted(edges, data.times)
    is_log = (steps[data.failed > 0] == 1).all() and data.times[data.removed > 0].all()
    if not is_log or len(edges) > MOST_SEEN_STOPS + 1 or np.any(data.group_size != 1):
        return None
    if (edges[1:] <= edges[:-1] * (1 + 1e-8)).any():
        return None
    removed = np.bincount(np.searchsorted(edges, data.times), data.removed, len(edges))
    return schedule_of(TimedDesign(data.n, edges[1:], removed[1:-1].astype(int), inspect=True))


def timed_stages(design: Timetable, data: Records, subject: str) -> Stages:
    """Check the data against the design, and lay out the rule's stages."""
    stops = np.array(design.stops)
    if data.n != design.n:
        raise DataError(
            f"the design has n = {design.n}, but {subject} {counted(data.n, 'unit')}. Correct the "
            f"design, or add the units that were still working at the end, at time {stops[-1]:g}."
        )

    def refuse(rows: np.ndarray, fault: str, remedy: str = "") -> NoReturn:
        row = int(np.argmax(rows))
        fault = fault.format(start=f"{data.times[row]:g}", end=f"{data.upper[row]:g}")
        remedy = remedy or "Correct the data or the design."
        raise DataError(f"{data.place(row)}: {fault}. {remedy} {AS_GIVEN}")

    def differs(times: np.ndarray, planned: np.ndarray) -> np.ndarray:
        return ~np.isclose(times, planned, rtol=1e-9, atol=0)

    listed = listing(f"{x:g}" for x in stops) if len(stops) < 9 else "other times"
    step, has_failures = design.steps_of(data.upper), data.failed > 0
    if (rows := (data.upper > stops[-1]) & differs(data.upper, stops[-1])).any():
        refuse(rows, f"units were on test until {{end}}, but the design ends at {stops[-1]:g}")
    if (rows := has_failures & ((data.upper > data.times) != design.inspect)).any():
        if design.inspect:
            fault = (
                "a unit failed at exactly {end}, but the design only counts failures at its stops"
            )
            refuse(rows, fault, "If that is when it was found, read the column with upper=.")
        fault = (
            "units failed between {start} and {end}, but the design sees the time of each failure"
        )
        refuse(rows, fault, "Give it inspect=True.")
    is_off = differs(data.upper, stops[step]) | differs(data.times, np.r_[0.0, stops][step])
    if design.inspect and (rows := has_failures & is_off).any():
        refuse(rows, f"units failed between {{start}} and {{end}}, but the stops are at {listed}")
    is_off = differs(data.times, stops[design.steps_of(data.times)])
    if (rows := (data.removed > 0) & is_off).any():
        refuse(rows, f"units were withdrawn at {{start}}, but the stops are at {listed}")
    stages = design.stages(data)
    planned = design.removal.planned(stages)
    if (wrong := np.flatnonzero((planned >= 0) & (planned != stages.count))).size:
        j = wrong[0]
        refuse(
            np.arange(len(data)) == stop_rows(design, data)[j],
            f"{counted(stages.count[j], 'unit')} withdrawn at time {stops[j]:g}, but the design "
            f"withdraws {planned[j]} there",
        )
    return stages


def stop_rows(design: Timetable, data: Records) -> np.ndarray:
    """The last row of the data up to each stop before the last."""
    steps = np.maximum.accumulate(design.steps_of(data.upper))
    return np.maximum(np.searchsorted(steps, np.arange(design.m - 1), "right") - 1, 0)


def with_starts(design: Timetable, data: Records) -> Records:
    """From rows that have the time of a stop: its failures lie between it and the one before."""
    rows, is_removal = np.nonzero(np.column_stack([data.failed, data.removed]))
    data, starts = data.take(rows), np.r_[0.0, design.stops][design.steps_of(data.upper[rows])]
    return replace(
        data,
        times=np.where(is_removal, data.times, starts),
        failed=data.failed * (1 - is_removal),
        removed=data.removed * is_removal,
    )
