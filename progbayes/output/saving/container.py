"""The file: netCDF groups that ArviZ opens, one of which holds a description in JSON.

A SHA-256 digest follows the last byte that HDF5 uses, so that damage is found before any parsing.
A file that another tool has rewritten has no digest, and is still read.
"""

from __future__ import annotations

import hashlib
import io
import json
import os
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from progbayes.core.errors import DataError
from progbayes.core.files.atomic import replacing

FORMAT = 2
"""The latest version. A file states the earliest one that can hold it."""
OWN = "progbayes"
_MARK, _SIGNATURE = b"\nprogbayes sha256 ", b"\x89HDF\r\n\x1a\n"
_TRAILER = len(_MARK) + 64


class Arrays:
    """The numbers of a description, which JSON would make slow and large."""

    def __init__(self, dataset: Any = None) -> None:
        self.format = 1
        self._arrays = {} if dataset is None else {k: x.values for k, x in dataset.items()}

    def put(self, array: Any) -> str:
        self._arrays[name := f"array_{len(self._arrays)}"] = np.asarray(array)
        return name

    def get(self, name: str) -> np.ndarray:
        return self._arrays[name].copy()

    def dataset(self, description: Mapping[str, Any]) -> Any:
        import xarray as xr

        text = np.frombuffer(json.dumps(description).encode(), np.uint8)
        arrays = self._arrays | {"description": text}
        variables = {k: ([f"{k}_{i}" for i in range(x.ndim)], x) for k, x in arrays.items()}
        return xr.Dataset(variables, attrs={"format_version": self.format})


def write(
    path: Any, description: Mapping[str, Any], arrays: Arrays, groups: Mapping[str, Any]
) -> None:
    """Write the whole file, or leave what was there."""
    import xarray as xr

    groups = {name: _storable(group) for name, group in groups.items()}
    try:
        tree = xr.DataTree.from_dict(groups | {OWN: arrays.dataset(description)})
    except (ValueError, KeyError) as error:
        raise DataError(f"netCDF cannot hold this idata ({error}). Rename that variable.") from None
    tree.attrs = {
        "progbayes_format_version": arrays.format,
        "progbayes_version": version("progbayes"),
    }
    # HDF5 crashes the process if a write fails, so it writes only to memory.
    buffer = io.BytesIO()
    tree.to_netcdf(buffer, engine="h5netcdf")
    content = buffer.getvalue()
    with replacing(path) as temporary, temporary.open("wb") as file:
        file.writelines([content, _MARK, hashlib.sha256(content).hexdigest().encode()])


def read(path: Any) -> tuple[dict[str, Any], Arrays, dict[str, Any]]:
    """The description, its arrays, and the other groups. The file is closed afterwards."""
    import xarray as xr

    path = os.path.expanduser(path) if isinstance(path, str | os.PathLike) else path
    _check(path)
    try:
        with xr.open_datatree(
            path, engine="h5netcdf", decode_times=False, decode_timedelta=False
        ) as tree:
            groups = {name: group.to_dataset().load() for name, group in tree.children.items()}
            found = tree.attrs.get("progbayes_format_version")
    except Exception as error:  # HDF5 has no one kind of error for a bad file
        raise damaged(path, str(error).partition("\n")[0]) from None
    if found is None and OWN in groups:
        found = groups[OWN].attrs.get("format_version")
    if found is None:
        raise DataError(
            f"{path} was not written by pb.save. For ArviZ's own files, see pb.from_pymc."
        )
    if not isinstance(found, int | np.integer) or found < 1:
        raise damaged(path, f"its format version is {found!r}")
    if found > FORMAT:
        raise DataError(
            f"{path} has format version {found}, from a newer progbayes; this one reads up to "
            f"version {FORMAT}. Upgrade progbayes."
        )
    try:
        own = groups.pop(OWN)
        return json.loads(own["description"].values.tobytes()), Arrays(own), groups
    except (KeyError, ValueError, RecursionError):
        raise damaged(path, "its description cannot be read") from None


def damaged(path: Any, reason: str) -> DataError:
    return DataError(
        f"{path} is damaged: {reason}. Restore it from a copy, or save the result again."
    )


def _check(path: Any) -> None:
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"the path is {path!r}; give the name of a file.")
    try:
        with open(path, "rb") as file:
            start, size = file.read(len(_SIGNATURE)), os.fstat(file.fileno()).st_size
            file.seek(max(size - _TRAILER, 0))
            trailer = file.read(_TRAILER)
    except OSError as error:
        raise DataError(f"cannot open {path}: {error.strerror}. Check its name.") from None
    if trailer.startswith(_MARK) and trailer[len(_MARK) :] != _digest(Path(path), size - _TRAILER):
        raise damaged(path, "its contents do not match their checksum")
    if start != _SIGNATURE:
        raise DataError(
            f"{path} is not a netCDF file from pb.save, or is damaged. For data, use pb.read."
        )


def _digest(path: Path, size: int) -> bytes:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        for start in range(0, size, 1 << 22):
            digest.update(file.read(min(1 << 22, size - start)))
    return digest.hexdigest().encode()


def _storable(group: Any) -> Any:
    """With text in place of objects, and plain attributes."""
    group = group.drop_encoding()
    for name, variable in list(group.variables.items()):
        if not isinstance(variable.dtype, np.dtype) or variable.dtype.kind in "OT":
            values = np.asarray(variable.values, dtype=object)
            group[name] = variable.dims, np.where(values == np.array(None), "", values).astype(str)
    plain = {
        k: x if type(x) in (str, int, float) or isinstance(x, np.number) else str(x)
        for k, x in group.attrs.items()
    }
    return group.drop_attrs().assign_attrs(plain)
