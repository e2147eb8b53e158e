"""Each script in models/ has the density and the simulation that the library gives its design."""

import ast
import runpy
import sys
from functools import cache

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc.model.transform.conditioning import remove_value_transforms
from pytensor.compile.mode import Mode
from scipy import special

import progbayes as pb
from progbayes.joint.model import joint_of
from tests.support import FLUID, HERE, assert_same_mean

FOLDER = HERE.parent / "models"
SCRIPTS = sorted(FOLDER.glob("*.py"))
IFLUID = pb.datasets.load("ifluid")
NELSON = IFLUID.times[IFLUID.covariates["voltage"] == 34]
STEP = pb.Steps([0, 1], at=[5])


def ended_at_the_last_failure(name):
    """A data set whose survivors are withdrawn at its last failure, and not at its time limit."""
    rows = pb.datasets.load(name).to_frame()
    rows, survivors = rows[:-1], rows["removed"].iloc[-1]
    removed = [0] * (len(rows) - 1) + [survivors]
    cause = rows["cause"].tolist() if name == "device_g" else None
    return pb.LifeData(rows["time"].tolist(), removed, failed=rows["failed"].tolist(), cause=cause)


WEIBULL = pb.Weibull(pm.LogNormal.dist(0, 1), pm.LogNormal.dist(np.log(10), 1))
RULES = {
    "type2": None,
    "fixed": pb.FixedRemoval(FLUID.removed),
    "uniform": pb.UniformRemoval(),
    "binomial": pb.BinomialRemoval(pm.Beta.dist(1, 1)),
    "beta_binomial": pb.BetaBinomialRemoval(pm.LogNormal.dist(0, 1), pm.LogNormal.dist(0, 1)),
    "glm": pb.GLMRemoval(pm.Normal.dist(0, 1), pm.Normal.dist(0, 1)),
    "spacing": pb.SpacingRemoval("mfc_sequential"),
    "flexible": pb.FlexibleRemoval("0, 0, 3, 0, 1, 0, 0", "0, 0, 5, 0, 3, 0, 0", np.r_[1:8] / 2),
    "adaptive": pb.AdaptiveRemoval("0, 0, 3, 0, 3, 0, 3", threshold=5),
    "hybrid": pb.FixedRemoval(FLUID.removed),
}
DATA = {
    "type2": pb.LifeData(NELSON[:8], [0] * 7 + [11]),
    "spacing": pb.LifeData(
        [0.19, 0.78, 0.96, 1.31, 3.16, 4.15, 4.85, 8.27], [1, 0, 0, 0, 4, 4, 1, 1]
    ),
    "hybrid": pb.LifeData([*FLUID.times[:6], 6], [*FLUID.removed[:6], 7], failed=[1] * 6 + [0]),
}
DATA |= {"timed": pb.datasets.load("myeloma")}
DATA |= {"competing_risks": ended_at_the_last_failure("device_g")}
DATA |= {"step_stress": ended_at_the_last_failure("solar").with_covariates({"x": STEP})}

CAUSE = pb.Weibull(pm.LogNormal.dist(0, 1), pm.LogNormal.dist(np.log(300), 1))
STRESSED = pb.Weibull(pm.LogNormal.dist(0, 1), "~ x").with_params(
    {"Intercept": pm.Normal.dist(np.log(10), 1), "x": pm.Normal.dist(-1, 1)}
)
MODELS = {
    name: pb.Model(WEIBULL, pb.Design(19, 8, rule, time_limit=6 if name == "hybrid" else None))
    for name, rule in RULES.items()
} | {
    "timed": pb.Model(WEIBULL, DATA["timed"].design),
    "first_failure": pb.Model(WEIBULL, pb.Design(19, 8, FLUID.removed, group_size=3)),
    "competing_risks": pb.Model(
        pb.CompetingRisks({"surge": CAUSE, "wear": CAUSE}), pb.Design(30, 22)
    ),
    "step_stress": pb.Model(STRESSED, pb.Design(35, 31, covariates={"x": STEP})),
}

