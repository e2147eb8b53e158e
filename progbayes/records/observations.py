"""The data as a lifetime's likelihood sees them: weighted observations of a few kinds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias

import numpy as np

from progbayes.core.jet import Array

Kind: TypeAlias = Literal["failed", "survived", "between", "entered"]
"""A unit failed at a time, was still working at one, failed between two, or entered at one."""

_MERGED_ROWS, _SAMPLED_ROWS = 600, 1000


class Events(Protocol):
    """Rows of real data, of shape (rows,), or of simulated data, of shape (data sets, rows)."""

    @property
    def times(self) -> np.ndarray: ...
    @property
    def upper(self) -> np.ndarray: ...
    @property
    def failed(self) -> np.ndarray: ...
    @property
    def removed(self) -> np.ndarray: ...
    @property
    def group_size(self) -> Array: ...
    @property
    def entry(self) -> Array: ...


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

    def rows(self, rows: Any) -> Block:
        """Some of the rows, by a slice or by their numbers."""
        # Each column is kept contiguous, which halves the time of the Hessian's products.
        bases = {
            name: x[rows] if isinstance(rows, slice) else x.T.take(rows, 1).T
            for name, x in self.bases.items()
        }
        time, weight, end, row = [None if x is None else x[..., rows] for x in self[:4]]
        return Block(time, weight, end, row, bases)

    @property
    def latest(self) -> Array:
        """Each row's end if it has one, or else its time."""
        return self.time if self.end is None else self.end


