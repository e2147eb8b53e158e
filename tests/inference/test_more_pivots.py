"""Pivots for several tests, regressions and thresholds, against closed forms and simulation."""

import numpy as np
import pytest
from scipy import integrate, stats

import progbayes as pb
from progbayes.core.errors import silenced
from tests.support import FLUID

TAILS = np.array([0.025, 0.975])


def quietly(model, data):
    with silenced():
        return pb.mle(model, data)


def chance_below(times, value, hazard):
    """Of a two-parameter exponential's quantile: t₁ + T (hazard − E / n) / G, by quadrature."""
    n, m, total = FLUID.n, FLUID.m, (times - times[0]) @ (1 + FLUID.removed)

    def given(g):
        return stats.gamma.pdf(g, m - 1) * min(
            np.exp(-n * (hazard - (value - times[0]) * g / total)), 1
        )

    return integrate.quad(given, 0, 60, limit=200)[0]


@pytest.mark.parametrize("rule", [None, pb.GLMRemoval()])
def test_the_two_parameter_exponential(rule):
    fit, n, m = quietly(pb.Model(pb.Weibull3(shape=1), rule), FLUID), FLUID.n, FLUID.m
    total, table = (FLUID.times - FLUID.times[0]) @ (1 + FLUID.removed), fit.interval()
    assert table.attrs["method"] == "exact"
    np.testing.assert_allclose(
        table.loc["scale"], 2 * total / stats.chi2.isf(TAILS, 2 * m - 2), 1e-10
    )
    gaps = total / (n * (m - 1)) * stats.f.isf(TAILS, 2, 2 * m - 2)
    np.testing.assert_allclose(table.loc["threshold"], FLUID.times[0] - gaps, 1e-10)
    chances = [chance_below(FLUID.times, x, np.log(2)) for x in fit.quantile(0.5).iloc[0, 1:]]
    np.testing.assert_allclose(chances, TAILS, atol=2e-4)


def test_a_pareto_quantile():
    fit, logs = quietly(pb.Pareto(), FLUID), np.log(FLUID.times)
    bounds = fit.quantile(0.1).iloc[0, 1:]
    chances = [chance_below(logs, np.log(x), -np.log(0.9)) for x in bounds]
    np.testing.assert_allclose(chances, TAILS, atol=2e-4)
    total = (logs - logs[0]) @ (1 + FLUID.removed)
    shapes = stats.gamma.ppf(TAILS, FLUID.m - 1) / total
    np.testing.assert_allclose(fit.interval().loc["shape"], shapes, 1e-10)
    assert pb.demonstrate(fit, bounds["lower"]).confidence == pytest.approx(0.975, abs=1e-4)
    assert fit.reliability(bounds["lower"])["lower"].item() == pytest.approx(0.9, 1e-6)


def test_a_threshold_with_another_known_shape():
    """The bounds are quantiles of the likelihood over threshold and log scale, here on a grid."""
    fit = pb.mle(pb.Weibull3(shape=2), FLUID)
    threshold = FLUID.times[0] - np.geomspace(1e-4, 300, 1500)[:, None]
    scale = np.geomspace(2, 600, 1500)
    ages = (FLUID.times - threshold)[:, None] / scale[:, None]
    logs = (np.log(ages / scale[:, None]) - (1 + FLUID.removed) * ages**2).sum(-1)
    mass = np.exp(logs) * (FLUID.times[0] - threshold)
    life = threshold + scale * np.sqrt(-np.log(0.9))
    bounds = [*fit.interval().to_numpy(), fit.quantile(0.1).iloc[0, 1:]]
    for values, ends in zip((scale, threshold, life), bounds, strict=True):
        below = [(mass * (values < x)).sum() / mass.sum() for x in ends]
        np.testing.assert_allclose(below, TAILS, atol=1e-3)


def test_a_regression_of_complete_samples_is_students():
    rng = np.random.default_rng(0)
    logs = {x: rng.normal(x, size=3) for x in (0.0, 1.0, 3.0)}
    tests = {x: pb.LifeData(np.exp(y), covariates={"x": [x] * 3}) for x, y in logs.items()}
    fit = pb.mle(pb.LogNormal("~ x"), pb.concat(tests))
    line = stats.linregress(np.repeat(list(logs), 3), np.concatenate(list(logs.values())))
    table, allowed = fit.interval(), 4 * np.sqrt(0.025 / 20_000)
    assert table.attrs["method"] == "exact"
    tails = stats.t.cdf((table.loc["mu[x]"] - line.slope) / line.stderr, 7)
    np.testing.assert_allclose(tails, TAILS, atol=allowed)
    median = np.log(fit.quantile(0.5, at={"x": 0}).iloc[0, 1:])
    tails = stats.t.cdf((median - line.intercept) / line.intercept_stderr, 7)
    np.testing.assert_allclose(tails, TAILS, atol=allowed)
    factor = np.log(fit.acceleration_factor({"x": 0}, {"x": 1}).iloc[0, 1:])
    np.testing.assert_allclose(factor, table.loc["mu[x]"], 1e-9)


def test_two_exponential_tests_have_fishers_ratio():
    one, two = pb.LifeData([1, 3], [2, 5]), pb.LifeData([2, 7, 9], [0, 1, 4])
    fit = pb.mle(pb.Exponential("~ test"), pb.concat({"a": one, "b": two}))
    ratios = np.exp(fit.interval().iloc[1] - fit.params.iloc[1])
    np.testing.assert_allclose(stats.f.cdf(ratios, 4, 6), TAILS, atol=4 * np.sqrt(0.025 / 20_000))


def test_several_complete_tests_are_one():
    times = np.array([1.2, 3.0, 4.4, 2.1, 7.5, 5.0])
    parts = pb.concat({1: pb.LifeData(times[:2]), 2: pb.LifeData(times[2:])})
    ours, theirs = (pb.mle(pb.Weibull(), x).interval() for x in (parts, pb.LifeData(times)))
    np.testing.assert_allclose(ours, theirs, 0.02)


@pytest.mark.parametrize("level", [0.3, 0.5, 0.9])
def test_the_conservative_chi_square_on_each_side(level):
    fit = pb.mle(pb.Exponential(), pb.LifeData([2, 5, 10], [0, 0, 8], failed=[1, 1, 0]))
    lower, upper = (fit.interval(level, x).loc["scale", x] for x in ("lower", "upper"))
    assert lower == pytest.approx(2 * 87 / stats.chi2.ppf(level, 6), 1e-10)
    assert upper == pytest.approx(2 * 87 / stats.chi2.isf(level, 4), 1e-10)
