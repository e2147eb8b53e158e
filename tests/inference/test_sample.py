import arviz as az
import matplotlib
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import progbayes as pb
from progbayes.inference.bayes import nuts
from progbayes.inference.bayes.density import PosteriorDensity
from progbayes.joint.model import joint_of
from progbayes.joint.observe import observe
from tests.support import FLUID, Cautious, Chen, Regretful, case, rescaled, slow_but

GLM = pb.Model(pb.Weibull(), pb.GLMRemoval())
LEVELS = np.array([0.025, 0.25, 0.5, 0.75, 0.975])


@pytest.fixture(scope="module")
def post():
    return pb.sample(GLM, FLUID, seed=1)


def assert_law(post, name, cdf):
    """The true distribution function, at the quantiles of the draws."""
    chances = cdf(np.quantile(post.idata.posterior[name], LEVELS))
    ess = post.diagnostics.loc[name, ["ess_bulk", "ess_tail"]].min()
    assert (np.abs(chances - LEVELS) < 4.5 * np.sqrt(LEVELS * (1 - LEVELS) / ess)).all()


def test_conjugate_closed_forms():
    model = pb.Model(
        pb.Exponential(pm.InverseGamma.dist(3, 20)), pb.BinomialRemoval(pm.Beta.dist(2, 5))
    )
    post = pb.sample(model, FLUID, draws=10_000, seed=0)
    scale = stats.invgamma(11, scale=92.69)
    assert_law(post, "scale", scale.cdf)
    assert_law(post, "removal.p", stats.beta(8, 58).cdf)
    assert post.params["scale"] == pytest.approx(scale.mean(), rel=0.01)
    assert post.se["scale"] == pytest.approx(scale.std(), rel=0.04)
    expected = scale.ppf([0.5, 0.025, 0.975])
    np.testing.assert_allclose(post.mean_life().iloc[0], expected, rtol=0.025)
    np.testing.assert_allclose(post.reliability(2).iloc[0], np.exp(-2 / expected), rtol=0.01)
    np.testing.assert_allclose(post.derive(lambda life: life.scale), post.mean_life())
    lower, upper = post.interval(0.9, method="hdi").loc["scale"]
    assert scale.cdf(upper) - scale.cdf(lower) == pytest.approx(0.9, abs=0.01)
    assert scale.pdf(lower) == pytest.approx(scale.pdf(upper), rel=0.25)
    assert post.hazard(1, side="upper").iloc[0, 1:].tolist() == pytest.approx(
        [0, 1 / scale.ppf(0.05)], 0.02
    )


@pytest.mark.parametrize(
    "data",
    [FLUID, pb.LifeData([1.2, 2.9, 4.1], [2, 0, 5]), case("heavy_censoring"), case("large_counts")],
    ids=["fluid", "three_failures", "heavy_censoring", "large_counts"],
)
def test_a_weibull_posterior_matches_a_grid(data):
    post = pb.sample(pb.Weibull(), data, draws=5000, seed=0)
    logs = {name: np.log(post.idata.posterior[name].values) for name in ("shape", "scale")}
    grids = {k: np.linspace(x.min() - x.std(), x.max() + x.std(), 1500) for k, x in logs.items()}
    k, s = np.exp(grids["shape"])[:, None, None], grids["scale"][:, None]
    z = k * (np.log(data.times) - s)
    with np.errstate(over="ignore"):
        log_density = (np.log(k) + z) @ data.failed - np.exp(z) @ (data.failed + data.removed)
    centre = np.log(data.times @ (data.failed + data.removed) / data.m)
    log_density += stats.norm.logpdf(grids["shape"], 0, 2)[:, None]
    log_density += stats.norm.logpdf(grids["scale"], centre, 4)
    weights = np.exp(log_density - log_density.max())
    for axis, name in enumerate(["scale", "shape"]):
        mass = weights.sum(axis) / weights.sum()
        cumulative = np.cumsum(mass) - mass / 2
        assert_law(post, name, lambda x, g=grids[name], c=cumulative: np.interp(np.log(x), g, c))


@pytest.mark.parametrize(
    "model",
    slow_but(
        lambda model: model is GLM,
        [
            GLM,
            pb.Model(pb.Gamma(), pb.BinomialRemoval()),
            pb.Model(pb.Weibull3(), pb.BinomialRemoval()),
            pb.Model(pb.ProportionalHazards(pb.LogLogistic(2.0)), pb.BinomialRemoval()),
            pb.Model(pb.LogNormal(), pb.BetaBinomialRemoval()),
            pb.Model(pb.Weibull(pm.Uniform.dist(0.5, 3), pm.HalfCauchy.dist(5)), Cautious()),
            pb.Model(Chen(), Regretful(pb.Between(0.1, 0.5))),
            pb.Model(
                pb.Weibull(2.0), pb.Design(19, 8, pb.GLMRemoval(link="cloglog"), group_size=3)
            ),
        ],
    ),
    ids=repr,
)
def test_the_samplers_density_is_to_pymcs(model):
    targets = [PosteriorDensity.of(factor) for factor in observe(model, FLUID).factors]
    (function, _), numbers = nuts.compiled_density(targets)
    built = pm.model.transform.conditioning.remove_value_transforms(pb.to_pymc(model, FLUID))
    logp = built.compile_logp(mode="FAST_COMPILE")

    def parameters(z):
        parts = np.split(z, [len(targets[0].objective.names)])
        values = [t.parameters(list(x), t.numbers)[0] for t, x in zip(targets, parts, strict=True)]
        return np.array([*values[0].values(), *values[1].values()])

    def slopes(f, z):
        return np.array([(f(z + h) - f(z - h)) / 2e-5 for h in 1e-5 * np.eye(len(z))])

    differences = []
    for z in np.random.default_rng(0).normal(size=(4, len(joint_of(model).free()))):
        value, *gradient = function(z, numbers)[0]
        np.testing.assert_allclose(
            gradient, slopes(lambda x: function(x, numbers)[0][0], z), 1e-5, 1e-7
        )
        theirs = logp(dict(zip(joint_of(model).free(), parameters(z), strict=True)))
        differences.append(value - theirs - np.linalg.slogdet(slopes(parameters, z))[1])
    assert np.ptp(differences) < 1e-6


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_the_unit_of_time_does_not_matter(post, factor):
    other = pb.sample(GLM, rescaled(FLUID, factor), seed=2)
    for name, unit in [("shape", 1), ("scale", factor), ("removal.slope", 1 / factor)]:
        one, two = post.idata.posterior[name].values, other.idata.posterior[name].values / unit
        assert stats.ks_2samp(one[:, ::2].ravel(), two[:, ::2].ravel()).pvalue > 1e-3


