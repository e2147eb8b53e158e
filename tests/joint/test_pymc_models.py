"""Vectors, pm.Data, pm.observe, pm.do and informative removals, against closed forms and grids."""

import warnings

import numpy as np
import pymc as pm
import pytensor
import pytest
import xarray as xr
from scipy import special, stats

import progbayes as pb
from progbayes.inference.bayes import compat
from tests.support import FLUID, Regretful, assert_mean

SCALES = {"c": 4.0, "a": 9.0, "b": 20.0}
DESIGN = pb.Design(12, 6, pb.BinomialRemoval(0.3))
LOTS = pb.concat(
    {k: pb.simulate(pb.Weibull(2, x), DESIGN, seed=i) for i, (k, x) in enumerate(SCALES.items())}
)
RNG = np.random.default_rng(3)
X = RNG.normal(size=30)
LIVES = np.exp(1 + 0.5 * X) * RNG.weibull(2, 30)
ROWS = pb.LifeData.from_status(np.fmin(LIVES, 4), LIVES < 4, covariates={"x": X})
pytestmark = pytest.mark.usefixtures("uncompiled")


@pytest.fixture
def uncompiled(request):
    if request.node.get_closest_marker("slow"):
        yield
    else:
        with pytensor.config.change_flags(mode="FAST_COMPILE"):
            yield


def logp(model, **point):
    """Of the observed variable, from values of the model's own."""
    point = {k: np.array(x, float) for k, x in point.items()}
    return float(model.compile_logp(vars=model.observed_RVs)(point))


def weibull(data, shape, scale):
    law = stats.weibull_min(shape, 0, scale)
    return np.sum(data.failed * law.logpdf(data.times) + data.removed * law.logsf(data.times))


def constant(data):
    return np.log(data.n - np.r_[0, np.cumsum(data.failed + data.removed)[:-1]]) @ data.failed


def binomial(data, p):
    spare = data.n - data.m - np.r_[0, np.cumsum(data.removed)[:-1]]
    return stats.binom.logpmf(data.removed, spare, p)[:-1].sum()


def run_of(**draws):
    """As pm.sample would return these independent draws, in two chains."""
    arrays = {k: np.reshape(x, (2, -1, *np.shape(x)[1:])) for k, x in draws.items()}
    group = {k: (("chain", "draw", f"{k}_dim")[: x.ndim], x) for k, x in arrays.items()}
    coords = {"chain": [0, 1], "draw": np.arange(next(iter(arrays.values())).shape[1])}
    return compat.inference_data({"posterior": xr.Dataset(group, coords)})


def conjugate_scales(data, size=2000):
    """Of a Weibull of shape 2, whose squared scale has the prior InverseGamma(3, 100)."""
    exposure = (data.failed + data.removed) @ data.times**2
    return np.sqrt(stats.invgamma(3 + data.m, scale=100 + exposure).rvs(size, random_state=1))


@pytest.mark.parametrize("order", [["c", "a", "b"], ["b", "new", "c", "a"]])
@pytest.mark.parametrize("dims", [None, "lot"])
def test_vectors_by_test(order, dims):
    with pm.Model(coords={"lot": order}) as model:
        scale, p = pm.Flat("scale", dims="lot"), pm.Flat("p", dims="lot")
        life, rule = pb.Weibull(pm.Flat("shape"), scale), pb.BinomialRemoval(p)
        pb.Progressive("y", life, rule, observed=LOTS, dims=dims)
    chances = {"a": 0.1, "b": 0.2, "c": 0.4, "new": 0.9}
    found = logp(
        model, shape=1.7, scale=[SCALES.get(k, 1) for k in order], p=[chances[k] for k in order]
    )
    parts = (
        weibull(x, 1.7, SCALES[k]) + binomial(x, chances[k]) + constant(x)
        for k, x in LOTS.tests.items()
    )
    assert found == pytest.approx(sum(parts), rel=1e-12)


