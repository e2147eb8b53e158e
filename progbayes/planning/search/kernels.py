"""The compiled loops of the search. Each steps through the rank chain.

Before failure i (from 0), r units have been withdrawn and d of those are dead. The next death has
rank i + d, and is seen with probability (n − i − r) / (n − i − d).
"""

from __future__ import annotations

from typing import Any

import numba
import numpy as np


def _compiled(function: Any) -> Any:
    options = {"fastmath": {"contract", "reassoc"}, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # there is no folder to write the cache to
        return numba.njit(**options)(function)


@_compiled
def _step(n: int, i: int, r: int, before: np.ndarray, after: np.ndarray) -> None:
    """The law of d at failure i, from its law at the failure before."""
    waiting = 0.0
    for d in range(r + 1):
        waiting += before[d]
        chance = (n - i - r) / (n - i - d)
        after[d] = waiting * chance if waiting > 1e-100 else 0.0
        waiting = waiting * (1.0 - chance) if waiting > 1e-100 else 0.0


@_compiled
def chains(n: int, paths: np.ndarray, seen: np.ndarray, last: np.ndarray) -> None:
    """Add up, for each path, the chance that each rank is seen, and that it is the last."""
    for row in range(len(paths)):
        state = np.zeros(n)
        state[0] = 1.0
        for i in range(paths.shape[1]):
            r = paths[row, i]
            _step(n, i, r, state, state)
            for d in range(r + 1):
                seen[row, i + d] += state[d]
        for d in range(r + 1):
            last[row, i + d] = state[d]


@_compiled
def relax(
    n: int,
    low: np.ndarray,
    high: np.ndarray,
    starts: np.ndarray,
    seen: np.ndarray,
    last: np.ndarray,
    table: np.ndarray,
) -> None:
    """The least sum of costs still to come, if withdrawals could depend on d.

    ``seen`` and ``last`` are costs by rank. The entry for (i, r, d) is at
    ``starts[i] + r (r + 1) / 2 + d``. No path in the corridor can do better.
    """
    m = len(low)
    best, shares = np.empty(n), 1.0 / (n - np.arange(n))
    for i in range(m - 1, -1, -1):
        final = i == m - 1
        for d in range(high[i] + 1):
            best[d] = last[i + d] if final else 1e300
        cost, share = seen[i:], shares[i:]
        for r in range(high[i] if final else high[i + 1], low[i] - 1, -1):
            if not final and r >= low[i + 1]:
                ahead = table[starts[i + 1] + r * (r + 1) // 2 :]
                for d in range(min(r, high[i]) + 1):
                    best[d] = min(best[d], ahead[d])
            if r <= high[i]:
                row, total, at_risk = table[starts[i] + r * (r + 1) // 2 :], 0.0, float(n - i - r)
                for back in range(r + 1):
                    at = np.uint64(r - back)
                    chance = at_risk * share[at]
                    total = (1.0 - chance) * total + chance * (cost[at] + best[at])
                    row[at] = total


@_compiled
def follow(
    n: int,
    low: np.ndarray,
    high: np.ndarray,
    starts: np.ndarray,
    table: np.ndarray,
    out: np.ndarray,
) -> None:
    """Run the policy of a table. The rows of ``out`` get the chances that each rank is seen and is
    last, and for each failure the mean and the mean square of the log of the units at risk."""
    m, size = len(low), high[-1] + 1
    now, then = np.zeros((size, size)), np.zeros((size, size))
    used, reached = np.zeros(size), np.zeros(size)
    now[0, 0] = used[0] = 1.0
    for i in range(m):
        for r in range(low[i], high[i] + 1):
            if used[r] == 0:
                continue
            out[2, i] += used[r] * np.log(n - i - r)
            out[3, i] += used[r] * np.log(n - i - r) ** 2
            _step(n, i, r, now[r], now[r])
            for d in range(r + 1):
                mass, now[r, d] = now[r, d], 0.0
                out[0, i + d] += mass
                if i == m - 1:
                    out[1, i + d] += mass
                elif mass > 1e-16:
                    choice, least = r, np.inf
                    for other in range(max(r, low[i + 1]), high[i + 1] + 1):
                        cost = table[starts[i + 1] + other * (other + 1) // 2 + d]
                        if cost < least:
                            choice, least = other, cost
                    then[choice, d] += mass
                    reached[choice] += mass
            used[r] = 0.0
        now, then, used, reached = then, now, reached, used


@_compiled
def survivors(
    n: int,
    low: np.ndarray,
    high: np.ndarray,
    starts: np.ndarray,
    seen: np.ndarray,
    tables: np.ndarray,
    ceilings: np.ndarray,
    budget: int,
    found: np.ndarray,
) -> tuple[int, int]:
    """Walk a corridor depth first, for the paths that no plane rules out.

    A path survives if, for some corner, its cost under every plane is below that plane's ceiling.
    Returns how many were put in ``found``, and the budget left, which is negative if it gave up.
    """
    m, (planes, corners) = len(low), ceilings.shape
    states, spent = np.zeros((m, high[-1] + 1)), np.zeros((m, planes))
    alive, counts = np.zeros((m, corners), np.int64), np.zeros(m, np.int64)
    path, i, count = np.zeros(m, np.int64), 1, 0
    states[0, 0], counts[0], path[1] = 1.0, corners, low[1] - 1
    for c in range(corners):
        alive[0, c] = c
    for j in range(planes):
        spent[0, j] = seen[j, 0]
    while i > 0:
        path[i] += 1
        r = path[i]
        if r > high[i]:
            i -= 1
            continue
        if budget < 0 or count == len(found):
            return count, -1
        state, left, source = states[i - 1], counts[i - 1], i - 1
        for j in range(planes):
            row, bound = tables[j, starts[i] + r * (r + 1) // 2 :], spent[i - 1, j]
            for d in range(path[i - 1] + 1):
                bound += state[d] * row[d]
            budget -= 30 + path[i - 1] // 2 + left
            kept = 0
            for c in range(left):
                if bound < ceilings[j, alive[source, c]]:
                    alive[i, kept] = alive[source, c]
                    kept += 1
            left, source = kept, i
            if left == 0:
                break
        if left == 0:
            continue
        if i == m - 1:
            for k in range(m):
                found[count, k] = path[k]
            count += 1
            continue
        _step(n, i, r, state, states[i])
        for d in range(r + 1, high[-1] + 1):
            states[i, d] = 0.0
        for j in range(planes):
            cost, total = seen[j, i:], spent[i - 1, j]
            for d in range(r + 1):
                total += states[i, d] * cost[d]
            spent[i, j] = total
        budget -= (planes + 6) * r // 2
        counts[i] = left
        i += 1
        path[i] = max(r, low[i]) - 1
    return count, max(budget, 0)


@_compiled
def solve_game(payoffs: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> None:
    """Best mixtures, unnormalised, when the rows want the payoff high and the columns low.

    Every payoff is 1 or more. This is the simplex method on a tiny tableau: SciPy's solver takes a
    hundred times longer to start, and stops at 1e-7. An error here can slow a proof, but not
    falsify one, since any mixture gives a valid bound.
    """
    height, width = payoffs.shape
    tableau, labels = np.ones((height + 1, width + 1)), np.arange(width + height)
    for j in range(width):
        tableau[height, j] = -1.0
        for i in range(height):
            tableau[i, j] = payoffs[i, j]
    for _ in range(20 * (height + width)):
        enter, leave, ratio = 0, -1, np.inf
        for j in range(width):
            enter = j if tableau[height, j] < tableau[height, enter] else enter
        for i in range(height):
            if tableau[i, enter] > 1e-14 and tableau[i, width] / tableau[i, enter] < ratio:
                leave, ratio = i, tableau[i, width] / tableau[i, enter]
        if tableau[height, enter] > -1e-14 or leave < 0:
            break
        pivot, tableau[leave, enter] = tableau[leave, enter], 1.0
        for j in range(width + 1):
            tableau[leave, j] /= pivot
        for i in range(height + 1):
            if i != leave:
                factor, tableau[i, enter] = tableau[i, enter], 0.0
                for j in range(width + 1):
                    tableau[i, j] -= factor * tableau[leave, j]
        labels[enter], labels[width + leave] = labels[width + leave], labels[enter]
    for j in range(width):
        if labels[j] >= width:
            rows[labels[j] - width] = max(tableau[height, j], 0.0)
    for i in range(height):
        if labels[width + i] < width:
            columns[labels[width + i]] = max(tableau[i, width], 0.0)
