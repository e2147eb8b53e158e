"""The joint model as a PyMC variable."""

import itertools

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

import progbayes as pb
from tests.support import FLUID, Cautious, Chen, Regretful, assert_same_mean, case, pymc_map

GLM = pb.GLMRemoval(0.2, -1.5)


def density(lifetime, design):
    with pm.Model():
        test = pb.Progressive("test", lifetime, design)
    value = pt.dmatrix()
    log_density = pytensor.function([value], pm.logp(test, value), mode="FAST_COMPILE")
    return lambda rows: float(np.exp(log_density(np.array(rows, dtype=float))))


def nodes(lower, upper, count=14):
    x, weights = np.polynomial.legendre.leggauss(count)
    return zip(lower + (upper - lower) * (x + 1) / 2, weights * (upper - lower) / 2, strict=True)


@pytest.mark.parametrize(
    "design",
    [
        pb.Design(4, 2, rule)
        for rule in (
            [1, 1],
            pb.UniformRemoval(),
            pb.BetaBinomialRemoval(1, 2),
            GLM,
            Regretful(0.4),
            pb.SpacingRemoval("mrc"),
        )
    ]
    + [pb.Design(4, 2, Cautious(0.7), group_size=2)],
    ids=repr,
)
def test_the_density_integrates_to_one(design):
    f = density(pb.Weibull(2, 1), design)
    total = sum(
        v * w * f([[s, 1, r], [t, 1, 2 - r]])
        for r, (s, v) in itertools.product(range(3), nodes(0, 2.2 / design.group_size**0.5, 16))
        for t, w in nodes(s, 4.2 / design.group_size**0.5, 16)
    )
    assert total == pytest.approx(1, abs=2e-6)


def test_the_density_of_a_test_with_a_time_limit_integrates_to_one():
    f = density(pb.Weibull(2, 1), pb.Design(4, 2, GLM, time_limit=0.6))
    total = f([[0.6, 0, 4], [0.6, 0, 0]])
    for r, (s, v) in itertools.product(range(3), nodes(0, 0.6, 10)):
        total += v * f([[s, 1, r], [0.6, 0, 3 - r]])
        total += sum(v * w * f([[s, 1, r], [t, 1, 2 - r]]) for t, w in nodes(s, 0.6, 10))
    assert total == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize(
    "rows",
    [
        [[2, 1, 1], [1, 1, 1]],
        [[1, 1, 1], [2, 1, 2]],
        [[1, 1, 3], [2, 1, -1]],
        [[1, 1, 0.5], [2, 1, 1.5]],
        [[-1, 1, 1], [2, 1, 1]],
        [[1, 0, 2], [2, 1, 1]],
    ],
)
def test_a_value_outside_the_support(rows):
    assert density(pb.Weibull(2, 1), pb.Design(4, 2, GLM))(rows) == 0


def test_to_pymc_is_the_likelihood_with_its_constant_and_the_priors():
    model = pb.Model(pb.Weibull(pm.Gamma.dist(2, 1)), pb.GLMRemoval(slope=0.1))
    built = pb.to_pymc(model, FLUID)
    assert [x.name for x in built.free_RVs] == ["shape", "scale", "removal.intercept"]
    point = {"shape_log__": np.log(1.3), "scale_log__": np.log(7), "removal.intercept": -2.0}
    expected = pb.loglik(model, FLUID, params={"shape": 1.3, "scale": 7, "intercept": -2})
    expected += np.log([19, 18, 17, 13, 12, 8, 7, 6]).sum()
    expected += stats.gamma.logpdf(1.3, 2) + stats.lognorm.logpdf(7, 4, scale=9.08625)
    expected += stats.norm.logpdf(-2, 0, 2.5)
    assert built.compile_logp(jacobian=False)(point) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("rule", [pb.GLMRemoval(link="probit"), Regretful()], ids=repr)
def test_map_is_pymcs(rule):
    model = pb.Model(pb.Weibull(pb.Between(1, 3), pm.Weibull.dist(2, 9)), rule)
    ours = pb.mle(model, FLUID, method="map").params
    theirs = pymc_map(model, FLUID)
    np.testing.assert_allclose([theirs[name] for name in ours.index], ours, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "family", "at", "loglik", "gradient"),
    [
        (
            "far_tail_survivor",
            pb.LogNormal,
            (4.6, 0.05),
            -12325.38556403281,
            (9547.778047374044, -3805.6779635040116),
        ),
        (
            "far_tail_start",
            pb.Weibull,
            (4, 1),
            -118149763036.4567,
            (-697824331317.4789, 472599052480.0),
        ),
    ],
)
def test_the_gradient_far_in_the_tail(name, family, at, loglik, gradient):
    data = case(name)
    assert pb.loglik(family(*at), data) == pytest.approx(loglik, rel=1e-12)
    with pm.Model() as model:
        pb.Progressive("test", family(pm.Flat("a"), pm.Flat("b")), observed=data)
    got = model.compile_dlogp()(dict(zip("ab", np.array(at, float), strict=True)))
    np.testing.assert_allclose(got, gradient, rtol=1e-10)


