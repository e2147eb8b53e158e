"""The options that several commands share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

from progbayes.cli.specs import LIFETIMES
from progbayes.core.errors import ModelError
from progbayes.core.formulas.covariates import find_column
from progbayes.data.lifedata import LifeData
from progbayes.data.reader import read

Decorator = Callable[[Any], Any]


def together(*decorators: Decorator) -> Decorator:
    """Several options as one, in this order."""

    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


lifetime = click.option(
    "--lifetime",
    default="weibull",
    show_default=True,
    help=f'{", ".join(LIFETIMES)}; with arguments, as in "weibull(shape=between(1, 3))", '
    '"defective(weibull)" or "mixture(weak=weibull, strong=weibull)".',
)
seed = click.option(
    "--seed", type=click.IntRange(min=0), help="The same seed gives the same output."
)
as_json = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object in place of tables."
)

formula = click.option(
    "--formula",
    multiple=True,
    help='A regression, as in "arrhenius(temp) + (1 | batch)". It is for the scale, unless it '
    'names another parameter: "shape ~ material".',
)
values = click.option(
    "--set",
    "values",
    multiple=True,
    metavar="NAME=VALUE",
    help='A known coefficient of the formula, as in "arrhenius(temp)=0.7". Repeat it for each.',
)
at = click.option(
    "--at", multiple=True, metavar="NAME=VALUE", help="The covariates of use, as in temp=60,lot=A."
)


def question(level: float | None = None, side: str | None = None) -> Decorator:
    """The options of a requirement. Without defaults, those depend on whether there is one."""
    return together(
        click.option(
            "--mission",
            type=float,
            metavar="TIME",
            help="Give the reliability and the failure rate at this time, in the file's unit.",
        ),
        click.option(
            "--reliability",
            type=float,
            help="The reliability that is required at the mission time, such as 0.95.",
        ),
        click.option(
            "--life",
            type=float,
            metavar="TIME",
            help="The required life, in the file's unit; in place of --reliability.",
        ),
        click.option(
            "--p",
            default=0.1,
            show_default=True,
            help="The fraction that may fail by --life; 0.1 is B10.",
        ),
        click.option(
            "--level",
            type=float,
            default=level,
            show_default=bool(level) or "0.95, or 0.9 with a requirement",
            help="The confidence of every interval and bound.",
        ),
        click.option(
            "--side",
            type=click.Choice(["both", "lower", "upper"]),
            default=side,
            show_default=bool(side) or "both, or lower with a requirement",
            help="Two-sided intervals, or one-sided bounds. With lower bounds on life, failure "
            "rates get upper ones.",
        ),
    )


QUESTION = ("mission", "reliability", "life", "p", "level", "side")
required_reliability = together(
    click.option("--mission", type=float, metavar="TIME", help="The time of --reliability."),
    click.option(
        "--reliability", type=float, help="The required reliability; in place of --life and --p."
    ),
)


def as_required_life(given: dict[str, Any]) -> dict[str, Any]:
    """With a required reliability restated as the ``life`` and ``p`` that mean the same."""
    from progbayes.inference.demonstration import requirement

    if given["mission"] is None and given["reliability"] is None:
        return given
    if given["reliability"] is None:
        raise ModelError("--mission is the time of a required reliability; give --reliability.")
    required = requirement(given["life"], given["p"], given["mission"], given["reliability"])
    return given | dict(zip(("life", "p"), required or (), strict=True))


def stress(flag: str = "--stress", test: str = "the test") -> Decorator:
    return click.option(
        flag,
        multiple=True,
        metavar="NAME=PROFILE",
        help=f'A stress that changes during {test}: "temp=steps([85, 105], at=[1000])", or '
        '"volts=ramp(0, 2)".',
    )


_COLUMNS = {
    "time": "The column of exact times.",
    "removed": "The column of units withdrawn.",
    "failed": "The column of units that failed.",
    "status": "The column that says which rows are failures.",
    "count": "The column of units in each row.",
    "lower": "The column of times at which a unit was last seen working.",
    "upper": "The column of times at which it was found failed. Alone, the inspections.",
    "start": "The column of dates, or clock readings, at which units went on test.",
    "entry": "The column of ages at which units came under observation.",
    "cause": "The column of causes of failure. The lifetime is then fitted to each cause.",
    "test": "The column that tells several tests apart.",
    "covariates": "A column that plays no such role, whatever its name suggests.",
}
_LAYOUT = {
    "as_of": "The date up to which the units with no end date have run.",
    "unit": 'The unit of the times, such as "hours", if the file does not state it.',
    "encoding": "The text's encoding, if it is not Unicode or Windows-1252.",
    "sheet": "The workbook's sheet: its name, or else its number from 0.",
    "sep": "The separator, if it is not found.",
    "decimal": 'The decimal mark, "." or ",", if it is in doubt.',
}
READER = (*_COLUMNS, *_LAYOUT, "failure_code", "dayfirst")


def reader(units: str = "--n") -> Decorator:
    """The options of ``read``. Where --n is the next test's, the file's has another name."""
    return together(
        *(click.option(f"--{k}", metavar="COLUMN", help=text) for k, text in _COLUMNS.items()),
        *(click.option(f"--{k.replace('_', '-')}", help=text) for k, text in _LAYOUT.items()),
        click.option(
            "--failure-code",
            multiple=True,
            callback=lambda _, __, codes: (
                list(codes) if len(codes) > 1 else next(iter(codes), None)
            ),
            help="The status that means failed. Repeat it for several.",
        ),
        click.option("--dayfirst/--monthfirst", default=None, help="For dates such as 01/02/2024."),
        click.option(
            units, type=int, help="The file's units on test, if it omits those left at the end."
        ),
    )


def read_test(file: str, columns: dict[str, Any], stress: dict[str, Any]) -> LifeData:
    """A file's data, with the stress that all its units were under."""
    data = read(file, **columns)
    # A column of the stress at which each unit failed gives way to the whole profile.
    headers = {find_column(name, data.covariates.columns) or name: x for name, x in stress.items()}
    return data.with_covariates(headers) if stress else data
