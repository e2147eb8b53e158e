"""A regression on 100,000 rows against lifelines, and how its cost grows."""

import tracemalloc

import numpy as np
import pandas as pd

import progbayes as pb
from tests.benchmarks.harness import best_times, report

NEEDS_PEERS = True
MODEL = pb.Weibull(scale="~ temp + volts + lot")


def table(size):
    rng = np.random.default_rng(0)
    temp, volts, lot = (
        rng.uniform(60, 150, size),
        rng.uniform(5, 30, size),
        rng.integers(3, size=size),
    )
    lives = np.exp(9 - 0.02 * temp - 0.05 * volts + 0.2 * lot) * rng.weibull(1.8, size)
    limits = rng.uniform(200, 1500, size)
    columns = {"time": np.minimum(lives, limits), "status": (lives <= limits).astype(int)}
    return pd.DataFrame(columns | {"temp": temp, "volts": volts, "lot": np.array(list("ABC"))[lot]})


def ours(frame):
    fit = pb.mle(MODEL, pb.read(frame))
    return fit.loglik, fit.se


def main():
    from lifelines import WeibullAFTFitter

    small, large = table(100_000), table(1_000_000)

    def theirs():
        return WeibullAFTFitter().fit(small, "time", "status", formula="temp + volts + lot")

    assert abs(theirs().log_likelihood_ / ours(small)[0] - 1) < 1e-8
    best = best_times(
        {"ours": lambda: ours(small), "theirs": theirs, "large": lambda: ours(large)}, 3
    )
    report("A regression on 100,000 rows", best["ours"], best["theirs"], "lifelines", 5)
    peaks = []
    for frame in (small, large):
        tracemalloc.start()
        ours(frame)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    print(
        f"Ten times the rows: {best['large'] / best['ours']:.3g} times the time and "
        f"{peaks[1] / peaks[0]:.3g} times the memory, target 12"
    )


if __name__ == "__main__":
    main()
