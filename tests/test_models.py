"""Each script in models/ has the log-density that the library gives to its design."""

import ast
import runpy
import sys

import numpy as np
import pymc as pm
import pytensor
import pytest
from pymc.model.transform.conditioning import remove_value_transforms
from pytensor.compile.mode import Mode
from scipy import special

import progbayes as pb
from tests.support import FLUID, HERE

FOLDER = HERE.parent / "models"
SCRIPTS = sorted(FOLDER.glob("*.py"))
IFLUID = pb.datasets.load("ifluid")
NELSON = IFLUID.times[IFLUID.covariates["voltage"] == 34]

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
POINTS = {
    "shape": [0.3, 0.97, 1.0, 1.9, 3.5],
    "scale": [55.0, 9.2, 0.8, 4.1, 12.0],
    "p": [0.01, 0.115, 0.5, 0.93, 0.3],
    "a": [0.2, 1.0, 3.3, 0.7, 25.0],
    "b": [4.4, 1.0, 0.3, 9.0, 60.0],
    "intercept": [-2.2, 0.0, 1.3, -0.6, 0.4],
    "slope": [0.7, -1.5, 0.2, 0.0, -3.1],
}


@pytest.fixture(autouse=True)
def no_compiler():
    """Compiling twenty graphs would take far longer than evaluating each at five points."""
    with pytensor.config.change_flags(cxx="", mode=Mode(linker="py", optimizer=None)):
        yield


def log_densities(model):
    """The points, by the model's parameters; and at each, the joint density and the data's part."""
    model = remove_value_transforms(model)
    points = {x.name: POINTS[x.name.removeprefix("removal.")] for x in model.value_vars}
    evaluate = pytensor.function(model.value_vars, [model.logp(), model.datalogp])
    return points, *np.transpose([evaluate(*point) for point in zip(*points.values(), strict=True)])


@pytest.mark.parametrize("name", RULES)
def test_a_script_has_the_library_density(name):
    design = pb.Design(19, 8, RULES[name], time_limit=6 if name == "hybrid" else None)
    model, data = pb.Model(WEIBULL, design), DATA.get(name, FLUID)
    script = runpy.run_path(str(FOLDER / f"{name}.py"))

    points, joint, likelihood = log_densities(script["model"])
    _, expected, _ = log_densities(pb.to_pymc(model, data))
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(joint, expected, rtol=0, atol=1e-10)

    constant = np.log(script["at_risk"]).sum()
    loglik = pb.loglik(model, data, params=points)
    np.testing.assert_allclose(likelihood - constant, loglik, rtol=0, atol=1e-10)


def test_the_timed_script_has_the_library_density():
    data, script = pb.datasets.load("myeloma"), runpy.run_path(str(FOLDER / "timed.py"))
    design = pb.TimedDesign(script["n"], script["stops"], script["removed"][:-1], inspect=True)
    assert design == data.design

    points, joint, likelihood = log_densities(script["model"])
    _, expected, _ = log_densities(pb.to_pymc(pb.Model(WEIBULL, design), data))
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(joint, expected, rtol=1e-14, atol=1e-10)

    constant = np.log(special.comb(script["at_risk"], script["found"])).sum()
    loglik = pb.loglik(pb.Model(WEIBULL, design), data, params=points)
    np.testing.assert_allclose(likelihood - constant, loglik, rtol=1e-14, atol=1e-10)


def test_the_simulated_sample_could_come_from_the_real_specimens():
    data = DATA["spacing"]
    assert np.isin(data.times, NELSON).all()
    # A specimen that broke down unseen must have been withdrawn at an earlier failure.
    unseen = np.searchsorted(NELSON, data.times) - np.arange(data.m)
    assert (unseen <= np.cumsum(data.removed) - data.removed).all()


def test_every_script_is_tested_and_listed():
    assert {path.stem for path in SCRIPTS} == {*RULES, "timed"}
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
