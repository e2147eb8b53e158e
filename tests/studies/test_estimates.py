"""A study's figures: against a reference, closed forms, and one fit at a time."""

import numpy as np
import pytest
from scipy import stats

import progbayes as pb
from progbayes.studies import tally
from tests.calibration import FAMILIES
from tests.support import reference

WEIBULL, DESIGN = pb.Weibull(2, 6), pb.Design(20, 10, pb.UniformRemoval())


def rule_of(row):
    if row.removal == "glm":
        return pb.GLMRemoval(row.intercept, row.slope, link=row.link)
    return pb.BinomialRemoval(row.p) if row.removal == "binomial" else pb.UniformRemoval()


def test_darzis_study():
    scores, figures = [], reference("darzi_study")
    for seed, (_, rows) in enumerate(figures.groupby(list(figures)[:9], dropna=False)):
        one = rows.iloc[0]
        truth, design = pb.Weibull(one["shape"], one.scale), pb.Design(one.n, one.m, rule_of(one))
        table = pb.study(truth, design, intervals="normal", reps=20_000, seed=seed, cores=1)
        table = table.summary().set_index("parameter")
        for row in rows.itertuples():
            *_, column, name = row.quantity.replace("expected_test_time", "t_scale").split("_")
            column = "test_time" if column == "t" else column
            error = np.hypot(table[f"{column}_mcse"][name], row.se)
            scores.append((table[column][name] - row.reference) / error)
    assert len(scores) == 168
    assert np.abs(scores).max() < 4
    assert 0.7 < np.std(scores) < 1.3


def test_the_exponential_in_closed_form():
    """The estimate is the scale times a gamma variable with mean 1, whatever the scheme."""
    kinds, z, law = ["normal", "wald"], stats.norm.ppf(0.95) / 2, stats.gamma(4, scale=1 / 4)
    study = pb.study(
        pb.Exponential(5), pb.Design(9, 4), intervals=kinds, level=0.9, reps=50_000, seed=1
    )
    table = study.summary().set_index("interval")
    expected = {
        "bias": 0,
        "mse": 25 / 4,
        "variance": 25 / 4,
        "coverage": [np.ptp(law.cdf(x)) for x in (1 / (1 + np.r_[z, -z]), np.exp([-z, z]))],
        "width": [10 * z, 10 * np.sinh(z)],
        "test_time": 5 * sum(1 / np.arange(6, 10)),
    }
    for name, value in expected.items():
        assert (abs(table[name] - value) < 4 * table[f"{name}_mcse"]).all()
    assert table["bias_mcse"].tolist() == pytest.approx([2.5 / 50_000**0.5] * 2, rel=0.02)
    assert study.estimates["estimate"].mean() == pytest.approx(table["mean"]["wald"], rel=1e-12)


def test_blocks_merge_into_the_moments_of_the_whole():
    values = np.random.default_rng(1).gamma(2, size=100) + 1e6
    pieces = [values[:3], np.full(2, np.nan), values[3:70], values[70:]]
    merged = tally.merged(np.array([tally.moments(x, 4) for x in pieces]))
    central = [100 * stats.moment(values, k) for k in (2, 3, 4)]
    assert merged == pytest.approx([100, values.mean(), *central], rel=1e-8)


REGRESSION = pb.Weibull(2, "~ x").with_params({"scale[Intercept]": 1, "scale[x]": -0.5})
STRESSES = {"two": {x: pb.Design(15, 8, covariates={"x": x}) for x in (1, 2)}}


def test_the_exact_interval_covers_as_stated():
    table = pb.study(
        WEIBULL, pb.Design(6, 3), intervals="exact", level=0.5, reps=60, seed=1
    ).summary()
    assert (abs(table["coverage"] - 0.5) < 4 * table["coverage_mcse"]).all()


def test_replicates_without_an_estimate_are_counted_by_cause():
    design, reps = pb.Design(5, 3, time_limit=1), 200
    study = pb.study(pb.Exponential(5), design, reps=reps, seed=1)
    row, (failure,) = study.summary().iloc[0], study.failures.itertuples()
    assert "there are no failures" in failure.cause
    assert row["failed"] == failure.count == study.estimates["estimate"].isnull().sum()
    assert row["failed"] + row["used"] == reps
    assert stats.binomtest(failure.count, reps, np.exp(-1)).pvalue > 1e-3
    assert f"{failure.count} replicates with no estimate" in repr(study)


def test_a_rule_that_no_design_uses():
    with pytest.warns(pb.ProgbayesWarning, match="rule is not used"):
        pb.study(pb.Model(WEIBULL, pb.BinomialRemoval(0.3)), pb.Design(9, 4), reps=2)


def test_a_users_estimators():
    def fussy(data):
        if data.times[0] < 1:
            raise ValueError("too early")
        return {"shape": 2.5}

    def again(data):
        return pb.mle(pb.Weibull(), data)

    estimators = {"mle": "mle", "again": again, "fussy": fussy}
    study = pb.study(WEIBULL, DESIGN, estimators=estimators, quantities="B10", reps=20, seed=1)
    for name in ("estimate", "lower", "upper"):
        values = study.estimates[name]
        np.testing.assert_allclose(values.sel(estimator="again"), values.sel(estimator="mle"), 1e-6)
    row = study.summary().set_index(["estimator", "parameter"]).loc["fussy", "shape"]
    assert (row["bias"], row["mse"]) == (0.5, 0.25)
    assert study.failures.set_index("cause")["count"].to_dict() == {
        "ValueError: too early": row["failed"],
        "the function gave no number for scale": row["used"],
        "the function gave no number for B10": row["used"],
    }


