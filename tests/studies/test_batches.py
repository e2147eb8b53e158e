"""A batch, compiled or not, against one fit at a time; and its posteriors against a grid."""

import sys
from dataclasses import replace
from itertools import pairwise

import mpmath
import numpy as np
import pytest
from scipy import special

import progbayes as pb
from progbayes.core.compiling import kernel
from progbayes.inference.fitting import thresholds
from progbayes.inference.fitting.batch import batch_objective
from progbayes.inference.fitting.bounded import rewritten
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.verify import first_invalid_time, invalid_sets
from progbayes.studies import bayes, fitting
from progbayes.studies.replicates import Replicates
from progbayes.studies.spec import Spec, cells_of, estimators_of
from progbayes.studies.study import study
from tests.calibration import FAMILIES
from tests.studies.test_estimates import DESIGN, REGRESSION, STRESSES, WEIBULL
from tests.studies.test_running import assert_same
from tests.support import Cautious, Chen, Frechet


class Tilted(pb.Lifetime):
    """Marshall and Olkin's Weibull. Its likelihood often has no maximum."""

    shape = pb.Positive()
    scale = pb.Positive(unit="time")
    tilt = pb.Positive()

    @staticmethod
    def log_sf(t, shape, scale, tilt):
        return -pb.math.log1p(pb.math.expm1((t / scale) ** shape) / tilt)


FIXED, TILTED, SHIFTED = pb.Design(20, 10, "1^10"), Tilted(2, 6, 0.5), pb.Weibull3(1.5, 100, 300)
CAUSES = pb.CompetingRisks({"shock": pb.Weibull(1, 9), "wear": WEIBULL})
STEPS = pb.Design(30, 20, covariates={"x": pb.Steps([0, 2], at=[1.5])})
READOUTS = pb.TimedDesign(30, [2, 4, 6], [2, 2], inspect=True)
AUTO, NONE = {"intervals": "auto", "reps": 3}, {"quantities": None}
CASES = {
    "Wald and profile": (WEIBULL, DESIGN, {"intervals": ["wald", "normal", "profile"], "reps": 4}),
    "two failures": (WEIBULL, pb.Design(9, 2), {"intervals": ["exact", "profile"], "reps": 6}),
    "pivots": (WEIBULL, FIXED, AUTO | {"quantities": ["B10", "reliability(2)", "mean_life"]}),
    "generalised": (WEIBULL, FIXED, {"intervals": "exact", "quantities": "hazard(3)", "reps": 3}),
    "many failures": (WEIBULL, pb.Design(50, 35), AUTO),
    "chi-square": (pb.Rayleigh(3), pb.Design(9, 5, time_limit=3), AUTO | {"reps": 6}),
    "clock": (WEIBULL, pb.Design(8, 5, time_limit=2.5), {"estimators": ["mle", "spacings", "map"]}),
    "gamma": (pb.Gamma(3, 2), pb.Design(9, 6, group_size=2), {"intervals": "profile", "reps": 3}),
    "own rule": (Chen(0.1, 0.8), pb.Design(20, 10, Cautious(0.3)), {}),
    "GLM": (pb.Model(WEIBULL, pb.GLMRemoval(-1, 0.5)), pb.Design(20, 8, pb.GLMRemoval()), {}),
    "regression": (
        REGRESSION,
        STRESSES,
        {"at": {"x": 0}, "intervals": ["wald", "auto"], "reps": 3},
    ),
    "steps": (REGRESSION, STEPS, {"at": {"x": 0}, "reps": 4}),
    "causes": (CAUSES, pb.Design(10, 4), NONE | {"reps": 10}),
    "readouts": (WEIBULL, READOUTS, AUTO),
    "another family": (WEIBULL, DESIGN, {"model": pb.LogNormal()}),
    "Pareto": (pb.Pareto(2, 3), DESIGN, {"reps": 3, "quantities": "median"}),
    "Lomax": (pb.Lomax(3, 2), FIXED, NONE),
    "three parameters": (TILTED, pb.Design(30, 20), NONE | {"intervals": None}),
    "threshold": (
        SHIFTED,
        DESIGN,
        {"estimators": ["mle", "corrected", "spacings"], "reps": 6, "quantities": "median"},
    ),
    "threshold's profile": (
        pb.Weibull3(2.5, 100, 300),
        pb.Design(60, 55),
        NONE | {"intervals": "profile", "reps": 2},
    ),
}


