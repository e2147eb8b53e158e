"""The commands, on tests that are run by the clock."""

import io
import json

import pandas as pd
import pytest
from click.testing import CliRunner

import progbayes as pb
from progbayes.cli import main

WEIBULL = ["--lifetime", "weibull(2, 1000)"]


def run(*arguments, status=0):
    outcome = CliRunner().invoke(main, list(map(str, arguments)))
    assert outcome.exit_code == status, outcome.output
    return outcome


def as_json(*arguments):
    return json.loads(run(*arguments, "--json").stdout)


@pytest.fixture
def myeloma(tmp_path):
    data = pb.datasets.load("myeloma")
    frame = data.to_frame().groupby("upper")[["failed", "removed"]].sum()
    frame.rename_axis("time").to_csv(tmp_path / "myeloma.csv")
    return [tmp_path / "myeloma.csv", "--upper", "time"]


@pytest.mark.slow
def test_myeloma_from_file_to_the_next_plan(myeloma, tmp_path):
    found = as_json("fit", *myeloma, "--bayes", "--removal", "binomial", "--seed", 1)
    assert found["mle"]["params"]["shape"] == pytest.approx(1.22969244, rel=1e-7)
    assert found["posterior"]["params"]["shape"] == pytest.approx(1.23, abs=0.03)
    assert "readout_deviance" in json.dumps(found["check"])
    plan = as_json(
        "plan", "--data", *myeloma, "--bayes", "--seed", 1, "--report", tmp_path / "a.html"
    )
    assert (plan["n"], len(plan["at"]), plan["at"][-1]) == (112, 9, 60.5)
    assert plan["value"] < plan["summary"]["plain test"]["score"]


def test_readout_data_give_a_readout_plan(myeloma):
    plan = as_json("plan", "--data", *myeloma, "--readouts", "choose^2, 48", "--pulls", 4)
    design = pb.TimedDesign(112, [pb.Choose(), pb.Choose(), 48], [4, 4], inspect=True)
    theirs = pb.optimize(pb.mle(pb.Weibull(), pb.datasets.load("myeloma")), design)
    assert plan["design"] == repr(theirs.design)
    assert as_json("time", "--data", *myeloma)["mean"] == 60.5


@pytest.mark.slow
def test_the_adhesive_bond():
    stated = ["--lifetime", "weibull(1.667)", "--formula", "arrhenius(temp)", "--at", "temp=50"]
    stated += ["--set", "Intercept=-16.718", "--set", "arrhenius(temp)=0.726", "--stops", 183]
    stated += ["--n", 300, "--criterion", "quantile_variance(0.1)"]
    tests = as_json("plan", *stated, "--stress", "temp=50:120:1")["tests"]
    assert [(x["n"], x["covariates"]["temp"]) for x in tests.values()] == [(211, 95), (89, 120)]
    tests = as_json("plan", *stated, "--stress", "temp=50:120", "--levels", 3)["tests"]
    low, middle, high = (x["covariates"]["temp"] for x in tests.values())
    assert tests["middle"]["n"] == 60 and middle == pytest.approx((low + high) / 2, abs=0.5)
    text = run("plan", *stated, "--stress", "temp=90/120").stdout
    assert "on test together at temp = 90" in text and "The units to expect" in text


def test_a_required_life_gives_the_units():
    asked = ["--lifetime", "weibull(2, 1e6)", "--known", "shape", "--stops", 200, "--life", 100]
    assert as_json("plan", *asked)["n"] == 6


def test_a_budget_gives_the_pulls():
    asked = ["--n", 50, "--readouts", "300,600,900", "--pulls", "choose%"]
    plan = as_json("plan", *WEIBULL, *asked, "--budget", "total_time=30000")
    assert sum(x["on test"] * 300 for x in plan["expected"]) == pytest.approx(29_800, abs=200)


def test_the_rest_of_a_test(tmp_path):
    (tmp_path / "a.csv").write_text("readout,failed,removed\n168,2,5\n500,6,64\n")
    asked = [
        "--data",
        tmp_path / "a.csv",
        "--upper",
        "readout",
        "--running",
        "--readouts",
        "168,500,choose,2000",
    ]
    assert "Go on from time 500, with the 64 units" in run("plan", *asked).stdout


@pytest.mark.parametrize("flag", ["--readouts", "--stops"])
def test_a_simulated_test_reads_back(flag):
    asked = [*WEIBULL, "--n", 40, flag, "300,600,900", "--pulls", "10%", "--seed", 1]
    design = pb.TimedDesign(40, [300, 600, 900], pb.ShareRemoval(0.1), inspect=flag == "--readouts")
    frame = pd.read_csv(io.StringIO(run("simulate", *asked).stdout), dtype=str)
    assert pb.read(frame) == pb.simulate(pb.Weibull(2, 1000), design, seed=1)
    many = pd.read_csv(io.StringIO(run("simulate", *asked, "--draws", 3).stdout))
    assert many.groupby("test")[["failed", "removed"]].sum().sum(axis=1).tolist() == [40] * 3


def test_a_study_of_timed_designs(tmp_path):
    (tmp_path / "a.toml").write_text(
        'truth = "weibull(2, 6)"\nreps = 20\nseed = 1\n'
        '[[design]]\nn = [30, 60]\nat = [2, 4, 8]\nremoval = "share(0.2)"\ninspect = true\n'
    )
    assert "(60, [2, 4, 8]) share(0.2) inspected" in run("study", tmp_path / "a.toml").stdout


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        (["--n", 9, "--readouts", "500,168"], "out of order"),
        (["--n", 9, "--readouts", "1,2,3", "--pulls", 5], "add up to 10"),
        (["--n", 9, "--readouts", "900"], "cannot tell shape and scale apart"),
        (["--n", 9, "--readouts", "168h"], "give numbers with commas"),
        (["--n", 9, "--readouts", "1,2", "--pulls", "5,10%"], "give numbers with commas"),
        (["--n", 9, "--m", 3, "--pulls", 1], "--pulls needs their times"),
        (["--n", 9, "--m", 3, "--stops", 1], "--m is for a test that acts at failures"),
        (["--readouts", "500,900"], "or give --life, --target"),
    ],
)
def test_a_bad_plan_is_refused(asked, words):
    assert words in run("plan", *WEIBULL, *asked, status=2).stderr
