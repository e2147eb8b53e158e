"""A design's moments, with the parameter points at which they were found."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from progbayes.planning.information.design_moments import DesignMoments
from progbayes.planning.information.timed import ByStop
from progbayes.planning.time.points import Points


class Survey(NamedTuple):
    """Of one test, or of several together."""

    moments: DesignMoments
    points: Points
    late: np.ndarray | None
    """The chance of missing the deadline."""
    is_simulated: bool
    is_wild: bool
    """Whether the time's tail is too heavy for a sample to give its mean."""
    by_stop: ByStop | None = None
    """For one timed test."""


def weighted_sum(surveys: Sequence[Survey], weights: Sequence[float]) -> Survey:
    """Of each figure. The first survey gives what is not a figure."""

    def total(figures: Sequence[Any]) -> Any:
        if any(x is None for x in figures):
            return None
        return sum(w * np.asarray(x) for w, x in zip(weights, figures, strict=True))

    columns = list(zip(*(x.moments.sized() for x in surveys), strict=True))
    moments = DesignMoments(*surveys[0].moments[:2], *map(total, columns[2:]))
    points = max((x.points for x in surveys), key=len)
    flags = (any(x.is_simulated for x in surveys), any(x.is_wild for x in surveys))
    return Survey(moments, points, total([x.late for x in surveys]), *flags)
