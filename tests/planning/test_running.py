"""The units that are still on test, and the rest of a test whose past departed from its plan."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import progbayes as pb
from tests.support import HERE

ENDS, CHANCES = ["estimate", "lower", "upper"], np.array([0.5, 0.025, 0.975])
FIELD = HERE / "cases" / "field"
RUNNING = pb.read(FIELD / "running.csv")
KNOWN = pb.Weibull(2, 1500)


def dated():
    return pb.read(FIELD / "running_dates.csv", as_of="2026-11-25 08:00")


def risk(age, wait, law=stats.weibull_min(2, scale=1500)):  # noqa: B008
    return 1 - law.sf(age + wait) / law.sf(age)


def test_within_counts_only_the_units_on_test():
    forecast = pb.predict(pb.mle(KNOWN, RUNNING), within=[0, 300], by=1000, seed=0)
    row, law = forecast.within.loc[300], stats.binom(22, risk(700, 300))
    assert row[["on_test", "mean", "chance"]].tolist() == pytest.approx([22, law.mean(), law.sf(0)])
    assert row[ENDS].tolist() == law.ppf(CHANCES).tolist()
    assert forecast.within.loc[0].tolist() == [22, 0, 0, 0, 0, 0]
    assert forecast.failures["survivors"].item() == 26
    assert forecast.withdrawn["units"].tolist() == [4]
    assert "22 units, aged 700" in repr(forecast)


def test_within_allows_for_the_error_of_a_fit():
    """At a failure, an exponential's rate is Gamma(m, total time), so each wait is Lomax."""
    data = pb.LifeData([1, 2, 5], [2, 0, 10])
    row = pb.predict(pb.mle(pb.Exponential(), data), within=2, seed=0).within.iloc[0]
    wait = stats.lomax(3, scale=60)
    assert row[["mean", "chance"]].tolist() == pytest.approx([10 * wait.cdf(2), wait.cdf(20)], 0.01)


@pytest.mark.parametrize(
    ("on_test", "early", "late"),
    [
        ("all", 4, 22),
        (20, 0, 20),
        (0, 0, 0),
        ([0, 3, 0, 0, 1], 3, 1),
        (RUNNING.covariates["Note"] == "teardown", 4, 0),
    ],
    ids=["all", "some", "none", "counts", "flags"],
)
def test_the_user_says_which_are_on_test(on_test, early, late):
    forecast = pb.predict(pb.mle(KNOWN, RUNNING), within=50, on_test=on_test, draws=100)
    assert forecast.within["mean"].item() == pytest.approx(
        early * risk(340, 50) + late * risk(700, 50)
    )
    assert forecast.withdrawn["units"].sum() == 26 - early - late


def test_units_with_no_end_date_go_on_from_their_own_ages(tmp_path):
    fit, law = pb.mle(pb.Weibull(2, 30), dated()), stats.weibull_min(2, scale=30)
    pb.save(fit, tmp_path / "fit.npz")
    before = pb.LifeData([3], [9], covariates={"Serial": ["B"]})
    joined = pb.mle(fit.model, pb.concat({"now": dated(), "before": before}))
    for result in (fit, pb.load(tmp_path / "fit.npz"), joined):
        row = pb.predict(result, within=7, draws=100).within.iloc[0]
        assert row[["on_test", "mean"]].tolist() == pytest.approx(
            [3, risk(np.r_[22, 24, 24], 7, law).sum()]
        )
    with pytest.raises(pb.ModelError, match="aged 22, when others have reached 24"):
        pb.predict(fit, pb.Design(7, 5))


def test_each_test_has_its_own_present():
    data = pb.concat({"a": RUNNING, "b": pb.LifeData([5], [3], covariates={"Note": ["x"]})})
    assert pb.predict(pb.mle(KNOWN, data), within=1, draws=100).within["on_test"].item() == 25


TOGETHER = pb.LifeData.from_status([1, 2, 2, 2, 2, 2, 5], [1, 0, 0, 1, 0, 0, 1])


@pytest.mark.parametrize("rank", [1, 2, 4])
def test_a_rank_among_those_withdrawn_together(rank):
    table = pb.predict(pb.mle(KNOWN, TOGETHER), rank=rank, draws=100).withdrawn
    assert table["units"].tolist() == [4]
    chances = stats.binom.sf(rank - 1, 4, risk(2, table[ENDS].values[0] - 2))
    np.testing.assert_allclose(chances, CHANCES, rtol=1e-7)


