"""The first and later posteriors of a process, against a hand-written ``pm.Censored`` model.

Each side runs in fresh processes, with PyMC already imported: once with an empty cache of compiled
code, as on a new machine, and then with the cache that this leaves.
"""

import json
import logging
import os
import subprocess
import sys
import tempfile
import warnings

import numpy as np

import progbayes as pb
from tests.benchmarks.harness import elapsed, report


def by_hand(data):
    import pymc as pm

    survivors = np.repeat(data.times, data.removed)
    times, limits = np.r_[data.times, survivors], np.r_[np.full(data.m, np.inf), survivors]
    with pm.Model():
        shape = pm.LogNormal("shape", 0, 2)
        scale = pm.LogNormal("scale", np.log(times.sum() / data.m), 4)
        pm.Censored("t", pm.Weibull.dist(shape, scale), lower=None, upper=limits, observed=times)
        pm.sample(1000, chains=4, progressbar=False, random_seed=1)


def one_process(side):
    """Prints the time of the first posterior, then the least of those on other data."""
    warnings.simplefilter("ignore")
    import nutpie  # noqa: F401
    import pymc  # noqa: F401

    logging.getLogger("pymc").setLevel(logging.ERROR)
    sample = by_hand if side == "hand" else lambda data: pb.sample(pb.Weibull(), data, seed=1)
    tests = [pb.datasets.load("fluid_progressive")]
    tests += [pb.simulate(pb.Weibull(2, 5), pb.Design(30, m), seed=m) for m in (10, 12, 14)]
    first, *later = (elapsed(lambda data=data: sample(data)) for data in tests)
    print(json.dumps([first, min(later)]))


def main():
    results = {}
    for side in ("ours", "hand"):
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={cache}"}
            command = [sys.executable, "-m", __spec__.name, side]
            runs = [subprocess.check_output(command, env=environment) for _ in range(3)]
        cold, *warm = (json.loads(run.splitlines()[-1]) for run in runs)
        results[side] = [cold[0], *np.min(warm, axis=0)]
    titles = ["First posterior, empty cache", "First posterior, warm cache", "Later posterior"]
    for title, ours, hand, target in zip(titles, *results.values(), (1, 1, 8), strict=True):
        report(title, ours, hand, "pm.Censored", target)


if __name__ == "__main__":
    one_process(sys.argv[1]) if sys.argv[1:] else main()
