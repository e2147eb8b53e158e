"""What a timed design promises: against reference values, enumeration and quadrature."""

import json

import numpy as np
import pymc as pm
import pytest
from scipy import integrate, stats

import progbayes as pb
from tests.support import HERE
from tests.timed import LAW, RULES, STOPS, WEIBULL, outcomes

ENTRIES = json.loads((HERE / "reference" / "timed_plans.json").read_text("utf-8"))
B10 = pb.QuantileVariance(0.1)


def entries(capability):
    chosen = [x for x in ENTRIES if x["capability"] == capability]
    assert chosen
    return pytest.mark.parametrize("entry", chosen, ids=lambda x: x["name"])


def adhesive(plan):
    """The reference takes 11605 for 1/k."""
    term, intercept = "I(11605 / (temp + 273.15))", plan["mu_use"] - plan["ea"] * 11605 / 323.15
    regression = pb.Weibull(1 / plan["sigma"], f"~ {term}")
    return regression.with_params({"Intercept": intercept, term: plan["ea"]})


@entries("timed_withdrawal_information")
def test_information_matches_the_reference(entry):
    plan, values = entry["plan"], entry["values"]
    rule, inspect = pb.ShareRemoval(plan["fractions"], "random"), "inspection" in entry["name"]
    design = pb.TimedDesign(plan["n"], plan["times"], rule, inspect=inspect)
    if plan["family"] == "weibull":
        life = pb.Weibull(plan["shape"], plan["scale"])
        slopes = np.array([[0, -(plan["shape"] ** 2)], [plan["scale"], 0]])
    else:
        life, slopes = pb.LogNormal(plan["mu"], plan["sigma"]), np.eye(2)
    table = pb.information(life, design)
    ours = (slopes.T @ table.to_numpy() @ slopes)[np.triu_indices(2)]
    theirs = [values[f"info_{x}"] for x in ("mu_mu", "mu_sigma", "sigma_sigma")]
    assert ours == pytest.approx(theirs, rel=1e-7)
    assert table.attrs["failures"] == pytest.approx(values["expected_failures"], rel=1e-7)
    best = pb.optimize(life, [design], criterion=B10)
    assert best.value == pytest.approx(values["var_ln_b10"], rel=1e-7)
    assert best.expected["withdrawn"].tolist() == pytest.approx(
        values["expected_withdrawn"], rel=1e-7
    )


@entries("optimal_inspection")
def test_the_best_readouts_equal_the_reference(entry):
    values, name = entry["values"], entry["name"]
    if "times" in values:
        design = pb.TimedDesign(1000, [pb.Choose()] * len(values["times"]), inspect=True)
        plan = pb.optimize(pb.Exponential(1), design, criterion="trace")
        assert 1 / (1000 * plan.value) >= values["efficiency"] * (1 - 1e-8)
        assert plan.design.at == pytest.approx(values["times"], rel=1e-4)
        return
    rule = pb.ShareRemoval(0.2 * ("withdraw20" in name), "random")
    design = pb.TimedDesign(1000, [pb.Choose()] * 3, rule, inspect=True)
    plan = pb.optimize(pb.Weibull(1, 1), design, criterion=B10 if "b10" in name else "determinant")
    if "b10" in name:
        assert 1000 * plan.value <= values["n_var_ln_b10_over_sigma2"] * (1 + 1e-8)
    else:
        assert 1e-6 / plan.value >= values["det_unit_info_times_sigma4"] * (1 - 1e-8)
    assert np.log(plan.design.at) == pytest.approx(values["z"], abs=1e-3)


