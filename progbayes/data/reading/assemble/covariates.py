"""The columns that play no role: covariates, and the labels of tests."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from progbayes.core.errors import DataError, ModelError, warn
from progbayes.core.formulas.profiles import from_text
from progbayes.data.reading.grid.numbers import MISSING, Numbers, parse, plain_numbers
from progbayes.data.reading.grid.table import Cells
from progbayes.data.reading.roles import units
from progbayes.data.reading.roles.headers import quoted
from progbayes.records.columns import MOST_UNITS

_LABEL = re.compile(
    r"lot|batch|id|serial|sn|version|rev|revision|firmware|build|group|rig|test|run|code|label"
    r"|model|type|unit|sample|specimen|part|wafer|no"
)
_MEASURE = re.compile(
    r"volt.*|temp.*|load|stress|strain|current|pressure|humidity|rh|freq.*|speed|force|power|dose"
    r"|age|weight|mass|length|thickness|diameter|amplitude|torque|v|kv|mpa"
)


def frame(columns: list[Cells], numbers: Numbers, is_typed: bool) -> pd.DataFrame:
    """The covariates, each under its header."""
    return pd.DataFrame({c.header: _covariate(c, numbers, is_typed) for c in columns}, copy=False)


def _covariate(cells: Cells, numbers: Numbers, is_typed: bool, is_label: bool = False) -> pd.Series:
    """A column as numbers if all its cells are, and else as text.

    In a DataFrame that ``is_typed``, text that reads as plain numbers was made text on purpose.
    """
    series = cells.series
    if series is not None and series.dtype.name not in ("object", "string", "str"):
        return series
    is_text = series is not None and pd.api.types.infer_dtype(series) == "string"
    if is_typed and is_text and plain_numbers(cells) is not None:
        return series
    values = _all_numbers(cells, numbers)
    if values is None and not is_label and cells.matches(r"(steps|ramp)\s*\(.*\)").any():
        return _profiles(cells, numbers)
    if values is None or _are_labels(cells, values, None if is_label else numbers.table.name):
        if series is not None:
            return series
        text = pc.if_else(cells.empty, None, cells.text) if cells.empty.any() else cells.text
        return text.to_pandas()
    is_whole = (values == np.floor(values)).all() and (np.abs(values) < MOST_UNITS).all()
    return pd.Series(values.astype(np.int64) if is_whole else values, copy=False)


def _profiles(cells: Cells, numbers: Numbers) -> pd.Series:
    """A column in which some cells spell a stress that changes, and the others are numbers."""
    coded, values = cells.text.dictionary_encode(), []
    for text in coded.dictionary.to_pylist():
        try:
            value = from_text(text)
        except ModelError as error:
            place = numbers.table.origin.place(cells.text.index(text).as_py())
            raise DataError(f"{place}, under {quoted(cells.header)}: {error}") from None
        number = pd.to_numeric(text.replace(",", "."), errors="coerce")
        values.append(value if np.isnan(number) else float(number))
    return pd.Series(values, dtype=object).take(coded.indices.to_numpy()).reset_index(drop=True)


def _all_numbers(cells: Cells, numbers: Numbers) -> np.ndarray | None:
    """A column's numbers, if every cell is one or is missing."""
    first = cells.take(slice(20))
    if not (parse(first, ".")[1] | parse(first, ",")[1] | first.matches(MISSING)).all():
        return None
    try:
        mark = numbers.mark(cells)
    except DataError as doubt:
        warn(f"{doubt} Until then the column is kept as text.")
        return None
    values, good = parse(cells, mark)
    return values if good.all() or (good.any() and (good | cells.matches(MISSING)).all()) else None


def labels(cells: Cells, numbers: Numbers) -> np.ndarray:
    """The labels of tests: numbers, unless that would make two labels one, as 1.1 and 1.10."""
    numbers.table.require(~cells.empty, cells, "the label of a test")
    if cells.series is not None:
        given = cells.series.to_numpy()
        if pd.api.types.infer_dtype(given) not in ("mixed", "mixed-integer"):
            return given
    coded = cells.text.dictionary_encode()
    distinct = Cells(coded.dictionary, cells.header)
    numbers = replace(numbers, decimal=numbers.decimal or ".")
    names = _covariate(distinct, numbers, is_typed=False, is_label=True)
    if names.isna().any() or distinct.matches(r".*,.*").any():
        names = distinct.text.to_pandas()
    return names.to_numpy()[coded.indices.to_numpy()]


def _are_labels(cells: Cells, values: np.ndarray, file: str | None) -> bool:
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
    is_named = file is None or bool(words and _LABEL.fullmatch(words[-1]))
    if is_named and cells.matches(r"\d+[.,]\d*[1-9]0+").any():
        return True  # the lot 1.10 is not the lot 1.1, which may be in another file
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
