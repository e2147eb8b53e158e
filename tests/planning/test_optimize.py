"""Searches for the best scheme, and their proofs."""

import pickle

import numpy as np
import pytest

import progbayes as pb
from progbayes.planning.search import proof, schemes
from progbayes.planning.search.stochastic import PROPOSALS
from tests.support import Chen, all_schemes, reference, slow_but

UNIT, WEIBULL = pb.Weibull(1, 1), pb.Weibull(2, 100)
FAMILIES = [
    pb.Weibull(0.7, 3),
    pb.LogNormal(1, 0.8),
    pb.Gamma(2, 3),
    pb.LogLogistic(0.8, 2),
    pb.ExponentiatedWeibull(2, 1, 2),
    Chen(0.1, 0.5),
]


def assert_found(plan, row):
    assert plan.design == pb.Design(row.n, row.m, row.best_scheme)
    assert plan.value == pytest.approx(row.best_value, rel=1e-9)
    assert plan.proved
    assert plan.bound == plan.value


def test_the_papers_cases():
    for row in reference("bhattacharya_optima").itertuples():
        life = pb.Weibull(row.shape, 1)
        assert_found(pb.optimize(life, pb.Design(row.n, row.m)), row)
    printed = pb.Design(45, 20, row.printed_scheme)
    assert pb.score(life, printed) == pytest.approx(row.value_at_printed_scheme, rel=1e-9)


@pytest.mark.parametrize("tenth", slow_but(lambda tenth: tenth == 0, range(10)))
def test_small_optima(tenth):
    for row in reference("optima_small")[tenth::10].itertuples():
        assert_found(pb.optimize(UNIT, pb.Design(row.n, row.m)), row)


def test_large_optima():
    for row in reference("optima_large").itertuples():
        criterion = "quantile_variance" if row.criterion == "psi" else "determinant"
        assert_found(pb.optimize(UNIT, pb.Design(row.n, row.m), criterion=criterion), row)


@pytest.fixture(params=["walking", "halving"])
def either_way(request, monkeypatch):
    """A small proof ends in its first walk. Without walks, it must halve its corridors."""
    monkeypatch.setattr(schemes, "_BRIEF", 1e11)
    if request.param == "halving":
        monkeypatch.setattr(proof.Proof, "_walk", lambda self: False)
    else:
        monkeypatch.setattr(schemes, "spread", lambda *_: None)


@pytest.mark.parametrize("life", FAMILIES[:4], ids=repr)
def test_every_search_against_scoring_each_scheme(life):
    designs, free = [pb.Design(10, 4, x) for x in all_schemes(10, 4)], pb.Design(10, 4)
    times = [pb.test_time(life, design) for design in designs]
    means, deadline = np.array([x.mean for x in times]), np.median([x.quantile(0.8) for x in times])
    limits = [
        ({}, True),
        ({"max_mean_time": np.median(means)}, means <= np.median(means)),
        ({"deadline": deadline, "confidence": 0.8}, [x.cdf(deadline) >= 0.8 for x in times]),
    ]
    for criterion in (
        "test_time_variance",
        "total_time",
        [(1, "trace"), (0.01, "test_time")],
        "quantile_variance",
    ):
        values = np.array([pb.score(life, design, criterion) for design in designs])
        for limit, allowed in limits:
            for method in ("auto", "exhaustive"):
                plan = pb.optimize(life, free, criterion=criterion, method=method, **limit)
                assert plan.proved
                assert plan.value == pytest.approx(np.where(allowed, values, np.inf).min(), 1e-10)
    kept = [
        x
        for x, t, v in zip(designs, means, values, strict=True)
        if not ((means <= t) & (values < v)).any()
    ]
    front = pb.frontier(life, free)
    assert {pb.Design(10, 4, x) for x in front["scheme"]} == set(kept)
    assert front["test_time"].is_monotonic_increasing
    assert front.attrs["proved"]


@pytest.mark.parametrize("life", FAMILIES, ids=repr)
@pytest.mark.parametrize(("n", "m"), [(22, 9), (40, 5), (18, 14)])
def test_proofs_agree_with_enumeration(life, n, m, either_way):
    design = pb.Design(n, m)
    quickest = pb.test_time(life, design)
    mean, date = quickest.mean, quickest.quantile(0.9)
    both = {"max_mean_time": 2.2 * mean, "deadline": 2.3 * date}
    for limit in ({}, {"max_mean_time": 1.4 * mean}, {"deadline": 1.7 * date}, both):
        for criterion in ("determinant", pb.QuantileVariance(0.3)):
            plan, truth = (
                pb.optimize(life, design, criterion=criterion, method=method, **limit)
                for method in ("auto", "exhaustive")
            )
            assert (plan.proved, plan.method) == (True, "branch and bound")
            assert plan.value == pytest.approx(truth.value, rel=1e-10)


