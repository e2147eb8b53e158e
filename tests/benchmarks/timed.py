"""Scoring and choosing timed designs, in units of one Weibull fit."""

from functools import partial

import progbayes as pb
from tests.benchmarks.harness import best_times, report

LIFE, FLUID, C = pb.Weibull(2, 1000), pb.datasets.load("fluid_progressive"), pb.Choose
BOND = pb.Weibull(1.667, "~ arrhenius(temp)").with_params(
    {"Intercept": -16.7182, "arrhenius(temp)": 0.726}
)


def fit():
    return pb.mle(pb.Weibull(), FLUID).se


def main():
    rules = {"counts": [5, 5, 5], "a share rounded down": pb.ShareRemoval(0.2)}
    for inspect in (True, False):
        for name, rule in rules.items():
            design = pb.TimedDesign(77, [168, 500, 800, 1000], rule, inspect=inspect)
            best = best_times({"score": partial(pb.score, LIFE, design), "fit": fit})
            title = f"An exact score, {'inspected' if inspect else 'watched'}, with {name}"
            report(title, best["score"], best["fit"], "a Weibull fit", 1 / 2)

    readouts = pb.TimedDesign(77, [C()] * 4, [5, 5, 5], inspect=True)
    stresses = {"low": (C(), C(50, 120)), "middle": (C(60, 300), C(100, 115)), "high": (C(), 120)}
    levels = {k: pb.TimedDesign(n, [183], covariates={"temp": x}) for k, (n, x) in stresses.items()}
    asked = {"units": 300, "least_failures": 10, "at": {"temp": 50}}
    searches = {
        "Four readout times": partial(pb.optimize, LIFE, readouts),
        "A three-level accelerated plan": partial(
            pb.optimize, BOND, levels, criterion=pb.QuantileVariance(0.1), **asked
        ),
    }
    for title, search in searches.items():
        best = best_times({"search": search, "fit": fit}, rounds=3)
        report(title, best["search"], 1000 * best["fit"], "1,000 Weibull fits", 1)


if __name__ == "__main__":
    main()
