import numpy as np
import pytest
from scipy import special, stats

import progbayes as pb
from tests.support import FLUID

LIFE, LAW = pb.Weibull(1.2, 8), stats.weibull_min(1.2, scale=8)


def test_the_two_parts():
    t, removed = FLUID.times, FLUID.removed
    lifetime = LAW.logpdf(t).sum() + removed @ LAW.logsf(t)
    spare, p = 11 - np.cumsum(removed) + removed, special.expit(-1 - 0.3 * np.diff(t, prepend=0))
    removal = stats.binom.logpmf(removed, spare, p)[:-1].sum()
    model = pb.Model(LIFE, pb.GLMRemoval(-1, -0.3))
    assert pb.loglik(model, FLUID, part="lifetime") == pytest.approx(lifetime, rel=1e-13)
    assert pb.loglik(model, FLUID, part="removal") == pytest.approx(removal, rel=1e-13)
    assert pb.loglik(model, FLUID) == pytest.approx(lifetime + removal, rel=1e-13)
    for design in (None, FLUID.design):
        assert pb.loglik(pb.Model(LIFE, design), FLUID) == pytest.approx(lifetime, rel=1e-13)


def test_tied_failures_are_stages_with_no_gap():
    data = pb.LifeData([1, 3, 4], [2, 1, 2], failed=[3, 1, 1])
    expected = stats.binom.logpmf(
        [0, 0, 2, 1], [5, 5, 5, 3], special.expit([-0.5, -1, -1, 0])
    ).sum()
    model = pb.Model(LIFE, pb.GLMRemoval(-1, 0.5))
    assert pb.loglik(model, data, part="removal") == pytest.approx(expected)


def test_a_surface():
    shapes, scales = np.array([0.5, 1, 2])[:, None], np.linspace(3, 20, 4)
    surface = pb.loglik(pb.Weibull(), FLUID, params={"shape": shapes, "scale": scales})
    assert surface.shape == (3, 4)
    assert surface[2, 1] == pytest.approx(pb.loglik(pb.Weibull(2, scales[1]), FLUID))


def test_first_failure_censoring_raises_survival_to_the_group_size():
    grouped = pb.Model(LIFE, pb.Design(19, 8, FLUID.design.scheme, group_size=4))
    same = pb.Weibull(1.2, 8 / 4 ** (1 / 1.2))
    assert pb.loglik(grouped, FLUID) == pytest.approx(pb.loglik(same, FLUID))


def test_many_rows_are_summed_in_pieces():
    times = np.random.default_rng(0).exponential(8, 100_000)
    data = pb.LifeData.from_status(times, times < 9)
    expected = np.where(times < 9, LAW.logpdf(times), LAW.logsf(times)).sum()
    assert pb.loglik(LIFE, data) == pytest.approx(expected, rel=1e-12)


CLOSED = pb.LifeData([1, 2, 3], [1, 0, 3], failed=[1, 1, 0])


@pytest.mark.parametrize(
    ("design", "data", "words"),
    [
        (pb.Design(19, 8), FLUID, r"row 3: 3 units withdrawn at failure 3, but .* withdraws 0"),
        (pb.Design(20, 8), FLUID, "the data have 19 units"),
        (pb.UniformRemoval(), CLOSED, r"row 3: .* when none failed.*Model\(lifetime\)"),
        (pb.Design(6, 3, [1, 0], time_limit=4), CLOSED, "ended at 3.*ends it at 4"),
        (pb.Design(6, 3, [1, 0], time_limit=3, min_failures=3), CLOSED, "waits for more"),
        (pb.Design(6, 1, min_time=3), CLOSED, "none leaves before the end"),
        (pb.Design(6, 6, pb.UniformRemoval(), time_limit=3), CLOSED, "only 0 could be spared"),
        (pb.GLMRemoval(covariates=["load"]), FLUID, "needs the covariate 'load'"),
        (pb.Design(2, 2), pb.LifeData([1, 2], test=["a", "b"]), "the test 'a' has 1 unit"),
        ({"a": pb.Design(1, 1)}, pb.LifeData([1, 2], test=["a", "b"]), "the tests 'a' and 'b'"),
        (pb.Design(1, 1), pb.LifeData.from_intervals([1], [2]), "between two inspections"),
        (pb.UniformRemoval(), pb.LifeData.from_intervals([1, 0], [2, 3]), "between two inspect"),
    ],
)
def test_data_that_contradict_the_design(design, data, words):
    with pytest.raises(pb.DataError, match=words):
        pb.loglik(pb.Model(LIFE, design), data)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "no number for scale"),
        ({"params": {"scale": [1, -1]}}, "scale is -1"),
        ({"params": {"scale": [1, 2], "shape": [1, 2, 3]}}, "do not broadcast"),
        ({"part": "all"}, "choose 'joint'"),
    ],
)
def test_bad_arguments(options, words):
    with pytest.raises(pb.ModelError, match=words):
        pb.loglik(pb.Weibull(2), FLUID, **options)


def test_a_test_that_runs_out_of_units_at_a_tie():
    data, design = pb.LifeData([1, 2, 2], [1, 2, 0]), pb.Design(6, 3, "1, 2, 0", min_time=10)
    assert pb.loglik(pb.Model(LIFE, design), data) == pb.loglik(LIFE, data)


def test_a_hybrid_test_without_its_closing_row_is_told_to_add_one():
    model = pb.Model(pb.Exponential(1), pb.Design(10, 5, "1^5", time_limit=0.5))
    with pytest.raises(pb.DataError, match="add a last row for the 6 still working"):
        pb.loglik(model, pb.LifeData([0.1, 0.3], [1, 1]))
    closed = pb.LifeData([0.1, 0.3, 0.5], [1, 1, 6], failed=[1, 1, 0])
    assert pb.loglik(model, closed) == pytest.approx(-(2 * 0.1 + 2 * 0.3 + 6 * 0.5))


def test_data_may_hold_only_some_of_a_models_groups():
    values = {"Intercept": 0, "sd(lot)": 1, "lot[A]": np.log(2), "lot[B]": 3}
    life = pb.Exponential("~ (1 | lot)").with_params(values)
    data = pb.LifeData([1.0, 3.0], covariates={"lot": ["A", "A"]})
    assert pb.loglik(life, data) == pytest.approx(-2 * np.log(2) - 2)
