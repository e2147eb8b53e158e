"""Simulation-based calibration of the posteriors (Talts et al., 2018).

If the truth is drawn from the prior, the posterior's probability below it is uniform. Run all of it
with ``python -m tests.calibration [--reps N] [--nuts N] [NAME ...]``.
"""

import argparse
import sys

import numpy as np
from scipy import stats

import progbayes as pb

SHAPE, SCALE = pb.Between(0.8, 3), pb.Between(2, 20)
FAMILIES = [
    pb.Exponential(SCALE),
    pb.Rayleigh(SCALE),
    pb.Weibull(SHAPE, SCALE),
    pb.Gamma(SHAPE, SCALE),
    pb.LogNormal(pb.Between(0, 3), pb.Between(0.3, 1.5)),
    pb.LogLogistic(SHAPE, SCALE),
    pb.Gompertz(pb.Between(0.1, 1), SCALE),
    pb.Lomax(SHAPE, SCALE),
    pb.GeneralizedExponential(SCALE, SHAPE),
    pb.Beta(SHAPE, SHAPE),
    pb.BurrXII(SHAPE, SCALE, SHAPE),
    pb.ExponentiatedWeibull(SHAPE, SCALE, SHAPE),
    pb.ProportionalHazards(pb.Gamma(2, 3), SHAPE),
    pb.Pareto(SHAPE, SCALE),
    pb.Weibull3(pb.Between(1.5, 3), SCALE, pb.Between(20, 30)),
    pb.CompetingRisks({"a": pb.Weibull(SHAPE, SCALE), "b": pb.Exponential(SCALE)}),
    pb.ByQuantile(pb.Weibull(SHAPE), SCALE),
    pb.Defective(pb.Weibull(SHAPE, SCALE), pb.Between(0.3, 0.8)),
    pb.Mixture(
        {"weak": pb.Exponential(pb.Between(0.5, 2)), "strong": pb.Weibull(4, pb.Between(10, 30))},
        {"weak": pb.Between(0.1, 0.5)},
    ),
]
RULES = {
    "binomial": pb.BinomialRemoval(pb.Between(0.05, 0.5)),
    "betabinomial": pb.BetaBinomialRemoval(SHAPE, SCALE),
    "glm": pb.GLMRemoval(pb.Between(-3, 0), pb.Between(-1, 1)),
    "probit": pb.GLMRemoval(pb.Between(-2, 0), pb.Between(-0.5, 0.5), link="probit"),
    "cloglog": pb.GLMRemoval(pb.Between(-3, 0), pb.Between(-0.5, 0.5), link="cloglog"),
    "uniform": pb.UniformRemoval(),
    **{kind: pb.SpacingRemoval(kind) for kind in ("mrc", "mfc", "observed")},
}
MODELS = {type(x).__name__.lower(): pb.Model(x, pb.UniformRemoval()) for x in FAMILIES}
MODELS |= {name: pb.Model(pb.Weibull(SHAPE, SCALE), rule) for name, rule in RULES.items()}
STRESSED = pb.Weibull(SHAPE, "~ x").with_params(
    {"Intercept": pb.Between(1.5, 3), "x": pb.Between(-2, 0)}
)
MODELS |= dict.fromkeys(("steps", "ramp"), pb.Model(STRESSED, pb.UniformRemoval()))
OPTIONS = {
    "defective": {"time_limit": 30},
    "steps": {"covariates": {"x": pb.Steps([0, 1], at=[4])}},
    # The prior allows a stress that slows ageing, and under a ramp some units then never fail.
    "ramp": {"covariates": {"x": pb.Ramp(0, 0.2)}, "time_limit": 30},
}
"""What a model's design needs besides its rule."""


def p_values(name, estimator, reps, model=None, cores=1):
    """Of the ranks' uniformity, by parameter. No replicate may be lost."""
    truth = MODELS[name]
    design = pb.Design(16, 8, truth.removal, **OPTIONS.get(name, {}))
    options = {
        "model": model or truth,
        "estimators": estimator,
        "at": {"x": 0} if design.covariates else None,
    }
    options["quantities"] = "B10" if name == "defective" else "median"
    study = pb.study(truth, design, reps=reps, seed=1, cores=cores, **options)
    assert study.failures.empty, study.failures
    ranks = study.estimates["rank"].squeeze().to_pandas()
    return {name: stats.kstest(row, "uniform").pvalue for name, row in ranks.iterrows()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(MODELS))
    parser.add_argument("--reps", type=int, default=2000, help="by importance sampling")
    parser.add_argument("--nuts", type=int, default=200, help="by NUTS")
    given, found = parser.parse_args(), []
    for name in given.names or MODELS:
        for estimator, reps in (("bayes", given.reps), ("nuts", given.nuts)):
            if reps:
                values = p_values(name, estimator, reps, cores=None)
                found += values.values()
                print(
                    f"{name:24}{estimator:7}",
                    *(f"{k} {p:.3f} " for k, p in values.items()),
                    flush=True,
                )
    print(f"The least of {len(found)} p-values is {np.min(found):.4f}.")
    sys.exit(not np.min(found) * len(found) > 0.01)


if __name__ == "__main__":
    main()
