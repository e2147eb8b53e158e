import numpy as np
import pymc as pm
import pytest

import progbayes as pb
from tests.support import reference


def rule_of(row):
    thresholds = np.array(row.thresholds.split(), float)
    return pb.FlexibleRemoval(row.removals_if_early, row.removals_if_late, thresholds)


@pytest.mark.parametrize("table", [1, 2])
def test_bairamovs_samples(table):
    rows = reference("bairamov_samples").query("table == @table")
    first, values = rows.iloc[0], rows.groupby("quantity")["reference"].apply(list)
    data = pb.LifeData(np.array(first.times.split(), float), values["removed"])
    model = pb.Model(pb.Exponential(), pb.Design(first.n, first.m, rule_of(first)))
    fit = pb.mle(model, data)
    assert fit.params["scale"] == pytest.approx(values["exponential_mean_mle"][0], rel=1e-9)
    with pm.Model() as built:
        pb.Progressive("test", fit.fitted, observed=data)
    constant = built.compile_logp(mode="FAST_COMPILE")({}) - fit.loglik
    assert constant == pytest.approx(values["log_product_of_units_at_risk"][0], rel=1e-9)
    with pytest.raises(pb.DataError, match="row 1"):
        pb.mle(model, pb.LifeData(data.times * (0.5 if table == 1 else 2), data.removed))


def test_bairamovs_test_times():
    for seed, row in enumerate(reference("bairamov_test_time").itertuples()):
        rules = {"always_early": row.removals_if_early, "always_late": row.removals_if_late}
        design = pb.Design(row.n, row.m, rules.get(row.scheme) or rule_of(row))
        time = pb.test_time(
            pb.Exponential(row.exponential_mean), design, method="simulate", draws=20_000, seed=seed
        )
        assert time.mean == pytest.approx(row.reference, abs=4.5 * time.mcse)


def test_an_adaptive_test_stops_withdrawing_at_its_threshold():
    design = pb.Design(20, 5, pb.AdaptiveRemoval("3*5", 0.2))
    tests = pb.simulate(pb.Exponential(1), design, draws=2000, seed=0)
    assert (tests.removed[:, :4] == 3 * (tests.time[:, :4] <= 0.2)).all()
    assert design.scheme is None
    assert design == pb.Design(20, 5, pb.AdaptiveRemoval([3, 3, 3, 3], 0.2))


def test_only_paths_that_the_clock_allows_must_be_feasible():
    assert pb.Design(8, 3, pb.FlexibleRemoval([0, 5], [5, 0], 1.0)).m == 3
    with pytest.raises(pb.ModelError, match="can withdraw 10 units"):
        pb.Design(8, 3, pb.FlexibleRemoval([0, 5], [5, 0], [1.0, 2.0]))
    with pytest.raises(pb.ModelError, match="thresholds has 1 entries"):
        pb.Design(8, 3, pb.FlexibleRemoval([0, 1], [1, 1], [1.0]))
    with pytest.raises(pb.ModelError, match="must sum to n - m = 5"):
        pb.Design(8, 3, pb.AdaptiveRemoval([1, 1, 1], 1.0))
