"""optimize fills in each Choose: against brute force and known optima."""

from itertools import product

import numpy as np
import pymc as pm
import pytest
from scipy import optimize, stats

import progbayes as pb
from progbayes.output.reports import page
from tests.output.support import missing, run_code
from tests.timed import LAW, STOPS, WEIBULL

C, B10 = pb.Choose, pb.QuantileVariance(0.1)
STRESSED = pb.Weibull(1.5, "~ x").with_params({"Intercept": np.log(100), "x": -3})
USE = {"at": {"x": 0}, "criterion": B10}
pytestmark = pytest.mark.filterwarnings("ignore:only .* failures are expected")


def levels(*pairs):
    return {i: pb.TimedDesign(n, [10], covariates={"x": x}) for i, (n, x) in enumerate(pairs)}


def test_the_pulls_that_a_budget_allows():
    def design(a, b):
        return pb.TimedDesign(40, STOPS, [a, b], inspect=True)

    plan = pb.optimize(WEIBULL, design(C(), C()), budget=("total_time", 300))
    # For each first count, the least second one that keeps to the budget is the best.
    allowed = (
        next(
            (x for b in range(41 - a) if pb.score(WEIBULL, x := design(a, b), "total_time") <= 300),
            None,
        )
        for a in range(20)
    )
    assert plan.value == pytest.approx(min(pb.score(WEIBULL, x) for x in allowed if x), rel=1e-12)
    assert not plan.proved and plan.plain == design(0, 0)


def test_few_designs_are_all_tried():
    def design(share):
        return pb.TimedDesign(30, STOPS, pb.ShareRemoval(share))

    criterion = [(1, B10), (4e-4, "total_time")]
    plan = pb.optimize(WEIBULL, design(C(step=0.05)), criterion=criterion)
    scores = {x / 20: pb.score(WEIBULL, design(x / 20), criterion) for x in range(21)}
    assert plan.proved and plan.design.removal.share == min(scores, key=scores.get) > 0


def test_readouts_on_whole_days():
    design = pb.TimedDesign(50, [C(step=1), C(step=1), 25], inspect=True)
    plan = pb.optimize(WEIBULL, design, criterion=B10)
    every = [(a, b, 25) for a, b in product(range(1, 8), range(2, 22)) if a < b]
    best = min(every, key=lambda at: pb.score(WEIBULL, pb.TimedDesign(50, at, inspect=True), B10))
    assert plan.design.at == best


def test_the_smallest_n_is_proved():
    def design(n):
        return pb.TimedDesign(n, STOPS, [5, 5], inspect=True)

    plan = pb.optimize(WEIBULL, design(C()), criterion=B10, target=0.02)
    n = plan.design.n
    assert plan.proved and pb.score(WEIBULL, design(n - 1), B10) > 0.02 >= plan.value


def test_the_smallest_n_has_its_own_best_readouts():
    def best(n, **asked):
        design = pb.TimedDesign(n, [C(), C(), 12], inspect=True)
        return pb.optimize(WEIBULL, design, criterion=B10, **asked)

    plan = best(C(), target=0.05)
    assert plan.value <= 0.05 < best(plan.design.n - 1).value


def test_the_smallest_accelerated_test():
    plan = pb.optimize(STRESSED, levels((C(), C(0, 1)), (C(), 1)), target=0.1, **USE)
    units = sum(x.n for x in plan.design.values())
    fewer = pb.optimize(STRESSED, levels((C(), C(0, 1)), (C(), 1)), units=units - 1, **USE)
    assert plan.value <= 0.1 < fewer.value


def test_a_zero_failure_demonstration():
    """A life so long that none fails needs just the units of the chi-square bound."""
    design, asked = pb.TimedDesign(C(), [200]), pb.Assurance(100)
    plan = pb.optimize(pb.Weibull(2, 1e6), design, criterion=asked, target=0.2, known="shape")
    assert plan.design.n == np.ceil(np.log(0.1) / np.log(0.9) / 4) == 6 and not plan.proved