@pytest.mark.slow
@pytest.mark.costly
def test_a_rank_allows_for_the_error_of_a_fit():
    """The four share one unknown rate. So many draws leave a standard error of 0.0005."""
    table = pb.predict(pb.mle(pb.Exponential(), TOGETHER), rank=2, draws=400_000, seed=0).withdrawn
    rates = stats.gamma(3, scale=1 / 16).ppf((np.arange(2000) + 0.5) / 2000)[:, None]
    chances = stats.binom.sf(1, 4, -np.expm1(-rates * (table[ENDS].values - 2))).mean(0)
    np.testing.assert_allclose(chances, CHANCES, atol=0.002)


@pytest.mark.parametrize(
    ("design", "at_risk"),
    [
        (pb.Design(20, 5, "1^4, 11"), [12, 10, 8]),
        (pb.Design(20, 5, "0, 0, 15, 0, 0"), [12, 2, 1]),
        (pb.Design(20, 16), range(12, 0, -1)),
    ],
    ids=["other pulls", "too few to spare", "too few to fail"],
)
def test_a_design_goes_on_from_pulls_that_it_did_not_plan(design, at_risk):
    data = pb.LifeData([1, 2, 3, 4, 5], [1, 3, 0, 2, 12], failed=[0, 1, 1, 0, 0])
    forecast = pb.predict(pb.mle(pb.Exponential(10), data), design, seed=0)
    rng = np.random.default_rng(1)
    ends = 5 + sum(rng.exponential(10 / units, 100_000) for units in at_risk)
    np.testing.assert_allclose(forecast.end.iloc[0], np.quantile(ends, CHANCES), rtol=0.015)
    assert len(forecast.upcoming) == len(at_risk)
    assert "the data show 6" in repr(forecast.end)


def test_a_pull_at_the_last_failure_is_due_unless_it_is_said_to_be_made():
    fit, design = pb.mle(pb.Exponential(10), pb.LifeData([1], [9])), pb.Design(10, 2, [4, 4])
    for on_test, units in [(None, 5), (8, 8)]:
        end = pb.predict(fit, design, on_test=on_test, seed=0).end["estimate"].item()
        assert end - 1 == pytest.approx(10 * np.log(2) / units, rel=0.025)


READOUTS = pb.LifeData.from_intervals(
    [0, 168, 168, 500], [168, np.inf, 500, np.inf], count=[2, 4, 5, 66]
)


def test_the_failures_to_be_found_at_each_stop():
    design = pb.TimedDesign(77, [168, 500, 1000, 1400], [5, 6, 10], inspect=True)
    forecast = pb.predict(pb.mle(KNOWN, READOUTS), design, seed=0)
    first, found = stats.binom(60, risk(500, 500)), np.arange(61)
    left = np.maximum(50 - found, 0)
    second = first.pmf(found) @ stats.binom.cdf(found, left[:, None], risk(1000, 400))
    stops = forecast.stops
    assert stops.loc[500].tolist() == [66, 0, 0, 0, 0, 6]
    assert stops.loc[1000, ENDS].tolist() == first.ppf(CHANCES).tolist()
    assert stops.loc[1400, ENDS].tolist() == np.searchsorted(second, CHANCES).tolist()
    means = [first.mean(), first.pmf(found) @ left * risk(1000, 400)]
    np.testing.assert_allclose(stops["mean"].iloc[1:], means, rtol=0.01)
    assert (forecast.upcoming, forecast.end.iloc[0].tolist()) == (None, [1400] * 3)
    made = pb.predict(pb.mle(KNOWN, READOUTS), design, on_test=63, draws=100, seed=0).stops
    assert made["on_test"].iloc[:1].to_dict() == {1000: 63}


def test_a_watched_timetable_between_its_stops():
    design = pb.TimedDesign(30, [300, 900, 1000], pb.ShareRemoval(1))
    forecast = pb.predict(pb.mle(KNOWN, RUNNING), design, seed=0)
    chances = forecast.upcoming["chance"]
    np.testing.assert_allclose(
        chances, stats.binom.sf(chances.index - 5, 22, risk(700, 200)), atol=0.01
    )
    assert forecast.end["estimate"].item() == 900
    assert pb.predict(pb.mle(KNOWN, RUNNING), pb.TimedDesign(30, [700]), draws=100).end is None


@pytest.mark.parametrize("data", [RUNNING, READOUTS], ids=["watched", "inspected"])
def test_the_precision_that_a_timetable_adds(data):
    """An exponential's log scale gains 1 from a failure that is seen, and less from a count."""
    fit = pb.mle(pb.Exponential(), data)
    design = pb.TimedDesign(
        data.n, [3000, 9000], pb.ShareRemoval(0.5, "random"), inspect=data is READOUTS
    )
    hazard = np.diff([data.times[-1], 3000, 9000]) / fit.params["scale"]
    units = data.removed[-1] * np.array([1, np.exp(-hazard[0]) / 2])
    added = units @ (hazard**2 / np.expm1(hazard) if design.inspect else -np.expm1(-hazard))
    now = fit.se["scale"] / fit.params["scale"]
    found = pb.predict(fit, design, draws=100, seed=0).precision.loc["B10 life"]
    assert found[["now", "at_end"]].tolist() == pytest.approx([now, (now**-2 + added) ** -0.5])


