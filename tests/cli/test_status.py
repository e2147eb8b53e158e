"""The command that follows a running test."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

from progbayes.cli import main
from tests.support import HERE

RUNNING, DATES = (str(HERE / "cases" / "field" / f"{x}.csv") for x in ("running", "running_dates"))
UNFAILED = "time,status,count\n500,S,22\n"
SHAPE = ["--lifetime", "weibull(shape=2)"]


def run(*arguments, text=None):
    return CliRunner().invoke(main, ["status", *arguments, "--seed", "1"], input=text)


def answer(*arguments, text=None):
    done = run(*arguments, "--json", text=text)
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


def test_with_no_design_it_looks_at_further_times():
    found = answer(RUNNING, "--lifetime", "exponential")
    assert [found[k] for k in ("n", "m", "withdrawn", "on_test")] == [30, 4, 4, 22]
    assert list(found["within"]) == ["180.0", "350.0", "700.0"]
    added = 22 * stats.expon(scale=18_377 / 4).cdf([0, 180, 350, 700])
    errors = [row["B10 life"] for row in found["precision"].values()]
    np.testing.assert_allclose(errors, (4 + added) ** -0.5, rtol=1e-6)
    assert "give its design" in found["notes"][0]


def test_the_end_as_a_date():
    text = "Start,End,Status\n2026-11-01,2026-11-03,Failed\n" + "2026-11-01,,Running\n" * 2
    found = answer(
        "-", "--as-of", "2026-11-11", "--m", "2", "--lifetime", "exponential(10)", text=text
    )
    assert found["end"]["end"]["estimate"] == pytest.approx(10 + 5 * np.log(2), abs=0.15)
    assert found["end_date"]["estimate"] == "2026-11-14"


def test_units_that_started_on_different_dates():
    said = " ".join(
        run(DATES, "--as-of", "2026-11-25 08:00", "--m", "5", "--life", "2", *SHAPE).stdout.split()
    )
    assert "3 units, aged 22 to 24 (those with no end date)" in said
    assert "Demonstrated" in said
    assert "How many units on test will fail" in said
    assert "are not given: the rest of a test is simulated for like units that started" in said


@pytest.mark.parametrize("design", ["--time-limit", "--readouts"])
def test_no_failures_and_a_known_shape(design):
    """The test passes only if none fails. The hazard run so far is taken to be Exp(1)."""
    found = answer("-", *SHAPE, "--life", "850", design, "900", text=UNFAILED)
    needed = 850 * np.sqrt(np.log(0.1) / np.log(0.9) / 22)
    assert found["wait_to_pass"] == pytest.approx(needed - 500)
    assert not found["verdict"]["passed"]
    row = found["passing"]["at the end"]
    assert abs(row["chance"] - (500 / 900) ** 2) < 3.5 * row["mcse"]


def test_no_failures_and_an_open_shape():
    found = answer("-", "--life", "850", text=UNFAILED)
    assert (found["on_test"], "within" in found) == (22, False)
    assert "Fix the shape" in found["notes"][0]


@pytest.mark.slow
def test_no_failures_and_priors():
    lifetime = "exponential(scale=inversegamma(3, 9000))"
    row = answer("-", "--lifetime", lifetime, "--within", "200", text=UNFAILED)["within"]["200.0"]
    assert row["chance"] == pytest.approx(stats.lomax(3, scale=20_000).cdf(22 * 200), abs=0.02)


def test_readouts_with_pulls():
    text = "Inspection,Failed,Removed\n168,1,4\n500,3,60\n"
    options = ["--upper", "Inspection", "--lifetime", "exponential(2000)", "--pulls", "10%"]
    stops = answer("-", *options, "--readouts", "168,500,1000", text=text)["stops"]
    assert stops["500.0"]["withdrawn"] == 6
    assert stops["1000.0"]["estimate"] == stats.binom(54, 1 - np.exp(-0.25)).median()


@pytest.mark.parametrize(("which", "units"), [("all", 26), ("20", 20), ("note=Teardown", 4)])
def test_which_are_on_test(which, units):
    assert answer(RUNNING, "--lifetime", "weibull(2, 900)", "--on-test", which)["on_test"] == units


def test_a_test_that_has_ended():
    assert "this test has ended" in answer(RUNNING, *SHAPE, "--time-limit", "700")["notes"][0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--on-test lot=A", "other columns are 'Note'"),
        ("--on-test Note=lost", "no survivor has"),
        ("--removal uniform", "give --m too"),
        ("--stops 900,800", "out of order"),
        ("--stops choose,800", "progbayes plan"),
        ("--within -1", "0 or more"),
        ("--life -1", "above 0"),
    ],
)
def test_bad_input_exits_with_one_message(options, words):
    done = run(RUNNING, *SHAPE, *options.split())
    assert (done.exit_code, done.stdout) == (2, "")
    assert words in done.stderr