def test_the_time_of_a_step():
    """For an exponential life, Var = (1 + ξ)² / d₁ + ξ² / d₂, with ξ = 1 (Bai et al., 1989)."""
    life = pb.Exponential("~ x").with_params({"Intercept": np.log(100), "x": -1})

    def variance(tau):
        lasts = np.exp(-tau * np.e / 100)
        return 4 / (1 - lasts) + 1 / (lasts * -np.expm1((tau - 50) * np.e**2 / 100))

    best = optimize.minimize_scalar(variance, bounds=(1, 49), options={"xatol": 1e-9})
    design = pb.TimedDesign(40, [50], covariates={"x": pb.Steps([1, 2], at=[C()])})
    plan = pb.optimize(life, design, **USE)
    assert plan.value == pytest.approx(best.fun / 40, rel=1e-8)
    assert plan.design.covariates["x"][0].at == pytest.approx([best.x], rel=1e-4)
    assert plan.plain.covariates["x"][0] == pb.Steps([1, 2], at=[25])
    # If all the units run to failure, two thirds should fail in the first step (Miller and Nelson).
    whole = pb.optimize(life, pb.Design(6, 6, covariates={"x": pb.Steps([1, 2], at=[C()])}), **USE)
    assert whole.design.covariates["x"][0].at == pytest.approx([100 / np.e * np.log(3)], rel=1e-3)


@pytest.mark.slow
def test_a_design_that_acts_at_failures():
    cost = [(1, "quantile_variance"), (0.002, pb.Cost(per_unit=1, per_time=1))]
    plan = pb.optimize(WEIBULL, pb.Design(C(6, 12), C(4, 6)), criterion=cost)
    listed = pb.optimize(
        WEIBULL, [pb.Design(n, m) for n in range(6, 13) for m in (4, 5, 6)], criterion=cost
    )
    assert plan.proved and plan.design == listed.design
    counts = pb.optimize(WEIBULL, pb.Design(30, 4, [C(), C(), C()]))
    assert counts.value == pytest.approx(pb.optimize(WEIBULL, pb.Design(30, 4)).value, rel=1e-9)
    assert pb.optimize(WEIBULL, pb.Design(C(), 10), criterion=B10, target=0.2).design.n == next(
        n
        for n in range(10, 99)
        if pb.optimize(WEIBULL, pb.Design(n, 10), criterion=B10).value <= 0.2
    )


def test_an_allocation_among_designs_that_act_at_failures():
    def designs(n, x):
        pairs = {"low": (n, x), "high": (C() if isinstance(n, C) else 40 - n, 1)}
        return {k: pb.Design(n, 8, covariates={"x": x}) for k, (n, x) in pairs.items()}

    plan = pb.optimize(STRESSED, designs(C(), C(0.4, 0.9)), units=40, **USE)
    scores = [pb.score(STRESSED, designs(n, 0.4), **USE) for n in range(8, 33)]
    assert plan.value == pytest.approx(min(scores), rel=1e-9)
    assert plan.time.median > 0 and "Test low: stop at failure 8" in plan.instructions()


def test_each_stress_gets_its_least_failures():
    designs = levels((C(), C(0, 1)), (C(), 0.8), (C(), 1))
    plan = pb.optimize(STRESSED, designs, units=120, least_failures=10, **USE)
    failures = [
        x.n * stats.weibull_min.cdf(10, 1.5, scale=100 * np.exp(-3 * x.covariates["x"][0]))
        for x in plan.design.values()
    ]
    assert plan.expected["failures"].tolist() == pytest.approx(failures) and min(failures) >= 10
    assert plan.bound <= pb.optimize(STRESSED, designs, units=120, **USE).value < plan.value
    assert [x.n for x in plan.plain.values()] == [40] * 3


