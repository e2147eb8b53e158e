"""Late entry. ``test_matrix`` takes it through every verb; these are the cases particular to it."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import progbayes as pb
from progbayes.output.nonparametric import survival_steps, unbroken
from progbayes.records.records import records_of
from tests.oracle import Oracle
from tests.support import HERE

SMALL = pb.LifeData([3, 5, 6, 9], [0, 1, 2, 0], failed=[1, 1, 0, 1], entry=[0, 4, 1, 5.5])


def fleet(life, size, seed=0, watched=4.0, ages=(0, 10)):
    """Units of many ages, of which those still working are watched for a while."""
    rng = np.random.default_rng(seed)
    entry, lives = rng.uniform(*ages, size), life.quantile(rng.random(size))
    entry, lives = entry[lives > entry], lives[lives > entry]
    ends = entry + watched
    return pb.LifeData.from_status(np.fmin(lives, ends), lives < ends, entry=entry)


def read(text, **options):
    return pb.read(io.StringIO(text), **options)


def test_the_column_follows_its_rows():
    data = pb.LifeData.from_status([9, 3, 5], [1, 0, 1], count=[1, 2, 0], entry=[2, 1, 4])
    assert (data.times.tolist(), data.entry.tolist()) == ([3, 9], [1, 2])
    assert (
        pb.read(data.to_frame(), entry="entry")
        == data
        != pb.LifeData([3, 9], [2, 0], failed=[0, 1])
    )
    assert "3 units (3 entered late)" in repr(data) and data.design is None
    both = pb.concat({"a": pb.LifeData([1, 2]), "b": data})
    assert both.entry.tolist() == [0, 0, 1, 2] and both.tests["b"] == data
    assert both.tests["a"] == pb.LifeData([1, 2]) and both.tests["a"].design
    with pytest.raises(ValueError, match="read-only"):
        data.entry[0] = 0


def test_entry_at_zero_is_no_entry():
    data = pb.LifeData([1, 2], [0, 3], entry=0)
    assert data == pb.LifeData([1, 2], [0, 3]) and data.design and "entry" not in data.to_frame()
    assert pb.LifeData([1, 2]).entry.tolist() == [0, 0]


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ([1, 6], 'row 2: "entry" is 6; it must be before the row\'s time, 5.*not the time since'),
        ([3, 5], "no unit was ever at risk"),
        ([-1, 0], 'row 1: "entry" is -1'),
        ([0, np.nan], "row 2.*missing.*0 for units that were observed from new"),
        ([0, 1, 2], '"entry" has 3 values'),
        ([0, "x"], '"entry" is "x"'),
    ],
)
def test_bad_entries(entry, words):
    with pytest.raises(pb.DataError, match=words):
        pb.LifeData([3, 5], entry=entry)


def test_a_unit_was_working_at_its_entry():
    data = pb.LifeData.from_intervals([0, 4], [5, np.inf], entry=[2, 4])
    assert pb.loglik(pb.Exponential(2), data) == pytest.approx(np.log(-np.expm1(-1.5)))
    with pytest.raises(pb.DataError, match=r"row 1.*entry"):
        pb.LifeData.from_intervals([0], [5], entry=[5])


def test_the_exponential_in_closed_form():
    fit, exposure = pb.mle(pb.Exponential(), SMALL), 3 + 2 * 1 + 2 * 5 + 3.5
    assert fit.params["scale"] == pytest.approx(exposure / 3, rel=1e-12)
    assert fit.se["scale"] == pytest.approx(exposure / 3**1.5, rel=1e-10)
    bounds = 2 * exposure / stats.chi2.ppf([0.975, 0.025], [8, 6])
    np.testing.assert_allclose(fit.interval(method="exact").iloc[0], bounds, 1e-9)
    # The time on test between the failures at 3, 5 and 9.
    assert pb.Exponential(1).residuals(SMALL).tolist() == pytest.approx([7, 6, 5.5])
    factors = pb.explain(fit).terms["factor"].tolist()
    assert factors[:4] == ["f(3)", "(f(5) / S(4))", "(S(5) / S(4))", "(S(6) / S(1))^2"]


def test_no_failures_demonstrate_only_the_time_observed():
    data = pb.LifeData([150], [20], failed=[0], entry=100)
    bound = np.sqrt(20 * (150**2 - 100**2) * np.log(0.9) / np.log(0.1))
    assert pb.demonstrate(pb.Weibull(2), 50, data=data).bound == pytest.approx(bound, rel=1e-9)


@pytest.mark.parametrize(
    "truth",
    [
        pb.LogNormal(2, 0.6),
        pb.Gamma(3, 3),
        pb.LogLogistic(3, 8),
        pb.Gompertz(0.2, 5),
        pb.Rayleigh(7),
        pb.Weibull(0.7, 8),
        pb.Weibull3(2.5, 8, 2),
        pb.GeneralizedExponential(5, 3),
    ],
    ids=repr,
)
@pytest.mark.parametrize("size", [400, 6000])
def test_families_against_a_plain_search(truth, size):
    data, names = fleet(truth, size), truth.parameters

    def loss(values):
        life = truth.with_params(dict(zip(names, np.abs(values), strict=True)))
        seen = np.where(data.failed, life.pdf(data.times), life.reliability(data.times))
        with np.errstate(all="ignore"):
            return -np.log(seen / life.reliability(data.entry)).sum()

    fit = pb.mle(type(truth)(), data)
    start, tight = [getattr(truth, name) for name in names], {"xatol": 1e-7, "fatol": 1e-9}
    best = optimize.minimize(loss, start, method="Nelder-Mead", options=tight)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-7)
    np.testing.assert_allclose(fit.params, best.x, 1e-4)


def test_paretos_scale_is_still_the_first_failure():
    data = fleet(pb.Pareto(1.5, 3), 200)
    with pytest.warns(pb.ProgbayesWarning, match="boundary"):
        shape, scale = pb.mle(pb.Pareto(), data).params
    logs = np.log(np.maximum(data.times, scale) / np.maximum(data.entry, scale))
    assert scale == data.times[data.failed > 0].min()
    assert shape == pytest.approx(data.m / logs.sum(), rel=1e-9)


def test_old_units_alone_and_a_large_regression():
    data = fleet(pb.Weibull(6, 100), 30_000, watched=1.0, ages=(80, 110))
    frame = data.to_frame().assign(x=np.arange(len(data.times)) % 2)
    data = pb.read(frame, entry="entry")
    fit = pb.mle(pb.Weibull(scale="~ x"), data)
    point = np.r_[np.log(fit.params["shape"]), fit.params[1:]]
    np.testing.assert_allclose(point, Oracle(data).maximum([np.log(6), np.log(100), 0]), atol=1e-5)
    assert "No unit was observed before age 80" in " ".join(repr(fit).split())


def test_a_falling_hazard_that_no_weibull_has():
    """Among late entries, t · h(t) may fall with age, and then the shape runs to 0."""
    data = pb.LifeData([1.1, 1.2, 1.3, 900], [0, 0, 0, 5], failed=[1, 1, 1, 0], entry=1)
    with pytest.raises(pb.FitError, match="no maximum"):
        pb.mle(pb.Weibull(), data)


def test_replicates_keep_their_entries():
    data = fleet(pb.Weibull(2, 10), 100)
    post = pb.sample(pb.Weibull(), data, method="importance", seed=1)
    replicates = post.idata.posterior_predictive
    watched = (replicates["time"] - replicates["entry"]).values
    assert sorted(replicates["entry"].values) == sorted(data.entry)
    assert (watched > 0).all() and (watched < 4 + 1e-9).all()


def test_inspections_at_common_ages_are_replicated():
    ages = [0, 1, 3, 7]
    data = pb.LifeData.from_intervals(
        [0, 1, 3, 7, 1, 3, 7, 3, 7],
        [1, 3, 7, np.inf, 3, 7, np.inf, 7, np.inf],
        count=[2, 5, 9, 6, 4, 7, 5, 6, 4],
        entry=[0, 0, 0, 0, 1, 1, 1, 3, 3],
    )
    again = pb.simulate(pb.mle(pb.Weibull(), data), seed=1)
    assert {*again.times, *again.upper} <= {*ages} and (again.times >= again.entry).all()


def test_an_entry_between_inspections_starts_its_units_first_interval():
    data = pb.LifeData.from_intervals(
        [0, 10, 20, 30] * 2,
        [10, 20, 30, np.inf] * 2,
        count=[10, 5, 3, 2, 3, 50, 30, 20],
        entry=[0] * 4 + [9.5] * 4,
    )
    fit = pb.mle(pb.Weibull(), data)
    replicates = [pb.simulate(fit, seed=i) for i in range(60)]
    assert {t for x in replicates for t in x.times[x.entry > 0]} == {9.5, 10, 20, 30}
    scores = np.array([Oracle(x).score(np.log(fit.params.to_numpy())) for x in replicates])
    assert (np.abs(scores.mean(0)) < 4 * stats.sem(scores)).all()


def test_a_threshold_with_no_sound_peak():
    times = [1.01, 1.02, 1.05, 1.3, 2, 9]
    with pytest.raises(pb.FitError, match='Use method="corrected", or use'):
        pb.mle(pb.Weibull3(), pb.LifeData(times, entry=[0] * 5 + [0.5]))
    with pytest.warns(pb.ProgbayesWarning, match="scale is so extreme"):
        pb.mle(pb.Weibull3(), pb.LifeData(times, entry=0.5))


def test_a_check_finds_the_wrong_family():
    data = fleet(pb.Weibull(4, 10), 400)
    wrong, right = (pb.check(pb.mle(x, data), seed=1) for x in (pb.Exponential(), pb.Weibull()))
    assert wrong.loc["anderson_darling", "p_value"] < 0.01 < right["p_value"].min()


def test_other_entries_are_other_data():
    fits = [pb.mle(pb.Exponential(), x) for x in (SMALL, pb.read(SMALL.to_frame().iloc[:, :3]))]
    with pytest.raises(pb.ModelError, match="not of the same data"):
        pb.compare(fits)
    with pytest.raises(pb.DataError, match="entered late"):
        pb.censor(pb.LifeData([2, 3], entry=1), pb.Design(2, 1))


def test_kaplan_meier_counts_units_from_their_entry():
    start, units = unbroken(records_of(SMALL))
    assert start == 0
    np.testing.assert_allclose(survival_steps(units).survival, [2 / 3, 1 / 2, 0])
    # Nobody is at risk from 2 to 5, so the estimate starts again.
    start, units = unbroken(records_of(pb.LifeData([2, 7, 8], [0, 0, 1], entry=[1, 5, 6])))
    assert start == 5
    np.testing.assert_allclose(survival_steps(units).survival, [2 / 3, 1 / 3])


def test_turnbulls_estimate_is_the_life_table():
    data = pb.LifeData.from_intervals(
        [0, 1, 2, 1, 2], [1, 2, np.inf, 2, np.inf], count=[2, 3, 5, 1, 11], entry=[0, 0, 0, 1, 1]
    )
    steps = survival_steps(unbroken(records_of(data))[1])
    np.testing.assert_allclose(steps.survival[steps.end <= 2], [0.8, 0.64], 1e-6)


def test_the_field_file():
    data = pb.read(
        HERE / "cases/field/entry_age.csv", time="Age (years)", entry="Entry age (years)"
    )
    shape, scale = pb.mle(pb.Weibull(), data).params
    assert shape == pytest.approx(3.22, abs=0.005) and data.covariates.empty
    np.testing.assert_allclose(np.log([shape, scale]), Oracle(data).maximum([1.0, 2.0]), 1e-6)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Age in;Age out;Status\n0;10;F\n2,5;12,5;S\n", {"time": "Age out", "entry": "Age in"}),
        ("start,stop,event\n0,10,1\n2.5,12.5,0\nTotal,,1", {"time": "stop", "entry": "start"}),
        (
            "on,entry (days),off,status\n2024-01-01 00:00,0,2024-01-11 00:00,F\n"
            "2024-01-01 00:00,2.5,2024-01-13 12:00,S\n",
            {"start": "on", "time": "off", "entry": "entry (days)"},
        ),
        ("time,failed,removed,entry\n10,1,0,0\n12.5,0,1,2.5\n", {"entry": "entry"}),
        (
            "Installed,First seen,End date,Status\n"
            "01/02/2024 00:00,01/01/2024 00:00,11/02/2024 00:00,F\n"
            "01/03/2024 00:00,03/03/2024 12:00,13/03/2024 12:00,S\n",
            {"start": "Installed", "time": "End date", "entry": "First seen"},
        ),
    ],
)
def test_files(text, options):
    assert read(text, **options) == pb.LifeData.from_status([10, 12.5], [1, 0], entry=[0, 2.5])


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("time,status,in\n3,1,1\n2,1,4\n", {}, r'line 3.*"in" is 4'),
        ("time,status,in\n3,1,1\n2,1,\n", {}, "line 3.*observed from new"),
        ("time,status,in\n3,1,2024-01-01\n2,1,2024-01-02\n", {}, "start="),
        ("on,in,off\n100,150,300\n90,95,200\n", {"start": "on", "time": "off"}, "same clock"),
        (
            "on,in,off\n1990-01-01,10,2005-01-01\n",
            {"start": "on", "time": "off"},
            "not stated in days",
        ),
        ("time,in\n3,1\n4,2\n", {"n": 5}, "entry times of the others are unknown"),
        (
            "at,failed,removed,in\n3,1,1,1\n4,2,1,2\n",
            {"upper": "at", "n": 5},
            "entered at different ages",
        ),
    ],
)
def test_files_that_are_refused(text, options, words):
    with pytest.raises(pb.DataError, match=words):
        read(text, entry="in", **options)


def test_units_must_agree():
    frame = pd.DataFrame({"Age (years)": [3, 4], "Entry (months)": [1, 2]})
    with pytest.raises(pb.DataError, match="one unit"):
        pb.read(frame, time="Age (years)", entry="Entry (months)")
