"""Seeded results over every route through the core. ``python -m tests.seeded`` prints them.

``seeded.json`` holds what the first release gives, so this uses only that release's names. The
routes in ``CORRECTED`` gave wrong results there, and hold what has replaced those.
"""

import json
import warnings
from functools import cache, partial

import numpy as np
import pandas as pd

import progbayes as pb

WEIBULL, GLM = pb.Weibull(1.5, 10), pb.GLMRemoval(-1.0, -0.5)
STRESSED = pb.Weibull(1.5, "~ x").with_params({"Intercept": 2.0, "x": -0.6})
DESIGNS = {
    "fixed": pb.Design(24, 12, "3, 0^9, 4, 5"),
    "binomial": pb.Design(24, 12, pb.BinomialRemoval(0.2)),
    "glm": pb.Design(24, 12, GLM),
    "uniform": pb.Design(24, 12, pb.UniformRemoval()),
    "adaptive": pb.Design(24, 12, pb.AdaptiveRemoval("1^12", 4.0)),
    "limit": pb.Design(24, 12, pb.BinomialRemoval(0.2), time_limit=7, min_failures=5),
    "least": pb.Design(24, 8, pb.BinomialRemoval(0.1), min_time=6, time_limit=9),
    "groups": pb.Design(24, 12, pb.BinomialRemoval(0.2), group_size=3),
}
LEVELS = {
    "low": pb.Design(15, 9, pb.BinomialRemoval(0.2), covariates={"x": 0}, time_limit=12),
    "high": pb.Design(12, 8, pb.BinomialRemoval(0.2), covariates={"x": 1}, group_size=2),
}


def opened(design):
    """The same design, with the parameters of its rule left to be estimated."""
    rule = design.removal.with_params(dict.fromkeys(design.removal.parameters))
    if isinstance(design, pb.TimedDesign):
        options = {"inspect": design.inspect, "covariates": design.covariates}
        return pb.TimedDesign(design.n, design.at, rule, **options)
    options = ("time_limit", "min_failures", "min_time", "group_size", "covariates")
    return pb.Design(design.n, design.m, rule, **{k: getattr(design, k) for k in options})


