"""Causes of failure and stress profiles, as arguments and in files."""

import io

import numpy as np
import pandas as pd
import pytest

import progbayes as pb

CLEAN = pb.LifeData.from_status(
    [1, 2, 3, 4, 5], [1, 1, 0, 1, 1], cause=["Seal", "Wear", None, None, {"Seal", "Wear"}]
)


def read(text, **options):
    return pb.read(io.StringIO(text.replace(" / ", "\n")), cause="mode", **options)


def test_labels_sets_and_unknowns():
    data = pb.LifeData([4, 3, 2, 1, 5], cause=[2.0, "1 | 2", "Unknown", np.nan, ["2"]])
    assert data.cause.tolist() == [None, None, {"1", "2"}, "2", "2"]
    assert data.to_frame()["cause"].tolist() == ["unknown", "unknown", "1|2", "2", "2"]
    assert "cause" not in pb.LifeData([1, 2], cause=[None, ""]).to_frame()


def test_tests_with_different_causes_are_joined():
    tests = {
        1: pb.LifeData([1, 2], cause=["b", "c"]),
        2: pb.LifeData([3], cause="a"),
        3: pb.LifeData([4]),
    }
    assert pb.concat(tests).cause.tolist() == ["b", "c", "a", None]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time,status,mode / 1,1,Seal / 2,1,Wear / 3,0, / 4,1, / 5,1,Seal|Wear", {}),
        ("time,status,mode / 1,F, Seal / 2,F,Wear  / 3,S,none / 4,F,? / 5,F,Wear | Seal", {}),
        ("Hours,Mode / 1,Seal / 2,Wear / 3,Censored / 4,unknown / 5,Seal|Wear", {}),
        ("Hours;Mode / 1;Seal / 2;Wear / 3;Suspended / 4; / 5;Seal|Wear", {"status": "Mode"}),
        ("Hours,Mode / 1,Seal / 2,Wear / 3+, / 4,n/a / 5,Seal|Wear", {}),
        (
            "time,failed,removed,mode / 1,1,0,Seal / 2,1,0,Wear / 3,0,1 / 4,1,0 / 5,1,0,Seal|Wear",
            {},
        ),
    ],
)
def test_files_as_people_type_them(text, options):
    assert read(text, **options) == CLEAN


def test_numbered_causes():
    expected = pb.LifeData.from_status([1, 2, 3], [1, 0, 1], cause=[1, None, 2])
    assert read("time,status,mode / 1,1,1.0 / 2,0, / 3,1,2.0") == expected
    assert read("time,mode / 1,1 / 2,0 / 3,2", failure_code=[1, 2]) == expected
    frame = pd.DataFrame({"time": [1, 2, 3], "status": [1, 0, 1], "mode": [1, np.nan, 2]})
    assert pb.read(frame, cause="mode") == expected


def test_a_cause_is_never_a_kind_of_censoring():
    data = read("time,mode / 1,Left / 2,Right / 3,Censored")
    assert data == pb.LifeData.from_status([1, 2, 3], [1, 1, 0], cause=["Left", "Right", None])
    text = "time,mode / 1,Seal / 2,Wear / 3, / 4,unknown / 5,Seal|Wear"
    assert read(text, failure_code=["Seal", "Wear"]) == CLEAN


def test_inspections_by_cause():
    data = read("lower,upper,failed,removed,mode / 0,5,2,0,a / 0,5,1,3,b / 5,9,1,4,a")
    assert (data.n, data.m, data.cause[data.failed > 0].tolist()) == (11, 4, ["a", "b", "a"])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "time,mode / 1,Seal / 2, / 3,Wear",
            "line 3.* no other column says whether that unit failed",
        ),
        ("time,mode / 1,1 / 2,0 / 3,2", "line 3.* list the causes in failure_code="),
        ("time,status,mode / 1,1,Seal / 2,1,Censored", "line 3.* read as a failure"),
        ("time,mode / " + " / ".join(f"{i},m{i}" for i in range(1, 70)), "the limit is 60"),
    ],
)
def test_files_that_are_refused(text, words):
    with pytest.raises(pb.DataError, match=words):
        read(text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,mode / 1,Seal / 2,seal / 3,Wear", "differ only in case"),
        ("time,mode / 1,A / 2,Censored / 3,S", "read as a cause of failure"),
        ("time,mode / 1,A / 2,B / 3,C", "read as a cause of failure"),
        ("time,status,mode / 1,1,Seal / 2,0,Seal", "the unit had not failed"),
    ],
)
def test_files_that_are_doubted(text, words):
    with pytest.warns(pb.ProgbayesWarning, match=words):
        read(text)


def test_profiles_survive_a_file():
    stress = [pb.Steps([1 / 3, 2], at=[5]), 85, pb.Ramp(0, 0.1)]
    data = pb.LifeData([1, 2, 3], covariates={"load": stress})
    again = pb.read(io.StringIO(data.to_frame().to_csv(index=False)))
    assert again.covariates["load"].tolist() == stress
    with pytest.raises(pb.DataError, match=r"line 2.*out of order"):
        pb.read(io.StringIO('time,load\n1,"steps([1, 2, 3], at=[5, 4])"\n2,3'))


def test_with_covariates():
    data = CLEAN.with_covariates({"lot": "A", "x": range(5)})
    assert data.covariates.to_dict("list") == {"lot": ["A"] * 5, "x": [0, 1, 2, 3, 4]}
    assert CLEAN.covariates.empty and data.cause.tolist() == CLEAN.cause.tolist()
    with pytest.raises(pb.DataError, match="one value for each time"):
        CLEAN.with_covariates({"x": [1, 2]})


@pytest.mark.parametrize("typed", ["SEAL", "Seal.", "Se al", "\uff33eal"])
def test_a_cause_that_is_typed_in_two_ways(typed):
    with pytest.warns(pb.ProgbayesWarning, match="spell them alike"):
        pb.LifeData([1, 2], cause=["Seal", typed])
