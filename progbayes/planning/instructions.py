"""A design as steps that a technician can follow."""

from __future__ import annotations

import textwrap
from collections.abc import Hashable, Mapping
from itertools import groupby
from typing import Any

from progbayes.core.errors import counted, listing
from progbayes.core.formulas.profiles import Profile, Ramp, Steps, stretches_of
from progbayes.core.formulas.terms import level_name
from progbayes.core.text.characters import printable
from progbayes.core.text.display import WIDTH
from progbayes.core.text.phrases import moment, per, with_unit
from progbayes.designs.schedule import Schedule, Timetable
from progbayes.joint.simulation.past import Past
from progbayes.records.causes import Causes


def instructions(
    tests: Mapping[Hashable, Schedule], causes: Causes, past: Past | None, clock: str = ""
) -> str:
    """Numbered steps, from loading the units to the record. ``clock`` is the unit of time."""
    cause = f", and the cause: {listing([*causes, 'unknown'], 'or')}" if causes else ""
    steps = []
    for label, design in tests.items():
        own = _steps(design, cause, past, clock)
        steps += own if label is None else [f"Test {label}: {x[0].lower()}{x[1:]}" for x in own]
    record = " ".join(dict.fromkeys(map(_record, tests.values())))
    columns = ["cause"] * bool(causes)
    if None not in tests:
        columns += ["test", *dict.fromkeys(name for x in tests.values() for name, _ in x.planned)]
    if columns:
        record += f" Add {'the columns' if columns[1:] else 'a column'} {listing(columns)}."
    return "\n".join(
        textwrap.fill(printable(step), WIDTH, initial_indent=f"{i:>2}. ", subsequent_indent="    ")
        for i, step in enumerate([*steps, record], 1)
    )


def _when(time: float, clock: str) -> str:
    return moment(f"{time:g}", clock)


def _steps(design: Schedule, cause: str, past: Past | None, clock: str) -> list[str]:
    conditions = {name: x[0] for name, x in design.planned if len(set(x)) == 1}
    starting = (f"{k} = {_spelt(_at_first(x))}" for k, x in conditions.items())
    at = f" at {listing(starting)}" if conditions else ""
    n, m, size = design.n, design.m, design.group_size
    unit = "unit" if size == 1 else "group"
    steps = [f"Put {counted(n, unit)} on test together{at}, and start the clock."]
    if past:
        now = _when(past.now, clock)
        steps = [f"Go on from {now}, with the {counted(past.on_test, unit)} on test."]
    if size > 1:
        steps[0] += (
            f" Each group has {size} units. A group fails when its first unit does: take the rest "
            "of it off then."
        )
    steps += [text for k, x in conditions.items() for text in _changes(k, x, clock)]
    if not design.inspect:
        since = f"since the start, in {clock}" if clock else "since the start"
        steps.append(f"At each failure, write down the time {since}{cause}.")
    done = len(past.removed) if past else 0
    if isinstance(design, Timetable):
        return steps + [_stop(design, j, cause, clock) for j in range(done, m)]
    if design.scheme:
        left = past.on_test + past.records.m - done if past else n
        steps += _withdrawals(design.scheme, done, left, unit)
    elif m > 1:
        steps.append(
            f"At each failure before failure {m}, {design.removal.in_words(n - m, unit)} Choose "
            f"the {unit}s by lot, never by their condition."
        )
    return [*steps, _ending(design, unit, clock, is_as_planned=not past)]


def _stop(design: Timetable, j: int, cause: str, clock: str) -> str:
    """What to do at one stop."""
    actions = [
        f"count and take off the units that have failed{cause.replace('and the', 'noting each')}"
    ] * design.inspect
    if j == design.m - 1:
        actions.append("end the test, and take off every unit that is still working")
    elif withdrawal := design.removal.at_stop_in_words(j):
        actions.append(f"{withdrawal}, chosen by lot")
    when = _when(design.stops[j], clock)
    return f"At {when}, {'. Then '.join(actions) or 'take no working unit off'}."


def _record(design: Schedule) -> str:
    """How to write the test down, so that ``read`` takes it."""
    if isinstance(design, Timetable):
        rows, time = ("readout", "readout") if design.inspect else ("failure and stop", "time")
        return (
            f"Keep the record as a table with a row for each {rows}, and the columns {time}, "
            "failed and removed (the working units taken off then)."
        ) + " To read it, name the column readout as upper." * design.inspect
    text = (
        "Keep the record as a table with a row for each failure, and the columns time and removed "
        f"(the working {'unit' if design.group_size == 1 else 'group'}s taken off then)."
    )
    return text + design.has_clock * (
        " Add a column failed, with 1 in each row. If the clock stops the test, add a last row "
        "with that time, and 0 under failed."
    )


def _spelt(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else level_name(value)


def _at_first(value: Any) -> Any:
    return stretches_of(value).levels[0] if isinstance(value, Profile) else value


def _changes(name: str, value: Any, clock: str) -> list[str]:
    """The step that changes a stress, if it does change."""
    if isinstance(value, Ramp):
        way = "Raise" if value.rate >= 0 else "Lower"
        pace = per(clock) if clock else "in each unit of time"
        return [f"{way} {name} steadily, by {abs(value.rate):g} {pace}."]
    if not isinstance(value, Steps) or not value.at:
        return []
    changes = (
        f"to {x:g} at {_when(t, clock)}" for x, t in zip(value.values[1:], value.at, strict=True)
    )
    return [f"For all the units still on test, set {name} {listing(changes)}."]


def _withdrawals(scheme: tuple[int, ...], done: int, n: int, unit: str) -> list[str]:
    """From the failure after so many are ``done``, which n units are at risk for."""
    steps = []
    for count, run in groupby(scheme[done:-1]):
        length = sum(1 for _ in run)
        when = f"failure {done + 1}"
        if length > 1:
            when = f"each of failures {done + 1} {'to' if length > 2 else 'and'} {done + length}"
        action = f"take no working {unit} off"
        if count:
            action = f"take off {counted(count, f'working {unit}')}, chosen by lot"
        done, n = done + length, n - length * (count + 1)
        steps.append(
            f"At {when}, {action}. That leaves {n:,} on test." if n > 0 else f"At {when}, {action}."
        )
    return steps


def _ending(design: Schedule, unit: str, clock: str, is_as_planned: bool) -> str:
    text = f"Stop at failure {design.m}"
    if design.min_time is not None:
        text += (
            f", or at {_when(design.min_time, clock)} if that is later (withdraw none in between)"
        )
    if design.time_limit is not None:
        limit = with_unit(f"{design.time_limit:g}", clock)
        text += f". If the clock reaches {limit} first, stop then"
        if design.min_failures:
            text += f", but never before failure {design.min_failures}"
    if not (scheme := design.certain_scheme) or not is_as_planned:
        return f"{text}. Take off every {unit} that is still working."
    if left := scheme[-1]:
        return f"{text}. Take off the {counted(left, unit)} still working."
    return f"{text}. None is left."
