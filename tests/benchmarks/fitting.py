"""One Weibull fit with standard errors. Runs in the peers' environment."""

import warnings

import numpy as np

import progbayes as pb
from tests.benchmarks.harness import best_times, report

NEEDS_PEERS = True


def main():
    import lifelines
    import surpyval
    from reliability.Fitters import Fit_Weibull_2P
    from scipy import stats

    warnings.simplefilter("ignore")
    data = pb.datasets.load("fluid_progressive")
    failures, survivors = data.times, np.repeat(data.times, data.removed)
    times, status = np.r_[failures, survivors], np.arange(data.n) < data.m
    quiet = {"show_probability_plot": False, "print_results": False}
    best = best_times(
        {
            "progbayes": lambda: pb.mle(pb.Weibull(), pb.LifeData(failures, data.removed)).se,
            "surpyval": lambda: surpyval.Weibull.fit(times, c=1 - status).hess_inv,
            "lifelines": lambda: lifelines.WeibullFitter().fit(times, status).variance_matrix_,
            "reliability": lambda: Fit_Weibull_2P(failures, survivors, **quiet).beta_SE,
            "SciPy": lambda: stats.weibull_min.fit(
                stats.CensoredData(failures, right=survivors), floc=0
            ),
        }
    )
    ours, fastest = best.pop("progbayes"), min(best, key=best.get)
    report("One Weibull fit", ours, best[fastest], f"{fastest}, the fastest peer", 15)


if __name__ == "__main__":
    main()
