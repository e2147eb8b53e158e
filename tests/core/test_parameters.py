import copy
import pickle

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import progbayes as pb
from progbayes.core.priors.record import Record

PRIORS = [
    (lambda: pm.Normal.dist(1, 0.3), "Normal(1, 0.3)"),
    (lambda: pm.Normal.dist(1, tau=4), "Normal(1, 0.5)"),
    (lambda: pm.HalfNormal.dist(3), "HalfNormal(3)"),
    (lambda: pm.LogNormal.dist(0.2, 0.7), "LogNormal(0.2, 0.7)"),
    (lambda: pm.Gamma.dist(2, 49), "Gamma(2, 49)"),
    (lambda: pm.Gamma.dist(mu=2, sigma=0.5), "Gamma(16, 8)"),
    (lambda: pm.InverseGamma.dist(3, 2), "InverseGamma(3, 2)"),
    (lambda: pm.Exponential.dist(3), "Exponential(3)"),
    (lambda: pm.Beta.dist(2, 5), "Beta(2, 5)"),
    (lambda: pm.Uniform.dist(0.5, 3), "Uniform(0.5, 3)"),
    (lambda: pm.StudentT.dist(4, 1, sigma=2), "StudentT(4, 1, 2)"),
    (lambda: pm.TruncatedNormal.dist(1, 2, lower=0.5), "Normal(1, 2) truncated to (0.5, inf)"),
    (lambda: pm.Truncated.dist(pm.Gamma.dist(2, 1), upper=3), "Gamma(2, 1) truncated to (-inf, 3)"),
]


@pytest.mark.parametrize(("make", "text"), PRIORS, ids=[text for _, text in PRIORS])
def test_a_common_prior_becomes_a_record_with_pymcs_density(make, text):
    prior = pb.LogNormal(mu=make()).mu
    assert isinstance(prior, Record)
    assert repr(prior) == text
    assert pb.LogNormal(mu=make()) == pb.LogNormal(mu=make())
    x = prior.quantile(np.linspace(0.05, 0.95, 7))
    for dist in (make(), prior.to_pymc()):
        theirs = pm.logp(dist, x, warn_rvs=False).eval(mode="FAST_COMPILE")
        assert np.ptp(theirs - prior.kernel(x, prior.numbers)) < 1e-6
    grid = prior.quantile(np.linspace(0.1, 0.9, 4001))
    mass = np.exp(pm.logp(make(), grid).eval(mode="FAST_COMPILE"))
    assert np.trapezoid(mass, grid) == pytest.approx(0.8, abs=1e-5)


def test_a_rate_keeps_all_its_digits():
    assert pb.Weibull(pm.Gamma.dist(2, 49)).shape.args == (2.0, 49.0)
    assert pb.Weibull(pm.Exponential.dist(0.1)).shape.args == (0.1,)


@pytest.mark.parametrize(
    ("prior", "ends"),
    [
        (pb.Weibull(pb.Between(1, 3)).shape, (1, 3)),
        (pb.LogNormal(pb.Between(-2, 5)).mu, (-2, 5)),
        (pb.BinomialRemoval(pb.Between(0.1, 0.4)).p, (0.1, 0.4)),
    ],
)
def test_between_holds_its_mass(prior, ends):
    assert prior.quantile(np.array([0.025, 0.975])) == pytest.approx(ends)
    grid = prior.quantile(np.linspace(0.025, 0.975, 2001))
    cumulative = np.cumsum(
        np.exp(prior.kernel(grid[1:] / 2 + grid[:-1] / 2, prior.args)) * np.diff(grid)
    )
    assert cumulative[499] / cumulative[-1] == pytest.approx(0.25, abs=1e-4)


def test_a_prior_is_cut_to_its_parameters_range():
    prior = pb.Weibull(shape=pm.Normal.dist(1, 2)).shape
    assert prior.support == (0, np.inf)
    draws = prior.draw(np.random.default_rng(0), 5000)
    assert stats.kstest(draws, stats.truncnorm(-0.5, np.inf, 1, 2).cdf).pvalue > 1e-3


