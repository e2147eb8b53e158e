import numpy as np
import pytest

import progbayes as pb
from tests.support import FLUID, reference

LIFE = pb.Weibull(0.75, 6)


def test_darzis_table():
    rows, design = reference("darzi_sensitivity"), pb.Design(20, 10, pb.GLMRemoval(-1))
    for baseline, part in rows.groupby("baseline_slope", dropna=False):
        is_time = np.isnan(baseline)
        chosen = None if is_time else {"slope": baseline}
        grid = pb.sensitivity(
            LIFE, design, vary={"slope": part["slope"]}, baseline=chosen, draws=40_000
        )
        name = "test_time" if is_time else "relative_efficiency"
        error = np.hypot(grid[f"{name}_mcse"].values, part["se"].values)
        assert (np.abs(grid[name].values - part["reference"].values) < 4 * error).all()


def test_common_numbers_resolve_changes_far_below_the_noise(without_grids):
    design = pb.Design(20, 10, pb.GLMRemoval(-1, -2))
    grid = pb.sensitivity(LIFE, design, vary={"slope": [-2.02, -2, -1.98]}, draws=20_000)
    assert (np.diff(grid.test_time) > 0).all()
    assert (np.diff(grid.test_time) < grid.test_time_mcse[:2]).all()
    assert grid.relative_efficiency[1] == 1
    assert (grid.relative_efficiency_mcse < 0.3 * grid.test_time_mcse / grid.test_time).all()


def test_a_grid_over_the_lifetime_the_rule_and_the_design():
    fit = pb.mle(pb.Model(pb.Weibull(), pb.BinomialRemoval()), FLUID)
    vary = {"shape": [1, 2], "p": [0.1, 0.3], ("n", "m"): [(20, 10), (30, 18)]}
    grid = pb.sensitivity(fit, vary=vary, criterion="trace")
    cell = grid.sel(shape=2, p=0.1).sel(n=30, m=18)
    life, design = pb.Weibull(2, fit.params["scale"]), pb.Design(30, 18, pb.BinomialRemoval(0.1))
    assert cell.test_time == pytest.approx(pb.test_time(life, design).mean)
    assert cell.score == pytest.approx(pb.score(life, design, "trace"))
    assert cell.relative_efficiency * cell.test_time == pytest.approx(pb.test_time(fit).mean)
    assert grid.test_time_mcse.max() == 0


def test_settings_schemes_and_clocks():
    def times(design, vary):
        return pb.sensitivity(LIFE, design, vary=vary, draws=4000).test_time.values

    links = ["logit", "cloglog"]
    expected = [pb.Design(9, 4, pb.GLMRemoval(-1, 0, link=x)) for x in links]
    means = [pb.test_time(LIFE, design).mean for design in expected]
    assert times(expected[0], {"link": links}) == pytest.approx(means)
    assert np.diff(times(pb.Design(9, 4), {"scheme": ["0^3, 5", (5, 0, 0, 0)]})) > 0
    assert (np.diff(times(pb.Design(9, 4), {"time_limit": [2, 4, None]})) > 0).all()
    assert (
        np.diff(times(pb.Design(9, 4, pb.AdaptiveRemoval("5, 0^3", 1)), {"threshold": [0.1, 9]}))
        > 0
    )
    assert np.diff(times(pb.Design(9, 4), {"n": [9, 20]})) < 0


def test_a_cell_with_no_information_keeps_its_time():
    with pytest.warns(pb.ProgbayesWarning, match="known='threshold'"):
        grid = pb.sensitivity(pb.Weibull3(3, 1, 1), pb.Design(9, 4), vary={"shape": [1, 3]})
    assert np.isnan(grid.score.values).tolist() == [True, False]
    assert np.isfinite(grid.test_time).all()


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ({}, "dict of values"),
        ({"shape": 2}, "needs a list"),
        ({"size": [1]}, "no parameter 'size'"),
        ({"shape": [-1]}, "above 0"),
        ({"shape": [None]}, "must be a number"),
        ({("n", "m"): [9]}, "tuple of 2"),
        ({"n": [9], ("n", "m"): [(9, 4)]}, "one axis"),
    ],
)
def test_refusals(vary, words):
    with pytest.raises(pb.ModelError, match=words):
        pb.sensitivity(LIFE, pb.Design(9, 4), vary=vary)


def test_a_list_of_conditions_belongs_in_vary():
    life = pb.Exponential("~ load").with_params({"scale[Intercept]": 0, "scale[load]": 1})
    with pytest.raises(pb.ModelError, match="list them in vary"):
        pb.sensitivity(life, pb.Design(2, 1), vary={"n": [2]}, at={"load": [1, 2]})
    grid = pb.sensitivity(life, pb.Design(2, 1), vary={"load": [1, 2]})
    assert grid.test_time.values == pytest.approx(np.exp([1, 2]) / 2)
