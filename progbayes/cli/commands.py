"""The commands and their options."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from itertools import chain
from typing import Any

import click

from progbayes.cli import options, planning, reporting
from progbayes.cli.analysis import analyse, echo_json, rank_families
from progbayes.cli.messages import plain_messages
from progbayes.cli.specs import (
    RULES,
    every_lifetime,
    parse_conditions,
    parse_lifetime,
    parse_removal,
)
from progbayes.cli.studying import study
from progbayes.data import datasets
from progbayes.data.lifedata import LifeData
from progbayes.data.reader import read
from progbayes.joint.model import Model


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="progbayes", prog_name="progbayes")
def main() -> None:
    """Likelihood and Bayesian analysis of progressively censored life tests."""


for command in (planning.time, planning.plan, planning.simulate, study):
    main.add_command(command)


@main.command()
@click.argument("file")
@options.lifetime
@options.formula
@options.at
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
@options.seed
@options.as_json
@reporting.option
@options.reader()
def fit(
    file: str,
    lifetime: str,
    formula: tuple[str, ...],
    at: tuple[str, ...],
    removal: str | None,
    method: str,
    bayes: bool,
    seed: int | None,
    as_json: bool,
    report: str | None,
    **columns: Any,
) -> None:
    """Fit a lifetime, and a removal rule, to the life test in a file.

    FILE is text or a workbook, or - for standard input. It has the columns time and removed, time
    and status, or lower and upper. With --lifetime all, the families are ranked, and the analysis
    is of the best.
    """
    with plain_messages() as doubts:
        is_all, rule = (
            lifetime.strip().lower() == "all",
            parse_removal(removal) if removal else None,
        )
        families, unfit = (
            every_lifetime(formula) if is_all else ({"": parse_lifetime(lifetime, formula)}, {})
        )
        models = {name: Model(family, rule) for name, family in families.items()}
        conditions, seed = parse_conditions(at), reporting.settled_seed(report, seed)
        write = reporting.writer(report, file, columns, at=conditions, seed=seed, doubts=doubts)
        data = read(file, **columns)
        model, *ranking = rank_families(models, unfit, data, method) if is_all else (models[""],)
        first = [("families", *ranking)] if ranking else []
        _run(model, data, method, bayes, seed, doubts, as_json, conditions, write, first)


@main.command()
@click.option(
    "--seed", type=click.IntRange(min=0), default=1, show_default=True, help="For the simulations."
)
def demo(seed: int) -> None:
    """Analyse a real progressive test, from estimates to the time that it would take again."""
    data = datasets.load("fluid_progressive")
    click.echo(
        "Minutes to breakdown of an insulating fluid at 34 kV (Viveros and Balakrishnan, 1994).\n"
        f"At some failures, working units were withdrawn.\n\n{data!r}\n"
    )
    with plain_messages() as doubts:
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
    at: dict[str, Any] | None = None,
    write: Callable[..., None] = lambda *_, **__: None,
    first: Iterable[Any] = (),
) -> None:
    report: dict[str, Any] = {"n": data.n, "m": data.m, "model": repr(model)}
    tables: dict[str, Any] = {}
    finish = partial(write, tables=tables)
    for key, table, content in chain(first, analyse(model, data, method, bayes, seed, at, finish)):
        report[key], tables[key] = content, table
        if table is not None and not as_json:
            click.echo(f"{table!r}\n")
    if as_json:
        echo_json(report | {"warnings": doubts})