@pytest.mark.filterwarnings("ignore:only 4.9 failures")
@entries("alt_plan")
def test_accelerated_plans_match_the_reference(entry):
    plan, values, asked = entry["plan"], entry["values"], {"criterion": B10, "at": {"temp": 50}}
    levels = zip(
        plan.get("units", [pb.Choose()] * 2),
        plan.get("celsius", [pb.Choose(50, 120), 120]),
        strict=True,
    )
    designs = {
        i: pb.TimedDesign(n, [183], covariates={"temp": x}) for i, (n, x) in enumerate(levels)
    }
    best = pb.optimize(adhesive(plan), designs, units=300, **asked)
    assert best.value**0.5 == pytest.approx(values["se_ln_quantile"], rel=1e-6)
    assert pb.score(adhesive(plan), best.design, **asked) == pytest.approx(best.value, rel=1e-12)
    if "units" in plan:
        assert best.expected["failures"].tolist() == pytest.approx(
            values["expected_failures"], rel=1e-6
        )
        return
    found = [(x.n, round(x.covariates["temp"][0])) for x in best.design.values()]
    assert found == [(212, 95), (88, 120)]
    # The reference's optimum has fractions of a unit, and so lies between the bound and the plan.
    assert best.bound**0.5 <= values["se_ln_quantile"] * (1 + 1e-8) <= best.value**0.5
    assert best.bound > best.value * (1 - 1e-4) and not best.proved


@pytest.mark.parametrize("name", RULES)
def test_exact_figures_agree_with_enumeration(name):
    """The information is the variance of the score, over every log that the test can give."""
    rule, law = RULES[name]
    design, chances = pb.TimedDesign(5, STOPS, rule, inspect=True), outcomes(5, law)
    failed, removed = np.array([*chances]).swapaxes(0, 1)
    weights = np.array([*chances.values()])

    def loglik(shape, scale):
        sf = stats.weibull_min.sf([0, *STOPS], shape, scale=scale)
        return failed @ np.log(-np.diff(sf)) + removed @ np.log(sf[1:])

    point = np.array([1.5, 10])
    scores = np.array([loglik(*point + h) - loglik(*point - h) for h in 1e-5 * np.eye(2)]) / 2e-5
    table = pb.information(WEIBULL, design)
    assert table.to_numpy() == pytest.approx((scores * weights) @ scores.T, rel=1e-8)
    assert not np.any(table.attrs["mcse"])
    expected = pb.optimize(WEIBULL, [design], criterion="total_time")
    assert expected.value == pytest.approx(weights @ (failed + removed) @ STOPS, rel=1e-12)
    assert expected.expected["failures"].tolist() == pytest.approx(weights @ failed, rel=1e-12)
    assert expected.expected["withdrawn"].tolist() == pytest.approx(weights @ removed, rel=1e-11)


def test_a_rule_that_reads_its_past_is_simulated():
    class Once(pb.Removal):
        @staticmethod
        def log_pmf(count, stage):
            return pb.math.binomial_log_pmf(count, stage.spare, 0.3 + 0 * stage.removed.sum(-1))

    ours = pb.information(WEIBULL, pb.TimedDesign(20, STOPS, Once()), draws=20_000)
    exact = pb.information(WEIBULL, pb.TimedDesign(20, STOPS, pb.BinomialRemoval(0.3)))
    errors = np.array(ours.attrs["mcse"])
    assert errors.all() and (np.abs(ours - exact).to_numpy() < 5 * errors).all()


def test_many_units_are_still_exact():
    """Rounding down keeps half a unit more, on average, than a share that is exact."""
    down, exact = (
        pb.information(WEIBULL, pb.TimedDesign(20_000, [4, 12], pb.ShareRemoval(0.5, x)))
        for x in ("down", "random")
    )
    more = down.attrs["failures"] - exact.attrs["failures"]
    assert more == pytest.approx(0.25 * (1 - LAW.sf(12) / LAW.sf(4)), rel=1e-6)


LIVES = {
    "gamma": pb.Gamma(2, 4),
    "threshold": pb.Weibull3(3, 8, 2),
    "defective": pb.Defective(pb.Weibull(2, 5), 0.4),
    "mixture": pb.Mixture({"a": pb.Weibull(3, 2), "b": pb.Weibull(5, 11)}, {"a": 0.3}),
    "causes": pb.CompetingRisks({"a": pb.Weibull(1, 20), "b": pb.Weibull(3, 9)}),
}