@pytest.mark.parametrize("life", FAMILIES[:3], ids=repr)
def test_a_frontier_agrees_with_enumeration(life, either_way, monkeypatch):
    proved = pb.frontier(life, pb.Design(17, 7))
    monkeypatch.setattr(proof, "fits_in_memory", lambda space: False)
    assert proved["scheme"].tolist() == pb.frontier(life, pb.Design(17, 7))["scheme"].tolist()


def test_a_search_cut_short_claims_no_proof_and_keeps_a_valid_bound():
    design, limit = pb.Design(100, 30), {"max_mean_time": 0.71}
    best = pb.optimize(UNIT, design, **limit)
    assert best.proved
    for method, iterations in [
        ("auto", 1),
        ("auto", 9),
        ("vns", 300),
        *((x, 99) for x in PROPOSALS),
    ]:
        plan = pb.optimize(UNIT, design, method=method, iterations=iterations, **limit)
        assert not plan.proved
        assert 0.8 * best.value < plan.bound <= best.value <= plan.value
        assert plan.time.mean <= 0.71
        assert "not proved" in repr(plan)
    with pytest.warns(pb.ProgbayesWarning, match="no proof"):
        assert not pb.frontier(UNIT, pb.Design(32, 12), iterations=1).attrs["proved"]


@pytest.mark.parametrize("method", PROPOSALS)
def test_the_stochastic_search(method):
    def search(**options):
        return pb.optimize(UNIT, pb.Design(10, 5), method=method, iterations=1500, **options)

    plan = search(temperature=0.01, seed=1)
    assert plan.value < 1.02 * pb.score(UNIT, pb.Design(10, 5, "0, 5, 0^3"))
    history = plan.history
    assert history["iteration"].tolist() == list(range(1, 1501))
    assert history["acceptances"].iloc[-1] == history["accepted"].sum() > 0
    assert (history["value"].diff()[1:][~history["accepted"]] == 0).all()
    assert history["best"].iloc[-1] == pytest.approx(plan.value)
    assert history.equals(search(temperature=0.01, seed=1).history)
    assert history["value"].mean() < search(seed=1).history["value"].mean()


def test_the_multinomial_search_visits_schemes_as_its_target_says():
    values = np.array([pb.score(UNIT, pb.Design(5, 3, x)) for x in all_schemes(5, 3)])
    options = {"method": "multinomial", "iterations": 6000, "temperature": 0.1}
    visited = pb.optimize(UNIT, pb.Design(5, 3), **options).history["value"]
    weights = np.exp(-values / 0.1)
    assert visited.mean() == pytest.approx(
        weights @ values / weights.sum(), abs=0.25 * values.std()
    )


def test_vns_finds_an_optimum_of_two_steps():
    assert pb.optimize(UNIT, pb.Design(25, 4), method="vns").design.scheme == (19, 2, 0, 0)


def test_a_function_of_the_design():
    def distance(design):
        return float(np.abs(np.array(design.scheme[:3]) - [2, 0, 3]).sum()) - 5

    small, large = (
        pb.optimize(UNIT, pb.Design(n, m), criterion=distance) for n, m in [(12, 4), (40, 15)]
    )
    assert (small.design.scheme, small.value, small.proved) == ((2, 0, 3, 3), -5, True)
    assert (large.value, large.proved, large.bound) == (-5, False, -np.inf)


def test_ties_and_trivial_sizes():
    for life, n, m in [(pb.Exponential(1), 300, 90), (UNIT, 7, 7), (UNIT, 7, 1), (UNIT, 1, 1)]:
        for method in ("auto", "exhaustive")[: 1 + (n < 9)]:
            plan = pb.optimize(life, pb.Design(n, m), method=method)
            assert (plan.design, plan.proved) == (pb.Design(n, m), True)
    for method in ("vns", *PROPOSALS):
        for m in (1, 7):
            assert pb.optimize(UNIT, pb.Design(7, m), method=method, iterations=9).design.m == m
    assert len(pb.frontier(pb.Exponential(1), pb.Design(30, 9))) == 1


