"""Most of the suite's time goes in compiling, and these settings spare some of it."""

import gc

import pytensor
import pytest

gc.set_threshold(100_000)  # graphs are millions of small objects, and few of them are garbage


@pytest.fixture(scope="session", autouse=True)
def c_compiler():
    """PyMC 5 takes a second to build each operation in C, so only a test that asks has that."""
    compiler = pytensor.config.cxx
    with pytensor.config.change_flags(cxx="" if pytensor.__version__ < "3" else compiler):
        yield pytensor.config.change_flags(cxx=compiler)


@pytest.fixture
def without_grids(monkeypatch):
    """Rules and clocks that read the time are simulated, as they are in a large test."""
    from progbayes.planning.time.course import Course

    monkeypatch.setattr(Course, "work", float("inf"))