@pytest.mark.parametrize("inspect", [False, True])
@pytest.mark.parametrize("name", LIVES)
def test_any_lifetime_has_the_information_of_its_likelihood(name, inspect):
    """One unit's score, by differences of pb.loglik, is summed over all that can happen to it."""
    life, names = LIVES[name], LIVES[name].parameters
    point = np.array([*life._given().values()])
    grid = dict(
        zip(
            names,
            (point + 1e-5 * np.vstack([np.eye(len(point)), -np.eye(len(point))])).T,
            strict=True,
        )
    )

    def term(lower, upper, cause=None):
        data = pb.LifeData.from_intervals([lower], [upper], cause=cause and [cause])
        logs = pb.loglik(life, data, params=grid)
        score = np.subtract(*np.split(logs, 2)) / 2e-5
        return np.exp(pb.loglik(life, data)) * np.outer(score, score)

    causes, edges = ["a", "b"] if name == "causes" else [None], [2 * (name == "threshold"), *STOPS]
    stretches = [(a, b, c) for a, b in zip(edges, STOPS, strict=False) for c in causes]
    if inspect:
        theirs = sum(term(0 if a < 4 else a, b, c) for a, b, c in stretches)
    else:
        # Nodes crowd towards each start, where the score may be singular.
        u, weights = np.polynomial.legendre.leggauss(24)
        nodes = list(zip(((u + 1) / 2) ** 2, weights * (u + 1) / 2, strict=True))
        theirs = sum(
            (b - a) * w * term(*[a + (b - a) * x] * 2, c) for a, b, c in stretches for x, w in nodes
        )
    theirs = theirs + term(12, np.inf)
    ours = pb.information(life, pb.TimedDesign(1, STOPS, inspect=inspect)).to_numpy()
    sizes = np.sqrt(np.outer(ours.diagonal(), ours.diagonal()))
    assert np.abs((ours - theirs) / sizes).max() < (1e-6 if inspect else 2e-3)


def test_a_step_stress_has_the_information_of_two_exponentials():
    life = pb.Exponential("~ x").with_params({"Intercept": np.log(10), "x": -1})
    design = pb.TimedDesign(30, [12], covariates={"x": pb.Steps([0, 1], at=[5])})
    first = 30 * -np.expm1(-0.5)
    second = 30 * np.exp(-0.5) * -np.expm1(-0.7 * np.e)
    theirs = np.array([[first + second, second], [second, second]])
    assert pb.information(life, design).to_numpy() == pytest.approx(theirs, rel=1e-9)


def test_the_total_time_of_a_watched_test():
    design = pb.TimedDesign(40, [4, 12], pb.ShareRemoval(0.25, "random"))
    theirs = 40 * integrate.quad(LAW.sf, 0, 4)[0] + 30 * integrate.quad(LAW.sf, 4, 12)[0]
    assert pb.score(WEIBULL, design, "total_time") == pytest.approx(theirs, rel=1e-9)
    failures = 40 * LAW.cdf(4) + 30 * (LAW.sf(4) - LAW.sf(12))
    cost = pb.Cost(7, 5, 3, 2, 0.5)
    assert pb.score(WEIBULL, design, cost) == pytest.approx(7 + 5 * failures + 36 + 80 + theirs / 2)


def test_priors_average_the_exact_scores():
    design = pb.TimedDesign(12, STOPS, [4, 3], inspect=True)
    scales = stats.lognorm.ppf((np.arange(60) + 0.5) / 60, 0.2, scale=10)
    theirs = np.mean([pb.score(pb.Weibull(1.5, x), design) for x in scales])
    ours = pb.score(pb.Weibull(1.5, pm.LogNormal.dist(np.log(10), 0.2)), design)
    assert ours == pytest.approx(theirs, rel=3e-3)


