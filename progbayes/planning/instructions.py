"""A design as steps that a technician can follow."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from itertools import groupby
from typing import Any

from progbayes.core.errors import counted, listing
from progbayes.core.formulas.profiles import Profile, Ramp, Steps, stretches_of
from progbayes.core.formulas.terms import level_name
from progbayes.core.text.characters import printable
from progbayes.core.text.display import WIDTH
from progbayes.designs.schedule import Schedule
from progbayes.records.causes import Causes


def instructions(design: Schedule, conditions: Mapping[str, Any], causes: Causes = ()) -> str:
    """Numbered steps, from loading the units to analysing the record."""
    starting = (f"{k} = {level_name(_at_first(x))}" for k, x in conditions.items())
    at = f" at {listing(starting)}" if conditions else ""
    n, m, size = design.n, design.m, design.group_size
    unit = "unit" if size == 1 else "group"
    steps = [f"Put {counted(n, unit)} on test together{printable(at)}, and start the clock."]
    if size > 1:
        steps[0] += (
            f" Each group has {size} units. A group fails when its first unit does: take the rest "
            "of it off then."
        )
    steps += [printable(text) for k, x in conditions.items() for text in _changes(k, x)]
    cause = printable(f", and the cause: {listing([*causes, 'unknown'], 'or')}") if causes else ""
    steps.append(f"At each failure, write down the time since the start{cause}.")
    if design.scheme:
        steps += _withdrawals(design.scheme, n, unit)
    elif m > 1:
        steps.append(
            f"At each failure before failure {m}, {design.removal.in_words(n - m, unit)} Choose "
            f"the {unit}s by lot, never by their condition."
        )
    steps.append(_ending(design, unit))
    steps.append(
        "Keep the record as a table with a row for each failure, and the columns time and removed "
        f"(the working {unit}s taken off then)."
    )
    steps[-1] += " Add a column cause." * bool(causes)
    if design.has_clock:
        steps[-1] += (
            " Add a column failed, with 1 in each row. If the clock stops the test, add a last row "
            "with that time, and 0 under failed."
        )
    return "\n".join(
        textwrap.fill(step, WIDTH, initial_indent=f"{i:>2}. ", subsequent_indent="    ")
        for i, step in enumerate(steps, 1)
    )


def _at_first(value: Any) -> Any:
    return stretches_of(value).levels[0] if isinstance(value, Profile) else value


def _changes(name: str, value: Any) -> list[str]:
    """The step that changes a stress, if it does change."""
    if isinstance(value, Ramp):
        way = "Raise" if value.rate >= 0 else "Lower"
        return [f"{way} {name} steadily, by {abs(value.rate):g} in each unit of time."]
    if not isinstance(value, Steps) or not value.at:
        return []
    changes = (f"to {x:g} at time {t:g}" for x, t in zip(value.values[1:], value.at, strict=True))
    return [f"For all the units still on test, set {name} {listing(changes)}."]


def _withdrawals(scheme: tuple[int, ...], n: int, unit: str) -> list[str]:
    steps, done = [], 0
    for count, run in groupby(scheme[:-1]):
        length = sum(1 for _ in run)
        when = f"failure {done + 1}"
        if length > 1:
            when = f"each of failures {done + 1} {'to' if length > 2 else 'and'} {done + length}"
        action = f"take no working {unit} off"
        if count:
            action = f"take off {counted(count, f'working {unit}')}, chosen by lot"
        done, n = done + length, n - length * (count + 1)
        steps.append(f"At {when}, {action}. That leaves {n:,} on test.")
    return steps


def _ending(design: Schedule, unit: str) -> str:
    text = f"Stop at failure {design.m}"
    if design.min_time is not None:
        text += f", or at time {design.min_time:g} if that is later (withdraw none in between)"
    if design.time_limit is not None:
        text += f". If the clock reaches {design.time_limit:g} first, stop then"
        if design.min_failures:
            text += f", but never before failure {design.min_failures}"
    if not (scheme := design.certain_scheme):
        return f"{text}. Take off every {unit} that is still working."
    if left := scheme[-1]:
        return f"{text}. Take off the {counted(left, unit)} still working."
    return f"{text}. None is left."
