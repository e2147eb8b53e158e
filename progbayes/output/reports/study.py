"""The report of a study."""

from __future__ import annotations

from progbayes.core.errors import ModelError, counted
from progbayes.core.text.display import Table
from progbayes.output import plots
from progbayes.output.reports.page import Page, Request, Section
from progbayes.output.reports.script import Script
from progbayes.studies.results import Study

_MOST_DRAWN = 6
_FIGURES = {"bias": "bias", "mse": "mean squared error", "coverage": "coverage"}


def study_page(study: Study, request: Request) -> Page:
    if request.at is not None or request.source is not None:
        raise ModelError("a study keeps what it was run with; leave out at and source.")
    table, warning = study._table, "Warning: "
    doubts = [note.removeprefix(warning) for note in study._notes if note.startswith(warning)]
    page = Page("Simulation study", f"Replicates: {study._facts['replicates']}.", doubts)
    with page.section("The answer") as section:
        _answer(section, study)
    with page.section("Figures") as section:
        for name in table["parameter"].unique()[:_MOST_DRAWN]:
            for figure, words in _FIGURES.items():
                if table[figure][table["parameter"] == name].notna().any():
                    subject = f"the {words} of {name}"
                    section.figure(
                        subject, f"For {name}: {words}.", plots.study, study, figure, name
                    )
        section.figure("the test time", "How long a test takes.", plots.study, study, "test_time")
    with page.section("Table") as section:
        section.table(study.brief(), "study")
        if len(study.failures):
            failures = study.failures.set_index("estimator").rename_axis(None)
            section.table(Table.of(failures, "Replicates with no estimate"), "failures")
    with page.section("What was simulated") as section:
        section.add("facts", study._legend)
    with page.section("Reproduce it") as section:
        if study._call is None:
            raise ModelError("a saved study does not keep its call; keep the script that made it.")
        script = Script()
        given = {name: x for name, x in study._call.items() if x is not None}
        arguments = [f"    {name}={script.spell(x)}," for name, x in given.items()]
        script.lines += ["study = pb.study(", *arguments, ")", "print(study)"]
        script.show(section)
    return page


def _answer(section: Section, study: Study) -> None:
    table, level = study._table, study._level
    judged = table[table["coverage"].notna()]
    short = judged[judged["coverage"] + 3 * judged["coverage_mcse"] < level]
    if len(short):
        worst = short.loc[short["coverage"].idxmin()]
        section.add(
            "lead",
            f"In {len(short):,} of {counted(len(judged), 'case')}, the {level * 100:g}% interval "
            f"covers the truth clearly less often than that. The worst is {worst['coverage']:.1%}, "
            f"for {worst['parameter']} by {worst['estimator']} with the {worst['interval']} "
            f"interval, under {worst['design']}.",
        )
    elif len(judged):
        section.add("lead", f"No interval clearly falls short of its {level * 100:g}% level.")
    rows = table[table["mse"].notna()].drop_duplicates(
        ["truth", "design", "estimator", "parameter"]
    )
    for name, own in rows.groupby("parameter", sort=False):
        if len(own) > 1 and own["truth"].nunique() == 1:
            best = own.loc[own["mse"].idxmin()]
            section.text(
                f"For {name}, the least mean squared error is {best['mse']:.3g} (Monte Carlo error "
                f"{best['mse_mcse']:.2g}), by {best['estimator']} under {best['design']}."
            )
    failed = int(study.failures["count"].sum())
    section.text(
        f"{counted(failed, 'fit')} gave no estimate. The figures leave those out."
        if failed
        else "Every replicate gave an estimate."
    )
