"""Two likelihoods that stay bounded. Each is the ordinary one, of other observations."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from progbayes.core.errors import ModelError
from progbayes.joint.observe import Factor
from progbayes.records.blocks import Block, Caused, Kind, by_time, causes_of, event_of, joined_whole
from progbayes.records.causes import Causes
from progbayes.records.observations import Observations

_MOST_GROUPS = 100
_NOT_IN_GROUPS = (
    f'method="spacings" is for at most {_MOST_GROUPS} groups of like units, with two failures to a '
    'group, and these covariates make more. Use method="likelihood".'
)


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
        np.concatenate([survivors.weight, counts.any(-1, keepdims=True)], -1),
    )
    spaced = Block(np.where(counts > 0, starts, -np.inf), counts, times)
    return Observations({"survived": beyond, "between": spaced})


def spacings_apart(observations: Observations, causes: Causes = ()) -> Observations:
    """The product of the spacings of each group of like units, and within it of each cause.

    For one cause, the failures of the others are withdrawals.
    """
    found: dict[Kind, list[Block]] = {}
    for cell, example in _cells(observations):
        for label in causes or (None,):
            own = cell if label is None else cell.of_cause(label)
            blocks: dict[Kind, Block] = {"survived": own.block("survived")}
            if own.failures.weight.size:
                blocks = dict(
                    spacings(Observations(blocks | {"failed": by_time(own.failures)})).blocks
                )
            for kind, block in blocks.items():
                like = example.rows(np.zeros(block.weight.shape[-1], int))
                kind = kind if label is None else Caused(event_of(kind), (label,), alone=True)
                found.setdefault(kind, []).append(
                    block._replace(bases=like.bases, place=like.place)
                )
    return replace(observations, blocks={kind: joined_whole(*x) for kind, x in found.items()})


def _cells(observations: Observations) -> list[tuple[Observations, Block]]:
    """The rows of each group of like units, without their covariates; and one row with them."""
    blocks = observations.blocks
    keys = [block.keys for block in blocks.values()]
    numbers = np.unique(np.concatenate(keys), axis=0, return_inverse=True)[1].ravel()
    if numbers.max() >= _MOST_GROUPS:
        raise ModelError(_NOT_IN_GROUPS)
    by_kind = dict(zip(blocks, np.split(numbers, np.cumsum([*map(len, keys)])[:-1]), strict=True))
    cells = []
    for number in range(numbers.max() + 1):
        rows = {
            k: blocks[k].rows(np.flatnonzero(x == number))
            for k, x in by_kind.items()
            if number in x
        }
        bare = Observations({kind: Block(*x[:2]) for kind, x in rows.items()})
        cells.append((bare, next(iter(rows.values()))))
    return cells


def rewritten(factor: Factor, method: str) -> Factor:
    """With intervals in place of densities, if this method has them."""
    if method not in ("corrected", "spacings"):
        return factor
    data, causes = factor.data, factor.component.causes
    is_one_sample = data.has_like_exact_lives and not causes
    if data.has_intervals or (method == "corrected" and not is_one_sample):
        others = "intervals" if data.has_intervals else "a regression, or for causes"
        raise ModelError(
            f'method="{method}" is for exact times of like units, and not for {others}. Use '
            'method="likelihood", or use pb.sample.'
        )
    if method == "corrected":
        return replace(factor, rewrite=corrected)
    if "entered" in data.blocks:
        raise ModelError(
            'method="spacings" is for units that were all observed from new. With late entry, use '
            'method="likelihood" or "corrected".'
        )
    if is_one_sample:
        return replace(factor, rewrite=spacings)
    kinds = (kind for kind in data.blocks if event_of(kind) == "failed")
    if causes and (not factor.component.adds_hazards or any(len(causes_of(x)) != 1 for x in kinds)):
        raise ModelError(
            'method="spacings" takes each cause apart, so it needs CompetingRisks itself, and the '
            'cause of every failure. Use method="likelihood".'
        )
    if not data.is_batch and 2 * len(_cells(data)) > max(data.failures.weight.sum(), 2):
        raise ModelError(_NOT_IN_GROUPS)
    return replace(
        factor, rewrite=partial(spacings_apart, causes=causes) if causes else spacings_apart
    )
