"""The default interval and the printing of a fit, against the profile interval."""

import progbayes as pb
from progbayes.inference.intervals.pivots import location_scale
from tests.benchmarks.harness import best_times, report


def first_time(call):
    """As for a scheme that has not been met before, whose pivot is still to be simulated."""
    return lambda: (location_scale._errors.cache_clear(), call())


def main():
    clocked = pb.simulate(pb.Weibull(2, 100), pb.Design(30, 30, time_limit=45), seed=1)
    tests = {"a fixed scheme": pb.datasets.load("fluid_progressive"), "a time limit": clocked}
    for design, data in tests.items():
        for family in (pb.Weibull, pb.LogNormal, pb.Gamma):
            fit = pb.mle(family(), data)
            best = best_times(
                {
                    "interval": first_time(fit.interval),
                    "interval again": fit.interval,
                    "print": first_time(fit.__repr__),
                    "profile": lambda fit=fit: fit.interval(method="profile"),
                },
                rounds=3,
            )
            profile = best.pop("profile")
            for task, time in best.items():
                target = 0.1 if task == "print" else 0.2
                report(f"{family.__name__}, {design}: {task}", time, profile, "the profile", target)


if __name__ == "__main__":
    main()
