"""Qualification tests as engineers run them: one stress, and one failure or none."""

import json
import re

import numpy as np
import pytest

import progbayes as pb
from tests.cli.test_demonstrate import run

NONE_FAILED = "Temp (C),Hours,Status,Qty\n125,1000,S,231\n"
ONE_FAILED = "Hours,Status,Qty\n640,F,1\n1000,S,59\n"
HOT = ["-", "--formula", "arrhenius(temp)", "--at", "temp=55", "--mission", "10000"]
ENERGY = ["--set", "arrhenius(temp)=0.7"]
FACTOR = np.exp(0.7 / 8.617333262e-5 * (1 / 328.15 - 1 / 398.15))


@pytest.mark.parametrize(("lifetime", "shape"), [("exponential", 1), ("weibull(shape=2)", 2)])
def test_no_failures_with_an_assumed_activation_energy(lifetime, shape, tmp_path):
    asked = [*HOT, *ENERGY, "--lifetime", lifetime, "--reliability", "0.99", "--json"]
    page = tmp_path / "page.html"
    found = json.loads(run("fit", *asked, "--report", str(page), text=NONE_FAILED).stdout)
    hazard = np.log(10) / 231 * (10 / FACTOR) ** shape
    assert -np.log(found["verdict"]["reliability_bound"]) == pytest.approx(hazard)
    assert found["acceleration"] == {"Temp (C) = 125": {"factor": pytest.approx(FACTOR)}}
    assert not found["warnings"]
    assert "is left out" not in page.read_text()


def test_the_further_time_that_would_pass():
    asked = [*HOT, *ENERGY, "--lifetime", "exponential", "--reliability", "0.999", "--json"]
    found = json.loads(run("status", *asked, text=NONE_FAILED).stdout)
    needed = np.log(0.1) / np.log(0.999) * 10_000 / (231 * FACTOR)
    assert found["wait_to_pass"] == pytest.approx(needed - 1000)


def test_an_unknown_energy_is_named():
    done = run("demonstrate", *HOT, "--reliability", "0.99", text=NONE_FAILED)
    assert "Give a number to scale[arrhenius(temp)] and to any shape, with --set" in done.stderr


@pytest.mark.parametrize("required", [0.92, 0.927, 0.9271, 0.93, 0.935, 0.94])
def test_a_verdict_agrees_with_its_own_bounds(required):
    """Near the time when the survivors were stopped, the lives ruled out have a gap."""
    asked = ["-", "--mission", "1000", "--reliability", str(required), "--json"]
    found = json.loads(run("demonstrate", *asked, text=ONE_FAILED).stdout)
    assert found["passed"] == (found["reliability_bound"] >= required) == (required <= 0.927)
    assert found["passed"] == (found["confidence"] >= 0.9)


def test_pooled_groups_are_remarked_on_and_modes_are_not():
    rows = "".join(f"{10 * i},F,{'AB'[i % 2]}\n" for i in range(1, 9))
    said = run("demonstrate", "-", "--life", "5", text=f"Hours,Status,Lot\n{rows}").stderr
    assert "The units differ in Lot" in said
    said = run("demonstrate", "-", "--life", "5", text=f"Hours,Status,Mode\n{rows}99,S,\n").stderr
    assert "(--cause)" in said
    assert "differ" not in said


def test_a_plan_takes_a_reliability_and_gives_the_chance_of_passing():
    plan = ["plan", "--lifetime", "weibull(2, 3000)", "--n", "40", "--stops", "1000", "--seed", "1"]
    said = run(*plan, "--mission", "500", "--reliability", "0.95").stdout
    assert said == run(*plan, "--life", "500", "--p", "0.05").stdout
    score = float(re.search(r"this plan +([\d.]+)", said)[1])
    assert f"that of passing is {1 - score:.0%}" in said
    assert "give --reliability" in run(*plan, "--mission", "500").stderr


def test_a_design_with_no_failures_is_judged_by_the_prior_and_says_so():
    times, lots = [600, 750, 900, 1050, 1200, 1500], ["old"] * 5 + ["new"]
    data = pb.LifeData.from_status(times, [1] * 5 + [0], covariates={"lot": lots})
    with pytest.warns(pb.ProgbayesWarning, match="where lot = new.*default prior decides"):
        pb.sample(pb.Weibull(2, "~ lot"), data, method="importance", seed=1)


def test_a_bound_is_not_rounded_up_to_the_requirement(tmp_path):
    text, page = "Hours,Status,Qty\n1000,S,45\n", tmp_path / "page.html"
    asked = ["-", "--lifetime", "exponential", "--life", "2060", "--report", str(page)]
    assert "Not demonstrated" in run("demonstrate", *asked, text=text).stdout
    assert f"{45_000 * np.log(0.9) / np.log(0.1):.0f}" == "2059"
    assert "≥ 2,060" not in page.read_text()
    assert "≥ 2059" in page.read_text()