POINTS = {
    "shape": [0.3, 0.97, 1.0, 1.9, 3.5],
    "scale": [55.0, 9.2, 0.8, 4.1, 12.0],
    "removal.p": [0.01, 0.115, 0.5, 0.93, 0.3],
    "removal.a": [0.2, 1.0, 3.3, 0.7, 25.0],
    "removal.b": [4.4, 1.0, 0.3, 9.0, 60.0],
    "removal.intercept": [-2.2, 0.0, 1.3, -0.6, 0.4],
    "removal.slope": [0.7, -1.5, 0.2, 0.0, -3.1],
    "surge.shape": [0.3, 0.67, 1.0, 1.9, 3.5],
    "surge.scale": [90.0, 450.0, 200.0, 800.0, 310.0],
    "wear.shape": [1.0, 2.3, 0.6, 4.3, 1.5],
    "wear.scale": [700.0, 340.0, 100.0, 250.0, 400.0],
    "scale[Intercept]": [0.5, 2.0, 1.0, 3.1, 2.2],
    "scale[x]": [0.0, -1.9, 0.8, -3.0, -0.4],
}
"""By the library's names. Tests are simulated at the second point."""


@pytest.fixture(autouse=True)
def no_compiler():
    """Compiling so many graphs would take far longer than evaluating each a few times."""
    with pytensor.config.change_flags(cxx="", mode=Mode(linker="py", optimizer=None)):
        yield


@cache
def script_of(name):
    return runpy.run_path(str(FOLDER / f"{name}.py"))


def points_of(name):
    """The library's parameters, and the script's, each with the five points along a first axis."""
    theirs = {key: np.array(POINTS[key]) for key in joint_of(MODELS[name]).free()}
    ours = {key.removeprefix("removal."): x for key, x in theirs.items()}
    if name == "competing_risks":
        ours = {k: np.c_[theirs[f"surge.{k}"], theirs[f"wear.{k}"]] for k in ("shape", "scale")}
    if name == "step_stress":
        ours = dict(zip(("shape", "intercept", "slope"), theirs.values(), strict=True))
    return theirs, ours


def log_densities(model, points):
    """At each point, the joint density and the data's part."""
    model = remove_value_transforms(model)
    evaluate = pytensor.function(model.value_vars, [model.logp(), model.datalogp])
    columns = [points[x.name] for x in model.value_vars]
    return np.transpose([evaluate(*point) for point in zip(*columns, strict=True)])


def log_ways(name, data):
    """The constant that ``pb.loglik`` leaves out: which of the units at risk were those to fail."""
    if name == "timed":
        stops = data.to_frame().assign(stop=data.upper).groupby("stop")[["failed", "removed"]].sum()
        at_risk = stops.sum(axis=1)[::-1].cumsum()[::-1]
        return np.log(special.comb(at_risk, stops["failed"])).sum()
    leaving = data.failed + data.removed
    return np.log(special.perm(data.n - np.cumsum(leaving) + leaving, data.failed)).sum()


def as_value(name, tests):
    """The library's simulated tests, laid out as the script's variable is."""
    if name == "timed":
        return np.stack([tests["failed"], tests["removed"]], -1)
    if name == "competing_risks":
        return np.stack([tests["time"], tests["cause"] - 1], -1)
    if script_of(name)["model"].observed_RVs[0].name == "test":
        return np.stack([tests["time"], tests["removed"]], -1)
    return tests["time"].fillna(6.0).values  # only the hybrid test can lack a failure


def as_data(name, value):
    """One value of the script's variable, as the library's data."""
    script = script_of(name)
    if name == "timed":
        stops, (found, removed) = script["stops"], value.T
        lower, upper = np.r_[0, stops[:-1], stops], np.r_[stops, stops + np.inf]
        count = np.r_[found, removed]
        return pb.LifeData.from_intervals(
            lower[count > 0], upper[count > 0], count=count[count > 0]
        )
    if name == "competing_risks":
        causes = np.array(["surge", "wear"])[value[:, 1].astype(int)]
        return pb.LifeData(value[:, 0], script["removed"], cause=causes)
    if value.ndim == 2:
        return pb.LifeData(*value.T)
    removed = MODELS[name].design.scheme
    if name == "hybrid" and (d := int((value < 6).sum())) < 8:
        removed = [*removed[:d], 19 - d - sum(removed[:d])]
        return pb.LifeData(value[: d + 1], removed, failed=[1] * d + [0])
    data = pb.LifeData(value, removed)
    return data.with_covariates({"x": STEP}) if name == "step_stress" else data


