import datetime
import io

import pytest

import progbayes as pb
from progbayes.data.reading import limits
from tests.data.files import ORDINARY, PROGRESSIVE, ods, rezipped, xls, xlsx

ROWS = [["time", "removed"], [0.5, 0], [1.25, 2], [3, 4]]
NOTES = [["Rig 4"], ["Duration", 500], ["Operator", "Ann"]]


@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_an_untidy_workbook(read, write):
    table = [["Time (h)", "REMOVED"], [3, 4], [], ["0,5", "0"], [1.25, 2], ["Total", 6]]
    rows = [["Bearings"], [], *([None, *row] for row in table)]
    assert read(write({"Notes": NOTES, "Data": rows, "Empty": [[]]})) == PROGRESSIVE
    with pytest.raises(pb.DataError, match=r'sheet "Data", row 9 .*"REMOVED" is -1'):
        read(write({"Data": [*rows[:-1], [], [None, 5, -1]]}))


def test_a_stored_number_has_no_thousands_mark(read):
    rows = [["time", "removed"], [1.234, 0], ["2.500,5", 1]]
    assert read(xlsx({"Data": rows})).times.tolist() == [1.234, 2500.5]
    assert read(xlsx({"Data": [["x_i", 1.234, 2.345], ["R_i", 0, 1]]})).times[0] == 1.234


def test_several_sheets_of_data(read):
    book = xlsx({"A": ROWS, "B": [["time", "status"], [1, True], [2, False], [3, True]]})
    assert (read(book, sheet=0), read(book, sheet="b")) == (PROGRESSIVE, ORDINARY)
    for sheet, words in (
        (None, 'sheets "A" and "B".*sheet="A"'),
        ("C", "no sheet"),
        (2, "no sheet"),
    ):
        with pytest.raises(pb.DataError, match=words):
            read(book, sheet=sheet)


def test_numbers_on_a_sheet_that_was_passed_over(read):
    with pytest.warns(pb.ProgbayesWarning, match='not the numbers on "Other"'):
        assert read(xlsx({"Other": [["a", "b"], *ROWS[1:]], "Data": ROWS})) == PROGRESSIVE


def test_dates_in_cells(read):
    day = datetime.date(2024, 2, 28)
    rows = [[day, datetime.datetime(2024, 2, 28, 12), 0], [day, datetime.date(2024, 3, 2), 4]]
    book = xlsx({"Data": [["Start", "End", "Removed"], *rows]})
    assert read(book) == pb.LifeData([0.5, 3], [0, 4])


def test_a_merged_label_covers_its_rows_but_a_count_does_not(read):
    rows = [["rig", "time", "removed"], ["a", 1, 0], [None, 2, 3], ["b", 3, 1], [None, 4, 2]]

    def merged(*ranges):
        return xlsx({"Data": rows}, lambda book: [book["Data"].merge_cells(r) for r in ranges])

    data = read(merged("A2:A3", "A4:A5"), test="rig")
    assert {label: test.n for label, test in data.tests.items()} == {"a": 5, "b": 5}
    with pytest.raises(pb.DataError, match=r'row 5 .*"removed" is missing'):
        read(merged("C4:C5"))


@pytest.mark.parametrize("cell", ["#N/A", "=A2*2"])
def test_a_formula_without_a_value_is_not_an_open_end_in_silence(read, cell):
    with pytest.warns(pb.ProgbayesWarning, match="read as empty cells"):
        read(xlsx({"Data": [["lower", "upper"], [1, 2], [2, cell]]}))


def test_a_sheet_that_reaches_too_far(read):
    far = xlsx({"Data": ROWS}, lambda book: book["Data"].cell(1_000_000, 16_000, "x"))
    repeated = b'<table:table-row table:number-rows-repeated="900000000">'
    for book in (
        far,
        rezipped(far, b"<c r=", b"<c  r="),
        rezipped(ods({"Data": ROWS}), b"<table:table-row>", repeated),
    ):
        with pytest.raises(pb.DataError, match="reaches to row"):
            read(book)


def test_empty_cells_that_fill_a_sheet_are_no_obstacle(read):
    filler = (
        b'<table:table-row table:number-rows-repeated="1048000"><table:table-cell '
        b'table:number-columns-repeated="16384"/></table:table-row></table:table>'
    )
    assert read(rezipped(ods({"Data": ROWS}), b"</table:table>", filler)) == PROGRESSIVE


@pytest.mark.parametrize(
    ("limit", "content", "words"),
    [
        ("MOST_BYTES", "time\n" + "1\n" * 60, "100 bytes"),
        ("MOST_ROWS", "time\n" + "1\n" * 100, "100 lines"),
        ("MOST_COLUMNS", "time" + ",1" * 100, "100 columns"),
        ("MOST_CELLS", "time,status\n" + "1,1\n" * 50, "100 cells"),
        ("MOST_UNPACKED_BYTES", None, "100 bytes when unpacked"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_limits(read, monkeypatch, limit, content, words):
    monkeypatch.setattr(limits, limit, 100)
    with pytest.raises(pb.DataError, match=f"more than {words}"):
        read(content or xlsx({"Data": ROWS}))


def test_a_stream_without_an_end(monkeypatch):
    class Endless(io.RawIOBase):
        def read(self, size):
            return b"1\n" * 10

    monkeypatch.setattr(limits, "MOST_BYTES", 100)
    with pytest.raises(pb.DataError, match="more than 100 bytes"):
        pb.read(Endless())


def test_counts_stay_counts(read):
    data = read("time;status;count\n1;1;2\n5;0;1.000.000.000.000\n")
    assert (data.n, len(data.times)) == (10**12 + 2, 2)


def test_a_sheets_number_as_text(read):
    other = [["time", "status"], [1, 1], [2, 0], [3, 1]]
    assert read(xlsx({"A": ROWS, "B": other}), sheet="1") == ORDINARY
    assert read(xlsx({"1": ROWS, "B": other}), sheet="1") == PROGRESSIVE
    with pytest.raises(pb.DataError, match="numbered from 0"):
        read(xlsx({"A": ROWS, "B": other}), sheet="2")
