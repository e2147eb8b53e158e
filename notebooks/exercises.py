"""Checks answers to the exercises, without showing the right ones. Those are in answers.toml."""

import math
import tomllib
from numbers import Real
from pathlib import Path

KEY = tomllib.loads(Path(__file__).with_name("answers.toml").read_text("utf-8"))
TOLERANCE = 0.006
"""Relative. An answer that is rounded to three significant digits passes."""


def check_answer(exercise: str, answer: object) -> None:
    """Print whether an answer is right, and a hint if it is not. ``...`` stands for no answer."""
    if exercise not in KEY:
        raise ValueError(f"there is no exercise {exercise!r}; give its label, such as '1a'.")
    if answer is ...:
        print(f"{exercise}: not answered yet.")
    elif (number := _one_number(answer)) is None:
        print(f"{exercise}: the answer is one number, and this is a {type(answer).__name__}.")
    elif _is_right(exercise, number):
        print(f"{exercise}: right.")
    else:
        print(f"{exercise}: {number:.4g} is not right. Hint: {KEY[exercise]['hint']}")


def confirm(exercise: str, **routes: float) -> None:
    """For the worked answers: print what each route gives, and raise an error if one is wrong."""
    if not routes:
        raise ValueError(f"{exercise}: give at least one answer.")
    for route, number in routes.items():
        if not _is_right(exercise, number):
            raise AssertionError(f"{exercise}: {route} gives {number}, unlike answers.toml.")
    print(f"{exercise}:", "; ".join(f"{k.replace('_', ' ')} {x:.4g}" for k, x in routes.items()))


def _one_number(answer: object) -> float | None:
    """A number, also from an array or a table that holds just one."""
    if getattr(answer, "size", None) == 1:
        answer = getattr(answer, "values", answer).item()
    return float(answer) if isinstance(answer, Real) else None


def _is_right(exercise: str, number: float) -> bool:
    """A count must be exact."""
    expected = KEY[exercise]["answer"]
    return math.isclose(number, expected, rel_tol=1e-9 if isinstance(expected, int) else TOLERANCE)
