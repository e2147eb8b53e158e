import json
import warnings

import numpy as np
import pymc as pm
import pytest
from scipy import optimize, special, stats

import progbayes as pb
from progbayes.joint.observe import observe
from tests.support import FLUID, HERE, case, reference, rescaled

FAMILIES = {
    "weibull": pb.Weibull,
    "exponential": pb.Exponential,
    "lognormal": pb.LogNormal,
    "loglogistic": pb.LogLogistic,
    "weibull3": pb.Weibull3,
}
FITS = reference("fits").query("formula == '1' and family in @FAMILIES")
DARZI = reference("darzi_fits")
CASES = [
    entry
    for entry in json.loads((HERE / "cases" / "cases.json").read_text())
    if entry["family"] in FAMILIES and "formula" not in entry
]
REFUSALS = {
    "weibull3_unbounded": r"unbounded as threshold approaches the observed time 50\.2.*corrected",
    "one_failure_last": r"every failure is at the last time \(845\)\. Fix the shape",
    "zero_failure_time": r"line 2 \(data row 1\): a failure at time 0",
    "no_failures": "there are no failures",
}


@pytest.mark.parametrize(("dataset", "family"), FITS.groupby(["dataset", "family"]).groups)
def test_survregs_fits(dataset, family):
    rows = FITS.query("dataset == @dataset and family == @family").set_index("parameter")
    fit = pb.mle(FAMILIES[family](), pb.datasets.load(dataset))
    np.testing.assert_allclose(fit.params[rows.index], rows["estimate"], rtol=1e-10)
    np.testing.assert_allclose(fit.se[rows.index], rows["se"], rtol=1e-7)
    assert fit.loglik == pytest.approx(rows["loglik"].iloc[0], rel=1e-11)


@pytest.mark.parametrize("name", DARZI["sample"].unique())
def test_darzis_fits(name):
    rows = DARZI[DARZI["sample"] == name]
    data = pb.LifeData(*(np.array(rows[k].iloc[0].split(), float) for k in ("times", "removals")))
    expected = rows[rows["link"].isna()].set_index("quantity")["reference"]
    fit = pb.mle(pb.Weibull(), data)
    np.testing.assert_allclose(fit.params, expected[["shape", "scale"]], rtol=1e-8)
    np.testing.assert_allclose(fit.se, expected[["shape_se_observed", "scale_se_observed"]], 1e-7)
    assert fit.cov.iloc[0, 1] == pytest.approx(expected["shape_scale_cov_observed"], rel=1e-7)
    assert fit.loglik == pytest.approx(expected["lifetime_loglik_without_constant"], rel=1e-9)
    if "binomial_p" in expected:
        p = pb.mle(pb.Model(pb.Weibull(), pb.BinomialRemoval()), data).params["removal.p"]
        assert p == pytest.approx(expected["binomial_p"], rel=1e-8)
    for link, group in rows.groupby("link"):
        model, values = (
            pb.Model(pb.Weibull(), pb.GLMRemoval(link=link)),
            group.set_index("quantity"),
        )
        if expected["separation"]:
            limit = values["note"].iloc[0].split()[-1].replace("+", r"\+")
            with pytest.warns(pb.ProgbayesWarning, match=f"separated.*slope tends to {limit}"):
                joint = pb.mle(model, data)
            assert joint.params[2:].isna().all()
            assert joint.interval()[2:].isna().all().all()
            assert "separated" in repr(joint)
            with pytest.raises(pb.FitError, match="separated"):
                pb.test_time(joint)
            assert pb.simulate(joint, pb.Design(9, 3)).m == 3
        else:
            joint, values = pb.mle(model, data), values["reference"]
            np.testing.assert_allclose(joint.params[2:], values[["intercept", "slope"]], rtol=1e-8)
            errors = values[["intercept_se_observed", "slope_se_observed"]]
            np.testing.assert_allclose(joint.se[2:], errors, rtol=1e-6)
            removal = values["removal_loglik_with_binomial_coefficients"]
            assert joint.loglik - fit.loglik == pytest.approx(removal, rel=1e-8)
        assert joint.params[:2].equals(fit.params)


