"""Priors as people state them: on a quantile, from an earlier test, and as the papers have them."""

import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import progbayes as pb
from progbayes.inference.bayes import compat
from tests.output.support import missing, run_code
from tests.support import FLUID, Chen, Frechet, assert_mean, pymc_map

QUICK = {"method": "importance", "seed": 1}
BEARINGS = pb.datasets.load("ball_bearings")
LATER = pb.LifeData([0.9, 2.2, 3.1, 6.0, 8.4], [1, 0, 2, 0, 4])
FAMILIES = [pb.Weibull(), pb.Exponential(), pb.LogNormal(), pb.LogLogistic(), pb.Gamma()]
FAMILIES += [
    pb.Rayleigh(),
    pb.Weibull3(threshold=10),
    pb.Gompertz(),
    Frechet(),
    pb.Weibull(shape=2),
]


def exposure(data):
    return (data.failed + data.removed) @ data.times


def assert_law(draws, law):
    """These draws are resampled, so they are thinned."""
    assert stats.kstest(np.ravel(draws)[::4], law.cdf).pvalue > 0.001


@pytest.mark.parametrize("family", FAMILIES, ids=repr)
def test_by_quantile_has_the_fit_of_its_family(family):
    ours, theirs = pb.mle(pb.ByQuantile(family, p=0.2), BEARINGS), pb.mle(family, BEARINGS)
    assert ours.loglik == pytest.approx(theirs.loglik, abs=1e-9)
    life = theirs.quantile(0.2, method="profile").iloc[0]
    assert ours.params["life"] == pytest.approx(life["estimate"], rel=1e-6)
    ends = ours.interval(method="profile").loc["life"]
    assert ends.tolist() == pytest.approx([life["lower"], life["upper"]], rel=1e-5)
    wald = (x.quantile(0.5, method="wald")[["lower", "upper"]] for x in (ours, theirs))
    np.testing.assert_allclose(*wald, rtol=1e-5)


def test_by_quantile_of_a_family_with_a_hazard_factor_and_in_a_regression():
    data = pb.LifeData(FLUID.times / 10, FLUID.removed)
    family = pb.ProportionalHazards(Chen(rate=1))
    with pytest.raises(pb.ModelError, match="apply it to a part"):
        pb.ByQuantile(family)
    ours, theirs = (
        pb.mle(x, data) for x in (pb.ByQuantile(pb.Pareto(scale=0.01)), pb.Pareto(scale=0.01))
    )
    assert ours.loglik == pytest.approx(theirs.loglik, abs=1e-9)
    data = BEARINGS.with_covariates({"x": np.arange(len(BEARINGS.times)) % 3})
    ours, theirs = (
        pb.mle(x, data) for x in (pb.ByQuantile(pb.Weibull(), "~ x"), pb.Weibull(scale="~ x"))
    )
    assert ours.loglik == pytest.approx(theirs.loglik, abs=1e-9)
    assert ours.params["life[x]"] == pytest.approx(theirs.params["scale[x]"], rel=1e-5)
    with pytest.raises(pb.ModelError, match="life takes the place of scale"):
        pb.ByQuantile(pb.Weibull(2, 9))


def test_a_life_before_the_threshold_is_refused():
    with pytest.raises(pb.ModelError, match="life is 3, but no unit"):
        pb.ByQuantile(pb.Weibull3(2, None, 5), life=3)
    with pytest.raises(pb.ModelError, match="life is 3, but no unit"):
        pb.ByQuantile(pb.Pareto(None, 5)).with_params({"life": 3})
    life = pb.ByQuantile(pb.Weibull3(2, None, pb.Between(1, 6)), life=pb.Between(3, 8))
    for verb in (pb.simulate, pb.test_time):
        with pytest.raises(pb.ModelError, match="before the threshold"):
            verb(life, pb.Design(10, 4), draws=500, seed=1)


def test_a_study_knows_the_true_life():
    found = pb.study(pb.Weibull(2, 1), pb.Design(20, 10), model=pb.ByQuantile(pb.Weibull()), seed=1)
    true = found.summary().set_index("parameter")["true"]
    assert true.to_dict() == pytest.approx({"life": (-np.log(0.9)) ** 0.5, "shape": 2})


def test_a_new_cause_needs_a_place_in_the_earlier_model():
    before, now = (pb.LifeData([1, 2, 3, 4], cause=list(x)) for x in ("bcbc", "abab"))
    life = pb.Exponential(pm.InverseGamma.dist(2, 10))
    earlier = pb.sample(pb.CompetingRisks(life), before, **QUICK)
    with pytest.raises(pb.ModelError, match="has no cause 'a'"):
        pb.sample(pb.CompetingRisks(pb.Exponential()), now, prior=earlier)
    named = pb.CompetingRisks(dict.fromkeys("abc", life))
    post = pb.sample(named, now, prior=pb.sample(named, before, **QUICK), **QUICK)
    assert_law(post.idata.posterior["a.scale"], stats.invgamma(4, scale=30))


