import io
import sys

import numpy as np
import pandas as pd
import pytest

import progbayes as pb
from tests.data.files import ORDINARY, PROGRESSIVE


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
        ("Hours,Failures,Censored\n0.5,1,0\n1.25,1,2\n3,1,4", {}),
        ("time_h;removed\r0,5;0\r1,25;2\r3;4\r", {}),
        ("time|removed\n0.5|0\n1.25|2\n3|4".encode("utf-16-le"), {}),
        ("time::removed\n0.5::0\n1.25::2\n3::4", {"sep": "::"}),
        ("sep=~\ntime~removed\n0.5~0\n1.25~2\n3~4", {}),
        ('time, "removed"\n"0,5", "0"\n"1,25", "2"\n"3", "4"', {}),
        ("Time (h) removed\n0,5 0\n1,25 2\n3 4", {}),
        ("Failure time   Units removed\n         0.5   0\n        1.25   2\n           3   4", {}),
        ("# time removed\n5e-01 0\n1.25 2\n3 4", {}),
        ('"time" "removed"\n"1" 0.5 0\n"2" 1.25 2\n"3" 3 4', {}),
        ('"","time","removed"\n"1",0.5,0\n"2",1.25,2\n"3",3,4', {}),
        ("```\n| time | removed |\n|---|--:|\n| 0.5 | 0 |\n| 1.25 | 2 |\n| 3 | 4 |\n```", {}),
        (
            "Rig B\nHours,500\nn = 9\n\n,time,,removed\n,h,,units\n,0.5,,0\n,1.25,,2\n,3,,4",
            {},
        ),
        ("time,removed\n-,-\n0.5,0\n1.25,2\n3,4\nTotal,6\n", {}),
        ("i,time,removed\n1,0.5,0\n2,1.25,2\n3,3,4\nSum,4.75,6\n", {}),
        ("time,removed\n0.5,\n1.25,2\n3,4", {"n": 9}),
        ("i,x_i,R_i\n1,0.5,0\n2,1.25,2\n3,3,-", {"n": 9}),
        ("Table 2. A sample\ni 1 2 3\nx_{i:m:n} 0.5 1.25 3\nR_i 0 2 4", {}),
        ("x_i;0,5;1,25;3\nR_i;0;2", {"n": 9}),
        ("i,1,2\nx_i,0.5,1.25\nR_i,0,2\ni,3\nx_i,3\nR_i,4", {}),
        ("i,x,R,i,x,R\n1,0.5,0,3,3,4\n2,1.25,2,,,", {}),
        ("0.5,0\n1.25,2\n3,4", {"time": "column 1", "removed": "column 2"}),
        ("Zeit [h];Entnommen\n0,5;0\n1,25;2\n3;4", {"time": "zeit", "removed": "entnommen"}),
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


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("Time,Censor,Frequency\n1,F,1\n2,C,1\n3,F,1", {}),
        ("Time,Censor,Freq\n1,0,1\n2,1,1\n3,0,1", {"failure_code": 0}),
        ("Number in State\tState F or S\tState End Time\n1\tF\t1\n1\tS\t2\n1\tF\t3", {}),
        ("x,c,n\n1,0,1\n2,1,1\n3,0,1", {"failure_code": 0}),
        ("failures,right censored\n1,2\n3,", {}),
        ("Failure times;Suspension times\n1;2\n3", {}),
        ("failures censored\n1 2\n3", {}),
        ("Life test 7\nfailures\t1\t3\nright censored\t2", {}),
        ("failures,1,3\nright_censored,2", {}),
        ("event time,censor code,number of events\n1,failed,1\n2,right censored,1\n3,fail,1", {}),
        ("hours,event,count\n1,Fail,1\n2,Censored,1\n3,Failure,1", {}),
        ("time\n1\n2+\n3", {}),
        ("1\n2 +\n3", {}),
        ("1,0\n2,0+\n3,0", {"decimal": ","}),
        ("1, 2+, 3", {}),
        ("1 2+ 3", {}),
        ("Start,End,Frequency\n1,1,1\n2,*,1\n3,3,1", {}),
        ("time,1,2,3\nstatus,F,S,F", {}),
        ("time,status\n1,1\n2,0\n3,1\nTotal,2", {}),
        ("Start,End,status\n11,12,1\n5,7,0\n0,3,1", {"start": "start"}),
    ],
)
def test_the_layouts_of_other_tools(read, content, options):
    assert read(content, **options) == ORDINARY


def test_rs_two_and_one(read):
    with pytest.warns(pb.ProgbayesWarning, match="as R does.*failure_code=1"):
        assert read("time,status\n1,2\n2,1\n3,2\n") == ORDINARY