def test_the_time_is_the_last_stop_and_a_failure_is_found_at_one():
    design = pb.TimedDesign(6, STOPS, inspect=True)
    time = pb.test_time(WEIBULL, design)
    assert (time.mean, time.sd, time.cdf(11.9), time.cdf(12)) == (12, 0, 0, 1)
    second = pb.test_time(WEIBULL, design, failure=2, seed=1)
    assert second.cdf(7.9) == pytest.approx(stats.binom.sf(1, 6, LAW.cdf(4)), abs=0.007)


def test_several_tests_end_with_the_last():
    designs = {"a": pb.Design(1, 1), "b": pb.TimedDesign(5, [1])}
    time = pb.test_time(pb.Exponential(1), designs, seed=1)
    assert abs(time.mean - 1 - np.exp(-1)) < 4 * time.mcse
    assert pb.score(pb.Exponential(1), designs, "test_time") == pytest.approx(time.mean, abs=0.03)


def test_batches_add_their_variance():
    """With one batch for each test, the mean of k logs has a variance of (1 / m + sd²) / k."""
    life = pb.Exponential("~ 1 + (1 | lot)").with_params({"Intercept": 0, "sd(lot)": 0.3})
    for lots, variance in (("abc", (0.1 + 0.09) / 3), ("aaa", 0.1 / 3 + 0.09)):
        designs = {i: pb.Design(10, 10, covariates={"lot": x}) for i, x in enumerate(lots)}
        assert pb.score(life, designs, B10) == pytest.approx(variance, rel=1e-8)


def test_sensitivity_varies_the_stops():
    design = pb.TimedDesign(20, STOPS, [2, 2], inspect=True)
    grid = pb.sensitivity(WEIBULL, design, vary={"n": [20, 40], "at": [STOPS, (2, 4, 6)]})
    assert grid["test_time"].values.tolist() == [[12, 6]] * 2
    assert grid["score"].values[0, 0] == pytest.approx(pb.score(WEIBULL, design))


def demonstrated(life, model, design, asked, size, **at):
    def passes(seed):
        try:
            data = pb.simulate(life, design, seed=seed)
            return bool(pb.demonstrate(model, asked.life, data=data, **at))
        except pb.ProgbayesError:
            return False

    return np.mean([passes(seed) for seed in range(size)])


@pytest.mark.slow
@pytest.mark.costly
@pytest.mark.filterwarnings("ignore::progbayes.ProgbayesWarning")
@pytest.mark.parametrize("name", ["readouts", "known shape", "two stresses", "threshold"])
def test_assurance_is_the_chance_that_demonstrate_fails(name):
    life, model, at, known = WEIBULL, pb.Weibull(), {}, None
    design, asked = pb.TimedDesign(40, STOPS, [5, 5], inspect=True), pb.Assurance(1.4)
    if name == "known shape":
        design, model, known = (
            pb.TimedDesign(15, [1, 2], [2], inspect=True),
            pb.Weibull(1.5),
            "shape",
        )
        asked = pb.Assurance(1.0)
    elif name == "threshold":
        life, model, known = pb.Weibull3(3, 8, 2), pb.Weibull3(3), "shape"
        design, asked = pb.TimedDesign(30, [9]), pb.Assurance(5)
    elif name == "two stresses":
        model, at, asked = pb.Weibull(scale="~ x"), {"at": {"x": 0}}, pb.Assurance(1.1)
        life = model.with_params({"shape": 1.5, "Intercept": np.log(10), "x": -1})
        design = {x: pb.TimedDesign(20, [4], covariates={"x": x}) for x in (0.5, 1.5)}
    risk = pb.score(life, design, asked, known=known, **at)
    assert 0.1 < risk < 0.9
    assert abs(1 - demonstrated(life, model, design, asked, 200, **at) - risk) < 0.11
