"""Calibrated and percentile bounds, against pivots, closed forms and a plain search."""

import numpy as np
import pytest
from scipy import optimize, stats

import progbayes as pb
from progbayes.inference.intervals import quantities
from progbayes.inference.intervals.constrained import constrained_maxima
from progbayes.joint.simulation.source import model_of, replicates
from tests.support import FLUID

THREE = pb.simulate(pb.Weibull(2, 6), pb.Design(30, 3), seed=1)


def assert_tail(found, tail, draws=2000):
    """Within four Monte Carlo errors of the calibration."""
    np.testing.assert_allclose(found, tail, atol=4 * np.sqrt(tail * (1 - tail) / draws))


@pytest.mark.parametrize("family", [pb.Weibull, pb.LogNormal])
def test_three_failures_against_the_pivot(family):
    fit = pb.mle(family(), THREE)
    for method, holds in (("calibrated", True), ("profile", False)):
        _, lower, upper = fit.quantile(0.5, method=method).iloc[0]
        tails = [1 - pb.demonstrate(fit, lower, p=0.5).confidence]
        tails.append(pb.demonstrate(fit, upper, p=0.5).confidence)
        if holds:
            assert_tail(tails, 0.025)
        else:
            assert max(tails) > 0.08


def test_the_exponential_against_chi_square():
    fit = pb.mle(pb.Exponential(), THREE)
    for level, side in ((0.9, "lower"), (0.5, "lower"), (0.3, "upper")):
        bound = fit.interval(level, side, "calibrated")[side].item()
        above = stats.chi2.cdf(6 * fit.params["scale"] / bound, 6)
        assert_tail(above if side == "lower" else 1 - above, level)
    bounds = fit.interval(method="percentile", seed=1).iloc[0]
    assert_tail(stats.gamma.cdf(3 * bounds / fit.params["scale"], 3) - [0, 0.95], 0.025)


@pytest.mark.filterwarnings("ignore:at a bound")
def test_one_inspection_is_never_bolder_than_the_binomial():
    """Of the tests that have an estimate, at most 2.5% are as extreme as this one at each bound."""
    data = pb.LifeData.from_intervals([0, 1], [1, np.inf], count=[4, 26])
    _, lower, upper = pb.mle(pb.Exponential(), data).reliability(1, method="calibrated").iloc[0]
    many, few = stats.binom(30, 1 - lower), stats.binom(30, 1 - upper)
    tails = np.array([(many.cdf(4) - many.pmf(0)) / many.sf(0), few.sf(3) / few.sf(0)])
    assert (tails < 0.025 + 4 * np.sqrt(0.025 / 2000)).all() and (tails > 0.001).all()


@pytest.mark.parametrize("family", [pb.Weibull, pb.Gamma])
def test_the_constrained_fit_against_a_plain_search(family):
    fit = pb.mle(family(), THREE)
    solution, simulator = fit._solutions[0], replicates(fit)
    runs = simulator.runs(np.random.default_rng(0), 10)
    objective = solution.objective.on(simulator.experiment.observations(runs))
    quantity = quantities.quantile(model_of(fit).lifetime, 0.5)
    ours, _ = constrained_maxima(objective, quantity, 0, solution.x, np.arange(10))
    median = fit.fitted.lifetime.quantile(0.5)
    for i, value in enumerate(ours):
        data = simulator.experiment.data(runs, i)

        def loss(log_shape, data=data):
            shape = np.exp(log_shape)
            return -pb.loglik(family(shape, median / family(shape, 1).quantile(0.5)), data)

        best = optimize.minimize_scalar(loss, bounds=(-3, 5), method="bounded")
        assert value == pytest.approx(-best.fun, abs=1e-6)


def test_it_is_the_same_on_every_run_and_in_every_unit():
    hours, days = (
        pb.mle(pb.Weibull(), pb.LifeData(FLUID.times * k, FLUID.removed)) for k in (24, 1)
    )
    bounds = [fit.quantile(0.1, method="calibrated", draws=400) for fit in (hours, days)]
    np.testing.assert_allclose(bounds[0], 24 * bounds[1], 1e-3)
    assert not bounds[1].equals(days.quantile(0.1, method="calibrated", draws=400, seed=1))


def test_a_rule_with_no_estimate_leaves_the_scheme_that_was_seen():
    with pytest.warns(pb.ProgbayesWarning, match="no maximum"):
        ruled = pb.mle(pb.Model(pb.Weibull(), pb.GLMRemoval()), THREE)
    ours, plain = (
        x.quantile(0.1, method="calibrated") for x in (ruled, pb.mle(pb.Weibull(), THREE))
    )
    np.testing.assert_allclose(ours, plain)


def test_refusals_and_too_few_draws():
    bearings = pb.datasets.load("ball_bearings")
    with pytest.raises(pb.FitError, match="threshold"):
        pb.mle(pb.Weibull3(), bearings).interval(method="calibrated")
    with pytest.raises(pb.ModelError, match="map"):
        pb.mle(pb.Weibull(), bearings, method="map").interval(method="calibrated")
    with pytest.raises(pb.ModelError, match="draws=10000"):
        pb.mle(pb.Exponential(), THREE).interval(0.999, method="calibrated")


def test_in_a_study():
    truth, kinds = pb.Exponential(1), ["calibrated", "percentile", "exact"]
    found = pb.study(truth, pb.Design(10, 3), intervals=kinds, reps=4, seed=1).estimates
    lower = found["lower"].squeeze()
    assert_tail(
        stats.chi2.sf(6 * found["estimate"].squeeze() / lower.sel(interval=kinds[0]), 6), 0.025, 500
    )
    assert np.isfinite(lower).all()
