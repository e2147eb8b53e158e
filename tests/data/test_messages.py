"""What the reader refuses, and what it warns of."""

import pytest

import progbayes as pb
from tests.data.files import PROGRESSIVE


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("time,removed\n1,0\n\n2,-2\n", {}, r'test.csv, line 4 .*"removed" is -2'),
        ("Hours,removed\n1,0\n,2\n", {}, r'line 3 .*"Hours" is missing'),
        ("time,removed\n1,0\n2,\n", {}, r'line 3 .*"removed" is missing'),
        ("time,removed\n1,0\nn/a,2\n", {}, r'line 3 .*"n/a"; it must be a number'),
        ("time,removed\n1_0,0\n", {}, "it must be a number"),
        (
            "time;removed\n1,5;0\n2.5;1\n",
            {},
            'line 3.*"2.5"; it must be a number with a decimal comma',
        ),
        ("time;removed\n1,5;0\n", {"decimal": "."}, 'decimal point, as decimal="." says'),
        ('time,removed\n950,0\n"1,009",0\n', {}, 'line 3.*decimal="." for thousands'),
        ("time;removed\n1.23.4;0\n", {}, "it must be a number"),
        ("time;removed\n10²;0\n", {}, "it must be a number"),
        ('time,status,note\n1,1,"a\n2,0,b\n', {}, "line 2.*quotes"),
        ('time,status,note\n1,1,"a\n2,0,b\n3,1,c"\n', {}, "line 2: a quote opens"),
        ('time,status,note\n1,1,"a\nb"\nx,0,c\n', {}, 'line 4 .*"x"'),
        ("time a b status\n1 5 6 1\n2 6 1\n3 5 6 1\n", {}, "line 3: 3 cells.*write NA"),
        ("failures  censored\n1         2\n          3\n", {}, "line 3: 1 cell,"),
        ("i,1,2,3\nx_i,1,two,3\nR_i,0,0,1\n", {}, 'column 3 .*"x_i" is "two"'),
        ("time,removed\nh,\n,1\n", {}, 'line 3 .*"time" is missing'),
        ("time,status\n,F\n2,S\n3,F\n", {}, 'line 2 .*"time" is missing'),
        ("time,removed\n1,0\nTotal,0\n2,1\n", {}, 'line 3 .*"Total"'),
        ("time,status\n1+,1\n2,1\n", {}, "line 2.*says that the unit had failed"),
        ("time,removed\n1+,1\n2,1\n", {}, "line 2.*a plain number"),
        ("x,c,n\n1,0,1\n2,1,1\n", {}, "failure_code"),
        ("x,c,n\n1,0,1\n2,-1,1\n", {"failure_code": 0}, "line 3.*lower and upper"),
        ("week,failed,censored\n1,2,0\n2,3,1\n", {}, "no time column"),
        ("1,0\n2,3\n", {}, 'time="column 1"'),
        ("time,removed\n1,\n2,3\n3,1\n", {"n": 9}, "n is 9, but"),
        ("time,removed\n1,1\n", {"n": 2.5}, "whole number"),
        ("time,removed\n1,1\n", {"sheet": "a"}, "is text"),
        ("time,removed\n1,1\n", {"sep": '"'}, "sep is"),
        ("", {}, "it is empty"),
        ("miles,days,status\n1,2,1\n", {}, "could each be the time"),
        ("time,survived\n1,1\n2,0\n", {"status": "survived"}, "failure_code=0"),
        ("time,result\n,S\n2,F\n", {"status": "result"}, 'line 2 .*"time" is missing'),
        ("time;removed\n950;0\n1.009;0\n", {}, "line 3.*decimals or thousands"),
        ("time,removed\n1,5,0\n", {}, "line 2: 3 cells"),
        ("time,censor\n1,0\n2,1\n", {}, "failure_code"),
        ("time,status\n1,1\n2,3\n", {}, "line 3.*failure_code"),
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
        (b"PK\x03\x04\0\0", {}, "damaged workbook"),
        (b"\x1f\x8b\x08\0\0\0\x01", {}, "neither text nor a workbook"),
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
        ("time,gone\n1,0\n2,3\n4,1\n", "every row .* was read as a failure"),
        ("Breakdown\n1\n2\n", 'beneath "Breakdown" were read as times'),
        ("time,status,R\n1,1,2\n", "looks like the units removed"),
        ("time,removed,\n1,5,0\n", "column 3 has values but no header"),
        ("time\n1.234\n2.345\n", "read as decimals"),
        ("time;status;load\n1;1;1.500\n", "kept as text"),
        ("lot,time,removed\na,1,2\nSubtotal,1,2\nb,3,0\n", "line 3.*read as data"),
        ("time,removed\n1,2\n2,0\n4,1\n7,3\n", "line 5 holds the sums"),
    ],
)
def test_a_column_that_may_matter_draws_a_warning(read, content, words):
    with pytest.warns(pb.ProgbayesWarning, match=words):
        read(content)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("time,removed\n0.5,0\n1.25,2\n3,4\nTotal,7", 'line 5.*"removed" is not the sum'),
        ("time,removed\n0.5,0\n1.25,2\n3,4\n,6", "line 5 has no time"),
        ("time,removed\n0.5,0\n1.25,2\n3,4\n\nRig stopped on Monday", "line 6.*a note"),
        ("i,time,removed\n1,0.5,0\n2,1.25,2\n3,3,4\nMean,1.58,2", "line 5.*a note"),
        ("time,removed\n0.5,\n1.25,2\n3,4", "line 2.*read as 0"),
        ("7,1\ntime,removed\n0.5,0\n1.25,2\n3,4", "line 1 holds numbers"),
        ("Units on test: 12\ntime,removed\n0.5,0\n1.25,2\n3,4", "rows hold 9 units"),
        ("time,removed\n0:30:00,0\n1:15:00,2\n3:00:00,4", "read in hours"),
    ],
)
def test_what_is_left_out_or_assumed_is_said(read, content, words):
    with pytest.warns(pb.ProgbayesWarning, match=words):
        assert read(content) == PROGRESSIVE
