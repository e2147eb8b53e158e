"""Columns that are judged by their cells, and whose meaning a header alone would miss."""

import datetime
import io
import warnings
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import progbayes as pb
from progbayes.cli import main
from tests.data.files import ods, rezipped, xlsx

FIELD = Path(__file__).parents[1] / "cases" / "field"
MODES, ONCE = (6, 3, 1.59744, 1089.69, -24.24139), (62, 28, 1.63981, 79.5327, -36.57096)
INF = np.inf
KINDS = pb.LifeData.from_intervals([0, 30, 70, 90], [30, 60, 70, INF], count=[4, 7, 1, 24])


def doubts(source, **options):
    """The data of a file, or of some text, and the warnings that they drew."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        data = pb.read(io.StringIO(source) if "\n" in source else FIELD / source, **options)
    return data, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("file", "options", "right", "words"),
    [
        ("mode_holds_suspended.csv", {}, MODES, 'status="Mode"'),
        ("mode_holds_suspended.csv", {"status": "Mode"}, MODES, ""),
        ("status_names_modes.csv", {}, MODES, 'status="Event"'),
        ("status_names_modes.csv", {"failure_code": ["Crack", "Wear"]}, MODES, ""),
        ("status_names_modes.csv", {"failure_code": "Crack,Wear"}, MODES, ""),
        ("kind_words_intervals.csv", {}, (40, 16, 1.36634, 146.347, -44.24235), ""),
        ("kind_words_one_time.csv", {}, ONCE, ""),
        ("inspected_once.csv", {}, ONCE, ""),
        ("inspected_once.csv", {"failed": "failed", "upper": "hours", "n": 62}, ONCE, ""),
        ("inspected_once.csv", {"time": "hours"}, ONCE, "inspected once"),
        (
            "fail_counts_irregular.csv",
            {"upper": "days", "n": 80},
            (80, 45, 1.28945, 1818.58, -125.30996),
            "",
        ),
        ("t_and_e.csv", {}, (6, 4, 1.50822, 31.8481, -17.74837), ""),
        ("x_and_n.csv", {}, (43, 43, 13.712, 46.0328, -113.03328), ""),
        ("spaces_in_csv_header.csv", {}, (16, 4, 1.13313, 5831.79, -39.27176), ""),
        ("tabs_align_columns.txt", {}, (5, 3, 2.13462, 951.317, -23.28654), "cause of failure"),
        ("prefixed_unit.csv", {}, (13, 4, 1.12024, 283.2, -27.02672), ""),
    ],
)
def test_files_from_the_field(file, options, right, words):
    data, said = doubts(file, **options)
    fit = pb.mle(pb.Weibull(), data)
    assert (data.n, data.m, *fit.params, fit.loglik) == pytest.approx(right, rel=1e-5)
    assert words in said if words else not said


@pytest.mark.parametrize("header", ["Failure Mode", "Ursache", "Notes", "Event"])
@pytest.mark.parametrize(
    "word", ["Censored", "SUSPENDED", "Still running", "Run-out", "Suspended (rig broke)"]
)
def test_survivors_among_the_names_of_modes(header, word):
    rows = "".join(f"{i},{'Seal' if i % 2 else 'C'}\n" for i in range(1, 301))
    data, said = doubts(f"Hours,{header}\n{rows}400,Suspension\n500,{word}")
    assert (data.n, data.m, data.removed[-1]) == (302, 301, 1)
    assert f'status="{header}"' in said


def test_the_modes_stay_as_a_covariate():
    data = pb.read(FIELD / "mode_holds_censored.csv", status="Failure Mode")
    assert (data.m, data.covariates["Failure Mode"][0]) == (3, "Seal")


def test_survivors_with_no_mode():
    content = "Hours,Mode\n1,Crack\n2,\n3,Wear\n4,"
    assert "units with no mode had not failed" in doubts(content)[1]
    data, said = doubts(content, status="Mode", failure_code=["Crack", "Wear"])
    assert (data.failed.tolist(), said) == ([1, 0, 1, 0], "")


@pytest.mark.parametrize(
    "layout", ["Status\n1,Crack,F\n2,Suspended,F", "Removed\n1,Crack,2\n2,Suspended,0"]
)
def test_a_word_of_survival_in_a_row_that_failed(layout):
    assert 'line 3 (data row 2): "Why" is "Suspended"' in doubts(f"Hours,Why,{layout}")[1]


def test_a_list_of_codes_leaves_no_mode_out_in_silence():
    content = "Hours,Event\n1,Crack\n2,Wear\n3,Censored"
    data, said = doubts(content, failure_code=["Crack"])
    assert data.m == 1
    assert "only those listed" in said
    with pytest.raises(pb.DataError, match="as a list"):
        doubts(content, failure_code=["Crack", "Waer"])


@pytest.mark.parametrize("header", ["Event", "Censoring", "Kind"])
@pytest.mark.parametrize(
    "rows",
    [
        "30,30,Left,4\n30,60,Interval,7\n70,70,Failed,1\n90,90,Right,24",
        "0,30,left-censored,4\n30,60,INTERVAL,7\n70,70,Exact,1\n90,inf,Censored,24",
        "30,30,2,4\n30,60,3,7\n70,70,1,1\n90,90,0,24",
        "30,NA,2,4\n30,60,3,7\n70,NA,1,1\n90,NA,0,24",
    ],
)
def test_the_word_decides(header, rows):
    assert doubts(f"Lower,Upper,{header},Count\n{rows}")[0] == KINDS


@pytest.mark.parametrize(
    "content",
    ["Lower,Upper,Event\n3,3,Interval", "Lower,Upper,Event\n3,4,Left", "Time,Event\n3,Interval"],
)
def test_a_word_that_its_times_contradict(content):
    with pytest.raises(pb.DataError, match=r"line 2.*another status"):
        doubts(content)


def test_rs_code_2_beside_one_time_is_ambiguous():
    content = "Hours,Event,Count\n30,2,4\n60,2,1\n90,0,24"
    with pytest.raises(pb.DataError, match=r'upper="Hours".*failure_code=2'):
        doubts(content)
    by_then = pb.LifeData.from_intervals([0, 0, 90], [30, 60, INF], count=[4, 1, 24])
    assert doubts(content, upper="Hours") == (by_then, "")
    assert doubts(content, failure_code=2)[0].times.tolist() == [30, 60, 90]


def test_left_and_right_may_be_sides():
    assert doubts("Hours,Side\n1,Left\n2,Right\n3,Left")[0].m == 3
    assert doubts("Hours,Type\n1,Left\n2,Right\n3,Left")[0].m == 2


@pytest.mark.parametrize("header", ["Entry age (years)", "Age at purchase", "Vorlauf", "t0"])
def test_a_column_that_could_be_entry_times(header):
    content = (FIELD / "entry_age.csv").read_text().replace("Entry age (years)", header)
    assert f'"{header}" could be an entry time' in doubts(content, time="Age (years)")[1]
    assert not doubts(content, time="Age (years)", covariates=header)[1]


@pytest.mark.parametrize("header", ["Age at purchase (years)", "Baseline age"])
def test_entry_times_in_whole_years(header):
    content = f"Age (years),Status,{header}\n8.6,F,1\n9.1,S,2\n9.7,F,3\n11,S,2"
    assert f'"{header}" could be an entry time' in doubts(content, time="Age (years)")[1]


@pytest.mark.parametrize("kinds", ["Left,Exact,Right", "Left censored,Failed,Right censored"])
def test_kinds_of_observation_beside_a_status(kinds):
    rows = map(",".join, zip(("210,F", "480,F", "530,S"), kinds.split(","), strict=True))
    content = "Hours,Status,Obs\n" + "\n".join(rows)
    assert 'give status="Obs"' in doubts(content)[1]
    assert doubts(content, status="Obs")[0].times[0] == 0


@pytest.mark.parametrize("word", ["Intact", "In service", "Alive", "None", ""])
def test_a_word_for_survivors_among_findings(word):
    content = f"Hours,Symptom\n210,Crack\n480,Wear\n530,{word}\n790,Leak\n900,{word}"
    assert "every row of the file was read as a failure" in doubts(content)[1]


@pytest.mark.parametrize(
    ("header", "cells"),
    [("Temp", "85 105 125"), ("q", "1 2 3"), ("q", "50 700 90"), ("Length (mm)", "70 95 81")],
)
def test_other_numbers_are_not_entry_times(header, cells):
    rows = map(",".join, zip(("200,F", "310,F", "490,S"), cells.split(), strict=True))
    assert not doubts(f"Hours,Status,{header}\n" + "\n".join(rows))[1]


@pytest.mark.parametrize("options", [{}, {"failed": "fail", "n": 80}, {"count": "fail", "n": 80}])
def test_failures_that_come_many_at_a_time(options):
    assert 'upper="days"' in doubts("fail_counts_irregular.csv", **options)[1]


@pytest.mark.parametrize("header", ["Pulled for teardown", "Removed"])
@pytest.mark.parametrize("role", ["upper", "time"])
def test_a_log_that_states_no_survivors(header, role):
    content = (FIELD / "teardown_log.csv").read_text().replace("Pulled for teardown", header)
    data, said = doubts(content, **{role: "Readout (h)"})
    assert data.n == 26
    assert "states no survivors" in said
    data, said = doubts(content, n=77, **{role: "Readout (h)"})
    assert data.removed[data.removed > 0].tolist() == [5, 5, 56]
    assert bool(said) == (header == "Removed")


@pytest.mark.parametrize("header", ["Tested", "Quantity", "Proben"])
def test_units_that_were_inspected_once(header):
    content = (FIELD / "inspected_once.csv").read_text().replace("inspected", header)
    assert f'count="{header}"' in doubts(content, upper="hours")[1]
    data, said = doubts(content, upper="hours", count=header)
    assert (data.n, data.m, data.times[data.failed > 0].max(), said) == (62, 28, 0, "")


def test_units_inspected_again_and_again():
    data, said = doubts("hours,inspected,failed\n30,21,4\n60,17,9\n90,8,2", upper="hours")
    assert data.times.tolist() == [0, 30, 60]
    assert "n=21" in said


@pytest.mark.parametrize("cells", ["1 2 3", "3 3 3"])
def test_an_n_that_is_not_a_count(cells):
    rows = map(",".join, zip(("10", "25", "47"), cells.split(), strict=True))
    data, said = doubts("time,n\n" + "\n".join(rows))
    assert data.n == 3
    assert "count=" in said


@pytest.mark.parametrize("header", ["Kilomiles", "Thousands of miles", "kMiles"])
def test_a_multiple_of_a_unit(header):
    data, said = doubts(f"{header},Event\n21,Failed\n48,Survived")
    assert (data.times.tolist(), said) == ([21, 48], "")
    with pytest.raises(pb.DataError, match="1000 miles"):
        pb.concat({"a": data, "b": doubts("Miles\n1\n2")[0]})


def test_empty_cells_between_tabs_stay_empty():
    data = doubts("Hours\tLot\tNote\tStatus\n1\ta\t\tF\n2\t\tx\tS")[0]
    assert data.covariates.isna().to_numpy().tolist() == [[False, True], [True, False]]


@pytest.mark.parametrize("as_of", ["2026-12-01 08:00", datetime.datetime(2026, 12, 1, 8)])
def test_units_that_are_still_running(as_of):
    with pytest.raises(pb.DataError, match=r"line 6.*as_of="):
        doubts("running_dates.csv")
    data, said = doubts("running_dates.csv", as_of=as_of)
    assert data.times == pytest.approx([8.5, 14 + 1 / 6, 14 + 1 / 6, 19 - 1 / 24, 28, 30, 30])
    assert (data.failed.tolist(), said) == ([1, 1, 0, 1, 0, 0, 0], "")


def test_running_units_need_no_status():
    content = "Installed,Failure date\n01.03.2024,11.03.2024\n21.03.2024,"
    expected = pb.LifeData.from_status([10, 11], [1, 0])
    assert doubts(content, as_of=datetime.date(2024, 4, 1)) == (expected, "")


@pytest.mark.parametrize(
    ("content", "as_of", "words"),
    [
        ("start,end,status\n2024-01-01,,F", "2024-02-01", "line 2.*date of the row's failure"),
        ("start,end,status\n2024-01-01,,S", "2023-02-01", 'no earlier than "start"'),
        ("start,end,status\n2024-01-01,,S", "soon", "must be a date"),
        ("time,status\n1,S", "2024-02-01", "start dates"),
    ],
)
def test_a_wrong_as_of(content, as_of, words):
    with pytest.raises(pb.DataError, match=words):
        doubts(content, as_of=as_of)


def test_durations_of_more_than_a_day(read):
    hours = [12, 24, 36, 1000.5, 1500, 9600]

    def as_clock(book):
        for (cell,) in book["Data"].iter_rows(min_row=2):
            cell.number_format = "h:mm:ss"

    books = [xlsx({"Data": [["Time"], *([h / 24] for h in hours)]}, as_clock)]
    books.append(ods({"Data": [["Time"], *([h] for h in hours)]}))
    for h in hours:
        span = f'office:time-value="PT{int(h)}H{h % 1 * 60:02.0f}M00S"'.encode()
        books[1] = rezipped(books[1], f'office:value="{h}"'.encode(), span)
    books[1] = rezipped(books[1], b'value-type="float"', b'value-type="time"')
    for book in books:
        with pytest.warns(pb.ProgbayesWarning, match="read in hours"):
            assert read(book).times == pytest.approx(hours, abs=1e-6)
    with pytest.raises(pb.DataError, match=r"format it as \[h\]:mm:ss"):  # Excel's 29 February 1900
        read(xlsx({"Data": [["Time"], [1.5], [59.5]]}, as_clock))


def test_labels_survive_read_and_concat(read):
    parts = {lot: read(f"time,status,lot\n1,1,{lot}") for lot in ("1.1", "1.10", "1.2")}
    assert pb.concat(parts).covariates["lot"].tolist() == list(parts)
    assert list(read("rig,time\n1.10,1\n1.2,2", test="rig").tests) == ["1.10", "1.2"]


def test_an_encoding_can_be_named(read):
    content = "time,status,Партия\n1,1,а".encode("cp1251")  # noqa: RUF001
    assert list(read(content, encoding="cp1251").covariates) == ["Партия"]
    with pytest.raises(pb.DataError, match="as 'utf-8'"):
        read(content, encoding="utf-8")


def test_the_command_takes_the_options_that_its_messages_name(tmp_path):
    def run(*words):
        return CliRunner().invoke(main, ["fit", *map(str, words)]).output

    assert "--as-of" in run(FIELD / "running_dates.csv")
    assert "7 units, 3 failures" in run(FIELD / "running_dates.csv", "--as-of", "2026-12-01")
    (file := tmp_path / "modes.csv").write_text("Hours,Event\n2,Crack\n4,Wear\n5,0\n7,Wear")
    assert '--failure-code "Crack" --failure-code "Wear"' in run(file)
    assert "4 units, 3 failures" in run(file, "--failure-code", "Crack", "--failure-code", "Wear")


def test_a_count_is_not_lost_for_one_odd_cell():
    assert doubts("x,n\n1,2.0E+01\n7,3")[0].n == 23
    with pytest.raises(pb.DataError, match='"n" is "about 20"'):
        doubts("x,n\n1,about 20\n7,3")