@dataclass(frozen=True)
class Observations:
    """One data set, or a batch of them. Without covariates, exact failures are in order of time."""

    blocks: Mapping[Kind, Block]
    """The kinds that occur. Right-censored like units always have "failed" and "survived"."""
    transforms: Mapping[str, Array] = field(default_factory=dict)
    """For each formula, the matrix that turns its coefficients into those of its basis."""

    @classmethod
    def of(cls, events: Events, matrices: Mapping[str, np.ndarray] | None = None) -> Observations:
        """From rows of data, and each formula's matrix at those rows: (rows, columns)."""
        bases, transforms = {}, {}
        for name, matrix in (matrices or {}).items():
            bases[name], transforms[name] = _standardised(matrix)
        blocks = _blocks(events, merge=bool(bases))
        keeps_empty = not bases and "between" not in blocks
        harmless = _harmless(events) if events.times.ndim > 1 else None
        for kind, block in list(blocks.items()):
            blocks[kind] = block = _used(block, harmless)
            if not block.weight.size and not keeps_empty:
                del blocks[kind]
            elif bases:
                blocks[kind] = block._replace(
                    bases={k: x.T.take(block.row, 1).T for k, x in bases.items()}
                )
            elif kind == "failed":
                blocks[kind] = _by_time(block)
        return cls(blocks, transforms)

    @classmethod
    def right_censored(cls, *arrays: Array) -> Observations:
        """From the times of failures, their counts, the times of survivors, and their counts."""
        return cls({"failed": Block(*arrays[:2]), "survived": Block(*arrays[2:])})

    @property
    def has_intervals(self) -> bool:
        """Whether any failure is known only to lie between two times."""
        return "between" in self.blocks

    @property
    def has_like_exact_lives(self) -> bool:
        """Whether the units share one lifetime, and every failure's time is known."""
        return not self.transforms and "between" not in self.blocks

    @property
    def width(self) -> int:
        """The number of terms in the likelihood."""
        return sum(block.weight.shape[-1] for block in self.blocks.values())

    @property
    def is_batch(self) -> bool:
        return any(block.weight.ndim > 1 for block in self.blocks.values())

    def block(self, kind: Kind) -> Block:
        """The block of this kind, which is empty if the kind does not occur."""
        if kind in self.blocks:
            return self.blocks[kind]
        lead = next((block.weight.shape[:-1] for block in self.blocks.values()), ())
        return Block(*np.empty((3, *lead, 0)))

    @cached_property
    def failures(self) -> Block:
        """Every failure. For starting values, one between two times is placed at their middle."""
        exact = self.block("failed")
        if not (between := self.blocks.get("between")):
            return exact
        # No failure is placed before the time by which one is certain, which bounds a threshold.
        earliest = np.minimum(self.first_failure[..., None], between.end)
        middles = np.maximum((between.time + between.end) / 2, earliest)
        return _joined(exact, Block(middles, between.weight))

    def as_like_exact_lives(self) -> Observations:
        """For starting values: without covariates, and with each failure at one time."""
        if self.has_like_exact_lives:
            return self
        blocks: dict[Kind, Block] = {
            kind: _joined(x) for kind, x in self.blocks.items() if kind != "between"
        }
        return Observations({**blocks, "failed": _joined(self.failures)})

    def units(self) -> Block:
        """The failures, the survivors, and with negative weights the entries.

        Σ weight · H(time) is the hazard that all units ran while they were observed.
        """
        entered = [Block(x.time, -x.weight) for k, x in self.blocks.items() if k == "entered"]
        return _joined(self.failures, self.block("survived"), *entered)

    @property
    def reference(self) -> Array:
        """A typical life: the total time on test for each failure."""
        failures, survivors = self.failures, self.block("survived")
        exposure = (failures.weight * failures.time).sum(-1)
        exposure = exposure + (survivors.weight * survivors.time).sum(-1)
        return np.where(exposure > 0, exposure, 1.0) / np.maximum(failures.weight.sum(-1), 1.0)

    @property
    def first_failure(self) -> Array:
        """The time by which a unit is known to have failed, or infinity if none did."""
        exact, between = self.block("failed"), self.blocks.get("between")
        first = np.min(exact.time, -1, where=exact.weight > 0, initial=np.inf)
        if not between:
            return first
        return np.minimum(first, np.min(between.end, -1, where=between.weight > 0, initial=np.inf))

    @property
    def last_time(self) -> Array:
        """The last time at which any unit is known to have been working."""
        latest = [np.max(x.time, -1, where=x.weight > 0, initial=0.0) for x in self.blocks.values()]
        return np.max(latest, 0, initial=0.0)

    @cached_property
    def grams(self) -> dict[str, np.ndarray]:
        """For each formula, the mean products of its basis's columns."""
        grams = {}
        for name, transform in self.transforms.items():
            products = (x.bases[name].T @ x.bases[name] for x in self.blocks.values())
            grams[name] = sum(products, np.zeros((len(transform),) * 2)) / max(self.width, 1)
        return grams

    @property
    def form(self) -> tuple[str, ...]:
        """What compiled code depends on, besides the number of ``arrays``."""
        return tuple(self.blocks)

    def arrays(self) -> list[Array]:
        """Every number that the likelihood reads, in flat arrays for ``with_arrays``."""
        fields = [x for block in self.blocks.values() for x in (*block[:3], *block.bases.values())]
        return [np.ravel(x) for x in (*fields, *self.transforms.values()) if x is not None]

    def with_arrays(self, arrays: list[Array]) -> Observations:
        """The same observations, held in other arrays, such as tensors."""
        flat = iter(arrays)

        def shaped(matrices: Mapping[str, Array]) -> dict[str, Array]:
            return {name: next(flat).reshape((-1, x.shape[1])) for name, x in matrices.items()}

        blocks = {}
        for kind, block in self.blocks.items():
            time, weight, end = (None if x is None else next(flat) for x in block[:3])
            blocks[kind] = Block(time, weight, end, bases=shaped(block.bases))
        return Observations(blocks, shaped(self.transforms))

    def take(self, sets: Array) -> Observations:
        """Some data sets of a batch. One data set serves every index."""
        if not self.is_batch:
            return self
        blocks = {
            kind: Block(
                x.time[sets], x.weight[sets], None if x.end is None else x.end[sets], *x[3:]
            )
            for kind, x in self.blocks.items()
        }
        return Observations(blocks, self.transforms)

    def pieces(self, size: int) -> list[Observations]:
        """The rows in runs of at most this size, whose likelihoods add up."""
        if self.width <= size:
            return [self]
        return [
            Observations({kind: block.rows(slice(i, i + size))}, self.transforms)
            for kind, block in self.blocks.items()
            for i in range(0, block.weight.shape[-1], size)
        ]

    def summary(self) -> Observations:
        """Far fewer rows with nearly the same likelihood; these rows, if they are few already."""
        shorten, most = (
            (_merged, 2 * _MERGED_ROWS)
            if self.has_like_exact_lives
            else (_sampled, 3 * _SAMPLED_ROWS)
        )
        # A sample of entries would not match a sample of exits.
        if self.width <= most or (shorten is _sampled and "entered" in self.blocks):
            return self
        return replace(self, blocks={kind: shorten(x) for kind, x in self.blocks.items()})

    def since(self, origin: Array, lead: Array = 0.0) -> Observations:
        """Like exact units, timed from ``lead`` before each origin; both are (data sets, 1).

        A unit that left before then gets a weight of 0.
        """
        harmless, blocks = self.last_time[..., None] - origin + lead, {}
        for kind, block in self.blocks.items():
            ages = block.time - origin + lead
            is_kept = (block.weight > 0) & (ages >= 0 if kind == "failed" else ages > 0)
            blocks[kind] = Block(np.where(is_kept, ages, harmless), block.weight * is_kept)
        return Observations(blocks)


