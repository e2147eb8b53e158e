import pickle

import numpy as np
import pytest

import progbayes as pb
from progbayes.records.records import records_of

INSPECTED = pb.LifeData.from_intervals([0, 5, 5, 10], [5, 10, np.inf, np.inf], count=[2, 3, 1, 4])


def test_the_rows_of_each_kind():
    data = pb.LifeData.from_intervals(
        [4, 0, 2, 1], [np.inf, 3, 2, 6], count=[7, 2, 1, 3], covariates={"z": list("abcd")}
    )
    assert data.to_frame().to_dict("list") == {
        "lower": [0, 1, 2, 4],
        "upper": [3, 6, 2, 4],
        "failed": [2, 3, 1, 0],
        "removed": [0, 0, 0, 7],
        "z": list("bdca"),
    }
    assert (data.n, data.m, records_of(data).has_intervals, records_of(data).is_progressive) == (
        13,
        6,
        True,
        False,
    )
    assert data.design is None
    assert "6 failures (5 between inspections)" in repr(data)
    assert pickle.loads(pickle.dumps(data)) == pb.read(data.to_frame()) == data


def test_the_upper_end_tells_data_apart():
    assert pb.LifeData.from_intervals([1], [2]) != pb.LifeData.from_intervals([1], [3])


def test_without_intervals_the_data_are_ordinary():
    data = pb.LifeData.from_intervals([1, 1, 0], [1, np.inf, 5], count=[1, 2, 0])
    assert data == pb.LifeData.from_status([1, 1], [1, 0], count=[1, 2])
    assert not records_of(data).has_intervals
    assert data.design == pb.Design(3, 1)


@pytest.mark.parametrize(
    ("lower", "upper", "words"),
    [
        ([1, 3], [2, 2], 'row 2: "upper" is 2; it must be at least "lower"'),
        ([np.nan], [np.nan], '"lower" is missing'),
        ([np.inf], [np.inf], '"lower" is inf'),
        ([-1], [2], '"lower" is -1'),
        ([1, 2], [3], '"upper" has 1 values'),
    ],
)
def test_bad_intervals(lower, upper, words):
    with pytest.raises(pb.DataError, match=words):
        pb.LifeData.from_intervals(lower, upper)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("Start,End,Frequency\n*,5,2\n5,10,3\n5,*,1\n10,*,4", {}),
        ("left,right,count\nNA,5,2\n5,10,3\n5,Inf,1\n10,,4", {}),
        ("lower,upper,failed,removed\n0,5,2,1\n5,10,3,4", {}),
        ("From (h);To (h);Failures;Withdrawn\n5;10;3;4\n0;5;2;1\nTotal;;5;5", {}),
        ("lower,upper,failed,removed\n0,5,2,1\n5,10,3,", {"n": 10}),
        ("lower,upper,failed,removed\n0,5,2,1\n5,10,3,0\n10,inf,4,0", {}),
        ("a,b,d,w\n0,5,2,1\n5,10,3,4", {"lower": "a", "upper": "b", "failed": "d", "removed": "w"}),
        (
            "Number in State,Last Inspected,State F or S,State End Time\n"
            "2,0,F,5\n3,5,F,10\n1,5,S,5\n4,5,S,10",
            {},
        ),
    ],
)
def test_inspection_tables(read, content, options):
    assert read(content, **options) == INSPECTED


def test_units_that_leave_at_an_inspection_keep_their_line_and_covariates(read):
    data = read("lower,upper,failed,removed,volts\n\n0,5,2,1,10\n5,10,0,4,20")
    assert data.covariates["volts"].tolist() == [10, 10, 20]
    assert [records_of(data).place(row)[10:16] for row in range(3)] == [
        "line 3",
        "line 3",
        "line 4",
    ]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("Start,End\n1,2\n*,*", 'line 3.*"Start" is "\\*"'),
        ("Start,End\n1,2\n5,4", 'line 3.*"End" is 4; it must be at least "Start"'),
        ("lower,upper\n1,2\n5,soon", 'line 3.*"soon"'),
        ("lower,upper,status\n1,,1", "line 2.*says that the unit had failed"),
        ("lower,upper,removed\n0,1,2", "failed="),
        ("lower,upper,failed\n0,1,1\n1,2,0", 'failed="failed" or status="failed"'),
    ],
)
def test_refusals(read, content, words):
    with pytest.raises(pb.DataError, match=words):
        read(content)
