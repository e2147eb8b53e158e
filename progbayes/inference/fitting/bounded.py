"""Two likelihoods that stay bounded. Each is the ordinary one, of other observations."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from progbayes.core.errors import ModelError
from progbayes.joint.observe import Factor
from progbayes.records.observations import Block, Observations


def corrected(observations: Observations) -> Observations:
    """Cheng and Iles (1987): the first failure is placed between its time and the next one's."""
    (times, counts, *_), first = observations.failures, observations.first_failure[..., None]
    later = (times > first) & (counts > 0)
    second = np.min(times, -1, where=later, initial=np.inf, keepdims=True)
    rest = Block(np.where(later, times, second), counts * later)
    moved = Block(first, (counts * ~later).sum(-1, keepdims=True), second)
    return Observations({**observations.blocks, "failed": rest, "between": moved})


def spacings(observations: Observations) -> Observations:
    """The product of spacings, for progressive censoring as in Ng, Luo, Hu and Duan (2012).

    Each failure is placed between the one before and its own time, and one more spacing lies beyond
    the last. Tied failures share their spacing (Shao and Hahn, 1999).
    """
    (times, counts, *_), survivors = observations.failures, observations.block("survived")
    before = np.concatenate([np.full_like(times[..., :1], -np.inf), times[..., :-1]], -1)
    starts = np.maximum.accumulate(np.where((counts > 0) & (before < times), before, -np.inf), -1)
    last = times.max(-1, keepdims=True)
    beyond = Block(
        np.concatenate([survivors.time, last], -1),
        np.concatenate([survivors.weight, np.ones_like(last)], -1),
    )
    spaced = Block(np.where(counts > 0, starts, -np.inf), counts, times)
    return Observations({"survived": beyond, "between": spaced})


_REWRITES = {"corrected": corrected, "spacings": spacings}


def rewritten(factor: Factor, method: str) -> Factor:
    """With intervals in place of densities, if this method has them."""
    if method not in _REWRITES:
        return factor
    if not factor.data.has_like_exact_lives:
        raise ModelError(
            f'method="{method}" is for exact times of like units, and not for intervals or a '
            'regression. Use method="likelihood", or use pb.sample.'
        )
    if method == "spacings" and "entered" in factor.data.blocks:
        raise ModelError(
            'method="spacings" is for units that were all observed from new. With late entry, use '
            'method="likelihood" or "corrected".'
        )
    return replace(factor, rewrite=_REWRITES[method])
