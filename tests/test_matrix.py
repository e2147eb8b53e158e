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
from scipy import stats

import progbayes as pb
from progbayes.cli import main
from progbayes.output.reports import page
from tests.oracle import Oracle
from tests.output.support import missing, run_code
from tests.seeded import opened

WEIBULL = pb.Weibull(1.5, 10)
STRESSED = pb.Weibull(1.5, "~ x").with_params({"Intercept": np.log(10), "x": -0.6})
PRIORS = [stats.norm(0.3, 0.5), stats.norm(2, 1), stats.norm(0, 1)]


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


@dataclass
class Kind:
    data: pb.LifeData
    lifetime: pb.Lifetime = field(default_factory=pb.Weibull)
    design: object = None
    """As it is fitted."""
    plan: object = None
    """The design with its numbers, if the data were simulated from one."""
    groups: object = 1

    @classmethod
    def planned(cls, plan, lifetime=None):
        if isinstance(plan, pb.Design):
            data = pb.simulate(WEIBULL, plan, seed=1)
            return cls(data, lifetime or pb.Weibull(), opened(plan), plan, plan.group_size)
        designs, groups = (
            {k: f(x) for k, x in plan.items()} for f in (opened, lambda x: x.group_size)
        )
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
        return Oracle(self.data, self.groups)

    @cached_property
    def peak(self):
        return self.oracle.maximum([0.0, 2.0, 0.0][: 2 + self.is_regression])

    @property
    def names(self):
        return ["shape", *(["scale[Intercept]", "scale[x]"] if self.is_regression else ["scale"])]

    def params(self, point):
        """From the oracle's parameters to the model's."""
        values = [np.exp(point[0]), *(point[1:] if self.is_regression else np.exp(point[1:]))]
        return dict(zip(self.names, values, strict=True))

    def point(self, params):
        values = [params[name] for name in self.names]
        return np.array(
            [np.log(values[0]), *(values[1:] if self.is_regression else np.log(values[1:]))]
        )

    def life(self, point):
        """SciPy's law at the conditions ``at``."""
        return stats.weibull_min(*Oracle.law(point, 1.0))

    @cached_property
    def refitted(self):
        """The shape and its standard error, in replicates that are fitted one by one."""
        found = []

        def refit(data):
            fit = pb.mle(self.model, data)
            found.append([fit.params["shape"], fit.se["shape"]])
            return 0.0

        pb.check(self.fit, statistics={"refit": refit}, draws=200, seed=2)
        return np.array(found[1:]).T  # the first is of the data themselves

    @property
    def studentised(self):
        shapes, errors = self.refitted
        return np.log(shapes / self.fit.params["shape"]) * shapes / errors

    @cached_property
    def with_priors(self):
        laws = [pm.LogNormal, *([pm.Normal] * 2 if self.is_regression else [pm.LogNormal])]
        priors = (law.dist(*map(np.float64, x.args)) for law, x in zip(laws, PRIORS, strict=False))
        return self.model.with_params(dict(zip(self.names, priors, strict=True)))

    @cached_property
    def posterior(self):
        return pb.sample(self.with_priors, self.data, method="importance", seed=1)


BINOMIAL = pb.BinomialRemoval(0.05)
TWO = {
    "low": pb.Design(30, 18, BINOMIAL, covariates={"x": 0}, time_limit=12),
    "high": pb.Design(24, 16, BINOMIAL, covariates={"x": 1}, group_size=2),
}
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
    "censored": Kind.watched(),
    "inspected": Kind.watched(inspected=True),
    "regression": Kind.watched(regression=True),
    "inspected regression": Kind.watched(inspected=True, regression=True),
    "late": Kind.watched(late=True),
    "late inspected": Kind.watched(late=True, inspected=True),
    "late regression": Kind.watched(late=True, regression=True),
}

