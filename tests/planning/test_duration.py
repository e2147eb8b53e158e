import numpy as np
import pymc as pm
import pytest
from scipy import stats

import progbayes as pb
from tests.support import FLUID, Chen, reference

DESIGN = pb.Design(10, 4, [2, 0, 3, 1])
AT_RISK = np.array([10, 7, 6, 2])


def test_an_exponential_in_closed_form():
    time = pb.test_time(pb.Exponential(5), DESIGN, method="simulate", seed=0)
    mean, sd = 5 * (1 / AT_RISK).sum(), 5 * np.sqrt((1 / AT_RISK**2).sum())
    assert time.mcse == pytest.approx(sd / np.sqrt(100_000), rel=0.02)
    assert time.mean == pytest.approx(mean, abs=4 * time.mcse)
    assert time.sd == pytest.approx(sd, rel=0.02)
    assert time.expected().iloc[0].tolist() == [time.mean] * 3
    assert time.ratio_to_complete == pytest.approx(mean / (5 / np.arange(1, 11)).sum(), rel=0.01)
    assert time.ratio_to_type2 == pytest.approx(mean / (5 / np.arange(7, 11)).sum(), rel=0.01)
    second = pb.test_time(pb.Exponential(5), DESIGN, failure=2, method="simulate", seed=0)
    assert second.mean == pytest.approx(5 / 10 + 5 / 7, abs=4 * second.mcse)


def test_a_type2_test_ends_at_an_order_statistic():
    life, law = Chen(0.1, 0.5), stats.beta(4, 7)
    time = pb.test_time(life, pb.Design(10, 4), method="simulate", seed=0)
    assert law.cdf(life.cdf([time.median, *time.interval(0.9)])) == pytest.approx(
        [0.5, 0.05, 0.95], abs=0.007
    )
    assert time.cdf([2, 5]) == pytest.approx(law.cdf(life.cdf([2, 5])), abs=0.007)
    assert time.interval(0.9, "upper").tolist() == [0, time.quantile(0.9)]


def test_a_time_limit_caps_it():
    time = pb.test_time(pb.Exponential(5), pb.Design(10, 1, time_limit=0.5), seed=0)
    assert time.mean == pytest.approx(0.5 * (1 - np.exp(-1)), rel=1e-10)
    assert time.quantile(1) == 0.5


@pytest.mark.parametrize("weight", [4, 40, 40_000])
@pytest.mark.parametrize("method", ["exact", "simulate"])
def test_expected_time_under_a_prior(weight, method):
    """However narrow the prior is, the noise of simulation does not widen the interval."""
    life = pb.Exponential(pm.InverseGamma.dist(weight, 5 * weight))
    time = pb.test_time(life, DESIGN, method=method, seed=0)
    exact = stats.invgamma(weight, scale=5 * weight).ppf([0.5, 0.025, 0.975]) * (1 / AT_RISK).sum()
    got = time.expected().iloc[0].to_numpy()
    np.testing.assert_allclose(got, exact, rtol=0.01)
    # A million tests fix the spread to within sd / 1000, and the interval is 3.92 spreads wide.
    error = 3.92 * 5 * np.sqrt((1 / AT_RISK**2).sum()) / 1000
    assert got[2] - got[1] == pytest.approx(exact[2] - exact[1], rel=0.02, abs=3 * error)


def test_a_fit_stands_for_its_estimates_and_lends_its_rule():
    fit = pb.mle(pb.Model(pb.Weibull(), pb.GLMRemoval()), FLUID)
    life, rule = fit.fitted.lifetime, fit.fitted.removal

    def median(*arguments):
        return pb.test_time(*arguments, draws=1000, seed=0).median

    assert median(fit) == median(life, pb.Design(19, 8, rule))
    assert median(fit, pb.Design(30, 9, pb.GLMRemoval())) == median(life, pb.Design(30, 9, rule))
    flat = rule.with_params({"slope": 0})
    assert median(fit, pb.GLMRemoval(slope=0)) == median(life, pb.Design(19, 8, flat))
    assert median(pb.mle(pb.Weibull(), FLUID)) == median(life, FLUID.design)
    with pytest.raises(pb.ModelError, match=r"no value for removal\.intercept"):
        median(fit, pb.Design(30, 9, pb.GLMRemoval(link="probit")))
    with pytest.raises(pb.ModelError, match="give a design"):
        median(pb.mle(pb.Weibull(), pb.datasets.load("genfan")))
    with pytest.raises(pb.ModelError, match="failure is 9"):
        pb.test_time(fit, failure=9)


@pytest.mark.parametrize("method", ["exact", "simulate"])
def test_three_failures_print_the_same_from_seed_to_seed(method):
    post = pb.sample(pb.Weibull(), pb.LifeData([1.2, 2.9, 4.1], [2, 0, 5]), seed=0)
    times = [pb.test_time(post, method=method, seed=seed) for seed in range(6)]
    printed = np.array([time.summary().to_numpy() for time in times])
    assert (np.ptp(printed, axis=0) / printed.mean(0) < [0.03, 0.1, 0.1]).all()
    assert "expected" in repr(times[0])
    with pytest.warns(pb.ProgbayesWarning, match="heavy a tail"):
        assert times[0].mean > 0

    # The expected time at each draw, by quadrature over the hazard at the third failure.
    at_risk, hazard = np.array([10, 7, 6]), np.linspace(1e-6, 9, 3000)
    weights = [np.prod([b / (b - a) for b in at_risk if b != a]) for a in at_risk]
    density = (weights * at_risk) @ np.exp(-np.outer(at_risk, hazard))
    shape, scale = (post.idata.posterior[name].values.ravel() for name in ("shape", "scale"))
    means = scale * np.trapezoid(hazard ** (1 / shape[:, None]) * density, hazard)
    np.testing.assert_allclose(printed[:, 1].mean(0), np.quantile(means, [0.5, 0.025, 0.975]), 0.04)


def test_a_simulation_doubts_a_mean_that_a_rare_scheme_makes_infinite(without_grids):
    design = pb.Design(10, 5, pb.GLMRemoval(-3, 0.01))
    for shape, name in [(1, "mean"), (1.5, "sd")]:
        with pytest.warns(pb.ProgbayesWarning, match="may be infinite"):
            getattr(pb.test_time(pb.Lomax(shape, 1), design, draws=5000, seed=0), name)
    assert pb.test_time(pb.Lomax(2.5, 1), design, draws=5000, seed=0).sd > 0


def test_a_grid_knows_that_a_rare_scheme_makes_the_mean_infinite():
    design = pb.Design(10, 5, pb.GLMRemoval(-3, 0.01))
    assert pb.test_time(pb.Lomax(1, 1), design, method="exact").mean == np.inf
    time = pb.test_time(pb.Lomax(1.5, 1), design, method="exact")
    assert time.mean < time.sd == np.inf


def test_a_skewed_time_with_a_finite_variance_draws_no_warning():
    rows = reference("darzi_test_time").query("shape == 0.5 and n == 6 and m == 3 and slope > 0")
    row = rows.iloc[0]
    life, rule = pb.Weibull(row["shape"], row.scale), pb.GLMRemoval(row.intercept, row.slope)
    for seed in range(20):
        time = pb.test_time(life, pb.Design(6, 3, rule), draws=10_000, seed=seed)
        assert abs(time.mean - row.reference) < 4.5 * np.hypot(time.mcse, row.se)
