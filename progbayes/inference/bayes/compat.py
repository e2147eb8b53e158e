"""All that differs between PyMC 5 with ArviZ 0.23, and PyMC 6 with ArviZ 1."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np


def arviz() -> ModuleType:
    """ArviZ, without the notice of its rewrite that the old one gives on import."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        import arviz

    return arviz


def inference_data(groups: Mapping[str, Any]) -> Any:
    """Datasets by group, as what ArviZ takes: an InferenceData, or a DataTree."""
    import xarray as xr

    if arviz().__version__.startswith("0."):
        return arviz().InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def power_scaling(draws: np.ndarray, log_density: np.ndarray) -> np.ndarray:
    """Each parameter's sensitivity to scaling this density. Both run by chain and draw."""
    import xarray as xr

    dims = ("chain", "draw", "parameter")
    coords = {name: np.arange(size) for name, size in zip(dims, draws.shape[:2], strict=False)}
    posterior = xr.Dataset({"x": (dims, draws)}, coords)
    scaled = xr.Dataset({"x": (dims[:2], log_density)}, coords)
    idata = inference_data({"posterior": posterior, "log_prior": scaled, "log_likelihood": scaled})
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        return (getattr(arviz(), "psense", None) or arviz().psens)(idata)["x"].values


def put_group(idata: Any, name: str, group: Any) -> None:
    """Add a Dataset to an InferenceData or a DataTree, or replace one."""
    if hasattr(idata, "children"):
        idata[name] = group
    else:
        idata.extend(inference_data({name: group}), join="right")


def groups_of(idata: Any) -> dict[str, Any]:
    """The Datasets of an InferenceData or a DataTree, by group."""
    if hasattr(idata, "children"):
        return {name: group.to_dataset() for name, group in idata.children.items()}
    return {name: idata[name] for name in idata.groups()}