def prior_predictive(model, draws):
    (tests,) = pm.sample_prior_predictive(
        draws, model=model, random_seed=1, compile_kwargs={"mode": "FAST_COMPILE"}
    ).prior_predictive.data_vars.values()
    return tests.values[0]


@pytest.mark.parametrize("name", MODELS)
def test_a_script_has_the_library_density(name):
    model, data, (theirs, ours) = MODELS[name], DATA.get(name, FLUID), points_of(name)
    rtol = 1e-14 if name == "timed" else 0
    joint, likelihood = log_densities(script_of(name)["model"], ours)
    expected, _ = log_densities(pb.to_pymc(model, data), theirs)
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(joint, expected, rtol=rtol, atol=1e-10)

    loglik = pb.loglik(model, data, params=theirs)
    np.testing.assert_allclose(likelihood - log_ways(name, data), loglik, rtol=rtol, atol=1e-10)


@pytest.mark.parametrize("name", MODELS)
def test_a_script_simulates_as_the_library_does(name):
    theirs, ours = ({k: x[1] for k, x in points.items()} for points in points_of(name))
    if name == "timed":  # lives long enough to reach the later stops
        theirs = ours = ours | {"scale": 25.0}
    tests = prior_predictive(pm.do(script_of(name)["model"], ours), 2000)
    expected = as_value(name, pb.simulate(MODELS[name].with_params(theirs), draws=20_000, seed=2))
    assert tests.shape[1:] == expected.shape[1:]

    def features(values):
        """Each entry, its square, and its product with the step that the first column took."""
        values = np.log1p(np.atleast_3d(values))
        steps = np.diff(values[..., :1], axis=1, prepend=0)
        return np.concatenate([values, values**2, values * steps], 1).reshape(len(values), -1)

    assert_same_mean(features(tests), features(expected))


@pytest.mark.parametrize("name", MODELS)
def test_a_prior_predictive_test_fits_the_design_and_has_the_library_density(name):
    script, (theirs, ours) = script_of(name), points_of(name)
    point = {key: x[1] for key, x in ours.items()}
    tests = prior_predictive(script["model"], 8)
    assert len(np.unique(tests, axis=0)) > 1
    variable = pt.as_tensor(tests[0]).type()
    logp = pytensor.function(
        [variable],
        script["logp"](variable, **{k: pt.as_tensor(x, dtype="float64") for k, x in point.items()}),
    )
    for value in tests:
        data = as_data(name, value)
        # This refuses data that the design could not have made.
        loglik = pb.loglik(MODELS[name], data, params={key: x[1] for key, x in theirs.items()})
        assert logp(value) == pytest.approx(loglik + log_ways(name, data), rel=1e-10)


def test_the_simulated_sample_could_come_from_the_real_specimens():
    data = DATA["spacing"]
    assert np.isin(data.times, NELSON).all()
    # A specimen that broke down unseen must have been withdrawn at an earlier failure.
    unseen = np.searchsorted(NELSON, data.times) - np.arange(data.m)
    assert (unseen <= np.cumsum(data.removed) - data.removed).all()


def test_every_script_is_tested_and_listed():
    assert {path.stem for path in SCRIPTS} == {*MODELS}
    readme = (FOLDER / "README.md").read_text("utf-8")
    assert [path.name for path in SCRIPTS if f"]({path.name})" not in readme] == []


@pytest.mark.parametrize("path", SCRIPTS, ids=lambda path: path.stem)
def test_a_script_stands_alone(path):
    nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
    imported = {x.name for node in nodes if isinstance(node, ast.Import) for x in node.names}
    imported |= {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert imported == {"arviz", "numpy", "pymc"}
    # A script's folder comes first on sys.path, so it would hide a module of the same name.
    assert path.stem not in {*sys.stdlib_module_names, *sys.modules}
