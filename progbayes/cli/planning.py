"""The commands about a test that has not been run yet."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import click
import numpy as np
import pandas as pd

from progbayes.cli import options, reporting
from progbayes.cli.analysis import sample_aloud
from progbayes.cli.messages import echo_csv, echo_json, in_flags, plain_messages
from progbayes.cli.specs import (
    RULES,
    by_cause,
    parse_conditions,
    parse_criterion,
    parse_lifetime,
    parse_removal,
    parse_stress,
)
from progbayes.core.errors import ModelError, warn
from progbayes.core.formulas.covariates import find_column
from progbayes.core.text.display import Table
from progbayes.designs.design import Design
from progbayes.inference.mle import mle
from progbayes.inference.plausible import with_error
from progbayes.inference.results.doubts import ignored_priors
from progbayes.inference.results.fit import Fit
from progbayes.joint.model import Model, joint_of
from progbayes.joint.simulation import verbs as simulation
from progbayes.joint.simulation.source import likelihood_of, model_of
from progbayes.lifetimes.protocol import Law
from progbayes.planning.frontier import frontier
from progbayes.planning.optimize import optimize
from progbayes.planning.plan import Plan
from progbayes.planning.search.schemes import METHODS
from progbayes.planning.time.duration import test_time
from progbayes.records.records import records_of
from progbayes.removals.base import Removal
from progbayes.removals.protocol import Rule

_CLOCK = ("time_limit", "min_failures", "min_time", "group_size")
_MOST_DESIGNS = 2000

_source_and_design = options.together(
    options.lifetime,
    options.formula,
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
    click.option("--removal", help=f'A scheme such as "0^4, 5", or a rule: {", ".join(RULES)}.'),
    click.option("--time-limit", type=float, help="The test stops at this time."),
    click.option("--min-failures", type=int, help="The time limit waits for this many failures."),
    click.option("--min-time", type=float, help="The test runs at least this long."),
    click.option("--group-size", type=int, help="For first-failure censoring; n counts groups."),
    options.seed,
)
_pilot_columns = options.reader("--data-n")


@click.command()
@_source_and_design
@click.option("--by", type=float, multiple=True, help="Give the chance of ending by this time.")
@click.option("--failure", type=int, help="Time the wait for this failure.")
@click.option("--method", type=click.Choice(["auto", "exact", "simulate"]), default="auto")
@click.option("--draws", type=int, default=100_000, help="The number of tests, if simulated.")
@options.as_json
@_pilot_columns
def time(by: tuple[float, ...], as_json: bool, **given: Any) -> None:
    """Say how long a test will take.

    For example: progbayes time --lifetime "weibull(2, 100)" --n 20 --m 10
    """
    with plain_messages() as doubts:
        source, design = _one_test(given)
        chosen = {name: given[name] for name in ("failure", "method", "draws", "seed")}
        duration = test_time(source, design, at=parse_conditions(given["at"]), **chosen)
        table, chances = duration.summary(), [float(duration.cdf(t)) for t in by]
        wider = [(t, float(x.cdf(t))) for t in by] if (x := duration._with_error) else []
        if not as_json:
            click.echo(repr(in_flags(table)))
            for i, (t, chance) in enumerate(zip(by, chances, strict=True)):
                other = f" With error it is {wider[i][1]:.3g}." if wider else ""
                click.echo(f"  The chance of ending by {t:g} is {chance:.3g}.{other}")
            return
        report = {"design": repr(duration._simulator.test), "median": duration.median}
        if not duration._wait.is_wild:
            report |= {name: getattr(duration, name) for name in ("mean", "sd", "mcse")}
        report |= {"test_time": table.to_dict("index"), "by": list(zip(by, chances, strict=True))}
        echo_json(report | ({"by_with_error": wider} if wider else {}) | {"warnings": doubts})


@click.command()
@_source_and_design
@click.option(
    "--criterion",
    default="quantile_variance",
    show_default=True,
    help="Or determinant, trace, test_time, test_time_variance, total_time, "
    '"quantile_variance(0.1)", "cost(10, 5, 50)", "assurance(life=200)", or a sum such as '
    '"trace + 2 * test_time".',
)
@click.option("--max-mean-time", type=float, help="The longest mean test time that will do.")
@click.option("--deadline", type=float, help="The test must end by this time.")
@click.option("--confidence", type=float, default=0.9, show_default=True, help="Of the deadline.")
@click.option("--target", type=float, help="Choose the smallest test that scores no worse.")
@click.option("--method", type=click.Choice(METHODS), default="auto", help="The search.")
@click.option("--iterations", type=int, help="The search's budget.")
@click.option("--temperature", type=float, default=1.0, help="For a stochastic search.")
@click.option("--known", multiple=True, help="A parameter that the test will not estimate.")
@click.option("--frontier", "whole", is_flag=True, help="Print, as CSV, each best trade with time.")
@options.as_json
@reporting.option
@_pilot_columns
def plan(criterion: str, whole: bool, as_json: bool, **given: Any) -> None:
    """Find the best test, and print how to run it.

    For example: progbayes plan --data pilot.csv --n 30 --m 10 --deadline 500

    To choose the size too, give --n or --m a list (20,30,40) or a range (20:60:10).
    """
    with plain_messages() as doubts:
        rule, wanted = _rule(given), parse_criterion(criterion)
        if whole and given["report"] is not None:
            raise ModelError("--report is of one plan, and --frontier lists many; give only one.")
        if given["bayes"]:
            given["seed"] = reporting.settled_seed(given["report"], given["seed"])
        write = reporting.writer(given["report"], given["data"], _reading(given), doubts=doubts)
        source = _source(given, None)
        designs, pilot, source = _designs(given, rule, source), source, _allowing(given, source)
        design = designs[0] if len(designs) == 1 else designs
        chosen = {name: given[name] for name in ("iterations", "known", "seed")}
        chosen["at"] = parse_conditions(given["at"])
        limits = {name: given[name] for name in ("max_mean_time", "deadline", "target")}
        if whole:
            if len(designs) > 1 or as_json or any(x is not None for x in limits.values()):
                raise ModelError("--frontier takes one --n and one --m, and no limit or --json.")
            _echo_csv(frontier(source, designs[0], criterion=wanted, **chosen))
            return
        chosen |= {name: given[name] for name in ("confidence", "method", "temperature")}
        best = optimize(source, design, criterion=wanted, **chosen, **limits)
        summary = in_flags(best.summary())
        write(best, source=source, at=chosen["at"], seed=given["seed"], tables={"plan": summary})
        if as_json:
            echo_json(_described(best, summary) | {"warnings": doubts})
            return
        if given["data"]:
            size = records_of(pilot.data).describe()
            click.echo(f"From the pilot test ({size}): {pilot.fitted.lifetime!r}\n")
        click.echo(f"{summary!r}\n\nHow to run it\n{best.instructions()}")


@click.command()
@_source_and_design
@click.option("--draws", type=int, help="The number of tests, which a column then numbers.")
@_pilot_columns
def simulate(draws: int | None, **given: Any) -> None:
    """Simulate a test, as CSV that `progbayes fit` reads.

    For example: progbayes simulate --lifetime "weibull(2, 100)" --n 20 --m 10 --removal uniform
    """
    with plain_messages():
        if (given["group_size"] or 1) > 1:
            warn(
                "these rows count groups, which a file does not record. `progbayes fit` would give "
                "the life of a whole group; for a unit's, fit them with their design in Python."
            )
        (source, design), at = _one_test(given), parse_conditions(given["at"])
        result = simulation.simulate(source, design, at=at, draws=draws, seed=given["seed"])
        _echo_csv(
            result.to_frame() if draws is None else _rows(result, model_of(source).lifetime.causes)
        )


def _described(best: Plan, summary: Table) -> dict[str, Any]:
    """What JSON holds of a plan."""
    return {
        **{name: getattr(best.design, name) for name in ("n", "m", "scheme")},
        **{name: getattr(best, name) for name in ("value", "mcse", "proved", "bound")},
        "design": repr(best.design),
        "summary": summary.to_dict("index"),
        "instructions": best.instructions(),
    }


def _rows(tests: Any, causes: Sequence[str]) -> pd.DataFrame:
    """Many tests, each with a closing row if the clock withdrew units."""
    times = np.column_stack([tests["time"], tests["end_time"]])
    removed = np.column_stack([tests["removed"], tests["end_removed"]])
    failed = np.arange(times.shape[1]) < tests["failures"].values[:, None]
    test, row = np.nonzero(failed | (removed > 0))
    columns = {"time": times, "failed": failed.astype(int), "removed": removed}
    if "cause" in tests:
        numbers = np.pad(tests["cause"], ((0, 0), (0, 1)))
        columns["cause"] = np.array(["", *causes], object)[numbers]
    return pd.DataFrame({"test": test + 1} | {name: x[test, row] for name, x in columns.items()})


def _echo_csv(frame: pd.DataFrame) -> None:
    echo_csv(Table(frame).to_csv(index=False, lineterminator="\n"))


def _rule(given: dict[str, Any]) -> Removal | None:
    return parse_removal(given["removal"]) if given["removal"] else None


def _one_test(given: dict[str, Any]) -> tuple[Any, Design]:
    """A rule's open parameters are fitted to the pilot. With no size, the pilot is run again."""
    rule = _rule(given)
    source = _source(given, rule if rule and Rule(rule).free() else None)
    if rule is None and given["data"] and not (given["n"] or given["m"]):
        rule = source.data.design and source.data.design.removal
    design, *others = _designs(given, rule, source)
    if others:
        raise ModelError("give --n and --m one number each; only `progbayes plan` takes several.")
    return _allowing(given, source), design