@pytest.fixture(scope="module")
def own_run(c_compiler):
    with c_compiler, pm.Model() as model:
        rate = pm.Gamma("rate", 2, 10)
        rule = pb.BinomialRemoval(pm.Beta.dist(1, 3))
        pb.Progressive("life", pb.Exponential(1 / rate), rule, observed=FLUID)
        return model, pm.sample(1000, chains=2, cores=1, random_seed=1, progressbar=False)


def test_pm_sample_and_from_pymc(own_run):
    model, idata = own_run
    post = pb.from_pymc(idata, model, seed=0)
    scale, p = stats.invgamma(10, scale=82.69), stats.beta(1 + 6, 3 + 53)
    assert list(post.params.index) == ["scale", "removal.p"]
    error = 4.5 * np.array([scale.std(), p.std()]) / np.sqrt(post.diagnostics["ess_bulk"])
    assert (np.abs(post.params - [scale.mean(), p.mean()]) < error).all()
    assert post.idata.log_likelihood["lifetime"].shape == (2, 1000, 19)
    assert "scale" not in idata.posterior
    assert pb.test_time(post, seed=0).median > 0
    assert pb.check(post, seed=0)["p_value"].between(0.02, 0.98).all()


def test_both_predictives(own_run):
    model, idata = own_run
    with model:
        prior = pm.sample_prior_predictive(2000, random_seed=2).prior_predictive["life"].values[0]
        after = pm.sample_posterior_predictive(idata, random_seed=3, progressbar=False)
        post = pb.from_pymc(idata)
    after = after.posterior_predictive["life"].values.reshape(-1, 8, 3)
    rule = pb.BinomialRemoval(pm.Beta.dist(1, 3))
    before = pb.Model(pb.Exponential(pm.InverseGamma.dist(2, 10)), pb.Design(19, 8, rule))
    for values, source in [(prior, before), (after, post)]:
        ours = pb.simulate(source, draws=20_000, seed=4)
        assert_same_mean(np.log(values[..., 0]), np.log(ours.time))
        assert_same_mean(values[..., 2], ours.removed)
        assert pb.LifeData.from_array(values[0]).n == 19


def test_data_without_a_design():
    data = pb.datasets.load("genfan")
    model = pb.to_pymc(pb.Weibull(1.0, pb.Between(2e4, 4e4)), data)
    with model:
        values = pm.sample_prior_predictive(20, random_seed=0).prior_predictive["test"].values[0]
    assert (values[..., 1:].sum((1, 2)) == 70).all()
    logp = model.compile_logp(vars=model.observed_RVs)
    change = logp({"scale_log__": 10.0}) - logp({"scale_log__": 11.0})
    expected = -np.diff(pb.loglik(pb.Exponential(), data, params={"scale": np.exp([10, 11])}))
    assert change == pytest.approx(expected[0])


def test_two_tests_in_one_model():
    with pm.Model() as model:
        shape = pm.Gamma("shape", 2, 1)
        for name in ("a", "b"):
            pb.Progressive(name, pb.Weibull(shape), observed=FLUID)
        assert [x.name for x in model.free_RVs] == ["shape", "scale", "b.scale"]
        with pytest.raises(pb.ModelError, match="choose 'a' or 'b'"):
            pb.from_pymc(None)
        with pytest.raises(pb.ModelError, match=r"only pb\.Progressive"):
            pb.mle(pb.Weibull(shape), FLUID)
        with pytest.raises(pb.ModelError, match="no value for scale"):
            pb.Progressive("c", pb.Weibull(shape), pb.Design(5, 2))
    with pytest.raises(pb.ModelError, match="inside"):
        pb.Progressive("d", pb.Weibull(), observed=FLUID)


@pytest.mark.parametrize("name", ["fluid_progressive", "ovarian"])
@pytest.mark.slow
def test_pymc_starts_where_the_data_are_likely(name, c_compiler):
    data = pb.datasets.load(name)
    model = pb.to_pymc(Chen(), data)
    theirs = pm.find_MAP(model=model, progressbar=False, tol=1e-14)
    ours = pb.mle(Chen(), data, method="map").params
    np.testing.assert_allclose([theirs[key] for key in ours.index], ours, rtol=1e-4)
    with c_compiler:  # in Python, an overflow is an error
        assert model.compile_logp()({"rate_log__": 9.0, "shape_log__": 9.0}) == -np.inf
