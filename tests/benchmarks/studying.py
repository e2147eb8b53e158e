"""A study's replicates on one core, against loops over other libraries; and a study's scaling."""

import logging
import resource
import subprocess
import sys
import warnings

import numpy as np

import progbayes as pb
from tests.benchmarks.harness import best_times, elapsed, report
from tests.support import Chen

DESIGN = pb.Design(20, 10, pb.BinomialRemoval(0.25))


def ours(truth, reps, **options):
    """The time of a replicate: its simulation, fit and intervals, and its share of the table."""

    def call():
        pb.study(truth, DESIGN, reps=reps, seed=1, **{"cores": 1} | options)

    return best_times({"ours": call}, rounds=3, seconds=0)["ours"] / reps


def loop(truth, fit, count=10):
    """The time of a rival's fit alone."""
    tests = [pb.simulate(truth, DESIGN, seed=seed) for seed in range(count)]
    pairs = [(x.times, np.repeat(x.times, x.removed)) for x in tests]
    fit(*pairs[0])
    return elapsed(lambda: [fit(*pair) for pair in pairs]) / count


def against_scipy():
    from scipy import stats

    class ChenLaw(stats.rv_continuous):
        def _logsf(self, t, rate, shape):
            return -rate * np.expm1(t**shape)

        def _cdf(self, t, rate, shape):
            return -np.expm1(self._logsf(t, rate, shape))

        def _logpdf(self, t, rate, shape):
            rise = np.log(rate * shape) + (shape - 1) * np.log(t) + t**shape
            return rise + self._logsf(t, rate, shape)

    for truth, law, start, fixed in (
        (pb.Gamma(3, 2), stats.gamma, (3,), {"scale": 2}),
        (pb.LogNormal(1, 0.5), stats.lognorm, (0.5,), {"scale": np.e}),
        (Chen(0.1, 0.8), ChenLaw(a=0, shapes="rate, shape"), (0.1, 0.8), {"scale": 1, "fscale": 1}),
    ):
        theirs = loop(
            truth,
            lambda t, c, law=law, start=start, fixed=fixed: law.fit(
                stats.CensoredData(t, right=c), *start, loc=0, floc=0, **fixed
            ),
        )
        report(f"A {type(truth).__name__} replicate", ours(truth, 10_000), theirs, "SciPy", 200)


def against_pymc():
    from tests.benchmarks.sampling import by_hand

    logging.getLogger("pymc").setLevel(logging.ERROR)
    truth = pb.Weibull(2, 6)
    first, *others = (pb.simulate(truth, DESIGN, seed=seed) for seed in range(3))
    by_hand(first)
    theirs = min(elapsed(lambda data=data: by_hand(data)) for data in others)
    report("A posterior", ours(truth, 1000, estimators="bayes"), theirs, "pm.Censored", 500)


def scaling():
    one, two = (
        elapsed(
            lambda k=k: pb.study(pb.Weibull(2, 6), DESIGN, estimators="bayes", reps=40_000, cores=k)
        )
        for k in (1, 2)
    )
    report("40,000 posteriors on two workers", two, one, "one", 1.7)


def memory():
    seconds = elapsed(lambda: pb.study(pb.Weibull(2, 6), DESIGN, reps=10_000_000, cores=1))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    verdict = "met" if peak < 2 else "MISSED"
    print(f"Ten million replicates: {seconds:.1f} s and {peak:.2f} GB, target 2 GB: {verdict}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[1:]:
        globals()[name]()
    for name in () if sys.argv[1:] else ("against_scipy", "against_pymc", "scaling", "memory"):
        subprocess.run([sys.executable, "-m", __spec__.name, name], check=True)