def compiling(monkeypatch, is_chosen):
    monkeypatch.setattr(sys.modules[study.__module__], "repays_compiling", lambda _: is_chosen)


def assert_close(one, other, tolerance=2e-5):
    assert one.failures.equals(other.failures)
    for name in ("estimate", "lower", "upper"):
        np.testing.assert_allclose(one.estimates[name], other.estimates[name], tolerance, 1e-9)


@pytest.mark.parametrize("case", CASES)
def test_a_batch_gives_what_mle_gives(case, monkeypatch):
    truth, design, options = CASES[case]
    options = {"reps": 8, "quantities": ["B10", "reliability(2)"], "seed": 1, "cores": 1} | options
    batches = []
    for is_chosen in (False, True):
        compiling(monkeypatch, is_chosen)
        batches.append(pb.study(truth, design, **options))
    monkeypatch.setattr(fitting, "is_batched", lambda _: False)
    single = pb.study(truth, design, **options)
    assert single.summary()["used"].min() > 0
    for batch in batches:
        assert_close(batch, single)


@pytest.mark.parametrize(
    ("truth", "design", "options"),
    [
        (WEIBULL, pb.Design(20, 3), {"intervals": ["profile", "auto"], "quantities": "B10"}),
        (TILTED, pb.Design(30, 20), {"estimators": ["mle", "spacings"]}),
        (SHIFTED, FIXED, {"estimators": ["mle", "corrected"]}),
        (CAUSES, pb.Design(40, 30), {"intervals": ["wald", "auto"]}),
        (REGRESSION, STEPS, {"intervals": ["wald", "profile"]}),
        (WEIBULL, READOUTS, {"intervals": ["wald", "auto"]}),
    ],
)
def test_hard_replicates_stay_in_the_batch(truth, design, options, monkeypatch):
    monkeypatch.delattr(fitting, "fit_one")
    found = pb.study(truth, design, reps=60, seed=1, cores=1, **options)
    table = found.summary()
    assert (table["used"] > 0).all()
    assert (table["used"] + table["failed"] == 60).all()
    causes = found.failures.groupby("estimator")["count"].sum()
    assert (table["failed"] == table["estimator"].map(causes).fillna(0)).all()


def block(truth, design, size, estimator="mle"):
    cells = cells_of(truth, design, None, None)
    spec = Spec(cells, estimators_of(estimator, "equal"), {}, None, 0.95, size, 1, size)
    return Replicates.draw(spec, cells[0], size, np.random.default_rng(1))


@pytest.mark.parametrize("truth", [*FAMILIES, Frechet(2, 3)], ids=lambda x: type(x).__name__)
def test_a_compiled_objective_is_numpys(truth):
    limit = 30 if isinstance(truth, pb.Defective) else None
    replicates = block(truth, pb.Design(12, 8, pb.BinomialRemoval(0.3), time_limit=limit), 11)
    (part,), lanes = replicates.parts, np.random.default_rng(2).permutation(11)
    plain = batch_objective(part.factor, part.usable, has_priors=True, jacobian=True)
    quick = replace(plain, factor=replace(plain.factor, is_compiled=True))
    x = plain.coordinates(replicates.true_values(part), 11)[lanes] + 0.1
    assert quick._jet_kernel
    assert quick._value_kernel
    np.testing.assert_allclose(quick.value(x, lanes), plain.value(x, lanes), 1e-12)
    for found, expected in zip(
        quick.derivatives(x, lanes), plain.derivatives(x, lanes), strict=True
    ):
        np.testing.assert_allclose(found, expected, 1e-8, 1e-8)


