"""Logs that give only the time of each inspection."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import progbayes as pb

ROOT = Path(__file__).parents[2]
ROWS = "168,1,0\n336,2,3\n504,5,0\n672,7,22"
LOG = pb.LifeData.from_intervals(
    [0, 168, 336, 336, 504, 672], [168, 336, np.inf, 504, 672, np.inf], count=[1, 2, 3, 5, 7, 22]
)


def spans(data):
    """The intervals in which units failed."""
    died = data.failed > 0
    return sorted(zip(data.times[died].tolist(), data.upper[died].tolist(), strict=True))


def test_each_interval_starts_at_the_inspection_before(read):
    data = read(f"Hours,Failed,Removed\n{ROWS}", upper="Hours")
    assert data == LOG
    assert pb.mle(pb.Weibull(), data).params["shape"] == pytest.approx(2.51, abs=0.005)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (f"Interval end,Failed,Removed\n{ROWS}", {}),
        (f"upper,failed,removed\n{ROWS}", {}),
        ("h,Failed,Removed\n504,5,0\n168,1,0\n672,7,22\n336,2,3", {"upper": "h"}),
        ("h,Failed,Removed\n168,1,0\n336,2,3\n504,5,0\n672,7,", {"upper": "h", "n": 40}),
        ("h,168,336,504,672\nFailed,1,2,5,7\nRemoved,0,3,0,22", {"upper": "h"}),
        ("h,status,count\n168,F,1\n336,F,2\n336,S,3\n504,F,5\n672,F,7\n672,S,22", {"upper": "h"}),
        ("h,count\n168,1\n336,2\n336+,3\n504,5\n672,7\n672+,22", {"upper": "h"}),
    ],
)
def test_the_layouts_of_a_log(read, content, options):
    data = read(content, **options)
    assert spans(data) == spans(LOG)
    assert np.repeat(data.upper, data.removed).tolist() == [336] * 3 + [672] * 22


def test_an_inspection_that_found_nothing_starts_an_interval(read):
    for rows in ("10,2,0\n20,0,0\n30,3,4", "10,2,\n20,,\n30,3,4"):
        data = read(f"h,d,r\n{rows}", upper="h", failed="d", removed="r")
        assert spans(data) == [(0, 10), (20, 30)]


def test_inspections_by_date(read):
    content = "Installed,Seen,Failed,Removed\n2024-01-01,2024-01-08,2,0\n2024-01-01,2024-01-20,3,4"
    assert spans(read(content, upper="Seen", start="Installed")) == [(0, 7), (7, 19)]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Week", "1 2 3 4"),
        ("Weeks", "1 2 3 4"),
        ("Round", "1 2 3 4"),
        ("Inspector", "Ann Bob Ann Bob"),
        ("Comments", "ok ok cracked ok"),
        ("Still running", "39 34 29 0"),
        ("Left", "39 34 29 0"),
        ("Date", "2024-01-08 2024-01-15 2024-01-22 2024-01-29"),
        ("Temp", "85 85 85 85"),
    ],
)
def test_a_column_about_the_inspection_does_not_divide_the_log(read, header, cells):
    rows = "\n".join(map(",".join, zip(cells.split(), ROWS.split(), strict=True)))
    assert spans(read(f"{header},Hours,Failed,Removed\n{rows}", upper="Hours")) == spans(LOG)


@pytest.mark.parametrize(("header", "options"), [("Temp", {}), ("z", {}), ("z", {"test": "z"})])
def test_each_group_has_its_own_inspections(read, header, options):
    rows = "85,1,100,1,0\n85,2,200,2,0\n85,3,300,1,5\n125,1,50,2,0\n125,2,150,3,0\n125,3,250,1,4"
    data = read(f"{header},Round,Hours,Failed,Removed\n{rows}", upper="Hours", **options)
    assert spans(data) == [(0, 50), (0, 100), (50, 150), (100, 200), (150, 250), (200, 300)]


@pytest.mark.parametrize(("header", "is_divided"), [("Temp", True), ("Shift", False)])
def test_a_column_that_may_divide_the_log(read, header, is_divided):
    content = f"{header},Hours,Failed,Removed\n7,10,1,0\n9,20,2,0\n7,30,1,5\n9,40,2,5"
    apart, together = (
        [(0, 10), (0, 20), (10, 30), (20, 40)],
        [(t, t + 10) for t in range(0, 40, 10)],
    )
    with pytest.warns(pb.ProgbayesWarning, match=f'covariates="{header}"'):
        assert spans(read(content, upper="Hours")) == (apart if is_divided else together)
    assert spans(read(content, upper="Hours", covariates=header)) == apart


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("Temp,h,Failed,Removed\n85,20,1,0\n,40,2,5\n125,10,1,0\n,30,2,5", "line 4.*start again"),
        ("since,h,Failed,Removed\n0,20,1,0\n15,40,2,0\n30,60,2,5", 'give lower="since"'),
        ("Time,h,Failed,Removed\n0,20,1,0\n15,40,2,5", '"Time" was taken as the start'),
    ],
)
def test_doubts_about_the_starts(read, content, words):
    with pytest.warns(pb.ProgbayesWarning, match=words):
        read(content, upper="h")


@pytest.mark.parametrize(
    "content",
    [
        f"Hours,Failed,Removed\n{ROWS}",
        f"time,failed,removed\n{ROWS}",
        "Hours,Failed,Removed\n168,2,0\n500,3,0\n1000,4,68",
        "Weeks,Failures,Removed\n1,1,0\n2,2,3\n3,5,0\n4,7,22",
        "Years,Failed,Removed\n0.5,1,0\n1,0,0\n1.5,1,0\n2,1,22",
        "Hours,Status,Count\n250,F,3\n500,F,4\n750,F,2\n750,S,20",
        "Inspection (h),Failed,Removed\n17,1,0\n40,1,3",
        "Readout,Failed,Removed\n17,1,0\n40,1,3",
        "Checked at,Status\n17,F\n40,S",
    ],
)
def test_times_that_look_like_inspections(read, content):
    header = content.partition(",")[0]
    with pytest.warns(pb.ProgbayesWarning) as caught:
        exact = read(content)
    (message,) = (str(warning.message) for warning in caught)
    assert f'upper="{header}"' in message
    assert f'time="{header}"' in message
    assert read(content, time=header) == exact
    inspected = read(content, upper=header)
    assert (inspected.n, inspected.m, inspected.times.min()) == (exact.n, exact.m, 0)


@pytest.mark.parametrize("header", ["Week", "Weeks,Hours"])
def test_a_request_for_the_time_offers_upper_too(read, header):
    with pytest.raises(pb.DataError, match=r"time=.*upper="):
        read(f"{header},Failed,Removed\n" + "1," * len(header.split(",")) + "2,3")


@pytest.mark.parametrize("header", ["Cumulative failed", "Failed (cum.)", "Failed so far"])
def test_running_totals_are_not_counts(read, header):
    with pytest.raises(pb.DataError, match="running total"):
        read(f"Hours,{header},Removed\n168,1,0\n336,3,5", upper="Hours", failed=header)


def test_ordinary_ties_draw_no_warning():
    paths = [*ROOT.glob("tests/cases/*.csv"), *ROOT.glob("docs/examples/*.csv")]
    assert paths
    for data in (*map(pb.read, paths), *map(pb.datasets.load, pb.datasets.names())):
        named = {"cause": "cause"} if any(data.cause) else {}
        assert pb.read(data.to_frame(), **named) == data
        assert pb.read(io.StringIO(data.to_frame().to_csv(index=False)), **named).m == data.m
    rounded = np.ceil(20 * np.random.default_rng(1).weibull(2, 500))
    assert pb.read(pd.DataFrame({"Days": rounded})).m == 500
