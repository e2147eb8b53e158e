"""The plan for one offer: a design, or a dict of them, in which some numbers may be open."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core import limits
from progbayes.core.arguments import as_number
from progbayes.core.errors import ModelError, listing
from progbayes.core.formulas.profiles import Steps
from progbayes.designs.schedule import Schedule, Timetable
from progbayes.joint.simulation.past import Past
from progbayes.joint.simulation.simulator import Simulator
from progbayes.joint.simulation.source import likelihood_of, planned
from progbayes.planning.choosing.bench import Bench, Demands
from progbayes.planning.choosing.bounds import allocation_bound
from progbayes.planning.choosing.openings import (
    MOST_UNITS,
    Drafts,
    Opening,
    designs_at,
    ends_the_watch,
    openings_of,
    plain_numbers,
    with_room,
)
from progbayes.planning.choosing.search import Search
from progbayes.planning.forecasts.on_test import OnTest
from progbayes.planning.forecasts.running import Running
from progbayes.planning.information.design_moments import INFORMATION, TIME, TOTAL_TIME
from progbayes.planning.plan import Plan
from progbayes.planning.scoring.criteria import Wanted
from progbayes.planning.scoring.scorer import Known, Limits, Scorer

_FEW_DESIGNS = 300
_EARLY, _LATE = 1e-7, 40.0
"""No stop is sought before the first of these cumulative hazards, or after the second."""


class Unmet(ModelError):
    """No design was found that meets the demands."""


@dataclass(frozen=True)
class Problem:
    """What ``optimize`` was asked."""

    source: Any
    criterion: Wanted
    limits: Limits
    demands: Demands
    at: Any
    known: Known
    draws: int
    seed: Any
    running: bool
    exhaustive: bool
    iterations: int | None
    on_test: Any = None

    @property
    def now(self) -> float:
        return float(likelihood_of(self.source).records.upper.max()) if self.running else 0.0

    def past(self, design: Schedule) -> Past | None:
        """Of the running test; None if this design has ended it."""
        on_test = OnTest.of(likelihood_of(self.source).records, self.on_test, has_design=True)
        running = Running.of(self.source, design.owner, on_test)
        return running.past if running and running.lifetime else None  # which checks its stress

    def simulator(self, designs: dict[Hashable, Schedule]) -> Simulator:
        simulator = planned(self.source, designs.get(None, designs), self.at)
        if not self.running:
            return simulator
        if not (past := self.past(simulator.test)):
            raise ModelError(
                f"under {simulator.test!r} the test has ended already, at time {self.now:g}. To go "
                "on, give it a later stop, or more failures to wait for."
            )
        return replace(simulator, past=past)


def choose(drafts: Drafts, problem: Problem) -> Plan:
    """Raises ``Unmet`` if no design was found that will do."""
    bench, plain = _bench(drafts, problem)
    search = Search(bench, problem.iterations or 2000)
    smooth, proved, bound, method = bench.smoothed(), False, None, "pattern search"
    guide = search if not bench.scorer.goal.opaque else smooth and Search(smooth, search.budget)
    starts = (guide or search).starts(plain)
    first = guide.outcome(guide.best_of(starts)) if guide else None
    is_smooth = bool(first and not first.score.is_simulated)
    is_cheap = (is_smooth and guide is search) or not (guide or bench.scorer.needs)
    if problem.exhaustive or search.combinations <= (_FEW_DESIGNS if is_cheap else 1):
        if search.combinations == np.inf:
            raise ModelError('method="exhaustive" needs a step in each Choose; or leave it out.')
        limits.GRID_CELLS.check(search.combinations)
        best = search.best_of([starts[0], *search.everything()])
        proved, method = True, "exhaustive" if bench.openings else "comparison"
    elif guide and is_smooth:
        (best, relaxed), method = guide.smoothly(starts), "gradient search"
        if guide is search:
            bound, proved = allocation_bound(bench, relaxed), _is_fewest(search, best)
        elif search.seeks_fewest:
            best = search.fewest(best)
        else:
            search.budget = problem.iterations or 30
            best = search.by_steps(best, search.is_units & (search.open_units is None), wide=True)
    else:
        search.budget = problem.iterations or (400 if is_cheap else 80)
        everywhere = np.ones(len(plain), dtype=bool)
        best = (guide or search).best_of(starts)
        best = search.fewest(best) if search.seeks_fewest else best
        best = search.shortened(search.by_steps(best, everywhere, wide=True))
    return _plan(search, guide or search, best, problem, proved, bound, method)


def _bench(drafts: Drafts, problem: Problem) -> tuple[Bench, np.ndarray]:
    """With a finite range for each opening; and the numbers of a plain design."""
    demands, end = problem.demands, min(filter(None, problem.limits[:2]), default=np.inf)
    openings = openings_of(drafts, demands.units, problem.now, end)
    limits.CHOICES.check(len(openings))
    for x in openings if problem.running else ():
        if _is_settled(x, drafts[None], problem.now):
            raise ModelError(f"the test has begun, so {x} is settled; give its number.")
    plain = plain_numbers(openings, drafts, demands.units)
    designs = designs_at(drafts, dict(zip(openings, plain.tolist(), strict=True)))
    first = problem.simulator(designs)
    asked = (problem.criterion, problem.known, problem.draws, problem.seed, problem.limits)
    scorer = Scorer.of(problem.source, *asked, first, problem.at)
    bench = Bench(drafts, openings, demands, scorer, problem.simulator, first)
    _require_room(bench, designs, end)
    for weight, criterion in scorer.goal.opaque if demands.target and scorer.names else ():
        criterion._require_reach(first, scorer, demands.target / weight)  # type: ignore[operator]
    bench = replace(bench, openings=with_room([_capped(x, bench, designs) for x in openings]))
    return bench, plain_numbers(bench.openings, drafts, demands.units)


def _is_settled(opening: Opening, draft: Any, now: float) -> bool:
    """Whether a running test has already used this number."""
    place, given = opening.place, draft.arguments
    if opening.kind in ("count", "share") and isinstance(place[-1], int) and "at" in given:
        return (as_number(given["at"][place[-1]]) or np.inf) < now
    if opening.kind == "level" and place[2:3] == ("values",) and place[3]:
        return (
            as_number(given["covariates"][place[1]].arguments["at"][place[3] - 1]) or np.inf
        ) < now
    return opening.kind in ("units", "level") and place[0] != "removal"


def _require_room(bench: Bench, designs: dict[Hashable, Schedule], end: float) -> None:
    """Refuse what no numbers could mend."""
    for design in designs.values():
        if isinstance(design, Timetable) and design.stops[-1] > end:
            raise Unmet(
                f"no test can have {bench.scorer.limits}: its last stop is at "
                f"{design.stops[-1]:g}. Move that stop, or make it a pb.Choose()."
            )
    if units := bench.demands.units:
        ranges = {label: (x.n, x.n) for label, x in designs.items()}
        ranges |= {x.test: (x.lower, x.upper) for x in bench.openings if x.kind == "units"}  # type: ignore[misc]
        least, most = np.sum([*ranges.values()], 0)
        if not least <= units <= most:
            have = f"{least:g}" if least == most else f"from {least:g} to {most:g}"
            raise ModelError(
                f"units is {units}, but the designs have {have} in all. Put pb.Choose() in place "
                "of each n that is to share them."
            )


@np.errstate(all="ignore")
def _capped(opening: Opening, bench: Bench, designs: dict[Hashable, Schedule]) -> Opening:
    """With ends beyond which it makes no sense to look."""
    is_capped, demands = bool(np.isfinite(opening.upper)), bench.demands
    has_price = bench.needs & {TIME, TOTAL_TIME} or bench.scorer.limits.deadline is not None
    has_price = has_price or not bench.scorer.goal.smoothed()
    if opening.kind != "time":
        if not is_capped and not (has_price or "size" in bench.needs or demands.target is not None):
            raise ModelError(
                f"nothing limits {opening}, and more is always better. Give its Choose an upper "
                "end; or give units, a target, a budget, or a Cost among the criteria."
            )
        return opening if is_capped else replace(opening, upper=MOST_UNITS, is_capped=False)
    if not is_capped and not has_price and ends_the_watch(bench.drafts, opening):
        raise ModelError(
            f"nothing limits {opening}, which ends the test, and longer is always better. Give its "
            "Choose an upper end; or give a deadline, a budget, or a Cost among the criteria."
        )
    label, together = opening.test, bench.together
    one = together.one(label, designs[label])[0] if together else bench.first
    lifetime = one.model.lifetime.bind(one.parameters(np.random.default_rng(0), 64))
    hazards = np.minimum([[_EARLY], [_LATE]], 0.9999 * lifetime.total_hazard())
    early, late = np.nanmedian(np.clip(lifetime.time_at(hazards), 0, 1e300).reshape(2, -1), 1)
    upper = opening.upper if is_capped else max(late, 10 * opening.lower)
    lower = opening.lower or np.clip(early, 1e-12 * upper, 1e-3 * upper)
    if step := opening.step:
        upper = step * np.ceil(upper / step - 1e-9)
    failed = -np.expm1(-np.fmax(lifetime.cumulative_hazard(np.array([[lower], [upper]])), 0))
    hazards = -np.log1p(-np.linspace(failed[0], failed[1], 34)[1:-1])
    landmarks = np.clip(np.nanmedian(lifetime.time_at(hazards).reshape(32, -1), 1), lower, upper)
    opening = replace(opening, is_capped=is_capped, landmarks=tuple(landmarks.tolist()))
    return replace(opening, lower=float(lower), upper=float(upper))


def _is_fewest(search: Search, best: np.ndarray) -> bool:
    """Whether this n is certainly the least. A timed test's information rises with its units."""
    bench, design = search.bench, search.bench.first.design
    if len(best) > 1 or not search.seeks_fewest or bench.scorer.goal.needs != {INFORMATION}:
        return False
    if not isinstance(design, Timetable) or not design.removal.is_built_in or bench.demands.budget:
        return False
    fewer = best - bench.openings[0].step
    return bool(fewer[0] < search.lower[0] or search.rank(fewer)[0] > 0)


