from tests.support.idle_loop import IdleTimeLoop


def pytest_asyncio_loop_factories():
    return {"idle-time": IdleTimeLoop}
