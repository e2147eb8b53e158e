"""Branch and bound over corridors of schemes.

A criterion is convex in the chances of the ranks, so each of its tangents is a lower bound that is
a sum over ranks, as each load is. A *plane* is a mixture of tangents and loads. If withdrawals
could depend on how many withdrawn units are dead, the least sum would be a dynamic programme, and
that bounds every path of a corridor, and every completion of a prefix.

For each corridor the best plane is found as a game against the programme's policies. What the
planes leave is walked depth first. If that takes too long, the corridor is cut in two at the
failure where the best policies disagree the most.
"""

from __future__ import annotations

import heapq
from itertools import count
from typing import NamedTuple

import numpy as np

from progbayes.planning.search import kernels
from progbayes.planning.search.records import Front, Incumbent
from progbayes.planning.search.spaces import RankedSpace, Tangent

_MOST_CELLS = 100_000_000
_PLANES, _OVERHEAD = 24, 150_000


class _Corridor(NamedTuple):
    low: np.ndarray
    high: np.ndarray
    tangents: list[Tangent]
    known: np.ndarray
    """Rows of (weights, level): here, weights · (value, loads) is at least the level."""


def fits_in_memory(space: RankedSpace) -> bool:
    return space.m * (space.most + 1) * (space.most + 2) // 2 <= _MOST_CELLS


