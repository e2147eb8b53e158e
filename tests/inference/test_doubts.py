"""A value that is not what it is taken for draws a refusal or a warning."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import progbayes as pb
from tests.support import FLUID, HERE, case

ARRHENIUS = pb.Weibull(scale="~ arrhenius(temp)")


def frame(name, **options):
    return pd.read_csv(HERE / "cases" / "field" / f"{name}.csv", **options)


def with_column(table, **columns):
    return pb.LifeData.from_status(table.time, table.status, covariates=columns)


def test_series_in_two_orders_are_refused():
    df = frame("misaligned_index")
    a = df.sort_values("time")
    for build in (
        lambda: pb.LifeData.from_status(a.time, a.status, covariates=df[["temp"]]),
        lambda: pb.LifeData.from_status(a.time, a.status, covariates={"temp": df.temp}),
        lambda: pb.LifeData.from_status(a.time, df.status),
        lambda: pb.LifeData.from_intervals(a.time, df.time + 1e4),
        lambda: pb.LifeData(a.time, df.status),
        lambda: pb.LifeData(a.time, test=df.temp),
    ):
        with pytest.raises(pb.DataError, match=r"pandas indexes of .* differ"):
            build()
    fit = pb.mle(ARRHENIUS, pb.LifeData.from_status(a.time, a.status, covariates=a[["temp"]]))
    assert [*fit.params[::2], fit.loglik] == pytest.approx([3.29354, 0.74653, -77.1788], rel=1e-5)
    with pytest.raises(pb.ModelError, match="pandas indexes"):
        fit.quantile(0.1, at={"temp": a.temp, "other": df.temp})
    hot = df[df.temp > 100]
    assert pb.LifeData.from_status(hot.time, pd.Series([1] * 8)).m == 8


def test_digits_held_as_text_are_a_factor():
    df = frame("text_digits_factor", dtype={"lot": str})
    fit = pb.mle(pb.Weibull(scale="~ lot"), with_column(df, lot=df.lot))
    expected = {"shape": 4.62813, "scale[lot[2]]": 1.11079, "scale[lot[3]]": 0.15775}
    assert fit.params[list(expected)].tolist() == pytest.approx(list(expected.values()), rel=1e-4)
    slopes = [
        pb.mle(pb.Weibull(scale=f"~ {term}"), with_column(df, lot=lot)).params.iloc[-1]
        for term, lot in (("I(lot)", df.lot), ("lot", df.lot.astype(int).astype(object)))
    ]
    assert slopes == pytest.approx([0.07795004] * 2)


@pytest.mark.parametrize("labels", [["1.1", "1.10", "1.2"], [1, 2, 3]])
def test_the_labels_of_tests_are_a_factor(labels):
    df = frame("text_digits_factor")
    tests = [pb.LifeData.from_status(x.time, x.status) for _, x in df.groupby("lot")]
    fit = pb.mle(pb.Weibull(scale="~ test"), pb.concat(dict(zip(labels, tests, strict=True))))
    assert fit.loglik == pytest.approx(-53.91214, abs=1e-5)
    assert pb.simulate(fit, dict.fromkeys(labels, pb.Design(4, 2)), seed=1).n == 12


@pytest.mark.parametrize(
    "header", ["temp_K", "TempK", "Kelvin", "T [K]", "temp K", "Fahrenheit", "temp_degF", "T °F"]
)
def test_another_scale_of_temperature_is_refused_by_its_header(header):
    df = frame("arrhenius_kelvin")
    with pytest.raises(pb.ModelError, match="takes degrees Celsius"):
        pb.mle(pb.Weibull(scale=f"~ arrhenius(`{header}`)"), with_column(df, **{header: df.temp_K}))


def test_kelvin_draws_a_warning_by_its_values():
    df = frame("arrhenius_kelvin")
    data = with_column(df, temp=df.temp_K)
    with pytest.warns(pb.ProgbayesWarning, match="look like kelvin"):
        assert "kelvin" in repr(pb.mle(ARRHENIUS, data))
    mended = pb.mle(pb.Weibull(scale="~ arrhenius(`temp` - 273.15)"), data)
    assert mended.params.iloc[-1] == pytest.approx(0.74653, rel=1e-5)
    pb.mle(ARRHENIUS, with_column(df, **{"temp (C)": df.temp_K}))


@pytest.mark.parametrize("odd", ["a", "A ", " A"])
def test_levels_that_differ_by_a_slip(odd):
    data = with_column(frame("text_digits_factor"), lot=["A", "A", odd, *"BBBBBB"])
    with pytest.warns(pb.ProgbayesWarning, match="differ only in case or spacing"):
        pb.mle(pb.Weibull(scale="~ lot"), data)


def test_a_step_stress_fitted_as_constant():
    data = case("field/step_as_constant")
    for lifetime in (ARRHENIUS, pb.LogNormal("~ temp")):
        with pytest.warns(pb.ProgbayesWarning, match="heat lengthens life.*stepped"):
            pb.mle(lifetime, data)
    volts = {"kV": data.covariates.iloc[:, 0]}
    data = pb.LifeData(data.times, data.removed, failed=data.failed, covariates=volts)
    with pytest.warns(pb.ProgbayesWarning, match="never overlap.*stepped"):
        pb.sample(pb.Weibull(scale="~ log(kV)"), data, method="importance", seed=1)


GROUPS = pb.Design(20, 8, "3, 0^6, 9", group_size=4)


@pytest.mark.parametrize(
    "data",
    [
        pb.simulate(pb.Weibull(2, 6), GROUPS, seed=1),
        pb.censor(np.arange(1.0, 81), GROUPS, seed=1),
        pb.simulate(pb.Weibull(2, 6), {"a": GROUPS}, seed=1).tests["a"],
    ],
)
def test_first_failure_data_remember_their_groups(data, tmp_path):
    assert "20 groups of 4 units" in repr(data)
    with pytest.warns(pb.ProgbayesWarning, match="groups of 4 units"):
        of_groups = pb.mle(pb.Weibull(), data)
    fit = pb.mle(pb.Model(pb.Weibull(), data.design), data)
    assert data.design == GROUPS
    shape, scale = of_groups.params
    assert fit.params["scale"] == pytest.approx(scale * 4 ** (1 / shape))
    assert pb.test_time(of_groups).mean == pytest.approx(pb.test_time(fit).mean)
    pb.save(fit, tmp_path / "fit.nc")
    for again in (pb.load(tmp_path / "fit.nc").data, pb.concat({"a": data, "b": FLUID})):
        with pytest.warns(pb.ProgbayesWarning, match="groups of 4 units"):
            pb.mle(pb.Weibull(), again)


def test_groups_are_called_groups():
    fit = pb.mle(pb.Model(pb.Weibull(), pb.Design(19, 8, FLUID.removed, group_size=3)), FLUID)
    for output in (fit, pb.explain(fit)):
        assert "19 groups of 3 units" in repr(output)
    assert "When a group" in repr(pb.predict(fit, draws=200, seed=1))
    assert pb.plots.timeline(fit).get_ylabel() == "Groups on test"


def test_a_coefficient_is_said_to_be_a_logarithm():
    data, lifetime = pb.concat({"A": FLUID, "B": FLUID}), pb.Weibull("~ 0 + test")
    assert "log(shape)" in repr(pb.mle(lifetime, data))
    mistaken = lifetime.with_params({"shape[test[B]]": pm.Gamma.dist(2, 1)})
    with pytest.warns(pb.ProgbayesWarning, match=r"only positive values.*log\(shape\)"):
        pb.mle(mistaken, data, method="map")
    energy = ARRHENIUS.with_params({"arrhenius(temp)": pm.Gamma.dist(7, 10)})
    pb.mle(energy, pb.datasets.load("imotor"), method="map")


def test_a_prior_that_is_ignored_is_said_to_be():
    lifetime = pb.Weibull(pb.Between(2, 3))
    assert "prior of shape was ignored" in repr(pb.mle(lifetime, FLUID))
    assert "ignored" not in repr(pb.mle(lifetime, FLUID, method="map"))
    with pytest.warns(pb.ProgbayesWarning, match="prior of shape was ignored"):
        pb.demonstrate(lifetime, 1, data=FLUID)


def test_open_ends_may_be_missing():
    df = frame("open_ends_nan")
    fit = pb.mle(pb.Weibull(), pb.LifeData.from_intervals(df.lower, df.upper, count=df["count"]))
    assert [*fit.params, fit.loglik] == pytest.approx([1.3665, 13.3686, -12.84166], rel=1e-5)
    with pytest.raises(pb.DataError, match="missing"):
        pb.LifeData.from_intervals([1, np.nan], [2, np.nan])


def test_rows_of_a_table_serve_as_conditions():
    fit = pb.mle(ARRHENIUS, case("field/at_extra_columns"))
    rows = fit.quantile(0.1, at=frame("at_extra_columns").head(2))
    assert rows.to_numpy() == pytest.approx(fit.quantile(0.1, at={"temp": [85, 85]}).to_numpy())
    with pytest.raises(pb.ModelError, match="at gives tmep"):
        fit.quantile(0.1, at={"temp": 85, "tmep": 60})


def test_the_way_to_choose_a_reference_level_is_named():
    with pytest.raises(pb.ModelError, match=r"levels=\[\.\.\.\]"):
        pb.Weibull(scale="~ C(lot, Treatment(2))")
    fit = pb.mle(pb.Weibull(scale="~ C(lot, levels=[2, 1, 3])"), case("field/reference_level_hint"))
    assert fit.params["scale[C(lot)[1]]"] == pytest.approx(-1.11079, rel=1e-5)


def test_late_entries_at_a_higher_stress_are_not_taken_for_a_step_stress():
    counts = {"failed": [1, 1, 1, 0, 1, 1, 1, 1], "removed": [0, 0, 0, 7, 0, 0, 0, 3]}
    times, fast = [1.2, 2.1, 2.6, 3.0, 3.2, 3.5, 3.9, 4.4], [0] * 4 + [1] * 4
    data = pb.LifeData(times, **counts, entry=[3 * x for x in fast], covariates={"fast": fast})
    fit = pb.mle(pb.Exponential("~ fast"), data)  # a doubt would be an error here
    assert fit.params["scale[Intercept]"] == pytest.approx(np.log(26.9 / 3))


def test_a_refusal_does_not_advise_dropping_the_groups():
    data = pb.LifeData([1, 2, 4], [2, 0, 1])
    with pytest.raises(pb.DataError, match=r"data.removed, group_size=2\)") as caught:
        pb.mle(pb.Model(pb.Exponential(), pb.Design(6, 3, group_size=2)), data)
    assert "Model(lifetime)" not in str(caught.value)
    advised = pb.Design(data.n, data.m, data.removed, group_size=2)
    assert pb.mle(pb.Model(pb.Exponential(), advised), data).params["scale"] == pytest.approx(
        26 / 3
    )