@cache
def cases():
    """By name, a model and its data."""
    found = {
        name: (pb.Model(pb.Weibull(), opened(design)), pb.simulate(WEIBULL, design, seed=2))
        for name, design in DESIGNS.items()
    }
    rng = np.random.default_rng(5)
    x, limits = np.repeat([0.0, 1.0], 20), rng.uniform(3, 14, 40)
    lives = 8 * np.exp(-0.6 * x) * rng.weibull(1.5, 40)
    censored = pb.LifeData.from_status(np.fmin(lives, limits), lives < limits, covariates={"x": x})
    lower = np.minimum(lives // 2 * 2, 10)
    upper = np.where(lives < 10, lower + 2, np.inf)
    inspected = pb.LifeData.from_intervals(lower, upper, covariates={"x": x})
    levels = pb.simulate(STRESSED, LEVELS, seed=3)
    plans = {label: opened(design) for label, design in LEVELS.items()}
    tests = pb.concat({"a": found["fixed"][1], "b": found["glm"][1]})
    return found | {
        "as given": (pb.LogNormal(), found["glm"][1]),
        "censored": (pb.Gamma(), censored),
        "rounded": (pb.Weibull(), pb.LifeData.from_status(np.ceil(lives), lives < 9)),
        "inspected": (pb.Weibull(), inspected),
        "regression": (pb.Weibull(scale="~ x"), censored),
        "inspected regression": (pb.LogNormal("~ x"), inspected),
        "tests": (pb.Model(pb.Weibull(), pb.BinomialRemoval()), tests),
        "levels": (pb.Model(pb.Weibull(scale="~ x"), plans), levels),
    }


def at(name):
    return {"x": 0.5} if "regression" in name or name == "levels" else None


@cache
def fit(name):
    return pb.mle(*cases()[name])


@cache
def posterior(name):
    return pb.sample(*cases()[name], method="importance", draws=100, seed=1)


def running(name):
    design, data = DESIGNS[name], cases()[name][1]
    left = design.n - 4 - data.removed[:4].sum()
    now = data.times[3:5].mean()
    so_far = pb.LifeData([*data.times[:4], now], [*data.removed[:4], left], failed=[1] * 4 + [0])
    until_now = pb.Design(24, 12, design.removal, time_limit=now, group_size=design.group_size)
    result = pb.mle(pb.Model(pb.Weibull(), until_now), so_far)
    forecast = pb.predict(result, design, draws=200, seed=1)
    return [forecast.end, forecast.upcoming, forecast.precision]


def checked(result):
    """The rows that the first release has."""
    return pb.check(result, draws=50, seed=1).drop(index="readout_deviance", errors="ignore")


def again(result):
    """The variables that the first release has."""
    tests = pb.simulate(result, draws=3, seed=1)
    return tests.drop_vars(["failures", "end_time"]) if "slot" in tests.dims else tests


def study(truth, design, **options):
    table = pb.study(truth, {"d": design}, reps=30, seed=1, cores=1, **options).summary()
    return table.select_dtypes("number")


OF_DATA = {
    "fit": lambda k: [fit(k).summary(method="profile"), fit(k).loglik],
    "wald": lambda k: [fit(k).reliability(4, method=x, at=at(k)) for x in ("wald", "normal")],
    "bootstrap": lambda k: fit(k).interval(method="bootstrap", draws=100, seed=1),
    "check": lambda k: checked(fit(k)).select_dtypes("number"),
    "terms": lambda k: pb.explain(fit(k)).terms["loglik"],
    "again": lambda k: again(fit(k)),
    "forecast": lambda k: pb.predict(fit(k), by=15, draws=200, seed=1).failures,
    "posterior": lambda k: posterior(k).params,
    "predictive": lambda k: posterior(k).idata["posterior_predictive"]["time"][0, :2],
    "pointwise": lambda k: posterior(k).idata["log_likelihood"]["lifetime"][0, 0],
    "posterior check": lambda k: checked(posterior(k))["p_value"],
}
OF_DESIGNS = {
    "simulate": lambda d: pb.simulate(WEIBULL, d, draws=3, seed=1),
    "censor": lambda d: pb.censor(np.arange(1, 24 * d.group_size + 1) / 2, d, draws=2, seed=1),
    "time": lambda d: pb.test_time(WEIBULL, d, draws=500, seed=1).summary(),
    "information": lambda d: pb.information(WEIBULL, d, draws=500),
    "assurance": lambda d: pb.score(WEIBULL, d, pb.Assurance(1.0), draws=500),
    "study": lambda d: study(WEIBULL, d, intervals=["wald", "profile"], quantities="B10"),
}
ROUTES = {f"{verb}: {k}": partial(f, k) for verb, f in OF_DATA.items() for k in cases()}
ROUTES |= {f"{v}: {k}": partial(f, d) for v, f in OF_DESIGNS.items() for k, d in DESIGNS.items()}
ROUTES |= {f"running: {k}": partial(running, k) for k in ("fixed", "glm", "groups")}
ROUTES |= {
    "simulate: levels": lambda: pb.simulate(STRESSED, LEVELS, draws=2, seed=1),
    "information: levels": lambda: pb.information(STRESSED, LEVELS, draws=500),
    "study: levels": lambda: study(STRESSED, LEVELS, intervals=["wald", "normal"]),
    "study: rule": lambda: study(pb.Model(WEIBULL, GLM), DESIGNS["glm"]),
    "study: bayes": lambda: study(WEIBULL, DESIGNS["groups"], estimators=["bayes", "map"]),
    "study: threshold": lambda: study(
        pb.Weibull3(2.5, 5, 2), pb.Design(30, 25), estimators=["mle", "corrected", "spacings"]
    ),
    "study: spacings": lambda: study(WEIBULL, DESIGNS["limit"], estimators="spacings"),
    "exact": lambda: fit("groups").quantile(0.1, method="exact", draws=500),
    "spacings": lambda: pb.mle(*cases()["groups"], method="spacings").params,
    "corrected": lambda: pb.mle(pb.Weibull3(), cases()["tests"][1], method="corrected").params,
}
CORRECTED = [route for route in ROUTES if route.startswith(("forecast", "running"))]
CORRECTED += [f"assurance: {k}" for k in ("glm", "adaptive", "limit", "least")]
# These were simulated there, and are now exact.
CORRECTED += [
    f"{v}: {k}" for v in ("time", "information") for k in ("glm", "adaptive", "limit", "least")
]
CORRECTED += ["information: levels"]
# A standard error beside a ridge was off in its seventh digit; test_batches checks it by mpmath.
CORRECTED += ["study: threshold"]
CORRECTED += [f"bootstrap: {k}" for k in ("limit", "least", "levels")]


def numbers(result):
    """Every number in a result, as a flat list."""
    if isinstance(result, list):
        return [x for part in result for x in numbers(part)]
    if hasattr(result, "data_vars"):
        return numbers(list(result.data_vars.values()))
    values = result.to_numpy(float) if isinstance(result, pd.DataFrame) else result
    return np.asarray(values, float).ravel().tolist()


def result_of(route):
    """Its numbers, or the name of the error with which it is refused."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pb.ProgbayesWarning)
        try:
            return [float(f"{x:.9g}") for x in numbers(ROUTES[route]())]
        except pb.ProgbayesError:
            return "refused"


if __name__ == "__main__":
    lines = (f"{json.dumps(k)}: {json.dumps(result_of(k), separators=(',', ':'))}" for k in ROUTES)
    print("{\n" + ",\n".join(lines) + "\n}")
