import io
import json

import pandas as pd
import pytest

import progbayes as pb
from tests.cli.test_cli import run
from tests.support import FLUID

LIFE, WEIBULL = ("--lifetime", "weibull(2, 100)"), pb.Weibull(2, 100)


@pytest.fixture
def pilot(tmp_path):
    FLUID.to_frame().to_csv(tmp_path / "pilot.csv", index=False)
    return tmp_path / "pilot.csv"


def report(*arguments):
    return json.loads(run(*arguments, "--json").stdout)


def test_time(pilot):
    told = report("time", *LIFE, "--n", 20, "--m", 10, "--removal", "binomial(0.2)", "--by", 120)
    time = pb.test_time(WEIBULL, pb.Design(20, 10, pb.BinomialRemoval(0.2)))
    assert (told["mean"], told["by"]) == (time.mean, [[120, time.cdf(120)]])
    assert report("time", "--data", pilot)["mean"] == pb.test_time(pb.mle(pb.Weibull(), FLUID)).mean
    fit = pb.mle(pb.Model(pb.Weibull(), pb.BinomialRemoval()), FLUID)
    assert report("time", "--data", pilot, "--removal", "binomial")["sd"] == pb.test_time(fit).sd
    assert "chance of ending by 10 is 0.865" in run("time", "--data", pilot, "--by", 10).stdout


def test_plan_from_a_pilot(pilot):
    arguments = ("plan", "--data", pilot, "--n", 30, "--m", 10, "--deadline", 15)
    plan = pb.optimize(pb.mle(pb.Weibull(), FLUID), pb.Design(30, 10), deadline=15)
    told, text = report(*arguments), run(*arguments).stdout
    assert (tuple(told["scheme"]), told["proved"]) == (plan.design.scheme, True)
    assert plan.instructions() in text
    assert "19 units, 8 failures" in text


def test_plan_chooses_a_size_and_prints_a_frontier():
    sizes = ("--n", "10:40:10", "--m", "5,15")
    told = report(
        "plan", *LIFE, *sizes, "--criterion", "cost(1, per_time=2, per_unit=3) + 1e-3*trace"
    )
    designs = [pb.Design(n, m) for n in (10, 20, 30, 40) for m in (5, 15) if m <= n]
    criterion = [(1, pb.Cost(1, 0, 2, 3)), (1e-3, "trace")]
    assert told["value"] == pb.optimize(WEIBULL, designs, criterion=criterion).value
    table = pd.read_csv(io.StringIO(run("plan", *LIFE, "--n", 9, "--m", 4, "--frontier").stdout))
    pd.testing.assert_frame_equal(table, pb.frontier(WEIBULL, pb.Design(9, 4)))


def test_simulate_writes_what_read_takes(tmp_path):
    arguments = ("simulate", *LIFE, "--n", 9, "--m", 4, "--removal", "uniform", "--seed", 1)
    (tmp_path / "one.csv").write_text(run(*arguments).stdout)
    expected = pb.simulate(WEIBULL, pb.Design(9, 4, pb.UniformRemoval()), seed=1)
    assert pb.read(tmp_path / "one.csv").times == pytest.approx(expected.times, rel=1e-15)
    many = pd.read_csv(io.StringIO(run(*arguments, "--draws", 30, "--time-limit", 70).stdout))
    assert (many["failed"] + many["removed"]).groupby(many["test"]).sum().tolist() == [9] * 30
    assert many["time"].max() == 70


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("time", "--n", 9, "--m", 4), "--data FILE"),
        (("time", *LIFE, "--n", 9), "--m for the failures"),
        (("time", *LIFE, "--n", "9,12", "--m", 4), "one number each"),
        (("simulate", *LIFE, "--n", "many", "--m", 4), "whole number"),
        (("plan", *LIFE, "--n", 4, "--m", 9), "only n = 4"),
        (("plan", *LIFE, "--n", "1:999999", "--m", 1), "larger steps"),
        (("plan", *LIFE, "--n", 30, "--m", 10, "--max-mean-time", 9), "62.2358"),
        (("plan", *LIFE, "--n", 9, "--m", 4, "--criterion", "os.getcwd()"), "no criterion"),
        (("plan", "--lifetime", "pareto(2, 1)", "--n", 9, "--m", 4), "--known 'scale'"),
    ],
)
def test_bad_input_exits_2(arguments, words):
    result = run(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.startswith("ModelError")
    assert words in result.stderr