def b10_on_a_grid(log_sf, log_pdf):
    """The posterior means of the shape and of B10, under Between(1, 3) and Between(0.5, 4)."""
    shape, life = np.meshgrid(np.geomspace(0.3, 6, 150), np.geomspace(0.05, 12, 150))
    t, z = FLUID.times[:, None, None], stats.norm.ppf(0.975)
    logs = (log_pdf(t, shape, life) + FLUID.removed[:, None, None] * log_sf(t, shape, life)).sum(0)
    logs += stats.norm.logpdf(np.log(shape), np.log(3) / 2, np.log(3) / 2 / z)
    logs += stats.norm.logpdf(np.log(life), np.log(2) / 2, np.log(8) / 2 / z)
    return {k: np.sum(special.softmax(logs) * x) for k, x in (("shape", shape), ("life", life))}


@pytest.mark.parametrize("method", ["importance", pytest.param("nuts", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("ours", "law"), [(pb.Weibull, stats.weibull_min), (pb.Gamma, stats.gamma)]
)
def test_a_prior_on_b10(ours, law, method, tmp_path):
    def at(shape, life):
        return law(shape, 0, life / law.ppf(0.1, shape))

    expected = b10_on_a_grid(lambda t, *x: at(*x).logsf(t), lambda t, *x: at(*x).logpdf(t))
    model = pb.ByQuantile(ours(shape=pb.Between(1, 3)), life=pb.Between(0.5, 4))
    post = pb.sample(model, FLUID, method=method, seed=1)
    for name, mean in expected.items():
        assert post.params[name] == pytest.approx(mean, abs=4.5 * post.se[name] / 1000**0.5)
    pb.save(post, tmp_path / "post.nc")
    assert repr(pb.load(tmp_path / "post.nc")) == repr(post)
    assert "between 0.5 and 4 with probability 95%" in repr(post)
    assert "Between(1, 3)" in repr(post.model)


def test_a_prior_on_b10_in_pymc():
    model = pb.ByQuantile(pb.Gamma(shape=pm.Uniform.dist(0.1, 9)), life=pm.Uniform.dist(0.1, 9))
    found, fit = pymc_map(model, FLUID), pb.mle(pb.ByQuantile(pb.Gamma()), FLUID)
    assert [found[x] for x in fit.params.index] == pytest.approx(fit.params.tolist(), rel=1e-5)


@pytest.mark.parametrize("method", ["importance", pytest.param("nuts", marks=pytest.mark.slow)])
@pytest.mark.parametrize("weight", [0, 0.4, 1])
def test_a_power_prior_is_conjugate(weight, method):
    model = pb.Model(
        pb.Exponential(pm.InverseGamma.dist(2, 10)), pb.BinomialRemoval(pm.Beta.dist(2, 3))
    )
    earlier = pb.sample(model, FLUID, **QUICK)
    open_model = pb.Model(pb.Exponential(), pb.BinomialRemoval())
    post = pb.sample(open_model, LATER, prior=earlier, weight=weight, method=method, seed=2)

    def counts(data):
        spare = data.n - data.m - np.cumsum(data.removed)[:-1]
        return np.array([data.m, exposure(data), data.removed[:-1].sum(), spare.sum()])

    before = np.array([2, 10, 2, 3]) + weight * counts(FLUID)
    for group, (a, b, c, d) in (("prior", before), ("posterior", before + counts(LATER))):
        assert_law(post.idata[group]["scale"], stats.invgamma(a, scale=b))
        assert_law(post.idata[group]["removal.p"], stats.beta(c, d))
    assert post.data == LATER and post.idata.log_likelihood.sizes["unit"] == LATER.n


def test_the_weights_of_earlier_tests_multiply(tmp_path):
    first = pb.sample(pb.Exponential(pm.InverseGamma.dist(2, 10)), BEARINGS, **QUICK)
    second = pb.sample(pb.Exponential(), FLUID, prior=first, weight=0.1, **QUICK)
    pb.save(second, tmp_path / "second.nc")
    second = pb.load(tmp_path / "second.nc")
    third = pb.sample(pb.Exponential(), LATER, prior=second, weight=0.5, **QUICK)
    parts = list(zip((0.05, 0.5, 1), (BEARINGS, FLUID, LATER), strict=True))
    shape, scale = sum(w * np.array([x.m, exposure(x)]) for w, x in parts) + np.array([2, 10])
    assert_law(third.idata.posterior["scale"], stats.invgamma(shape, scale=scale))
    assert "at a weight of 0.05" in repr(third)
    assert pb.prior_sensitivity(third).loc["scale", "prior"] > 0.05


def test_an_earlier_test_at_full_weight_is_pooled():
    def at(data, x):
        return data.with_covariates({"x": x})

    life = pb.Weibull(pb.Between(0.5, 3), "~ x")
    life = life.with_params({"Intercept": pb.Between(0, 4), "x": pb.Between(-2, 2)})
    earlier = pb.sample(life, at(FLUID, 0), **QUICK)
    post = pb.sample(pb.Weibull(scale="~ x"), at(LATER, 1), prior=earlier, **QUICK)
    both = pb.sample(life, pb.concat({"a": at(FLUID, 0), "b": at(LATER, 1)}), **QUICK)
    assert (abs(post.params - both.params) < 4.5 * both.se / 1000**0.5).all()


def test_an_earlier_test_carries_one_with_no_failure():
    earlier = pb.sample(pb.Weibull(), FLUID, **QUICK)
    quiet = pb.LifeData([1.0], [5], failed=[0])
    post = pb.sample(pb.Weibull(), quiet, prior=earlier, **QUICK)
    assert post.quantile(0.1)["estimate"].iloc[0] > earlier.quantile(0.1)["estimate"].iloc[0]
    verdict = pb.demonstrate(post, 0.1)
    assert verdict.passed and "this verdict is the prior's" in repr(verdict)


def test_what_cannot_be_a_prior_is_refused():
    earlier = pb.sample(pb.Weibull(), FLUID, **QUICK)
    for model, options, words in [
        (pb.LogNormal(), {"prior": earlier}, "cannot be a prior for"),
        (pb.Weibull(pb.Between(1, 2)), {"prior": earlier}, "has a prior of its own"),
        (pb.Weibull(), {"prior": earlier, "weight": 2}, "from 0 to 1"),
        (pb.Weibull(), {"weight": 0.5}, "give its posterior as prior="),
        (pb.Weibull(), {"prior": pb.mle(pb.Weibull(), FLUID)}, "earlier result of pb.sample"),
    ]:
        with pytest.raises(pb.ModelError, match=words):
            pb.sample(model, LATER, **options)


@pytest.mark.parametrize("method", ["importance", pytest.param("nuts", marks=pytest.mark.slow)])
def test_the_papers_priors(method, tmp_path):
    post = pb.sample(pb.Exponential(pb.Reciprocal()), FLUID, method=method, seed=1)
    assert_law(post.idata.posterior["scale"], stats.invgamma(8, scale=exposure(FLUID)))
    assert "prior" not in compat.groups_of(post.idata)
    pb.save(post, tmp_path / "post.nc")
    assert pb.load(tmp_path / "post.nc").model == post.model

    rate = pb.ProportionalHazards(pb.Weibull(2, 1), ratio=pm.Gamma.dist(3, 40))
    post, squares = pb.sample(rate, FLUID, method=method, seed=1), FLUID.times**2
    law = stats.gamma(3 + 8, scale=1 / (40 + (1 + FLUID.removed) @ squares))
    assert_law(post.idata.posterior["ratio"], law)


def test_reciprocal_priors_on_a_weibull():
    post = pb.sample(pb.Weibull(pb.Reciprocal(), pb.Reciprocal()), FLUID, **QUICK)
    shape = np.linspace(0.01, 4, 800)
    totals = (1 + FLUID.removed) @ FLUID.times[:, None] ** shape
    logs = 6 * np.log(shape) + shape * np.log(FLUID.times).sum() - 8 * np.log(totals)
    assert_mean(post.idata.posterior["shape"].values.ravel()[::4], special.softmax(logs) @ shape)


def test_a_posterior_that_does_not_exist_is_refused():
    both = pb.Weibull(pb.Reciprocal(), pb.Reciprocal())
    for model, data in [
        (pb.Exponential(pb.Reciprocal()), pb.LifeData([1.0], [5], failed=[0])),
        (pb.Lomax(pb.Reciprocal(), pb.Reciprocal()), FLUID),
        (both, pb.LifeData([2, 3], [0, 5], failed=[1, 0])),
        (both, pb.LifeData([2, 2, 2, 2], [0, 0, 0, 5])),
        (pb.LogNormal(pm.Flat.dist(), pb.Reciprocal()), pb.LifeData([2, 3], [0, 5], failed=[1, 0])),
    ]:
        with pytest.raises(pb.FitError, match="there is no posterior"):
            pb.sample(model, data, **QUICK)
    with pytest.raises(pb.ModelError, match="improper"):
        pb.simulate(pb.Exponential(pb.Reciprocal()), pb.Design(5, 3))
    with pytest.raises(pb.ModelError, match="may be negative"):
        pb.LogNormal(pb.Reciprocal())
    times = pb.simulate(pb.Exponential(pb.Reciprocal(1, 9)), pb.Design(1, 1), draws=4000, seed=1)
    assert_mean(times["time"], 8 / np.log(9))


def test_a_posterior_holds_its_prior():
    import matplotlib.pyplot as plt

    post = pb.sample(pb.Weibull(pb.Between(1.5, 3), pb.Between(2, 30)), FLUID, **QUICK)
    spread = np.log(2) / 2 / stats.norm.ppf(0.975)
    assert_law(post.idata.prior["shape"], stats.lognorm(spread, 0, 4.5**0.5))
    prior, first = post.idata.prior, post.idata.prior_predictive["time"].values[0, :, 0]
    assert_mean(19 * (first / prior["scale"].values[0]) ** prior["shape"].values[0], 1)
    az = compat.arviz()
    drawn = (getattr(az, "plot_prior_posterior", None) or az.plot_dist_comparison)(post.idata)
    assert drawn is not None and plt.gcf().axes
    plt.close("all")


def test_a_summary_says_what_is_only_the_prior():
    narrow = pb.sample(pb.Weibull(pb.Between(0.99, 1.01)), FLUID, **QUICK)
    assert "next to nothing about shape:" in " ".join(repr(narrow).split())
    assert "next to nothing" not in " ".join(repr(pb.sample(pb.Weibull(), FLUID, **QUICK)).split())


def test_loo_pit_is_conjugate():
    post = pb.sample(pb.Exponential(pm.InverseGamma.dist(2, 10)), FLUID, draws=5000, **QUICK)
    table = post.loo_pit(seed=1)
    t, is_failure = FLUID.times[table["row"]], ~table["row"].duplicated().to_numpy()
    lower = stats.lomax.cdf(t, 2 + 8 - is_failure, 0, 10 + exposure(FLUID) - t)
    np.testing.assert_allclose(table["lower"], lower, atol=0.005)
    np.testing.assert_allclose(table["upper"], np.where(is_failure, lower, 1), atol=0.005)
    assert table["pit"].between(table["lower"], table["upper"]).all()


def test_loo_pit_is_uniform_if_the_model_is_right():
    design = pb.TimedDesign(400, [3, 6, 9], [40, 40], inspect=True)
    data = pb.simulate(pb.Weibull(3, 8), design, seed=1)
    right, wrong = (
        pb.sample(x(), data, **QUICK).loo_pit(seed=1) for x in (pb.Weibull, pb.Exponential)
    )
    assert stats.kstest(right["pit"], "uniform").pvalue > 0.001
    assert stats.kstest(wrong["pit"], "uniform").pvalue < 0.001


def test_a_loss_of_ones_own():
    post = pb.sample(pb.Weibull(scale=9), FLUID, **QUICK)
    draws = post.idata.posterior["shape"].values.ravel()
    precautionary = pb.Loss(lambda estimate, value: (estimate - value) ** 2 / estimate)
    assert post.estimate(precautionary)["shape"] == pytest.approx(np.mean(draws**2) ** 0.5)
    pinball = pb.Loss(lambda estimate, value: (value - estimate) * (0.1 - (value < estimate)))
    assert post.estimate(pinball)["shape"] == pytest.approx(np.quantile(draws, 0.1), rel=2e-3)
    linex = pb.Loss(lambda estimate, value: np.expm1(estimate - value) - estimate + value)
    ours, theirs = (post.reliability([2, 5], loss=x)["estimate"] for x in (linex, pb.Linex(1)))
    np.testing.assert_allclose(ours, theirs, rtol=1e-6)
    with pytest.warns(pb.ProgbayesWarning, match="a few extreme draws"):
        post.estimate(pb.Loss(lambda estimate, value: (estimate - value / 30) ** 2))
    with pytest.raises(pb.ModelError, match="cannot be run on arrays"):
        post.estimate(pb.Loss(lambda estimate, value: 1 if estimate > value else 2))
    with pytest.raises(pb.ModelError, match="function of the estimate and the true value"):
        pb.Loss(abs)


@pytest.mark.slow
def test_the_report_of_a_power_prior_runs_it_again(tmp_path):
    life = pb.ByQuantile(pb.Weibull(pb.Between(0.5, 3)), pb.Reciprocal(0.01, 100))
    first = pb.sample(life, FLUID, **QUICK)
    second = pb.sample(pb.ByQuantile(pb.Weibull()), LATER, prior=first, weight=0.5, **QUICK)
    third = pb.sample(pb.ByQuantile(pb.Weibull()), FLUID, prior=second, weight=0.4, **QUICK)
    text = pb.report(third, tmp_path / "third.html", seed=1).read_text("utf-8")
    assert not missing(text) and "between 0.5 and 3" in text
    again = run_code(text)["result"]
    assert repr(again).partition("\n\n")[0] == repr(third).partition("\n\n")[0]
    assert (abs(again.params - third.params) < 4.5 * third.se / 500**0.5).all()