def test_a_vector_in_a_rule_that_reads_its_past():
    with pm.Model() as model, pytest.warns(pb.ProgbayesWarning, match="order: 'a', 'b' and 'c'"):
        pb.Progressive("y", pb.Weibull(2, 9), Regretful(pm.Flat("p", shape=3)), observed=LOTS)
    chances = [0.2, 0.5, 0.7]
    parts = (
        pb.loglik(pb.Model(pb.Weibull(2, 9), Regretful(p)), x) + constant(x)
        for p, x in zip(chances, LOTS.tests.values(), strict=True)
    )
    assert logp(model, p=chances) == pytest.approx(sum(parts), rel=1e-12)


def regression(data=ROWS):
    with pm.Model(coords={"row": range(len(data.times))}) as model:
        x = pm.Data("x", data.covariates["x"].to_numpy(), dims="row")
        scale = pm.math.exp(pm.Normal("a", 1, 0.01) + pm.Normal("b", 0.5, 0.01) * x)
        pb.Progressive("y", pb.Weibull(2, scale), observed=data, dims="row")
    return model


def test_a_vector_by_row_follows_set_data():
    model, x = regression(), ROWS.covariates["x"].to_numpy()
    before = logp(model, a=1, b=0.4)
    assert before - logp(model, a=0.8, b=0) == pytest.approx(
        weibull(ROWS, 2, np.exp(1 + 0.4 * x)) - weibull(ROWS, 2, np.exp(0.8))
    )
    pm.set_data({"x": 2 * x}, model=model)
    assert logp(model, a=1, b=0.2) == pytest.approx(before, rel=1e-12)