class Proof:
    """Improves a record until nothing can beat it, or the budget is spent."""

    def __init__(self, record: Incumbent) -> None:
        assert isinstance(record.space, RankedSpace)
        self.record, self.space = record, record.space
        self.work, self.corridors, self._order = 0, 0, count()
        low, high = self.space.one_step(np.array([self.space.m, 0]))
        root = _Corridor(low, high, [], np.empty((0, self.space.loads.shape[1] + 2)))
        self._queue = [(0.0, next(self._order), root)]
        cells = self._starts(root)[1]
        self._memory = np.empty(min(_PLANES * cells, max(cells, _MOST_CELLS // 2)))

    def run(self, work: float, corridors: float = np.inf) -> bool:
        """Whether the proof is complete."""
        while self._queue and self.work < work and self.corridors < corridors:
            _, _, corridor = heapq.heappop(self._queue)
            if len(self._open(corridor.known)):
                self.corridors += 1
                for part in self._examine(corridor):
                    heapq.heappush(self._queue, (self._bound(part), next(self._order), part))
        return not any(len(self._open(corridor.known)) for *_, corridor in self._queue)

    @property
    def bound(self) -> float:
        """No scheme within the limits scores less."""
        return min([self.record.value, *(bound for bound, *_ in self._queue)])

    def _bound(self, corridor: _Corridor) -> float:
        if isinstance(self.record, Front):
            return 0.0
        rows = corridor.known[corridor.known[:, 0] * self.record.value > 1e-5]
        bounds = (rows[:, -1] - rows[:, 1:-1] @ self.record.caps) / rows[:, 0]
        return float(bounds.max(initial=0.0))

    def _open(self, known: np.ndarray) -> np.ndarray:
        """The corners that a scheme of this corridor might still be below."""
        corners = self.record.corners()
        return corners[(corners @ known[:, :-1].T > known[:, -1]).all(1)]

    def _starts(self, corridor: _Corridor) -> tuple[np.ndarray, int]:
        before, through = (r * (r + 1) // 2 for r in (corridor.low, corridor.high + 1))
        ends = np.cumsum(through - before)
        return ends - through, int(ends[-1])

    def _examine(self, corridor: _Corridor) -> list[_Corridor]:
        """What is left of a corridor after its own planes and a short walk."""
        space, ends = self.space, np.array([corridor.low, corridor.high])
        self.record.offer(ends)
        if (corridor.low == corridor.high).all():
            return []
        self._corridor, (self._start, self._cells) = corridor, self._starts(corridor)
        slots = min(len(self._memory) // self._cells, _PLANES)
        self._tables = self._memory[: slots * self._cells].reshape(slots, -1)
        self._planes: list[tuple[np.ndarray, Tangent]] = []
        self._policies = [self._policy_of(path) for path in ends]
        self._tangents = list(corridor.tangents) or [
            self._tangent(self._policy_of(self.record.path))[1]
        ]
        # The lowest path keeps the most units on test, so it has the least of every load.
        least = self._policies[0][1] @ space.loads * (1 - 1e-14)
        self._known = np.vstack([corridor.known, np.c_[np.eye(len(least) + 1)[1:], least]])

        mixtures: list[tuple[float, np.ndarray]] = []
        tried = np.empty(0)
        for _ in range(5):
            corners = self._open(self._known)
            if not len(corners):
                return []
            # Of a front's many corners, take the middle one and then the farthest from any tried.
            distance = np.abs(corners[:, -1:] - tried).min(1, initial=np.inf)
            if not mixtures or (len(corners) > 1 and distance.any()):
                corner = corners[np.argmax(distance) if mixtures else len(corners) // 2]
                tried = np.r_[tried, corner[-1]]
                mixtures.append(self._separate(corner))
        if not len(self._open(self._known)) or (slots > 1 and self._walk()):
            return []
        return self._halves(min(mixtures, key=lambda pair: pair[0])[1])

    def _separate(self, corner: np.ndarray) -> tuple[float, np.ndarray]:
        """Look for a plane that puts a corner out of reach. Returns the margin of the best mixture
        of policies, which is negative if that is below the corner, and the mixture."""
        scale, lower = np.abs(corner) + 1e-300, -np.inf
        for _ in range(12):
            policies = np.array(self._policies)
            loads = policies[:, 1] @ self.space.loads
            for _ in range(8):
                constants, seen, last = map(np.array, zip(*self._tangents, strict=True))
                values = constants[:, None] + seen @ policies[:, 0].T + last @ policies[:, 1].T
                payoffs = np.vstack([values / scale[0], loads.T / scale[1:, None]]) - 1
                rows, columns = _solve(payoffs)
                mixture = np.tensordot(columns, policies, 1)
                value, tangent = self._tangent(mixture)
                margin = (np.r_[value, columns @ loads] / scale).max() - 1
                self._tangents.append(tangent)
                if margin - (payoffs @ columns).max() <= 0.1 * abs(margin) + 1e-13:
                    break
            shares, weights = rows[: len(values)] / scale[0], rows[len(values) :] / scale[1:]
            plane = Tangent(shares @ constants, shares @ seen, shares @ last)
            used = [t for t, share in zip(self._tangents, shares, strict=False) if share]
            self._tangents = used + self._tangents[len(values) :] + self._tangents[-9:-1]
            self._weights = np.r_[shares.sum(), weights]
            lower = max(lower, self._relax(self._weights, plane) - 1)
            if lower >= 0:
                break
            policy = np.zeros((4, self.space.n))
            table = self._tables[(len(self._planes) - 1) % len(self._tables)]
            kernels.follow(self.space.n, *self._corridor[:2], self._start, table, policy)
            self._policies.append(policy)
            self.record.offer(self._rounded(np.array([policy, mixture])))
            if (margin < 0 and lower > 1.3 * margin) or not len(self._open(self._known)):
                break
        self._mixed = policies[columns > 0]
        return margin, mixture

    def _relax(self, weights: np.ndarray, tangent: Tangent) -> float:
        """Add a plane, whose tangent has its weight already, and return its least level."""
        space, table = self.space, self._tables[len(self._planes) % len(self._tables)]
        last = tangent.last + space.loads @ weights[1:]
        kernels.relax(space.n, *self._corridor[:2], self._start, tangent.seen, last, table)
        self._planes.append((weights, tangent))
        self._known = np.vstack([self._known, np.r_[weights, tangent.constant + table[0]]])
        self.work += self._cells + _OVERHEAD
        return float(self._known[-1, -1])

    def _walk(self) -> bool:
        """Score every path that the planes leave; False if there are too many."""
        space, weights = self.space, self._weights
        if not isinstance(self.record, Front) and len(self._tables) >= 8:
            for policy in [*self._mixed[:4], self._policy_of(self.record.path)]:
                self._relax(weights, Tangent(*(weights[0] * x for x in self._tangent(policy)[1])))
        corners = self._open(self._known)
        if not len(corners):
            return True
        slots = min(len(self._planes), len(self._tables))
        planes = [
            self._planes[j + (len(self._planes) - 1 - j) // slots * slots] for j in range(slots)
        ]
        ceilings = np.array([corners @ weights - tangent.constant for weights, tangent in planes])
        budget = 3 * len(self._planes) * (self._cells + _OVERHEAD)
        found = np.empty((max(budget // space.effort, 16), space.m), dtype=np.int64)
        seen = np.array([tangent.seen for _, tangent in planes])
        number, left = kernels.survivors(
            space.n, *self._corridor[:2], self._start, seen, self._tables, ceilings, budget, found
        )
        self.record.offer(found[:number])
        self.work += budget - left + number * space.effort
        return bool(left >= 0)

    def _halves(self, mixture: np.ndarray) -> list[_Corridor]:
        (low, high, *_), n, m = self._corridor, self.space.n, self.space.m
        spread = np.where(low < high, mixture[3, :m] - mixture[2, :m] ** 2, -1.0)
        if spread.max() > 1e-9:
            i = int(np.argmax(spread))
            at_risk = np.exp(mixture[2, i])
        else:
            most, fewest = n - np.arange(m) - low, n - np.arange(m) - high
            i = int(np.argmax(1 / fewest - 1 / most))
            at_risk = np.sqrt(most[i] * fewest[i])
        cut, failure = int(np.clip(np.floor(n - i - at_risk), low[i], high[i] - 1)), np.arange(m)
        tangents, known = self._tangents[:12], self._known[-3 * _PLANES :]
        return [
            _Corridor(low, np.where(failure <= i, np.minimum(high, cut), high), tangents, known),
            _Corridor(np.where(failure >= i, np.maximum(low, cut + 1), low), high, tangents, known),
        ]

    def _tangent(self, policy: np.ndarray) -> tuple[float, Tangent]:
        self.work += _OVERHEAD + 3 * self.space.effort
        return self.space.tangent(policy[0], policy[1])

    def _policy_of(self, path: np.ndarray) -> np.ndarray:
        """A path, as ``kernels.follow`` describes a policy."""
        policy, m = np.zeros((4, self.space.n)), self.space.m
        policy[:2] = self.space.chains(path[None])[:, 0]
        policy[2, :m] = np.log(self.space.n - np.arange(m) - path)
        policy[3] = policy[2] ** 2
        return policy

    def _rounded(self, policies: np.ndarray) -> np.ndarray:
        """Paths near these policies."""
        m = self.space.m
        paths = self.space.n - np.arange(m) - np.exp(policies[:, 2, :m])
        paths = np.vstack([np.round(paths), np.floor(paths + 1e-6)]).astype(np.int64)
        return np.maximum.accumulate(np.clip(paths, *self._corridor[:2]), 1)


def _solve(payoffs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = (np.zeros(size) for size in payoffs.shape)
    kernels.solve_game(payoffs - payoffs.min() + 1, rows, columns)
    rows, columns = (x if x.sum() > 0 else np.ones(len(x)) for x in (rows, columns))
    return rows / rows.sum(), columns / columns.sum()
