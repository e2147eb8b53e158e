"""A whole paper's study of a user's own family, against a loop over SciPy."""

import time
import warnings

import numpy as np
from scipy import optimize, stats

import progbayes as pb
from tests.benchmarks.harness import elapsed, report
from tests.benchmarks.replicates import unit


class MarshallOlkinWeibull(pb.Lifetime):
    shape = pb.Positive()
    scale = pb.Positive(unit="time")
    tilt = pb.Positive()

    @staticmethod
    def log_sf(t, shape, scale, tilt):
        return -pb.math.log1p(pb.math.expm1((t / scale) ** shape) / tilt)


TRUTH, REPS = MarshallOlkinWeibull(2, 6, 0.5), 1000
DESIGNS = [
    pb.Design(n, m, removal)
    for n, m in ((20, 15), (30, 20), (40, 30), (60, 40))
    for removal in (f"{n - m}, 0^{m - 1}", f"0^{m - 1}, {n - m}", pb.BinomialRemoval(0.1))
]


def ours(cores):
    estimators = ["mle", "spacings", "bayes", pb.Linex(0.5), pb.Entropy(0.5)]
    intervals = ["wald", "profile", "hdi"]
    return pb.study(
        TRUTH, DESIGNS, estimators=estimators, intervals=intervals, reps=REPS, seed=1, cores=cores
    )


def by_hand(data, rng):
    """As a paper's own script would: BFGS from the truth, root finding, and Metropolis."""
    t, removed, start = data.times, data.removed, np.log([2, 6, 0.5])

    def logs(u):
        shape, scale, tilt = np.exp(u)
        hazard = (t / scale) ** shape
        log_sf = -np.log1p(np.expm1(hazard) / tilt)
        return log_sf, np.log(shape * hazard / t / tilt) + hazard + 2 * log_sf

    def likelihood(u):
        log_sf, log_pdf = logs(u)
        return -np.nan_to_num(log_pdf.sum() + removed @ log_sf, nan=-1e10)

    def spacings(u):
        log_sf = logs(u)[0]
        gaps = -np.diff(np.r_[1, np.exp(log_sf), 0])
        return -np.nan_to_num(np.log(gaps).sum() + removed @ log_sf, nan=-1e10)

    for cost in (spacings, likelihood):
        best = optimize.minimize(cost, start)
        for i, side in np.ndindex(3, 2):

            def excess(x, cost=cost, best=best, i=i):
                held = optimize.minimize(lambda v: cost(np.insert(v, i, x)), np.delete(best.x, i))
                return held.fun - best.fun - stats.chi2.ppf(0.95, 1) / 2

            if excess(far := best.x[i] + (6 if side else -6)) > 0:
                optimize.brentq(excess, best.x[i], far, xtol=1e-4)
    u, here = start, np.inf
    for step, luck in zip(
        rng.normal(0, 0.2, (11_000, 3)), rng.exponential(size=11_000), strict=True
    ):
        if (
            there := likelihood(u + step) + (u + step - start) @ (u + step - start) / 8
        ) < here + luck:
            u, here = u + step, there


def main():
    warnings.simplefilter("ignore")
    rng, count = np.random.default_rng(1), REPS * len(DESIGNS)
    tests = [pb.simulate(TRUTH, design, seed=1) for design in DESIGNS]
    theirs = elapsed(lambda: [by_hand(x, rng) for x in tests], clock=time.process_time) / len(tests)
    one, each = unit(), elapsed(lambda: ours(1), clock=time.process_time) / count
    report("A replicate of the whole paper", each, theirs, "SciPy", 1)
    print(f"That is {each / one:,.0f} units, and {each * count:.0f} s in all on one core.")
    print(f"On all cores it takes {elapsed(lambda: ours(None)):.0f} s.")


if __name__ == "__main__":
    main()
