"""A profile beside a threshold stays on the peak's own branch, and off the spike."""

import numpy as np
import pytest
from scipy import optimize, stats

import progbayes as pb


def test_every_quantile_has_its_bounds():
    data, shares = pb.datasets.load("ball_bearings"), np.arange(1, 20) / 20
    fit = pb.mle(pb.Weibull3(), data)
    table = fit.quantile(shares, method="profile")
    assert np.isfinite(table).all(axis=None)
    assert (np.diff(table, axis=0) > 0).all()

    def fall(x, p, life):
        shape, threshold = x
        scale = (life - threshold) / (-np.log1p(-p)) ** (1 / shape)
        return fit.loglik - data.failed @ stats.weibull_min.logpdf(
            data.times, shape, threshold, scale
        )

    for row, side in ((4, "lower"), (12, "upper"), (17, "upper")):
        given = shares[row], table[side].iloc[row]
        best = optimize.minimize(fall, [1.6, 12], given, "Nelder-Mead", tol=1e-10)
        assert best.fun == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, abs=1e-6)


def test_a_bound_whose_search_strays_into_the_spike():
    text = """
    34.93 35.51 37.93 45.43 56.31 58.68 59.97 60.25 60.55 62.63 68.19 68.64
    69.35 71.7 73.02 75.97 79.75 88.99 89.6 91.02 93.07 95.49 97.1 103.07
    108.12 108.52 109.96 110.87 112.08 112.84 114.05 117.21 119.55 120.07 121.97
    """
    times, ends, counts = np.array(text.split(), float), [121.97], [15]
    data = pb.LifeData.from_status(
        [*times, *ends], [1] * len(times) + [0] * len(ends), count=[1] * len(times) + counts
    )
    fit = pb.mle(pb.Weibull3(), data)
    median = fit.quantile(0.5, method="profile")["upper"].iloc[0]

    def fall(x):
        law = stats.weibull_min(x[0], x[1], (median - x[1]) / np.log(2) ** (1 / x[0]))
        return fit.loglik - law.logpdf(times).sum() - law.logsf(ends) @ counts

    best = optimize.minimize(fall, [1.7, 27], method="Nelder-Mead", tol=1e-10)
    assert best.fun == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, abs=1e-6)
