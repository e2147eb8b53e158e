"""The options that several commands share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

from progbayes.cli.specs import LIFETIMES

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
    help=f'{", ".join(LIFETIMES)}; with arguments, as in "weibull(shape=between(1, 3))".',
)
seed = click.option(
    "--seed", type=click.IntRange(min=0), help="The same seed gives the same output."
)
as_json = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object in place of tables."
)

_COLUMNS = {
    "time": "The column of times.",
    "removed": "The column of units withdrawn.",
    "failed": "The column of units that failed.",
    "status": "The column that says which rows are failures.",
    "count": "The column of units in each row.",
}
_LAYOUT = {
    "failure_code": "The status that means failed.",
    "sep": "The separator, if it is not a comma, semicolon, tab or bar.",
    "decimal": 'The decimal mark: "." by default, or ",".',
}
READER = (*_COLUMNS, *_LAYOUT)


def reader(units: str = "--n") -> Decorator:
    """The options of ``read``. Where --n is the next test's, the file's has another name."""
    return together(
        *(click.option(f"--{k}", metavar="COLUMN", help=text) for k, text in _COLUMNS.items()),
        *(click.option(f"--{k.replace('_', '-')}", help=text) for k, text in _LAYOUT.items()),
        click.option(
            units, type=int, help="The file's units on test, if it omits the last removal."
        ),
    )
