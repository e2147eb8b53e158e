"""The lifetime and the design that the planning commands are given."""

from __future__ import annotations

import re
from typing import Any

import click
import numpy as np

from progbayes.cli import options
from progbayes.cli.analysis import sample_aloud
from progbayes.cli.designs import (
    rule_and_clock,
    rule_of,
    stress_levels,
    timed_design,
    timed_options,
)
from progbayes.cli.specs import (
    by_cause,
    parse_lifetime,
    parse_stress,
)
from progbayes.core.errors import ModelError, warn
from progbayes.core.formulas.covariates import find_column
from progbayes.designs.design import Design
from progbayes.designs.timed import TimedDesign
from progbayes.inference.mle import mle
from progbayes.inference.plausible import with_error
from progbayes.inference.results.doubts import ignored_priors
from progbayes.inference.results.fit import Fit
from progbayes.joint.model import Model, joint_of
from progbayes.joint.simulation.source import likelihood_of, model_of
from progbayes.lifetimes.protocol import Law
from progbayes.removals.base import Removal
from progbayes.removals.protocol import Rule

_CLOCK = ("time_limit", "min_failures", "min_time", "group_size")
_MOST_DESIGNS = 2000

source_and_design = options.together(
    options.lifetime,
    options.formula,
    options.values,
    options.at,
    options.stress(),
    options.stress("--data-stress", "the pilot test"),
    click.option("--data", metavar="FILE", help="A pilot test, to which the lifetime is fitted."),
    click.option("--bayes", is_flag=True, help="Use the pilot's posterior, and not its estimates."),
    click.option(
        "--with-error", is_flag=True, help="Allow for the error of the pilot's estimates."
    ),
    click.option("--n", metavar="UNITS", help="The units that go on test."),
    click.option("--m", metavar="FAILURES", help="The failures to wait for."),
    rule_and_clock,
    click.option("--group-size", type=int, help="For first-failure censoring; n counts groups."),
    timed_options,
    options.seed,
)
pilot_columns = options.reader("--data-n")


def one_test(given: dict[str, Any]) -> tuple[Any, Any]:
    """A rule's open parameters are fitted to the pilot. With no size, the pilot is run again."""
    rule = rule_of(given)
    source = source_of(given, rule if rule and Rule(rule).free() else None)
    pilot = pilot_design(given, source)
    if isinstance(pilot, TimedDesign) and not (given["m"] or given["readouts"] or given["stops"]):
        given = given | {"readouts": ",".join(map(repr, pilot.at))}
        rule = rule or (None if given["pulls"] or given["n"] else pilot.removal)
    elif (
        pilot
        and rule is None
        and not (given["n"] or given["m"] or given["readouts"] or given["stops"])
    ):
        rule = pilot.removal
    design, *others = designs_of(given, rule, source)
    if others:
        raise ModelError("give --n and --m one number each; only `progbayes plan` takes several.")
    return with_its_error(given, source), design


def with_its_error(given: dict[str, Any], source: Any) -> Any:
    """The source, with the error of its estimates if that is asked for."""
    if given["with_error"] and not given["data"]:
        warn("--with-error does nothing without --data.")
    return with_error(source) if given["with_error"] and isinstance(source, Fit) else source


def pilot_reading(given: dict[str, Any]) -> dict[str, Any]:
    """The options with which to read the pilot's file."""
    return {name: given[name] for name in options.READER} | {"n": given["data_n"]}


def source_of(given: dict[str, Any], rule: Removal | None) -> Any:
    """The pilot's fit or posterior, or else the lifetime as it was stated."""
    lifetime = parse_lifetime(given["lifetime"], given["formula"], given["values"])
    if given["data"]:
        stress = parse_stress(given["data_stress"], lifetime, "--data-stress")
        data = options.read_test(given["data"], pilot_reading(given), stress)
        for name in parse_stress(given["stress"], lifetime):
            if find_column(name, data.covariates.columns) is None:
                raise ModelError(
                    f"--stress is the next test's, and the pilot's file has no column {name}. Say "
                    "what the pilot ran at, with --data-stress."
                )
        model = Model(by_cause(lifetime, given["cause"]), rule)
        if not given["bayes"] and (ignored := ignored_priors(joint_of(model))):
            warn(ignored)
        return sample_aloud(model, data, given["seed"]) if given["bayes"] else mle(model, data)
    if None in Law(lifetime).given().values():
        raise ModelError(
            'give the lifetime numbers or priors, as in --lifetime "weibull(2, 100)", or a pilot '
            "test with --data FILE. A formula's coefficients go in --set."
        )
    if given["bayes"]:
        warn("--bayes does nothing without --data.")
    return lifetime


def pilot_design(given: dict[str, Any], source: Any) -> Any:
    """The design of the pilot, if that is one test of like units."""
    if not given["data"]:
        return None
    rows = np.arange(len(source.data.times))
    return source.data.design if likelihood_of(source).conditions.are_alike(rows) else None


def stress_of(given: dict[str, Any], source: Any) -> dict[str, Any]:
    return parse_stress(given["stress"], model_of(source).lifetime.owner)


def designs_of(given: dict[str, Any], rule: Removal | None, source: Any) -> list[Any]:
    """A design for each --n with each --m. With neither, one of the pilot's size."""
    pilot, stress = pilot_design(given, source), stress_of(given, source)
    if stress_levels(stress):
        raise ModelError("a range of --stress is for `progbayes plan`, with --readouts or --stops.")
    if given["readouts"] or given["stops"] or given["pulls"]:
        if not (given["n"] or pilot):
            raise ModelError("give the units that go on test, with --n.")
        sizes = _sizes("n", given["n"]) if given["n"] else [pilot.n]
        return [timed_design(given, n, rule, stress) for n in sizes[:2]]
    pilot = pilot if isinstance(pilot, Design) else None
    if not (given["n"] and given["m"]) and (pilot is None or given["n"] or given["m"]):
        raise ModelError(
            "give the size of the test: --n for the units, and --m for the failures. For a test "
            "that is run by the clock, give --n with --readouts or --stops."
        )
    units, failures = (_sizes(k, given[k]) if given[k] else [getattr(pilot, k)] for k in "nm")
    if len(units) * len(failures) > _MOST_DESIGNS:
        raise ModelError(f"that is more than {_MOST_DESIGNS:,} sizes; take larger steps.")
    pairs = [(n, m) for n in units for m in failures if m <= n] or [(units[0], failures[0])]
    clock = {name: given[name] for name in _CLOCK if given[name] is not None}
    return [Design(n, m, rule, **clock, covariates=stress) for n, m in pairs]


def _sizes(name: str, text: str) -> Any:
    if re.fullmatch(r"\d{1,9}(\s*,\s*[1-9]\d{0,8})*", text.strip(), re.ASCII):
        return [int(word) for word in text.split(",")]
    match = re.fullmatch(r"(\d{1,9}):(\d{1,9})(?::([1-9]\d{0,8}))?", text.strip(), re.ASCII)
    if not match or int(match[1]) > int(match[2]):
        raise ModelError(
            f"--{name} is {text!r}; give a whole number, a list such as 20,30,40, or a range such "
            "as 20:60:10."
        )
    return range(int(match[1]), int(match[2]) + 1, int(match[3] or 1))