def _plan(
    search: Search,
    guide: Search,
    best: np.ndarray,
    problem: Problem,
    proved: bool,
    bound: float | None,
    method: str,
) -> Plan:
    bench = search.bench
    if (found := search.outcome(best)) is None:
        raise bench.errors[0]
    simulator = problem.simulator(designs := bench.designs(best))
    design = simulator.model.owner.design if simulator.slots else designs[None].owner
    if found.shortfall:
        missed = [
            f"{k}, by a factor of {np.exp(x):.4g}" for k, x in found.shortfalls.items() if x > 1e-12
        ]
        raise Unmet(
            f"no design was found that meets every demand. The nearest, {design!r}, misses "
            f"{listing(missed)}. Relax that, or widen the ranges."
            + f" An open n is sought up to {MOST_UNITS:,}."
            * (found.units >= MOST_UNITS)
        )
    if search.open_units is not None and best[search.is_units].sum() != search.open_units:
        raise ModelError("no multiples of the steps of n add up to units; change one of them.")
    for x, value in zip(bench.openings, best, strict=True):
        if not x.is_capped and value >= x.upper * (1 - 1e-6):
            raise Unmet(
                f"the score still improves as {x} passes {value:.3g}. Give its Choose an upper end."
            )
    score, proved = bench.scorer.assess(simulator), proved and not found.score.is_simulated
    if proved or bound is None:
        bound = score.value if proved else _floor(bench, simulator)
    scores = [x.score.value if x and not x.shortfall else np.inf for x in guide.tried.values()]
    history = pd.DataFrame({"iteration": np.arange(1, len(scores) + 1), "value": scores})
    history["best"] = history["value"].cummin()
    plain = problem.simulator(_plain(designs, bench.openings, problem.now))
    figures = (score.value, score.mcse, proved, min(bound, score.value), method, history)
    owners = designs[None].owner if None in designs else {k: x.owner for k, x in designs.items()}
    return Plan(owners, *figures, pd.DataFrame(), simulator, bench.scorer, _alternative=plain)


