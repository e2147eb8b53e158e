"""Saving and loading."""

import datetime

import h5py
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import progbayes as pb
from progbayes.inference.bayes import compat
from tests.support import FLUID, Cautious, Chen

MOTORS, BEARINGS = map(pb.datasets.load, ("imotor", "ball_bearings"))
TESTS = {
    1: pb.Design(
        12, 5, pb.AdaptiveRemoval("1^4", 2), time_limit=9, covariates={"lot": "a/b", "x": 1}
    ),
    2: pb.Design(
        12,
        5,
        pb.GLMRemoval(-1, 0, covariates="x").with_params({"coef[x]": 0}),
        group_size=2,
        covariates={"lot": "c", "x": 2},
    ),
    3: pb.Design(12, 5, pb.FlexibleRemoval("1^4", "0^4", 2), covariates={"lot": "c", "x": 3}),
}


@pytest.fixture
def again(tmp_path):
    def call(result, **options):
        pb.save(result, tmp_path / "result.nc")
        return pb.load(tmp_path / "result.nc", **options)

    return call


@pytest.mark.parametrize(
    ("model", "data", "method"),
    [
        (pb.Model(pb.Weibull(pb.Between(1, 3)), pb.GLMRemoval(link="probit")), FLUID, "map"),
        (pb.Model(pb.Gamma(), pb.GLMRemoval()), pb.LifeData([1, 2, 4], [0, 0, 5]), "likelihood"),
        (
            pb.Model(pb.Exponential(3), pb.SpacingRemoval("observed", planning=pb.Weibull(2, 1))),
            pb.LifeData([1, 2], [1, 3]),
            "likelihood",
        ),
        (pb.Weibull3(), BEARINGS, "corrected"),
        (pb.Weibull3(), BEARINGS, "spacings"),
        (pb.Pareto(), FLUID, "likelihood"),
        (
            pb.LogNormal(),
            pb.LifeData.from_intervals([0, 1, 2], [1, 2, np.inf], count=[2, 5, 3]),
            "likelihood",
        ),
        (pb.ProportionalHazards(pb.Weibull(), "~ I(1000 / temp)"), MOTORS, "map"),
        (
            pb.Model(pb.Weibull(scale="~ x + lot"), TESTS),
            pb.simulate(pb.Weibull(2, 5), TESTS, seed=0),
            "likelihood",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::progbayes.ProgbayesWarning")
def test_a_fit_comes_back_to_the_last_digit(again, model, data, method):
    fit = pb.mle(model, data, method=method)
    loaded = again(fit)
    assert (loaded.model, loaded.data, repr(loaded)) == (fit.model, fit.data, repr(fit))
    assert loaded.params.equals(fit.params)
    assert loaded.cov.equals(fit.cov)
    assert repr(again(loaded).fitted) == repr(fit.fitted)


@pytest.mark.parametrize(
    "rule",
    [
        pb.FixedRemoval("4*0, 5"),
        pb.AdaptiveRemoval("4*0, 5", 10),
        pb.FlexibleRemoval("4*0", "4*1", 10),
    ],
)
def test_a_scheme_whose_reading_depends_on_m(again, rule):
    """Here "4*0" is four zeros. The time on test is 1 + 2 + 3 + 4 + 6 * 5, for 5 failures."""
    data = pb.LifeData([1, 2, 3, 4, 5], [0, 0, 0, 0, 5])
    loaded = again(pb.mle(pb.Model(pb.Exponential(), rule), data))
    assert pb.mle(loaded.model, data).params["scale"] == pytest.approx(40 / 5)


def test_covariates_of_every_kind(again):
    columns = {
        "a/b": [1, 2, 3],
        "<b>": ["é", None, "x"],
        "mixed": pd.Series([1, "x", 2.5]),
        "rank": pd.Categorical(["lo", "hi", "lo"], ["lo", "hi"], ordered=True),
        "count": pd.array([1, None, 3], "Int64"),
        "flag": [True, False, True],
        "when": pd.to_datetime(["2020-01-01", None, "2020-03-01"]),
        "day": [datetime.date(2020, 1, x) for x in (1, 2, 3)],
    }
    data = pb.LifeData([3, 1, 2], covariates=pd.DataFrame(columns), test=["x", "y", "x"])
    loaded = again(pb.mle(pb.Exponential(), data)).data
    pd.testing.assert_frame_equal(loaded.to_frame(), data.to_frame())


def test_a_loaded_posterior_serves_every_verb(again, tmp_path):
    post = pb.sample(pb.Model(pb.Weibull(), pb.GLMRemoval()), FLUID, seed=0)
    loaded = again(post)
    assert (repr(loaded), loaded.priors) == (repr(post), post.priors)
    for verb in (
        lambda x: pb.check(x, draws=50, seed=0),
        lambda x: pb.predict(x, seed=0),
        lambda x: pb.test_time(x, draws=500, seed=0).median,
        lambda x: pb.score(x, pb.Design(9, 4)),
        lambda x: pb.simulate(x, seed=0),
        pb.prior_sensitivity,
    ):
        assert repr(verb(loaded)) == repr(verb(post))
    theirs = compat.groups_of(compat.arviz().from_netcdf(tmp_path / "result.nc"))
    for name, group in compat.groups_of(post.idata).items():
        assert set(theirs[name]) == set(compat.groups_of(loaded.idata)[name]) == set(group)
    assert theirs["posterior"].equals(compat.groups_of(post.idata)["posterior"])


def test_a_plan(again):
    def spread(design):
        return max(design.scheme)

    for source, options in [
        (
            pb.mle(pb.Weibull(), FLUID),
            {"deadline": 20, "criterion": [(1, "trace"), (2, pb.Cost(1, 2))]},
        ),
        (
            pb.Weibull(pb.Between(2, 3), 5),
            {"criterion": pb.QuantileVariance(0.1), "method": "uniform", "iterations": 9},
        ),
        (pb.Weibull(2, 5), {"criterion": spread}),
    ]:
        plan = pb.optimize(source, [pb.Design(9, 4), pb.Design(10, 4)], **options)
        loaded = again(plan)
        assert (repr(loaded), loaded.instructions()) == (repr(plan), plan.instructions())
        pd.testing.assert_frame_equal(loaded.history, plan.history)
        pd.testing.assert_frame_equal(loaded.candidates, plan.candidates)


def test_what_is_the_users_own_is_passed_back_in(again):
    model = pb.Model(Chen(shape=pm.HalfCauchy.dist(2)), Cautious())
    fit = pb.mle(model, FLUID)
    assert repr(again(fit, model=model)) == repr(fit)
    for given, words in [
        (None, r"Chen\(rate, shape\)"),
        (Chen(), "HalfCauchy"),
        (model.lifetime, "Cautious"),
    ]:
        with pytest.raises(pb.ModelError, match=f"{words}.*model="):
            again(fit, model=given)
    changed = type(
        "Chen", (Chen,), {"log_sf": staticmethod(lambda t, rate, shape: -rate * t**shape)}
    )
    with pytest.raises(pb.ModelError, match="has changed"):
        again(pb.mle(Chen(), FLUID), model=changed())


def test_damaged_foreign_and_newer_files(tmp_path):
    path = tmp_path / "fit.nc"
    pb.save(pb.mle(pb.Weibull(), FLUID), path)
    whole, rng = path.read_bytes(), np.random.default_rng(0)
    flipped = [
        whole[:i] + bytes([whole[i] ^ 1]) + whole[i + 1 :]
        for i in rng.integers(len(whole) - 90, size=40)
    ]
    for content in [b"", b"time,removed\n1,2\n", whole[: len(whole) // 2], whole[:-200], *flipped]:
        path.write_bytes(content)
        with pytest.raises(pb.DataError, match="damaged"):
            pb.load(path)
    with pytest.raises(pb.DataError, match="cannot open"):
        pb.load(tmp_path / "none.nc")

    def edited(change):
        path.write_bytes(whole[: whole.rindex(b"\nprogbayes sha256")])
        with h5py.File(path, "r+") as file:
            change(file)
        return path

    def hostile(file):
        text = bytes(file["progbayes/description"][:]).replace(b'"Weibull"', b'"os.exec"')
        file["progbayes/description"][:] = np.frombuffer(text, np.uint8)

    def foreign(file):
        del file["progbayes"], file.attrs["progbayes_format_version"]

    assert pb.load(edited(lambda file: None)).data == FLUID
    for change, words in [
        (lambda file: file.attrs.modify("progbayes_format_version", 3), "newer progbayes"),
        (hostile, "not valid"),
        (foreign, "not written by pb.save"),
    ]:
        with pytest.raises(pb.DataError, match=words):
            pb.load(edited(change))


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    fit, path = pb.mle(pb.Weibull(), FLUID), tmp_path / "fit.nc"
    pb.save(fit, path)

    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)  # a network drive may not tell until then
    with pytest.raises(pb.ProgbayesError, match="No space left"):
        pb.save(pb.mle(pb.Gamma(), FLUID), path)
    monkeypatch.undo()
    assert list(tmp_path.iterdir()) == [path]
    assert pb.load(path).model == fit.model
