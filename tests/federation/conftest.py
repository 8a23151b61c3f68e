import pytest

from tests.support.neighbours import TIMEOUT, neighbourhood


@pytest.fixture
def timeout():
    return TIMEOUT


@pytest.fixture
async def street(tmp_path, timeout):
    """The broker, and the triangle's owners, not yet started."""
    async with neighbourhood(tmp_path, timeout=timeout) as (broker, owners):
        yield broker, owners
