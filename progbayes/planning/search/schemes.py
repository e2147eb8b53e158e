"""Which search to run on a design that has no rule."""

from __future__ import annotations

from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pandas as pd

from progbayes.core.errors import ModelError
from progbayes.designs.schedule import Schedule
from progbayes.joint.simulation.simulator import Simulator
from progbayes.planning.scoring.criteria import Goal
from progbayes.planning.scoring.scorer import Limits, Scorer
from progbayes.planning.search.exhaustive import exhaust, exhaustive_work
from progbayes.planning.search.local import begin, spread, vns
from progbayes.planning.search.records import Front, Incumbent
from progbayes.planning.search.spaces import RankedSpace, Space
from progbayes.planning.search.stochastic import PROPOSALS, wander

METHODS = ("auto", "exhaustive", "vns", *PROPOSALS)
_BRIEF, _PATIENT, _ENDLESS = 1e9, 1e10, 2e11
"""Amounts of work. A budget is not a time, so that a search ends the same way on any machine."""


class Options(NamedTuple):
    method: str = "auto"
    iterations: int | None = None
    temperature: float = 1.0


class Found(NamedTuple):
    """What a search ends with. ``bound`` is None if it has none of its own."""

    design: Schedule
    proved: bool
    bound: float | None
    method: str
    history: pd.DataFrame


def best_scheme(simulator: Simulator, scorer: Scorer, options: Options) -> Found:
    """Type-II censoring must be known to keep to the limits."""
    space, method = _space(simulator, scorer), options.method
    record, rng = Incumbent(space), np.random.default_rng(scorer.seed)
    proved, bound, history = False, None, None
    if method in PROPOSALS:
        iterations = options.iterations or 2 * _budget(space, 5000)
        _refuse_endless(f"{iterations:,} iterations", iterations * _work_of_one(space))
        history = wander(record, method, iterations, options.temperature, rng)
        if record.value == np.inf:
            begin(record, 1)
    elif method == "exhaustive":
        begin(record, 1)
        _refuse_endless(f"all {_size(space)} schemes", exhaustive_work(space))
        exhaust(record)
        proved = not space.is_simulated
    elif method == "auto" and isinstance(space, RankedSpace):
        proved, bound, method = _prove(record, rng, options.iterations)
    else:
        proved, method = _try_many(record, rng, options)
    if bound is None and not proved and isinstance(space, RankedSpace):
        # A record of its own keeps the proof's finds out of this search's result.
        other = Incumbent(space)
        other.offer(record.path[None])
        bound = _prove(other, rng, 1, polish=False)[1]
    if history is None:
        history = pd.DataFrame([*record.progress, (record.tried, record.value)])
        history = history.set_axis(["iteration", "best"], axis=1).drop_duplicates(ignore_index=True)
    return Found(space.planned(record.path).test, proved, bound, method, history)


def best_front(simulator: Simulator, scorer: Scorer, iterations: int | None) -> tuple[Front, bool]:
    """The front of the criterion against the judge's one load, and whether it is proved whole."""
    space = _space(simulator, scorer)
    front, rng = Front(space), np.random.default_rng(scorer.seed)
    if isinstance(space, RankedSpace):
        return front, _prove(front, rng, iterations)[0]
    return front, _try_many(front, rng, Options(iterations=iterations))[0]


def _space(simulator: Simulator, scorer: Scorer) -> Space:
    if RankedSpace.serves(simulator, scorer):
        return RankedSpace(simulator, scorer)
    return Space(simulator, scorer.for_searching() if simulator.test.has_clock else scorer)


def _prove(
    record: Incumbent, rng: np.random.Generator, corridors: int | None, polish: bool = True
) -> tuple[bool, float | None, str]:
    """Whether the record is proved, a bound, and the method's name."""
    from progbayes.planning.search.proof import Proof, fits_in_memory

    space = record.space
    assert isinstance(space, RankedSpace)
    begin(record, int(_BRIEF // space.effort) + 2)
    if space.size == 1:
        return True, None, "exhaustive"
    if isinstance(record, Front):
        spread(record, rng, int(2 * _BRIEF // space.effort))
    proof = Proof(record) if fits_in_memory(space) else None
    if proof and proof.run(np.inf if corridors else _BRIEF, corridors or np.inf):
        return True, None if polish else proof.bound, "branch and bound"
    if not corridors and exhaustive_work(space) < _PATIENT:
        exhaust(record)
        return True, None, "exhaustive"
    if polish and not isinstance(record, Front):
        vns(record, rng, int(_BRIEF / 2 // (space.effort + 2000)))
    if not proof:
        return False, None, "vns"
    return proof.run(0.0 if corridors else _PATIENT), proof.bound, "branch and bound"


def _try_many(record: Incumbent, rng: np.random.Generator, options: Options) -> tuple[bool, str]:
    """A search that needs nothing of the criterion but its values."""
    space, goal = record.space, record.space.scorer.goal
    begin(record, 1)
    budget = options.iterations or _budget(space, 20_000)
    _refuse_endless(f"{budget:,} iterations", budget * _work_of_one(space))
    if options.method == "auto":
        ignoring = (x._ignores_scheme(space.simulator, space.scorer) for _, x in goal.opaque)
        if not goal.plain and all(ignoring):
            return True, "all schemes are equal"
        if space.size <= budget:
            exhaust(record)
            return not space.is_simulated, "exhaustive"
        record.offer(_stand_in_optimum(space))
    begin(record, max(budget // 4, 1))
    search = spread if isinstance(record, Front) else vns
    search(record, rng, budget - record.tried)  # type: ignore[arg-type]
    return False, "vns"


def _stand_in_optimum(space: Space) -> np.ndarray:
    """The best path for the nearest problem that is a sum over ranks, if there is one."""
    scorer, design = space.scorer, space.simulator.test
    stand_ins = [(weight, x) for weight, term in scorer.goal.opaque if (x := term._stand_in())]
    goal = Goal(scorer.goal.plain or tuple(stand_ins), ())
    plain = space.simulator.under(design.type_two(design.m))
    scorer = replace(scorer, goal=goal, limits=Limits() if design.has_clock else scorer.limits)
    if not goal.plain or not RankedSpace.serves(plain, scorer):
        return np.empty((0, space.m), dtype=np.int64)
    try:
        record = Incumbent(RankedSpace(plain, scorer))
    except ModelError:
        return np.empty((0, space.m), dtype=np.int64)
    _prove(record, np.random.default_rng(scorer.seed), 5, polish=False)
    return record.path[None]


def _budget(space: Space, ranked: int) -> int:
    """How many schemes a search tries by default."""
    if isinstance(space, RankedSpace):
        return int(np.clip(_PATIENT // space.effort, 100, ranked))
    budgets = [term._budget for _, term in space.scorer.goal.opaque]
    if space.scorer.needs or len(space.scorer.limits.caps):
        budgets.append(150 if space.simulator.test.has_clock else 1000)
    return min([*budgets, 5000])


def _work_of_one(space: Space) -> float:
    if isinstance(space, RankedSpace):
        return space.effort + 2e4
    return exhaustive_work(space) / min(space.size, 10**300)


def _size(space: Space) -> str:
    return f"{space.size:,}" if space.size < 10**15 else f"{Decimal(space.size):.2e}"


def _refuse_endless(what: str, work: float) -> None:
    if work > _ENDLESS:
        raise ModelError(
            f'trying {what} would take too long. Use method="auto", which proves the optimum '
            "without trying them all, or ask for fewer iterations."
        )
