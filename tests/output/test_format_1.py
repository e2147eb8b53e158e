"""Files of format version 1, which every later release must open. Never write them again."""

import shutil

import pandas as pd
import pytest

import progbayes as pb
from progbayes.studies import workers
from tests.output.half_study import half_study
from tests.studies.test_running import count_blocks
from tests.support import FLUID, HERE

FILES = HERE / "output" / "format_1"
MODEL = pb.Model(pb.Weibull(pb.Between(0.5, 3)), pb.Design(19, 8, pb.BinomialRemoval()))
MSE = [2.1566208955372255, 2.37800437089289]


def test_fits():
    fit, regression = pb.load(FILES / "fit.nc"), pb.load(FILES / "regression.nc")
    assert fit.model == MODEL
    assert fit.data.to_frame().equals(FLUID.to_frame())
    assert fit.params.tolist() == pytest.approx(pb.mle(MODEL, FLUID).params.tolist())
    again = pb.mle(pb.Weibull(scale="~ arrhenius(temp)"), pb.datasets.load("imotor"))
    lives = [x.quantile(0.1, at={"temp": 130}).iloc[0].tolist() for x in (regression, again)]
    assert lives[0] == pytest.approx(lives[1])


def test_a_posterior():
    post = pb.load(FILES / "posterior.nc")
    means = [0.9879597360318471, 11.702501138944449, 0.11516237212325123]
    assert post.params.tolist() == pytest.approx(means, rel=1e-12)
    assert post.model == MODEL
    assert post.idata["posterior"]["shape"].shape == (2, 100)
    assert pb.check(post, draws=50, seed=1)["p_value"].between(0, 1).all()


def test_a_plan():
    plan = pb.load(FILES / "plan.nc")
    assert (plan.design.scheme, plan.proved) == ((0, 6, 0, 0), True)
    assert plan.value == pytest.approx(pb.score(pb.Weibull(2, 100), plan.design))
    assert plan.summary()["median time"].gt(0).all()


def test_a_study_and_its_checkpoint(tmp_path, monkeypatch):
    study = pb.load(FILES / "study.nc")
    monkeypatch.delattr(workers, "run_block")
    path = shutil.copy(FILES / "checkpoint.db", tmp_path)
    resumed = pb.study(pb.Weibull(2, 6), pb.Design(10, 4), reps=5, checkpoint=path)
    assert study.summary()["mse"].tolist() == MSE
    assert resumed.summary()["mse"].tolist() == pytest.approx(MSE, rel=1e-12)
    assert resumed.estimates.equals(study.estimates)


def test_a_checkpoint_that_stopped_half_way_gives_the_first_releases_table(tmp_path, monkeypatch):
    done = count_blocks(monkeypatch)
    with pytest.warns(pb.ProgbayesWarning, match="records only part of your code"):
        table = half_study(shutil.copy(FILES / "half.db", tmp_path)).summary()
    assert len(done) == 6 * 3 - 4
    released = pd.read_csv(FILES / "half.csv", index_col=0)
    pd.testing.assert_frame_equal(pd.DataFrame(table), released, check_dtype=False, rtol=1e-7)
