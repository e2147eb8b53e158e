"""Every verb against every kind of data, model and design.

A cell either reaches its number by a second route, mostly ``Oracle``, or is listed in ``REFUSED``
with the words of its reason. A new kind adds a row to ``KINDS``, and a new verb a ``@verb``.
"""

import json
import warnings
from dataclasses import dataclass, field
from functools import cached_property

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from click.testing import CliRunner
from scipy import special, stats

import progbayes as pb
from progbayes.cli import main
from progbayes.output.reports import page
from tests.oracle import Blended, ByLife, Causes, Changing, Life, Oracle, Plain
from tests.output.support import missing, run_code
from tests.seeded import opened

WEIBULL = pb.Weibull(1.5, 10)
STRESSED = pb.Weibull(1.5, "~ x").with_params({"Intercept": np.log(10), "x": -0.6})
PRIORS = {"shape": (0.3, 0.5), "scale": (2, 1), "scale[Intercept]": (2, 1)}
"""Normal, on the scale of the oracle's point; for any other parameter, the standard one."""


class OwnWeibull(pb.Lifetime):
    shape = pb.Positive()
    scale = pb.Positive(unit="time")

    @staticmethod
    def log_sf(t, shape, scale):
        return -((t / scale) ** shape)


class OwnRule(pb.Removal):
    p = pb.Probability()

    @staticmethod
    def log_pmf(count, stage, p):
        return pb.math.binomial_log_pmf(count, stage.spare, p / (1 + stage.time))


def link_of(name):
    """To the oracle's scale, back again, and the law that is normal there."""
    if name == "fraction" or name.startswith("weight"):
        return special.logit, special.expit, pm.LogitNormal
    return (np.asarray, np.asarray, pm.Normal) if "[" in name else (np.log, np.exp, pm.LogNormal)


def prior_of(name):
    return PRIORS.get(name.rpartition(".")[2], (0, 1))


def first_shape(life):
    parts = getattr(life, "causes", None) or getattr(life, "components", None)
    return (next(iter(parts.values())) if parts else getattr(life, "lifetime", life)).shape