def test_priors_and_batches():
    life = pb.Weibull(pm.LogNormal.dist(0.4, 0.1), "~ x + (1 | lot)")
    life = life.with_params(
        {"Intercept": np.log(100), "x": pm.Normal.dist(-3, 0.2), "sd(lot)": 0.1}
    )

    def designs(n, x):
        pairs = {"a": (n, x), "b": (C() if isinstance(n, C) else 100 - n, 1)}
        return {
            k: pb.TimedDesign(n, [5, 10], inspect=True, covariates={"x": x, "lot": k})
            for k, (n, x) in pairs.items()
        }

    plan = pb.optimize(life, designs(C(), C(0, 1)), units=100, draws=10_000, **USE)
    n, x = plan.design["a"].n, plan.design["a"].covariates["x"][0]
    for other in (designs(n + 1, x), designs(n - 1, x), designs(n, x + 0.01), designs(n, x - 0.01)):
        assert pb.score(life, other, draws=10_000, **USE) > plan.value
    assert plan.mcse > 0 and np.isnan(plan.precision["simulated"]).all()
    risk = pb.score(life, plan.design, pb.Assurance(5), at={"x": 0}, draws=10_000)
    assert 0 < risk < pb.score(life, plan.plain, pb.Assurance(5), at={"x": 0}, draws=10_000)


def test_a_criterion_of_ones_own_and_a_deadline():
    plan = pb.optimize(
        WEIBULL, pb.TimedDesign(9, [C(1, 9), 12]), criterion=lambda x: abs(x.at[0] - 3)
    )
    assert plan.design.at[0] == pytest.approx(3, abs=0.03)
    assert pb.optimize(WEIBULL, pb.TimedDesign(30, [C()]), deadline=9).design.at == (9,)


def test_a_random_rule_is_tuned_at_the_stops():
    criterion = [(1, "quantile_variance"), (4e-4, "total_time")]
    plan = pb.optimize(
        WEIBULL, pb.TimedDesign(30, STOPS, pb.BinomialRemoval()), criterion=criterion
    )
    every = (pb.TimedDesign(30, STOPS, pb.BinomialRemoval(p)) for p in np.linspace(0, 1, 21))
    assert plan.value <= min(pb.score(WEIBULL, x, criterion) for x in every) + 1e-9
    assert "with a chance of" in plan.instructions() and "this plan" in repr(plan)


def test_the_precision_is_that_of_real_fits():
    design = pb.TimedDesign(25, STOPS, [3, 3], inspect=True)
    row = pb.optimize(WEIBULL, [design], criterion=B10).precision.loc["this plan"]

    def estimate(data):
        return pb.mle(pb.Weibull(), data).fitted.lifetime.quantile(0.1)

    errors = np.log(
        [estimate(pb.simulate(WEIBULL, design, seed=i)) / LAW.ppf(0.1) for i in range(100)]
    )
    assert row["formula"] == pytest.approx(pb.score(WEIBULL, design, B10) ** 0.5)
    assert row["simulated"] == pytest.approx(
        np.ptp(np.quantile(errors, [0.16, 0.84])) / 2, rel=0.25
    )


def test_a_plan_warns_when_too_few_will_fail():
    with pytest.warns(pb.ProgbayesWarning, match="only 0.9 failures are expected in test 0"):
        plan = pb.optimize(STRESSED, levels((12, 0.2), (20, 1)), **USE)
    none = stats.weibull_min.sf(10, 1.5, scale=100 * np.exp(-0.6)) ** 12
    assert plan.precision.loc["this plan", "no estimate"] == pytest.approx(none, abs=0.06)
    assert "gave no estimate" in " ".join(repr(plan).split())


SO_FAR = pb.LifeData.from_intervals([0, 4, 4, 8], [4, np.inf, 8, np.inf], count=[6, 9, 10, 15])


def test_the_rest_of_a_readout_test():
    """Nine were pulled where the plan said five, and the information so far is that of the rest."""
    fit = pb.mle(pb.Weibull(), SO_FAR)
    design = pb.TimedDesign(40, [4, 8, C(), 30], [5, 0, 0], inspect=True)
    plan = pb.optimize(fit, design, criterion="determinant", running=True)

    def determinant(stop):
        def chances(point):
            sf = stats.weibull_min.sf([0, 4, 8, stop, 30], point[0], scale=point[1])
            return 1 - sf[1:] / sf[:-1]

        point = fit.params.to_numpy()
        slopes = (
            np.array([chances(point + h) - chances(point - h) for h in 1e-5 * np.eye(2)]) / 2e-5
        )
        q = chances(point)
        return 1 / np.linalg.det(slopes * [40, 25, 15, 15 * (1 - q[2])] / (q * (1 - q)) @ slopes.T)

    best = optimize.minimize_scalar(determinant, bounds=(8.1, 29))
    assert plan.value == pytest.approx(best.fun, rel=1e-7)
    assert plan.instructions().startswith(" 1. Go on from time 8, with the 15 units on test.")
    assert "At time 4," not in plan.instructions()