def test_only_a_long_study_compiles_and_it_compiles_once():
    kernel._compiled.cache_clear()
    pb.mle(Frechet(), pb.simulate(WEIBULL, FIXED, seed=1)).summary()
    pb.study(Frechet(2, 3), FIXED, reps=1000, seed=1, cores=1)
    assert not kernel._compiled.cache_info().misses
    pb.study(Frechet(2, 3), FIXED, reps=30_000, seed=1, cores=1)
    assert (compilations := kernel._compiled.cache_info().misses)
    pb.study(Frechet(3, 500), pb.Design(24, 12, "1^12"), reps=30_000, seed=2, cores=1)
    assert kernel._compiled.cache_info().misses == compilations


def test_a_formula_that_cannot_be_compiled_is_left_to_numpy(monkeypatch):
    class HalfCauchy(pb.Lifetime):
        scale = pb.Positive(unit="time")

        @staticmethod
        def log_cdf(t, scale):
            return pb.math.log(2 / np.pi * pb.math.arctan(t / scale))

    expected = pb.study(HalfCauchy(2), FIXED, reps=5, seed=1)
    compiling(monkeypatch, True)
    assert_same(pb.study(HalfCauchy(2), FIXED, reps=5, seed=1), expected)


@pytest.mark.parametrize("shape", [0.7, 1.3, 2.5])
@np.errstate(all="ignore")
def test_the_coarse_scan_of_a_threshold_finds_the_fine_ones_peaks(shape):
    (part,) = block(pb.Weibull3(shape, 100, 300), pb.Design(12, 8), 600).parts
    objective = batch_objective(rewritten(part.factor, "likelihood"), part.usable, False)
    scan = thresholds.scan_thresholds(objective, part.usable)
    has_peak = ~np.isnan(thresholds._scanned(part.factor, thresholds._FINE)[0][0])
    assert 0 < has_peak.sum() < 600
    assert sorted(np.hstack([*scan.hopeless.values()])) == np.flatnonzero(~has_peak).tolist()


@mpmath.workdps(40)
def exact_upper_shape(times, left, start):
    """The 95% Wald bound of a three-parameter Weibull's shape, by the product of spacings."""

    def spacings(shape, scale, threshold):
        alive = [1, *(mpmath.exp(-(((t - threshold) / scale) ** shape)) for t in times)]
        gaps = sum(mpmath.log(a - b) for a, b in pairwise(alive))
        return gaps + (left + 1) * mpmath.log(alive[-1])

    x, axes = mpmath.matrix(start), np.eye(3, dtype=int)

    def derivative(orders):
        return mpmath.diff(spacings, tuple(x), orders.tolist())

    for _ in range(3):
        spread = -(mpmath.matrix([[derivative(i + j) for i in axes] for j in axes]) ** -1)
        x += spread * mpmath.matrix([derivative(i) for i in axes])
    return float(x[0] * mpmath.exp(special.ndtri(0.975) * mpmath.sqrt(spread[0, 0]) / x[0]))


def test_a_standard_error_beside_a_ridge_keeps_its_digits(monkeypatch):
    drawn, draw = [], Replicates.draw
    monkeypatch.setattr(Replicates, "draw", lambda *x: drawn.append(draw(*x)) or drawn[-1])
    options = {"estimators": "spacings", "reps": 30, "seed": 1, "cores": 1}
    found = pb.study(pb.Weibull3(2.5, 5, 2), {"d": pb.Design(30, 25)}, **options).estimates
    estimates, upper = (found[name].squeeze().to_numpy().T for name in ("estimate", "upper"))
    lanes = np.flatnonzero(estimates[:, 0] > 5)
    assert len(lanes) > 1
    for lane in lanes:
        times = drawn[0].parts[0].factor.data.failures.time[lane].tolist()
        exact = exact_upper_shape(times, 5, estimates[lane].tolist())
        assert upper[lane, 0] == pytest.approx(exact, rel=2e-8)
        alone = pb.mle(pb.Weibull3(), pb.LifeData(times, [0] * 24 + [5]), method="spacings")
        assert alone.interval(method="wald").loc["shape", "upper"] == pytest.approx(exact, rel=2e-8)