def _floor(bench: Bench, simulator: Simulator) -> float:
    """A score that no numbers beat. A complete sample gives one at its own size and stress."""
    places = [x.place[0] for x in bench.openings]
    if {"n", "group_size", "covariates"}.isdisjoint(places):
        return bench.scorer.ideal(simulator)
    return bench.scorer.goal.least_opaque


def _plain(
    designs: dict[Hashable, Schedule], openings: list[Opening], now: float
) -> dict[Hashable, Schedule]:
    """The same units and end, with no withdrawals, even readouts and steps, and an even split."""
    total, plain = sum(x.n for x in designs.values()), {}
    for i, (label, design) in enumerate(designs.items()):
        n = max(
            (total + len(designs) - 1 - i) // len(designs),
            1 if isinstance(design, Timetable) else design.m,
        )
        arguments: Any = design.arguments() | {"n": n, "removal": None}
        if isinstance(design, Timetable):
            arguments["at"] = _evenly(design.stops, now, design.stops[-1], 0)
        for name in {x.place[1] for x in openings if x.test == label and x.place[2:3] == ("at",)}:
            steps = arguments["covariates"][name][0]
            if design.time_limit:
                at = _evenly(steps.at, now, design.time_limit, 1)
                arguments["covariates"][name] = Steps(steps.values, at)
        plain[label] = design.rebuilt(arguments)
    return plain


def _evenly(times: tuple[float, ...], now: float, end: float, spare: int) -> list[float]:
    """Those that are past, and the rest at even gaps, up to ``spare`` gaps before the end."""
    past = [x for x in times if x <= now]
    count = len(times) - len(past)
    return past + np.linspace(now, end, count + spare + 1)[1 : count + 1].tolist()
