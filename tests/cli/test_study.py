"""The command that runs a study, and what is made of its result."""

import io
import tomllib

import pandas as pd
import pytest

import progbayes as pb
from progbayes.cli.studying import _arguments
from tests.cli.test_cli import run
from tests.support import HERE

SPECS = HERE.parent / "docs" / "examples"
SMALL = """truth = "weibull(2, 6)"
estimators = ["mle", "linex(1)"]
quantities = "B10"
reps = 50
seed = 1
[[design]]
label = "=1+1 <script>a_b$"
n = 12
m = 4
removal = [2, 2, 2, 2]
"""


@pytest.fixture
def spec(tmp_path):
    (tmp_path / "spec.toml").write_text(SMALL)
    return tmp_path / "spec.toml"


def test_every_output_is_of_the_same_study(spec, tmp_path):
    files = {name: tmp_path / name for name in ("csv", "latex", "save", "report")}
    result = run("study", spec, *(f"--{name}={path}" for name, path in files.items()))
    designs = {"=1+1 <script>a_b$": pb.Design(12, 4, "2^4")}
    estimators = {"mle": "mle", "linex(1)": pb.Linex(1)}
    study = pb.study(
        pb.Weibull(2, 6), designs, estimators=estimators, quantities="B10", reps=50, seed=1
    )
    loaded = pb.load(files["save"])
    assert result.stdout == f"{loaded!r}\n"
    assert loaded.summary().iloc[:, 1:].equals(study.summary().iloc[:, 1:])
    assert loaded.estimates.drop_vars("truth").equals(study.estimates.drop_vars("truth"))
    table = pd.read_csv(io.StringIO(run("study", spec, "--format", "csv").stdout))
    assert table.equals(pd.read_csv(files["csv"]))
    assert table["mse"].tolist() == pytest.approx(study.summary()["mse"].tolist(), rel=1e-12)
    assert table["design"][0].startswith("'=")
    assert r"\begin{tabular}" in files["latex"].read_text("utf-8")
    page = files["report"].read_text("utf-8")
    assert page.count("<svg") == 10
    assert "study = pb.study(" in page
    assert "<script" not in page
    assert "unexpectedly" not in page


def test_the_figure_of_a_study():
    from matplotlib.figure import Figure

    designs = [pb.Design(10, 4), pb.Design(10, 8)]
    study = pb.study(pb.Weibull(2, 6), designs, intervals=["wald", "normal"], reps=99, seed=1)
    ax = pb.plots.study(study, "coverage", "scale", ax=Figure().subplots())
    rows = study.summary().query("parameter == 'scale' and interval == 'normal'")
    assert list(ax.containers[1][0].get_xdata()) == rows["coverage"].tolist()
    with pytest.raises(pb.ModelError, match="shape"):
        pb.plots.study(study, "bias", "size")


@pytest.mark.parametrize(("name", "cells"), [("darzi", 32), ("eissa", 60), ("sharafi", 189)])
def test_the_papers_studies(name, cells):
    arguments = _arguments(tomllib.loads((SPECS / f"{name}.toml").read_text()))
    assert len(arguments["truth"]) * len(arguments["designs"]) == cells
    arguments["designs"] = dict(list(arguments["designs"].items())[::-15])
    table = pb.study(**arguments | {"reps": 6, "cores": 1}).summary()
    assert (table["used"] + table["failed"] == 6).all()
    assert table["mse"].notna().any()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("reps", "repetitions", "no setting 'repetitions'"),
        ('"B10"', "B10", "not TOML"),
        ('"weibull(2, 6)"', "3", "must be text"),
        ("m = 4", "", "m "),
        ("n = 12", "n = 12\nsizes = [[5, 3]]", "or else sizes"),
    ],
)
def test_a_mistake_in_the_file(spec, old, new, words):
    spec.write_text(SMALL.replace(old, new))
    result = run("study", spec)
    assert result.exit_code == 2
    assert words in result.stderr


def test_an_output_never_replaces_the_spec(spec):
    assert run("study", spec, "--csv", spec).exit_code == 2
    assert spec.read_text() == SMALL


def test_lists_give_every_combination():
    table = {"n": 5, "m": 2, "removal": [[3, 0], [0, 3], "uniform"], "time_limit": [1, 2]}
    designs = _arguments({"truth": "weibull(2, 6)", "design": [table]})["designs"]
    assert len(designs) == 6
    assert designs["(5, 2) 3, 0 time_limit=2"] == pb.Design(5, 2, [3, 0], time_limit=2)
