"""The processor time of a study's replicate, in units of a Weibull's with Wald intervals."""

import time
import warnings

import progbayes as pb
from tests.benchmarks.harness import best_times
from tests.support import Chen

WEIBULL = pb.Weibull(2, 6)
SMALL, LARGE = pb.Design(20, 10, "1^10"), pb.Design(40, 30, "10, 0^29")
B10 = {"quantities": "B10"}
CAUSES = pb.CompetingRisks({"shock": pb.Weibull(1, 9), "wear": WEIBULL})
STRESSED = pb.Weibull(2, "~ x").with_params({"Intercept": 1.8, "x": -0.5})
STEPS = pb.Design(40, 30, covariates={"x": pb.Steps([0, 2], at=[3])})
ROWS = {
    "a user's own family": (3, Chen(0.1, 0.8), SMALL, 50_000, {}),
    "a log-normal": (3, pb.LogNormal(1, 0.5), SMALL, 50_000, {}),
    "a gamma": (10, pb.Gamma(3, 2), SMALL, 50_000, {}),
    "profile with B10": (50, WEIBULL, SMALL, 5000, B10 | {"intervals": "profile"}),
    "the same, m = 3": (50, WEIBULL, pb.Design(20, 3), 5000, B10 | {"intervals": "profile"}),
    "the same, m = 2": (50, WEIBULL, pb.Design(20, 2), 5000, B10 | {"intervals": "profile"}),
    "the same, m = 100": (50, WEIBULL, pb.Design(200, 100), 5000, B10 | {"intervals": "profile"}),
    "exact with B10": (50, WEIBULL, SMALL, 5000, B10 | {"intervals": "exact"}),
    "auto with B10": (50, WEIBULL, SMALL, 5000, B10 | {"intervals": "auto"}),
    "the same, m = 35": (50, WEIBULL, pb.Design(50, 35), 2000, B10 | {"intervals": "auto"}),
    "Weibull3": (70, pb.Weibull3(2, 100, 300), LARGE, 4000, {}),
    "the same, corrected": (70, pb.Weibull3(2, 100, 300), LARGE, 4000, {"estimators": "corrected"}),
    "ExponentiatedWeibull": (200, pb.ExponentiatedWeibull(2, 6, 1.5), LARGE, 2000, {}),
    "Bayesian": (60, WEIBULL, SMALL, 4000, {"estimators": "bayes"}),
    "two causes": (None, CAUSES, LARGE, 5000, {}),
    "a step stress": (None, STRESSED, STEPS, 5000, {}),
    "a readout test": (None, WEIBULL, pb.TimedDesign(40, [2, 4, 6], inspect=True), 20_000, {}),
}
"""The target, the truth, the design, the replicates and the options."""


def study(truth, design, reps, options):
    return lambda: pb.study(truth, design, reps=reps, seed=1, cores=1, **options)


def unit():
    calls = {"unit": study(WEIBULL, SMALL, 100_000, {})}
    return best_times(calls, rounds=3, seconds=0, clock=time.process_time)["unit"] / 100_000


def main():
    warnings.simplefilter("ignore")
    for title, (target, truth, design, reps, options) in ROWS.items():
        calls = {
            "unit": study(WEIBULL, SMALL, 50_000, {}),
            "row": study(truth, design, reps, options),
        }
        best = best_times(calls, rounds=3, seconds=0, clock=time.process_time)
        one, ours = best["unit"] / 50_000, best["row"] / reps
        verdict = target and f", target {target}: {'met' if ours <= target * one else 'MISSED'}"
        print(
            f"{title}: {ours * 1e6:.3g} µs, or {ours / one:.3g} units of {one * 1e6:.2g} µs"
            f"{verdict or ''}",
            flush=True,
        )


if __name__ == "__main__":
    main()
