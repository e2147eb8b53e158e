"""Several models in one study, and forecasts that it judges."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import progbayes as pb
from tests.output.support import missing, run_code
from tests.support import assert_mean

TRUTH, DESIGN = pb.Weibull(2, 6), pb.Design(20, 5, [4, 0, 3, 0, 8])
ONE = {"reps": 100, "seed": 1, "cores": 1}
MODELS = {
    "vague": pb.Weibull(),
    "sharp": pb.Weibull(pb.Between(1.8, 2.2)),
    "wrong": pb.LogNormal(),
}


def test_each_model_gets_the_figures_of_a_study_of_its_own(tmp_path):
    designs = {"a": DESIGN, "b": pb.Design(20, 10)}
    options = {"estimators": ["mle", "bayes"], "quantities": "B10", **ONE}
    together = pb.study(TRUTH, designs, model=MODELS, checkpoint=tmp_path / "s.db", **options)
    table = pd.DataFrame(together.summary())
    for name, model in MODELS.items():
        alone = pb.study(TRUTH, designs, model=model, **options)
        own = table[table["estimator"].str.startswith(name)].reset_index(drop=True)
        own["estimator"] = own["estimator"].str.removeprefix(f"{name}: ")
        pd.testing.assert_frame_equal(own, pd.DataFrame(alone.summary()))
        found = together.estimates["estimate"].sel(estimator=f"{name}: bayes", parameter="B10")
        expected = alone.estimates["estimate"].sel(estimator="bayes", parameter="B10")
        np.testing.assert_array_equal(found, expected)
    assert together.estimates["true"].sel(parameter="shape").values.tolist() == [[2, 2]]
    again = pb.study(TRUTH, designs, model=MODELS, checkpoint=tmp_path / "s.db", **options)
    pb.save(again, tmp_path / "s.nc")
    assert repr(pb.load(tmp_path / "s.nc")) == repr(together)


FORECASTS = ["new", "new(2, 7)", "survivor(3)", "withdrawn(2, 1)"]


@pytest.mark.parametrize(
    "design",
    [
        DESIGN,
        pb.Design(20, 5, [4, 0, 3, 0, 8], group_size=2, time_limit=3),
        pb.TimedDesign(20, [1, 2, 3], [4, 2], inspect=True),
    ],
    ids=repr,
)
def test_the_forecasts_of_a_true_prior_are_calibrated(design):
    life = pb.Weibull(2, pb.Between(4, 9))
    found = pb.study(
        life, design, model=life, estimators="bayes", forecasts=FORECASTS, reps=600, seed=1, cores=1
    )
    rows = found.summary().set_index("parameter").loc[FORECASTS]
    assert (abs(rows["coverage"] - 0.95) < 4.5 * np.sqrt(0.0475 / rows["used"])).all()
    for name in FORECASTS:
        ranks = found.estimates["rank"].sel(parameter=name).values.ravel()
        assert stats.kstest(ranks[~np.isnan(ranks)], "uniform").pvalue > 0.001


def test_the_forecasts_of_an_exponential_in_closed_form():
    found = pb.study(
        pb.Exponential(3),
        DESIGN,
        model=pb.Exponential(pb.Reciprocal()),
        estimators=["mle", "bayes"],
        intervals=["wald", "profile"],
        forecasts={"one": "new", "next": "survivor", "lost": "withdrawn(4, 1)"},
        reps=2000,
        seed=1,
        cores=1,
    )
    table = found.summary().set_index(["estimator", "parameter", "interval"])
    plugged = -np.diff(stats.lomax.sf(-np.log([0.975, 0.025]), 5, 0, 5))[0]
    for name in ("one", "next"):
        for key, level in (("mle", name, "plug-in"), plugged), (("bayes", name, "equal"), 0.95):
            row = table.loc[key]
            assert row["coverage"] == pytest.approx(level, abs=4.5 * row["coverage_mcse"])
    true, estimates = found.estimates["true"][0, 0], found.estimates["estimate"][0, 0]
    assert_mean(true.sel(parameter="lost"), 3 / 20 + 3 * (1 + 1 / 2 + 1 / 3 + 1 / 4))
    assert_mean(true.sel(parameter="next") - found.estimates["test_time"][0, 0], 3 / 8)
    scale = estimates.sel(estimator="mle", parameter="scale")
    np.testing.assert_allclose(estimates.sel(estimator="mle", parameter="one"), scale * np.log(2))
    median = 5 * scale * (2**0.2 - 1)
    # Each is the median of weighted draws, which is itself off by a few in a thousand.
    ratios = estimates.sel(estimator="bayes", parameter="one") / median
    assert float(ratios.mean()) == pytest.approx(1, abs=0.005)


def test_a_forecast_among_too_few_units_is_counted():
    design = pb.Design(12, 4, pb.BinomialRemoval(0.2))
    found = pb.study(TRUTH, design, estimators=["mle", "bayes"], forecasts="withdrawn(2, 1)", **ONE)
    lacking = np.isnan(found.estimates["true"].sel(parameter="withdrawn(2, 1)").values.ravel())
    assert_mean(lacking, stats.binom.cdf(1, 8, 0.2))
    counts = found.failures.query("cause == 'too few units for withdrawn(2, 1)'")["count"]
    assert counts.tolist() == [lacking.sum()] * 2


def test_a_forecast_of_ones_own_and_of_a_regression():
    found = pb.study(
        TRUTH, DESIGN, estimators={"last": lambda x: {"new": x.times[-1]}}, forecasts="new", **ONE
    )
    estimates = found.estimates["estimate"].sel(parameter="new").values.ravel()
    np.testing.assert_array_equal(estimates, found.estimates["test_time"].values.ravel())
    life = pb.Exponential("~ x").with_params({"Intercept": 2, "x": -1})
    levels = {x: pb.Design(9, 9, covariates={"x": x}) for x in (1, 2)}
    found = pb.study(
        life, [levels], estimators=["mle", "bayes"], forecasts="new", at={"x": 0}, **ONE
    )
    assert_mean(found.estimates["true"].sel(parameter="new").values.ravel(), np.exp(2))
    assert (found.summary()["failed"] == 0).all()
    with pytest.raises(pb.ModelError, match="is of one test"):
        pb.study(life, [levels], forecasts="survivor", at={"x": 0})


def test_a_loss_of_ones_own_in_a_study():
    losses = {"own": pb.Loss(lambda estimate, x: (estimate / x - 1) ** 2 * x), "q": pb.Entropy(1)}
    life = pb.Exponential(pm.InverseGamma.dist(3, 9))
    found = pb.study(pb.Exponential(3), DESIGN, model=life, estimators=losses, **ONE)
    np.testing.assert_allclose(*found.estimates["estimate"].values[0, 0], rtol=1e-6)


def test_what_is_no_forecast_is_refused():
    for forecasts, words in [
        ("next", "there is no forecast 'next'"),
        ("new(3, 2)", "there is no forecast"),
        ("withdrawn(1, 6)", "there is no withdrawal 6"),
        ({"shape": "new"}, "another name"),
    ]:
        with pytest.raises(pb.ModelError, match=words):
            pb.study(TRUTH, DESIGN, forecasts=forecasts)


def test_the_report_runs_it_again(tmp_path):
    found = pb.study(TRUTH, DESIGN, model=MODELS, forecasts="survivor(2)", **ONE)
    text = pb.report(found, tmp_path / "study.html").read_text("utf-8")
    assert not missing(text) and repr(run_code(text)["study"]) == repr(found)
