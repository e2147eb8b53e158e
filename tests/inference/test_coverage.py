"""A quick part of ``python -m tests.coverage``."""

import numpy as np
import pytest

from progbayes.core.errors import silenced
from tests.coverage import DESIGNS, Cell, faults

QUICK = [("Weibull", design, 3) for design in DESIGNS[1:5]] + [("own", "fixed scheme", 3)]
SLOW = [("log-normal", "two stresses", 5), ("gamma", "time limit", 5), ("own", "two stresses", 3)]


@pytest.mark.parametrize("cell", QUICK + [pytest.param(x, marks=pytest.mark.slow) for x in SLOW])
def test_the_default_holds_its_level(cell):
    table = Cell(*cell, 1500, seed=2).rates(0)
    assert faults(table).empty
    assert not faults(table[table["method"] == "wald"].assign(method="auto")).empty
    if cell[1] != "readouts":
        assert not faults(table[table["method"] == "profile"].assign(method="auto")).empty


@pytest.mark.slow
@pytest.mark.costly
@pytest.mark.parametrize("design", ["fixed scheme", "time limit"])
def test_forecasts_cover(design):
    assert faults(Cell("Weibull", design, 3, 200, seed=2).rates(200)).empty


@pytest.mark.parametrize("design", DESIGNS)
def test_the_batch_judges_each_test_as_its_own_bounds_do(design):
    cell = Cell("Weibull", design, 3, 20, seed=2)
    misses = cell.misses["auto"]
    # The two tests with the most misses are those that tell most.
    for place in np.argsort(misses.sum((0, 2, 3)))[-2:]:
        with silenced():
            np.testing.assert_array_equal(cell.public_misses(place), misses[:, place])
    assert misses.any()
