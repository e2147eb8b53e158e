"""The data as a lifetime's likelihood sees them: weighted observations of a few kinds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np
import pandas as pd

from progbayes.core.compiling.tape import Tape
from progbayes.core.jet import Array
from progbayes.records.blocks import (
    MERGED_ROWS,
    SAMPLED_ROWS,
    Block,
    Caused,
    Event,
    Kind,
    by_time,
    causes_of,
    counted_once,
    event_of,
    joined,
    joined_whole,
    kind_of,
    merged,
    sampled,
)
from progbayes.records.causes import Causes, labels_of, numbered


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
    @property
    def cause(self) -> Array: ...
    @property
    def causes(self) -> Causes: ...


@dataclass(frozen=True)
class Observations:
    """One data set, or a batch of them. Without covariates, exact failures are in order of time."""

    blocks: Mapping[Kind, Block]
    """The kinds that occur. Right-censored like units always have "failed" and "survived"."""
    transforms: Mapping[str, Array] = field(default_factory=dict)
    """For each formula, the matrix that turns its coefficients into those of its basis."""

    @classmethod
    def of(
        cls,
        events: Events,
        matrices: Mapping[str, np.ndarray] | None = None,
        by_cause: bool = False,
        places: np.ndarray | None = None,
    ) -> Observations:
        """From rows of data, and each formula's matrix at those rows: (rows, columns).

        Unless ``by_cause``, a failure is of any cause. ``places`` become each block's ``place``.
        """
        bases, transforms = {}, {}
        for name, matrix in (matrices or {}).items():
            bases[name], transforms[name] = _standardised(matrix)
        blocks = _blocks(events, bool(bases), by_cause)
        keeps_empty = not bases and blocks.keys() <= {"failed", "survived", "entered"}
        harmless = _harmless(events) if events.times.ndim > 1 else None
        for kind, block in list(blocks.items()):
            blocks[kind] = block = _used(block, harmless)
            if not block.weight.size and not keeps_empty:
                del blocks[kind]
            elif bases:
                blocks[kind] = block._replace(
                    bases={k: x.T.take(block.row, 1).T for k, x in bases.items()},
                    place=None if places is None else places[block.row],
                )
            elif event_of(kind) == "failed":
                blocks[kind] = by_time(block)
        return cls(blocks, transforms)

    @classmethod
    def of_matrices(cls, matrices: Mapping[str, np.ndarray]) -> Observations:
        """Rows that serve only to show the centres, sizes and angles of formulas' columns."""
        pairs = {name: _standardised(matrix) for name, matrix in matrices.items()}
        ones = np.ones(len(next(iter(matrices.values()))))
        block = Block(ones, ones, bases={name: basis for name, (basis, _) in pairs.items()})
        return cls({"survived": block}, {name: x for name, (_, x) in pairs.items()})

    @classmethod
    def right_censored(cls, *arrays: Array) -> Observations:
        """From the times of failures, their counts, the times of survivors, and their counts."""
        return cls({"failed": Block(*arrays[:2]), "survived": Block(*arrays[2:])})

    @property
    def has_intervals(self) -> bool:
        """Whether any failure is known only to lie between two times."""
        return "between" in map(event_of, self.blocks)

    @property
    def has_like_exact_lives(self) -> bool:
        """Whether the units share one lifetime, and every failure's time is known."""
        return not self.transforms and not self.has_intervals

    @property
    def width(self) -> int:
        """The number of terms in the likelihood."""
        return sum(block.weight.shape[-1] for block in self.blocks.values())

    @property
    def is_batch(self) -> bool:
        return any(block.weight.ndim > 1 for block in self.blocks.values())

    def block(self, event: Event) -> Block:
        """The rows of this event, whatever their cause. It is empty if there are none."""
        if blocks := [x for kind, x in self.blocks.items() if event_of(kind) == event]:
            return joined_whole(*blocks)
        lead = next((block.weight.shape[:-1] for block in self.blocks.values()), ())
        return Block(*np.empty((3, *lead, 0)))

    @cached_property
    def failures(self) -> Block:
        """Every failure. For starting values, one between two times is placed at their middle."""
        exact = self.block("failed")
        return joined(exact, self._middles(self.block("between"))) if self.has_intervals else exact

    def _middles(self, between: Block) -> Block:
        # No failure is placed before the time by which one is certain, which bounds a threshold.
        earliest = np.minimum(self.first_failure[..., None], between.end)
        return Block(np.maximum((between.time + between.end) / 2, earliest), between.weight)

    def as_like_exact_lives(self) -> Observations:
        """For starting values: without covariates, and with each failure at one time."""
        if self.has_like_exact_lives:
            return self
        blocks: dict[Kind, Block] = {"failed": joined(self.block("failed").rows(slice(0)))}
        for kind, block in self.blocks.items():
            if event_of(kind) == "between":
                kind, block = kind_of("failed", causes_of(kind)), self._middles(block)
            blocks[kind] = joined(blocks[kind], block) if kind in blocks else joined(block)
        return Observations(blocks)

    def of_cause(self, label: str, count: int = 0) -> Observations:
        """As one cause's own lifetime sees them: a unit that failed of another had survived it.

        A masked failure is such a survivor too. Given the ``count`` of all causes, it is instead
        shared out evenly among its candidates, which suits a starting value.
        """
        found: dict[Kind, list[Block]] = {"failed": [], "survived": []}
        for kind, block in self.blocks.items():
            event, causes = event_of(kind), causes_of(kind)
            share = float(event in ("survived", "entered") or causes == (label,))
            if count and not share and (not causes or label in causes):
                share = 1 / (len(causes) or count)
            if share:
                found.setdefault(event, []).append(block._replace(weight=block.weight * share))
            if share < 1:
                # It had survived at least until the start of its interval.
                time = np.where(block.time > 0, block.time, block.latest)
                weight = block.weight * (1 - share) * (block.time > 0)
                found["survived"].append(block._replace(time=time, weight=weight, end=None))
        blocks = {kind: joined_whole(*parts) for kind, parts in found.items() if parts}
        return Observations(blocks, self.transforms)

    def units(self) -> Block:
        """The failures, the survivors, and with negative weights the entries.

        Σ weight · H(time) is the hazard that all units ran while they were observed.
        """
        entered = [Block(x.time, -x.weight) for k, x in self.blocks.items() if k == "entered"]
        return joined(self.failures, self.block("survived"), *entered)

    @property
    def leave_at_failures(self) -> bool:
        """Whether the only other rows are survivors, each at the time of the failure beside it."""
        if [*self.blocks] != ["failed", "survived"]:
            return False
        failed, survived = self.blocks.values()
        is_like = failed.time.shape == survived.time.shape
        return is_like and bool(((failed.time == survived.time) | (survived.weight == 0)).all())

    def units_by_time(self) -> Block:
        """``units``, in half the rows if they ``leave_at_failures``."""
        if not self.leave_at_failures:
            return self.units()
        failed, survived = self.blocks.values()
        return Block(failed.time, failed.weight + survived.weight)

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
        exact = self.block("failed")
        first = np.min(exact.time, -1, where=exact.weight > 0, initial=np.inf)
        if not self.has_intervals:
            return first
        between = self.block("between")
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
    def form(self) -> tuple[Kind, ...]:
        """What compiled code depends on, besides the number of ``arrays``."""
        return tuple(self.blocks)

    @property
    def is_portable(self) -> bool:
        """Whether ``with_arrays`` gives these observations. It cannot hold several ``place``s."""
        return all(x.place is None or not np.ptp(x.place) for x in self.blocks.values())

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
            place = None if block.place is None else block.place[0]
            blocks[kind] = Block(time, weight, end, bases=shaped(block.bases), place=place)
        return Observations(blocks, shaped(self.transforms))

    def on_tape(self, tape: Tape) -> Observations:
        """A batch with no covariates, as symbols. Each block is one of the tape's loops."""
        blocks = {}
        for loop, (kind, block) in enumerate(self.blocks.items()):
            if block.weight.size:
                time, weight, end = (x if x is None else tape.by_row(x, loop) for x in block[:3])
                blocks[kind] = Block(time, weight, end)
        # Units that are withdrawn at failures share their times, and most of their arithmetic.
        if self.leave_at_failures and blocks:
            weight = tape.by_row(self.blocks["survived"].weight, 0)
            blocks["survived"] = Block(blocks["failed"].time, weight)
        return Observations(blocks)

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

    def compact(self) -> Observations:
        """The same likelihood, without repeats among the rows that each need a quadrature."""
        costly = [k for k in self.blocks if isinstance(k, Caused) and k.event == "between"]
        shorter: dict[Kind, Block] = {kind: counted_once(self.blocks[kind]) for kind in costly}
        return replace(self, blocks={**self.blocks, **shorter}) if costly else self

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
            (merged, 2 * MERGED_ROWS) if self.has_like_exact_lives else (sampled, 3 * SAMPLED_ROWS)
        )
        # A sample of entries would not match a sample of exits.
        if self.width <= most or (shorten is sampled and "entered" in self.blocks):
            return self
        return replace(self, blocks={kind: shorten(x) for kind, x in self.blocks.items()})

    def since(self, origin: Array, lead: Array = 0.0) -> Observations:
        """Like exact units, timed from ``lead`` before each origin; both are (data sets, 1).

        A unit that left before then gets a weight of 0.
        """
        harmless, blocks = self.last_time[..., None] - origin + lead, {}
        for kind, block in self.blocks.items():
            ages = block.time - origin + lead
            is_kept = (block.weight > 0) & (ages >= 0 if event_of(kind) == "failed" else ages > 0)
            blocks[kind] = Block(np.where(is_kept, ages, harmless), block.weight * is_kept)
        return Observations(blocks)