def _allowing(given: dict[str, Any], source: Any) -> Any:
    """The source, with the error of its estimates if that is asked for."""
    if given["with_error"] and not given["data"]:
        warn("--with-error does nothing without --data.")
    return with_error(source) if given["with_error"] and isinstance(source, Fit) else source


def _reading(given: dict[str, Any]) -> dict[str, Any]:
    """The options with which to read the pilot's file."""
    return {name: given[name] for name in options.READER} | {"n": given["data_n"]}


def _source(given: dict[str, Any], rule: Removal | None) -> Any:
    """The pilot's fit or posterior, or else the lifetime as it was stated."""
    lifetime = parse_lifetime(given["lifetime"], given["formula"])
    if given["data"]:
        stress = parse_stress(given["data_stress"], lifetime, "--data-stress")
        data = options.read_test(given["data"], _reading(given), stress)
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
            "test with --data FILE."
        )
    if given["bayes"]:
        warn("--bayes does nothing without --data.")
    return lifetime


def _designs(given: dict[str, Any], rule: Removal | None, source: Any) -> list[Design]:
    """A design for each --n with each --m. With neither, one of the pilot's size."""
    pilot = source.data.design if given["data"] and likelihood_of(source).is_one_sample else None
    if not (given["n"] and given["m"]) and (pilot is None or given["n"] or given["m"]):
        raise ModelError("give the size of the test: --n for the units, and --m for the failures.")
    units, failures = (_sizes(k, given[k]) if given[k] else [getattr(pilot, k)] for k in "nm")
    if len(units) * len(failures) > _MOST_DESIGNS:
        raise ModelError(f"that is more than {_MOST_DESIGNS:,} sizes; take larger steps.")
    pairs = [(n, m) for n in units for m in failures if m <= n] or [(units[0], failures[0])]
    clock = {name: given[name] for name in _CLOCK if given[name] is not None}
    stress = parse_stress(given["stress"], model_of(source).lifetime.owner)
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
