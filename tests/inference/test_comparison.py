"""Ranking models, and power scaling."""

import numpy as np
import pymc as pm
import pytest
from scipy import special

import progbayes as pb
from progbayes.inference.bayes import compat
from tests.support import FLUID, Regretful, rescaled

BEARINGS = pb.datasets.load("ball_bearings")


def sample(model, data):
    return pb.sample(model, data, method="importance", seed=0)


def test_fits_are_ranked_by_aicc():
    fits = [pb.mle(family(), BEARINGS) for family in (pb.Exponential, pb.Weibull, pb.LogNormal)]
    table = pb.compare(fits)
    assert table.index.tolist() == ["LogNormal", "Weibull", "Exponential"]
    for fit, k in zip(fits, (1, 2, 2), strict=True):
        row = table.loc[type(fit.model.lifetime).__name__]
        assert row["aicc"] == pytest.approx(-2 * fit.loglik + 2 * k * 23 / (22 - k))
        assert row["bic"] == pytest.approx(-2 * fit.loglik + k * np.log(23))
    assert table["weight"].values == pytest.approx(special.softmax(-table["aicc"].values / 2))


def test_rules_are_ranked_apart_from_lifetimes():
    data = pb.simulate(pb.Weibull(1, 8), pb.Design(300, 40, pb.GLMRemoval(-1.5, -60)), seed=0)
    rules = [pb.UniformRemoval(), pb.BinomialRemoval(), pb.GLMRemoval(), Regretful()]
    models = [pb.Model(pb.Exponential(), rule) for rule in rules]
    fits = [pb.mle(model, data) for model in models]
    table = pb.compare(fits, part="removal")
    assert table.index[0] == "GLMRemoval"
    assert table.loc["GLMRemoval", "loglik"] == pytest.approx(
        pb.loglik(fits[2].fitted, data, part="removal")
    )
    assert len({pb.compare([fit])["aicc"].item() for fit in fits}) == 1
    with pytest.warns(pb.ProgbayesWarning, match="Pareto k"):
        loo = pb.compare([sample(model, data) for model in models], part="removal")
    assert loo.index[0] == "GLMRemoval"
    assert loo.loc["UniformRemoval", "elpd_loo"] == pytest.approx(
        table.loc["UniformRemoval", "loglik"]
    )


def test_loo_against_arviz_and_a_closed_form():
    """With an inverse gamma prior, an exponential's marginal likelihood is known."""
    data = pb.LifeData([1, 2, 5, 9], [0, 3, 0, 4], failed=[2, 1, 6, 1])
    posts = {
        "conjugate": sample(pb.Exponential(pm.InverseGamma.dist(2, 9)), data),
        "other": sample(pb.Weibull(), data),
    }
    table, total = pb.compare(posts), 9 + data.times @ (data.failed + data.removed)

    def marginal(failures, exposure):
        return special.gammaln(2 + failures) - (2 + failures) * np.log(exposure)

    whole = marginal(data.m, total)
    exact = data.failed @ (whole - marginal(data.m - 1, total - data.times))
    exact += data.removed @ (whole - marginal(data.m, total - data.times))
    assert table.loc["conjugate", "elpd_loo"] == pytest.approx(exact, abs=0.03)
    theirs = compat.arviz().loo(posts["other"].idata, pointwise=True, reff=1.0)
    terms = np.array(theirs.elpd_i if hasattr(theirs, "elpd_i") else theirs.loo_i)
    expected = [terms.sum(), np.sqrt(data.n * terms.var(ddof=1)), float(theirs.pareto_k.max())]
    np.testing.assert_allclose(
        table.loc["other", ["elpd_loo", "se", "pareto_k"]], expected, atol=0.01
    )


def test_a_billion_units_are_weighted_and_never_expanded():
    data = pb.LifeData.from_intervals(
        [0, 1, 2], [1, 2, np.inf], count=[10**8, 2 * 10**8, 7 * 10**8]
    )
    table = pb.compare([sample(pb.Weibull(), data), sample(pb.Exponential(), data)])
    assert table["elpd_loo"].iloc[0] == pytest.approx(pb.mle(pb.Weibull(), data).loglik, rel=1e-7)


def test_what_cannot_be_compared():
    fit = pb.mle(pb.Weibull(), FLUID)
    grouped = pb.Model(pb.Weibull(), pb.Design(19, 8, FLUID.design.scheme, group_size=2))
    for results, part, words in [
        ([fit, pb.mle(pb.Weibull(), rescaled(FLUID, 60))], "lifetime", "not of the same data"),
        ([fit, pb.mle(grouped, FLUID)], "lifetime", "not of the same data"),
        ([fit, pb.mle(pb.Weibull(), FLUID, method="corrected")], "lifetime", "one likelihood"),
        ([fit, sample(pb.Weibull(), FLUID)], "lifetime", "one kind at a time"),
        ([fit, fit], "removal", "no random rule"),
        (fit, "lifetime", "a dict or a list"),
    ]:
        with pytest.raises(pb.ModelError, match=words):
            pb.compare(results, part=part)


def test_power_scaling():
    def table(model):
        return pb.prior_sensitivity(sample(model, FLUID))

    vague = table(pb.Model(pb.Weibull(), pb.BinomialRemoval()))
    assert (vague["diagnosis"] == "ok").all()
    assert vague.loc["removal.p", "prior"] == 0
    assert (
        table(pb.Weibull(pb.Between(3, 5))).loc["shape", "diagnosis"]
        == "prior and data both pull on it"
    )
    assert (
        table(pb.Weibull(pb.Between(0.99, 1.01))).loc["shape", "diagnosis"]
        == "the prior decides it"
    )
    post = sample(pb.Exponential(pm.LogNormal.dist(2, 3)), FLUID)
    logs = np.log(post.idata.posterior["scale"].values)
    assert np.ptp(post.idata.log_prior["scale"].values + (logs - 2) ** 2 / 18) < 1e-12
    with pytest.raises(pb.ModelError, match="uses no prior"):
        pb.prior_sensitivity(pb.mle(pb.Weibull(), FLUID))


def test_a_prior_whose_bound_decides_the_answer():
    def diagnosis(low, high):
        post = sample(pb.Weibull(shape=pm.Uniform.dist(low, high)), FLUID)
        return pb.prior_sensitivity(post)["diagnosis"]["shape"]

    assert diagnosis(3, 4) == "the prior cuts it off at 3"
    assert diagnosis(0.125, 8) == "ok"


def test_results_that_differ_only_in_their_rules():
    rules = pb.BinomialRemoval(), pb.UniformRemoval()
    fits = [pb.mle(pb.Model(pb.Weibull(), rule), FLUID) for rule in rules]
    with pytest.raises(pb.ModelError, match='part="removal"'):
        pb.compare(fits)
    assert list(pb.check(fits, draws=20)) == ["BinomialRemoval", "UniformRemoval"]
