"""Run every benchmark, or those named: ``python -m tests.benchmarks [fitting ...]``."""

import importlib
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).parents[2]
BENCHMARKS = [
    "fitting",
    "families",
    "composites",
    "intervals",
    "sampling",
    "simulating",
    "planning",
    "timed",
    "exact_times",
    "reading",
    "regression",
    "reporting",
    "studying",
    "replicates",
    "paper",
    "looping",
    "starting",
    "scaling",
]


def peers_python():
    """The peers get an environment of their own, because lifelines holds pandas back."""
    folder = ROOT / ".venv-peers"
    python = folder / ("Scripts" if sys.platform == "win32" else "bin") / "python"
    if not folder.exists():
        venv.create(folder, with_pip=True)
    peers = [
        "surpyval",
        "lifelines",
        "reliability",
        "lazy-loader",
        "llvmlite",
        "pyarrow",
        "xarray",
        "beautifulsoup4",
        "pytest",
    ]
    subprocess.run([python, "-m", "pip", "install", "--quiet", *peers], check=True)
    return python


for name in sys.argv[1:] or BENCHMARKS:
    module = importlib.import_module(f"tests.benchmarks.{name}")
    python = peers_python() if getattr(module, "NEEDS_PEERS", False) else sys.executable
    subprocess.run([python, "-m", module.__name__], cwd=ROOT, check=True)
