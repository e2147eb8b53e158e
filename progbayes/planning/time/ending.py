"""When a test ends, from its ``Course``.

It ends at max(clip(t_m, min_time, time_limit), t_k), with k = min_failures. So before the limit its
law is that of t_m, and after it that of t_k. The rest of the chance falls on the two clock times.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from progbayes.planning.time.course import Course
from progbayes.planning.time.panels import Panels


@dataclass(frozen=True)
class Ending:
    """The wait for the course's last failure, or for the end if that is sooner."""

    course: Course
    start: float
    limit: float
    """The clock times between which that failure counts."""
    early: np.ndarray
    late: np.ndarray
    """The densities in x of that failure, and of the one that is awaited past the limit."""
    tail: dict[int, float]
    """By the units at risk, the density at the grid's end of the failure that counts there."""
    on_test: np.ndarray
    """The mean number of units on test at each x, which is the rate of the failures seen."""

    @classmethod
    def of(cls, course: Course, is_end: bool) -> Ending:
        """Unless it ``is_end``, a ``min_time`` does not prolong the wait."""
        design, panels = course.design, course.panels
        start, limit = (design.min_time or 0.0) * is_end, design.time_limit or np.inf
        awaited, times = min(design.min_failures, course.last), course.time_at(panels.middles)
        early, late, on_test, spared = np.zeros((4, *panels.nodes.shape))
        is_over = course.time_at(panels.edges[-1:] * (1 + 1e-9))[0] >= limit
        final, tail = awaited if is_over else course.last, dict[int, float]()
        for i, (spare, densities, _) in course.failures():
            total = densities.sum(0)
            on_test += total * ((times < limit) | (i <= awaited))
            late += total * (i == awaited)
            if i == course.last:
                early += total
                spared += np.tensordot(spare, densities, 1)
            for s, x in (
                zip(spare.tolist(), densities[:, -1, -1], strict=True) if i == final else ()
            ):
                tail[s + design.m - i + 1] = tail.get(s + design.m - i + 1, 0.0) + max(x, 0.0)
        if start:  # the spare units stay until then, and each fails in its own time
            on_test += panels.delayed(spared[None], np.ones(1, int))[0] * (times < start)
        return cls(course, start, limit, early, late, tail, on_test)

    @property
    def _panels(self) -> Panels:
        return self.course.panels

    @property
    def _awaits(self) -> bool:
        return bool(self.course.design.min_failures)

    def _x(self, t: np.ndarray) -> np.ndarray:
        return self.course.design.group_size * self.course.lifetime.cumulative_hazard(t)

    @np.errstate(all="ignore")
    def cdf(self, t: np.ndarray) -> np.ndarray:
        x = self._x(t)
        early, late = (self._panels.integral(one, x) for one in (self.early, self.late))
        chance = np.where(t < self.limit, early, late if self._awaits else 1.0)
        return np.where(t < self.start, 0.0, np.where(t == np.inf, 1.0, np.clip(chance, 0, 1)))

    @np.errstate(all="ignore")
    def pdf(self, t: np.ndarray) -> np.ndarray:
        x, design = self._x(t), self.course.design
        early, late = (self._panels.at(one, x) for one in (self.early, self.late))
        beyond = np.maximum(x - self._panels.edges[-1], 0)
        density = np.where(beyond > 0, self._in_tail(beyond), np.where(t < self.limit, early, late))
        density = density * design.group_size * self.course.lifetime.hazard(t)
        is_open = (t >= self.start) & ((t < self.limit) | self._awaits)
        return np.where(is_open, np.fmax(density, 0.0), 0.0)

    def _in_tail(self, beyond: np.ndarray) -> np.ndarray:
        return sum((x * np.exp(-rate * beyond) for rate, x in self.tail.items()), 0.0 * beyond)

    @np.errstate(all="ignore")
    def quantile(self, p: np.ndarray) -> np.ndarray:
        from scipy.optimize.elementwise import find_root

        def time(density: np.ndarray) -> np.ndarray:
            ends = (0.0, self._panels.edges[-1])
            x = find_root(lambda x, p: self._panels.integral(density, x) - p, ends, args=(p,)).x
            return self.course.time_at(
                np.where(p < 1e-15, 0.0, np.where((p == 1) | np.isnan(x), np.inf, x))
            )

        end = np.clip(time(self.early), self.start, self.limit)
        return np.maximum(end, time(self.late)) if self._awaits else end

    @cached_property
    def _far(self) -> tuple[np.ndarray, np.ndarray, float]:
        """Past the grid, times and their chances; and how fast log t then rises with x."""
        if not self.tail:
            return np.zeros(1), np.zeros(1), 0.0
        far = Panels(np.r_[0, np.geomspace(2, 200, 14)] / min(self.tail), 12)
        times = self.course.time_at(self._panels.edges[-1] + (x := far.nodes.ravel()))
        if not self._awaits:
            times = np.minimum(times, self.limit)
        growth = np.log(times[-1] / times[-2]) / (x[-1] - x[-2])
        return times, self._in_tail(x) * far.weights.ravel(), np.nan_to_num(growth, nan=np.inf)

    def _far_moment(self, power: int, centre: float) -> float:
        """The tail's part of a moment. Far out, a heavy tail is a power law."""
        (times, chances, growth), rate = self._far, min(self.tail, default=1)
        if power * growth >= rate * (1 - 1e-9):
            return np.inf
        rest = (
            times[-1] ** power * self.tail.get(rate, 0.0) * np.exp(-200) / (rate - power * growth)
        )
        return float(chances @ (times - centre) ** power + rest)

    @cached_property
    def _law(self) -> tuple[np.ndarray, np.ndarray]:
        """Times on the grid and at the clock, and their chances."""
        panels, course = self._panels, self.course
        middles = course.time_at(panels.middles)
        density = np.where(middles < self.limit, self.early * (middles >= self.start), self.late)
        times = np.maximum(course.time_at(panels.nodes), 0.0).ravel()
        chances = (density * panels.weights).ravel()
        first = np.sum(self.early * panels.weights * (middles < self.start))
        is_reached = self.limit < np.inf and self._x(np.array(self.limit)) <= panels.edges[-1]
        at_limit = max(1 - first - chances.sum(), 0.0)
        ends = [self.start, self.limit if is_reached else 0.0]
        return np.r_[times, ends], np.r_[chances, first, at_limit * is_reached]

    @cached_property
    @np.errstate(all="ignore")
    def mean(self) -> float:
        return float(np.dot(*self._law)) + self._far_moment(1, 0.0)

    @cached_property
    @np.errstate(all="ignore")
    def variance(self) -> float:
        if self.mean == np.inf:
            return np.inf
        times, chances = self._law
        return max(float((times - self.mean) ** 2 @ chances), 0.0) + self._far_moment(2, self.mean)

    @np.errstate(all="ignore")
    def total_time(self) -> float:
        """The mean time on test of all the units: ∫ on_test dt, by parts in each panel."""
        panels, course = self._panels, self.course
        ends = np.maximum(course.time_at(panels.edges), 0.0)
        first, last, slopes = panels.ends_and_slopes(self.on_test)
        inside = np.sum(np.maximum(course.time_at(panels.nodes), 0.0) * slopes * panels.weights)
        total = ends[1:] @ last - ends[1:-1] @ first[1:] - inside
        # The units that are on test at the grid's end leave with the failure that ends the test.
        far = self._far_moment(1, ends[-1]) * min(self.tail, default=0)
        return float(total + far)

    def figures(self) -> np.ndarray:
        """What two grids must agree on."""
        probes = self.course.time_at(self._panels.middles[:, 0])
        spread = np.sqrt(self.variance) + 1e-3 * self.mean
        return np.r_[np.log([self.mean, spread]), self.cdf(probes) / 10]
