import pytest

from tests.support.problems import problem
from tieline.optimizer.planner import Planner


@pytest.fixture(scope="session")
def planner():
    return Planner()


@pytest.fixture
def solve(planner):
    """Plans one site, and returns its part of the plan."""
    return lambda site, **fields: planner.plan(problem(site, **fields)).sites["a"]