def as_array(events: Events) -> np.ndarray:
    """Rows of (time, failed, removed), and any cause. An interval's failure is at its end."""
    causes = [numbered(events.cause * (events.failed > 0))] if events.causes else []
    return np.stack([events.upper, events.failed, events.removed, *causes], -1, dtype=float)


def aligned_blocks(events: Events, by_cause: bool) -> dict[Kind, Block]:
    """Blocks that each have the shape of the events, with a weight of 0 where a row is not used."""
    return _blocks(events, True, by_cause)


def _blocks(events: Events, merge: bool, by_cause: bool) -> dict[Kind, Block]:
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
            survived = joined(others, survived)._replace(row=np.tile(rows, 2))
    blocks: dict[Kind, Block] = {"failed": Block(times, failed, row=rows), "survived": survived}
    if upper is not times and (between := failed * (upper > times)).any():
        blocks["failed"] = Block(times, failed * (upper == times), row=rows)
        blocks["between"] = Block(times, between, upper, rows)
    if by_cause and events.causes:
        blocks |= _by_cause(blocks, events)
    if (is_late := np.greater(events.entry, 0)).any():
        units = (failed + events.removed) * is_late * group
        blocks["entered"] = Block(np.broadcast_to(events.entry, times.shape), units, row=rows)
    return blocks


def _by_cause(blocks: Mapping[Kind, Block], events: Events) -> dict[Kind, Block]:
    """The failures, in a block for each set of candidates that occurs, and one for any cause."""
    failures: list[Event] = ["failed", "between"] if "between" in blocks else ["failed"]
    return {
        kind_of(event, labels_of(bits, events.causes)): blocks[event]._replace(
            weight=blocks[event].weight * (events.cause == bits)
        )
        for bits in sorted({0, *pd.unique(np.ravel(events.cause)).tolist()})
        for event in failures
    }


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


def _standardised(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A matrix's basis, as a ``Block`` holds it, and the transform of its coefficients."""
    varies = np.ptp(matrix, axis=0) > 0
    centres = np.where(varies, matrix.mean(0), matrix[0])
    basis = np.ones((len(matrix), len(centres) + 1), order="F")
    centred = np.subtract(matrix, centres, out=basis[:, :-1])
    spreads = np.where(varies, np.sqrt(np.vecdot(centred.T, centred.T) / len(matrix)), 1.0)
    centred /= spreads
    return basis, np.vstack([np.diag(spreads * varies), centres])
