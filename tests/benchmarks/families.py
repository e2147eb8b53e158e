"""Three-parameter families against SciPy's censored fit, and the cost of many rows."""

import resource
import sys
import warnings

import numpy as np
from scipy import stats

import progbayes as pb
from tests.benchmarks.harness import best_times, elapsed, report

RIVALS = [
    (pb.Weibull3(2.5, 60, 15), stats.weibull_min, {}),
    (pb.ExponentiatedWeibull(1.2, 30, 2), stats.exponweib, {"floc": 0}),
    (pb.BurrXII(3, 30, 0.8), stats.burr12, {"floc": 0}),
]


def against_scipy():
    warnings.simplefilter("ignore")
    for truth, law, options in RIVALS:
        data = pb.simulate(truth, pb.Design(100, 60, "1^40, 0^20"), seed=0)
        censored = stats.CensoredData(data.times, right=np.repeat(data.times, data.removed))
        best = best_times(
            {
                "ours": lambda truth=truth, data=data: pb.mle(type(truth)(), data).se,
                "scipy": lambda law=law, x=censored, options=options: law.fit(x, **options),
            },
            rounds=5,
        )
        report(f"One {type(truth).__name__} fit", best["ours"], best["scipy"], "SciPy", 10)


def many_rows():
    for truth in (pb.Weibull(1.7, 3), pb.Gamma(2.5, 3), *(rival[0] for rival in RIVALS)):
        seconds = []
        for size in (100_000, 1_000_000):
            times, limits = truth.quantile(
                np.random.default_rng(0).random((2, size)) ** [[1], [0.3]]
            )
            data = pb.LifeData.from_status(np.minimum(times, limits), times < limits)
            seconds.append(elapsed(lambda truth=truth, x=data: pb.mle(type(truth)(), x).se))
        print(
            f"{type(truth).__name__}, a million rows: {seconds[1]:.2g} s, which is "
            f"{seconds[1] / seconds[0]:.3g} times a tenth of them"
        )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )
    print(f"Peak memory: {peak:.0f} MB, target 1024: {'met' if peak < 1024 else 'MISSED'}")


if __name__ == "__main__":
    against_scipy()
    many_rows()
