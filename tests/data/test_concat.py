import pickle

import pytest

import progbayes as pb
from progbayes.records.records import records_of
from tests.data.files import ORDINARY, PROGRESSIVE


def having(**covariates):
    return pb.LifeData([1], covariates=covariates)


def test_tests_come_back_by_label():
    parts = {"b": PROGRESSIVE, "a": pb.LifeData.from_intervals([0, 2], [2, 5])}
    data = pb.concat(parts)
    assert data.tests == parts
    assert [records_of(test).has_intervals for test in data.tests.values()] == [True, False]
    assert records_of(data).labels.tolist() == list("aabbb")
    assert pb.read(data.to_frame(), test="test") == pickle.loads(pickle.dumps(data)) == data


@pytest.mark.parametrize("labels", [["x", "y"], [10, 2]])
def test_joining_is_labelling(labels):
    parts = having(volts=[1], lot=["a"]), having(lot=["b"], volts=[2.5])
    expected = pb.LifeData([1, 1], covariates={"volts": [1, 2.5], "lot": ["a", "b"]}, test=labels)
    assert pb.concat(dict(zip(labels, parts, strict=True))) == expected


def test_one_labelled_test_takes_its_new_label():
    assert pb.concat({"new": pb.concat({"old": ORDINARY})}).tests == {"new": ORDINARY}


def test_rows_remember_where_they_came_from(read):
    data = pb.concat({"b": read("time,removed\n5,0\n\n2,1\n"), "a": ORDINARY})
    assert records_of(data).place(0) == 'test "a", row 1'
    assert (
        records_of(data).place(3)
        == records_of(data.tests["b"]).place(0)
        == 'test "b", test.csv, line 4 (data row 2)'
    )


@pytest.mark.parametrize(
    ("tests", "words"),
    [
        ({}, "a dict of tests"),
        ([ORDINARY], "a dict of tests"),
        ({"a": [1, 2]}, "must be LifeData"),
        ({"a": ORDINARY, 1: ORDINARY}, "all text or all numbers"),
        ({None: ORDINARY}, "all text or all numbers"),
        ({"a": pb.LifeData([1, 2], test=[1, 2])}, "holds 2 tests already"),
        ({"a": ORDINARY, "b": having(z=[1])}, "'b' has the covariate \"z\", and 'a' has not"),
        ({"a": having(z=["x"]), "b": having(z=[1])}, "numbers in the test 'b'"),
    ],
)
def test_refusals(tests, words):
    with pytest.raises(pb.DataError, match=words):
        pb.concat(tests)
