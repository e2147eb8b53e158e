"""The exercises, their key and their worked answers match. CI runs the notebooks themselves."""

import json
import re
import runpy

import numpy as np
import pandas as pd
import pytest

from tests.support import HERE

FOLDER = HERE.parent / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
LESSONS = [x for x in NOTEBOOKS if x.stem not in ("12_papers", "answers")]
CHECKER = runpy.run_path(str(FOLDER / "exercises.py"))
KEY, check_answer, confirm = (CHECKER[name] for name in ("KEY", "check_answer", "confirm"))


def source(path, kind):
    cells = json.loads(path.read_text("utf-8"))["cells"]
    return "\n".join("".join(x["source"]) for x in cells if x["cell_type"] == kind)


def asked(path):
    return re.findall(r"\*\*(\d+[a-z])\.\*\*", source(path, "markdown"))


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.stem)
def test_a_lesson_has_exercises_and_leaves_them_unanswered(lesson):
    own = [label for label in KEY if int(label[:-1]) == int(lesson.stem[:2])]
    assert len(own) >= 2
    assert asked(lesson) == own
    assert re.findall(r'check_answer\("(\w+)", \.\.\.\)', source(lesson, "code")) == own


def test_every_exercise_has_a_worked_answer():
    answers = FOLDER / "answers.ipynb"
    assert asked(answers) == [label for lesson in LESSONS for label in asked(lesson)] == list(KEY)
    assert re.findall(r'confirm\(\s*"(\w+)"', source(answers, "code")) == list(KEY)


def test_the_checker_tells_right_from_wrong_and_keeps_the_answer_back(capsys):
    for label, entry in KEY.items():
        rounded = f"{entry['answer']:.3g}"
        check_answer(label, float(rounded))
        assert capsys.readouterr().out == f"{label}: right.\n"
        for wrong in (entry["answer"] * 1.02, -entry["answer"], np.nan):
            check_answer(label, wrong)
            assert "is not right" in capsys.readouterr().out
            with pytest.raises(AssertionError, match=label):
                confirm(label, by_hand=entry["answer"], library=wrong)
        assert rounded not in re.findall(r"-?\d+(?:\.\d+)?", entry["hint"])


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (..., "not answered yet"),
        (np.float32(112), "1a: right"),
        (np.array([112]), "1a: right"),
        (pd.Series({"scale": 112.0}), "1a: right"),
        (pd.Series([112.0, 56.0]), "one number"),
        ("112", "one number"),
    ],
)
def test_the_forms_that_an_answer_may_take(answer, words, capsys):
    check_answer("1a", answer)
    assert words in capsys.readouterr().out


def test_an_unknown_exercise_is_refused():
    with pytest.raises(ValueError, match="no exercise '1z'"):
        check_answer("1z", 1)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_listed_and_its_links_lead_somewhere(path):
    assert f"]({path.name})" in (FOLDER / "README.md").read_text("utf-8")
    links = re.findall(r"\]\(([\w./]+\.(?:md|ipynb))", source(path, "markdown"))
    assert [link for link in links if not (FOLDER / link).exists()] == []
