"""Could this design have produced these data? If so, the stages at which its rule was applied."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NoReturn

import numpy as np
import pandas as pd

from progbayes.core.errors import DataError, ModelError, counted, listing
from progbayes.designs.design import Design
from progbayes.designs.readouts import AS_GIVEN, readout_design, stop_rows, timed_stages
from progbayes.designs.schedule import Schedule, Timetable, schedule_of
from progbayes.records.records import Records
from progbayes.removals.protocol import Rule
from progbayes.removals.stage import Stages


def designs_for(
    design: Schedule | dict[Hashable, Schedule] | Rule, data: Records
) -> dict[Hashable, Schedule]:
    """The design that ran in each test."""
    tests = data.tests
    if not isinstance(design, dict):
        tests = {None: data} if data.is_one_test else tests
        return {label: design_for(design, test) for label, test in tests.items()}
    if set(design) != set(tests):
        seen = "no labels of tests" if None in tests else f"the tests {listing(map(repr, tests))}"
        raise DataError(
            f"the designs are for {listing(map(repr, design))}, but the data have {seen}. Give "
            "each test a design under its label: see pb.concat, and test= in pb.read."
        )
    return {label: design_for(design[label], test) for label, test in tests.items()}


def seen_design(data: Records) -> Schedule | None:
    """The withdrawals that were seen, if these are one progressive test or one readout log."""
    if not data.is_progressive:
        return readout_design(data)
    return schedule_of(
        Design(data.n, data.m, data.by_failure()[1], group_size=np.max(data.group_size))
    )


def design_for(design: Schedule | Rule, data: Records) -> Schedule:
    """The design that ran. A bare rule takes its size and any readouts from the data.

    A rule that acts at failures takes its covariates from them too.
    """
    if isinstance(design, Rule) and (log := readout_design(data)):
        design = log.fitting(design)
    if data.has_intervals and not isinstance(design, Timetable):
        raise DataError(
            f"{data.place(int(np.argmax(data.upper > data.times)))}: units failed between two "
            "inspections, but this design acts at the time of each failure. If all the units were "
            f"inspected together, use a TimedDesign with inspect=True. {_as_given(design)}"
        )
    if data.late_units:
        raise DataError(
            f"{data.place(int(np.argmax(data.entry > 0)))}: units entered late, but under a design "
            f"all go on test together. {_as_given(design)}"
        )
    if isinstance(design, Timetable):
        require_covariates(design)
        return design
    stray = data.stray_rows
    if isinstance(design, Schedule) and design.has_clock:
        stray = stray[data.times[stray] < data.times[-1]]
    if len(stray):
        raise DataError(
            f"{data.place(stray[0])}: units were withdrawn at time {data.times[stray[0]]:g}, when "
            "none failed, but here the rule acts only at failures. For withdrawals at set times, "
            f"use a TimedDesign. {_as_given(design)}"
        )
    if isinstance(design, Rule):
        design = schedule_of(Design(data.n, data.m, design.owner))
    return design.with_covariates(design.covariates | _seen_covariates(design, data))


def stages_of(design: Schedule, data: Records, label: Hashable = None) -> Stages:
    """Check the data against the design, and lay out the rule's stages."""
    n, m = design.n, design.m
    subject = "the data have" if label is None else f"the test {label!r} has"
    if isinstance(design, Timetable):
        return timed_stages(design, data, subject)
    if design.has_clock and data.n < n:
        raise DataError(
            f"the design has n = {n}, but {subject} {counted(data.n, 'unit')}. If the clock ended "
            f"the test, add a last row for the {n - data.n:,} still working: that time, 0 failed "
            f"and {n - data.n} removed, as in LifeData(times, removed, failed=[1, ..., 1, 0])."
        )
    if data.n != n or (data.m != m and not design.has_clock):
        raise DataError(
            f"the design has n = {n} and m = {m}, but {subject} {counted(data.n, 'unit')} and "
            f"{counted(data.m, 'failure')}. Correct the design, or give the rule alone, which "
            "takes n and m from the data."
        )
    rows, removed = data.by_failure()

    def refuse(failure: int, fault: str) -> NoReturn:
        raise DataError(
            f"{data.place(rows[failure])}: {counted(removed[failure], 'unit')} withdrawn at "
            f"failure {failure + 1}, but {fault}. Correct the data or the design. "
            f"{_as_given(design)}"
        )

    # The last failure of a test that ends there withdraws the rest, whatever the rule.
    chosen = data.m - (0 if len(data.stray_rows) else 1)
    missing = (0, max(m - data.m, 0))
    times = np.pad(data.times[rows], missing, constant_values=np.inf)
    if design.has_clock:
        _check_end(design, data, times, survivors=len(data.stray_rows) > 0 or removed[-1] > 0)
        if (late := np.flatnonzero(removed[m - 1 : chosen])).size:
            refuse(m - 1 + late[0], f"from failure m = {m} on, none leaves before the end")
    applied = np.arange(m - 1) < chosen
    covariates = design.rule_covariates
    stages = Stages.of(n, m, times[: m - 1], np.pad(removed, missing)[: m - 1], applied, covariates)
    if (over := np.flatnonzero(stages.count > stages.spare)).size:
        refuse(over[0], f"only {stages.spare[over[0]]} could be spared")
    rule = design.removal
    planned = rule.planned(stages)
    if (wrong := np.flatnonzero(applied & (planned >= 0) & (planned != stages.count))).size:
        refuse(wrong[0], f"{rule!r} withdraws {planned[wrong[0]]} there")
    return stages