def test_the_rest_of_a_test_that_acts_at_failures():
    """For an exponential life only the failures inform, so the quickest way on is the best."""
    fit = pb.mle(pb.Exponential(), pb.LifeData([1, 2, 3], [4, 0, 14], failed=[1, 1, 0]))
    criterion = [(1, "trace"), (1, "test_time")]
    plan = pb.optimize(fit, pb.Design(20, 5), criterion=criterion, running=True, draws=20_000)
    assert plan.design.scheme == (4, 0, 0, 0, 11) and not plan.proved
    wait = fit.params["scale"] * (1 / 14 + 1 / 13 + 1 / 12)
    assert abs(plan.time.mean - 3 - wait) < 4 * plan.time.mcse


def plans():
    fit = pb.mle(pb.Weibull(), SO_FAR)
    yield pb.optimize(STRESSED, levels((C(), C(0, 1)), (C(), 1)), units=80, **USE), STRESSED
    yield pb.optimize(fit, pb.TimedDesign(40, [C(), 12], [3], inspect=True)), fit
    rest = pb.TimedDesign(40, [4, 8, C(), 30], pb.ShareRemoval(0.1), inspect=True)
    yield pb.optimize(fit, rest, running=True, budget=(pb.Cost(per_unit_time=1), 480)), fit


@pytest.mark.slow
def test_plans_are_saved_and_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "svg_of", lambda *_: "")
    for plan, source in plans():
        pb.save(plan, tmp_path / "plan.nc")
        again = pb.load(tmp_path / "plan.nc")
        assert (again.design, again.plain) == (plan.design, plan.plain)
        assert (repr(again), again.instructions()) == (repr(plan), plan.instructions())
        at = plan._scorer.use
        text = pb.report(plan, tmp_path / "plan.html", source=source, at=at).read_text("utf-8")
        assert not missing(text)
        found = run_code(text)
        assert (found["plan"].value if "plan" in found else found["score"]) == pytest.approx(
            plan.value
        )


@pytest.mark.parametrize(
    ("source", "design", "asked", "words"),
    [
        (WEIBULL, pb.TimedDesign(9, [5, C(), 3]), {}, "out of order"),
        (WEIBULL, pb.TimedDesign(9, [5, C(1, 4), 9]), {}, "leaves it only the range from 5"),
        (WEIBULL, pb.TimedDesign(9, [1, C(), 9], [5, 5]), {}, "add up to 10, but only n = 9"),
        (WEIBULL, pb.TimedDesign(9, [C()], inspect=True), {}, "cannot tell shape and scale apart"),
        (WEIBULL, pb.TimedDesign(9, [C()]), {}, "longer is always better"),
        (WEIBULL, pb.TimedDesign(C(), [9]), {}, "more is always better"),
        (WEIBULL, pb.TimedDesign(9, [9]), {}, "leaves nothing to choose"),
        (WEIBULL, pb.TimedDesign(9, [C(), 9]), {"deadline": 5}, "its last stop is at 9"),
        (
            WEIBULL,
            pb.TimedDesign(C(5, 9), [9]),
            {"target": 1e-3},
            "misses a score of at most 0.001",
        ),
        (WEIBULL, pb.TimedDesign(9, [C(), 9]), {"method": "vns"}, "among the schemes"),
        (WEIBULL, pb.TimedDesign(9, [C(), 9]), {"method": "exhaustive"}, "needs a step"),
        (WEIBULL, pb.TimedDesign(9, [C(), 9]), {"budget": 5}, "budget is a criterion and"),
        (WEIBULL, pb.TimedDesign(9, [C(), 9]), {"running": True}, "a fit or a posterior"),
        (WEIBULL, pb.Design(C(), 5), {}, "n needs a range"),
        (STRESSED, levels((C(), C()), (C(), 1)), {"units": 9, **USE}, "x of 0 needs a range"),
        (STRESSED, levels((C(), 1), (C(), 1)), {"units": 9, **USE}, "cannot tell scale.Intercept"),
        (STRESSED, levels((5, 0), (5, 1)), {"units": 9, **USE}, "the designs have 10 in all"),
        (STRESSED, levels((C(), 0), (C(), 1)), {"units": 9}, "say which value is meant"),
        (
            STRESSED,
            levels((C(), 0), (C(), 1)),
            {"units": 9, "least_failures": 5, **USE},
            "misses 5",
        ),
    ],
)
def test_a_request_that_cannot_be_met_says_why(source, design, asked, words):
    with pytest.raises(pb.ModelError, match=words):
        pb.optimize(source, design, **asked)


