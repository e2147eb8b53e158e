"""The data as the likelihood sees them when they have inspections, or a regression."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from progbayes.core.jet import Array
from progbayes.data.rows import Rows

_SUMMARY_ROWS = 1000


class Part(NamedTuple):
    """Rows of one kind. Times and counts may have a leading axis over data sets."""

    times: Array
    ends: Array
    counts: Array
    bases: Mapping[str, Array]
    """For each formula, its columns centred and scaled, and then a column of ones."""

    def rows(self, rows: Any) -> Part:
        """Some of the rows, by a slice or by their numbers."""
        # Each column is kept contiguous, which halves the time of the Hessian's products.
        bases = {
            name: x[rows] if isinstance(rows, slice) else x.T.take(rows, 1).T
            for name, x in self.bases.items()
        }
        return Part(self.times[..., rows], self.ends[..., rows], self.counts[..., rows], bases)


@dataclass(frozen=True)
class Sheet:
    """Units that ``failed`` at a time, ``survived`` past one, or failed within a ``spanned`` pair.

    For starting values it can stand in for ``Rows``, with each span's failures at its middle.
    """

    parts: Mapping[str, Part]
    """Only the kinds that occur."""
    transforms: Mapping[str, Array]
    """For each formula, the matrix that turns its coefficients into those of its basis."""

    @classmethod
    def of(
        cls,
        times: np.ndarray,
        upper: np.ndarray,
        failed: np.ndarray,
        removed: np.ndarray,
        group: Array,
        matrices: Mapping[str, np.ndarray],
    ) -> Sheet:
        """``group`` is the units in each row's groups; when one fails, the others are withdrawn."""
        bases, transforms = {}, {}
        for name, matrix in matrices.items():
            bases[name], transforms[name] = _standardised(matrix)
        counts = {
            "failed": failed * (upper == times),
            "survived": (removed * group + failed * (group - 1)) * (times > 0),
            "spanned": failed * (upper > times),
        }
        # In a batch, a row that one data set does not use needs a time with a finite term.
        harmless = np.max(upper, -1, keepdims=True)
        if times.ndim > 1:
            died = (upper > 0) & (failed > 0)
            harmless = np.min(upper, -1, keepdims=True, where=died, initial=harmless.max())
        parts = {}
        for kind, count in counts.items():
            used = np.flatnonzero((count > 0).reshape(-1, count.shape[-1]).any(0))
            if len(used):
                start = np.where(count > 0, times, 0.0 if kind == "spanned" else harmless)
                end = np.where(count > 0, upper, harmless)
                parts[kind] = Part(start, end, count.astype(float), bases).rows(used)
        return cls(parts, transforms)

    @property
    def has_spans(self) -> bool:
        """Whether any failure is known only to lie between two times."""
        return "spanned" in self.parts

    @cached_property
    def rows(self) -> Rows:
        """The sheet without its covariates, and with each span's failures at its middle."""
        lead = next((part.times.shape[:-1] for part in self.parts.values()), ())
        nothing = np.empty((*lead, 0))
        empty = Part(nothing, nothing, nothing, {})
        died, lived, spanned = (self.parts.get(x, empty) for x in ("failed", "survived", "spanned"))
        counts = np.concatenate([died.counts, spanned.counts], -1)
        ends = np.concatenate([died.times, spanned.ends], -1)
        # No failure is placed before the time by which one is certain, which bounds a threshold.
        first = np.min(ends, -1, where=counts > 0, initial=np.inf, keepdims=True)
        middles = np.maximum((spanned.times + spanned.ends) / 2, np.minimum(first, spanned.ends))
        return Rows(np.concatenate([died.times, middles], -1), counts, lived.times, lived.counts)

    @cached_property
    def grams(self) -> dict[str, np.ndarray]:
        """For each formula, the mean products of its basis's columns."""
        grams = {}
        for name, transform in self.transforms.items():
            products = (part.bases[name].T @ part.bases[name] for part in self.parts.values())
            grams[name] = sum(products, np.zeros((len(transform),) * 2)) / max(self.width, 1)
        return grams

    def __getattr__(self, name: str) -> Any:
        if name in (*Rows._fields, "reference", "first_failure", "units"):
            return getattr(self.rows, name)
        raise AttributeError(name)

    @property
    def last_time(self) -> Array:
        """The last time at which any unit is known to have been working."""
        latest = [np.max(x.times * (x.counts > 0), -1, initial=0.0) for x in self.parts.values()]
        return np.max(latest, 0, initial=0.0)

    @property
    def width(self) -> int:
        """The number of terms in the likelihood."""
        return sum(part.counts.shape[-1] for part in self.parts.values())

    def arrays(self) -> list[Array]:
        """Every field, flat, in the order that ``with_arrays`` takes."""
        fields = [x for part in self.parts.values() for x in (*part[:3], *part.bases.values())]
        return [np.ravel(x) for x in (*fields, *self.transforms.values())]

    def with_arrays(self, arrays: list[Array]) -> Sheet:
        """The same sheet, held in other arrays, such as tensors."""
        flat: Iterator[Array] = iter(arrays)

        def shaped(matrices: Mapping[str, Array]) -> dict[str, Array]:
            return {name: next(flat).reshape((-1, x.shape[1])) for name, x in matrices.items()}

        parts = {
            kind: Part(next(flat), next(flat), next(flat), shaped(part.bases))
            for kind, part in self.parts.items()
        }
        return Sheet(parts, shaped(self.transforms))

    def take(self, sets: Array) -> Sheet:
        """Some data sets of a batch. One data set serves every index."""
        if all(part.counts.ndim == 1 for part in self.parts.values()):
            return self
        parts = {
            k: Part(x.times[sets], x.ends[sets], x.counts[sets], x.bases)
            for k, x in self.parts.items()
        }
        return replace(self, parts=parts)

    def summary(self) -> Sheet:
        """Far fewer rows with a like likelihood: the extreme ones, and an even sample of others."""
        if self.width <= 3 * _SUMMARY_ROWS:
            return self
        parts = {}
        for kind, part in self.parts.items():
            order = np.argsort(part.ends, kind="stable")
            totals = np.cumsum(part.counts[order])
            levels = (np.arange(_SUMMARY_ROWS) + 0.5) / _SUMMARY_ROWS
            picks = np.searchsorted(totals, levels * totals[-1])
            rows, shares = np.unique(order[np.r_[0, picks, -1]], return_counts=True)
            sample = part.rows(rows)._replace(counts=shares * totals[-1] / shares.sum())
            parts[kind] = part if len(order) <= _SUMMARY_ROWS else sample
        return replace(self, parts=parts)

    def pieces(self, size: int) -> list[Sheet]:
        """The rows in runs of at most this size, whose likelihoods add up."""
        if self.width <= size:
            return [self]
        return [
            replace(self, parts={kind: part.rows(slice(i, i + size))})
            for kind, part in self.parts.items()
            for i in range(0, part.counts.shape[-1], size)
        ]


def _standardised(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A matrix's basis, as a ``Part`` holds it, and the transform of its coefficients."""
    varies = np.ptp(matrix, axis=0) > 0
    centres = np.where(varies, matrix.mean(0), matrix[0])
    basis = np.ones((len(matrix), len(centres) + 1), order="F")
    centred = np.subtract(matrix, centres, out=basis[:, :-1])
    spreads = np.where(varies, np.sqrt(np.vecdot(centred.T, centred.T) / len(matrix)), 1.0)
    centred /= spreads
    return basis, np.vstack([np.diag(spreads * varies), centres])
