"""Files of format version 2, which every later release must open. Never write them again."""

import shutil

import numpy as np
import pytest

import progbayes as pb
from progbayes.studies import workers
from tests.support import HERE

FILES = HERE / "output" / "format_2"
LATE = pb.LifeData([3, 5, 6, 9], [0, 1, 2, 0], failed=[1, 1, 0, 1], entry=[0, 4, 1, 5.5])


class Tilted(pb.Lifetime):
    scale = pb.Positive(unit="time")
    power = pb.Bounded(0.5, np.inf)

    @staticmethod
    def log_sf(t, scale, power):
        return -((t / scale) ** power)


def test_late_entry():
    fit = pb.load(FILES / "entry.nc")
    assert fit.data == LATE
    assert fit.params["scale"] == pytest.approx(18.5 / 3, rel=1e-12)
    np.testing.assert_allclose(fit.interval(), pb.mle(pb.Exponential(), LATE).interval())


def test_the_sizes_of_groups():
    fit = pb.load(FILES / "groups.nc")
    assert fit.data.design == pb.Design(8, 4, [1, 0, 0, 3], group_size=3)
    exposure = 3 * (fit.data.failed + fit.data.removed) @ fit.data.times
    assert fit.params["scale"] == pytest.approx(exposure / 4, rel=1e-12)


def test_a_bounded_prior_and_groups_that_are_rebuilt():
    post = pb.load(FILES / "posterior.nc", model=Tilted())
    assert post.priors["power"].support == (0.5, np.inf)
    draws = {name: post.idata["posterior"][name].values for name in ("scale", "power")}
    by_unit = post.idata["log_likelihood"]["lifetime"]
    assert by_unit.shape == (4, 250, 600)
    np.testing.assert_allclose(by_unit.sum("unit"), pb.loglik(Tilted(), post.data, params=draws))


def test_a_checkpoint(tmp_path, monkeypatch):
    options = {"truth": pb.Weibull(2, 6), "designs": pb.Design(10, 4), "reps": 5}
    expected = pb.study(**options, seed=1).summary()["mse"].tolist()
    monkeypatch.delattr(workers, "run_block")
    resumed = pb.study(**options, checkpoint=shutil.copy(FILES / "checkpoint.db", tmp_path))
    assert resumed.summary()["mse"].tolist() == pytest.approx(expected, rel=1e-9)


def test_causes_changing_stresses_and_nested_lifetimes():
    fit = pb.load(FILES / "causes.nc")
    stress = {"x": [pb.Steps([0, 1], at=[4])] * 5 + [pb.Ramp(0, 0.1)]}
    causes = ["a", "b", "a", "b", "a|b", "a"]
    data = pb.LifeData([2, 3, 5, 7, 8, 9], [0, 1, 0, 0, 0, 2], cause=causes, covariates=stress)
    blend = pb.Mixture(
        {"u": pb.Exponential(3), "v": pb.Defective(pb.Weibull(2, 9), 0.5)}, {"u": 0.3}
    )
    life = pb.CompetingRisks({"a": pb.Exponential(scale="~ x"), "b": blend})
    assert fit.data == data and fit.model.lifetime == life
    assert fit.params.to_dict() == pytest.approx(pb.mle(life, data).params.to_dict(), rel=1e-7)


def test_a_plan_of_several_timed_tests():
    plan = pb.load(FILES / "plan.nc")
    rule, life = pb.ShareRemoval(0.1), pb.Exponential("~ x").with_params({"Intercept": 3, "x": -1})
    assert plan.design == {
        x: pb.TimedDesign(n, [4, 9], rule, inspect=True, covariates={"x": x})
        for x, n in ((1, 41), (2, 19))
    }
    assert plan.value == pytest.approx(pb.score(life, plan.design, at={"x": 0}), rel=1e-9)
    assert [x.n for x in plan.plain.values()] == [30, 30] and "plain test" in repr(plan)


def test_stated_priors_and_an_earlier_test():
    post = pb.load(FILES / "earlier.nc")
    assert post.model.lifetime == pb.ByQuantile(pb.Weibull(), p=0.2)
    assert post.priors["life"].support == (0.1, 50)
    words = " ".join(repr(post).split())
    assert "between 1 and 3" in words and "4 failures, 3 withdrawn, at a weight of 0.5" in words
