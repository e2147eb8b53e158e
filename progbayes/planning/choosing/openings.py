"""What each ``Choose`` of a design stands for, and the range in which to look for it."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import Any, Literal, TypeAlias

import numpy as np

from progbayes.core.arguments import as_number
from progbayes.core.choose import Choose, Draft, Place, choices, filled
from progbayes.core.errors import ModelError
from progbayes.designs.schedule import Schedule, schedule_of
from progbayes.designs.timed import TimedDesign, stops_of

Kind: TypeAlias = Literal["units", "failures", "count", "share", "time", "level"]
Drafts: TypeAlias = Mapping[Hashable, Any]
"""A design or a draft for each test, by label. One test alone is under None."""

MOST_UNITS = 100_000
GAP = 1e-3
"""Times that must rise differ by at least this share."""
_KINDS: dict[Any, Kind] = {
    "n": "units",
    "m": "failures",
    "min_failures": "failures",
    "group_size": "failures",
    "time_limit": "time",
    "min_time": "time",
}
_STEPS = {"units": 1.0, "failures": 1.0, "count": 1.0, "share": 0.01}


@dataclass(frozen=True)
class Opening:
    """One number to choose. An end that nothing limits yet is infinite."""

    test: Hashable
    place: Place
    kind: Kind
    lower: float
    upper: float
    step: float | None
    is_capped: bool = True
    """False if ``upper`` is only as far as it makes sense to look."""
    landmarks: tuple[float, ...] = ()
    """Of a time: those in its range between which equal numbers of units fail."""

    @property
    def is_whole(self) -> bool:
        """Whether the score is defined, or is smooth, only at multiples of the step."""
        return self.kind in _STEPS

    @property
    def series(self) -> tuple[Hashable, Place]:
        """Shared by the numbers of one list."""
        return self.test, self.place[:-1] if isinstance(self.place[-1], int) else self.place

    def snapped(self, value: float) -> float:
        """The nearest number that it may have."""
        if self.step:
            value = _tidy(round(value / self.step) * self.step)
        return min(max(value, self.lower), self.upper)

    def after(self, time: float) -> float:
        """The first time that it may have, of those that follow this one."""
        if self.step:
            return _tidy(self.step * (np.floor(time / self.step + 1e-9) + 1))
        return time * (1 + GAP)

    def before(self, time: float) -> float:
        """The last time that it may have, of those that precede this one."""
        if self.step:
            return _tidy(self.step * (np.ceil(time / self.step - 1e-9) - 1))
        return time * (1 - GAP)

    def __str__(self) -> str:
        path = [x for x in self.place if x != "covariates"]
        name = "".join(f"[{x}]" if isinstance(x, int) else f".{x}" for x in path)[1:]
        return name if self.test is None else f"{name} of {self.test!r}"


def _tidy(number: float) -> float:
    """Without the rounding error of a product."""
    return float(f"{number:.15g}")


def openings_of(drafts: Drafts, units: int | None, now: float, end: float) -> list[Opening]:
    """With the ranges that follow from the design alone. Times lie between ``now`` and ``end``."""
    return with_room(
        [
            _opening(label, draft, place, choice, units, now, end)
            for label, draft in drafts.items()
            for place, choice in choices(draft)
        ]
    )


def neighbours(openings: list[Opening]) -> list[tuple[int, int]]:
    """The positions of each two times, of which the second must be the later."""
    pairs = pairwise(enumerate(openings))
    return [(i, j) for (i, x), (j, y) in pairs if x.kind == "time" and x.series == y.series]


def with_room(openings: list[Opening]) -> list[Opening]:
    """With each time's range cut to leave room for the open times before and after it."""
    cut, pairs = list(openings), neighbours(openings)
    for i, j in pairs:
        cut[j] = replace(cut[j], lower=max(cut[j].lower, cut[j].after(cut[i].lower)))
    for i, j in reversed(pairs):
        cut[i] = replace(cut[i], upper=min(cut[i].upper, cut[i].before(cut[j].upper)))
        if cut[j].lower > cut[j].upper:
            raise ModelError(
                f"{cut[j]} cannot follow {cut[i]}, which is at {cut[i].lower:g} or later. Widen "
                "their ranges, or take smaller steps."
            )
    return cut


def in_order(openings: list[Opening], numbers: np.ndarray) -> np.ndarray:
    """With each time put off, if it does not follow the one before."""
    numbers = numbers.copy()
    for i, j in neighbours(openings):
        if numbers[j] <= numbers[i]:
            numbers[j] = min(openings[j].after(numbers[i]), openings[j].upper)
    return numbers


