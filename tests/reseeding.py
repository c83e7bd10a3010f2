"""`--reseed K` gives every seed, in the tests, the manual and the package, another stream."""

from numbers import Integral

import numpy as np
import pennylane.numpy.random
import pytest

_offset = 0


def _reseeding(default_rng):
    def reseeded(seed=None):
        if _offset and isinstance(seed, Integral | list | tuple):
            seed = [*np.ravel(seed).tolist(), 0x5EED, _offset]
        return default_rng(seed)

    return reseeded


def pytest_addoption(parser):
    parser.addoption("--reseed", type=int, default=0, help="draw other numbers from every seed")


def pytest_configure(config):
    global _offset
    _offset = config.getoption("--reseed")
    if _offset:
        for module in (np.random, pennylane.numpy.random):
            module.default_rng = _reseeding(module.default_rng)


@pytest.fixture(scope="session")
def seed(request):
    """For a generator that is not reseeded, such as NumPy's global one."""
    return request.config.getoption("--reseed")


@pytest.fixture(scope="module", autouse=True)
def literal_seeds(request):
    """Stored runs need the seeds that they were made with, and workers are not reseeded."""
    global _offset
    kept = _offset
    if request.node.get_closest_marker("literal_seeds"):
        _offset = 0
    yield
    _offset = kept
