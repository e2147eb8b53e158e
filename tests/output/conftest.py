import pytest
from matplotlib.figure import Figure

import progbayes as pb
from tests.support import FLUID


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="session")
def post():
    return pb.sample(pb.Weibull(), FLUID, seed=1)