def test_another_family_is_judged_by_its_quantities():
    wanted = {"tail": lambda life: life.quantile(0.01), "B1": "B1"}
    study = pb.study(WEIBULL, DESIGN, model=pb.Gamma(), quantities=wanted, reps=20, seed=1)
    table = study.summary().set_index("parameter")
    assert table.loc[["shape", "scale"], ["true", "bias", "coverage"]].isna().all(axis=None)
    assert table["true"]["B1"] == pytest.approx(6 * (-np.log(0.99)) ** 0.5)
    assert table["mse"]["tail"] == pytest.approx(table["mse"]["B1"])


def test_posteriors_and_their_losses_against_the_conjugate_form():
    import pymc as pm

    design, model = pb.Design(10, 5), pb.Exponential(pm.InverseGamma.dist(alpha=3, beta=8))
    estimators = {"mle": "mle", "mean": "bayes", "entropy": pb.Entropy(1)}
    study = pb.study(
        pb.Exponential(4), design, model=model, estimators=estimators, reps=200, seed=1
    )
    values = study.estimates.squeeze()
    total = 8 + 5 * values["estimate"].sel(estimator="mle").values
    upper = values["upper"].sel(estimator="mean", interval="equal")
    for found, exact, within in (
        (values["estimate"].sel(estimator="mean"), total / 7, 0.003),
        (values["estimate"].sel(estimator="entropy"), total / 8, 0.003),
        (upper, total / stats.gamma.ppf(0.025, 8), 0.01),
    ):
        assert np.mean(found.values / exact) == pytest.approx(1, abs=within)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"truth": pb.Weibull()}, "shape"),
        ({"designs": []}, "give one such as"),
        ({"designs": [DESIGN, DESIGN]}, "twice"),
        ({"estimators": "moments"}, "an estimator"),
        ({"estimators": lambda data: 3.0}, "numbers by name"),
        ({"intervals": "best"}, "an interval"),
        ({"quantities": "B"}, "no quantity"),
        ({"quantities": {"shape": "B10"}}, "another name"),
        ({"model": WEIBULL}, "nothing to estimate"),
        ({"intervals": 3}, "an interval"),
        ({"at": {"v": 3}}, "v"),
        ({"reps": 1}, "reps"),
        ({"client": 3}, "Client"),
    ],
)
def test_a_mistake_is_named(options, words):
    with pytest.raises(pb.ModelError, match=words):
        pb.study(**{"truth": WEIBULL, "designs": DESIGN, "reps": 3} | options)


@pytest.mark.parametrize("family", FAMILIES, ids=lambda x: type(x).__name__)
def test_every_family_can_be_fitted(family):
    design = pb.Design(40, 35, time_limit=30 if isinstance(family, pb.Defective) else None)
    table = pb.study(family, design, reps=3, seed=1).summary()
    assert table["used"].min() > 0


def test_a_regression_of_another_family_or_formula_has_no_true_coefficients():
    for model in (pb.Weibull(scale="~ log(x)"), pb.ExponentiatedWeibull(scale="~ x", power=1)):
        table = pb.study(REGRESSION, STRESSES, model=model, reps=2, seed=1).summary()
        assert table["true"].isna().all()
        assert table["used"].min() == 2


def test_a_users_posterior_under_groups():
    seen = []

    def own(data, design):
        seen.append(pb.sample(pb.Model(pb.Weibull(), design), data, method="importance", seed=1))
        return seen[-1]

    design = pb.Design(15, 5, group_size=3)
    study = pb.study(WEIBULL, design, estimators=own, quantities="B10", reps=2, seed=1, cores=1)
    found = study.estimates.sel(parameter="B10", interval="equal", rep=1).squeeze()
    expected = seen[1].quantile(0.1).iloc[0]
    assert [found[name].item() for name in expected.index] == pytest.approx(expected.tolist())
    assert seen[1].model.design.group_size == 3
    assert set(study.summary()["interval"]) == {"equal"}


def test_a_loss_whose_estimate_may_not_exist():
    estimators = {"bold": pb.Linex(-0.5), "mean": "bayes"}
    text = repr(
        pb.study(pb.Exponential(5), pb.Design(10, 5), estimators=estimators, reps=9, seed=1)
    )
    assert "scale under bold rests on" in text
    assert "under mean" not in text
    estimators = [pb.Entropy(1), "bayes"]
    study = pb.study(pb.LogNormal(1, 1), DESIGN, estimators=estimators, reps=50, seed=1)
    (failure,) = study.failures.itertuples()
    assert failure.cause == "mu is not positive in every draw"
    assert study.summary()["failed"].tolist() == [failure.count, 0, 0, 0]
    assert not study.summary()["no_interval"].any()


def test_an_infinite_mean_test_time_is_pointed_out():
    designs = {"first": pb.Design(10, 4, "6, 0^3"), "last": pb.Design(10, 4)}
    said = " ".join(repr(pb.study(pb.LogLogistic(0.9, 1), designs, reps=20, seed=0)).split())
    assert "under first the tail is so heavy" in said
    assert "under last" not in said


def test_the_table_says_which_bayes_estimates_are_medians():
    asked = {"estimators": ["bayes", pb.Entropy(-1)], "quantities": "mean_life", "seed": 1}
    study = pb.study(pb.Exponential(2), pb.Design(10, 8), reps=50, cores=1, **asked)
    means = study.summary().set_index(["estimator", "parameter"])["mean"].to_numpy()
    assert means[[2, 3]] == pytest.approx([means[0]] * 2, rel=2e-3)
    assert means[1] < 0.95 * means[0]
    assert "quantity's median" in " ".join(repr(study).split())
