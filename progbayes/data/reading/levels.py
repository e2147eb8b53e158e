"""Cells that read as numbers but are names: the lots 1.1 and 1.10, or serials of 17 digits."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from progbayes.core.errors import warn
from progbayes.data.columns import MOST_UNITS
from progbayes.data.reading import units
from progbayes.data.reading.headers import quoted
from progbayes.data.reading.table import Cells

_LABEL = re.compile(
    r"lot|batch|id|serial|sn|version|rev|revision|firmware|build|group|rig|test|run|code|label"
    r"|model|type|unit|sample|specimen|part|wafer|no"
)
_MEASURE = re.compile(
    r"volt.*|temp.*|load|stress|strain|current|pressure|humidity|rh|freq.*|speed|force|power|dose"
    r"|age|weight|mass|length|thickness|diameter|amplitude|torque|v|kv|mpa"
)


def are_labels(cells: Cells, values: np.ndarray, file: str | None) -> bool:
    """Whether a column would lose a distinction as numbers. With a file, a doubt is warned of."""
    words, unit = units.words_of(cells.header), units.stated(cells.header)
    if units.is_physical(unit) or units.of_time(unit):
        return False
    is_vast = (values >= MOST_UNITS).any() or (values <= -MOST_UNITS).any()
    if is_vast and cells.matches(r"\d{15,}[1-9]0*").any():
        return True
    if words and _MEASURE.fullmatch(words[-1]):
        return False
    is_label = any(map(_LABEL.fullmatch, words))
    if not is_label and any(map(_MEASURE.fullmatch, words)):
        return False
    if pc.count_distinct(cells.text).as_py() == len(pd.unique(values)):
        return False
    spelt = pd.DataFrame({"text": cells.text.to_pandas(), "value": values}).dropna()
    spelt = spelt.drop_duplicates("text")
    spelt = spelt[spelt["text"].str.fullmatch(r"\d+([.,]\d+)?") & spelt["value"].duplicated(False)]
    # 20 and 20.0 are one number wherever they stand.
    spelt = spelt.assign(bare=spelt["text"].str.replace(r"[.,]0{1,2}$", "", regex=True))
    spelt = spelt[(spelt["value"] % 1 != 0) | spelt["bare"].str.fullmatch(r"\d+")]
    spelt = spelt.assign(bare=spelt["bare"].str.replace(",", ".")).drop_duplicates("bare")
    twins = spelt[spelt["value"].duplicated(False)].sort_values("value", kind="stable")["text"]
    if len(twins) and file and not is_label:
        warn(
            f"in {file}, {quoted(cells.header)} holds {quoted(twins.iloc[0])} and "
            f"{quoted(twins.iloc[1])}, so it was kept as text. If they are one number, write them "
            "alike, or give the header a unit."
        )
    return bool(len(twins))
