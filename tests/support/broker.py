"""A real Mosquitto on loopback, and ways to talk through it."""

import asyncio
import time
from contextlib import asynccontextmanager

from tests.support.needs import tool
from tests.support.ports import reserved_port
from tieline.clock import Clock
from tieline.config.mqtt import Broker
from tieline.drivers.mqtt import BrokerConnection
from tieline.sim import broker


def mosquitto(folder, *settings):
    """Use it in `with`. It has `port`, `stop()`, `start()` and `process`."""
    tool("mosquitto")
    return broker.mosquitto(folder, reserved_port(), settings or ["allow_anonymous true"])


async def until(condition, seconds=30):
    """Wait for a condition, and return its value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still not so after {seconds} s"
        await asyncio.sleep(0.01)
    return value


@asynccontextmanager
async def client(port, *, announce=False, wait=True, clock=None, **keys):
    """A `BrokerConnection` to the broker on this port, with these keys of the `mqtt` block."""
    connection = BrokerConnection(Broker(port=port, **keys), clock or Clock(), announce=announce)
    connection.start()
    try:
        await until(lambda: connection.connected or not wait)
        yield connection
    finally:
        await connection.close()


async def settle(connection):
    """Wait until the broker has dealt with all that this connection sent so far."""
    echoes, topic = [], f"echo/{id(connection)}/{time.monotonic_ns()}"
    await until(lambda: connection.connected)
    stop = connection.subscribe(topic, echoes.append)
    connection.publish(topic, "")
    await until(lambda: echoes)
    stop()


async def listen(connection, topic):
    """A list that fills with the messages on a topic from now on."""
    heard = []
    connection.subscribe(topic, heard.append)
    await settle(connection)
    return heard
