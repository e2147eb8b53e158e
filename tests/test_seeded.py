"""A seed gives what it gave in the first release, unless that was wrong."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests import seeded

RELEASED = json.loads(Path(__file__).with_name("seeded.json").read_text("utf-8"))


@pytest.mark.parametrize("route", seeded.ROUTES)
def test_seeded_result(route):
    if RELEASED[route] == "refused":
        assert seeded.result_of(route) == "refused"
    else:
        np.testing.assert_allclose(seeded.result_of(route), RELEASED[route], rtol=1e-7, atol=1e-9)