def test_a_few_estimates_that_are_no_distribution_are_found_among_many():
    class Bent(pb.Lifetime):
        rate = pb.Positive()
        bend = pb.Real()

        @staticmethod
        def log_sf(t, rate, bend):
            return -rate * t * (1 + bend * pb.math.exp(-t))

    points = np.random.default_rng(1).normal([0, 0], [1, 0.33], (2000, 2))
    life = Law(Bent()).bind({"rate": np.exp(points[:, 0]), "bend": points[:, 1]})
    expected = ~np.isnan(first_invalid_time(life))
    assert 0 < expected.sum() < 10
    assert invalid_sets(life, points).tolist() == expected.tolist()


def test_posteriors_along_a_ridge_against_a_grid(monkeypatch):
    """The first proposal fails in most of these, and none may need NUTS."""
    monkeypatch.delattr(bayes, "by_nuts")
    compiling(monkeypatch, True)
    seen, design = [], pb.Design(30, 20)
    estimators = {"geometric": pb.Entropy(1e-9), "data": lambda data: seen.append(data)}
    found = pb.study(TILTED, design, estimators=estimators, reps=16, seed=1, cores=1).estimates
    found = found.sel(estimator="geometric", interval="equal").squeeze()
    grid, scores, tails = np.meshgrid(*[np.linspace(-9, 9, 49)] * 2, indexing="ij"), [], []
    for rep, data in enumerate(seen):
        t, removed = data.times, data.removed
        centre = np.log((1 + removed) @ t / 20)
        log_shape = np.linspace(-1.5, 2.5, 41)[:, None, None]
        log_scale, log_tilt = centre + np.sinh(grid[0] / 2.5) / 2, grid[1]
        with np.errstate(all="ignore"):
            hazard = (t / np.exp(log_scale[..., None])) ** np.exp(log_shape[..., None])
            log_sf = -np.log1p(np.expm1(hazard) / np.exp(log_tilt[..., None]))
            logs = (np.log(hazard) + hazard + (2 + removed) * log_sf).sum(-1)
        logs += 20 * (log_shape - log_tilt) + np.log(np.cosh(grid[0] / 2.5))
        logs -= (log_shape**2 + (log_scale - centre) ** 2 / 4 + log_tilt**2) / 8
        mass = special.softmax(np.nan_to_num(logs, nan=-np.inf))
        for name, line in (("shape", log_shape), ("scale", log_scale), ("tilt", log_tilt)):
            one, mean = found.sel(rep=rep, parameter=name), (mass * line).sum()
            sd = np.sqrt((mass * (line - mean) ** 2).sum())
            scores.append((np.log(one["estimate"].item()) - mean) / sd)
        steps = np.clip((np.log(one["lower"].item()) - log_tilt) / (18 / 48) + 0.5, 0, 1)
        tails.append((mass * steps).sum())
    assert np.abs(scores).max() < 0.15  # three errors of 400 effective draws
    assert abs(np.mean(scores)) < 0.02
    assert np.mean(tails) == pytest.approx(0.025, abs=0.006)


def test_causes_steps_and_readouts_on_dask(monkeypatch):
    from distributed import Client

    compiling(monkeypatch, True)
    with Client(
        processes=False, n_workers=1, threads_per_worker=2, dashboard_address=None
    ) as client:
        for truth, design in ((CAUSES, FIXED), (REGRESSION, STEPS), (WEIBULL, READOUTS)):
            options = {"designs": {"a": design, "b": design}, "reps": 30, "seed": 1}
            assert_same(pb.study(truth, **options, client=client), pb.study(truth, **options))


@pytest.mark.parametrize("truth", FAMILIES, ids=lambda x: type(x).__name__)
def test_each_replicate_has_its_own_default_priors(truth):
    (part,) = block(truth, pb.Design(12, 8, time_limit=30), 3).parts
    numbers = batch_objective(part.factor, part.usable, has_priors=True).numbers
    for name, prior in part.factor.take(2).priors().items():
        assert numbers[name][:, 2].tolist() == pytest.approx(prior.numbers, rel=1e-14)