def _opening(
    label: Hashable,
    draft: Draft,
    place: Place,
    choice: Choose,
    units: int | None,
    now: float,
    end: float,
) -> Opening:
    kind, given = _kind(place), draft.arguments
    if place == ("removal",):
        raise ModelError(
            "the removal is one Choose; give a list with one for each withdrawal, as in "
            "[pb.Choose(), pb.Choose()]."
        )
    n, m = as_number(given["n"]), as_number(given.get("m", 0))
    pulled = sum(_numbers(given.get("removal")))
    lower, upper = -np.inf, np.inf
    if kind == "units":
        lower, upper = max((m or 0) + pulled, 1), units or np.inf
    elif kind == "failures":
        lower = int(place != ("min_failures",))
        upper = {"m": (n or np.inf) - pulled, "min_failures": m or np.inf}.get(place[0], np.inf)
    elif kind == "count":
        lower, upper = 0, (n or units or MOST_UNITS) - (m or 0) - pulled
    elif kind == "share":
        lower, upper = 0, 1
    elif kind == "time":
        lower, upper = _between_neighbours(draft, place, now, end)
    opening = Opening(label, place, kind, lower, upper, choice.step or _STEPS.get(kind))
    lower = lower if choice.lower is None else max(lower, choice.lower)
    upper = upper if choice.upper is None else min(upper, choice.upper)
    if kind == "level" and not np.isfinite([lower, upper]).all():
        ends = "0, 0.5" if place[0] == "removal" else "50, 120"
        raise ModelError(f"{opening} needs a range, as in pb.Choose({ends}).")
    if step := opening.step:
        if opening.is_whole and kind != "share" and step % 1:
            raise ModelError(
                f"{opening} is a whole number, so its step must be one, and not {step:g}."
            )
        lower = max(lower, step) if kind == "time" else lower
        lower, upper = step * np.ceil(lower / step - 1e-9), step * np.floor(upper / step + 1e-9)
    if lower > upper:
        raise ModelError(
            f"{opening} is {choice!r}, but the rest of the design leaves it only the range from "
            f"{opening.lower:.4g} to {opening.upper:.4g}. Widen one of them."
        )
    return replace(opening, lower=_tidy(lower), upper=_tidy(upper))


def _kind(place: Place) -> Kind:
    if place[0] == "removal":
        is_count = isinstance(place[-1], int) and place[-2] in ("removal", "scheme")
        return "share" if place[1:2] == ("share",) else "count" if is_count else "level"
    is_time = place[0] == "at" or place[2:3] == ("at",)
    return "time" if is_time else _KINDS.get(place[0], "level")


def _numbers(values: Any) -> list[float]:
    """Those of a list that are given, and not to be chosen."""
    values = values if isinstance(values, list | tuple | np.ndarray) else [values]
    return [number for x in values if (number := as_number(x)) is not None]


def _between_neighbours(draft: Draft, place: Place, now: float, end: float) -> tuple[float, float]:
    """A time follows those before it in its list, and a change of stress comes before the end."""
    given = draft.arguments
    if place[0] == "covariates":
        last = np.array(given.get("at", given.get("time_limit")), dtype=object, ndmin=1)[-1]
        last = last.upper if isinstance(last, Choose) else as_number(last)
        end = min(end, last or np.inf) * (1 - GAP)
        given = given["covariates"][place[1]].arguments
    if not isinstance(j := place[-1], int):
        return now * (1 + GAP), end
    if known := _numbers(times := given["at"]):
        stops_of(known)
    before, after = _numbers(times[:j]), _numbers(times[j + 1 :])
    return max([now, *before]) * (1 + GAP), min([end, *(x * (1 - GAP) for x in after)])


def designs_at(drafts: Drafts, numbers: Mapping[Opening, float]) -> dict[Hashable, Schedule]:
    """The tests that these openings belong to, or all, with a number in each opening."""
    by_place = {(x.test, x.place): value for x, value in numbers.items()}

    def number_at(label: Hashable) -> Callable[[Place], float]:
        return lambda place: int(x) if (x := by_place[label, place]).is_integer() else x

    return {k: schedule_of(filled(draft, number_at(k))) for k, draft in drafts.items()}


def plain_numbers(openings: list[Opening], drafts: Drafts, units: int | None) -> np.ndarray:
    """Even times, an even split, no withdrawals and middling stresses. They make a valid design."""
    numbers, series = [], [list(x) for _, x in groupby(openings, lambda x: x.series)]
    for alike in series:
        for j, x in enumerate(alike):
            if x.kind == "time":
                peers = [y for y in alike if y.lower <= x.upper and x.lower <= y.upper]
                top = x.upper if np.isfinite(x.upper) else 1e12 * (1 + x.lower)
                is_end = x.place[0] != "covariates" and _is_last(drafts[x.test], peers[-1].place)
                share = (peers.index(x) + 1) / (len(peers) + (not is_end))
                value = x.lower + (top - x.lower) * share
            elif x.kind == "level":
                value = x.lower + (x.upper - x.lower) * (j + 1) / (len(alike) + 1)
            elif x.kind == "units":
                value = units / len(drafts) if units else max(2 * x.lower, 50)
            else:
                value = min(x.upper, 50) / 2 if x.place == ("m",) else x.lower
            numbers.append(x.snapped(value))
    return in_order(openings, np.array(numbers, dtype=float))


def _is_last(draft: Draft, place: Place) -> bool:
    return not isinstance(place[-1], int) or place[-1] == len(draft.arguments["at"]) - 1


def ends_the_watch(drafts: Drafts, opening: Opening) -> bool:
    """Whether this is the time at which a test ends that sees the time of each failure."""
    draft = drafts[opening.test]
    if draft.kind is not TimedDesign:
        return opening.place == ("time_limit",)
    is_end = opening.place[0] == "at" and _is_last(draft, opening.place)
    return is_end and not draft.arguments.get("inspect")
