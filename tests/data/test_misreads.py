"""Files that would fit without complaint if they were read the wrong way."""

import io

import pytest

import progbayes as pb
from tests.data.files import saved, xlsx


@pytest.mark.parametrize(
    ("content", "n"),
    [
        ("Cycles,Status,Frequency (Hz)\n1000,F,10\n2000,F,10\n3000,S,20", 3),
        ("Cycles,Status,Frequency [1/min]\n1000,F,10\n2000,F,10\n3000,S,20", 3),
        ("Time,Status,Frequency\nh,,Hz\n1000,F,10\n2000,F,10\n3000,S,20", 3),
        ("Time,Status,Quantity (kg)\n1,F,10\n2,S,20", 2),
        ("time,R (ohm)\n1,100\n2,100\n3,200\n4,200", 4),
        ("time,R (kΩ)\n1,100\n2,100\n3,200\n4,200", 4),
        ("Time,Status,Count (units)\n1,F,10\n2,S,20", 30),
        ("x(i),R(i)\n1,2\n2,3", 7),
        ("x_i (GPa),R_i\n1,2\n2,3", 7),
        ("t (1000 h),R (removed)\n1,2\n2,3", 7),
        ("Failures (h),Censored (h)\n1,2\n3,", 3),
        ("Time,Failures (d),Removed (r)\n1,2,3\n2,3,4", 12),
        ("Time,Failed (F),Suspended (S)\n1,2,3\n2,3,4", 12),
        ("Hours (85°C/85%RH),State (F/S),Frequency (f)\n1,F,3\n2,S,4", 7),
        ("t (h at 100 °C),R\n1,2\n2,3", 7),
        ("Cycles to failure\n1\n2", 2),
        ("Time,Failed (Y/N)\n1,Y\n2,N", 2),
        ("Time,No. failed,No. removed\n10,3,2\n20,1,4\n30,5,6", 21),
        ("Time,# Failed,# Censored\n10,3,2\n20,1,4\n30,5,6", 21),
        ("Time,NumFailures,n_withdrawn\n10,3,2\n20,1,4\n30,5,6", 21),
        ("Time,Failure count,Qty suspended\n10,3,2\n20,1,4\n30,5,6", 21),
        ("Time,No. removed\n10,3\n20,9\n30,5", 20),
        ("Failure #,Time,No. of units removed\n1,10,3\n2,20,9\n3,30,5", 20),
        ("Time,Status,No. of units\n10,F,2\n20,F,4\n30,S,60", 66),
        ("Unit No.,Time,Status,Country\n5,10,F,a\n9,20,S,b", 2),
        ("Unit,Hours\nB8,10\nB9,20\nB10,60", 3),
        ("Unit,Hours\nA1,10\nA2,20\n\nB1,60\nB2,70", 4),
    ],
)
def test_the_units_are_counted_right(read, content, n):
    assert read(content).n == n


def test_a_unit_of_time_marks_the_time(read):
    rows = "150,1200,F\n150,1500,F\n170,900,S"
    with pytest.warns(pb.ProgbayesWarning, match=r'time="Breakdown \(h\)"'):
        assert read(f"T (°C),Breakdown (h),Status\n{rows}").times.tolist() == [900, 1200, 1500]
    for header, words in (("T,Breakdown (h)", "could each be"), ("T (K),Out", "no time column")):
        with pytest.raises(pb.DataError, match=words):
            read(f"{header},Status\n{rows}")


def test_a_column_can_be_named_as_a_covariate(read):
    content = "Cycles,Status,Frequency\n1000,F,10\n3000,S,20"
    for name in ("frequency", ["Frequency"]):
        data = read(content, covariates=name)
        assert (data.n, list(data.covariates)) == (2, ["Frequency"])
    with pytest.raises(pb.DataError, match="named twice"):
        read(content, covariates="Frequency", count="Frequency")


@pytest.mark.parametrize(
    "header",
    ["Failed so far", "Removed (%)", "Censoring flag", "Units in group", "No. tested", "No."],
)
def test_an_unused_header_that_speaks_of_units(read, header):
    with pytest.warns(pb.ProgbayesWarning, match="only kept as a covariate"):
        assert read(f"Time,Status,{header}\n10,F,2\n20,F,4\n30,S,60").n == 3


@pytest.mark.parametrize("gap", [[], [[]]])
@pytest.mark.parametrize("units", [[1, 2, 3], ["SN-1", "SN-2", "SN-3"]])
@pytest.mark.parametrize(
    "label",
    ["Mean life", "Average life", "MTTF", "MTBF (h)", "B10", "Maximum", "Weibull beta", "n"],
)
def test_a_statistic_is_not_a_failure(read, label, units, gap):
    rows = [["Unit", "Hours"], *zip(units, [10, 20, 60], strict=True), *gap, [label, 30]]
    for content in (xlsx({"Data": rows}), "\n".join(",".join(map(str, row)) for row in rows)):
        with pytest.warns(pb.ProgbayesWarning, match="left out"):
            assert read(content).n == 3


