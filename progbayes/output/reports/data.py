"""The data as they were read, in a report."""

from __future__ import annotations

from pathlib import PurePath

import numpy as np

from progbayes.core.formulas.terms import level_name
from progbayes.core.text.display import Table
from progbayes.data.lifedata import LifeData
from progbayes.inference.results.result import Result
from progbayes.joint.simulation.source import likelihood_of
from progbayes.output import plots
from progbayes.output.plots.canvas import label
from progbayes.output.reports.page import Request, Section
from progbayes.records.records import records_of

_MOST_ROWS, _MOST_COLUMNS, _LONGEST = 200, 20, 80


def file_name(data: LifeData, request: Request) -> str | None:
    file = request.file if request.file != "-" else None
    file = file or records_of(data).file
    return PurePath(file).name if file else None


def describe_data(section: Section, result: Result) -> None:
    """Of large data, only both ends."""
    data = result.data
    unit = "group" if np.any(likelihood_of(result).records.group_size != 1) else "unit"
    caption = f"When {unit}s failed, when they were withdrawn, and which still worked at the end."
    section.figure("the test's course", caption, plots.timeline, result)
    frame, notes = data.to_frame(), ["Rows are in order of test and time."]
    frame.index += 1
    notes.append('The column "removed" counts the units that had not failed.')
    if time_unit := records_of(data).origin.unit:
        notes.append(f"Times are in {time_unit}.")
    if (size := len(frame)) > _MOST_ROWS:
        half = _MOST_ROWS // 2
        frame = frame.iloc[np.r_[:half, size - half : size]]
        notes.append(f"Only the first and last {half} of {size:,} rows are here, or in a download.")
    if (width := frame.shape[1]) > _MOST_COLUMNS:
        frame = frame.iloc[:, :_MOST_COLUMNS]
        notes.append(f"Only the first {_MOST_COLUMNS} of {width:,} columns are here.")
    for i, kind in enumerate(frame.dtypes):
        if kind.kind not in "iufb":
            words = frame.iloc[:, i].astype(object)
            frame.isetitem(i, words.map(lambda x: label(level_name(x), _LONGEST), "ignore"))
    title = f"The data as read: {likelihood_of(result).records.describe()}"
    section.table(
        Table.of(frame, title, notes=[" ".join(notes)], digits=dict.fromkeys(frame, 12)), "data"
    )