def test_a_vector_by_row_of_inspections_and_beside_a_formula():
    lower = np.minimum(LIVES // 1, 4)
    data = pb.LifeData.from_intervals(
        lower, np.where(LIVES < 4, lower + 1, np.inf), covariates={"x": X}
    )
    life = pb.Weibull("~ x", "~ x").with_params({"shape[Intercept]": 0.6, "shape[x]": 0.1})
    with pm.Model() as model:
        scale = pm.math.exp(1 + pm.Flat("b") * data.covariates["x"].to_numpy())
        pb.Progressive("y", life.with_params({"scale": scale}), observed=data)
    expected = pb.loglik(life.with_params({"scale[Intercept]": 1, "scale[x]": 0.4}), data)
    assert logp(model, b=0.4) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("covariates", [{"x": X}, None])
def test_a_vector_in_the_order_before_sorting_draws_a_warning(covariates):
    data = pb.LifeData(LIVES, covariates=covariates)
    with pm.Model(), pytest.warns(pb.ProgbayesWarning, match="has sorted them by time"):
        scale = pm.math.exp(pm.Flat("b") * ((X - X.mean()) / X.std()))
        pb.Progressive("y", pb.Weibull(2, scale), observed=data)


def test_replicates_by_test_have_their_own_parameters():
    with pm.Model(coords={"lot": ["b", "a", "c"]}):
        scale, p = pm.Data("scale", [20.0, 9, 4], dims="lot"), pm.Data("p", [0.1, 0.5, 0.9])
        y = pb.Progressive(
            "y", pb.Weibull(2, scale), pb.BinomialRemoval(p), observed=LOTS, dims="lot"
        )
    firsts = pm.draw(y, 400, random_seed=1)[:, ::6]
    assert_mean(firsts[..., 0] ** 2, np.array([9, 20, 4]) ** 2 / 12)
    assert_mean(firsts[..., 2], 6 * np.array([0.5, 0.1, 0.9]))


def test_replicates_by_row_have_their_own_parameters():
    data = pb.LifeData(LIVES, covariates={"x": X})
    times = pm.draw(regression(data)["y"], 300, random_seed=1)[..., 0]
    assert_mean(times**2, np.exp(2 + data.covariates["x"].to_numpy()))


def test_a_posterior_by_test():
    draws = np.column_stack([conjugate_scales(LOTS.tests[k]) for k in "abc"])
    with pm.Model(coords={"lot": list("abc")}) as model:
        scale = pm.HalfFlat("scale", dims="lot")
        pb.Progressive("y", pb.Weibull(2, scale), DESIGN, observed=LOTS, dims="lot")
    post = pb.from_pymc(idata := run_of(scale=draws), model, seed=1)
    for k, scales in zip("abc", draws.T, strict=True):
        median = post.quantile(1 - np.exp(-1), at={"test": k})["estimate"].iloc[0]
        assert median == pytest.approx(np.median(scales), rel=1e-3)
    assert pb.check(post, draws=200, seed=1).overall_p > 0.001
    ours = pb.compute_log_likelihood(idata, model).log_likelihood["y"].values
    np.testing.assert_allclose(ours, post.idata.log_likelihood["lifetime"], rtol=1e-10)
    totals = sum(weibull(LOTS.tests[k], 2, draws[0, i]) for i, k in enumerate("abc"))
    assert ours.shape == (2, 1000, 36) and ours[0, 0].sum() == pytest.approx(totals)


def test_a_posterior_by_row_and_its_terms():
    a, b = np.random.default_rng(1).normal([[1], [0.5]], 0.1, (2, 4000))
    model, idata, x = regression(), run_of(a=a, b=b), ROWS.covariates["x"].to_numpy()
    terms = pb.compute_log_likelihood(idata, model).log_likelihood["y"].values
    law = stats.weibull_min(2, 0, np.exp(a[0] + b[0] * x))
    row = np.where(ROWS.failed, law.logpdf(ROWS.times), law.logsf(ROWS.times))
    np.testing.assert_allclose(terms[0, 0], np.repeat(row, ROWS.failed + ROWS.removed))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        assert np.isfinite(compat.arviz().loo(idata, pointwise=True).pareto_k).all()
    post = pb.from_pymc(idata, model, seed=1)
    median = post.quantile(1 - np.exp(-1), at={"row": 7})["estimate"].iloc[0]
    assert median == pytest.approx(np.median(np.exp(a + b * x[7])), rel=1e-3)


def test_a_posterior_whose_rule_has_a_vector_takes_the_removals_as_given():
    with pm.Model(coords={"lot": list("abc")}) as model:
        rule = pb.BinomialRemoval(pm.Beta("p", 1, 1, dims="lot"))
        pb.Progressive("y", pb.Weibull(2, pm.HalfFlat("scale")), rule, observed=LOTS)
    idata = run_of(scale=conjugate_scales(LOTS), p=np.full((2000, 3), 0.3))
    post = pb.from_pymc(idata, model, seed=1)
    assert post.model == pb.Model(pb.Weibull(2)) and post.data == LOTS


@pytest.mark.parametrize(
    "design",
    [
        DESIGN,
        pb.Design(12, 9, pb.BinomialRemoval(0.3), time_limit=5),
        pb.TimedDesign(12, [4, 8, 12], pb.BinomialRemoval(0.3)),
        pb.TimedDesign(12, [4, 8, 12], [1, 2], inspect=True),
    ],
    ids=repr,
)
def test_observe_and_data(design):
    def model_of(observed=None):
        with pm.Model() as model:
            life = pb.Weibull(2, pm.Flat("scale"))
            pb.Progressive("y", life, design, observed=observed() if observed else None)
        return model

    first, second = (pb.simulate(pb.Weibull(2, 9), design, seed=i) for i in (1, 2))
    expected, rows = logp(model_of(lambda: second), scale=8), model_of()["y"].type.shape[0]
    held = model_of(lambda: pm.Data("seen", first.to_array(rows)))
    pm.set_data({"seen": second.to_array(rows)}, model=held)
    for model in (held, pm.observe(model_of(), {"y": second})):
        assert logp(model, scale=8) == pytest.approx(expected, rel=1e-12)
        change = np.subtract(*(pb.loglik(pb.Weibull(2, x), second) for x in (8, 11)))
        assert expected - logp(model, scale=11) == pytest.approx(change)
        post = pb.from_pymc(run_of(scale=conjugate_scales(FLUID)), model, seed=1)
        assert pb.loglik(pb.Weibull(2, 8), post.data) == pb.loglik(pb.Weibull(2, 8), second)


def test_observe_keeps_the_labels_of_causes():
    life = pb.CompetingRisks({"seal": pb.Weibull(2, 9), "bearing": pb.Exponential(20)})
    data = pb.simulate(life, DESIGN, seed=1)
    with pm.Model() as model:
        pb.Progressive("y", life, DESIGN)
    expected = pb.loglik(pb.Model(life, DESIGN), data) + constant(data)
    assert logp(pm.observe(model, {"y": data})) == pytest.approx(expected)


def planned_lots():
    with pm.Model(coords={"lot": list("abc")}) as model:
        shape, scale = pm.Gamma("shape", 4, 2), pm.LogNormal("scale", 2, 1, dims="lot")
        pb.Progressive("y", pb.Weibull(shape, scale), DESIGN, dims="lot")
    return model


def test_a_batch_of_tests_is_drawn_with_do_and_then_observed():
    truth = pm.do(planned_lots(), {"shape": 2.0, "scale": np.array([9.0, 20, 4])})
    prior = pm.sample_prior_predictive(300, model=truth, random_seed=1).prior["y"]
    assert_mean(prior.sel(lot=list("cab")).values[0, :, :, 0, 0] ** 2, np.r_[4, 9, 20] ** 2 / 12)

    model = pm.do(pm.observe(planned_lots(), {"y": LOTS}), {"shape": 2.0})
    parts = (
        weibull(x, 2, SCALES[k]) + binomial(x, 0.3) + constant(x) for k, x in LOTS.tests.items()
    )
    assert logp(model, scale_log__=np.log([9, 20, 4])) == pytest.approx(sum(parts), rel=1e-12)
    draws = np.column_stack([conjugate_scales(LOTS.tests[k]) for k in "abc"])
    post = pb.from_pymc(run_of(scale=draws), model, seed=1)
    assert post.fitted.lifetime.shape == 2 and len(post.params) == 3
    median = post.quantile(1 - np.exp(-1), at={"test": "c"})["estimate"].iloc[0]
    assert median == pytest.approx(np.median(draws[:, 2]), rel=1e-3)


def test_what_does_not_fit_is_refused():
    def build(length, design=None, data=LOTS, **options):
        with pm.Model(coords={"lot": ["a", "b", "d"]}):
            life = pb.Weibull(2, pm.HalfFlat("scale", shape=length))
            pb.Progressive("y", life, design, observed=data, **options)

    with pytest.raises(pb.ModelError, match="4 entries, but the data have 3 tests and 18 rows"):
        build(4)
    with pytest.raises(pb.ModelError, match="dims has no label 'c'"):
        build(3, dims="lot")
    with pytest.raises(pb.ModelError, match="must name the one coordinate"):
        build(3, dims="batch")
    with pytest.raises(pb.ModelError, match="under a rule a test's units are alike"):
        build(18, DESIGN)
    with pytest.raises(pb.ModelError, match="no shape"):
        build((3, 2))
    with pytest.raises(pb.DataError, match="the variable has the tests 'a', 'b' and 'c'"):
        pm.observe(planned_lots(), {"y": FLUID})
    with pytest.raises(pb.ModelError, match="cannot observe others"):
        pm.observe(regression(), {"y": FLUID})
    with pm.Model() as model:
        pb.Progressive("y", pb.Weibull(2, 9), DESIGN)
        with pytest.raises(pb.ModelError, match=r"to_array\(rows=6\)"):
            pb.Progressive("z", pb.Weibull(2, 9), DESIGN, observed=pm.Data("d", FLUID.to_array()))
        with pytest.raises(pb.ModelError, match=r"only pb\.Progressive can use"):
            pb.simulate(pb.Weibull(2, pm.HalfFlat("scales", shape=3)), DESIGN)
    with pytest.raises(pb.DataError, match="the data have 19 units"):
        pm.observe(model, {"y": FLUID})


def informative(observed=None):
    """Units are withdrawn more readily from a test of a long-lived product."""
    with pm.Model() as model:
        log_scale = pm.Normal("log_scale", 2, 0.7)
        rule = pb.BinomialRemoval(pm.math.sigmoid(-1.5 + 2 * (log_scale - 2)))
        life = pb.Exponential(pm.math.exp(log_scale))
        pb.Progressive("y", life, pb.Design(19, 8, rule), observed=observed)
    return model


def informative_grid(data):
    grid = np.linspace(-1, 5, 601)
    logs = [weibull(data, 1, np.exp(x)) + binomial(data, special.expit(2 * x - 5.5)) for x in grid]
    return grid, np.array(logs) + constant(data)


def test_informative_removals_in_the_density_and_the_simulator():
    (grid, logs), model = informative_grid(FLUID), informative(FLUID)
    found = [logp(model, log_scale=x) for x in grid[::200]]
    assert found == pytest.approx(logs[::200], rel=1e-12)
    draws = pm.sample_prior_predictive(500, model=informative(), random_seed=1).prior
    x, first = draws["log_scale"].values[0], draws["y"].values[0, :, 0]
    errors = first[:, 2] - 11 * special.expit(2 * x - 5.5)
    assert_mean(np.c_[errors, errors * (x - 2), 19 * first[:, 0] / np.exp(x) - 1], 0)


@pytest.mark.slow
def test_informative_removals_change_the_posterior():
    grid, logs = informative_grid(FLUID)
    weights = special.softmax(logs + stats.norm.logpdf(grid, 2, 0.7))
    mean = weights @ grid
    sd = np.sqrt(weights @ (grid - mean) ** 2)
    with informative(FLUID):
        idata = pm.sample(1000, tune=300, chains=2, cores=1, random_seed=1, progressbar=False)
    draws = idata.posterior["log_scale"]
    assert float(draws.mean()) == pytest.approx(mean, abs=4.5 * sd / 500**0.5)
    assert float(draws.std()) == pytest.approx(sd, rel=0.15) and sd < 0.5 / 8**0.5


@pytest.mark.slow
def test_a_hierarchy_is_sampled_and_replicated_with_no_warning_about_numba():
    with pm.Model(coords={"lot": list("abc")}), warnings.catch_warnings():
        warnings.filterwarnings("error", ".*Numba")
        square = pm.InverseGamma("square", 3, 100, dims="lot")
        pb.Progressive("y", pb.Weibull(2, square**0.5), DESIGN, observed=LOTS, dims="lot")
        idata = pm.sample(500, tune=300, chains=2, cores=1, random_seed=1, progressbar=False)
        options = {"random_seed": 1, "progressbar": False, "compile_kwargs": {"mode": "NUMBA"}}
        one, other = (pm.sample_posterior_predictive(idata, **options) for _ in "12")
    squares = idata.posterior["square"].sel(lot=list(LOTS.tests)).values.reshape(-1, 3)
    rates = [9 / (100 + (x.failed + x.removed) @ x.times**2) for x in LOTS.tests.values()]
    assert_mean(1 / squares[::2], rates)
    replicates = one.posterior_predictive["y"].values
    assert_mean(12 * replicates[..., ::6, 0].reshape(-1, 3) ** 2 / squares, 1)
    assert np.array_equal(replicates, other.posterior_predictive["y"].values)


@pytest.mark.slow
def test_an_observed_batch_is_sampled_with_no_warning_about_numba():
    model = pm.do(pm.observe(planned_lots(), {"y": LOTS}), {"shape": 2.0})
    point = {"scale_log__": np.log([9.0, 20, 4])}
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*Numba")
        slopes = model.compile_dlogp(mode="NUMBA")(point)
        assert pm.draw(model["y"], 2, mode="NUMBA", random_seed=1).shape == (2, 3, 6, 3)
    for slope, k in zip(slopes, "abc", strict=True):
        x, scale = LOTS.tests[k], SCALES[k]
        expected = 2 * (x.failed + x.removed) @ (x.times / scale) ** 2 - 12 - np.log(scale) + 2
        assert slope == pytest.approx(expected)
