"""Formulas: their text, their columns and their coefficients."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import progbayes as pb
from progbayes.core.formulas.covariates import Covariates
from progbayes.core.formulas.formula import Formula

TABLE = pd.DataFrame(
    {
        "x": [1.0, 2, 4, 8, 16, 32],
        "Temp (C)": [20, 40, 60, 80, 100, 120],
        "lot": list("BACBAC"),
        "k": [10, 2, 10, 2, 2, 10],
        "hot": [False] * 3 + [True] * 3,
        "Air (K)": 300,
        "class": [0, 1, 0, 1, 1, 1],
    }
)
X, LOT, ONE = TABLE["x"], TABLE["lot"], np.ones(6)


def columns(text, table=TABLE):
    covariates = Covariates(table, str)
    formula = pb.Weibull(scale=text).scale.settled(covariates)
    return dict(zip(formula.linear, formula.matrix(covariates).T, strict=True))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("~ 1", {"Intercept": ONE}),
        ("~log( x ) - 1", {"log(x)": np.log(X)}),
        ("~ 0 + I(1/x) + I(x^2+1e-3)", {"I(1 / x)": 1 / X, "I(x ** 2 + 0.001)": X**2 + 0.001}),
        (
            "~ 0 + arrhenius(temp)",
            {"arrhenius(temp)": 1 / 8.617333262e-5 / (TABLE["Temp (C)"] + 273.15)},
        ),
        (
            "~ 0 + sqrt(`Temp (C)`) + I(class > 0)",
            {"sqrt(Temp (C))": TABLE["Temp (C)"] ** 0.5, "I(class > 0)": TABLE["class"]},
        ),
        ("~ lot", {"Intercept": ONE, "lot[B]": LOT == "B", "lot[C]": LOT == "C"}),
        ("~ C(k)", {"Intercept": ONE, "C(k)[10]": TABLE["k"] == 10}),
        (
            "~ C(lot, levels=['C', 'A', 'B'])",
            {"Intercept": ONE, "C(lot)[A]": LOT == "A", "C(lot)[B]": LOT == "B"},
        ),
        (
            "~ 0 + lot + C(k)",
            {f"lot[{k}]": k == LOT for k in "ABC"} | {"C(k)[10]": TABLE["k"] == 10},
        ),
        (
            "~ x * class",
            {"Intercept": ONE, "x": X, "class": TABLE["class"], "x:class": X * TABLE["class"]},
        ),
        ("~ x:lot", {"Intercept": ONE} | {f"x:lot[{k}]": X * (k == LOT) for k in "ABC"}),
        (
            "~ x*lot - lot",
            {"Intercept": ONE, "x": X} | {f"x:lot[{k}]": X * (k == LOT) for k in "BC"},
        ),
        (
            "~ 0 + x:lot + x:C(k)",
            {f"x:lot[{k}]": X * (k == LOT) for k in "ABC"} | {"x:C(k)[10]": X * (TABLE["k"] == 10)},
        ),
        ("~ 0 + C(hot, levels=[True, False])", {"C(hot)[True]": X > 5, "C(hot)[False]": X < 5}),
        ("~ 0 + arrhenius(air - 273.15)", {"arrhenius(air - 273.15)": ONE / 8.617333262e-5 / 300}),
        ("~ (1 | k)", {"Intercept": ONE, "k[2]": TABLE["k"] == 2, "k[10]": TABLE["k"] == 10}),
    ],
)
def test_columns(text, expected):
    got = columns(text)
    assert list(got) == list(expected)
    np.testing.assert_allclose(list(got.values()), np.array(list(expected.values()), float), 1e-9)


@pytest.mark.parametrize(
    "text", ["~ lot * C(k)", "~ lot:C(k)", "~ 0 + lot:C(k)", "~ lot + lot:C(k)"]
)
def test_two_factors_give_each_cell_one_value(text):
    matrix = np.array(list(columns(text, TABLE.assign(k=[1, 1, 1, 2, 2, 2])).values()))
    assert len(matrix) == np.linalg.matrix_rank(matrix) == 6


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("~ os.system('ls')", "functions arrhenius, log"),
        ("~ __import__('os')", "functions arrhenius"),
        ("~ I(x.__class__)", "reads 'x.__class__'"),
        ("~ I([c for c in x])", "cannot read"),
        ("~ I(lambda: 1)", "cannot read"),
        ("~ log(x, 2)", "one argument"),
        ("~ v Voltage", "from 'Voltage' on"),
        ("~ 1 / x", "from '/ x' on"),
        ("~ 2 * x", r"inside I\(\)"),
        ("~ log(x", "closing bracket"),
        ("life ~ x", "starts with ~"),
        ("~ (x | lot)", r"only form of group is \(1 \| column\)"),
        ("~ x:(1 | lot)", "can only be added"),
        ("~ arrhenius(air)", r"arrhenius\(`air` - 273.15\)"),
        ("~ `Temp (F)`", "covariates are"),
        ("~ exp(air)", "below 1e100"),
        ("~ log(2)", "is a constant"),
        ("~ 0", "has no term"),
        ("~ " + "*".join("abcdefghijkl"), "more than 200 terms"),
        ("~ " + "(" * 300 + "x" + ")" * 300, "100 brackets"),
        ("~ volts", "covariates are 'x', 'Temp"),
        ("~ log(lot)", '"lot" is "B"; it must be a finite number'),
        ("~ log(class)", r"is 0; it must be such that log\(class\) is a finite number"),
        ("~ I(9^9^9^x)", "is a finite number"),
        ("~ C(lot, levels=['A', 'B'])", '"C"; it must be A or B'),
        ("~ lot + (1 | lot)", "both a factor and a group"),
    ],
)
def test_refusals(text, words):
    with pytest.raises((pb.ModelError, pb.DataError), match=words):
        columns(text)


PIECES = [
    *"~+-*:()|^,`'[]=. 01",
    "x",
    "lot",
    "log(",
    "I(",
    "C(",
    "(1|",
    "levels=",
    "1e999",
    "\0",
    "é",
    "_0_",
]


@settings(max_examples=400, derandomize=True, database=None, deadline=None)
@given(st.lists(st.sampled_from(PIECES), max_size=9))
def test_any_text_gives_finite_columns_or_an_error(pieces):
    try:
        assert np.isfinite(list(columns("~" + "".join(pieces)).values())).all()
    except (pb.ModelError, pb.DataError) as error:
        assert str(error).endswith((".", "?"))


def test_coefficients_take_numbers_and_priors():
    life = pb.Weibull(2, "~ log(x) + lot")
    assert life.parameters[:3] == ("shape", "scale[Intercept]", "scale[log(x)]")
    given = life.with_params({"Intercept": 3, "scale[log( x )]": -1, "lot[B]": np.log(2)})
    assert given.at({"x": 4, "lot": "B"}).scale == pytest.approx(np.exp(3) / 2)
    assert given.at({"x": 4, "lot": "A"}).scale == pytest.approx(np.exp(3) / 4)
    assert pickle.loads(pickle.dumps(given)) == given != life
    assert eval(repr(life.with_params({"Intercept": 3})), vars(pb)) == life.with_params(
        {"Intercept": 3}
    )
    assert given.with_params({"scale": 5}) == pb.Weibull(2, 5)
    assert (
        pb.Model(pb.Weibull(2), pb.UniformRemoval())
        .with_params({"scale": "~ log(x) + lot"})
        .lifetime
        == life
    )
    for call, words in [
        (lambda: given.at({"x": 4, "lot": "b"}), r"no coefficient is given for lot\[b\]"),
        (lambda: given.at({"x": 4}), "depends on lot"),
        (lambda: given.at({"x": 4, "lot": "A", "y": 1}), "at gives y"),
        (lambda: given.quantile(0.1), "Choose its conditions"),
        (lambda: life.with_params({"log(y)": 1}), "no parameter"),
        (lambda: pb.BinomialRemoval("~ x"), "for a lifetime, a formula"),
    ]:
        with pytest.raises(pb.ModelError, match=words):
            call()


def test_factors_are_settled_in_the_order_of_the_text():
    """A checkpoint compares them as text, so their order must not follow Python's hash seed."""
    names = list("hbfdagce")
    table = pd.DataFrame({name: ["x", "y"] for name in names})
    formula = Formula.parse("~ " + " + ".join(names), pb.Positive())
    assert list(formula.settled(Covariates(table, str)).levels) == names