@pytest.mark.parametrize("entry", CASES, ids=lambda entry: entry["name"])
def test_the_hard_cases(entry):
    family, data, expected = FAMILIES[entry["family"]], case(entry["name"]), entry["expect"]
    if "refuse" in expected:
        with pytest.raises(pb.FitError, match=REFUSALS[entry["name"]]):
            pb.mle(family(), data)
        return
    for start in (None, entry.get("probe", {}).get("at")):
        fit = pb.mle(family(), data, start=start)
        assert {**fit.params, "loglik": fit.loglik} == pytest.approx(expected, rel=1e-10)
        assert fit.se.to_dict() == pytest.approx(entry["se"], rel=1e-6)


@pytest.mark.parametrize("factor", [1e-9, 1e9, 1e-100, 1e100])
@pytest.mark.parametrize("method", ["likelihood", "map"])
def test_the_unit_of_time_does_not_matter(factor, method):
    model = pb.Model(pb.Weibull(), pb.GLMRemoval())
    one, other = (pb.mle(model, rescaled(FLUID, f), method=method) for f in (1, factor))
    units = np.array([1, factor, 1, 1 / factor])
    np.testing.assert_allclose(other.params / units, one.params, rtol=1e-8)
    np.testing.assert_allclose(other.se / units, one.se, rtol=1e-6)
    np.testing.assert_allclose(other.interval() / units[:, None], one.interval(), rtol=1e-6)


def test_fixed_parameters():
    units = FLUID.failed + FLUID.removed
    fit = pb.mle(pb.Weibull(shape=2), FLUID)
    assert fit.params.to_dict() == pytest.approx({"scale": np.sqrt(units @ FLUID.times**2 / 8)})
    assert fit.fitted == pb.Model(pb.Weibull(2, fit.params["scale"]))
    best = optimize.minimize_scalar(lambda k: -pb.loglik(pb.Weibull(k, 5), FLUID), bounds=(0.1, 9))
    assert pb.mle(pb.Weibull(scale=5), FLUID).params["shape"] == pytest.approx(best.x, rel=1e-5)
    nothing = pb.mle(pb.Weibull(1, 5), FLUID)
    assert nothing.params.empty
    assert nothing.aic == -2 * pb.loglik(pb.Weibull(1, 5), FLUID)
    assert nothing.quantile(0.5).iloc[0].tolist() == pytest.approx([5 * np.log(2)] * 3)
    assert "Weibull(shape=1, scale=5)" in repr(nothing)
    assert pb.mle(pb.Weibull(shape=2), case("one_failure_last")).params["scale"] > 845


def test_the_likelihood_ignores_priors_and_map_uses_them():
    model = pb.Model(
        pb.Exponential(pm.InverseGamma.dist(3, 20)), pb.BinomialRemoval(pm.Beta.dist(2, 5))
    )
    assert pb.mle(model, FLUID).params.tolist() == pytest.approx([72.69 / 8, 6 / 59])
    assert pb.mle(model, FLUID, method="map").params.tolist() == pytest.approx([92.69 / 12, 7 / 64])


def test_information_criteria_count_failures():
    fit = pb.mle(pb.Weibull(), FLUID)
    deviance = 2 * 25.65031969343
    expected = [deviance + 4, deviance + 4 + 12 / 5, deviance + 2 * np.log(8)]
    assert [fit.aic, fit.aicc, fit.bic] == pytest.approx(expected)


def test_an_estimate_on_a_boundary():
    with pytest.warns(pb.ProgbayesWarning, match=r"removal\.p is on the boundary"):
        fit = pb.mle(pb.Model(pb.Exponential(), pb.BinomialRemoval()), pb.LifeData([1, 2], [0, 5]))
    assert fit.params["removal.p"] == 0
    assert np.isnan(fit.se["removal.p"])
    assert fit.interval().isna().sum().sum() == 2
    with pytest.warns(pb.ProgbayesWarning, match="shape is on the boundary"):
        fit = pb.mle(pb.Weibull(pm.Uniform.dist(2, 4), pm.Uniform.dist(0, 99)), FLUID, method="map")
    assert fit.params.tolist() == pytest.approx([2, pb.mle(pb.Weibull(2), FLUID).params["scale"]])


def test_an_exponential_allows_a_failure_at_time_zero():
    assert pb.mle(pb.Exponential(), case("zero_failure_time")).params["scale"] == pytest.approx(
        235 / 4
    )


@pytest.mark.parametrize("name", ["one_failure_last", "zero_failure_time", "no_failures"])
def test_a_lognormal_is_refused_too(name):
    with pytest.raises(pb.FitError, match=REFUSALS[name].replace("shape", "sigma")):
        pb.mle(pb.LogNormal(), case(name))


