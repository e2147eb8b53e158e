"""Posteriors of regressions, with and without random effects."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import stats

import progbayes as pb
from progbayes.inference.sample import densities_of
from progbayes.joint.observe import observe

MODEL = pb.Weibull(scale="~ x + (1 | batch)")


def batches(effects, size, seed):
    truth = MODEL.with_params({"shape": 2, "Intercept": 3, "x": 0.5, "sd(batch)": 1})
    truth = truth.with_params({f"batch[L{i}]": effect for i, effect in enumerate(effects)})
    designs = {
        i: pb.Design(2 * size, size, covariates={"x": 100 + i % 3, "batch": f"L{i}"})
        for i in range(len(effects))
    }
    return pb.simulate(truth.with_params({"Intercept": -47}), designs, seed=seed)


@pytest.mark.parametrize(("spread", "size"), [(0.0, 3), (0.05, 40), (0.5, 15), (1.5, 60)])
def test_batch_effects_are_recovered_without_divergences(spread, size):
    effects = spread * stats.norm.ppf((np.random.default_rng(0).permutation(9) + 0.5) / 9)
    post = pb.sample(MODEL, batches(effects, size, 0), seed=0)
    assert post.diagnostics["divergences"].max() == 0
    truth = np.array([2, -47, 0.5, spread, *effects])
    assert (np.abs(post.params - truth) < 3.5 * post.se).all()
    if spread < 0.5:
        return
    assert np.corrcoef(post.params[4:], effects)[0, 1] > 0.8

    # A new batch has a fresh effect at each draw, and a batch that was tested has its own.
    draws = post.idata.posterior["scale_coef"].stack(s=["chain", "draw"])
    centre = (draws.sel(scale_term="Intercept") + 101 * draws.sel(scale_term="x")).values
    table = post.quantile(1 - np.exp(-1), 0.8, at={"x": 101, "batch": ["L1", "next"]})
    own = np.exp(centre + draws.sel(scale_term="batch[L1]").values)
    np.testing.assert_allclose(table.iloc[0], np.quantile(own, [0.5, 0.1, 0.9]))
    chances = stats.norm.cdf(
        np.log(table.iloc[1].values)[:, None], centre, draws.sel(scale_term="sd(batch)")
    )
    np.testing.assert_allclose(chances.mean(1), [0.5, 0.1, 0.9], atol=0.02)
    wide, narrow = (
        pb.test_time(post, pb.Design(9, 9), at={"x": 101} | x).interval()
        for x in ({}, {"batch": "L1"})
    )
    assert wide["upper"] / wide["lower"] > narrow["upper"] / narrow["lower"]
    factor = post.acceleration_factor({"x": 100}, {"x": 102})["estimate"].item()
    assert factor == pytest.approx(np.exp(2 * np.median(draws.sel(scale_term="x"))), rel=1e-4)
    assert (pb.check(post, draws=200, seed=0)["p_value"].between(0.01, 0.99)).all()


def test_a_simulation_gives_each_batch_one_effect():
    truth = MODEL.with_params({"shape": 1e4, "Intercept": 0, "x": 0, "sd(batch)": 0.7})
    designs = {k: pb.Design(1, 1, covariates={"x": 0, "batch": k[0]}) for k in ("a1", "a2", "b1")}
    logs = np.log(pb.simulate(truth, designs, draws=4000, seed=0).end_time.values)
    np.testing.assert_allclose(
        np.cov(logs.T), 0.49 * np.array([[1, 1, 0], [1, 1, 0], [0, 0, 1]]), atol=0.04
    )


def test_a_regression_against_its_closed_form():
    """With a known sigma and normal priors, the coefficients' posterior is normal."""
    data = pb.datasets.load("ifluid")
    model = pb.LogNormal("~ I(1 / voltage)", 1.4).with_params(
        {"I(1 / voltage)": pm.Normal.dist(400, 50)}
    )
    post = pb.sample(model, data, seed=0)
    x = 1 / data.covariates["voltage"].to_numpy()
    rows = np.vstack([np.c_[x * 0 + 1, x] / 1.4, [0, 1 / 50], np.array([1, x.mean()]) / 4])
    goals = np.r_[np.log(data.times) / 1.4, 400 / 50, np.log(data.times.mean()) / 4]
    covariance = np.linalg.inv(rows.T @ rows)
    mean, sd = covariance @ rows.T @ goals, np.sqrt(np.diag(covariance))
    assert (np.abs(post.params - mean) < 4 * sd / post.diagnostics["ess_bulk"] ** 0.5).all()
    np.testing.assert_allclose(post.cov, covariance, rtol=0.1)
    assert post.idata.posterior["mu_term"].values.tolist() == ["Intercept", "I(1 / voltage)"]
    life = post.fitted.lifetime
    by_unit = post.idata.log_likelihood["lifetime"].sum("unit").mean()
    half_the_parameters = np.trace(rows[:-2] @ covariance @ rows[:-2].T) / 2
    assert pb.loglik(life, data) - by_unit == pytest.approx(half_the_parameters, rel=0.15)


def test_nuts_samples_the_density_of_to_pymc():
    rng = np.random.default_rng(0)
    columns = {
        "x": rng.normal(50, 1, 40),
        "a": rng.integers(3, size=40),
        "b": rng.integers(4, size=40),
    }
    data = pb.LifeData(rng.weibull(2, 40), rng.integers(2, size=40), covariates=columns)
    model = pb.Weibull("~ I(x / 2)", "~ x + (1 | a) + (1 | b)")
    model = model.with_params({"scale[x]": pm.Uniform.dist(-1, 2), "sd(a)": pm.Uniform.dist(0, 3)})
    (target,), theirs = densities_of(observe(model, data)), pb.to_pymc(model, data)
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        variables = {x.name.replace("÷", "/"): x for x in theirs.free_RVs}
        plain = pm.model.transform.conditioning.remove_value_transforms(theirs).compile_logp()
        drawn = pm.draw(theirs["test"], 2, random_seed=0, mode="FAST_COMPILE")
    assert drawn.shape == (2, data.n, 3)
    gaps = []
    for z in rng.normal(size=(4, target.size)):
        steps = 1e-5 * np.eye(len(z))
        jacobian = np.array(list(target.draws(z + steps).values())) - list(
            target.draws(z - steps).values()
        )
        point = {variables[name].name: x for name, x in target.draws(z).items()}
        ours = target.log_density(z, target.numbers) - np.linalg.slogdet(jacobian)[1]
        gaps.append(ours - plain(point))
    assert np.ptp(gaps) < 1e-4
