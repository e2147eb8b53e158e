"""Forecasts and plans from a fit, with the error of its estimates."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

import progbayes as pb
from progbayes.cli.commands import main
from tests.output.support import run_code
from tests.support import FLUID, HERE

FIT, DESIGN = pb.mle(pb.Weibull(), FLUID), pb.Design(30, 10)


def test_an_exponential_forecast_in_closed_form():
    fit = pb.mle(pb.Exponential(), pb.LifeData([1, 2], [0, 18]))
    row = pb.predict(fit, seed=1).withdrawn.iloc[0]
    expected = 2 + 39 * (np.array([0.5, 0.975, 0.025]) ** -0.5 - 1)
    np.testing.assert_allclose(row[["estimate", "lower", "upper"]], expected, 0.01)


def test_a_log_normal_unit_is_forecast_as_student_would():
    logs = np.array([0.3, 1.9, 1.1])
    fit = pb.mle(pb.LogNormal(), pb.LifeData(np.exp(logs)))
    limits = logs.mean() + logs.std(ddof=1) * np.sqrt(4 / 3) * stats.t.ppf([0.025, 0.9], 2)
    chances = pb.test_time(pb.with_error(fit), pb.Design(1, 1)).cdf(np.exp(limits))
    np.testing.assert_allclose(chances, [0.025, 0.9], atol=0.004)


def test_a_regression_with_few_failures_is_forecast_as_student_would():
    """Its posterior is a funnel, which the slices follow with nothing compiled."""
    x, logs = np.array([0.0, 0, 1]), np.array([0.3, 1.1, 2.0])
    fit = pb.mle(pb.LogNormal("~ x"), pb.LifeData(np.exp(logs), covariates={"x": x}))
    limits = logs[:2].mean() + logs[:2].std(ddof=1) * 1.5**0.5 * stats.t.ppf([0.025, 0.9], 1)
    time = pb.test_time(fit, pb.Design(1, 1), at={"x": 0})._with_error
    np.testing.assert_allclose(time.cdf(np.exp(limits)), [0.025, 0.9], atol=0.004)


def test_one_failure_cannot_be_forecast_at_a_stated_level():
    fit = pb.mle(pb.Weibull(), pb.LifeData([5, 9], [0, 7], failed=[1, 0]))
    with pytest.warns(pb.ProgbayesWarning, match="level cannot be kept"):
        pb.predict(fit, seed=1)
    assert "plan from pb.with_error" in " ".join(repr(pb.test_time(fit, DESIGN)).split())


def test_a_plan_gives_both_chances(tmp_path):
    plan = pb.optimize(FIT, DESIGN, deadline=15)
    row = plan.summary().loc["this plan"]
    assert row["by deadline"] == pytest.approx(0.9227, abs=1e-4)
    # The chance, averaged over a grid of the likelihood in the logs of the parameters.
    grid = np.meshgrid(np.geomspace(0.1, 4, 60), np.geomspace(1.5, 3000, 150))
    shape, scale = (x.ravel() for x in grid)
    weights = np.exp(pb.loglik(pb.Weibull(), FLUID, params={"shape": shape, "scale": scale}))
    chances = pb.test_time(pb.Exponential(1), plan.design).cdf((15 / scale) ** shape)
    assert row["with error"] == pytest.approx(np.average(chances, weights=weights), abs=0.01)
    pb.save(plan, tmp_path / "plan.nc")
    assert repr(pb.load(tmp_path / "plan.nc")) == repr(plan)
    assert "with error" not in pb.optimize(FIT.fitted, DESIGN, deadline=15).summary()


def test_planning_by_the_second_chance(tmp_path):
    plan = pb.optimize(pb.with_error(FIT), pb.Design(12, 4), deadline=15, confidence=0.8)
    wider = pb.test_time(FIT, plan.design)._with_error
    assert wider.cdf(15) == pytest.approx(plan.time.cdf(15)) and wider.cdf(15) >= 0.8
    hopeful = pb.optimize(FIT, pb.Design(12, 4), deadline=15, confidence=0.8)
    assert hopeful.summary().loc["this plan", "with error"] < 0.8
    page = pb.report(plan, tmp_path / "plan.html", source=FIT).read_text("utf-8")
    assert run_code(page)["plan"].design == plan.design
    pilot = str(HERE.parent / "docs" / "examples" / "fluid.csv")
    words = "--n 12 --m 4 --deadline 15 --confidence 0.8 --with-error --json"
    outcome = CliRunner().invoke(main, ["plan", "--data", pilot, *words.split()])
    assert tuple(json.loads(outcome.stdout)["scheme"]) == plan.design.scheme


def test_a_rules_error_counts_too():
    fit = pb.mle(pb.Model(pb.Weibull(1, 9), pb.BinomialRemoval()), FLUID)
    first = [
        pb.simulate(x, draws=20_000, seed=1)["removed"][:, 0] for x in (fit, pb.with_error(fit))
    ]
    assert first[1].var() > 1.1 * first[0].var()
    with pytest.raises(pb.ModelError, match=r"result of pb\.mle"):
        pb.with_error(pb.Weibull(1, 9))
