"""A rule's parameters as variables of the user's own ``pm.Model``."""

import warnings

import numpy as np
import pymc as pm
import pytensor
import pytest

import progbayes as pb
from tests.support import FLUID, Cautious, Regretful, assert_mean, slow_but

W = pb.Weibull(1, 9)
LOADED = pb.LifeData(FLUID.times, FLUID.removed, covariates={"Load (N/mm)": np.arange(8.0) % 3})
TWO = pb.concat({"a": FLUID, "b": pb.LifeData([1, 2, 4], [2, 1, 3])})
TIMED = pb.LifeData([1, 2, 4, 5], [2, 1, 0, 4], failed=[1, 1, 1, 0])


def loaded(x):
    return pb.GLMRemoval(-2, 0, covariates=["Load (N/mm)"]).with_params({"coef[Load (N/mm)]": x})


# Each is the design, from one parameter between 0 and 1, and its data.
CASES = {
    "binomial": (pb.BinomialRemoval, FLUID),
    "beta-binomial": (lambda x: pb.BetaBinomialRemoval(x, 3 * x + 1), FLUID),
    "logit": (lambda x: pb.GLMRemoval(-3 * x, -x), FLUID),
    "probit": (lambda x: pb.GLMRemoval(-1, -x, link="probit"), FLUID),
    "cloglog": (lambda x: pb.GLMRemoval(-3 * x, 0, link="cloglog"), FLUID),
    "covariate": (loaded, LOADED),
    "own": (Cautious, FLUID),
    "own, with a past": (Regretful, FLUID),
    "two tests": (pb.BinomialRemoval, TWO),
    "two designs": (
        lambda x: {"a": pb.Design(19, 8, pb.BinomialRemoval(x)), "b": pb.Design(9, 3, [2, 1, 3])},
        TWO,
    ),
    "clock and groups": (
        lambda x: pb.Design(10, 6, pb.BinomialRemoval(x), time_limit=5, group_size=2),
        TIMED,
    ),
}


def build(name):
    make, data = CASES[name]
    with pm.Model() as model:
        pb.Progressive("y", W, make(pm.Beta("x", 2, 2)), observed=data)
    return model


def on_a_grid(name):
    """The posterior, with the rule's likelihood taken at plain numbers."""
    make, data = CASES[name]
    x = (np.arange(200) + 0.5) / 200
    logs = np.log(x * (1 - x)) + [pb.loglik(pb.Model(W, make(value)), data) for value in x]
    return x, np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()


@pytest.mark.parametrize("name", slow_but(lambda name: name in ("binomial", "logit"), CASES))
def test_the_mode(name):
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        found = pm.find_MAP(model=build(name), progressbar=False)["x"]
    x, weights = on_a_grid(name)
    assert found == pytest.approx(x[np.argmax(weights)], abs=0.003)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_posterior_and_both_predictives(name):
    (make, data), (x, weights) = CASES[name], on_a_grid(name)
    with build(name):
        idata = pm.sample(500, tune=300, chains=2, cores=1, random_seed=1, progressbar=False)
        before = pm.sample_prior_predictive(300, random_seed=1)
        after = pm.sample_posterior_predictive(idata, random_seed=1, progressbar=False)
        with warnings.catch_warnings(action="ignore", category=pb.ProgbayesWarning):  # few draws
            post = pb.from_pymc(idata, seed=1)
    sd = np.sqrt(weights @ (x - weights @ x) ** 2)
    assert float(idata.posterior["x"].mean()) == pytest.approx(weights @ x, abs=4.5 * sd / 200**0.5)
    assert post.data == data

    # The first withdrawal of each predictive, against tests simulated at the same draws.
    for draws, values in (
        (before.prior, before.prior_predictive),
        (idata.posterior, after.posterior_predictive),
    ):
        first = values["y"].values[..., 0, 2].ravel()
        expected = [
            pb.simulate(pb.mle(pb.Model(W, make(float(value))), data), seed=i).removed[0]
            for i, value in enumerate(draws["x"].values.ravel()[:300])
        ]
        assert_mean(first[:300] - expected, 0)


def test_the_prior_predictive_of_a_planned_test():
    with pm.Model():
        pb.Progressive("y", W, pb.Design(19, 8, pb.BinomialRemoval(pm.Beta("p", 2, 6))))
        draws = pm.sample_prior_predictive(
            400, random_seed=1, compile_kwargs={"mode": "FAST_COMPILE"}
        ).prior
    assert_mean((draws["y"][..., 0, 2] - 11 * draws["p"]).values.ravel(), 0)