def test_a_block_of_statistics(read):
    with pytest.warns(pb.ProgbayesWarning, match="left out"):
        data = read("Unit,Hours\n1,10\n2,20\n3,60\n\nResults\nMTTF,30\nTheta,33\nB10,4\nB50,25")
    assert data.n == 3


@pytest.mark.parametrize("foot", ["Spare,30", "\n,30", "Mean,30\n4,40"])
def test_a_doubtful_row_is_kept_with_a_warning(read, foot):
    with pytest.warns(pb.ProgbayesWarning, match="read as data"):
        assert 30 in read(f"Unit,Hours\n1,10\n2,20\n3,60\n{foot}").times


def test_tests_in_different_units_are_not_pooled(read):
    hours = {h: read(f"{h}\n1\n2") for h in ("Time (h)", "time_hr", "Hours", "Time", "t [hours]")}
    joined = pb.concat(hours).tests["Hours"]
    for content in (
        "Time (min)\n1\n2",
        "Time (1000 h)\n1\n2",
        "Cycles to failure\n1\n2",
        "time,status\nmin,\n1,1\n2,1",
        "lower (d),upper (d)\n1,2",
        "Failures (s),Censored (s)\n1,2",
        "start,end\n2024-01-01,2024-01-05",
    ):
        with pytest.raises(pb.DataError, match="'a' are in hours, but those of 'b'"):
            pb.concat({"a": joined, "b": read(content)})
    with pytest.raises(pb.DataError, match="one unit"):
        read("lower (h),upper (min)\n1,200")


@pytest.mark.parametrize(
    ("header", "cells", "levels"),
    [
        ("lot", "1.1 1.10", ["1.1", "1.10"]),
        ("batch", "01 1", ["01", "1"]),
        ("tag", "12345678901234567 12345678901234568", ["12345678901234567", "12345678901234568"]),
        ("voltage", "20 20.0", [20]),
        ("voltage", "1.5 1.50", [1.5]),
        ("U (kV)", "1.5 1.50", [1.5]),
        ("setting", "20 20.0", [20]),
    ],
)
def test_labels_stay_distinct_and_numbers_do_not(read, header, cells, levels):
    content = f"time,status,{header}\n" + "".join(f"1,1,{cell}\n" for cell in cells.split())
    assert read(content).covariates[header].unique().tolist() == levels
    assert list(read(content, test=header).tests) == levels


def test_labels_or_numbers_in_doubt(read):
    with pytest.warns(pb.ProgbayesWarning, match='"1.1" and "1.10", so it was kept as text'):
        assert read("time,status,q\n1,1,1.1\n2,0,1.10").covariates["q"].nunique() == 2


def test_only_f(read):
    with pytest.warns(pb.ProgbayesWarning, match="read as failed"):
        assert read("time,status\n10,F\n20,F").m == 2
    with pytest.raises(pb.DataError, match=r'failed or false\. Give failure_code="F"'):
        read("time,event\n10,F\n20,F")
    assert [read("time,event\n10,F\n20,F", failure_code=code).m for code in "FT"] == [2, 0]


@pytest.mark.parametrize("kind", ["value", "formula", "none"])
def test_an_error_in_xls_is_not_an_open_end_in_silence(read, kind):
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for i, row in enumerate([["lower", "upper"], [1, 2], [2]]):
        for j, value in enumerate(row):
            sheet.write(i, j, value)
    if kind == "none":
        assert read(saved(book.save)).m == 1
        return
    if kind == "value":
        sheet.row(2).set_cell_error(1, "#DIV/0!")
    else:
        sheet.write(2, 1, xlwt.Formula("1/0"))
    empty, error = b"\x03\0\0\0\0\0\xff\xff", b"\x02\0\x07\0\0\0\xff\xff"  # a formula's result
    with pytest.warns(pb.ProgbayesWarning, match="read as empty cells"):
        read(saved(book.save).replace(empty, error))


@pytest.mark.filterwarnings("ignore::progbayes.ProgbayesWarning")
def test_a_doubtful_status_beside_a_doubtful_removal():
    """As a status it gives 3 units, and as removals 6, so neither may be guessed."""
    text = "time,delta,r\n1,1,0\n2,0,1\n3,1,2"
    with pytest.raises(pb.DataError, match="different layouts"):
        pb.read(io.StringIO(text))
    assert pb.read(io.StringIO(text), status="delta").n == 3
    assert pb.read(io.StringIO(text), removed="r").n == 6