@pytest.mark.parametrize(
    "demand", [{"budget": ("total_time", 1e9)}, {"least_failures": 5}, {"units": 30}]
)
def test_a_demand_that_does_not_bind_leaves_the_best_scheme(demand):
    free = pb.optimize(WEIBULL, pb.Design(30, 10), criterion=B10)
    plan = pb.optimize(WEIBULL, pb.Design(30, 10), criterion=B10, **demand)
    assert (plan.design, plan.value, plan.proved) == (free.design, free.value, True)
    assert plan.value < pb.score(WEIBULL, pb.Design(30, 10), B10)


def test_the_scheme_that_a_budget_allows():
    life, schemes = pb.Weibull(0.7, 10), [x for x in product(range(6), repeat=3) if sum(x) <= 5]
    designs = [pb.Design(9, 4, [*x, 5 - sum(x)]) for x in schemes]
    costs, scores = ([pb.score(life, x, c) for x in designs] for c in ("test_time", "trace"))
    most = (costs[np.argmin(scores)] + min(costs)) / 2
    plan = pb.optimize(life, pb.Design(9, 4), criterion="trace", budget=("test_time", most))
    best = min(x for x, cost in zip(scores, costs, strict=True) if cost <= most)
    assert plan.value == pytest.approx(best, rel=1e-12) and best > min(scores)


@pytest.mark.parametrize("rounding", ["down", "nearest"])
def test_the_shares_that_a_budget_allows(rounding):
    def design(*shares):
        rule = pb.ShareRemoval(list(shares), rounding=rounding)
        return pb.TimedDesign(30, [168, 500, 1000], rule, inspect=True)

    life, grid = pb.Weibull(2, 1000), product(np.arange(0, 0.2, 0.04), np.arange(0, 0.8, 0.04))
    plan = pb.optimize(life, design(C(), C()), criterion=B10, budget=("total_time", 21_000))
    allowed = [x for s in grid if pb.score(life, x := design(*s), "total_time") <= 21_000]
    assert plan.value <= min(pb.score(life, x, B10) for x in allowed) * (1 + 1e-12)


def test_the_chance_of_a_pull_that_a_budget_allows():
    def design(p=None):
        return pb.TimedDesign(40, STOPS, pb.BinomialRemoval(p), inspect=True)

    least = optimize.brentq(lambda p: pb.score(WEIBULL, design(p), "total_time") - 300, 0.01, 0.9)
    plan = pb.optimize(WEIBULL, design(C(0, 0.9)), budget=("total_time", 300))
    assert plan.value == pytest.approx(pb.score(WEIBULL, design(least)), rel=1e-5)
    with pytest.raises(pb.ModelError, match="give it a range"):
        pb.optimize(WEIBULL, design(), budget=("total_time", 300))


