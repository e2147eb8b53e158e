"""The commands and their options."""

from __future__ import annotations

import json
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from progbayes.cli.analysis import analyse, plain
from progbayes.cli.specs import LIFETIMES, RULES, parse_lifetime, parse_removal
from progbayes.core.errors import ProgbayesError, ProgbayesWarning
from progbayes.data import datasets
from progbayes.data.lifedata import LifeData
from progbayes.data.reader import read
from progbayes.joint.model import Model

_SEED = click.IntRange(min=0)
_READER_OPTION = re.compile(
    r"\b(time|removed|failed|status|count|failure_code|decimal|method)=(?=[\"\d.\s]|$)(\"[^\"]*\"|\d)?"
)


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="progbayes", prog_name="progbayes")
def main() -> None:
    """Likelihood and Bayesian analysis of progressively censored life tests."""


@main.command()
@click.argument("file")
@click.option(
    "--lifetime",
    default="weibull",
    show_default=True,
    help=f'{", ".join(LIFETIMES)}; with arguments, as in "weibull(shape=between(1, 3))".',
)
@click.option(
    "--removal",
    help=f'{", ".join(RULES)}; with arguments, as in "glm(link=probit)". By default the removals '
    "are taken as given.",
)
@click.option(
    "--method",
    type=click.Choice(["likelihood", "corrected", "spacings", "map"]),
    default="likelihood",
    show_default=True,
    help="What the fit maximises.",
)
@click.option("--bayes", is_flag=True, help="Also sample the posterior, and check the model.")
@click.option("--seed", type=_SEED, help="The same seed gives the same output.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object in place of tables.")
@click.option("--time", metavar="COLUMN", help="The column of times.")
@click.option("--removed", metavar="COLUMN", help="The column of units withdrawn.")
@click.option("--failed", metavar="COLUMN", help="The column of units that failed.")
@click.option("--status", metavar="COLUMN", help="The column that says which rows are failures.")
@click.option("--count", metavar="COLUMN", help="The column of units in each row.")
@click.option("--failure-code", help="The status that means failed.")
@click.option("--n", type=int, help="The units on test, if the last removal is left empty.")
@click.option("--sep", help="The separator, if it is not a comma, semicolon, tab or bar.")
@click.option("--decimal", help='The decimal mark: "." by default, or ",".')
def fit(
    file: str,
    lifetime: str,
    removal: str | None,
    method: str,
    bayes: bool,
    seed: int | None,
    as_json: bool,
    **columns: Any,
) -> None:
    """Fit a lifetime, and a removal rule, to the life test in a CSV file.

    FILE has the columns time and removed, or time and status.
    """
    with _plain_messages() as doubts:
        model = Model(parse_lifetime(lifetime), parse_removal(removal) if removal else None)
        _run(model, read(file, **columns), method, bayes, seed, doubts, as_json)


@main.command()
@click.option("--seed", type=_SEED, default=1, show_default=True, help="For the simulations.")
def demo(seed: int) -> None:
    """Analyse a real progressive test, from estimates to the time that it would take again."""
    data = datasets.load("fluid_progressive")
    click.echo(
        "Minutes to breakdown of an insulating fluid at 34 kV (Viveros and Balakrishnan, 1994).\n"
        f"At some failures, working units were withdrawn.\n\n{data!r}\n"
    )
    with _plain_messages() as doubts:
        _run(
            Model(parse_lifetime("weibull"), parse_removal("glm")),
            data,
            "likelihood",
            True,
            seed,
            doubts,
            False,
        )
    click.echo("For a test of your own: progbayes fit FILE.csv --removal glm --bayes")


def _run(
    model: Model,
    data: LifeData,
    method: str,
    bayes: bool,
    seed: int | None,
    doubts: list[str],
    as_json: bool,
) -> None:
    report: dict[str, Any] = {"n": data.n, "m": data.m, "model": repr(model)}
    for key, table, content in analyse(model, data, method, bayes, seed):
        report[key] = content
        if table is not None and not as_json:
            click.echo(f"{table!r}\n")
    if as_json:
        click.echo(json.dumps(plain(report | {"warnings": doubts}), indent=2, allow_nan=False))


@contextmanager
def _plain_messages() -> Iterator[list[str]]:
    """Show each warning as one line, and turn an error into one message and exit status 2."""
    doubts: list[str] = []

    def show(message: Warning | str, category: type[Warning], *_: Any) -> None:
        text = _with_flags(str(message))
        if issubclass(category, ProgbayesWarning) and text not in doubts:
            doubts.append(text)
            click.echo(f"Warning: {text}", err=True)

    with warnings.catch_warnings():
        warnings.simplefilter("always", ProgbayesWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        try:
            yield doubts
        except ProgbayesError as error:
            click.echo(f"{type(error).__name__}: {_with_flags(str(error))}", err=True)
            raise SystemExit(2) from None


def _with_flags(message: str) -> str:
    """A remedy in the command's own terms."""
    message = message.replace("use pb.sample", "use --bayes")
    return _READER_OPTION.sub(
        lambda match: f"--{match[1].replace('_', '-')} {match[2] or ''}".strip(), message
    )