def test_the_chance_of_passing_in_closed_form():
    """The total time at failure 8 decides, and what is still to come of it is beta prime."""
    fit = pb.mle(pb.Exponential(), pb.LifeData([1, 2, 5], [2, 0, 10]))
    wanted = pb.Assurance(2, p=0.2, level=0.8)
    needed = 2 / -np.log(0.8) * stats.gamma(8).ppf(0.8)
    row = pb.predict(fit, pb.Design(15, 8), life=wanted, seed=0).passing.iloc[0]
    assert abs(row["chance"] - stats.betaprime(5, 3).sf(needed / 60 - 1)) < 3.5 * row["mcse"]


def test_the_chance_of_passing_after_a_further_time():
    """The life is shown if the one unit on test lasts until the total time is 100."""
    data = pb.LifeData([30, 40], [0, 1], failed=[1, 0])
    post = pb.sample(pb.Exponential(pm.InverseGamma.dist(2, 80)), data, method="importance", seed=0)
    life = -np.log(0.9) * 100 / stats.gamma(2).ppf(0.9)
    table = pb.predict(post, life=life, within=[29, 31], draws=2000, seed=0).passing
    lasts = stats.lomax(3, scale=80 + 70).sf(31)
    assert table.loc[29, "chance"] == 0
    assert abs(table.loc[31, "chance"] - lasts) < 3.5 * table.loc[31, "mcse"]


@pytest.mark.slow
@pytest.mark.costly
@pytest.mark.filterwarnings("ignore::progbayes.ProgbayesWarning")
def test_the_chance_of_passing_against_finishing_the_test_unit_by_unit():
    fit, rng, passed = pb.mle(pb.Weibull(), RUNNING), np.random.default_rng(0), []
    draws = pb.with_error(fit)._values()
    for i in rng.choice(4000, 400):
        shape, scale = draws["shape"][i], draws["scale"][i]
        lives = scale * ((700 / scale) ** shape + rng.exponential(size=22)) ** (1 / shape)
        ends = np.full(22, 1500)
        ends[np.flatnonzero(lives > 1000)[:5]] = 1000
        times = np.r_[212, 340, 455, 610, [340] * 4, np.minimum(lives, ends)]
        data = pb.LifeData.from_status(times, np.r_[[1] * 4, [0] * 4, lives < ends])
        passed.append(pb.mle(pb.Weibull(), data).quantile(0.1, 0.9, "lower")["lower"].item() >= 300)
    forecast = pb.predict(fit, pb.TimedDesign(30, [1000, 1500], [5]), life=300, seed=0)
    assert abs(forecast.passing["chance"].item() - np.mean(passed)) < 3.5 * np.sqrt(0.25 / 400)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"on_test": 23}, "22 survivors at their last time"),
        ({"on_test": "some"}, 'give "all"'),
        ({"on_test": [True]}, "one value for each row"),
        ({"on_test": [0, 5, 0, 0, 22]}, "line 3 .*on_test is 5"),
        ({"within": -1}, "0 or more"),
        ({"rank": 0}, "1 or more"),
        ({"rank": 5, "within": 1}, "withdrawn together is 4"),
        ({"life": 300}, "how the test goes on"),
        ({"life": [300]}, "one number"),
        ({"life": 300, "within": 0}, "above 0"),
        ({"life": 300, "within": 9, "on_test": 0}, "no unit is still on test"),
        ({"life": 300, "within": 9}, "every parameter of the lifetime is known"),
        ({"life": 300, "design": pb.TimedDesign(30, [700])}, "pb.demonstrate"),
        ({"on_test": "all", "design": pb.Design(30, 9)}, "started together"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(pb.ProgbayesError, match=words):
        pb.predict(pb.mle(KNOWN, RUNNING), draws=100, **options)


def test_the_design_must_see_failures_as_the_data_do():
    with pytest.raises(pb.ModelError, match="inspect=True"):
        pb.predict(pb.mle(KNOWN, READOUTS), pb.TimedDesign(77, [1000]))
    with pytest.warns(pb.ProgbayesWarning, match="upper="):
        pb.predict(pb.mle(KNOWN, RUNNING), pb.TimedDesign(30, [1000], inspect=True), draws=100)
