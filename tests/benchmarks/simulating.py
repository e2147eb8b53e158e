"""100,000 tests under a GLM rule, against NumPy drawing just their random numbers."""

import numpy as np

import progbayes as pb
from tests.benchmarks.harness import best_times, report


def main():
    life, design, size = pb.Weibull(0.75, 6), pb.Design(20, 10, pb.GLMRemoval(-1, -2)), 100_000
    tests = pb.simulate(life, design, draws=size, seed=0)
    removed, gaps = tests.removed.values, np.diff(tests.time.values, prepend=0)
    spare = (10 - np.cumsum(removed, 1) + removed)[:, :-1].T.copy()
    chances = design.removal.probability(gaps[:, :-1].T.copy())
    rng = np.random.default_rng(0)
    best = best_times(
        {
            "ours": lambda: pb.simulate(life, design, draws=size, seed=0),
            "numpy": lambda: (rng.standard_exponential((10, size)), rng.binomial(spare, chances)),
        }
    )
    report("100,000 GLM tests", best["ours"], best["numpy"], "their random numbers", 0.5)


if __name__ == "__main__":
    main()
