"""Cells that look like headers, and statuses under headers that are not usual."""

import pytest

import progbayes as pb
from tests.data.files import xlsx

TIMES, WORDS = [100, 150, 200, 300], ["Failed", "Suspended", "Failed", "Suspended"]


def text(rows):
    return "\n".join(",".join(map(str, row)) for row in rows)


@pytest.mark.parametrize("lots", ["KKCK", "RKKK", "KKKT", "XKXK", "CRTX", "CCSS", "FFSS"])
@pytest.mark.parametrize("header", ["Unit Lot Time Result", "Lot Time Result", "Lot Time Status"])
def test_a_lot_is_not_a_header(read, lots, header):
    columns = {"Unit": range(1, 5), "Lot": lots, "Time": TIMES, "Result": WORDS, "Status": WORDS}
    rows = [header.split(), *map(list, zip(*map(columns.get, header.split()), strict=True))]
    for content in (text(rows), xlsx({"Data": rows}), text(zip(*rows, strict=True))):
        data = read(content)
        assert (data.times.tolist(), data.failed.tolist()) == (TIMES, [1, 0, 1, 0])
        assert data.covariates["Lot"].tolist() == list(lots)


def test_a_row_of_data_is_not_a_header_where_none_is_known(read):
    rows = "1,K,100,Failed\n2,C,150,Failed\n3,K,200,Suspended"
    with pytest.raises(pb.DataError, match='no time column among "Nr", "Los"'):
        read(f"Nr,Los,Zeit,Befund\n{rows}")
    assert read(rows, time="column 3", status="column 4").m == 2
    assert read("Unit,Lot,Time,Result\n3,C,200,Failed").times.tolist() == [200]


def test_a_row_unlike_its_neighbours_is_not_a_header(read):
    content = "Lot,Time,Result,Note\nK,100,Failed,2 cracks\nT,150,Suspended,ok\nK,200,Failed,1 leak"
    assert read(content).failed.tolist() == [1, 0, 1]


@pytest.mark.parametrize("header", ["Result", "Outcome", "Condition", "Test result"])
@pytest.mark.parametrize("words", [WORDS, "FSFS"])
def test_a_result_is_the_status(read, header, words):
    content = text([["Time", header], *zip(TIMES, words, strict=True)])
    assert read(content) == pb.LifeData.from_status(TIMES, [1, 0, 1, 0])


def test_status_words_under_any_header(read):
    content = text([["Time", "Befund"], *zip(TIMES, WORDS, strict=True)])
    with pytest.warns(pb.ProgbayesWarning, match='Confirm it with status="Befund"'):
        assert read(content).m == 2
    assert (read(content, status="Befund").m, read(content, covariates="Befund").m) == (2, 4)


def test_other_words_are_not_a_status(read):
    assert read("Time,Condition\n1,dry\n2,wet\n3,hot").m == 3
    assert read("Time,Status,Result\n1,1,Failed\n2,0,Failed").m == 1
    assert read("Time,Removed,Result\n1,0,Failed\n2,3,Failed").n == 5
    with pytest.warns(pb.ProgbayesWarning, match='"Result" as a covariate'):
        read("Time,Result\n1,Failed\n2,Pass\n3,Aborted")
    with pytest.raises(pb.DataError, match="different layouts"):
        read("Time,Removed,Result\n1,0,Failed\n2,3,Suspended")
