"""The search for a draft's numbers.

Where the score is smooth, sequential quadratic programming moves all the numbers at once, with
whole ones allowed fractions. Those are then rounded, and moved step by step while that helps.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from itertools import groupby, permutations, product
from math import prod

import numpy as np

from progbayes.designs.timed import TimedDesign
from progbayes.planning.choosing.bench import Appraisal, Bench
from progbayes.planning.choosing.openings import GAP, Opening, in_order, neighbours

_STARTS, _CLIMBS, _FOOT = 9, 2, 8


class Search:
    """Tries sets of numbers on a bench, within a budget, and keeps the best that is a design."""

    def __init__(self, bench: Bench, budget: int) -> None:
        self.bench, self.budget, self.openings = bench, budget, bench.openings
        self.tried: dict[tuple[float, ...], Appraisal | None] = {}
        self.lower, self.upper = (
            np.array([getattr(x, end) for x in self.openings]) for end in ("lower", "upper")
        )
        self.is_units = np.array([x.kind == "units" for x in self.openings], dtype=bool)
        self.open_units: float | None = None
        """What the open n's must add up to."""
        if (units := bench.demands.units) and self.is_units.any():
            known = {x.test for x in self.openings if x.kind == "units"}
            tests = bench.first.experiment.tests
            self.open_units = units - sum(x.design.n for x in tests if x.label not in known)
        self.seeks_fewest = bench.demands.target is not None and self.is_units.any() and not units

    def outcome(self, numbers: np.ndarray) -> Appraisal | None:
        if (key := tuple(numbers.tolist())) not in self.tried:
            self.tried[key] = self.bench.outcome(numbers)
        return self.tried[key]

    def rank(self, numbers: np.ndarray) -> tuple[float, ...]:
        """Lower is better: first by the demands, then with a target by the units, then by score."""
        if (found := self.outcome(numbers)) is None or np.isnan(found.score.value):
            return np.inf, np.inf, np.inf
        return found.shortfall, found.units * self.seeks_fewest, found.score.value

    def best_of(self, candidates: Iterable[np.ndarray]) -> np.ndarray:
        return min(candidates, key=self.rank)

    @property
    def combinations(self) -> float:
        """How many designs there are, if every number has a step."""
        sizes = [
            round((x.upper - x.lower) / x.step) + 1 if x.step else np.inf for x in self.openings
        ]
        if self.open_units is not None:
            del sizes[int(np.argmax(self.is_units))]
        return prod(sizes)

    def everything(self) -> Iterator[np.ndarray]:
        """Each of them."""
        rest = -1 if self.open_units is None else int(np.argmax(self.is_units))
        axes = [
            [0.0]
            if i == rest
            else [x.snapped(v) for v in np.arange(x.lower, x.upper + x.step / 2, x.step)]  # type: ignore[operator]
            for i, x in enumerate(self.openings)
        ]
        for numbers in map(np.array, product(*axes)):
            if self.open_units is not None:
                numbers[rest] = self.open_units - numbers[self.is_units].sum()
                if self.openings[rest].snapped(numbers[rest]) != numbers[rest]:
                    continue
            yield numbers

    def starts(self, plain: np.ndarray) -> list[np.ndarray]:
        """The plain design, and others that cover the ranges of the times and the stresses."""
        from scipy.stats import qmc

        spread = [i for i, x in enumerate(self.openings) if not x.is_whole or x.kind == "share"]
        starts = [self.whole(plain)]
        shares = qmc.Halton(len(spread), seed=0).random(_STARTS + 2 * len(spread)) if spread else ()
        for k, row in enumerate(shares):
            numbers = plain.copy()
            for i, share in zip(spread, row, strict=True):
                x = self.openings[i]
                numbers[i] = x.lower + share * (x.upper - x.lower)
                if x.landmarks and k % 3 == 2:
                    numbers[i] = np.quantile(x.landmarks, share)
                elif x.kind == "time" and (k % 3 or not x.is_capped):
                    numbers[i] = x.upper * (x.lower / x.upper) ** (share * (0.4 + 0.5 * (k % 3)))
            for series in self._series():
                numbers[series] = np.sort(numbers[series])
            starts.append(self.whole(numbers))
        return starts

    def _series(self) -> list[list[int]]:
        """The places of the times that must rise, list by list."""
        times = [i for i, x in enumerate(self.openings) if x.kind == "time"]
        return [list(run) for _, run in groupby(times, lambda i: self.openings[i].series)]

    def whole(self, numbers: np.ndarray) -> np.ndarray:
        """The nearest numbers that are multiples of their steps, and use just the units."""
        rounded = np.array(
            [x.snapped(v) for x, v in zip(self.openings, numbers.tolist(), strict=True)]
        )
        steps = np.array([x.step or 0.0 for x in self.openings])
        while self.open_units is not None and (
            gap := self.open_units - rounded[self.is_units].sum()
        ):
            moved = rounded + np.sign(gap) * steps
            may = (
                self.is_units & (moved >= self.lower) & (moved <= self.upper) & (steps <= abs(gap))
            )
            if not may.any():
                break
            i = np.argmax(np.where(may, np.sign(gap) * (numbers - rounded), -np.inf))
            rounded[i] = moved[i]
        return in_order(self.openings, rounded)

    def smoothly(self, starts: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The best design found, and the best numbers found if fractions are allowed."""
        may_bend = np.array([_may_bend(self.bench, x) for x in self.openings], dtype=bool)
        is_real = np.array([not x.step for x in self.openings], dtype=bool)
        likely = sorted(starts, key=self.rank)[:_CLIMBS]
        relaxed = min((self._climb(x, may_bend) for x in likely), key=self._loosely)
        best = self.best_of([likely[0], self._climb(self.whole(relaxed), is_real)])
        # A rounded share of a few units is the same over many steps.
        is_wide = not may_bend.all() or any(x.kind == "share" for x in self.openings)
        for _ in range(5):
            stepped = self.by_steps(best, ~is_real, is_wide)
            if self.seeks_fewest and not self.rank(stepped)[0]:
                # One unit fewer may do, once the other numbers have moved to suit.
                fewer = (
                    x for x in self._moves(stepped, self.is_units, 1) if x.sum() < stepped.sum()
                )
                stepped = self.best_of([stepped, *(self._climb(x, is_real) for x in fewer)])
            if np.array_equal(stepped, best):
                break
            best = self.best_of([stepped, self._climb(stepped, is_real)])
        return self.shortened(best), relaxed

    def _loosely(self, numbers: np.ndarray) -> tuple[float, ...]:
        shortfall, *others = self.rank(numbers)
        return shortfall * (shortfall > 1e-5), *others

    def _climb(self, start: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """To a local optimum in the numbers that may move."""
        from scipy.optimize import minimize

        moves = moves & (self.lower < self.upper)
        if (
            not moves.any()
            or not (first := self.outcome(start))
            or not np.isfinite(first.score.value)
        ):
            return start
        is_log = np.array([x.kind == "time" for x in self.openings], dtype=bool)
        is_log |= self.is_units & (self.open_units is None)
        is_count = np.array([x.kind == "count" for x in self.openings], dtype=bool)
        scales = np.where(is_count, np.minimum(self.upper, first.units), self.upper - self.lower)
        origins, scales = (np.where(is_log, x, y) for x, y in ((0, self.lower), (1, scales)))
        pairs = neighbours(self.openings)
        is_sizing = self.seeks_fewest and (moves & self.is_units).any()

        def line(numbers: np.ndarray) -> np.ndarray:
            logs = np.log(np.where(is_log, numbers, 1))
            return (np.where(is_log, logs, numbers - origins)[moves]) / scales[moves]

        def numbers_at(x: np.ndarray) -> np.ndarray:
            numbers = start.copy()
            numbers[moves] = np.where(is_log[moves], np.exp(x), origins[moves] + scales[moves] * x)
            return np.clip(numbers, self.lower, self.upper)

        def objective(x: np.ndarray) -> float:
            if (found := self.outcome(numbers_at(x))) is None:
                return 1e3
            value, scale = found.score.value, abs(first.score.value) or 1.0
            return float(np.log(found.units if is_sizing else max(value / scale, 1e-100)))

        def slack(x: np.ndarray) -> np.ndarray:
            found, numbers = self.outcome(numbers_at(x)), numbers_at(x)
            misses = [*found.shortfalls.values()] if found else [1e3] * len(first.shortfalls)
            # With the units held, the score is the objective, and its target no constraint.
            misses = (
                misses[:-1] if self.bench.demands.target is not None and not is_sizing else misses
            )
            gaps = [np.log(numbers[j] / numbers[i]) - GAP for i, j in pairs]
            return np.array([*(-1e-7 - np.array(misses)), *gaps, 1.0])

        constraints = [{"type": "ineq", "fun": slack}]
        if (total := self.open_units) is not None and (moves & self.is_units).any():
            share = lambda x: numbers_at(x)[self.is_units].sum() / total - 1  # noqa: E731
            constraints.append({"type": "eq", "fun": share})
        found = minimize(
            objective,
            line(start),
            method="SLSQP",
            bounds=list(zip(line(self.lower), line(self.upper), strict=True)),
            constraints=constraints,
            options={"ftol": 1e-11, "eps": 1e-7, "maxiter": max(self.budget // 40, 1)},
        )
        return min(numbers_at(found.x), start, key=self._loosely)

    def shortened(self, numbers: np.ndarray) -> np.ndarray:
        """With as few digits, from six up, as keep the design as good."""
        shortfall, _, value = self.rank(numbers)
        for digits in (6, 8, 10):
            short = np.clip([float(f"{x:.{digits}g}") for x in numbers], self.lower, self.upper)
            if self.rank(short)[0] <= shortfall and self.rank(short)[2] <= value + 1e-7 * abs(
                value
            ):
                return short
        return numbers

    def fewest(self, start: np.ndarray) -> np.ndarray:
        """With the units scaled to the least that meets every demand, to 1%."""
        best, scorer = self._bisected(start), self.bench.scorer
        (weight, criterion), *others = scorer.goal.terms
        if others or not scorer.goal.opaque or len(scorer.names) > 1 or self.is_units.sum() > 1:
            return best

        def sized(n: float) -> np.ndarray:
            return self.whole(np.where(self.is_units, n, best))

        # The risk is a sawtooth in n. It drops where one failure more may pass, and then rises.
        sizes = range(int(self.lower[self.is_units][0]), int(best[self.is_units][0]))
        first = bisect_left(sizes, True, key=lambda n: self.rank(sized(n))[2] < weight)
        feet = [
            n
            for r, ratio in enumerate(criterion._teeth() if first < len(sizes) else ())
            for n in np.linspace((sizes[first] - 1) * ratio, sizes[first] * ratio + r, _FOOT)
        ]
        return self.best_of([best, *(sized(n) for n in feet if n < sizes.stop)])

    def _bisected(self, start: np.ndarray) -> np.ndarray:
        units = start[self.is_units].sum()

        def scaled(total: float) -> np.ndarray:
            return self.whole(np.where(self.is_units, start * total / units, start))

        # A large-sample formula asks for far too many units if hardly any will fail.
        total, factor, too_few, enough = units if units < 5000 else 50.0, 1.2, 0.0, np.inf
        while enough - too_few > max(1, too_few / 100):
            if not self.rank(numbers := scaled(total))[0]:
                enough = total
            elif not self.outcome(numbers) or (numbers >= self.upper)[self.is_units].all():
                return (
                    self.best_of([numbers, scaled(too_few)]) if enough == np.inf else scaled(enough)
                )
            else:
                too_few = total
            if too_few and enough < np.inf:
                total = (too_few + enough) // 2
            else:
                total, factor = (
                    np.ceil(total * factor) if too_few else total // factor,
                    min(factor**2, 2),
                )
        return scaled(enough)

    def by_steps(self, best: np.ndarray, moves: np.ndarray, wide: bool) -> np.ndarray:
        """A pattern search: its strides double while they help, and halve when they do not."""
        stride, limit = 16 if wide else 1, len(self.tried) + self.budget
        while stride and len(self.tried) < limit:
            better = (x for x in self._moves(best, moves, stride) if self.rank(x) < self.rank(best))
            found = next(better, None)
            best, stride = (best, stride // 2) if found is None else (found, min(2 * stride, 2**16))
        return best

    def _moves(self, numbers: np.ndarray, moves: np.ndarray, stride: int) -> Iterator[np.ndarray]:
        """One number up or down; one up and another of its kind down; or all the units."""
        places, axes = np.flatnonzero(moves).tolist(), np.eye(len(numbers))
        is_held = self.is_units & (self.open_units is not None)
        ways = [sign * axes[i] for i in places if not is_held[i] for sign in (-1, 1)]
        ways += [
            axes[i] - axes[j]
            for i, j in permutations(places, 2)
            if self.openings[i].kind == self.openings[j].kind and self.openings[i].is_whole
        ]
        if (moves & self.is_units & ~is_held).sum() > 1:
            shares = self.is_units * numbers / numbers[self.is_units].min()
            ways = [-shares, shares, *ways]
        steps = np.array([_stride(x, v) for x, v in zip(self.openings, numbers, strict=True)])
        for way in ways:
            moved = self.whole(numbers + stride * way * steps)
            if not np.array_equal(moved, numbers):
                yield moved


def _stride(opening: Opening, value: float) -> float:
    """The shortest move of a pattern search."""
    span = value if opening.kind == "time" else opening.upper - opening.lower
    return opening.step or span / 128


def _may_bend(bench: Bench, opening: Opening) -> bool:
    """Whether the score between two whole values is near the line between theirs."""
    is_timed = bench.drafts[opening.test].kind is TimedDesign
    return is_timed or opening.kind not in ("failures", "count", "share")
