"""These tests fail without the libraries of .ci/install-libraries. `make test` leaves them out."""

import runpy
from pathlib import Path

import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples" / "libraries"


@pytest.fixture
def example():
    np.random.seed(0)
    return lambda name: runpy.run_path(str(EXAMPLES / f"with_{name}.py"))


@pytest.fixture(params=["InfluenceMax-v0", "AdaptiveInfluenceMax-v0"])
def env_id(request):
    return f"im_gym:{request.param}"


@pytest.fixture
def nearly_greedy():
    """For three seeds on karate. Greedy reaches 19.9 nodes there, and random seeds about 9."""
    return 18
