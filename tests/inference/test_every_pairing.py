"""Every family with every design simulates, fits and recovers the truth."""

import numpy as np
import pytest
from scipy import stats

import progbayes as pb
from tests.support import Cautious, Chen, slow_but

N, M = 500, 300
LIFETIMES = [
    pb.Exponential(3),
    pb.Weibull(1.7, 3),
    pb.Weibull3(2.5, 3, 1),
    pb.ExponentiatedWeibull(1.2, 3, 2),
    pb.GeneralizedExponential(3, 2.5),
    pb.Gamma(2.5, 3),
    pb.LogNormal(1, 0.7),
    pb.Beta(2, 4),
    pb.LogLogistic(3, 3),
    pb.Pareto(3, 2),
    pb.Lomax(0.4, 3),
    pb.BurrXII(3, 3, 0.4),
    pb.Gompertz(0.1, 3),
    pb.Rayleigh(3),
    pb.ProportionalHazards(pb.LogLogistic(3, 3), 0.4),
    Chen(0.1, 0.6),
]


def designs(life):
    early, middle, late = life.quantile([0.2, 0.5, 0.9])
    ones, binomial = [1] * 150 + [0] * 149, pb.BinomialRemoval(0.008)
    return [
        pb.Design(N, M, ones),
        pb.Design(N, M, pb.UniformRemoval()),
        pb.Design(N, M, binomial),
        pb.Design(N, M, pb.BetaBinomialRemoval(0.3, 30)),
        pb.Design(N, M, pb.GLMRemoval(-4.5, -60 / (middle - early))),
        *(pb.Design(N, M, pb.SpacingRemoval(k)) for k in ("mfc", "mfc_sequential", "observed")),
        pb.Design(330, M, pb.SpacingRemoval("mrc")),
        pb.Design(N, M, pb.FlexibleRemoval([0] * 299, ones, early)),
        pb.Design(N, M, pb.AdaptiveRemoval(ones, early)),
        pb.Design(N, M, Cautious(0.02)),
        pb.Design(N, M, binomial, time_limit=middle, min_failures=50),
        pb.Design(N, 200, ones[:199], min_time=late),
        pb.Design(N, M, binomial, group_size=2),
    ]


@pytest.mark.filterwarnings("ignore:the estimate of scale is on the boundary")
@pytest.mark.parametrize("life", LIFETIMES, ids=repr)
def test_the_truth_is_recovered(life):
    """Twice the likelihood gained over the truth is chi-square, by Wilks's theorem."""
    gains, freedom = [], []
    for seed, design in enumerate(designs(life)):
        truth = pb.Model(life, design)
        data = pb.simulate(truth, seed=seed)
        fit = pb.mle(truth.with_params(dict.fromkeys(truth.parameters)), data)
        gains.append(2 * (fit.loglik - pb.loglik(truth, data)))
        # A threshold that is estimated on its boundary counts double.
        freedom.append(len(fit.params) + fit.se.isna().sum())
        assert fit.fitted.lifetime.cdf(life.quantile(0.3)) == pytest.approx(0.3, abs=0.1)
    assert min(gains) > 0
    assert stats.chi2.sf(gains, freedom).min() > 1e-5
    assert 1e-4 < stats.chi2.cdf(sum(gains), sum(freedom)) < 1 - 1e-4


@pytest.mark.parametrize(
    "life", slow_but(lambda life: type(life) in (pb.Weibull, Chen), LIFETIMES), ids=repr
)
def test_every_verb(life):
    design = pb.Design(N, M, Cautious(0.02) if isinstance(life, Chen) else pb.UniformRemoval())
    truth = pb.Model(life, design)
    data = pb.simulate(truth, seed=1)
    post = pb.sample(truth.with_params(dict.fromkeys(life.parameters)), data, seed=0)
    bounds = post.quantile([0.1, 0.5], 0.999)
    assert (bounds["lower"] < life.quantile([0.1, 0.5])).all()
    assert (bounds["upper"] > life.quantile([0.1, 0.5])).all()
    assert pb.check(post, draws=200, seed=0)["p_value"].between(0.001, 0.999).all()
    times = [pb.test_time(x, pb.Design(30, 10), draws=2000, seed=0).median for x in (post, life)]
    assert np.isclose(*times, rtol=0.3)
    assert pb.demonstrate(post, life.quantile(0.02)).passed
