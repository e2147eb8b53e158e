"""Data and tables as plain data and arrays, and back."""

from __future__ import annotations

import datetime
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.errors import DataError
from progbayes.core.formulas.profiles import Profile
from progbayes.data.lifedata import LifeData, life_data
from progbayes.joint.codec import Decoder, encode
from progbayes.output.saving.container import Arrays
from progbayes.records import columns
from progbayes.records.columns import Origin
from progbayes.records.records import Records

_FIELDS = ("times", "upper", "failed", "removed")
_MOMENTS: dict[str, Any] = {
    "datetime": datetime.datetime,
    "date": datetime.date,
    "time": datetime.time,
}


def encode_data(data: Records, arrays: Arrays) -> dict[str, Any]:
    origin = data.origin if isinstance(data.origin, Origin) else Origin(unit=data.origin.unit)
    plain: dict[str, Any] = {name: arrays.put(getattr(data, name)) for name in _FIELDS} | {
        "covariates": encode_frame(data.covariates, arrays),
        "labels": None if data.labels is None else _encode_column(pd.Series(data.labels), arrays),
        "file": origin.file,
        "headers": dict(origin.headers),
        "word": origin.word,
        "unit": origin.unit,
        "lines": None if origin.lines is None else arrays.put(origin.lines),
        "rows": arrays.put(data.sources),
    }
    if np.any(data.group_size != 1):
        sizes = np.broadcast_to(data.group_size, len(data))
        plain["group_sizes"], arrays.format = arrays.put(sizes), 2
    if data.late_units:
        plain["entry"], arrays.format = arrays.put(data.entry), 2
    if data.causes:
        plain |= {"cause": arrays.put(data.cause + 0 * data.failed), "causes": list(data.causes)}
        arrays.format = 2
    if data.running is not None:
        plain["running"] = arrays.put(data.running)
    return plain | ({"quiet": list(data.quiet)} if data.quiet else {})


def decode_data(plain: dict[str, Any], arrays: Arrays) -> LifeData:
    lines = None if plain["lines"] is None else arrays.get(plain["lines"])
    origin = Origin(plain["file"], lines, plain["headers"], plain["word"], unit=plain["unit"])
    times, upper = (columns.times(name, arrays.get(plain[name]), Origin()) for name in _FIELDS[:2])
    failed, removed = (
        columns.counts(k, arrays.get(plain[k]), Origin(), len(times), 0) for k in _FIELDS[2:]
    )
    table = decode_frame(plain["covariates"], arrays).reindex(range(len(times)))
    labels = plain["labels"] and _decode_column(plain["labels"], arrays).to_numpy()
    sizes = arrays.get(plain["group_sizes"]) if "group_sizes" in plain else 1
    rows = arrays.get(plain["rows"])
    entry = arrays.get(plain["entry"]) if "entry" in plain else None
    quiet = tuple(map(float, plain.get("quiet", ())))
    records = Records(
        times, upper, failed, removed, sizes, labels, table, origin, rows, quiet=quiet
    )
    if "running" in plain:
        running = arrays.get(plain["running"]).astype(bool).reshape(len(times))
        records = replace(records, running=running)
    if causes := tuple(map(str, plain.get("causes", ()))):
        cause = arrays.get(plain["cause"]).astype(np.int64).reshape(len(times))
        records = replace(records, cause=cause, causes=causes)
    return life_data(records.entering(columns.entry(entry, Origin(), len(times)), Origin()))


def encode_frame(frame: pd.DataFrame, arrays: Arrays) -> dict[str, Any]:
    """Its columns, without its index."""
    return {str(name): _encode_column(column, arrays) for name, column in frame.items()}


def decode_frame(plain: dict[str, Any], arrays: Arrays) -> pd.DataFrame:
    return pd.DataFrame({name: _decode_column(column, arrays) for name, column in plain.items()})


def _encode_column(column: pd.Series, arrays: Arrays) -> dict[str, Any]:
    kind = column.dtype
    if isinstance(kind, np.dtype) and kind.kind in "biufmM":
        values = column.to_numpy()
        return {
            "dtype": str(kind),
            "values": arrays.put(values.view(np.int64) if kind.kind in "mM" else values),
        }
    if isinstance(kind, pd.CategoricalDtype):
        levels = _encode_column(pd.Series(kind.categories, name=column.name), arrays)
        return {
            "dtype": "category",
            "levels": levels,
            "ordered": kind.ordered,
            "codes": arrays.put(column.cat.codes),
        }
    codes, distinct = pd.factorize(column)
    return {
        "dtype": str(kind),
        "distinct": [_encode_cell(column.name, x) for x in distinct],
        "codes": arrays.put(codes),
    }


def _decode_column(plain: dict[str, Any], arrays: Arrays) -> pd.Series:
    if "values" in plain:
        kind, values = np.dtype(plain["dtype"]), arrays.get(plain["values"])
        return pd.Series(values.view(kind) if kind.kind in "mM" else values.astype(kind))
    codes = arrays.get(plain["codes"])
    if "levels" in plain:
        levels = pd.Index(_decode_column(plain["levels"], arrays))
        return pd.Series(pd.Categorical.from_codes(codes, levels, plain["ordered"]))
    distinct = list(map(_decode_cell, plain["distinct"]))
    column = pd.Series(np.array([*distinct, np.nan], dtype=object)[codes], dtype=object)
    # Text is whatever this version of pandas makes of it.
    return column.infer_objects() if plain["dtype"] == "str" else column.astype(plain["dtype"])


def _decode_cell(plain: Any) -> Any:
    if isinstance(plain, list):
        return _MOMENTS[plain[0]].fromisoformat(plain[1])
    return Decoder()(plain)


def _encode_cell(name: Any, value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, Profile):
        return encode(value)
    for word, kind in _MOMENTS.items():
        if isinstance(value, kind):
            return [word, value.isoformat()]
    raise DataError(f'"{name}" holds {value!r}, which cannot be saved. Make it numbers or text.')