def test_a_second_sample_compiles_nothing_and_a_seed_repeats(post):
    before = dict(nuts._compiled)
    other = pb.simulate(post.fitted, pb.Design(60, 25, pb.GLMRemoval(-3, 0)), seed=0)
    pb.sample(GLM.with_params({"shape": pb.Between(1, 3)}), other, seed=0)
    again = pb.sample(GLM, FLUID, seed=1)
    assert nuts._compiled == before
    assert again.params.equals(post.params)
    assert (
        again.idata.posterior_predictive["time"] == post.idata.posterior_predictive["time"]
    ).all()


def test_idata_works_in_arviz(post):
    matplotlib.use("agg")
    idata = post.idata
    assert list(az.summary(idata).index) == list(GLM.parameters)
    az.plot_trace(idata)
    loo = az.loo(idata, pointwise=True)
    assert loo.pareto_k.size == 19
    assert loo.pareto_k.max() < 0.7
    assert not idata.sample_stats["diverging"].any()
    assert idata.observed_data["time"].values.tolist() == FLUID.times.tolist()
    assert (idata.posterior_predictive["removed"].sum("failure") == 11).all()
    draws = {name: idata.posterior[name].values for name in ("shape", "scale")}
    expected = pb.loglik(GLM, FLUID, part="lifetime", params=draws)
    np.testing.assert_allclose(idata.log_likelihood["lifetime"].sum("unit"), expected, rtol=1e-12)


def test_the_summary_shows_the_priors(post):
    assert list(post.priors) == list(GLM.parameters)
    for text in (repr(post), post._repr_html_()):
        assert "LogNormal(0, 2), the default" in text


def test_ordinary_censored_data():
    post = pb.sample(pb.LogNormal(), pb.datasets.load("genfan"), seed=0)
    assert post.idata.log_likelihood["lifetime"].sizes["unit"] == 70
    assert post.idata.posterior_predictive["failures"].mean() == pytest.approx(12, abs=1.5)
    assert (post.interval()["lower"] < [10.14, 1.68]).all()
    assert (post.interval()["upper"] > [10.14, 1.68]).all()


def test_separated_withdrawals_have_a_posterior():
    post = pb.sample(GLM, pb.LifeData([1, 2, 3, 4], [0, 0, 0, 9]), seed=0)
    assert post.summary().loc["removal.intercept", "mean"] < -1


def test_with_no_failures_the_prior_decides():
    data = case("no_failures")
    with pytest.warns(pb.ProgbayesWarning, match="no failures.*the prior decides"):
        post = pb.sample(pb.Exponential(pm.InverseGamma.dist(3, 2e4)), data, seed=0)
    assert_law(post, "scale", stats.invgamma(3, scale=2e4 + 17_000).cdf)
    assert "prior decides" in repr(post)


def test_a_default_prior_that_the_data_contradict():
    with pytest.warns(pb.ProgbayesWarning, match="shape lies in the far tail of its default prior"):
        pb.sample(pb.Weibull(), case("large_shape"), seed=0)


def test_a_poor_run_warns_with_the_remedy():
    with pytest.warns(pb.ProgbayesWarning) as caught:
        pb.sample(GLM, FLUID, draws=40, target_accept=0.02, seed=0)
    text = " ".join(str(warning.message) for warning in caught)
    for words in ("divergence", "target_accept=0.999", "R-hat", "ESS", "Raise draws="):
        assert words in text
    assert {warning.filename for warning in caught} == {__file__}


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: pb.sample(pb.Weibull(1, 1), FLUID), "nothing to sample"),
        (lambda: pb.sample(pb.Weibull(), FLUID, chains=0), "chains is 0"),
        (lambda: pb.sample(pb.Weibull(), FLUID, no_such_option=1), "no_such_option"),
        (lambda: pb.sample(pb.Weibull(), case("zero_failure_time")), "failure at time 0"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(pb.ProgbayesError, match=words):
        call()


def test_a_formula_whose_constant_has_changed_is_compiled_again():
    known = {}

    class Known(pb.Lifetime):
        scale = pb.Positive(unit="time")

        @staticmethod
        def log_sf(t, scale):
            return -((t / scale) ** known["shape"])

    data = pb.datasets.load("ball_bearings")
    for known["shape"] in (1.0, 3.0):
        median = pb.sample(Known(), data, seed=0).summary().loc["scale", "median"]
        assert median == pytest.approx(pb.mle(Known(), data).params["scale"], rel=0.04)


@pytest.mark.parametrize("verb", [pb.mle, pb.sample])
def test_withdrawals_that_a_fixed_rule_cannot_make(verb):
    with pytest.raises(pb.DataError, match=r"row 3: .* cannot withdraw 3 at failure 3"):
        verb(pb.Model(pb.Weibull(), pb.BinomialRemoval(0)), FLUID)
