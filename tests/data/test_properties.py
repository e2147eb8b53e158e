"""Data written in a random layout are read back, and damaged input gives only our own errors."""

import contextlib
import csv
import io
import warnings

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import progbayes as pb
from tests.data.files import ods, xls, xlsx


def quick(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        deadline=None,
        suppress_health_check=list(HealthCheck),
        database=None,
    )


def one_of(*choices):
    return st.sampled_from(choices)


@st.composite
def layouts(draw):
    """Columns by header, the options that they need, and the data that they hold."""
    times = draw(st.lists(st.integers(1, 10**8), min_size=2, max_size=7, unique=True))
    times = [time / 100 for time in times]

    def column(values):
        return draw(st.lists(values, min_size=len(times), max_size=len(times)))

    counts, died = column(st.integers(1, 999)), [True, *column(st.booleans())[1:]]
    load = {"Load (kN)": column(one_of(0.5, 12.25, 7.75))} if draw(st.booleans()) else {}
    time = draw(one_of("time", "Hours", "Time (µs)", "x_i", "failure_time"))
    kind = draw(one_of("progressive", "status", "plus", "intervals", "lists"))
    if kind == "progressive":
        columns = {time: times, draw(one_of("removed", "R_i", "Withdrawn")): counts}
        return columns | load, {}, pb.LifeData(times, counts, covariates=load)
    if kind == "intervals":
        upper = [round(t + 3, 2) if d else np.inf for t, d in zip(times, died, strict=True)]
        columns = {"Start": times, "End": ["*" if u == np.inf else u for u in upper]}
        data = pb.LifeData.from_intervals(times, upper, count=counts, covariates=load)
        return columns | {"Frequency": counts} | load, {}, data
    if kind == "lists":
        columns = {
            header: [t for t, d in zip(times, died, strict=True) if d == wanted]
            for header, wanted in (("failures", True), ("right censored", False))
        }
        columns = {h: values + [None] * (len(times) - len(values)) for h, values in columns.items()}
        return columns, {}, pb.LifeData.from_status(times, died)
    died[-1] = died[-1] and kind != "plus"
    data = pb.LifeData.from_status(times, died, count=counts, covariates=load)
    if kind == "plus":
        marked = [t if d else (t, "+") for t, d in zip(times, died, strict=True)]
        return {time: marked, "count": counts} | load, {}, data
    header, yes, no, options = draw(
        one_of(
            ("status", 1, 0, {}),
            ("event", "TRUE", "FALSE", {}),
            ("censored", 0, 1, {}),
            ("State F or S", "F", "S", {}),
            ("Censor", 0, 1, {"failure_code": 0}),
            ("status", 2, 1, {"failure_code": 2}),
        )
    )
    status = [yes if d else no for d in died]
    return {time: times, header: status, "Freq": counts} | load, options, data


@st.composite
def files(draw):
    columns, options, data = draw(layouts())
    thousands, decimal = draw(one_of(*zip(["", ",", "", ".", "\xa0"], "..,,,", strict=True)))

    def spelt(value):
        if isinstance(value, tuple):
            return spelt(value[0]) + value[1]
        if isinstance(value, float):
            return f"{value:,.2f}".translate({ord(","): thousands, ord("."): decimal})
        return "" if value is None else str(value)

    case = draw(one_of(str, str.upper, str.lower))
    order = draw(st.permutations(list(columns)))
    rows = [[h if h.startswith("Load") or "µ" in h else case(h) for h in order]]
    rows += [list(row) for row in zip(*(columns[h] for h in order), strict=True)]
    if "Withdrawn" in order and draw(st.booleans()):
        rows.append([sum(columns[h]) if h == "Withdrawn" else None for h in order])
        rows[-1][rows[-1].index(None)] = "Total"
    if draw(st.booleans()):
        rows = [list(row) for row in zip(*rows, strict=True)]
    rows.insert(draw(st.integers(0, len(rows))), [])
    rows = draw(one_of([], [["Life test 7"], []], [["Operator", "Ann"], ["Rig", 4]])) + rows
    margin = [None] * draw(st.integers(0, 1))
    rows = [margin + row for row in rows]
    if write := draw(one_of(None, None, None, None, xlsx, xls, ods)):
        rows = [[spelt(v) if isinstance(v, tuple) else v for v in row] for row in rows]
        return write({"Data": rows}), options, data
    writer = csv.writer(
        text := io.StringIO(),
        delimiter=draw(one_of(*",;\t|")),
        lineterminator=draw(one_of("\n", "\r\n", "\r")),
        quoting=draw(one_of(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)),
    )
    writer.writerows([spelt(value) for value in row] for row in rows)
    encoding = draw(one_of("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    return text.getvalue().encode(encoding), options, data


@quick(200)
@given(files())
def test_any_layout_is_read_back(file):
    content, options, data = file
    assert pb.read(io.BytesIO(content), **options) == data


SCRAPS = [
    *'0123456789,,;;\t\t\n\n\n\r.-+e"F *|:/\0é',
    *("Total", "NA", "inf", "1e999", "1.234", "2024-01-31", "1/2/24", "1:00:00", "time", "---"),
]
HEADERS = [
    *("", "time,removed", "time;failed;x y", "time status count", "start,end", "i,x_i,R_i"),
    *("lower,upper,failed,removed", "failures,right censored", "time,removed,test", "x,c,n"),
]
OPTIONS = [
    *({}, {}, {}, {"n": 9}, {"decimal": ","}, {"sep": " "}, {"test": "test", "n": 5}),
    *({"failure_code": 0}, {"time": "column 1"}, {"start": "start"}, {"lower": "time"}),
]


def check_survives(content, options):
    with contextlib.suppress(pb.DataError), warnings.catch_warnings():
        warnings.simplefilter("ignore", pb.ProgbayesWarning)
        data = pb.read(io.BytesIO(content), **options)
        assert data.n > 0
        assert np.isfinite(data.upper).all()
        assert (data.upper >= data.times).all()
        assert min(data.times.min(), data.failed.min(), data.removed.min()) >= 0


@quick(300)
@given(one_of(*HEADERS), st.lists(one_of(*SCRAPS), max_size=25), one_of(*OPTIONS))
def test_scraps_give_data_or_a_data_error(header, scraps, options):
    check_survives(f"{header}\n{''.join(scraps)}".encode(), options)


@quick(150)
@given(
    files(), st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), one_of(*SCRAPS)), max_size=3)
)
def test_a_damaged_file_gives_data_or_a_data_error(file, cuts):
    content, options, _ = file
    for share, length, scrap in cuts:
        at = int(share * len(content))
        content = content[:at] + scrap.encode() + content[at + length :]
    check_survives(content, options)


@quick(300)
@given(
    st.text("0123456789999,,;  **^^()[]-.x\n²٣", max_size=16) | st.text(max_size=5),
    st.integers(1, 12),
    st.integers(0, 9),
)
def test_a_damaged_scheme_gives_a_design_or_a_model_error(text, m, spare):
    with contextlib.suppress(pb.ModelError):
        scheme = pb.Design(m + spare, m, text).scheme
        assert (len(scheme), sum(scheme)) == (m, spare)
