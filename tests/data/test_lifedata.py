import numpy as np
import pandas as pd
import pytest

import progbayes as pb
from tests.support import FLUID


def test_rows_are_sorted_with_their_covariates():
    data = pb.LifeData([3, 1, 2, 1], [4, 0, 1, 2], covariates={"load": [30, 10, 20, 11]})
    assert data.times.tolist() == data.upper.tolist() == [1, 1, 2, 3]
    assert data.removed.tolist() == [0, 2, 1, 4]
    assert data.covariates["load"].tolist() == [10, 11, 20, 30]
    assert (data.n, data.m) == (11, 4)


def test_the_callers_arrays_are_left_alone():
    times = np.array([1.0, 2.0])
    data = pb.LifeData(times)
    times[0] = 9
    assert data.times[0] == 1


def test_from_status_keeps_counts_as_counts():
    data = pb.LifeData.from_status([5, 2, 9], [True, True, False], count=[3, 1, 10**12])
    assert (data.n, data.m, len(data.times)) == (10**12 + 4, 4, 3)
    assert data.design is None


@pytest.mark.parametrize(
    ("data", "scheme"),
    [
        (FLUID, (0, 0, 3, 0, 3, 0, 0, 5)),
        (pb.LifeData([1, 2], [1, 4], failed=[2, 1]), (0, 1, 4)),
        (pb.LifeData.from_status([2, 1, 2, 2], [0, 1, 1, 0]), (0, 2)),
    ],
)
def test_a_progressive_test_knows_its_design(data, scheme):
    assert data.design == pb.Design(data.n, data.m, scheme)


def test_several_tests():
    data = pb.LifeData([4, 1, 3, 2], [1, 0, 2, 0], test=["b", "b", "a", "a"])
    assert data.times.tolist() == [2, 3, 1, 4]
    assert data.tests == {"a": pb.LifeData([2, 3], [0, 2]), "b": pb.LifeData([1, 4], [0, 1])}
    assert data.design is None
    assert pb.read(data.to_frame(), test="test") == data


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: pb.LifeData([1, np.nan]), r'row 2: "times" is missing'),
        (lambda: pb.LifeData([1, None]), r'row 2: "times" is missing'),
        (lambda: pb.LifeData([5, 1, -2]), r'row 3: "times" is -2'),
        (lambda: pb.LifeData([np.inf]), r'row 1: "times" is inf'),
        (lambda: pb.LifeData([1, "soon"]), r'row 2: "times" is "soon"'),
        (lambda: pb.LifeData([1, 2], [0, 1.5]), r'row 2: "removed" is 1.5; it must be a whole'),
        (lambda: pb.LifeData([1, 2], [-1, 1]), r'row 1: "removed" is -1'),
        (lambda: pb.LifeData([1, 2], [0, 1e30]), r'row 2: "removed" is 1e\+30'),
        (lambda: pb.LifeData([1, 2], failed=[1, 0.5]), r'row 2: "failed" is 0.5'),
        (lambda: pb.LifeData([1, 2], [0]), '"removed" has 1 values, but there are 2 times'),
        (lambda: pb.LifeData([1, 2], covariates={"z": [1]}), '"z" has 1 values'),
        (lambda: pb.LifeData([1, 2], failed=[True, False]), "row 2: .*from_status"),
        (lambda: pb.LifeData([]), "at least one unit"),
        (lambda: pb.LifeData([[1, 2], [3, 4]]), "flat list"),
        (lambda: pb.LifeData(pd.to_timedelta([1, 2], "h")), "divide by a unit"),
        (lambda: pb.LifeData.from_status([1, 2], [1, 2]), r'row 2: "status" is 2'),
        (lambda: pb.LifeData.from_status([1, 2], [1, 0], count=[1, -3]), r'row 2: "count" is -3'),
        (lambda: pb.LifeData.from_array(np.ones((2, 4, 3))), "one draw"),
        (lambda: pb.mle(pb.Weibull(), [1, 2, 3]), "must be LifeData"),
        (lambda: pb.datasets.load("aarset"), "choose fluid_progressive"),
    ],
)
def test_bad_data_name_their_place(make, words):
    with pytest.raises(pb.DataError, match=words):
        make()


@pytest.mark.parametrize("spread", [0, 1e-15, 1])
def test_many_rows_keep_the_order_of_their_ties(spread):
    rng = np.random.default_rng(0)
    times = rng.integers(0, 50, 5000) * (1 + spread * rng.integers(0, 9, 5000))
    tests = rng.integers(0, 300, 5000)
    data = pb.LifeData(times, np.arange(5000), test=tests)
    assert (data.removed == np.lexsort((times, tests))).all()


def test_the_datasets():
    sizes = {name: (d.n, d.m) for name in pb.datasets.names() if (d := pb.datasets.load(name))}
    assert sizes == {
        "fluid_progressive": (19, 8),
        "ball_bearings": (23, 23),
        "ovarian": (26, 12),
        "ifluid": (41, 41),
        "genfan": (70, 12),
        "imotor": (40, 17),
        "device_g": (30, 22),
        "ic_lfp": (4156, 28),
        "solar": (35, 31),
        "myeloma": (112, 99),
    }
    for data in map(pb.datasets.load, sizes):
        frame = data.to_frame()
        assert pb.read(frame, cause="cause" if "cause" in frame else None) == data


def test_printing_keeps_text_as_text():
    data = pb.LifeData([1], [2], covariates={"<b>x": ["<script>"]})
    assert "3 units, 1 failure, 2 still working" in repr(data)
    assert "<script>" not in data._repr_html_()


def test_a_scheme_as_text():
    with pytest.raises(pb.DataError, match=r"list of numbers.*pb\.Design\(n, m, text\)\.scheme"):
        pb.LifeData([1, 2, 3], "1, 0^2")
    assert pb.LifeData([1, 2, 3], pb.Design(4, 3, "1, 0^2").scheme).removed.tolist() == [1, 0, 0]