def stage_rows(design: Schedule, data: Records) -> np.ndarray:
    """The row of the data at each of the rule's stages."""
    if isinstance(design, Timetable):
        return stop_rows(design, data)
    # Stages that a clock cut off have no row. They have no spare unit, so any will do.
    return np.append(data.by_failure()[0], np.zeros(design.m, int))[: design.m - 1]


def require_covariates(design: Schedule) -> None:
    """The design must plan all the covariates that its rule reads."""
    planned = design.rule_covariates
    if missing := [name for name in design.removal.covariate_names or () if name not in planned]:
        step = "stop" if isinstance(design, Timetable) else "failure"
        raise ModelError(
            f"the rule reads {listing(missing)}, so the design must plan its values, as in "
            f"{type(design.owner).__name__}(..., covariates={{{missing[0]!r}: [one for each "
            f"{step}]}})."
        )


def _as_given(design: Schedule | Rule) -> str:
    """How to fit without the design's rule. With no design at all, a group would be one unit."""
    if isinstance(design, Rule) or design.group_size == 1:
        return AS_GIVEN
    return (
        "To take the removals as given and keep the groups, use "
        f"Design(data.n, data.m, data.removed, group_size={design.group_size})."
    )


def _check_end(design: Schedule, data: Records, times: np.ndarray, survivors: bool) -> None:
    """Refuse a test that did not end when its clock says, unless it ran out of units."""
    due, end = float(design.end_time(times)), data.times[-1]
    exhausted = data.m >= design.m and end < due and not survivors
    if exhausted or np.isclose(end, due, rtol=1e-12, atol=0):
        return
    expected = f"ends it at {due:g}" if due < np.inf else "waits for more failures"
    raise DataError(
        f"{data.place(len(data.times) - 1)}: the test ended at {end:g}, with "
        f"{counted(data.m, 'failure')}, but the design {expected}. Correct the data or the design. "
        f"{_as_given(design)}"
    )


def _seen_covariates(design: Schedule, data: Records) -> dict[str, np.ndarray]:
    """The rule's covariates at each failure, as the data record them."""
    wanted = design.removal.covariate_names
    if wanted == () or not data.m:
        return {}
    table, rows = data.covariates, data.by_failure()[0][: max(design.m - 1, 1)]
    seen = {}
    for name in table.columns if wanted is None else wanted:
        if name not in table.columns:
            if name in design.covariates:
                continue
            raise DataError(
                f"the rule needs the covariate {name!r}, but the data have "
                f"{listing(table.columns)}. Add that column, or correct the name."
            )
        values = pd.to_numeric(table[name], errors="coerce").to_numpy(float, na_value=np.nan)[rows]
        if np.isfinite(values).all():
            planned = design.covariates.get(name, np.full(design.m, values[-1]))
            seen[name] = np.concatenate([values, planned[len(values) :]])
        elif wanted is not None:
            row = rows[np.argmin(np.isfinite(values))]
            raise DataError(
                f"{data.place(row)}: the covariate {name!r} is {table[name].iloc[row]}; the rule "
                "needs a finite number at each failure before the last."
            )
    return seen
