"""The field's names for parameters, the unit of time, and the survivors at the end."""

import io
import sys

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import progbayes as pb
from progbayes.cli import main
from progbayes.inference.results.terms import labels_of
from progbayes.joint.model import joint_of
from tests.output.support import ARRHENIUS
from tests.support import FLUID

HEAT = "~ arrhenius(temp)"


@pytest.mark.parametrize(
    ("lifetime", "labels"),
    [
        (pb.Weibull(), ["shape (β)", "scale (η, days)"]),
        (pb.Gamma(), ["scale (days)"]),
        (pb.LogNormal(HEAT), ["mu[arrhenius(temp)] (activation energy, eV)"]),
        (pb.LogNormal(sigma=HEAT), []),
        (pb.LogNormal(f"{HEAT} * volts"), []),
        (pb.ProportionalHazards(pb.LogNormal(0, 1), HEAT), []),
        (
            pb.CompetingRisks({"a": pb.Weibull(), "b": pb.Gamma()}),
            ["a.shape (β)", "a.scale (η, days)", "b.scale (days)"],
        ),
    ],
)
def test_only_a_parameter_that_has_the_fields_meaning_gets_its_name(lifetime, labels):
    assert list(labels_of(joint_of(lifetime).lifetime, "days").values()) == labels


def test_the_names_and_the_digits_are_only_printed(monkeypatch):
    summary = ARRHENIUS.summary(0.9, side="lower")
    pd.testing.assert_series_equal(summary["estimate"], ARRHENIUS.params, check_names=False)
    assert "(activation energy, eV)" in repr(summary) and "upper" not in repr(summary)
    assert np.isinf(summary["upper"]).all()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert "shape (beta)" in repr(summary)


def test_a_precise_estimate_keeps_its_digits():
    fit = pb.mle(pb.Exponential(), pb.LifeData([1.2345678], failed=[10**8]))
    assert repr(fit).split("scale")[1].split()[:3] == ["1.23457", "0.00012", "1.23433"]


def test_survivors_at_the_end_of_their_own_condition_are_still_working():
    assert "8 failures, 6 withdrawn, 5 still working" in repr(FLUID)
    assert "17 failures, 23 still working" in repr(pb.datasets.load("imotor"))
    why = {"why": ["seal", "teardown", "seal", "end"]}
    data = pb.LifeData.from_status([1, 2, 3, 4], [1, 0, 1, 0], covariates=why)
    assert "1 withdrawn, 1 still working" in repr(data)


def test_a_stated_unit_reaches_tables_figures_plans_and_saved_files(ax, tmp_path):
    data = pb.read(FLUID.to_frame(), unit="h")
    pb.save(pb.mle(pb.Weibull(), pb.concat({"a": data})), tmp_path / "fit.nc")
    assert "scale (η, hours)" in repr(pb.load(tmp_path / "fit.nc"))
    fit = pb.mle(pb.Exponential(), data)
    assert pb.plots.hazard(fit, level=None, ax=ax).get_ylabel() == "Failure rate (per hour)"
    assert repr(time := pb.test_time(fit)).startswith("Test time (hours)")
    assert pb.plots.test_time(time, ax=ax).get_xlabel() == "Time (hours)"
    plan = pb.optimize(fit, pb.Design(6, 2, time_limit=40), deadline=30)
    assert "ending by 30 hours" in repr(plan) and "reaches 40 hours" in plan.instructions()
    words = "time --lifetime exponential(2) --n 3 --m 2 --by 1 --unit cycles"
    assert "ending by 1 cycle is" in CliRunner().invoke(main, words.split()).stdout


def test_a_unit_never_overrides_the_files():
    frame = FLUID.to_frame().rename(columns={"time": "Time (min)"})
    assert pb.read(frame, unit="minutes") == FLUID
    with pytest.raises(pb.DataError, match="in minutes, and they are not converted"):
        pb.read(frame, unit="hours")
