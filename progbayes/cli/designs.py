"""Rules, timed designs and accelerated tests, from the command's options."""

from __future__ import annotations

import re
from typing import Any

import click

from progbayes.cli import options
from progbayes.cli.specs import RULES, parse_removal
from progbayes.core import limits
from progbayes.core.choose import Choose
from progbayes.core.errors import ModelError
from progbayes.designs.timed import TimedDesign
from progbayes.removals.base import Removal
from progbayes.removals.rules.share import ShareRemoval

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_ENTRY = re.compile(rf"(choose|{_NUMBER}(?::{_NUMBER}){{0,2}})(%?)(?:\^(\d{{1,9}}))?", re.I | re.A)

rule_and_clock = options.together(
    click.option("--removal", help=f'A scheme such as "0^4, 5", or a rule: {", ".join(RULES)}.'),
    click.option("--time-limit", type=float, help="The test stops at this time."),
    click.option("--min-failures", type=int, help="The time limit waits for this many failures."),
    click.option("--min-time", type=float, help="The test runs at least this long."),
)
timed_options = options.together(
    click.option(
        "--readouts",
        metavar="TIMES",
        help="When failures are counted, as in 168,500,1000. The last ends the test.",
    ),
    click.option(
        "--stops", metavar="TIMES", help="Likewise, for a test that sees the time of each failure."
    ),
    click.option(
        "--pulls",
        metavar="UNITS",
        help="The working units to take off at each stop before the last: 5,10 or 5 or 10%.",
    ),
)


def rule_of(given: dict[str, Any]) -> Removal | None:
    return parse_removal(given["removal"]) if given["removal"] else None


def timed_design(
    given: dict[str, Any], n: Any, rule: Removal | None = None, covariates: Any = None
) -> Any:
    """The ``TimedDesign`` of those options, if they give one."""
    if given["readouts"] and given["stops"]:
        raise ModelError("give --readouts if failures are only counted, or --stops; not both.")
    if not (given["readouts"] or given["stops"]):
        if given["pulls"]:
            raise ModelError("--pulls needs their times: give --readouts, or --stops.")
        return None
    flag = "readouts" if given["readouts"] else "stops"
    if other := [
        k for k in ("m", "time_limit", "min_failures", "min_time", "group_size") if given.get(k)
    ]:
        name = other[0].replace("_", "-")
        raise ModelError(
            f"--{name} is for a test that acts at failures; leave it out, or --{flag}."
        )
    at, removal = entries(f"--{flag}", given[flag]), rule
    if given["pulls"]:
        if rule:
            raise ModelError("--pulls and --removal both say what to withdraw; give only one.")
        removal = _pulls(given["pulls"], len(at))
    return TimedDesign(n, at, removal, inspect=flag == "readouts", covariates=covariates)


def _pulls(text: str, stops: int) -> Any:
    pulls = entries("--pulls", text, percent=True)
    if stops == 1:
        raise ModelError("--pulls are made at the stops before the last, and there is only one.")
    pulls = pulls * (stops - 1) if len(pulls) == 1 else pulls
    return (
        ShareRemoval(pulls[0] if len(set(pulls)) == 1 and isinstance(pulls[0], float) else pulls)
        if "%" in text
        else pulls
    )


def entries(flag: str, text: str, percent: bool = False) -> list[Any]:
    """From ``168, 500``. An entry may be ``choose`` or a range ``400:600``, and ``x^3`` repeats."""
    words = re.split(r"\s*[,;]\s*|\s+", text.strip().strip("()[]"))
    matches = [match for word in words if (match := _ENTRY.fullmatch(word))]
    if len(matches) < len(words) or {x[2] for x in matches} not in ({""}, {"%" * percent}):
        raise ModelError(
            f"{flag} is {text!r}; give numbers with commas between, as in "
            f"{'5,10 or 10%,20%' if percent else '168,500,1000'}. In a plan, an entry may be "
            "choose, or a range such as 10:20."
        )
    found: list[Any] = []
    for word, sign, times in (match.groups() for match in matches):
        limits.STOPS.check(len(found) + int(times or 1))
        numbers = [] if word.lower() == "choose" else word.split(":")
        values = [float(x) / (100 if sign else 1) for x in numbers]
        found += [values[0] if len(values) == 1 else Choose(*values)] * int(times or 1)
    return found


def stress_levels(stress: dict[str, Any]) -> tuple[str, Any] | None:
    """The covariate that is a range, as 85:125, or several levels, as 85/105/125; and those."""
    found = [
        (name, text)
        for name, text in stress.items()
        if isinstance(text, str) and re.fullmatch(rf"{_NUMBER}(?:[:/]{_NUMBER})+", text)
    ]
    if len(found) > 1:
        raise ModelError("only one --stress can have a range, or several levels.")
    if not found:
        return None
    name, text = found[0]
    levels = entries("--stress", text.replace("/", ","))
    return name, levels if "/" in text else levels[0]
