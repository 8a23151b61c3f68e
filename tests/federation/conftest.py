import pytest

from tests.support.neighbours import TIMEOUT, federated_sites


@pytest.fixture
def timeout():
    return TIMEOUT


@pytest.fixture
async def federation(tmp_path, timeout):
    """The broker, and the triangle's daemons, not yet started."""
    async with federated_sites(tmp_path, timeout=timeout) as (broker, daemons):
        yield broker, daemons