def test_an_impossible_limit_gives_the_least_time():
    design = pb.Design(30, 10)
    quickest = pb.test_time(WEIBULL, design)
    for name, least in [("max_mean_time", quickest.mean), ("deadline", quickest.quantile(0.9))]:
        stated = np.ceil(least * 1e4) / 1e4
        with pytest.raises(pb.ModelError, match=f"{stated:g}"):
            pb.optimize(WEIBULL, design, **{name: 50})
        for limit in (least, stated):
            assert pb.optimize(WEIBULL, design, **{name: limit}).design == design


def test_choosing_the_size():
    designs, cost = [pb.Design(n, 10) for n in range(60, 9, -5)], pb.Cost(10, 5, 2, 3)
    plan = pb.optimize(WEIBULL, designs, criterion=cost, deadline=70)
    allowed = [x for x in designs if pb.test_time(WEIBULL, x).cdf(70) >= 0.9]
    assert plan.design == min(allowed, key=lambda x: pb.score(WEIBULL, x, cost))
    assert plan.proved
    assert np.isinf(plan.candidates["value"]).sum() == len(designs) - len(allowed) > 0

    sizes, assurance = [pb.Design(2 * m, m) for m in range(30, 1, -1)], pb.Assurance(25)
    plan = pb.optimize(WEIBULL, sizes, criterion=assurance, target=0.2, known="shape")
    risks = {x.m: pb.score(WEIBULL, x, assurance, known="shape") for x in sizes}
    assert plan.design.m == min(m for m, risk in risks.items() if risk <= 0.2)
    assert plan.proved
    plan = pb.optimize(WEIBULL, sizes[::7], criterion=pb.Assurance(20), target=0.2, draws=20_000)
    assert (plan.design.m, plan.proved) == (23, False)
    assert plan.value <= 0.2 < plan.candidates["value"][:-1].min()


def test_tuning_a_rule_that_ignores_the_times():
    plan = pb.optimize(WEIBULL, pb.Design(20, 10, pb.BinomialRemoval()), max_mean_time=110)
    assert plan.time.mean == pytest.approx(110, rel=1e-5)
    assert plan.time.mean <= 110
    plan = pb.optimize(WEIBULL, pb.Design(20, 10, pb.BinomialRemoval()))
    grid = [pb.Design(20, 10, pb.BinomialRemoval(p)) for p in np.linspace(0, 1, 41)]
    assert plan.bound < plan.value <= min(pb.score(WEIBULL, design) for design in grid)
    assert not plan.proved


def test_tuning_a_glm_rule():
    """It beats Darzi et al.'s grid, in any unit of time, and takes nothing from the source."""
    design, options = pb.Design(20, 10, pb.GLMRemoval()), {"draws": 25_000}
    plan = pb.optimize(pb.Model(WEIBULL, pb.GLMRemoval(0, 0)), design, max_mean_time=110, **options)
    time = pb.test_time(WEIBULL, plan.design, seed=0)
    assert time.mean < 110 + 3 * time.mcse
    assert plan.value == pb.score(WEIBULL, plan.design, **options)
    vary = {"intercept": [-3, -2, -1, 0], "slope": [-0.4, -0.1, 0, 0.1]}
    grid = pb.sensitivity(WEIBULL, design, vary=vary, draws=10_000)
    assert plan.value < grid.score.where(grid.test_time <= 110).min()
    hours = pb.optimize(pb.Weibull(2, 100 * 64), design, max_mean_time=110 * 64, **options)
    assert hours.value == pytest.approx(plan.value, rel=0.01)


def test_a_clock_is_searched_by_simulation(without_grids):
    plan = pb.optimize(WEIBULL, pb.Design(12, 4, time_limit=100), draws=10_000)
    assert not plan.proved
    assert plan.design.time_limit == 100
    assert 0 < plan.bound < plan.value < pb.score(WEIBULL, pb.Design(12, 4, time_limit=100))
    assert "If the clock reaches 100" in " ".join(plan.instructions().split())


@pytest.mark.parametrize("rule", [None, pb.GLMRemoval(-3, -2)])
def test_the_mle_shows_the_predicted_variance(rule):
    design = pb.Design(300, 120, rule)
    if rule is None:
        design = pb.optimize(WEIBULL, design).design
    tests, size = pb.simulate(WEIBULL, design, draws=1500, seed=0), 1500
    fits = [
        pb.mle(pb.Weibull(), pb.LifeData(*x))
        for x in zip(tests.time.values, tests.removed.values, strict=True)
    ]
    chances = (np.arange(2000) + 0.5) / 2000
    logs = np.log([fit.fitted.lifetime.quantile(chances) for fit in fits])
    errors = ((logs - logs.mean(0)) ** 2).mean(1)
    predicted = pb.score(WEIBULL, design, draws=10_000)
    assert errors.mean() == pytest.approx(predicted, abs=3.5 * errors.std() / np.sqrt(size))


