"""Weighted observations of one kind, and the ways to join, sort and shorten them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from progbayes.core.jet import Array
from progbayes.records.causes import Causes

Event: TypeAlias = Literal["failed", "survived", "between", "entered"]
"""A unit failed at a time, was still working at one, failed between two, or entered at one."""


class Caused(NamedTuple):
    """The kind of a failure that is known to be of one of some causes."""

    event: Event
    causes: Causes
    alone: bool = False
    """If true, it is any event in the life that units would have if only these causes acted."""


Kind: TypeAlias = Event | Caused
MERGED_ROWS, SAMPLED_ROWS = 600, 1000


def event_of(kind: Kind) -> Event:
    return kind if isinstance(kind, str) else kind.event


def causes_of(kind: Kind) -> Causes:
    """The candidates; none if any cause will do."""
    return () if isinstance(kind, str) else kind.causes


def kind_of(event: Event, causes: Causes) -> Kind:
    return Caused(event, causes) if causes else event


class Block(NamedTuple):
    """Observations of one kind, of shape (rows,) or (data sets, rows).

    A row that one data set of a batch does not use has a weight of 0, at a time where its term is
    finite.
    """

    time: Array
    weight: Array
    """The number of units."""
    end: Array = None
    """For the kind "between", the time by which they had failed."""
    row: Array = None
    """The row of the data that each came from: (rows,)."""
    bases: Mapping[str, Array] = {}
    """By formula, its columns centred and scaled, and a column of ones: (rows, columns + 1)."""
    place: Array = None
    """Where a covariate changes in time, each one's row in the conditions: (rows,)."""

    def rows(self, rows: Any) -> Block:
        """Some of the rows, by a slice or by their numbers."""
        # Each column is kept contiguous, which halves the time of the Hessian's products.
        bases = {
            name: x[rows] if isinstance(rows, slice) else x.T.take(rows, 1).T
            for name, x in self.bases.items()
        }
        time, weight, end, row = [None if x is None else x[..., rows] for x in self[:4]]
        return Block(
            time, weight, end, row, bases, None if self.place is None else self.place[rows]
        )

    @property
    def keys(self) -> np.ndarray:
        """A row of numbers for each row, which is the same for units that have one lifetime."""
        place = np.zeros(self.weight.shape[-1]) if self.place is None else self.place
        return np.column_stack([place, *self.bases.values()])

    @property
    def latest(self) -> Array:
        """Each row's end if it has one, or else its time."""
        return self.time if self.end is None else self.end


def joined(*blocks: Block) -> Block:
    """The times and weights of several blocks, end to end."""
    time = np.concatenate([block.time for block in blocks], -1)
    return Block(time, np.concatenate([block.weight for block in blocks], -1))


def joined_whole(*blocks: Block) -> Block:
    """The same, with every other field that all of them have."""
    if len(blocks) == 1:
        return blocks[0]
    end, row, place = (
        None if any(x is None for x in fields) else np.concatenate(fields, -1)
        for fields in zip(*((x.end, x.row, x.place) for x in blocks), strict=True)
    )
    bases = {name: np.concatenate([x.bases[name] for x in blocks]) for name in blocks[0].bases}
    return Block(*joined(*blocks)[:2], end, row, bases, place)


def by_time(block: Block) -> Block:
    """With each data set's rows in order of time, and its unused ones last."""
    keys = block.time if block.weight.all() else np.where(block.weight > 0, block.time, np.inf)
    if (keys[..., 1:] >= keys[..., :-1]).all():
        return block
    order = np.argsort(keys, -1, kind="stable")
    if order.ndim == 1:
        return block.rows(order)
    order = order[:, : np.count_nonzero(block.weight, -1).max()]
    time, weight = (np.take_along_axis(x, order, -1) for x in block[:2])
    return Block(time, weight)


def counted_once(block: Block) -> Block:
    """Failures between two times, with one row for all that are alike, if that makes fewer."""
    weight, rows = np.atleast_2d(block.weight), block.weight.shape[-1]
    pairs, pair = np.unique(block.time + 1j * block.end, return_inverse=True)
    _, examples, cell = np.unique(block.keys, return_index=True, return_inverse=True, axis=0)
    used = weight > 0
    codes = (pair.reshape(-1, rows) * len(examples) + cell.ravel() + 0 * used)[used]
    codes, column = np.unique(codes, return_inverse=True)
    if (size := len(codes)) >= rows:
        return block
    totals = np.bincount(np.nonzero(used)[0] * size + column, weight[used], len(weight) * size)
    totals, ends = totals.reshape(*block.weight.shape[:-1], size), pairs[codes // len(examples)]
    like = block.rows(examples[codes % len(examples)])
    return Block(
        ends.real + 0 * totals, totals, ends.imag + 0 * totals, None, like.bases, like.place
    )


def merged(block: Block) -> Block:
    """Neighbours merged at their mean time: few in the tails, and none at the very ends."""
    times, counts = block[:2]
    order, share = np.argsort(times, kind="stable"), np.linspace(0, np.pi / 2, MERGED_ROWS)
    cuts = np.r_[0, 1, np.sin(share) ** 2 * len(times), len(times) - 1].astype(int)
    cuts = np.unique(cuts[(cuts >= 0) & (cuts < len(times))])
    totals = np.add.reduceat(counts[order], cuts)
    means = np.add.reduceat((counts * times)[order], cuts) / totals
    is_single = np.diff(cuts, append=len(times)) == 1
    return Block(np.where(is_single, times[order][cuts], means), totals)


def sampled(block: Block) -> Block:
    """The first and last rows and an even sample of the others, weighted to stand for all."""
    if len(block.weight) <= SAMPLED_ROWS:
        return block
    order = np.argsort(block.latest, kind="stable")
    totals = np.cumsum(block.weight[order])
    picks = np.searchsorted(totals, (np.arange(SAMPLED_ROWS) + 0.5) / SAMPLED_ROWS * totals[-1])
    rows, shares = np.unique(order[np.r_[0, picks, -1]], return_counts=True)
    return block.rows(rows)._replace(weight=shares * totals[-1] / shares.sum())
