"""A study of Weibull fits, against a loop over each peer. Runs in the peers' environment."""

import warnings

import numpy as np

import progbayes as pb
from tests.benchmarks.harness import report
from tests.benchmarks.studying import loop, ours

NEEDS_PEERS = True


def main():
    import lifelines
    import surpyval
    from reliability.Fitters import Fit_Weibull_2P
    from scipy import stats

    warnings.simplefilter("ignore")
    truth, status = pb.Weibull(2, 6), np.arange(20) < 10
    quiet = {"show_probability_plot": False, "print_results": False}
    rivals = {
        "surpyval": lambda *x: surpyval.Weibull.fit(np.concatenate(x), c=1 - status),
        "lifelines": lambda *x: lifelines.WeibullFitter().fit(np.concatenate(x), status),
        "reliability": lambda *x: Fit_Weibull_2P(*x, **quiet),
        "SciPy": lambda t, c: stats.weibull_min.fit(stats.CensoredData(t, right=c), floc=0),
    }
    best = {name: loop(truth, fit) for name, fit in rivals.items()}
    fastest = min(best, key=best.get)
    report("A Weibull replicate", ours(truth, 100_000), best[fastest], fastest, 2000)


if __name__ == "__main__":
    main()
