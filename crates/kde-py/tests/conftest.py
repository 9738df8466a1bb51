import numpy as np
import pytest
from matplotlib import pyplot


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture
def cloud(rng):
    """300 correlated rows in two dimensions."""
    return rng.normal(size=(300, 2)) @ [[1.0, 0.6], [0.0, 2.0]] + [10.0, -3.0]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")