def aligned_blocks(events: Events) -> dict[Kind, Block]:
    """Blocks that each have the shape of the events, with a weight of 0 where a row is not used."""
    return _blocks(events, merge=True)


def _blocks(events: Events, merge: bool) -> dict[Kind, Block]:
    """Every row under every kind.

    When one unit of a group fails, the others survive it. They get rows of their own, unless told
    to ``merge`` with the row's withdrawals, which spares a regression a second row of its basis.
    """
    times, upper, failed, group = events.times, events.upper, events.failed, events.group_size
    rows, has_aged = np.arange(times.shape[-1]), times > 0
    survived = Block(times, events.removed * has_aged * group, row=rows)
    if np.not_equal(group, 1).any():
        others = Block(times, failed * has_aged * (group - 1))
        if merge:
            survived = survived._replace(weight=survived.weight + others.weight)
        else:
            survived = _joined(others, survived)._replace(row=np.tile(rows, 2))
    blocks: dict[Kind, Block] = {"failed": Block(times, failed, row=rows), "survived": survived}
    if upper is not times and (between := failed * (upper > times)).any():
        blocks["failed"] = Block(times, failed * (upper == times), row=rows)
        blocks["between"] = Block(times, between, upper, rows)
    if (is_late := np.greater(events.entry, 0)).any():
        units = (failed + events.removed) * is_late * group
        blocks["entered"] = Block(np.broadcast_to(events.entry, times.shape), units, row=rows)
    return blocks


def _harmless(events: Events) -> np.ndarray:
    """For each data set, a time at which every term is finite: (data sets, 1)."""
    upper = events.upper
    first = np.min(upper, -1, where=(events.failed > 0) & (upper > 0), initial=np.inf)
    return (first if np.isfinite(first).all() else np.fmin(first, upper.max(-1)))[:, None]


def _used(block: Block, harmless: np.ndarray | None) -> Block:
    """The rows that have units in any data set. The other data sets get a harmless time there."""
    has_units = block.weight > 0
    if not has_units.all():
        block = block.rows(np.flatnonzero(has_units if harmless is None else has_units.any(0)))
        if harmless is not None and not (has_units := block.weight > 0).all():
            time = np.where(has_units, block.time, harmless if block.end is None else 0.0)
            end = None if block.end is None else np.where(has_units, block.end, harmless)
            block = block._replace(time=time, end=end)
    return Block(block.time, block.weight.astype(float), block.end, block.row)


def _by_time(block: Block) -> Block:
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


def _joined(*blocks: Block) -> Block:
    """The times and weights of several blocks, end to end."""
    time = np.concatenate([block.time for block in blocks], -1)
    return Block(time, np.concatenate([block.weight for block in blocks], -1))


def _merged(block: Block) -> Block:
    """Neighbours merged at their mean time: few in the tails, and none at the very ends."""
    times, counts = block[:2]
    order, share = np.argsort(times, kind="stable"), np.linspace(0, np.pi / 2, _MERGED_ROWS)
    cuts = np.r_[0, 1, np.sin(share) ** 2 * len(times), len(times) - 1].astype(int)
    cuts = np.unique(cuts[(cuts >= 0) & (cuts < len(times))])
    totals = np.add.reduceat(counts[order], cuts)
    means = np.add.reduceat((counts * times)[order], cuts) / totals
    is_single = np.diff(cuts, append=len(times)) == 1
    return Block(np.where(is_single, times[order][cuts], means), totals)


def _sampled(block: Block) -> Block:
    """The first and last rows and an even sample of the others, weighted to stand for all."""
    if len(block.weight) <= _SAMPLED_ROWS:
        return block
    order = np.argsort(block.latest, kind="stable")
    totals = np.cumsum(block.weight[order])
    picks = np.searchsorted(totals, (np.arange(_SAMPLED_ROWS) + 0.5) / _SAMPLED_ROWS * totals[-1])
    rows, shares = np.unique(order[np.r_[0, picks, -1]], return_counts=True)
    return block.rows(rows)._replace(weight=shares * totals[-1] / shares.sum())


def _standardised(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A matrix's basis, as a ``Block`` holds it, and the transform of its coefficients."""
    varies = np.ptp(matrix, axis=0) > 0
    centres = np.where(varies, matrix.mean(0), matrix[0])
    basis = np.ones((len(matrix), len(centres) + 1), order="F")
    centred = np.subtract(matrix, centres, out=basis[:, :-1])
    spreads = np.where(varies, np.sqrt(np.vecdot(centred.T, centred.T) / len(matrix)), 1.0)
    centred /= spreads
    return basis, np.vstack([np.diag(spreads * varies), centres])
