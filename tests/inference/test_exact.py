"""Exact intervals, and demonstrations of life."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import progbayes as pb
from tests.support import FLUID, case, rescaled

GENFAN = pb.datasets.load("genfan")


def assert_rate(hits, expected):
    error = np.sqrt(expected * (1 - expected) / len(hits))
    np.testing.assert_allclose(np.mean(hits, axis=0), expected, atol=3.5 * error)


@pytest.mark.parametrize("factor", [1, 1e9])
def test_the_exponential_interval_is_chi_square(factor):
    fit = pb.mle(pb.Exponential(), rescaled(FLUID, factor))
    scale = 2 * 72.69 * factor / stats.chi2.ppf([0.975, 0.025], 16)
    np.testing.assert_allclose(fit.interval(method="exact").iloc[0], scale, rtol=1e-12)
    np.testing.assert_allclose(fit.mean_life(method="exact").iloc[0, 1:], scale, rtol=1e-12)
    np.testing.assert_allclose(fit.hazard(1, method="exact").iloc[0, 1:], 1 / scale[::-1], 1e-12)
    lower = fit.reliability(factor, 0.975, "lower", "exact").iloc[0, 1:]
    np.testing.assert_allclose(lower, [np.exp(-factor / scale[0]), 1], rtol=1e-12)
    np.testing.assert_allclose(fit.interval(0.975, "upper", "exact").iloc[0], [0, scale[1]], 1e-12)
    np.testing.assert_allclose(fit.interval(0.025, "lower", "exact").iloc[0, 0], scale[1], 1e-12)


def test_a_known_shape_is_chi_square_under_any_rule():
    fit = pb.mle(pb.Model(pb.Weibull(2), pb.GLMRemoval(-2, 0.2)), FLUID)
    total = (1 + FLUID.removed) @ FLUID.times**2
    expected = np.sqrt(2 * total / stats.chi2.ppf([0.975, 0.025], 16))
    np.testing.assert_allclose(fit.interval(method="exact").iloc[0], expected, rtol=1e-12)


def test_a_complete_lognormal_sample_has_the_textbook_intervals():
    data = pb.LifeData(FLUID.times)
    fit, logs = pb.mle(pb.LogNormal(), data), np.log(data.times)
    mean, sd = logs.mean(), logs.std(ddof=1)
    bounds = fit.interval(method="exact")
    assert stats.t.cdf(bounds.loc["mu"], 7, mean, sd / 8**0.5) == pytest.approx(
        [0.025, 0.975], abs=0.003
    )
    assert stats.chi2.sf(7 * sd**2 / bounds.loc["sigma"] ** 2, 7) == pytest.approx(
        [0.025, 0.975], abs=0.003
    )
    k = (mean - np.log(fit.quantile(0.1, 0.9, "lower", "exact")["lower"].iloc[0])) / sd
    assert stats.nct.cdf(k * 8**0.5, 7, stats.norm.isf(0.1) * 8**0.5) == pytest.approx(
        0.9, abs=0.005
    )
    assert bounds.equals(fit.interval(method="exact"))


@pytest.mark.parametrize(
    ("truth", "free"),
    [
        (pb.Weibull(2, 6), ["shape", "scale"]),
        (pb.LogLogistic(3, 5), ["shape", "scale"]),
        (pb.LogNormal(1, 0.5), ["mu"]),
        (pb.Weibull(2, 6), ["shape"]),
    ],
    ids=str,
)
@pytest.mark.slow
@pytest.mark.costly
def test_exact_intervals_cover_at_eight_failures(truth, free):
    design, hits = pb.Design(20, 8, "0^3, 4, 0^3, 8"), []
    expected = [*map(truth._given().get, free), truth.reliability(3.0)]
    for seed in range(1200 if len(free) > 1 else 400):
        fit = pb.mle(truth.with_params(dict.fromkeys(free)), pb.simulate(truth, design, seed=seed))
        options = {"method": "exact", "draws": 10_000}
        lower, upper = np.vstack(
            [fit.interval(**options), fit.reliability(3, **options).iloc[:, 1:]]
        ).T
        hits.append((lower < expected) & (expected < upper))
    assert_rate(hits, 0.95)


@pytest.mark.parametrize(
    ("model", "data", "words"),
    [
        (pb.Gamma(), FLUID, "no pivot is known"),
        (pb.Weibull(), GENFAN, "when a clock"),
        (pb.Model(pb.Weibull(), pb.Design(19, 8, FLUID.removed, time_limit=9)), FLUID, "clock"),
        (pb.Model(pb.Weibull(), pb.GLMRemoval()), FLUID, "depend on the times"),
    ],
)
def test_no_exact_interval_is_offered_without_a_pivot(model, data, words):
    with pytest.raises(pb.ModelError, match=f"{words}.*the default method"):
        pb.mle(model, data).interval(method="exact")


def test_what_has_no_pivot_in_a_model_that_has():
    fit = pb.mle(pb.Model(pb.Weibull(), pb.BinomialRemoval()), FLUID)
    with pytest.warns(pb.ProgbayesWarning, match=r"no exact interval for removal\.p"):
        assert fit.interval(method="exact")[:2].equals(
            pb.mle(pb.Weibull(), FLUID).interval(method="exact")
        )
    with pytest.warns(pb.ProgbayesWarning, match="not exact"):
        fit.mean_life(method="exact")


@pytest.mark.slow
@pytest.mark.costly
def test_a_demonstration_holds_as_often_as_stated_at_three_failures():
    truth, design = pb.Weibull(2, 6), pb.Design(10, 3, [2, 0, 5])
    results = [
        pb.demonstrate(
            pb.Weibull(), truth.quantile(0.1), data=pb.simulate(truth, design, seed=seed)
        )
        for seed in range(1200)
    ]
    assert_rate([not result.passed for result in results], 0.9)
    assert stats.kstest([result.confidence for result in results], "uniform").pvalue > 1e-3


@pytest.mark.parametrize("life", [pb.Exponential(), pb.Weibull(), pb.Gamma()], ids=repr)
def test_the_confidence_at_the_bound_is_the_level(life):
    fit = pb.mle(life, FLUID)
    bound = pb.demonstrate(fit, 1, p=0.2, level=0.8).bound
    assert pb.demonstrate(fit, bound, p=0.2).confidence == pytest.approx(0.8, abs=1e-4)
    assert pb.demonstrate(fit, 0.99 * bound, p=0.2, level=0.8).passed
    assert not pb.demonstrate(fit, 1.01 * bound, p=0.2, level=0.8).passed


def test_a_demonstration_without_a_pivot():
    fit = pb.mle(pb.Weibull(), GENFAN)
    shown = pb.demonstrate(fit, 1000)
    assert shown.bound == fit.quantile(0.1, 0.9, "lower")["lower"].iloc[0]
    assert shown.method == "higher-order"
    assert fit.quantile(0.1, shown.confidence, "lower")["lower"].item() == pytest.approx(1000, 1e-5)
    with pytest.warns(pb.ProgbayesWarning, match="one more failure"):
        bound = pb.demonstrate(pb.Exponential(), 1000, data=GENFAN).bound
    assert bound == pytest.approx(-np.log(0.9) * 2 * GENFAN.times.sum() / stats.chi2.ppf(0.9, 26))


def test_a_test_with_no_failures():
    data, total = case("no_failures"), 6 * 500**2 + 14 * 1000**2
    result = pb.demonstrate(pb.Weibull(shape=2), 700, data=data)
    assert result.bound == pytest.approx(np.sqrt(total * np.log(0.9) / np.log(0.1)), rel=1e-12)
    assert result.confidence == pytest.approx(1 - 0.9 ** (total / 700**2), rel=1e-10)
    assert result.passed
    assert repr(result).startswith(
        "Demonstrated: with 90% confidence the B10 life is at least 842.2"
    )
    median = pb.demonstrate(pb.LogNormal(sigma=0.5), 700, p=0.5, data=data).bound
    assert pb.LogNormal(np.log(median), 0.5).cumulative_hazard([500, 1000]) @ [
        6,
        14,
    ] == pytest.approx(np.log(10))
    with pytest.raises(pb.FitError, match="Fix the shape"):
        pb.demonstrate(pb.Weibull(), 700, data=data)
    with pytest.raises(pb.ModelError, match="with data="):
        pb.demonstrate(pb.Weibull(2), 700)


def test_a_posteriors_demonstration_and_bayes_estimates():
    model = pb.Model(
        pb.Exponential(pm.InverseGamma.dist(3, 20)), pb.BinomialRemoval(pm.Beta.dist(2, 5))
    )
    post = pb.sample(model, FLUID, draws=20_000, seed=0)
    scale, p = stats.invgamma(11, scale=92.69), stats.beta(8, 58)
    result = pb.demonstrate(post, 0.7)
    assert result.confidence == pytest.approx(scale.sf(0.7 / -np.log(0.9)), abs=0.01)
    assert result.bound == pytest.approx(scale.ppf(0.1) * -np.log(0.9), rel=0.01)
    linex = [-np.log(law.expect(lambda x: np.exp(-0.5 * x))) / 0.5 for law in (scale, p)]
    np.testing.assert_allclose(post.estimate(pb.Linex(0.5)), linex, rtol=0.01)
    np.testing.assert_allclose(post.estimate(pb.Entropy(1)), [92.69 / 11, 7 / 65], rtol=0.01)
    for loss in (None, pb.Entropy(-1), pb.Linex(1e-14)):
        np.testing.assert_allclose(post.estimate(loss), post.params, rtol=1e-10)
    with pytest.warns(pb.ProgbayesWarning, match="estimate of scale rests on a few extreme draws"):
        post.estimate(pb.Linex(-1))
    with pytest.raises(pb.ModelError, match="other than 0"):
        pb.Linex(0)


@pytest.mark.parametrize(("n", "m"), [(10, 2), (1000, 3)])
def test_an_exact_bound_holds_where_the_pivot_overflows(n, m):
    truth, bounds = pb.Weibull(0.5, 1000), []
    for seed in range(300):
        fit = pb.mle(pb.Weibull(), pb.simulate(truth, pb.Design(n, m), seed=seed))
        bounds.append(fit.quantile(0.1, 0.8, method="exact", draws=10_000).iloc[0, 1:])
    assert not np.isnan(bounds).any()
    assert_rate((np.array(bounds) > truth.quantile(0.1)) == [False, True], 0.9)


@pytest.mark.parametrize(
    "life",
    [pb.Gamma(2), pb.Lomax(2), pb.BurrXII(2, 3000), pb.ProportionalHazards(pb.Weibull(2), 3)],
    ids=repr,
)
def test_no_failures_bound_any_scale(life):
    data = pb.LifeData.from_status([1000], [0], count=[20])
    # At the bound, 20 units all survive with chance 0.1: so this fraction fails by time 1000.
    result = pb.demonstrate(life, 1000, p=1 - 0.1 ** (1 / 20), data=data)
    assert (result.bound, result.confidence) == pytest.approx((1000, 0.9))
    with pytest.raises(pb.FitError, match="long enough"):
        pb.demonstrate(pb.Pareto(scale=2000), 900, data=data)
