"""How soon each limit refuses under a 2 GB cap, and what ten times the usual size costs."""

import resource
import tracemalloc
import warnings
from functools import partial
from time import perf_counter

import numpy as np

import progbayes as pb
from tests.benchmarks.harness import best_times
from tests.test_limits import CALLS

LIFE, RULE = pb.Weibull(2, 6), pb.BinomialRemoval(0.02)


def fitted(units):
    rng = np.random.default_rng(0)
    lives, ends = 6 * rng.weibull(2, units), rng.uniform(0, 12, units)
    return pb.mle(pb.Weibull(), pb.LifeData.from_status(np.fmin(lives, ends), lives < ends))


def work(k):
    """Calls at k times a usual size."""
    fit, small, design = fitted(200 * k), fitted(30), pb.Design(60 * k, 30 * k, RULE)
    return {
        "profile intervals, by units": fit.interval,
        "bootstrap, by units": partial(fit.interval, method="bootstrap", draws=500, seed=1),
        "check, by units": partial(pb.check, fit, draws=500, seed=1),
        "check, by draws": partial(pb.check, small, draws=2000 * k, seed=1),
        "sample, by units": partial(pb.sample, pb.Weibull(), fit.data, method="importance", seed=1),
        "predict, by units": partial(pb.predict, fit, by=20, seed=1),
        "explain, by units": partial(pb.explain, fit),
        "simulate, by units": partial(pb.simulate, LIFE, design, draws=5000, seed=1),
        "study, by units": partial(pb.study, LIFE, design, reps=2000, cores=1, seed=1),
    }


def peak(call):
    tracemalloc.start()
    call()
    size = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return size


def refusal(call):
    start = perf_counter()
    try:
        call()
    except pb.ModelError:
        return perf_counter() - start
    return np.inf


def main():
    warnings.simplefilter("ignore", pb.ProgbayesWarning)
    for (name, usual), large in zip(work(1).items(), work(10).values(), strict=True):
        best = best_times({"usual": usual, "large": large}, 3)
        time, memory = best["large"] / best["usual"], peak(large) / peak(usual)
        verdict = "met" if max(time, memory) <= 12 else "MISSED"
        print(f"{name}: {time:.3g} times the time, {memory:.3g} the memory, at most 12: {verdict}")
    resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
    seconds, name = max((refusal(call), name) for name, call in CALLS.items())
    print(f"The slowest of {len(CALLS)} refusals, {name}, takes {seconds:.2g} s; the target is 1 s")


if __name__ == "__main__":
    main()