@pytest.mark.parametrize(
    "at",
    [
        [C(), C(), C(500, 2000)],
        [C(), C(100, 800), 1000],
        [C(100, 400), C(200, 300), 1000],
        [C(step=24), C(step=168), 1000],
        [C(step=168)] * 3 + [672],
    ],
)
def test_times_whose_ranges_overlap(at):
    life = pb.Weibull(2, 1000)
    plan = pb.optimize(life, pb.TimedDesign(77, at, inspect=True), criterion=B10)
    for time, choice in zip(plan.design.at, at, strict=True):
        if isinstance(choice, C):
            assert (choice.lower or 0) <= time <= (choice.upper or np.inf)
            assert time % (choice.step or time) == 0
    rival = pb.TimedDesign(
        77, [168, 336, 504, 672] if len(at) > 3 else [120, 300, 1000], inspect=True
    )
    assert plan.value <= pb.score(life, rival, B10)


def test_times_that_have_no_room():
    for at in ([C(500, 600), C(100, 400), 1000], [C(step=168)] * 4 + [672]):
        with pytest.raises(pb.ModelError, match=r"at\[\d\] cannot follow"):
            pb.optimize(WEIBULL, pb.TimedDesign(77, at, inspect=True))
    with pytest.raises(pb.ModelError, match="one for each withdrawal"):
        pb.optimize(WEIBULL, pb.TimedDesign(77, STOPS, C()))


@pytest.mark.parametrize(
    ("life", "known", "end", "rival"),
    [
        (pb.Weibull3(2, 800, 5000), "threshold", 7000, [5200, 5480]),
        (pb.Weibull(50, 1000), None, 1100, [940, 970, 1010]),
    ],
)
def test_no_readout_is_left_where_nothing_fails(life, known, end, rival):
    asked = {"criterion": B10, "known": known}
    plan = pb.optimize(life, pb.TimedDesign(77, [C()] * len(rival) + [end], inspect=True), **asked)
    assert plan.value <= pb.score(life, pb.TimedDesign(77, [*rival, end], inspect=True), **asked)


@pytest.mark.parametrize("n", [C(), C(10, 36)])
def test_the_fewest_units_may_be_those_of_the_zero_failure_plan(n):
    asked = {"criterion": pb.Assurance(100), "target": 0.23, "known": "shape", "seed": 1}
    plan = pb.optimize(pb.Weibull(2, 1000), pb.TimedDesign(n, [100]), **asked)
    assert plan.design.n == pb.units_needed(pb.Weibull(), 100, 100)
    assert plan.value == pytest.approx(-np.expm1(-0.22), abs=4 * plan.mcse)


def test_a_life_that_the_units_do_not_have():
    with pytest.raises(pb.ModelError, match=r"assumed B10 life is 324\.6, .* required 400"):
        design = pb.TimedDesign(C(), [168, 500, 1000], inspect=True)
        pb.optimize(pb.Weibull(2, 1000), design, criterion=pb.Assurance(400), target=0.2)


def test_a_plan_that_leaves_no_survivor_warns():
    with pytest.warns(pb.ProgbayesWarning, match="needs units in 3 of them"):
        design = pb.TimedDesign(30, [C(), C()], inspect=True)
        plan = pb.optimize(pb.Weibull(2, 1000), design, criterion=B10)
    assert plan.precision["no estimate"].iloc[0] > 0.4


def test_the_bound_holds_at_every_size():
    life, design = pb.Weibull(2, 1000), pb.Design(C(10, 60), 10, time_limit=C(500, 2000))
    plan = pb.optimize(life, design, criterion=B10, target=0.1, iterations=3, draws=1000, seed=1)
    assert plan.bound < 0.03


def test_a_pull_that_has_been_made():
    data = pb.LifeData.from_intervals(
        [0, 168, 168, 500], [168, np.inf, 500, np.inf], count=[2, 5, 12, 58]
    )
    fit, design = (
        pb.mle(pb.Weibull(), data),
        pb.TimedDesign(77, [168, 500, 1000], [5, 5], inspect=True),
    )
    due, made = (pb.optimize(fit, [design], running=True, on_test=x) for x in (None, 53))
    assert "take off 5" in due.instructions() and "take off 5" not in made.instructions()
    assert made.value == pytest.approx(due.value, rel=1e-6)
    assert made.precision["simulated"].isna().all()
