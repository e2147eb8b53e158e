"""The command that judges a requirement, and the cautions that ``fit`` gives an engineer."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

from progbayes.cli import main
from tests.support import HERE

FLUID, MOTORS = (str(HERE.parent / "docs" / "examples" / f"{x}.csv") for x in ("fluid", "motors"))


def run(*arguments, text=None):
    return CliRunner().invoke(main, arguments, input=text)


def test_an_exponentials_bound_is_the_chi_square_one():
    done = run("demonstrate", FLUID, "--lifetime", "exponential", "--life", "0.7", "--json")
    verdict = json.loads(done.stdout)
    assert verdict["bound"] == pytest.approx(-np.log(0.9) * 2 * 72.69 / stats.chi2.ppf(0.9, 16))
    assert (verdict["passed"], verdict["method"], done.exit_code) == (False, "exact", 0)


def test_no_failures_and_a_known_shape():
    options = ["-", "--lifetime", "weibull(shape=2)"]
    text = "time,status,count\n10000,S,77\n"
    bound = 10_000 * np.sqrt(77 * np.log(0.9) / np.log(0.1))
    said = run("demonstrate", *options, "--life", "9000", text=text).stdout
    assert "Demonstrated" in said
    assert f"at least {float(f'{bound:.4g}'):.0f} (exact bound)" in said
    assert "above 99.9%" in said
    assert "demonstrate" in run("fit", *options, text=text).stderr


def test_bad_input_exits_with_one_message():
    done = run("demonstrate", FLUID, "--life", "1", "--level", "90")
    assert (done.exit_code, done.stdout) == (2, "")
    assert done.stderr.startswith("ModelError: level is 90")
    assert "is HTML" in run("fit", FLUID, "--report", "boss.pdf").stderr


def test_pooled_stresses_are_pointed_out_and_serial_numbers_are_not():
    assert "differ in temp" in run("fit", MOTORS).stderr
    assert "differ" not in run("fit", MOTORS, "--formula", "temp", "--at", "temp=130").stderr
    rows = "".join(f"{100 + i},U{i},{1 + i**1.3},1,{'ok' * (i == 2)}\n" for i in range(8))
    said = run("fit", "-", text=f"serial,name,time,status,remark\n{rows}").stderr
    assert [line for line in said.splitlines() if "failures are too regular" not in line] == []


def test_a_best_family_with_a_fixed_shape_comes_with_a_caution():
    found = json.loads(run("fit", FLUID, "--lifetime", "all", "--json").stdout)
    best = next(iter(found["families"]["ranking"].values()))
    assert best["B10"] == pytest.approx(-np.log(0.9) * 72.69 / 8)
    assert "has a fixed shape" in found["warnings"][0]


@pytest.mark.parametrize(
    ("command", "flag"), [(["fit"], "--n 9"), (["time", "--data"], "--data-n 9")]
)
def test_the_number_of_units_is_asked_for_by_the_commands_own_flag(command, flag):
    text = "n = 9\ntime,removed\n1,0\n2,1\n4,2\n"
    assert f" {flag}" in run(*command, "-", text=text).stderr
