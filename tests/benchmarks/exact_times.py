"""Exact test times under rules that read the clock, against simulating 100,000 tests."""

from functools import partial

import progbayes as pb
from tests.benchmarks.harness import best_times, report

FLEXIBLE = pb.FlexibleRemoval("1^9", "0^8, 1", [0.5 * i for i in range(1, 10)])
CASES = {
    "the flexible rule, n = 20, m = 10": (pb.Design(20, 10, FLEXIBLE), 1),
    "the GLM rule, n = 20, m = 10": (pb.Design(20, 10, pb.GLMRemoval(-0.5, -2)), 0.1),
    "the GLM rule, n = 30, m = 15": (pb.Design(30, 15, pb.GLMRemoval(-0.5, -2)), 0.1),
    "the GLM rule, n = 30, m = 5": (pb.Design(30, 5, pb.GLMRemoval(-0.5, -2)), 0.1),
}


def main():
    def mean(design, method):
        return pb.test_time(pb.Weibull(2, 6), design, method=method).mean

    for title, (design, target) in CASES.items():
        best = best_times({x: partial(mean, design, x) for x in ("exact", "simulate")}, rounds=3)
        report(f"An exact time under {title}", *best.values(), "its simulation", target)


if __name__ == "__main__":
    main()
