"""The commands that analyse a test that has been run."""

from __future__ import annotations

from functools import partial
from itertools import chain
from typing import Any

import click

from progbayes.cli import options, reporting
from progbayes.cli.analysis import analyse, rank_families
from progbayes.cli.contrast import with_levels
from progbayes.cli.messages import echo_json, in_flags, plain_messages
from progbayes.cli.specs import (
    RULES,
    by_cause,
    every_lifetime,
    parse_conditions,
    parse_lifetime,
    parse_removal,
    parse_stress,
)
from progbayes.core.errors import ModelError
from progbayes.core.text.display import Table
from progbayes.data import datasets
from progbayes.inference.intervals.bounds import METHODS
from progbayes.joint.model import Model
from progbayes.output.levels import Levels
from progbayes.output.question import Question
from progbayes.records.records import records_of


@click.command()
@click.argument("file")
@options.question()
@options.lifetime
@options.formula
@options.values
@options.at
@options.stress()
@click.option(
    "--without",
    multiple=True,
    metavar="CAUSE",
    help="With --cause, also give the lives with this cause designed out. Repeat it for several.",
)
@click.option(
    "--contrast",
    metavar="COLUMN[=LEVEL]",
    help="Compare each level of this column with the first, or with the one that is named.",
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
@click.option(
    "--intervals",
    type=click.Choice(METHODS),
    default="auto",
    show_default=True,
    help="The method of the fit's intervals.",
)
@click.option("--bayes", is_flag=True, help="Also sample the posterior, and check its priors.")
@options.seed
@options.as_json
@reporting.option
@options.reader()
def fit(
    file: str,
    lifetime: str,
    formula: tuple[str, ...],
    values: tuple[str, ...],
    at: tuple[str, ...],
    stress: tuple[str, ...],
    without: tuple[str, ...],
    contrast: str | None,
    removal: str | None,
    method: str,
    intervals: str,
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

    For a verdict, state a requirement: progbayes fit test.csv --mission 1000 --reliability 0.95
    """
    with plain_messages() as doubts:
        is_all = lifetime.strip().lower() == "all"
        rule = parse_removal(removal) if removal else None
        if is_all:
            families, unfit = every_lifetime(formula, values)
        else:
            families, unfit = {lifetime: parse_lifetime(lifetime, formula, values)}, {}
        if without and columns["cause"] is None:
            raise ModelError("--without needs the causes; name their column with --cause.")
        profiles = parse_stress(stress, next(iter(families.values())))
        conditions, seed = parse_conditions(at), reporting.settled_seed(report, seed)
        asked = {name: columns.pop(name) for name in options.QUESTION}
        question = Question.of(**asked, intervals=intervals, seed=seed)
        known = {"at": conditions, "seed": seed, "question": question, "doubts": doubts}
        write = reporting.writer(report, file, columns, **known)
        data = options.read_test(file, columns, profiles)
        levels = Levels.of(contrast, data) if contrast else None
        models = {
            name: Model(by_cause(with_levels(x, levels) if levels else x, columns["cause"]), rule)
            for name, x in families.items()
        }
        if is_all:
            model, ranking = rank_families(models, unfit, data, method)
        else:
            model, ranking = models[lifetime], None
        tables: dict[str, Any] = {}
        shown: list[Table | str | None] = []
        finish = partial(write, tables=tables, levels=levels)
        findings = analyse(
            model, data, method, bayes, seed, conditions, finish, question, without, levels
        )
        contents = {"n": data.n, "m": data.m, "model": repr(model)}
        contents |= {"level": question.level, "side": question.side, "mission": question.time}
        contents["unit"] = records_of(data).origin.unit
        # The report is written before anything is printed, since printing can fail.
        try:
            for finding in chain([ranking] if ranking else [], findings):
                tables[finding.key], contents[finding.key] = finding.table, finding.content
                shown += [finding.table] * finding.is_shown
                if not as_json and report is None and finding.is_shown:
                    _echo(finding.table)
        finally:
            if not as_json and report is not None:
                for table in shown:
                    _echo(table)
        if as_json:
            echo_json(contents | {"warnings": doubts})


@click.command()
@click.option(
    "--seed", type=click.IntRange(min=0), default=1, show_default=True, help="For the simulations."
)
def demo(seed: int) -> None:
    """Analyse a real progressive test, from estimates to the time that it would take again."""
    data = datasets.load("fluid_progressive").with_unit("minutes")
    click.echo(
        "Minutes to breakdown of an insulating fluid at 34 kV (Viveros and Balakrishnan, 1994).\n"
        f"At some failures, working units were withdrawn.\n\n{data!r}\n"
    )
    model = Model(parse_lifetime("weibull"), parse_removal("glm"))
    with plain_messages():
        for finding in analyse(model, data, "likelihood", bayes=True, seed=seed):
            _echo(finding.table)
    click.echo("For a test of your own: progbayes fit FILE.csv --removal glm --bayes")


def _echo(table: Table | str | None) -> None:
    if table is not None:
        click.echo(f"{table if isinstance(table, str) else repr(in_flags(table))}\n")
