"""The command's start-up, against importing the libraries that any fit needs."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import progbayes as pb
from tests.benchmarks.harness import best_times, report


def main():
    with tempfile.TemporaryDirectory() as folder:
        data, file = pb.datasets.load("fluid_progressive"), Path(folder, "test.csv")
        rows = (f"{t},{r}" for t, r in zip(data.times, data.removed, strict=True))
        file.write_text("\n".join(["time,removed", *rows]))
        commands = {
            "pandas and SciPy": ["-c", "import pandas, scipy.special"],
            "those and scipy.optimize": ["-c", "import pandas, scipy.special, scipy.optimize"],
            "--help": ["-m", "progbayes", "--help"],
            "fit": ["-m", "progbayes", "fit", str(file)],
        }
        env = {k: x for k, x in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
        run = partial(subprocess.run, check=True, capture_output=True, env=env)
        calls = {name: partial(run, [sys.executable, *words]) for name, words in commands.items()}
        best = best_times(calls, rounds=5, seconds=0)
    report("--help", best["--help"], best["pandas and SciPy"], "pandas and SciPy", 3)
    report("A plain fit", best["fit"], best["those and scipy.optimize"], "its imports", 0.5)


if __name__ == "__main__":
    main()