def _watched(life, inspected=False, masked=False):
    """Units with three causes, or on ramps, that are each watched for a while from their entry."""
    rng, size = np.random.default_rng(1), 120
    entry, options = rng.choice([0, 0, 2.0], size), {}
    if isinstance(life, pb.CompetingRisks):
        latent = np.array([x.scale * rng.weibull(x.shape, size) for x in life.causes.values()])
        lives, cause = latent.min(0), np.array(list("abc"), object)[latent.argmin(0)]
        cause[masked & (cause != "c") & (rng.random(size) < 0.3)] = "a|b"
        cause[masked & (rng.random(size) < 0.15)] = None
        options["cause"] = cause[lives > entry]
    else:
        rates = rng.choice([0.1, 0.4], size)
        lives = np.log1p(6 * rates * rng.weibull(1.5, size)) / (0.6 * rates)
        options["covariates"] = {"x": [pb.Ramp(0, rate) for rate in rates[lives > entry]]}
    lives, entry = lives[lives > entry], entry[lives > entry]
    if inspected:
        lower = np.minimum(lives // 2 * 2, 10)
        upper = np.where(lives < 10, lower + 2, np.inf)
        return pb.LifeData.from_intervals(lower, upper, entry=entry, **options)
    ends = entry + rng.uniform(4, 14, len(lives))
    return pb.LifeData.from_status(np.fmin(lives, ends), lives < ends, entry=entry, **options)


@dataclass
class Kind:
    data: pb.LifeData
    lifetime: pb.Lifetime = field(default_factory=pb.Weibull)
    design: object = None
    """As it is fitted."""
    plan: object = None
    """The design with its numbers, if the data were simulated from one."""
    groups: object = 1
    form: object = field(default_factory=Plain)
    start: dict = field(default_factory=lambda: {"shape": 1.0, "scale": 7.0})
    """A value of each free parameter, in the order of the form's point."""
    spelling: tuple = ()
    """The command's options for the lifetime."""

    def __post_init__(self):
        if self.is_regression:
            self.start = {"shape": 1.0, "scale[Intercept]": 2.0, "scale[x]": 0.0}

    @classmethod
    def of(cls, lifetime, truth, form, spelling, plan=None, **watch):
        """From a lifetime that is not one Weibull, and its true values."""
        life = lifetime.with_params(truth)
        data = pb.simulate(life, plan, seed=1) if plan else _watched(life, **watch)
        groups = getattr(plan, "group_size", 1)
        return cls(data, lifetime, plan and opened(plan), plan, groups, form, truth, spelling)

    @classmethod
    def planned(cls, plan, lifetime=None):
        def size(design):
            return getattr(design, "group_size", 1)

        if not isinstance(plan, dict):
            data = pb.simulate(WEIBULL, plan, seed=1)
            return cls(data, lifetime or pb.Weibull(), opened(plan), plan, size(plan))
        designs, groups = ({k: f(x) for k, x in plan.items()} for f in (opened, size))
        truth = STRESSED if lifetime else WEIBULL
        return cls(
            pb.simulate(truth, plan, seed=1), lifetime or pb.Weibull(), designs, plan, groups
        )

    @classmethod
    def watched(cls, *, inspected=False, late=False, regression=False):
        """Units that are each watched for a while, simulated here one by one."""
        rng, size = np.random.default_rng(1), 90
        x = rng.integers(2, size=size) * float(regression)
        entry = rng.choice([0, 0, 2.5, 4.1, 7], size) * late
        lives = 10 * np.exp(-0.6 * x) * rng.weibull(1.5, size)
        lives, entry, x = (y[lives > entry] for y in (lives, entry, x))
        options = {"covariates": {"x": x} if regression else None, "entry": entry}
        if inspected:
            lower = entry + np.minimum((lives - entry) // 2 * 2, 10)
            upper = np.where(lives < entry + 10, lower + 2, np.inf)
            data = pb.LifeData.from_intervals(lower, upper, **options)
        else:
            ends = entry + rng.uniform(4, 14, len(lives))
            data = pb.LifeData.from_status(np.fmin(lives, ends), lives < ends, **options)
        return cls(data, pb.Weibull(scale="~ x") if regression else pb.Weibull())

    @property
    def is_regression(self):
        return "scale[x]" in self.lifetime.parameters

    @property
    def at(self):
        return {"x": 1} if self.is_regression else None

    @cached_property
    def model(self):
        return pb.Model(self.lifetime, self.design)

    @cached_property
    def fit(self):
        return pb.mle(self.model, self.data)

    @cached_property
    def oracle(self):
        return self.oracle_of(self.data)

    def oracle_of(self, data):
        return Oracle(data, self.groups, self.form)

    @cached_property
    def peak(self):
        return self.oracle.maximum(self.point(self.start))

    @property
    def names(self):
        return list(self.start)

    @property
    def shape(self):
        """The name of the first parameter."""
        return self.names[0]

    def params(self, point):
        """From the oracle's parameters to the model's."""
        return {name: link_of(name)[1](x) for name, x in zip(self.names, point, strict=True)}

    def point(self, params):
        return np.array([link_of(name)[0](params[name]) for name in self.names])

    @property
    def slopes(self):
        """Of each parameter in its coordinate, at the peak."""
        up, down = (np.array([*self.params(self.peak + h).values()]) for h in (1e-5, -1e-5))
        return (up - down) / 2e-5

    def life(self, point):
        """The oracle's law at the conditions ``at``."""
        return Life(self.form, point)

    @cached_property
    def refitted(self):
        """The shape and its standard error, in replicates that are fitted one by one."""
        found = []

        def refit(data):
            try:
                fit = pb.mle(self.model, data)
            except pb.FitError:
                return np.nan
            found.append([fit.params[self.shape], fit.se[self.shape]])
            return 0.0

        pb.check(self.fit, statistics={"refit": refit}, draws=200, seed=2)
        return np.array(found[1:]).T  # the first is of the data themselves

    def bounds(self, method):
        """The shape's 60% interval. Where refits are costly, it comes alone and from fewer."""
        if type(self.form) is Plain or method in ("auto", "exact"):
            return self.fit.interval(0.6, method=method, seed=1).loc[self.shape].to_numpy()
        asked = {"method": method, "draws": 400, "seed": 1}
        if method != "calibrated":
            return self.fit.interval(0.6, **asked).loc[self.shape].to_numpy()
        return self.fit.derive(first_shape, 0.6, **asked).iloc[0, 1:].to_numpy()

    @property
    def studentised(self):
        shapes, errors = self.refitted
        return np.log(shapes / self.fit.params[self.shape]) * shapes / errors

    @cached_property
    def with_priors(self):
        priors = {k: link_of(k)[2].dist(*np.array(prior_of(k), float)) for k in self.names}
        return self.model.with_params(priors)

    @cached_property
    def posterior(self):
        return pb.sample(self.with_priors, self.data, method="importance", seed=1)


BINOMIAL = pb.BinomialRemoval(0.05)
TWO = {
    "low": pb.Design(30, 18, BINOMIAL, covariates={"x": 0}, time_limit=12),
    "high": pb.Design(24, 16, BINOMIAL, covariates={"x": 1}, group_size=2),
}
READOUTS = {
    "low": pb.TimedDesign(40, [4, 8, 14], [3, 3], inspect=True, covariates={"x": 0}),
    "high": pb.TimedDesign(40, [2, 4, 6, 9], BINOMIAL, inspect=True, covariates={"x": 1}),
}
THREE = (
    pb.CompetingRisks(dict.fromkeys("abc", pb.Weibull()), shared="shape"),
    {"shape": 1.5, "a.scale": 14.0, "b.scale": 18.0, "c.scale": 20.0},
    Causes(shared=True),
    ("--lifetime=competingrisks(weibull, shared=shape)", "--cause=cause"),
)
CHANGING = (
    pb.Weibull(scale="~ x"),
    {"shape": 1.5, "scale[Intercept]": np.log(10), "scale[x]": -0.6},
    Changing(),
    (),
)
KINDS = {
    "fixed scheme": Kind.planned(pb.Design(50, 30, "5, 0^27, 5, 10")),
    "binomial rule": Kind.planned(pb.Design(50, 30, BINOMIAL)),
    "rule of the gaps": Kind.planned(pb.Design(50, 30, pb.GLMRemoval(-2.5, -0.5))),
    "own rule": Kind.planned(pb.Design(50, 30, OwnRule(0.2))),
    "own family": Kind.planned(pb.Design(50, 30, BINOMIAL), OwnWeibull()),
    "groups": Kind.planned(pb.Design(50, 30, BINOMIAL, group_size=3)),
    "time limit": Kind.planned(pb.Design(50, 40, BINOMIAL, time_limit=9)),
    "least time": Kind.planned(pb.Design(50, 15, BINOMIAL, min_time=10)),
    "two tests": Kind.planned(TWO),
    "two stresses": Kind.planned(TWO, pb.Weibull(scale="~ x")),
    "timed": Kind.planned(pb.TimedDesign(50, [1, 3, 6, 12], pb.GLMRemoval(-1, -0.4))),
    "timed inspected": Kind.planned(pb.TimedDesign(60, [3, 6, 9, 14], BINOMIAL, inspect=True)),
    "timed inspected stresses": Kind.planned(READOUTS, pb.Weibull(scale="~ x")),
    "censored": Kind.watched(),
    "inspected": Kind.watched(inspected=True),
    "regression": Kind.watched(regression=True),
    "inspected regression": Kind.watched(inspected=True, regression=True),
    "late": Kind.watched(late=True),
    "late inspected": Kind.watched(late=True, inspected=True),
    "late regression": Kind.watched(late=True, regression=True),
    "two causes": Kind.of(
        pb.CompetingRisks({"a": pb.Weibull(), "b": pb.Weibull()}),
        {"a.shape": 1.0, "a.scale": 20.0, "b.shape": 3.0, "b.scale": 9.0},
        Causes(shared=False),
        ("--cause=cause",),
        pb.Design(70, 50, pb.BinomialRemoval(0.02), group_size=2),
    ),
    "late masked causes": Kind.of(*THREE, masked=True),
    "late inspected causes": Kind.of(*THREE, inspected=True, masked=True),
    "timed inspected causes": Kind.of(
        *THREE, pb.TimedDesign(90, [3, 6, 9, 14], pb.BinomialRemoval(0.1), inspect=True)
    ),
    "defective": Kind.of(
        pb.Defective(pb.Weibull()),
        {"shape": 1.5, "scale": 6.0, "fraction": 0.5},
        Blended(),
        ("--lifetime=defective(weibull)",),
        pb.Design(100, 70, pb.BinomialRemoval(0.02), time_limit=25),
    ),
    "mixture": Kind.of(
        pb.Mixture({"weak": pb.Weibull(), "strong": pb.Weibull(4)}),
        {"weak.shape": 1.5, "weak.scale": 2.0, "weight[weak]": 0.4, "strong.scale": 16.0},
        Blended(),
        ("--lifetime=mixture(weibull, weibull(4))",),
        pb.Design(100, 80, "5, 0^78, 15"),
    ),
    "by quantile": Kind.of(
        pb.ByQuantile(pb.Weibull()),
        {"shape": 1.5, "life": 2.2},
        ByLife(),
        ("--lifetime=byquantile(weibull)",),
        pb.Design(50, 30, BINOMIAL),
    ),
    "steps": Kind.of(
        *CHANGING,
        pb.Design(70, 50, pb.GLMRemoval(-3.5, -0.5), covariates={"x": pb.Steps([0, 2], at=[5])}),
    ),
    "late ramps": Kind.of(*CHANGING),
}

INSPECTED = [name for name in KINDS if "inspected" in name]
REGRESSIONS = [name for name, kind in KINDS.items() if kind.is_regression]
UNPLANNED = [name for name, kind in KINDS.items() if kind.plan is None]
SEVERAL = ["two tests", "two stresses"]
TIMED = [name for name in KINDS if "timed" in name]
UNKNOWN = [name for name in UNPLANNED if name != "inspected"]
"""A readout log knows its design."""
CAUSES = [name for name in KINDS if "causes" in name]
LATE = [name for name in KINDS if "late" in name]
_NOT_EXACT = "is for exact times of like units"
_NO_DESIGN = dict.fromkeys([*UNKNOWN, *SEVERAL, "timed inspected stresses"], "no test to simulate")
REFUSED = {
    "corrected": dict.fromkeys(INSPECTED + REGRESSIONS + CAUSES, _NOT_EXACT),
    "spacings": dict.fromkeys(LATE, "all observed from new") | dict.fromkeys(INSPECTED, _NOT_EXACT),
    "exact": dict.fromkeys(LATE, "no pivot is known for late entry")
    | dict.fromkeys(INSPECTED, "no pivot is known for intervals")
    | dict.fromkeys(
        ["time limit", "least time", "timed", "censored", "regression", *SEVERAL], "a clock"
    )
    | {"defective": "a clock"}
    | dict.fromkeys(["steps", "late ramps"], "a stress that changes")
    | dict.fromkeys(["rule of the gaps", "own rule"], "withdrawals depend on the times")
    | dict.fromkeys(["own family", "two causes", "mixture"], "no pivot is known for this"),
    "residuals": dict.fromkeys(INSPECTED, "fell between inspections"),
    "simulate": {"censored": "there is no test to simulate"},
    "duration": _NO_DESIGN,
    "information": dict.fromkeys(UNKNOWN, "there is no test to simulate"),
    "optimize": dict.fromkeys(UNPLANNED, "optimize needs a design"),
    "study": dict.fromkeys(UNPLANNED, "give one such as pb.Design"),
    "rule": dict.fromkeys(["censored", "regression"], "acts only at failures")
    | dict.fromkeys(LATE, "entered late")
    | {x: "between two inspections" for x in LATE if x in INSPECTED}
    | {"inspected regression": "covariates change within a test"},
}
VERBS = {}


def verb(function):
    VERBS[function.__name__] = function
    return function


def close(actual, expected, rel=1e-6):
    np.testing.assert_allclose(actual, expected, rtol=rel)


@verb
def loglik(kind):
    for point in (kind.peak, kind.peak + 0.3):
        ours = pb.loglik(kind.model, kind.data, part="lifetime", params=kind.params(point))
        close(ours, kind.oracle.loglik(point), 1e-11)


@verb
def mle(kind):
    close(kind.point(kind.fit.params), kind.peak)
    errors = np.sqrt(np.linalg.inv(kind.oracle.information(kind.peak)).diagonal())
    close(kind.fit.se[kind.names], errors * kind.slopes, 1e-5)


@verb
def rule(kind):
    """A rule adds its own factor, which is highest at its estimates."""
    fit = (
        kind.fit
        if kind.design
        else pb.mle(pb.Model(kind.lifetime, pb.BinomialRemoval()), kind.data)
    )
    lifetime = kind.oracle.loglik(kind.peak)
    close(fit.loglik - pb.loglik(fit.fitted, kind.data, part="removal"), lifetime, 1e-9)
    for name in fit.params.index.difference(kind.names):
        moved = fit.params[name] * np.array([0.99, 1, 1.01])
        logs = pb.loglik(
            fit.fitted, kind.data, params={name: moved + (not moved[1]) * np.array([0.01, 0, 0.02])}
        )
        assert np.argmax(logs) == 1


@verb
def profile(kind):
    for shape in kind.fit.interval(method="profile").loc[kind.shape]:
        drop = kind.oracle.loglik(kind.peak) - kind.oracle.profile(kind.peak, shape)
        close(2 * drop, stats.chi2.ppf(0.95, 1), 1e-5)


@verb
def wald(kind):
    def log_life(point):
        return np.log(kind.life(point).ppf(0.1))

    steps = 1e-5 * np.eye(len(kind.peak))
    slope = np.array([log_life(kind.peak + h) - log_life(kind.peak - h) for h in steps]) / 2e-5
    error = np.sqrt(slope @ np.linalg.solve(kind.oracle.information(kind.peak), slope))
    expected = np.exp(log_life(kind.peak) + stats.norm.ppf([0.5, 0.025, 0.975]) * error)
    close(kind.fit.quantile(0.1, method="wald", at=kind.at).iloc[0], expected, 1e-5)


def has_its_level(kind, method):
    """The bounds imply quantiles of the studentised error, which refitted replicates must match."""
    shape, error = (
        kind.fit.params[kind.shape],
        kind.fit.se[kind.shape] / kind.fit.params[kind.shape],
    )
    bounds = kind.bounds(method)
    below = (kind.studentised[:, None] < np.log(shape / bounds) / error).mean(0)
    np.testing.assert_allclose(below, [0.8, 0.2], atol=4 * np.sqrt(0.16 / len(kind.studentised)))


@verb
def bootstrap(kind):
    has_its_level(kind, "bootstrap")


@verb
def exact(kind):
    has_its_level(kind, "exact")


@verb
def calibrated(kind):
    has_its_level(kind, "calibrated")


@verb
def auto(kind):
    has_its_level(kind, "auto")


@verb
def percentile(kind):
    bounds = kind.bounds("percentile")
    below = (kind.refitted[0][:, None] < bounds).mean(0)
    np.testing.assert_allclose(below, [0.2, 0.8], atol=4 * np.sqrt(0.16 / len(kind.refitted[0])))


def is_its_maximum(kind, method, objective):
    point = kind.point(pb.mle(kind.model, kind.data, method=method).params)
    slopes = [objective(point + h) - objective(point - h) for h in 1e-5 * np.eye(len(point))]
    np.testing.assert_allclose(np.divide(slopes, 2e-5), 0, atol=1e-5)


def with_intervals(kind, starts, ends):
    """The log-likelihood, with the densities at some failures' times replaced by these chances."""

    def objective(point):
        life = kind.life(point)
        times = np.sort(kind.data.times[kind.data.failed > 0])[: len(starts)]
        chances = np.log(life.cdf(ends) - life.cdf(starts))
        return kind.oracle.loglik(point) + np.sum(chances - life.logpdf(times))

    return objective


@verb
def corrected(kind):
    times = np.sort(kind.data.times[kind.data.failed > 0])
    is_its_maximum(kind, "corrected", with_intervals(kind, times[:1], times[1:2]))


@verb
def spacings(kind):
    """Each group of like units has spacings of its own, and so has each cause."""
    oracle, samples = kind.oracle, []
    for x in dict.fromkeys(oracle.x if kind.is_regression else [1.0]):
        rows = (oracle.x == x if kind.is_regression else True) & (oracle.failed > 0)
        for label in set(np.array(oracle.words)[rows]):
            samples.append((x, label, np.sort(oracle.lower[rows & oracle.causes(label)])))

    def objective(point):
        total = oracle.loglik(point)
        for x, label, times in samples:
            own = {"": point, "a": point[:2], "b": point[2:]}[label]
            life = Life(Plain() if label else kind.form, own, x)
            chances = np.log(np.diff(life.cdf(times), prepend=0))
            total += np.sum(chances - life.logpdf(times)) + life.logsf(times[-1])
        return total

    is_its_maximum(kind, "spacings", objective)


def has_the_oracles_mean(kind, post):
    def log_prior(points):
        return sum(
            stats.norm.logpdf(x, *prior_of(k)) for k, x in zip(kind.names, points, strict=True)
        )

    draws = dict(post.idata.posterior.data_vars)
    if kind.is_regression:
        draws |= zip(kind.names[1:], draws["scale_coef"].values.reshape(-1, 2).T, strict=True)
    points = kind.point({name: np.ravel(draws[name]) for name in kind.names})
    miss = points.mean(1) - kind.oracle.posterior_mean(kind.peak, log_prior)
    assert (np.abs(miss) < 0.1 * points.std(1)).all()
    return points


@verb
def importance(kind):
    points = has_the_oracles_mean(kind, kind.posterior)
    by_unit = kind.posterior.idata.log_likelihood["lifetime"].values.reshape(-1, kind.data.n)
    close(by_unit.sum(1), kind.oracle.loglik(points[..., None]), 1e-10)


@verb
def nuts(kind):
    has_the_oracles_mean(kind, pb.sample(kind.with_priors, kind.data, seed=1))


@verb
def progressive(kind):
    fixed = kind.fit.fitted
    with pm.Model() as model:
        shape = pm.Flat("shape")
        pb.Progressive("test", fixed.with_params({kind.shape: shape}), observed=kind.data)
    logp, fitted = model.compile_logp(mode="FAST_COMPILE"), kind.point(kind.fit.params)
    ours = logp({"shape": 1.0}) - logp({"shape": 2.0})
    theirs = [kind.oracle.loglik(np.r_[np.log(x), fitted[1:]]) for x in (1.0, 2.0)]
    close(ours, theirs[0] - theirs[1], 1e-9)


@verb
def explain(kind):
    terms = pb.explain(kind.fit).terms
    close(terms["loglik"][terms["kind"] != "removal draw"].sum(), kind.oracle.loglik(kind.peak))


@verb
def residuals(kind):
    """They add up to the hazard that units had run when the last one failed, test by test."""
    ours, expected = kind.fit.fitted.lifetime.residuals(kind.data), 0.0
    for test in kind.data.tests.values():
        oracle = Oracle(test, form=kind.form)
        entry, exit = (oracle.hazard(kind.peak, t) for t in (oracle.entry, oracle.lower))
        last = exit[test.failed > 0].max()
        expected += (test.failed + test.removed) @ (np.fmin(exit, last) - np.fmin(entry, last))
    assert len(ours) == kind.data.m
    close(ours.sum(), expected)


@verb
def simulate(kind):
    """If replicates come from the fitted model, the score there has a mean of 0."""
    replicates = [pb.simulate(kind.fit, kind.plan, seed=i) for i in range(60)]
    assert {data.n for data in replicates} == {kind.data.n}
    scores = np.array([kind.oracle_of(data).score(kind.peak) for data in replicates])
    assert (np.abs(scores.mean(0)) < 4 * stats.sem(scores)).all()


@verb
def check(kind):
    """At the true parameters a p-value is uniform, so an extreme one would be a fault."""
    for result in (kind.fit, kind.posterior):
        table = pb.check(result, draws=400, seed=1)
        assert table["p_value"].between(0.001, 0.999).all(), table
        close(table.loc["first_failure", "observed"], kind.data.upper[kind.data.failed > 0].min())


@verb
def predict(kind):
    known = kind.model.with_params(kind.fit.params.to_dict())
    forecast = pb.predict(pb.mle(known, kind.data), by=25, seed=1)
    oracle = kind.oracle
    risks = -np.expm1(oracle.hazard(kind.peak, oracle.lower) - oracle.hazard(kind.peak, 25))
    close(forecast.failures["mean"].iloc[0], kind.data.removed @ np.maximum(risks, 0))


@verb
def compare(kind):
    other = kind.lifetime.with_params({kind.shape: 1})
    table = pb.compare({"a": kind.fit, "b": pb.mle(pb.Model(other, kind.design), kind.data)})
    expected = [kind.oracle.loglik(kind.peak), kind.oracle.profile(kind.peak, 1.0)]
    close(table.loc[["a", "b"], "loglik"], expected)


@verb
def likelihood_ratio(kind):
    """With this many failures the simulated p-value is near the chi-square one."""
    shape = float(np.exp(kind.peak[0] + 0.15))
    held = pb.mle(kind.model.with_params({kind.shape: shape}), kind.data)
    row = pb.likelihood_ratio_test(held, kind.fit, draws=400).iloc[0]
    close(
        row["statistic"],
        2 * (kind.oracle.loglik(kind.peak) - kind.oracle.profile(kind.peak, shape)),
        1e-5,
    )
    assert row["p_value"] == pytest.approx(stats.chi2.sf(row["statistic"], 1), abs=0.1)


@verb
def demonstrate(kind):
    """Its bound is that of the method that it names, and at that life it has the level asked."""
    shown = pb.demonstrate(kind.fit, 1.0, at=kind.at)
    bound = kind.fit.quantile(0.1, 0.9, "lower", shown.method, at=kind.at)["lower"].iloc[0]
    close(shown.bound, bound)
    close(pb.demonstrate(kind.fit, bound, at=kind.at).confidence, 0.9, 1e-3)


@verb
def duration(kind):
    time = pb.test_time(kind.fit, draws=5000, seed=1)
    ends = pb.simulate(kind.fit, draws=5000, seed=2)
    assert (
        abs(time.mean - ends["end_time"].mean())
        < 4 * np.hypot(time.sd / 5000**0.5, time.mcse) + 1e-9
    )


@verb
def information(kind):
    """The expected information is the mean of the observed."""
    ours = pb.information(kind.fit, kind.plan, draws=5000).loc[kind.names, kind.names].to_numpy()
    replicates = (pb.simulate(kind.fit, kind.plan, seed=i) for i in range(40))
    seen = np.array([kind.oracle_of(data).information(kind.peak) for data in replicates])
    miss = ours * np.outer(kind.slopes, kind.slopes) - seen.mean(0)
    assert (np.abs(miss) < 4.5 * stats.sem(seen)).all()


def has_the_best_stop(kind, asked):
    """No stop on a grid scores better than the one that is chosen."""

    def design(stop):
        def one(test):
            stress = {k: x[0] for k, x in test.covariates.items()}
            return pb.TimedDesign(40, [stop, 12], [4], inspect=True, covariates=stress)

        if isinstance(kind.plan, dict):
            return {
                label: one(test) if label == "low" else one_at_failures(test)
                for label, test in kind.plan.items()
            }
        return kind.plan and one(kind.plan)

    def one_at_failures(test):
        return pb.Design(20, 10, covariates={k: x[0] for k, x in test.covariates.items()})

    plan = pb.optimize(kind.fit, design(pb.Choose()), **asked)
    assert plan.value <= min(pb.score(kind.fit, design(x), **asked) for x in range(1, 12))


@verb
def optimize(kind):
    """No scheme of a small test scores better than the one that is proved best."""
    asked = {"criterion": pb.QuantileVariance(0.1), "at": kind.at}
    if not isinstance(kind.plan, pb.Design):
        has_the_best_stop(kind, asked)
        return
    stress = {k: x[0] for k, x in kind.plan.covariates.items()}
    plan = pb.optimize(kind.fit, pb.Design(7, 3, covariates=stress), **asked)
    schemes = [(i, j) for i in range(5) for j in range(5 - i)]
    scores = [pb.score(kind.fit, pb.Design(7, 3, x, covariates=stress), **asked) for x in schemes]
    assert plan.proved
    close(plan.value, min(scores), 1e-8)


@verb
def study(kind):
    def by_oracle(data):
        return kind.params(kind.oracle_of(data).maximum(kind.peak))

    truth = kind.fit.fitted.lifetime
    designs = {"one": kind.plan} if kind.plan else None
    estimators = {"ours": "mle", "oracle": by_oracle}
    asked = {"model": kind.lifetime, "estimators": estimators, "reps": 3, "seed": 1}
    found = pb.study(truth, designs, **asked).estimates["estimate"]
    close(found.sel(estimator="ours"), found.sel(estimator="oracle"), 1e-5)


@verb
def plots(kind):
    """The fitted curve is the oracle's, and the data's own estimate stays near it."""
    x = kind.oracle.x[0] if isinstance(kind.form, Changing) else 1
    lines = pb.plots.survival(kind.fit, at=kind.at and {"x": x}, level=None).get_lines()
    (t, fitted), (steps, seen) = (line.get_data() for line in lines)
    life = Life(kind.form, kind.peak, x)
    close(fitted, life.sf(t), 1e-5)
    assert np.abs(seen - life.sf(steps)).max() < 1.6 / np.sqrt(kind.data.m / 2)
    plt.close("all")


@verb
def save(kind, tmp_path):
    for result in (kind.fit, kind.posterior):
        pb.save(result, tmp_path / "saved.nc")
        again = pb.load(tmp_path / "saved.nc", model=result.model)
        assert again.data == kind.data
        pd.testing.assert_frame_equal(again.summary(), result.summary())


@verb
def report(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "svg_of", lambda *_: "")
    text = pb.report(kind.fit, tmp_path / "report.html", seed=1).read_text("utf-8")
    assert not missing(text)
    close(kind.point(run_code(text)["result"].params), kind.peak)


@verb
def command(kind, tmp_path):
    """It takes the removals as given, and so fits the life of a whole group."""
    frame = kind.data.to_frame()
    frame.to_csv(tmp_path / "data.csv", index=False)
    options = [f"--{name}={name}" for name in ("test", "entry") if name in frame]
    options += ["--formula=x", "--at=x=1"] if kind.is_regression else kind.spelling
    outcome = CliRunner().invoke(main, ["fit", str(tmp_path / "data.csv"), "--json", *options])
    assert outcome.exit_code == 0, outcome.output
    estimates = json.loads(outcome.stdout)["mle"]["params"]
    close(kind.point(estimates), Oracle(kind.data, form=kind.form).maximum(kind.peak))


_SLOW = ("auto", "bootstrap", "calibrated", "percentile", "exact", "nuts", "report", "command")
_LONG = ("check", "likelihood_ratio", "demonstrate", "simulate", "information", "optimize", "study")
_OF_PYMC = ("importance", "save", "nuts")


def marks_of(name, kind):
    if type(KINDS[kind].form) is Plain:
        is_slow = name in _SLOW and kind != "late"
        is_costly = is_slow and name not in ("nuts", "report")
        return [pytest.mark.slow] * is_slow + [pytest.mark.costly] * is_costly
    is_slow = name in _SLOW + _LONG + _OF_PYMC
    is_costly = is_slow and (name not in _OF_PYMC or kind in LATE)
    return [pytest.mark.slow] * is_slow + [pytest.mark.costly] * is_costly


# A kind's cells are together, so that one worker has most of them and refits its replicates once.
CELLS = [pytest.param(name, kind, marks=marks_of(name, kind)) for kind in KINDS for name in VERBS]


@pytest.mark.parametrize(("name", "kind"), CELLS)
def test_cell(name, kind, request):
    fixtures = VERBS[name].__code__.co_varnames[1 : VERBS[name].__code__.co_argcount]
    arguments = [KINDS[kind], *map(request.getfixturevalue, fixtures)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pb.ProgbayesWarning)
        if reason := REFUSED.get(name, {}).get(kind):
            with pytest.raises(pb.ProgbayesError, match=reason):
                VERBS[name](*arguments)
        else:
            VERBS[name](*arguments)


def test_every_refusal_is_of_a_cell():
    assert all(name in VERBS and kinds.keys() <= KINDS.keys() for name, kinds in REFUSED.items())
