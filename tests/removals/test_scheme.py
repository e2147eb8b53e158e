import numpy as np
import pytest

import progbayes as pb


@pytest.mark.parametrize(
    "scheme",
    [
        [0, 0, 0, 0, 5],
        np.array([0.0, 0, 0, 0, 5]),
        (0, 0, 0, 0),
        None,
        "0*4, 5",
        "(0^4, 5)",
        "4*0, 5",
        "0 ^ 4",
        "4*0",
        "[0 0 0 0 5]",
        pb.FixedRemoval("4*0, 5"),
    ],
)
def test_spellings_of_one_scheme(scheme):
    design = pb.Design(10, 5, scheme)
    assert design.scheme == (0, 0, 0, 0, 5)
    rule = "" if scheme is None else ", removal='(0^4, 5)'"
    assert repr(design) == f"Design(n=10, m=5{rule})"


def test_the_usual_reading_of_a_star_comes_first():
    assert pb.Design(17, 5, "2*3, 3*2").scheme == (2, 2, 2, 3, 3)


@pytest.mark.parametrize(
    ("scheme", "words"),
    [
        ([0, 0, 0, 0, 4], "sums to 4, but must sum to n - m = 5.*entry 5, 5"),
        ([3, 3, 0, 0], "run out at entry 2"),
        ([0, 5], "has 2 entries, but m is 5"),
        ([0, -1, 0, 0, 6], "entry 2 of the scheme is -1"),
        ([0, 0.5, 0, 0, 4.5], "entry 2 of the scheme is 0.5"),
        ("0^4, five", "term 2 .* is 'five'"),
        ("0,,0,0,5", "term 2"),
        ("0^99999999999", "the most is"),
        (5, "give a list"),
    ],
)
def test_a_bad_scheme_names_the_place(scheme, words):
    with pytest.raises(pb.ModelError, match=words):
        pb.Design(10, 5, scheme)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"n": 4}, "only n = 4"),
        ({"m": 0}, "m is 0"),
        ({"n": 10.5}, "n is 10.5"),
        ({"time_limit": -1}, "time_limit is -1"),
        ({"time_limit": 1, "min_time": 2}, "min_time is 2"),
        ({"min_failures": 6}, "at most m"),
        ({"group_size": 0}, "group_size is 0"),
        ({"covariates": {"load": [1, 2]}}, "has 2 values"),
    ],
)
def test_a_bad_design(options, words):
    with pytest.raises(pb.ModelError, match=words):
        pb.Design(**{"n": 10, "m": 5} | options)
