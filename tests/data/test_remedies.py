"""Each remedy that a message of the reader names is followed, and must settle that message."""

import ast
import inspect
import io
import re
import warnings
from pathlib import Path

import pytest

import progbayes as pb
from progbayes.data import reading
from tests.data.files import xlsx

FIELD = Path(__file__).parents[1] / "cases" / "field"
ROWS = [["time", "removed"], [1, 0], [2, 3]]
_VALUE = r"""\"[^"]*"|\[.*?\]|\{.*?\}|\d+|True|False"""
_OPTION = rf"\b([a-z_]+)=({_VALUE})"
_JOINED = rf"{_OPTION}(?: (?:and|with) {_OPTION})?"

# A file, its options, and values for the options that its messages name without one.
CASES = [
    *(
        (FIELD / name, {}, blanks)
        for name, blanks in [
            ("mode_holds_suspended.csv", {}),
            ("status_names_modes.csv", {}),
            ("tabs_align_columns.txt", {}),
            ("fail_counts_irregular.csv", {"n": 80}),
            ("teardown_log.csv", {"n": 77}),
            ("running_dates.csv", {"as_of": "2026-12-01"}),
            ("entry_age.csv", {}),
        ]
    ),
    (FIELD / "entry_age.csv", {"time": "Age (years)"}, {}),
    (FIELD / "inspected_once.csv", {"time": "hours"}, {}),
    ("time,censor\n1,0\n2,1", {}, {}),
    ("time,status\n1,1\n2,2", {}, {}),
    ("time,status\n1,F\n2,F", {}, {}),
    ("time,event\n1,F\n2,F", {}, {}),
    ("time,event\n1,0\n2,2", {}, {}),
    ("time,event\n1,0\n2,2\n3,1", {}, {}),
    ("time,event\n1,0\n2,2\n3,1", {"upper": "time"}, {}),
    ("time,event\n1,Crack\n2,Wear\n3,0", {}, {}),
    ("time,event\n1,x\n2,\n3,x", {}, {}),
    ("time,Mode,event\n1,1,1\n2,2,0\n3,1,3", {}, {}),
    ("time,Befund\n1,Failed\n2,Suspended", {}, {}),
    ("time,status,why\n1,F,Suspended", {}, {}),
    ("time,status,weight\n1,F,3\n2,S,9", {}, {"count": "weight"}),
    ("time,gone\n1,0\n2,1\n4,1", {}, {"status": "gone"}),
    ("time,gone\n1,0\n2,3\n4,1", {}, {"removed": "gone"}),
    ("time,status,test\n1,1,a\n2,1,b", {}, {"test": "test"}),
    ("time,status,removed\n1,1,0\n2,0,2", {}, {"status": "status"}),
    ("time,status,removed\n1,1,0\n2,0,2", {}, {"removed": "removed"}),
    ("Hours,Pulled\n1,0\n2,1", {}, {}),
    ("Hours,Teardown\n1,0\n2,3", {}, {}),
    ("Hours,Failed\n13,2\n29,0\n70,4", {}, {}),
    ("Hours,Failed\n13,1\n29,0", {"upper": "Hours"}, {}),
    ("Hours,Failed,Removed\n13,2,\n29,,3\n70,4,5", {}, {}),
    ("Hours,Failed,Removed\n13,2,\n29,1,3\n70,4,", {}, {"n": 12}),
    ("Hours,Failed,Still running\n13,2,8\n29,1,7", {}, {}),
    ("Hours,Failed,Proben\n13,2,8\n29,4,11", {"n": 19}, {}),
    ("Hours,Failed,Quantity\n13,2,8\n29,4,9", {}, {}),
    ("Hours,Lab\n1,0\n2,2\n4,4", {"n": 9}, {}),
    ("Units on test: 12\ntime,removed\n1,0\n2,0", {}, {}),
    ("rig,Hours,Failed,Running\na,13,2,8\nb,11,2,4\nb,40,1,3", {"test": "rig"}, {}),
    ("Temp,Hours,Failed,Removed\n7,10,1,0\n9,20,2,0\n7,30,1,5\n9,40,2,5", {"upper": "Hours"}, {}),
    ("since,h,Failed,Removed\n0,20,1,0\n15,40,2,0\n30,60,2,5", {"upper": "h"}, {}),
    ("Time,h,Failed,Removed\n0,20,1,0\n15,40,2,5", {"upper": "h"}, {}),
    ("Breakdown (h),Status\n1,F\n2,S", {}, {"upper": "Breakdown (h)"}),
    ("miles,days,status\n1,2,1", {}, {}),
    ("week,failed,removed\n1,2,3", {}, {"time": "week"}),
    ("week,failed,removed\n1,2,3", {}, {"upper": "week"}),
    ("1,0\n2,1", {}, {}),
    ("start,stop,event\n0,5,1\n2,7,0", {}, {}),
    ("start,end\n01/02/2024,01/03/2024", {}, {}),
    ("on,time\n2024-01-01,2024-01-09", {}, {"start": "on"}),
    ("time;removed\n950;0\n1.009;0", {}, {}),
    ("time;status;load\n1;1;1.500", {}, {}),
    (xlsx({"A": ROWS, "B": ROWS}), {}, {}),
]


def messages(source, options):
    """The warnings of a reading, and its error if it is refused."""
    if not isinstance(source, Path):
        source = io.BytesIO(source if isinstance(source, bytes) else source.encode())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            pb.read(source, **options)
        except pb.DataError as error:
            return [str(warning.message) for warning in caught], str(error)
    return [str(warning.message) for warning in caught], None


def remedies(message, blanks):
    for found in re.findall(_JOINED, message):
        pairs = zip(found[::2], found[1::2], strict=True)
        yield {name: ast.literal_eval(value) for name, value in pairs if name}
    yield from ({name: value} for name, value in blanks.items() if f"{name}=" in message)


@pytest.mark.parametrize(("source", "options", "blanks"), CASES, ids=range(len(CASES)))
def test_a_remedy_settles_its_message(source, options, blanks):
    said, error = messages(source, options)
    ways = [(m, way) for m in filter(None, [*said, error]) for way in remedies(m, blanks)]
    assert ways
    for message, way in ways:
        kept = {k: v for k, v in options.items() if v not in way.values()}
        said, error = messages(source, kept | way)
        assert message not in (*said, error), way
        if error:  # one answer may lead to the next question, which must then be the last
            after = [messages(source, kept | way | more)[1] for more in remedies(error, blanks)]
            assert after, (way, error)
            assert None in after, (way, error)


def test_every_option_in_a_message_exists():
    named = set()
    for path in Path(reading.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                named |= set(re.findall(r"[a-z,;] \(?([a-z_]+)=", node.value))
    assert {"as_of", "failure_code", "n"} <= named <= set(inspect.signature(pb.read).parameters)
