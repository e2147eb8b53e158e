"""Left- and interval-censored data."""

import numpy as np
import pytest
from scipy import optimize, stats

import progbayes as pb
from tests.support import Chen, assert_mean, pymc_map

INF = np.inf
# Inspections at 1, 2, 3 and 4, with working units withdrawn at each: progressive Type-I.
LOWER, UPPER = np.array([0, 1, 2, 3, 1, 2, 4.0]), np.array([1, 2, 3, 4, INF, INF, INF])
COUNTS = np.array([3, 8, 9, 4, 2, 3, 5])
INSPECTED = pb.LifeData.from_intervals(LOWER, UPPER, count=COUNTS)


def mixed(size=200):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, size)
    lives, kind = 0.3 + 3 * np.exp(0.3 * x) * rng.weibull(2.5, size), rng.integers(4, size=size)
    below, above = lives * rng.uniform(0.6, 1, size), lives * rng.uniform(1, 1.5, size)
    return np.choose(kind, [lives, 0, below, below]), np.choose(kind, [lives, above, above, INF]), x


@pytest.mark.parametrize(
    ("lifetime", "law"),
    [
        (pb.Weibull(), lambda p, x: stats.weibull_min(p[0], scale=p[1])),
        (pb.Exponential(), lambda p, x: stats.expon(scale=p[0])),
        (pb.LogNormal(), lambda p, x: stats.lognorm(p[1], scale=np.exp(p[0]))),
        (pb.Gamma(), lambda p, x: stats.gamma(p[0], scale=p[1])),
        (pb.Weibull3(), lambda p, x: stats.weibull_min(p[0], p[2], p[1])),
        (pb.ExponentiatedWeibull(), lambda p, x: stats.exponweib(p[2], p[0], scale=p[1])),
        (Chen(shape=1), lambda p, x: stats.gompertz(p[0])),
        (pb.LogLogistic(scale="~ x"), lambda p, x: stats.fisk(p[0], scale=np.exp(p[1] + p[2] * x))),
    ],
    ids=lambda x: repr(x) if isinstance(x, pb.Lifetime) else "",
)
def test_against_an_independent_maximisation(lifetime, law):
    lower, upper, x = mixed()
    fit = pb.mle(lifetime, pb.LifeData.from_intervals(lower, upper, covariates={"x": x}))

    @np.errstate(all="ignore")
    def loglik(p):
        one = law(p, x)
        return np.log(np.where(lower == upper, one.pdf(lower), one.sf(lower) - one.sf(upper))).sum()

    best = optimize.minimize(
        lambda p: -loglik(p), fit.params * 1.05, method="Nelder-Mead", options={"xatol": 1e-6}
    )
    np.testing.assert_allclose(fit.params, best.x, rtol=1e-4)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-8)
    steps = 1e-2 * np.linalg.cholesky(fit.cov).T
    bends = [
        loglik(fit.params.values + s) + loglik(fit.params.values - s) - 2 * fit.loglik
        for s in steps
    ]
    np.testing.assert_allclose(bends, -1e-4, rtol=2e-3)


def test_even_inspections_of_an_exponential_are_geometric():
    survived = COUNTS @ LOWER
    scale = 1 / np.log1p(INSPECTED.m / survived)
    for factor in (1, 10**9):
        data = pb.LifeData.from_intervals(LOWER * 1e6, UPPER * 1e6, count=COUNTS * factor)
        assert pb.mle(pb.Exponential(), data).params["scale"] == pytest.approx(
            1e6 * scale, rel=1e-10
        )


def test_a_pareto_scale_may_lie_inside_an_interval():
    fit = pb.mle(pb.Pareto(), INSPECTED)
    assert 0 < fit.params["scale"] < 1
    assert fit.reliability(1, method="profile")["estimate"].item() == pytest.approx(31 / 34)


def test_far_tails_keep_their_digits():
    data = pb.LifeData.from_intervals([0, 900], [1e-30, 901])
    assert pb.loglik(pb.Exponential(1), data) == pytest.approx(
        np.log(1e-30) - 900 + np.log(1 - 1 / np.e)
    )


@pytest.mark.parametrize(
    ("lower", "upper"), [([0, 5], [5, INF]), ([2, 3], [4, 6]), ([0, 0], [4, 6]), ([1, 2], [2, 3])]
)
def test_inspections_that_show_no_spread(lower, upper):
    with pytest.raises(pb.FitError, match="every failure to be at one time"):
        pb.mle(pb.Weibull(), pb.LifeData.from_intervals(lower, upper, count=[4, 6]))


def test_replicates_are_inspected_on_the_same_schedule():
    fit = pb.mle(pb.Weibull(), INSPECTED)
    tests = pb.simulate(fit, draws=3000, seed=0)
    assert set(np.unique(tests.upper)) == {1, 2, 3, 4}
    assert (tests.upper - tests.time == tests.failed).all()
    assert_mean((tests.failed * (tests.upper == 1)).sum("slot"), 34 * fit.fitted.lifetime.cdf(1))
    np.testing.assert_allclose(fit.interval(method="bootstrap", seed=0), fit.interval(), rtol=0.06)
    uneven = pb.mle(pb.Weibull(), pb.LifeData.from_intervals(*mixed(40)[:2]))
    with pytest.raises(pb.ModelError, match="one schedule"):
        pb.check(uneven)
    for call in (
        lambda: fit.interval(method="exact"),
        lambda: pb.mle(pb.Weibull(), INSPECTED, method="spacings"),
    ):
        with pytest.raises(pb.ModelError, match="intervals"):
            call()


def test_the_posterior_against_quadrature():
    post = pb.sample(pb.Weibull(), INSPECTED, seed=0)
    shape, scale = np.meshgrid(np.linspace(0.5, 5, 150), np.linspace(1.5, 8, 200))
    laws = stats.weibull_min(shape[..., None], scale=scale[..., None])
    with np.errstate(divide="ignore"):
        density = np.exp(np.log(laws.sf(LOWER) - laws.sf(UPPER)) @ COUNTS)
    for x, prior in zip((shape, scale), post.priors.values(), strict=True):
        density *= stats.lognorm.pdf(x, prior.args[1], scale=np.exp(prior.args[0]))
    means = [np.average(x, weights=density) for x in (shape, scale)]
    assert (np.abs(post.params - means) < 4 * post.se / post.diagnostics["ess_bulk"] ** 0.5).all()
    draw = post.idata.posterior.isel(chain=0, draw=0)
    total = pb.loglik(pb.Weibull(float(draw["shape"]), float(draw["scale"])), INSPECTED)
    assert post.idata.log_likelihood["lifetime"][0, 0].sum() == pytest.approx(total)
    mode, found = pb.mle(pb.Weibull(), INSPECTED, method="map"), pymc_map(pb.Weibull(), INSPECTED)
    np.testing.assert_allclose(mode.params, [found["shape"], found["scale"]], rtol=1e-5)