def test_a_beta_binomial_fit():
    data = pb.simulate(pb.Weibull(1, 1), pb.Design(400, 30, pb.BetaBinomialRemoval(1, 12)), seed=0)
    spare = (370 - np.cumsum(data.removed) + data.removed)[:-1]
    best = optimize.minimize(
        lambda x: -stats.betabinom.logpmf(data.removed[:-1], spare, *np.exp(x)).sum(),
        [0, 2],
        method="Nelder-Mead",
        tol=1e-10,
    )
    fit = pb.mle(pb.Model(pb.Weibull(), pb.BetaBinomialRemoval()), data)
    np.testing.assert_allclose(fit.params[2:], np.exp(best.x), rtol=1e-5)


@pytest.mark.parametrize(
    ("rule", "removed", "words"),
    [
        (pb.BetaBinomialRemoval(), [2, 2, 1, 15], "no more than binomial"),
        (pb.BetaBinomialRemoval(), [0, 5, 0, 0], "none of the spare units or all"),
        (pb.GLMRemoval(), [0, 0, 0, 5], "no unit was withdrawn"),
        (pb.GLMRemoval(), [1, 2, 1, 5], "do not determine"),
        (pb.BinomialRemoval(), [0, 0, 0, 0], "never had a spare unit"),
    ],
)
def test_a_rule_with_no_maximum(rule, removed, words):
    with pytest.warns(pb.ProgbayesWarning, match=words):
        fit = pb.mle(pb.Model(pb.Weibull(), rule), pb.LifeData([1, 2, 3, 4], removed))
    assert fit.params[:2].notna().all()
    assert fit.params[2:].isna().all()


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_a_glm_has_an_estimate_exactly_when_it_is_not_separated(link):
    model, verdicts = pb.Model(pb.Weibull(1, 1), pb.GLMRemoval(link=link)), []
    for seed in range(60):
        data = pb.simulate(pb.Weibull(1, 1), pb.Design(10, 6, pb.GLMRemoval(-0.5, -8)), seed=seed)
        factor = observe(model, data).removal
        with warnings.catch_warnings(action="ignore"):
            verdicts.append(pb.mle(model, data).params.isna().all())
        assert verdicts[-1] == bool(factor.shortcuts.why_no_maximum())
    assert 10 < sum(verdicts) < 50


def test_a_covariate_far_from_zero():
    load = np.random.default_rng(0).integers(4, size=40)
    rule = pb.GLMRemoval(-3.5, -2, covariates=["load"])
    design = pb.Design(300, 40, rule.with_params({"coef[load]": 0.4}), covariates={"load": load})
    data = pb.simulate(pb.Weibull(1, 9), design, seed=1)
    x = np.column_stack([np.ones(40), np.diff(data.times, prepend=0), load])[:-1]
    spare = (260 - np.cumsum(data.removed) + data.removed)[:-1]
    best = optimize.root(
        lambda b: x.T @ (data.removed[:-1] - spare * special.expit(x @ b)), [-3, 0, 0]
    )
    shifted = pb.LifeData(data.times, data.removed, covariates={"load": 250_101 + load})
    fit = pb.mle(pb.Model(pb.Weibull(), pb.GLMRemoval(covariates=["load"])), shifted)
    expected = best.x - [250_101 * best.x[2], 0, 0]
    np.testing.assert_allclose(fit.params[2:], expected, rtol=1e-7)
    assert (
        pb.simulate(fit, seed=0)
        .covariates["load"][:39]
        .equals(shifted.covariates["load"][:39] * 1.0)
    )


def test_the_summary_is_a_dataframe_that_reads_well():
    fit = pb.mle(pb.Weibull(), FLUID)
    assert fit.summary().loc["shape", "estimate"] == fit.params["shape"]
    for text in (repr(fit), fit._repr_html_()):
        for words in (
            "shape (β)",
            "0.974",
            "0.29",
            "9.23",
            "19 units, 8 failures",
            "by the exact method",
        ):
            assert words in text
        assert "0.9743" not in text
    assert "approximate" in repr(fit.summary(method="profile"))
    assert "0.97" in repr(fit.summary().round(2))


def test_a_start_needs_names():
    with pytest.raises(pb.ModelError, match="give numbers by name"):
        pb.mle(pb.Weibull(), FLUID, start=[1, 9])
