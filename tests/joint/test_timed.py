"""Tests that are run by the clock: their sampler, their density, and the data that they allow."""

from collections import Counter

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import progbayes as pb
from progbayes.designs.schedule import schedule_of
from progbayes.joint.model import joint_of
from progbayes.joint.simulation.past import Past
from progbayes.joint.simulation.simulator import Simulator
from progbayes.records.records import records_of
from tests.timed import LAW, RULES, STOPS, WEIBULL, outcomes, unit_by_unit

MYELOMA = pb.datasets.load("myeloma")


def fits(seen, chances):
    """Whether counts of outcomes pass a chi-square test against their chances."""
    assert seen.keys() <= chances.keys()
    total = sum(seen.values())
    cells = [(seen[k], total * p) for k, p in chances.items()]
    rare = [x for x in cells if x[1] < 5]
    cells = [x for x in cells if x[1] >= 5] + ([np.sum(rare, 0)] if rare else [])
    return stats.chisquare(*np.transpose(cells)).pvalue > 1e-4


def counted(tests):
    pairs = zip(tests["failed"].values.tolist(), tests["removed"].values.tolist(), strict=True)
    return Counter((tuple(failed), tuple(removed)) for failed, removed in pairs)


@pytest.mark.parametrize("name", RULES)
def test_the_counts_have_the_law_of_an_enumeration(name):
    rule, law = RULES[name]
    tests = pb.simulate(WEIBULL, pb.TimedDesign(5, STOPS, rule), draws=20_000, seed=1)
    assert fits(counted(tests), outcomes(5, law))


@pytest.mark.parametrize("name", ["counts", "share", "gaps"])
def test_the_times_are_those_of_a_literal_simulation(name):
    rule, law = RULES[name]
    rng = np.random.default_rng(1)
    theirs = [unit_by_unit(LAW.rvs(12, random_state=rng), law, rng) for _ in range(1500)]
    ours = pb.simulate(WEIBULL, pb.TimedDesign(12, STOPS, rule), draws=6000, seed=2)["time"].values
    for i in (0, 2, 4):
        literal = [x[i] if len(x) > i else 99 for x in theirs]
        assert stats.ks_2samp(np.nan_to_num(ours[:, i], nan=99), literal).pvalue > 1e-4


@pytest.mark.parametrize("inspect", [False, True])
def test_censor_withdraws_by_lot(inspect):
    lives, rng = np.array([1, 3, 5, 6, 7, 9, 11, 30.0]), np.random.default_rng(1)
    design = pb.TimedDesign(8, STOPS, [2, 1], inspect=inspect)
    ours = pb.censor(lives, design, draws=4000, seed=1)["time"].values
    found = np.array(STOPS)
    literal = [unit_by_unit(lives, RULES["counts"][1], rng) for _ in range(2000)]
    literal = [found[np.searchsorted(found, x)] if inspect else x for x in literal]
    assert stats.ks_2samp(np.nansum(ours, 1), [sum(x) for x in literal]).pvalue > 1e-4


@pytest.mark.parametrize("name", ["counts", "random share", "binomial"])
def test_the_density_of_a_log_is_its_chance(name):
    rule, law = RULES[name]
    with pm.Model():
        test = pb.Progressive("test", WEIBULL, pb.TimedDesign(3, STOPS, rule, inspect=True))
    value = test.type()
    density = pm.logp(test, value)
    for (failed, removed), chance in outcomes(3, law).items():
        rows = [
            x
            for t, d, r in zip(STOPS, failed, removed, strict=True)
            for x in [[t, 1, 0]] * d + [[t, 0, r]]
        ]
        rows += [[STOPS[-1], 0, 0]] * (6 - len(rows))
        logp = density.eval({value: np.array(rows, float)}, mode="FAST_COMPILE")
        assert np.exp(logp) == pytest.approx(chance, rel=1e-10)


def test_a_readout_log_knows_its_design():
    at = [5.5, 10.5, 15.5, 20.5, 25.5, 30.5, 40.5, 50.5, 60.5]
    assert MYELOMA.design == pb.TimedDesign(112, at, [1, 1, 3, 0, 0, 1, 2, 3], inspect=True)
    fit = pb.mle(pb.Weibull(), MYELOMA)
    assert pb.test_time(fit).mean == 60.5
    again = pb.simulate(fit, seed=1)
    assert again.removed[again.times == 15.5].sum() == 3


def test_a_readout_that_found_nothing_is_in_the_design():
    log = pd.DataFrame({"readout": [2, 4, 7, 9], "failed": [0, 0, 2, 1], "removed": [0, 0, 1, 5]})
    assert pb.read(log, upper="readout").design == pb.TimedDesign(
        9, [2, 4, 7, 9], [0, 0, 1], inspect=True
    )


def test_a_bare_rule_takes_the_readouts_from_the_data():
    fit = pb.mle(pb.Model(pb.Weibull(), pb.BinomialRemoval()), MYELOMA)
    survivors = [94, 77, 58, 45, 34, 26, 12, 6]
    assert fit.params["removal.p"] == pytest.approx(11 / sum(survivors), rel=1e-9)
    draws = stats.binom.logpmf([1, 1, 3, 0, 0, 1, 2, 3], survivors, 11 / sum(survivors)).sum()
    assert fit.loglik == pytest.approx(-230.340076 + draws, abs=1e-6)
    assert "S(tau_(i-1)) - S(tau_i)" in repr(pb.explain(fit))


