"""Published life tests, to learn and to test with.

================= ====================================================================
fluid_progressive Minutes to breakdown of an insulating fluid at 34 kV: the progressive
                  sample that Viveros and Balakrishnan (1994) drew from Nelson's data.
ball_bearings     Millions of revolutions to failure (Lieblein and Zelen, 1956). Copies
                  differ in the 7th value; this one has 48.40.
ovarian           Days of survival with ovarian cancer (Edmonson et al., 1979).
ifluid            Minutes to breakdown of a fluid, by ``voltage`` in kV (Nelson, 1972).
genfan            Hours to failure of diesel generator fans (Nelson, 1982).
imotor            Hours to failure of motor insulation, by ``temp`` in °C (Nelson and
                  Hahn, 1972).
device_g          Thousands of cycles to failure of a device, by ``cause``: surge or
                  wear (Meeker and Escobar, 1998).
ic_lfp            Hours to failure of integrated circuits, of which few can ever fail
                  (Meeker, 1987).
solar             Hundreds of hours to failure of a solar lamp, by ``cause``, as
                  ``kelvin`` steps from 293 to 353 (Han and Kundu, 2015).
myeloma           Months of survival with myeloma, counted at readouts, with withdrawals
                  (Carbone, Kellerhouse and Gehan, 1967).
================= ====================================================================
"""

import tomllib
from functools import cache
from importlib import resources
from typing import Any

import numpy as np

from progbayes.core.errors import DataError, listing
from progbayes.core.formulas.profiles import from_text
from progbayes.data.lifedata import LifeData

__all__ = ["load", "names"]


@cache
def _catalogue() -> dict[str, dict[str, Any]]:
    return tomllib.loads(resources.files(__package__).joinpath("datasets.toml").read_text("utf-8"))


def names() -> list[str]:
    """A list of the names that ``load`` takes.

    Example:
        >>> import progbayes as pb
        >>> "ball_bearings" in pb.datasets.names()
        True
    """
    return list(_catalogue())


def load(name: str) -> LifeData:
    """A published data set, by name.

    Args:
        name: One of ``names()``.

    Returns:
        Its ``LifeData``.

    Example:
        >>> import progbayes as pb
        >>> data = pb.datasets.load("fluid_progressive")
        >>> data.n, data.m
        (19, 8)
    """
    if name not in names():
        raise DataError(f"there is no data set {name!r}; choose {listing(names(), 'or')}.")
    entry = _catalogue()[name]
    if readouts := entry.get("readouts"):
        lower, upper = [0, *readouts[:-1], *readouts], readouts + [np.inf] * len(readouts)
        return LifeData.from_intervals(lower, upper, count=entry["failed"] + entry["removed"])
    return LifeData(
        entry["times"],
        entry.get("removed"),
        failed=entry.get("failed"),
        covariates={k: from_text(x) for k, x in entry.get("covariates", {}).items()},
        cause=entry.get("cause"),
    )