INSPECTED = [name for name in KINDS if "inspected" in name]
REGRESSIONS = [name for name, kind in KINDS.items() if kind.is_regression]
UNPLANNED = [name for name, kind in KINDS.items() if kind.plan is None]
SEVERAL = ["two tests", "two stresses"]
_NOT_EXACT = dict.fromkeys(INSPECTED + REGRESSIONS, "is for exact times of like units")
_NO_DESIGN = dict.fromkeys(UNPLANNED + SEVERAL, "there is no test to simulate")
REFUSED = {
    "corrected": _NOT_EXACT,
    "spacings": _NOT_EXACT | {"late": "all observed from new"},
    "exact": dict.fromkeys(INSPECTED, "no pivot is known for intervals")
    | dict.fromkeys(["time limit", "least time", "censored", "regression", *SEVERAL], "a clock")
    | {"late regression": "no pivot is known for late entry"}
    | dict.fromkeys(["rule of the gaps", "own rule"], "withdrawals depend on the times")
    | {"own family": "no pivot is known for this", "late": "no pivot is known for late entry"},
    "residuals": dict.fromkeys(INSPECTED, "fell between inspections"),
    "simulate": {"censored": "there is no test to simulate"},
    "duration": _NO_DESIGN,
    "information": dict.fromkeys(UNPLANNED, "there is no test to simulate"),
    "study": dict.fromkeys(UNPLANNED, "give one such as pb.Design"),
    "rule": dict.fromkeys(["censored", "regression"], "acts only at failures")
    | dict.fromkeys(["late", "late regression"], "entered late")
    | dict.fromkeys(INSPECTED, "between two inspections"),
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
    slopes = [x if "[" not in name else 1 for name, x in kind.params(kind.peak).items()]
    errors = np.sqrt(np.linalg.inv(kind.oracle.information(kind.peak)).diagonal())
    close(kind.fit.se[kind.names], errors * slopes, 1e-5)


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
        assert np.argmax(pb.loglik(fit.fitted, kind.data, params={name: moved})) == 1


@verb
def profile(kind):
    for shape in kind.fit.interval(method="profile").loc["shape"]:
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
    shape, error = kind.fit.params["shape"], kind.fit.se["shape"] / kind.fit.params["shape"]
    bounds = kind.fit.interval(0.6, method=method, seed=1).loc["shape"].to_numpy()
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
    bounds = kind.fit.interval(0.6, method="percentile", seed=1).loc["shape"].to_numpy()
    below = (kind.refitted[0][:, None] < bounds).mean(0)
    np.testing.assert_allclose(below, [0.2, 0.8], atol=4 * np.sqrt(0.16 / len(kind.refitted[0])))


def is_its_maximum(kind, method, objective):
    point = kind.point(pb.mle(kind.model, kind.data, method=method).params)
    slopes = [objective(point + h) - objective(point - h) for h in 1e-5 * np.eye(2)]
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
    times = np.sort(kind.data.times[kind.data.failed > 0])
    spaced = with_intervals(kind, np.r_[0, times[:-1]], times)
    is_its_maximum(kind, "spacings", lambda x: spaced(x) + kind.life(x).logsf(times[-1]))


def has_the_oracles_mean(kind, post):
    def log_prior(points):
        return sum(prior.logpdf(x) for prior, x in zip(PRIORS, points, strict=False))

    draws = post.idata.posterior
    scale = draws["scale_coef"].values.reshape(-1, 2).T if kind.is_regression else [draws["scale"]]
    points = kind.point(dict(zip(kind.names, map(np.ravel, [draws["shape"], *scale]), strict=True)))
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
        pb.Progressive("test", fixed.with_params({"shape": shape}), observed=kind.data)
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
        oracle = Oracle(test)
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
    scores = np.array([Oracle(data, kind.groups).score(kind.peak) for data in replicates])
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
    other = pb.Exponential("~ x" if kind.is_regression else None)
    table = pb.compare({"a": kind.fit, "b": pb.mle(pb.Model(other, kind.design), kind.data)})
    expected = [kind.oracle.loglik(kind.peak), kind.oracle.profile(kind.peak, 1.0)]
    close(table.loc[["a", "b"], "loglik"], expected)


@verb
def likelihood_ratio(kind):
    """With this many failures the simulated p-value is near the chi-square one."""
    shape = float(np.exp(kind.peak[0] + 0.15))
    held = pb.mle(kind.model.with_params({"shape": shape}), kind.data)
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
        < 4 * np.hypot(stats.sem(ends["end_time"]), time.mcse) + 1e-9
    )


@verb
def information(kind):
    """The expected information is the mean of the observed."""
    ours = pb.information(kind.fit, kind.plan, draws=5000).loc[kind.names, kind.names].to_numpy()
    slopes = [x if "[" not in name else 1 for name, x in kind.params(kind.peak).items()]
    replicates = (pb.simulate(kind.fit, kind.plan, seed=i) for i in range(40))
    seen = np.array([Oracle(data, kind.groups).information(kind.peak) for data in replicates])
    miss = ours * np.outer(slopes, slopes) - seen.mean(0)
    assert (np.abs(miss) < 4.5 * stats.sem(seen)).all()


@verb
def study(kind):
    def by_oracle(data):
        return kind.params(Oracle(data, kind.groups).maximum(kind.peak))

    truth = kind.fit.fitted.lifetime
    designs = {"one": kind.plan} if kind.plan else None
    estimators = {"ours": "mle", "oracle": by_oracle}
    found = pb.study(truth, designs, estimators=estimators, reps=3, seed=1).estimates["estimate"]
    close(found.sel(estimator="ours"), found.sel(estimator="oracle"), 1e-5)


@verb
def plots(kind):
    """The fitted curve is the oracle's, and the data's own estimate stays near it."""
    lines = pb.plots.survival(kind.fit, at=kind.at, level=None).get_lines()
    (t, fitted), (steps, seen) = (line.get_data() for line in lines)
    close(fitted, kind.life(kind.peak).sf(t), 1e-5)
    assert np.abs(seen - kind.life(kind.peak).sf(steps)).max() < 1.6 / np.sqrt(kind.data.m / 2)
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
    options += ["--formula=x", "--at=x=1"] if kind.is_regression else []
    outcome = CliRunner().invoke(main, ["fit", str(tmp_path / "data.csv"), "--json", *options])
    assert outcome.exit_code == 0, outcome.output
    estimates = json.loads(outcome.stdout)["mle"]["params"]
    close(kind.point(estimates), Oracle(kind.data).maximum(kind.peak))


_SLOW = ("auto", "bootstrap", "calibrated", "percentile", "exact", "nuts", "report", "command")
CELLS = [
    pytest.param(name, kind, marks=[pytest.mark.slow] * (name in _SLOW and kind != "late"))
    for name in VERBS
    for kind in KINDS
]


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
