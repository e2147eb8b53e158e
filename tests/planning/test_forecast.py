"""Forecasts of withdrawn units, and of a test that is still running."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import progbayes as pb
from tests.support import FLUID, assert_mean

ENDS, CHANCES = ["estimate", "lower", "upper"], np.array([0.5, 0.025, 0.975])
TOTAL = FLUID.times @ (1 + FLUID.removed)


def test_an_exponential_in_closed_form():
    """Given the data, a further life is Lomax; from a fit that is the exact F interval."""
    post = pb.sample(pb.Exponential(pm.InverseGamma.dist(2, 9)), FLUID, method="importance", seed=0)
    for result, law in [
        (post, stats.lomax(10, scale=TOTAL + 9)),
        (pb.mle(pb.Exponential(), FLUID), stats.lomax(8, scale=TOTAL)),
    ]:
        forecast = pb.predict(
            result, pb.Design(19, 10, "0, 0, 3, 0, 3, 0^4, 3"), by=[0, 12], seed=0
        )
        assert forecast.withdrawn["units"].to_dict() == {2: 3, 4: 3}
        waits = forecast.withdrawn[ENDS].values - FLUID.times[[2, 4], None]
        np.testing.assert_allclose(waits, [law.ppf(CHANCES)] * 2, rtol=0.01)
        np.testing.assert_allclose(forecast.upcoming.loc[9] - 7.35, law.ppf(CHANCES) / 5, rtol=0.1)
        assert forecast.end.values.tolist() == forecast.upcoming.loc[[10]].values.tolist()
        mean = FLUID.removed @ law.cdf(12 - FLUID.times)
        np.testing.assert_allclose(forecast.failures["mean"], [0, mean], rtol=0.01)
    np.testing.assert_allclose(
        forecast.precision[["now", "at_end"]], [[8**-0.5, 10**-0.5]] * 2, 0.01
    )


def test_known_parameters_give_binomial_counts():
    life, data = pb.Weibull(2, 10), pb.LifeData([3, 5], [0, 400])
    row = pb.predict(pb.mle(life, data), by=8, level=0.8, seed=0).failures.iloc[0]
    law = stats.binom(400, 1 - life.reliability(8) / life.reliability(5))
    np.testing.assert_allclose(row[ENDS], law.ppf([0.5, 0.1, 0.9]), atol=1)


@pytest.mark.slow
@pytest.mark.costly
def test_intervals_cover_as_stated_with_four_failures():
    life, design = pb.Weibull(2, 10), pb.Design(16, 8, pb.BinomialRemoval(0.15))
    rng, hits = np.random.default_rng(0), []
    for seed in range(300):
        whole = pb.simulate(life, design, seed=seed)
        removed = np.r_[whole.removed[:3], 12 - whole.removed[:3].sum()]
        fit = pb.mle(pb.Weibull(), pb.LifeData(whole.times[:4], removed))
        forecast = pb.predict(fit, design, level=0.8, draws=200, seed=seed)
        unit = pb.predict(fit, level=0.8, draws=200, seed=seed).withdrawn.iloc[0]
        outcome = life.quantile(1 - life.reliability(unit["time"]) * rng.random())
        pairs = [
            (unit, outcome),
            (forecast.upcoming.loc[5], whole.times[4]),
            (forecast.end.iloc[0], whole.times[-1]),
        ]
        hits.append([(x < row["lower"], x > row["upper"]) for row, x in pairs])
    assert np.abs(np.mean(hits, 0) - 0.1).max() < 3.3 * np.sqrt(0.09 / 300)


@pytest.mark.parametrize(
    "rule", [pb.SpacingRemoval("mrc"), pb.UniformRemoval(), pb.GLMRemoval(-1, -3)], ids=repr
)
def test_the_rest_of_a_test_is_conditioned_on_its_past(rule):
    life, design, now = pb.Exponential(1), pb.Design(14, 7, rule), 0.31
    data = pb.LifeData([0.1, 0.2, 0.3, now], [1, 0, 3, 7], failed=[1, 1, 1, 0])
    forecast = pb.predict(pb.mle(life, data), design, level=0.5, seed=0)
    assert forecast.upcoming.loc[4, "estimate"] == pytest.approx(now + np.log(2) / 7, rel=0.01)
    if isinstance(rule, pb.GLMRemoval):
        return
    tests = pb.simulate(life, design, draws=300_000, seed=0)
    alike = (tests.removed[:, :3] == [1, 0, 3]).all("failure").values
    waits = (tests.time[:, -1] - tests.time[:, 2]).values[alike]
    assert_mean(waits[:, None] + now < forecast.end.values, [0.5, 0.25, 0.75])


def test_a_clock_may_come_first():
    data = pb.LifeData([1, 2, 3], [0, 0, 8], failed=[1, 1, 0])
    fit = pb.mle(pb.Exponential(20), data)
    forecast = pb.predict(fit, pb.Design(10, 4, time_limit=5), seed=0)
    assert forecast.upcoming["chance"].values == pytest.approx(
        stats.binom.sf([0, 1], 8, 1 - np.exp(-0.1)), abs=0.01
    )
    assert forecast.end["upper"].item() == 5
    assert pb.predict(fit, pb.Design(10, 4, time_limit=3)).end is None


def test_a_regression_forecasts_each_row_at_its_own_stress():
    motors = pb.datasets.load("imotor")
    fitted = pb.mle(pb.Weibull(scale="~ arrhenius(temp)"), motors).fitted
    for row, unit in pb.predict(pb.mle(fitted, motors)).withdrawn.iterrows():
        life = fitted.lifetime.at(motors.covariates.iloc[row])
        assert life.reliability(unit[ENDS].values) / life.reliability(
            unit["time"]
        ) == pytest.approx(1 - CHANCES)


@pytest.mark.parametrize(
    ("design", "words"),
    [
        (pb.Design(30, 12), "still on test belong in the data"),
        (pb.Design(19, 10, pb.BinomialRemoval()), "needs a number or a prior"),
        (pb.Design(19, 5), "ends at m = 5"),
        (pb.UniformRemoval(), "whole design"),
    ],
)
def test_refusals(design, words):
    with pytest.raises(pb.ProgbayesError, match=words):
        pb.predict(pb.mle(pb.Weibull(), FLUID), design)


def test_a_running_test_with_a_row_for_each_unit():
    units = pb.LifeData.from_status([1, 2, 4, 7, 10, 10, 10, 10], [1] * 4 + [0] * 4)
    rows = pb.LifeData([1, 2, 4, 7, 10], [0, 0, 0, 0, 4], failed=[1, 1, 1, 1, 0])
    one, other = (
        pb.predict(pb.mle(pb.Weibull(), x), pb.Design(8, 6), seed=1) for x in (units, rows)
    )
    np.testing.assert_allclose(one.upcoming, other.upcoming, 1e-6)
    assert one.withdrawn.empty


def test_a_design_that_has_ended_must_be_that_of_the_data():
    fit = pb.mle(pb.Weibull(), FLUID)
    assert "has ended" in repr(pb.predict(fit, FLUID.design, seed=1))
    for design in (pb.Design(19, 8), pb.Design(19, 8, FLUID.design.scheme, time_limit=5)):
        with pytest.raises(pb.DataError):
            pb.predict(fit, design)
