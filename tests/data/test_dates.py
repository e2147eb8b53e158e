import pandas as pd
import pytest

import progbayes as pb

EXPECTED = pb.LifeData.from_status([3, 30], [1, 0])
SPANS = [("2024-02-27", "2024-03-01", 1), ("2024-01-02", "2024-02-01", 0)]


def written(style, header="Start;End;Status"):
    rows = (f"{pd.Timestamp(a):{style}};{pd.Timestamp(b):{style}};{s}" for a, b, s in SPANS)
    return "\n".join([header, *rows])


@pytest.mark.parametrize(
    "style",
    [
        *("%Y-%m-%d", "%Y/%m/%d %H:%M", "%Y-%m-%dT%H:%M:%S+02:00", "%d/%m/%Y", "%m/%d/%Y"),
        *("%d.%m.%y", "%m/%d/%y %I:%M %p", "%d %b %Y", "%d-%b-%y", "%B %d, %Y"),
    ],
)
def test_dates_give_days(read, style):
    assert read(written(style)) == EXPECTED


def test_other_ways_to_give_dates(read):
    assert read(written("%Y-%m-%d", "on;off;status"), start="on", time="off") == EXPECTED
    assert read("start date,end date,status\n45349,45352,1\n45293,45323,0") == EXPECTED
    frame = pd.DataFrame(SPANS, columns=["installed", "last seen", "status"])
    assert pb.read(frame.astype(dict.fromkeys(frame.columns[:2], "datetime64[s]"))) == EXPECTED


def test_inspections_on_dates(read):
    data = read("installed,lower,upper\n2024-01-01,2024-01-03,2024-01-08\n2024-01-01,2024-01-08,")
    assert data == pb.LifeData.from_intervals([2, 7], [7, float("inf")])


def test_the_order_of_day_and_month_can_be_given(read):
    content = "start,end\n01/02/2024,01/03/2024\n"
    assert [read(content, dayfirst=order).times[0] for order in (True, False)] == [29, 1]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("start,end\n01/02/2024,01/03/2024", "line 2.*dayfirst=True"),
        ("start,end\n13/01/2024,14/01/2024\n01/02/2024,01/14/2024", "line 3.*day before the month"),
        ("start,end\n2024-01-01,2024-02-30", "line 2.*date of the calendar"),
        ("start,end\n2024-02-01,2024-01-01", 'line 2.*no earlier than "start"'),
        ("start,end,status\n2024-01-01,2024-01-02,1\n2024-01-01,,0", "line 3.*last seen working"),
        ("start,end\n2024-01-01 10:00Z,2024-01-02 10:00", "time zone"),
        ("start date,end date\n20240131,20240201", "must be a date"),
        ("time,status\n2024-01-01,1", "start="),
        ("start,stop,event\n0,5,1\n2,7,0", 'start="start".*lower="start"'),
    ],
)
def test_refusals(read, content, words):
    with pytest.raises(pb.DataError, match=words):
        read(content)