def test_a_rule_of_ones_own_sees_the_stop():
    seen = []

    class Spy(pb.Removal):
        @staticmethod
        def log_pmf(count, stage):
            seen.append(
                (stage.index, stage.m, *stage.time, *stage.gap, *stage.at_risk - stage.spare)
            )
            return pb.math.uniform_log_pmf(count, stage.spare)

    pb.simulate(WEIBULL, pb.TimedDesign(9, STOPS, Spy()), seed=1)
    assert seen == [(0, 3, 4, 4, 0), (1, 3, 8, 4, 0)]


def test_a_share_is_not_lost_to_rounding():
    design = pb.TimedDesign(100, [1e-9, 1], pb.ShareRemoval(0.29))
    assert pb.simulate(WEIBULL, design, seed=1).removed[0] == 29


def test_a_share_serves_a_design_that_acts_at_failures():
    data = pb.simulate(WEIBULL, pb.Design(24, 4, pb.ShareRemoval(0.5)), seed=1)
    assert data.removed.tolist() == [10, 5, 2, 3]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: pb.TimedDesign(9, [168, 500, 332]), "out of order: one at 332 follows one at 500"),
        (lambda: pb.TimedDesign(9, [1, 2, 3], [5, 5]), "add up to 10, but only n = 9"),
        (lambda: pb.TimedDesign(9, [1, 2, 3], [5]), "1 counts to withdraw, but 3 stops"),
        (lambda: pb.TimedDesign(9, [1, 2], pb.ShareRemoval([0.1] * 3)), "3 shares"),
        (lambda: pb.TimedDesign(9, [1, 2], pb.ShareRemoval(20)), "from 0 to 1"),
        (lambda: pb.TimedDesign(9, [1, 2], 0.1), "pb.ShareRemoval"),
        (lambda: pb.TimedDesign(9, []), "at is empty"),
        (lambda: pb.TimedDesign(9, [0, 1]), "above 0"),
        (lambda: pb.TimedDesign(9, range(1, 10**9)), "the limit is 1,000"),
        (lambda: pb.TimedDesign(9, [1, 2], pb.AdaptiveRemoval([1, 1], 1)), "acts at failures"),
        (lambda: pb.TimedDesign(9, [1, 2], pb.SpacingRemoval("mrc")), "needs a pb.Design"),
        (lambda: pb.simulate(WEIBULL, pb.TimedDesign(pb.Choose(), [1])), "still to be chosen"),
    ],
)
def test_a_bad_design_is_refused(make, words):
    with pytest.raises(pb.ModelError, match=words):
        make()


LOG = pb.LifeData.from_intervals([0, 4, 4, 12], [4, np.inf, 8, np.inf], count=[1, 2, 3, 4])
WATCHED = pb.LifeData([1, 4, 6, 12], [0, 2, 0, 6], failed=[1, 0, 1, 0])


@pytest.mark.parametrize(
    ("data", "design", "words"),
    [
        (LOG, pb.TimedDesign(11, STOPS, [2, 0], inspect=True), "n = 11, but the data have 10"),
        (LOG, pb.TimedDesign(10, STOPS, [1, 0], inspect=True), "2 units withdrawn at time 4, but"),
        (LOG, pb.TimedDesign(10, STOPS, [2, 0]), "Give it inspect=True"),
        (LOG, pb.TimedDesign(10, [4, 6, 12], [2, 0], inspect=True), "failed between 4 and 8, but"),
        (LOG, pb.TimedDesign(10, [4, 8], [2], inspect=True), "until 12, but the design ends at 8"),
        (LOG, pb.TimedDesign(10, [4, 8, 12, 16], [2, 0, 0], inspect=True), "4 units withdrawn at"),
        (LOG, pb.Design(10, 4), "use a TimedDesign"),
        (WATCHED, pb.TimedDesign(10, STOPS, [2, 0], inspect=True), "failed at exactly 1"),
        (
            WATCHED,
            pb.TimedDesign(10, [5, 12], [2]),
            "withdrawn at 4, but the stops are at 5 and 12",
        ),
        (WATCHED, pb.TimedDesign(10, STOPS, pb.ShareRemoval(0.5, "random")), "2 at stop 1"),
    ],
)
def test_data_that_the_design_rules_out_are_refused(data, design, words):
    with pytest.raises(pb.DataError, match=words):
        pb.mle(pb.Model(pb.Weibull(), design), data)


@pytest.mark.parametrize(
    "design", [pb.TimedDesign(10, STOPS, [5, 1]), pb.Design(10, 4, [0, 1, 1]), pb.Design(10, 9)]
)
def test_a_running_test_repeats_its_past_whatever_the_plan_was(design):
    data = pb.LifeData([1, 4, 6, 7], [0, 2, 0, 6], failed=[1, 0, 1, 0])
    model = joint_of(pb.Model(WEIBULL, design))
    past = Past.of(records_of(data), schedule_of(design))
    runs = Simulator(model, {}, past=past).runs(np.random.default_rng(1), 5000)
    assert (runs.times[:, :3] == [1, 4, 6]).all() and (runs.removed[:, 1] == 2).all()
    assert ((runs.failed + runs.removed).sum(1) == 10).all()
    # The next failure is the first of 6 units that have reached age 7.
    is_soon = runs.failure_times()[:, 2] <= 8
    assert stats.binomtest(is_soon.sum(), 5000, 1 - (LAW.sf(8) / LAW.sf(7)) ** 6).pvalue > 1e-4
