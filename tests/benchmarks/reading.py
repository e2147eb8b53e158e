"""A million rows of CSV, against pandas.read_csv; and the cost of ten times the rows."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import progbayes as pb
from tests.benchmarks.harness import best_times, report

# Arrow's memory is not Python's, so the two peaks are added.
PEAK = """
import io, sys, tracemalloc, pyarrow, progbayes as pb
pb.read(io.StringIO("time,status\\n1,1"))
tracemalloc.start()
pb.read(sys.argv[1])
print(tracemalloc.get_traced_memory()[1] + pyarrow.default_memory_pool().max_memory())
"""


def tables(size):
    """Unsorted tables by name, each with the options that write it, and that pandas needs."""
    rng = np.random.default_rng(0)
    times, died = (1000 * rng.weibull(1.5, size)).round(3), rng.random(size) < 0.7
    progressive = pd.DataFrame({"time": times, "removed": rng.poisson(0.5, size)})
    words = {"hours": times, "event": np.where(died, "Failed", "Censored")}
    words |= {"volts": rng.choice([2.5, 3.0, 3.5], size), "lot": rng.choice(list("abcd"), size)}
    return {
        "progressive": (progressive, {}),
        "status words and covariates": (pd.DataFrame(words), {}),
        "decimal commas": (progressive, {"sep": ";", "decimal": ","}),
    }


def compare(title, path, options):
    best = best_times(
        {"ours": lambda: pb.read(path), "pandas": lambda: pd.read_csv(path, **options)}
    )
    report(f"A million rows, {title}", best["ours"], best["pandas"], "pandas.read_csv", 1 / 5)


def growth(small, large):
    best = best_times({"small": lambda: pb.read(small), "large": lambda: pb.read(large)})
    peaks = [int(subprocess.check_output([sys.executable, "-c", PEAK, p])) for p in (small, large)]
    for what, ratio in (("time", best["large"] / best["small"]), ("memory", peaks[1] / peaks[0])):
        verdict = "met" if ratio <= 12 else "MISSED"
        print(f"Ten times the rows: {ratio:.3g} times the {what}, target at most 12: {verdict}")


def main():
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
        for title, (table, options) in tables(1_000_000).items():
            table.to_csv(large, index=False, **options)
            compare(title, large, options)
        for path, size in ((small, 100_000), (large, 1_000_000)):
            tables(size)["progressive"][0].to_csv(path, index=False)
        growth(small, large)


if __name__ == "__main__":
    main()
