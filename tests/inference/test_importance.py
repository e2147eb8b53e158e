"""Importance sampling, against quadrature and NUTS."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import progbayes as pb
from tests.support import FLUID


@pytest.mark.parametrize("removed", [[2, 0, 5], [0, 0, 200], [0, 0, 0]])
def test_three_failures_against_quadrature(removed):
    data = pb.LifeData([1.2, 2.9, 4.1], removed)
    post = pb.sample(pb.Weibull(), data, method="importance", seed=0)
    logs = np.meshgrid(np.linspace(-4, 3.5, 400), np.linspace(-14, 26, 2500))
    with np.errstate(all="ignore"):
        density = pb.loglik(
            pb.Weibull(), data, params={"shape": np.exp(logs[0]), "scale": np.exp(logs[1])}
        )
    for x, prior in zip(logs, post.priors.values(), strict=True):
        density += stats.norm.logpdf(x, *prior.args)
    weights = np.exp(density - density.max())
    b10 = logs[1] + np.log(-np.log(0.9)) / np.exp(logs[0])
    got = [*post.interval(0.98).values, post.quantile(0.1, 0.98).values[0, 1:]]
    for x, ends in zip([*logs, b10], got, strict=True):
        chances = [weights[x < np.log(end)].sum() / weights.sum() for end in ends]
        assert chances == pytest.approx([0.01, 0.99], abs=0.003)


def test_thirty_failures_against_nuts():
    model = pb.Model(pb.Weibull(), pb.GLMRemoval())
    data = pb.simulate(pb.Weibull(2, 6), pb.Design(60, 30, pb.GLMRemoval(-2, -1)), seed=0)
    quick, nuts = (pb.sample(model, data, method=x, seed=0) for x in ("importance", "nuts"))
    error = nuts.se * (1 / nuts.diagnostics["ess_bulk"] + 1 / 4000) ** 0.5
    assert (np.abs(quick.params - nuts.params) < 4 * error).all()
    np.testing.assert_allclose(quick.se, nuts.se, rtol=0.06)
    assert not hasattr(quick.idata, "sample_stats")


def test_a_bounded_parameter_and_a_threshold():
    post = pb.sample(
        pb.Model(pb.Pareto(2.0, pm.Uniform.dist(0, 1)), pb.BinomialRemoval()),
        FLUID,
        method="importance",
        seed=0,
    )
    spare = 11 * 3 + 8 * 2 + 5 * 2
    laws = {"scale": stats.powerlaw(39, scale=0.19), "removal.p": stats.beta(7, 1 + spare - 6)}
    for name, law in laws.items():
        assert stats.kstest(post.idata.posterior[name].values.ravel(), law.cdf).statistic < 0.015


def test_nuts_takes_over_from_weights_that_are_uneven(monkeypatch):
    monkeypatch.setattr("progbayes.inference.bayes.importance.LEAST_SHARE", 1.0)
    with pytest.warns(pb.ProgbayesWarning, match="so NUTS was used"):
        post = pb.sample(pb.Weibull(), FLUID, method="importance", seed=0)
    assert hasattr(post.idata, "sample_stats")


def test_bayes_estimates_of_a_derived_quantity_in_closed_form():
    """Under an inverse gamma prior an exponential's hazard is Gamma(10, rate 82.69)."""
    prior = pb.Exponential(pm.InverseGamma.dist(2, 10))
    post = pb.sample(prior, FLUID, method="importance", seed=0)
    linex = post.hazard(1.0, loss=pb.Linex(20))["estimate"].iloc[0]
    mean = post.reliability(5.0, loss=pb.Entropy(-1))["estimate"].iloc[0]
    assert linex == pytest.approx(10 / 20 * np.log1p(20 / 82.69), rel=0.01)
    assert mean == pytest.approx((1 + 5 / 82.69) ** -10, rel=0.01)
