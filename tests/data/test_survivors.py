"""Units that the rows leave out, and the columns that could account for them."""

import pytest

import progbayes as pb

ROWS = ["13,1,0", "29,2,3", "70,4,0"]
CLOSED = [0, 3, 10]


def log(header, cells, rows=ROWS):
    lines = map(",".join, zip(rows, cells.split(","), strict=True))
    return f"Hours,Found failed,Removed for teardown,{header}\n" + "\n".join(lines)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Still running", "19,14,10"),
        ("Survivors", "19,17,10"),
        ("Remaining in chamber", "19,14,10"),
        ("Running at end of week", "19,14,10"),
        ("Left", "19,14,10"),
        ("Units on test", "20,19,14"),
        ("No. at risk", "20,19,14"),
        ("Survivors", ",,10"),
        ("Survivors", "0,0,10"),
    ],
)
def test_a_column_of_survivors(read, header, cells):
    content = log(header, cells)
    with pytest.warns(pb.ProgbayesWarning, match=f'"{header}".*hold 10 units.*give n=.*20'):
        assert read(content).n == 10
    with pytest.warns(pb.ProgbayesWarning, match=f'other 10 .* 70, as "{header}" bears out'):
        assert read(content, n=20).removed.tolist() == CLOSED
    assert read(content, n=20, covariates=header).removed.tolist() == CLOSED
    with pytest.raises(pb.DataError, match=f'n is 21, but "{header}"'):
        read(content, n=21)


@pytest.mark.parametrize("cells", ["19,14,0", "19,14,10", "20,19,14"])
def test_survivors_that_the_rows_hold_already(read, cells):
    assert read(log("On test", cells, [*ROWS[:2], "70,4,10"])).removed.tolist() == CLOSED


def test_survivors_beside_a_last_removal(read):
    content = log("Still running", "19,14,8", [*ROWS[:2], "70,4,2"])
    assert read(content, n=20, covariates="Still running").removed.tolist() == CLOSED


def test_survivors_that_do_not_add_up(read):
    with pytest.warns(pb.ProgbayesWarning, match="does not fall by.*Check the counts.*n="):
        assert read(log("Still running", "19,13,9")).n == 10


def test_survivors_among_words(read):
    with pytest.warns(pb.ProgbayesWarning, match="not every cell is a number.*give n="):
        read(log("Still running", "19,14,10 (stopped)"))


def test_the_survivors_of_several_tests(read):
    content = "rig,Hours,Failed,Running\na,13,2,8\na,29,3,5\nb,11,2,4\nb,40,1,3"
    with pytest.warns(pb.ProgbayesWarning, match="give n={'a': 10, 'b': 6}"):
        read(content, test="rig")
    assert read(content, test="rig", n={"a": 10, "b": 6}).removed.tolist() == [0, 5, 0, 3]
    with pytest.warns(pb.ProgbayesWarning) as caught:
        read(content)
    assert 'as removed, for each "rig"' in str(caught[0].message)


@pytest.mark.parametrize("header", ["Running time", "Operating temp", "Remaining (%)"])
def test_a_measurement_is_not_a_count_of_survivors(read, header):
    assert read(log(header, "19,14,10")).n == 10


@pytest.mark.parametrize(
    ("content", "removed"),
    [
        ("Hours,Failed,Removed\n" + "\n".join(ROWS), CLOSED),
        ("time,removed\n1,2\n2,0", [2, 16]),
        ("time,status\n1,1\n2,1", [0, 18]),
    ],
)
def test_n_after_a_last_removal_of_0(read, content, removed):
    with pytest.warns(pb.ProgbayesWarning, match="still working at the last time.*missing row"):
        assert read(content, n=20).removed.tolist() == removed


@pytest.mark.parametrize(
    "content",
    [
        "time,removed\n1,0\n2,3",
        "time,removed\n1,\n2,0",
        "time,status\n1,0\n2,1",
        "Temp,time,removed\n85,1,0\n85,5,0\n125,2,0",
    ],
)
def test_n_does_not_hide_a_miscount(read, content):
    with pytest.raises(pb.DataError, match=r"n is 20, but.*missing row.*add them to"):
        read(content, n=20)


@pytest.mark.parametrize(
    "header",
    ["Pulled for teardown", "Pulled", "No. taken off test", "Units taken out", "Sent for analysis"],
)
def test_phrases_for_removals(read, header):
    content = f"Units on test:,10\nHours,{header},Comments\n1,,vent\n2,2,\n3,,\n4,4,vent"
    with pytest.warns(pb.ProgbayesWarning, match=f'read as 0. Confirm it with removed="{header}"'):
        data = read(content)
    assert data.removed.tolist() == [0, 2, 0, 4]
    assert read(content, n=10) == read(content, removed=header) == data


def test_phrases_that_may_mean_something_else(read):
    with pytest.warns(pb.ProgbayesWarning, match='Confirm it with removed="Teardown"'):
        assert read("Hours,Teardown\n1,0\n2,3").n == 5
    with pytest.warns(pb.ProgbayesWarning, match='status="Pulled" and failure_code=0'):
        read("Hours,Pulled\n1,0\n2,1")
    assert read("Hours,Pulled\n1,0\n2,1", status="Pulled", failure_code=0).m == 1
    assert read("Hours,Status,Teardown\n1,F,crack\n2,S,").n == 2


def test_an_unused_column_that_could_hold_the_missing_units(read):
    content = "Units on test:,10\nHours,Lab,Comments\n1,,vent\n2,2,\n3,,\n4,4,vent"
    with pytest.warns(pb.ProgbayesWarning) as caught:
        read(content)
    for warning in caught:
        assert '"Lab"' in str(warning.message)
        assert "n=" not in str(warning.message)
    with pytest.raises(pb.DataError, match=r'"Lab".*all of them.*removed="Lab"'):
        read(content, n=10)
    with pytest.warns(pb.ProgbayesWarning, match=r'"Lab".*some of them'):
        read(content, n=15)
    assert read(content, n=10, removed="Lab").removed.tolist() == [0, 2, 0, 4]
    assert read(content, n=10, covariates="Lab").removed.tolist() == [0, 0, 0, 6]


def test_naming_a_column_confirms_its_empty_cells(read):
    content = "Hours,Failed,Removed\n13,2,\n29,,3\n70,4,5"
    for named, other in (("removed", "failed"), ("failed", "removed")):
        with pytest.warns(pb.ProgbayesWarning, match=f"Confirm it with {other}="):
            read(content, **{named: named})
    data = read(content, failed="Failed", removed="Removed")
    assert data == pb.LifeData([13, 29, 70], [0, 3, 5], failed=[2, 0, 4])


def test_only_n_confirms_an_empty_last_removal(read):
    content = "Hours,Failed,Removed\n13,2,\n29,1,3\n70,4,"
    with pytest.warns(pb.ProgbayesWarning, match="line 4.*Confirm it with n="):
        read(content, removed="Removed")
    assert read(content, n=10).removed.tolist() == [0, 3, 0]


def test_counts_of_failures_alone(read):
    content = "Hours,Failed\n13,2\n29,0\n70,4"
    with pytest.raises(pb.DataError, match='give failed="Failed"'):
        read(content)
    assert read(content, failed="Failed").m == 6