def test_a_plan_prints_and_pickles():
    plan = pb.optimize(WEIBULL, pb.Design(30, 10), max_mean_time=90)
    assert plan.summary().loc["this plan", "mean time"] == pytest.approx(plan.time.mean)
    assert "proved optimal" in repr(pickle.loads(pickle.dumps(plan)))
    steps = plan.instructions()
    assert "At failure 3, take off 14 working units, chosen by lot. That leaves 13 on test" in steps
    assert "Stop at failure 10. Take off the 6 units still working" in steps


@pytest.mark.parametrize(
    ("design", "options", "words"),
    [
        (pb.Design(100, 30), {"method": "exhaustive"}, r"8\.81e\+24 schemes"),
        (pb.Design(45, 15), {"method": "exhaustive"}, "114,955,808,528 schemes"),
        (pb.Design(3000, 1500), {"method": "exhaustive"}, r"e\+900 schemes"),
        (pb.Design(30, 15), {"method": "exhaustive", "criterion": lambda x: 1}, "77,558,760"),
        (pb.Design(30, 15), {"method": "uniform", "iterations": 10**9}, "1,000,000,000 iter"),
        (pb.Design(9, 3, "0, 6, 0"), {}, "nothing to choose"),
        (pb.Design(9, 3, pb.GLMRemoval()), {"method": "vns"}, "parameters to tune"),
        (pb.Design(9, 3), {"target": 1e-9}, "no design scores"),
        (pb.Design(9, 3), {"target": "low"}, "must be a number"),
        (pb.Design(9, 3), {"deadline": 9, "confidence": 90}, "between 0 and 1"),
        ([], {}, "needs a design"),
        (pb.GLMRemoval(), {}, "needs a design"),
    ],
)
def test_refusals(design, options, words):
    with pytest.raises(pb.ModelError, match=words):
        pb.optimize(WEIBULL, design, **options)


def test_a_design_that_tuning_gave_up_on_leaves_no_proof():
    rule, plain = pb.Design(12, 5, pb.GLMRemoval(intercept=3)), pb.Design(12, 3)
    options = {"max_mean_time": 75, "draws": 10_000}
    assert pb.optimize(WEIBULL, [rule, plain], **options).design.m == 5
    stubborn = pb.Design(12, 5, pb.BetaBinomialRemoval(a=1e9))
    plan = pb.optimize(WEIBULL, [stubborn, plain], **options)
    assert (plan.design.m, plan.proved) == (3, False)
    assert plan.bound < pb.score(WEIBULL, pb.Design(12, 5))
    with pytest.raises(pb.ModelError, match="no test was found"):
        pb.optimize(WEIBULL, stubborn, **options)


def test_costs_and_heavy_tails():
    life, criterion = pb.Lomax(0.8, 1), [(1, "quantile_variance"), (1, pb.Cost(per_unit=0.01))]
    least = min(pb.score(life, pb.Design(10, 4, x), criterion) for x in all_schemes(10, 4))
    assert pb.optimize(life, pb.Design(10, 4), criterion=criterion).value == pytest.approx(least)
    designs = [pb.Design(n, 4) for n in (4, 6, 8)]
    for method in ("auto", "exhaustive"):
        assert pb.optimize(life, designs, criterion=pb.Cost(5, 2, 0, 3), method=method).value == 25
    assert len(pb.frontier(WEIBULL, designs[2], criterion=pb.Cost(5))) == 1
    plan = pb.optimize(life, designs, criterion=pb.Cost(1, 1, 1, 1))
    assert (plan.design.n, plan.proved, plan.candidates["value"][0]) == (6, True, np.inf)


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (pb.UniformRemoval(), "from 0 to the units that can be spared: 7"),
        (pb.BetaBinomialRemoval(1, 2), "Draw that before the start"),
        (
            pb.AdaptiveRemoval("0, 3, 0, 0, 4", 50),
            "at failure 2, 3 if it comes by time 50, and else 0; at any",
        ),
    ],
)
def test_instructions_spell_out_a_rule(rule, words):
    plan = pb.optimize(WEIBULL, [pb.Design(12, 5, rule)], draws=1000)
    assert words in " ".join(plan.instructions().split())
