import contextlib
import warnings

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import progbayes as pb

PROGRESSIVE = pb.LifeData([0.5, 1.25, 3], [0, 2, 4])
ORDINARY = pb.LifeData.from_status([1, 2, 3], [1, 0, 1])


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "test.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return pb.read(path, **options)

    return read


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("time,removed\n0.5,0\n1.25,2\n3,4\n", {}),
        ("\ufeffTime (h), Removed \r\n3, 4\r\n\r\n0.5, 0\r\n1.25, 2\r\n,\r\n", {}),
        ("time\tR_i\t\n0.5\t0\t\n1.25\t2\t\n3e0\t4.0\t", {}),
        ("time;removed\n0.5;0\n1.25;2\n3;4".encode("utf-16"), {}),
        ("time (µs);removed\n0,5;0\n1,25;2\n3;4".encode("cp1252"), {"decimal": ","}),
        ("age,out\n0.5,0\n1.25,2\n3,4", {"time": "age", "removed": "OUT"}),
        ("time,removed\n0.5,0\n1.25,2\n3,", {"n": 9}),
        ("time,removed\n0.5,0\n1.25,2\n3,4", {"n": 9}),
        ("time,failed,removed\n0.5,1,0\n1.25,1,2\n3,1,4", {}),
    ],
)
def test_progressive_layouts(read, content, options):
    assert read(content, **options) == PROGRESSIVE


@pytest.mark.parametrize(
    ("header", "codes", "options"),
    [
        ("status", "1 0 1", {}),
        ("event", "TRUE FALSE TRUE", {}),
        ("status", "T F T", {}),
        ("failed", "1 0 1", {}),
        ("censored", "0 1 0", {}),
        ("Censor", "F C F", {}),
        ("event", "Failed Survived Failed", {}),
        ("censor", "0 1 0", {"failure_code": 0}),
        ("status", "2 1 2", {"failure_code": "2"}),
    ],
)
def test_status_codes(read, header, codes, options):
    rows = "".join(f"{t},{code}\n" for t, code in zip((1, 2, 3), codes.split(), strict=True))
    assert read(f"time,{header}\n{rows}", **options) == ORDINARY


def test_times_alone_with_n_are_a_type2_test(read):
    assert read("time\n2\n1\n", n=5) == pb.LifeData([1, 2], [0, 3])


def test_other_columns_are_covariates(read):
    data = read("time,status,count,volts,lot\n2,0,7,1.5,a\n1,1,2,2,b\n")
    assert (data.n, data.m) == (9, 2)
    assert data.covariates.to_dict("list") == {"volts": [2, 1.5], "lot": ["b", "a"]}


def test_a_dataframe():
    assert pb.read(pd.DataFrame({"time": [1, 2, 3], "status": [True, False, True]})) == ORDINARY


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("time,removed\n1,0\n\n2,-2\n", {}, r'test.csv, line 4 .*"removed" is -2'),
        ("Hours,removed\n1,0\n,2\n", {}, r'line 3 .*"Hours" is missing'),
        ("time,removed\n1,0\n2,\n", {}, r'line 3 .*"removed" is missing'),
        ("time,removed\n1,0\nn/a,2\n", {}, r'line 3 .*"n/a"; it must be a number'),
        ("time,removed\n1_0,0\n", {}, "it must be a number"),
        ("time;removed\n1,5;0\n", {}, 'decimal=","'),
        ("time;removed\n950;0\n1.009;0\n", {}, "line 3.*decimals or thousands"),
        ("time,removed\n1,5,0\n", {}, "line 2: 3 cells"),
        ("time,censor\n1,0\n2,1\n", {}, "failure_code"),
        ("time,status\n1,1\n2,2\n", {}, "line 3.*failure_code"),
        ("time,censored\n1,1\n2,3\n", {}, "1 for a unit that had not failed"),
        ("time,status\n1,1\n2,\n", {}, "line 3.*empty"),
        ("time,status\n1,a\n2,b\n", {"failure_code": "f"}, "must hold that code"),
        ("time,status,removed\n1,1,0\n", {}, "different layouts"),
        ("time,hours\n1,2\n", {}, "could each be the time"),
        ("time,time\n1,2\n", {}, "2 columns called"),
        ("1,0\n2,3\n", {}, "no time column"),
        ("time,removed\n", {}, "no data"),
        ("time,removed\n1,2\n", {"removed": "r"}, 'no column "r"'),
        ("time,removed\n1,2\n", {"n": 7}, "n is 7, but"),
        (b"PK\x03\x04\0\0", {}, "not a text file"),
    ],
)
def test_refusals_name_the_place_and_the_remedy(read, content, options, words):
    with pytest.raises(pb.DataError, match=words):
        read(content, **options)


def test_a_missing_file(tmp_path):
    with pytest.raises(pb.DataError, match="cannot read"):
        pb.read(tmp_path / "absent.csv")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("time,status,test\n1,1,a\n2,1,b\n", "label of a test"),
        ("time,status,entry\n3,1,1\n2,1,0\n", "entry time"),
        ("time,pulled\n1,0\n2,3\n4,1\n", "every row .* was read as a failure"),
    ],
)
def test_a_column_that_may_matter_draws_a_warning(read, content, words):
    with pytest.warns(pb.ProgbayesWarning, match=words):
        read(content)


@settings(derandomize=True, deadline=None, suppress_health_check=list(HealthCheck), database=None)
@given(
    header=st.sampled_from(["time,removed", "time,status", "time;failed;x y", "time,count"]),
    body=st.text('0123456789,,;;\n\n\n.-e"F ', max_size=30),
)
def test_damaged_input_gives_data_or_a_data_error(read, header, body):
    with contextlib.suppress(pb.DataError), warnings.catch_warnings(action="ignore"):
        assert read(f"{header}\n{body}").n > 0
