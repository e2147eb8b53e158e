"""The rank chain: which of all n lifetimes, in order, a test gets to see.

Let the withdrawn units go on failing, unseen. With k units dead and γ on test, the next death is
seen with probability γ / (n − k). Where the rule ignores the times, these ranks are independent of
the ordered lifetimes, so every figure of a test is a sum of positive terms over ranks.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from progbayes.designs.conform import require_covariates
from progbayes.designs.schedule import Schedule
from progbayes.removals.stage import Stage

_NEGLIGIBLE = 1e-40
_CELLS = 4_000_000


class Chain(NamedTuple):
    """Chances by rank, from the first to the last that is possible, however unlikely.

    The first axis has one entry, or one for each value of the rule's parameters.
    """

    seen: np.ndarray
    """That the test sees the failure of this rank."""
    last: np.ndarray
    """That this is the rank of the last failure counted."""

    @property
    def reach(self) -> int:
        return self.seen.shape[1]


def certain_scheme(design: Schedule) -> tuple[int, ...] | None:
    """The withdrawals, if they are the same in every test. Some sizes leave a rule no choice."""
    if design.m in (1, design.n):
        return (0,) * (design.m - 1) + (design.n - design.m,)
    return design.scheme


def last_rank(design: Schedule, failure: int) -> int:
    """The highest rank that this failure could have."""
    scheme = certain_scheme(design)
    return failure + (sum(scheme[: failure - 1]) if scheme else design.n - design.m)


def rank_chain(design: Schedule, failure: int) -> Chain:
    """The chain up to this failure. The rule is bound to numbers, or to a batch of them."""
    if scheme := certain_scheme(design):
        return _fixed(design.n, np.array(scheme[:failure]))
    hidden = design.removal.hidden_weights(design.n, design.m)
    if hidden is None:
        lanes = np.arange(max(map(np.size, design.removal.given().values()), default=1))
    else:
        lanes = np.flatnonzero(hidden)
    step = max(_CELLS // (design.n - design.m + 1) ** 2, 1)
    parts = [_random(design, failure, lanes[i : i + step]) for i in range(0, len(lanes), step)]
    *pieces, reaches = zip(*parts, strict=True)
    seen, last = (np.concatenate(piece)[:, : max(reaches)] for piece in pieces)
    if hidden is None:
        return Chain(seen, last)
    return Chain((hidden[lanes] @ seen)[None], (hidden[lanes] @ last)[None])


def chain_work(design: Schedule, failure: int, lanes: int) -> float:
    """About how many arithmetic steps ``rank_chain`` takes."""
    if certain_scheme(design):
        return last_rank(design, failure) * (failure + 1000.0)
    rule, states = design.removal, design.n - design.m + 1.0
    if states > 4000:
        return np.inf
    if (hidden := rule.hidden_weights(design.n, design.m)) is not None:
        lanes = len(hidden)
    tables = 1 if rule.is_stationary else failure
    return lanes * states**2 * (failure * (1 + states / 200) + 20 * tables)


def _fixed(n: int, scheme: np.ndarray) -> Chain:
    """One death at a time. The state is the number of failures seen."""
    at_risk = n - np.arange(len(scheme)) - (np.cumsum(scheme) - scheme)
    reach = n - at_risk[-1] + 1
    state, seen, last = np.zeros(len(scheme)), np.empty(reach), np.empty(reach)
    state[0] = 1.0
    for dead in range(reach):
        moving = state * (at_risk / (n - dead))
        seen[dead], last[dead] = moving.sum(), moving[-1]
        state -= moving
        state[1:] += moving[:-1]
    return Chain(seen[None], last[None])


def _random(
    design: Schedule, failure: int, lanes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, int]:
    """One failure at a time. The state is (lane, withdrawn units dead, units withdrawn)."""
    n, size = design.n, design.n - design.m + 1
    state, withdrawn = np.zeros((len(lanes), size, size)), np.arange(size)
    state[:, 0, 0] = 1.0
    seen, possible, moves = np.zeros((len(lanes), n)), withdrawn == 0, None
    for i in range(failure):
        likely = state.max(0) > _NEGLIGIBLE
        (first, final), (low, high) = (np.flatnonzero(likely.any(x))[[0, -1]] for x in (1, 0))
        held, waiting = slice(low, high + 1), np.zeros(1)
        for dead in range(first, high + 1):
            waiting = waiting + state[:, dead, held]
            chance = np.minimum((n - i - withdrawn[held]) / (n - i - dead), 1.0)
            state[:, dead, held] = waiting * chance
            waiting = waiting * (1 - chance)
            if dead >= final and waiting.max() < _NEGLIGIBLE:
                break
        ranks = slice(i + first, i + dead + 1)
        now = state[:, first : dead + 1, held].copy()
        seen[:, ranks] += now.sum(2)
        if i < failure - 1:
            if moves is None or not design.removal.is_stationary:
                sources = np.flatnonzero(possible | design.removal.is_stationary)
                moves, allowed = withdrawal_moves(design, i, sources, lanes)
            state[:] = 0.0
            state[:, first : dead + 1, low:] = now @ moves[:, held, low:]
            possible = allowed[possible].any(0)
    last = np.zeros_like(seen)
    last[:, ranks] = now.sum(2)
    return seen, last, failure + int(np.flatnonzero(possible)[-1])


def withdrawal_moves(
    design: Schedule, index: int, sources: np.ndarray, lanes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The chance of going from one total withdrawn to another, and whether it is above 0."""
    size = design.n - design.m + 1
    require_covariates(design)
    covariates = {name: values[index] for name, values in design.rule_covariates.items()}
    clock = {"gap": 0.0, "covariates": covariates}
    stage = Stage(index, design.n, design.m, size - 1 - sources, clock)
    table = design.removal.log_table(stage, lanes)
    logs = np.full((len(lanes), size, size), -np.inf)
    for row, source in enumerate(sources.tolist()):
        counts = table[:, row, : size - source]
        logs[:, source, source : source + counts.shape[1]] = counts
    return np.exp(logs), logs.max(0) > -np.inf
