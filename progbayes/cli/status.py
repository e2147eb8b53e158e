"""The command that follows a test which is still running."""

from __future__ import annotations

import re
from typing import Any

import click

from progbayes.cli import options
from progbayes.cli.designs import rule_and_clock, rule_of, timed_design, timed_options
from progbayes.cli.messages import echo_json, plain_messages
from progbayes.cli.specs import by_cause, parse_lifetime, parse_stress
from progbayes.cli.standing import Standing
from progbayes.core.errors import DataError, ModelError, listing
from progbayes.core.formulas.covariates import find_column
from progbayes.designs.design import BaseDesign, Design
from progbayes.designs.timed import TimedDesign
from progbayes.joint.model import Model
from progbayes.planning.forecasts.on_test import OnTest
from progbayes.records.records import Records, records_of

_CLOCK = ("time_limit", "min_failures", "min_time")


on_test_option = click.option(
    "--on-test",
    metavar="all|UNITS|COLUMN=VALUE",
    help="The survivors that are still on test. By default those with no end date under --as-of, "
    "and else those at the last time.",
)


@click.command()
@click.argument("file")
@on_test_option
@click.option("--within", type=float, multiple=True, help="A further time to look at. Repeat it.")
@click.option("--life", type=float, help="The required life, in the file's unit.")
@click.option(
    "--p", default=0.1, show_default=True, help="The fraction that may fail by then; 0.1 is B10."
)
@options.required_reliability
@click.option("--level", default=0.9, show_default=True, help="The confidence that is required.")
@click.option("--m", type=int, help="The test ends at this failure.")
@rule_and_clock
@timed_options
@options.lifetime
@options.formula
@options.values
@options.at
@options.stress()
@click.option("--bayes", is_flag=True, help="Forecast from the posterior, in place of the fit.")
@options.seed
@options.as_json
@options.reader()
def status(file: str, as_json: bool, **given: Any) -> None:
    """Say where a running test stands, when it will end, and what going on will add.

    For example: progbayes status running.csv --m 12 --life 150

    The units still on test are rows of FILE: with the present time, or with no end date and
    --as-of. The design is the whole test's, from its start.
    """
    with plain_messages() as doubts:
        given = options.as_required_life(given)
        lifetime = parse_lifetime(given["lifetime"], given["formula"], given["values"])
        lifetime = by_cause(lifetime, given["cause"])
        columns = {name: given[name] for name in (*options.READER, "n")}
        data = options.read_test(file, columns, parse_stress(given["stress"], lifetime))
        design = _design(given, records := records_of(data))
        on_test = OnTest.of(records, stated_on_test(given["on_test"], records), design is not None)
        report = Standing(given, data, on_test)
        report.stand()
        if source := report.estimate(Model(lifetime)):
            report.look_ahead(source, design)
        if as_json:
            echo_json(report.contents | {"notes": report.notes, "warnings": doubts})
        else:
            click.echo(report.text())


def _design(given: dict[str, Any], data: Records) -> BaseDesign | None:
    """The whole test's, if any of its options is given."""
    rule = rule_of(given)
    clock = {name: given[name] for name in _CLOCK if given[name] is not None}
    if timed := timed_design(given, data.n, rule):
        if not isinstance(timed, TimedDesign):
            raise ModelError("give each stop and pull a number; only `progbayes plan` chooses.")
        return timed
    if given["m"] is not None:
        return Design(data.n, given["m"], rule, **clock)
    if rule or clock.keys() - {"time_limit"}:
        raise ModelError("give --m too, the failure at which the test ends.")
    return TimedDesign(data.n, [clock["time_limit"]], inspect=data.has_intervals) if clock else None


def stated_on_test(text: str | None, data: Records) -> Any:
    """The option --on-test, as ``predict`` takes it."""
    if text is None or text == "all":
        return text
    if re.fullmatch(r"\d{1,15}", text, re.ASCII):
        return int(text)
    name, sign, value = map(str.strip, text.partition("="))
    if not sign or (header := find_column(name, data.covariates.columns)) is None:
        raise DataError(
            f"--on-test is {text!r}; give all, a number of units, or COLUMN=VALUE. The file's "
            f"other columns are {listing(map(repr, data.covariates.columns))}."
        )
    cells = data.covariates[header].map(lambda x: f"{x:g}" if isinstance(x, float) else str(x))
    is_named = (cells.astype(str).str.casefold() == value.casefold()).to_numpy(bool)
    if not (rows := is_named & (data.removed > 0)).any():
        raise DataError(f"no survivor has {header} = {value!r}. Correct --on-test.")
    return rows
