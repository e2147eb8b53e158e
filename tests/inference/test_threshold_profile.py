"""A profile beside a threshold stays on the peak's own branch, and off the spike."""

import numpy as np
import pytest
from scipy import optimize, stats

import progbayes as pb


def test_every_quantile_has_its_bounds():
    data, shares = pb.datasets.load("ball_bearings"), np.arange(1, 20) / 20
    fit = pb.mle(pb.Weibull3(), data)
    table = fit.quantile(shares)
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