@pytest.mark.parametrize(
    ("cells", "options", "times"),
    [
        (["1,234.5", "2,000"], {}, [1234.5, 2000]),
        (["1.234,5", "2.000"], {}, [1234.5, 2000]),
        (["1\u202f234,5", "2\xa0000"], {}, [1234.5, 2000]),
        (["1'234.5", "1,00,000"], {}, [1234.5, 100_000]),
        (["2.000", "1.000.000"], {}, [2000, 1e6]),
        (["0,125", "1,234"], {}, [0.125, 1.234]),
        (["950", "1.234"], {"decimal": ","}, [950, 1234]),
        (["1.234", "950"], {"decimal": "."}, [1.234, 950]),
        (["\uff11\uff12.5", "1.5E+02"], {}, [12.5, 150]),
    ],
)
def test_marks_in_numbers(read, cells, options, times):
    content = "time;status\n" + "".join(f"{cell};1\n" for cell in cells)
    assert read(content, **options).times.tolist() == times


def test_a_title_does_not_decide_the_separator(read):
    data = read("Life test 7\ntime\t0,5\t2\t3\t4\t1.000,00\nremoved\t1\t1\t1\t1\t1")
    assert data == pb.LifeData([0.5, 2, 3, 4, 1000], [1] * 5)


def test_another_column_settles_the_mark(read):
    data = read("time;status;load;lot\n1.200;1;2,5;1.1a\n1.300;0;NA;b\n")
    assert data.times.tolist() == [1200, 1300]
    np.testing.assert_array_equal(data.covariates["load"], [2.5, np.nan])
    assert read('time,status,count\n"1,500",0,"1,200"\n').times.tolist() == [1500]
    assert read("time;status;count\n5;1;2\n9;0;1.000\n").n == 1002
    with pytest.raises(pb.DataError, match="decimals or thousands"):
        read("time;status;count\n5;1;2.000\n9;0;1.000\n")


def test_several_tests_and_their_sizes(read):
    content = "rig,time,removed\n1.1,1,2\n1.1,2,\n1.10,3,0\n1.10,4,\n"
    for n, sizes in (({"1.1": 7, "1.10": 9}, [7, 9]), (5, [5, 5])):
        assert [data.n for data in read(content, test="rig", n=n).tests.values()] == sizes
    for n, words in ((20, "on each test"), ({"1.1": 7}, "n is given for"), (3, 'test "1.1"')):
        with pytest.raises(pb.DataError, match=words):
            read(content, test="rig", n=n)


def test_open_files_and_standard_input(monkeypatch):
    content = "time,status\n1,1\n2,0\n3,1\n"
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content.encode("utf-16"))))
    for source in ("-", io.StringIO("\ufeff" + content), io.BytesIO(content.encode())):
        assert pb.read(source) == ORDINARY


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"Rig 4": [None, "time", 1, 2, 3], "Unnamed: 1": [None, "status", 1, 0, 1]}),
        pd.DataFrame({"time": ["1,0", None, "2,0", "3,0"], "event": ["F", None, "S", "F"]}),
        pd.DataFrame({"time": [1, 2, 3], "status": [1, 0, 1]}).T,
        pd.DataFrame({"time": [1, 2, 3], "status": [1, 0, 1]}).set_index("time"),
        pd.DataFrame({"time": [1, 2, 3], "status": [True, False, True]}).convert_dtypes(),
        pd.DataFrame({"failures": [1, 3], "right censored": [2, np.nan]}),
    ],
)
def test_untidy_frames(frame):
    assert pb.read(frame) == ORDINARY


def test_a_frame_of_our_own_is_read_back_whatever_its_covariates():
    columns = {"i": [1, 2], "hours": [5.0, 6.0], "lot": ["01", "02"], "oil": ["Shell", "Total"]}
    data = pb.LifeData([1, 2], [0, 3], covariates=columns)
    assert pb.read(data.to_frame()) == data


@pytest.mark.parametrize("foot", ["", "\nTotal\n"])
def test_a_large_file_keeps_its_line_numbers(read, foot):
    rows = "1234567.25,0\r\n" * 320_000
    assert read(f"time,removed\r\n{rows}{foot}").n == 320_000
    with pytest.raises(pb.DataError, match=r"line 320003 \(data row 320001\)"):
        read(f"time,removed\r\n{rows}\r\n1,-1{foot}")


def test_times_alone_with_n_are_a_type2_test(read):
    assert read("time\n2\n1\n", n=5) == pb.LifeData([1, 2], [0, 3])


def test_other_columns_are_covariates(read):
    data = read("time,status,count,volts,lot\n2,0,7,1.5,a\n1,1,2,2,b\n")
    assert (data.n, data.m) == (9, 2)
    assert data.covariates.to_dict("list") == {"volts": [2, 1.5], "lot": ["b", "a"]}


def test_a_dataframe():
    assert pb.read(pd.DataFrame({"time": [1, 2, 3], "status": [True, False, True]})) == ORDINARY