def test_any_other_prior_works_through_pymc():
    prior = pb.Weibull(shape=pm.Triangular.dist(1, 4, c=2)).shape
    assert prior.support == (1, 4)
    draws = prior.draw(np.random.default_rng(0), 3000)
    assert stats.kstest(draws, stats.triang(1 / 3, 1, 3).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: pb.Weibull(-1), "shape is -1; it must be a finite number above 0"),
        (lambda: pb.Weibull(scale=np.nan), "scale is nan"),
        (lambda: pb.Weibull(scale=np.inf), "scale is inf"),
        (lambda: pb.Weibull("two"), "Give a number"),
        (lambda: pb.Weibull([1, 2]), "Give a number"),
        (lambda: pb.Weibull(rate=1), "takes shape and scale"),
        (lambda: pb.Weibull(1, 2, 3), "takes shape and scale"),
        (lambda: pb.BinomialRemoval(1.2), "from 0 to 1"),
        (lambda: pb.Weibull(pb.Between(0, 3)), "strictly between 0 and inf"),
        (lambda: pb.Between(3, 1), "the smaller first"),
        (lambda: pb.Between(1, 3, mass=95), "mass is 95"),
        (lambda: pb.Weibull(pm.Gamma.dist(-2, 1)), "alpha must be a finite number above 0"),
        (lambda: pb.Weibull(pm.Uniform.dist(-3, -1)), "no mass"),
        (lambda: pb.Weibull(pm.Poisson.dist(3)), "continuous"),
        (lambda: pb.Weibull(pm.Gamma.dist(2, 1, shape=3)), "one number"),
        (lambda: pb.Weibull().with_params({"slope": 1}), "no parameter 'slope'"),
        (lambda: pb.Positive(unit="log time"), "unit"),
        (lambda: pb.Weibull(2).quantile(0.5), "no number for scale"),
        (lambda: pb.Model(pb.Weibull), "is a class"),
    ],
)
def test_bad_parameters_are_refused(make, words):
    with pytest.raises(pb.ModelError, match=words):
        make()


def test_names_and_with_params():
    model = pb.Model(pb.Weibull(), pb.Design(9, 4, pb.GLMRemoval(covariates=["load"])))
    assert model.parameters == (
        "shape", "scale", "removal.intercept", "removal.slope", "removal.coef[load]"
    )  # fmt: skip
    changed = model.with_params({"shape": 2, "slope": -1, "coef[load]": pb.Between(-1, 1)})
    assert (changed.lifetime.shape, changed.removal.slope, changed.design.n) == (2, -1, 9)
    assert model.lifetime.shape is None
    assert changed.with_params({"shape": None, "removal.slope": None, "coef[load]": None}) == model
    assert pb.BinomialRemoval().with_params({"removal.p": 0.2}) == pb.BinomialRemoval(0.2)


def test_nouns_are_immutable_values():
    design = pb.Design(9, 4, pb.GLMRemoval(1, link="probit"), covariates={"load": 2})
    model, data = pb.Model(pb.Weibull(pb.Between(1, 3)), design), pb.LifeData([1, 2], [0, 1])
    for noun in (model, design, model.lifetime, design.removal, pb.FixedRemoval("0^3, 5"), data):
        for twin in (copy.deepcopy(noun), pickle.loads(pickle.dumps(noun))):
            assert twin == noun
            assert hash(twin) == hash(noun)
    assert design.removal != pb.GLMRemoval(1)
    for noun, name in [(model, "design"), (design, "n"), (model.lifetime, "shape"), (data, "n")]:
        with pytest.raises(AttributeError):
            setattr(noun, name, 3)
    with pytest.raises(ValueError, match="read-only"):
        data.times[0] = 5
