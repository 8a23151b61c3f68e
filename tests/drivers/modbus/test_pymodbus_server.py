"""The driver against pymodbus's server and datastore, with none of the simulator's code."""

import asyncio
import os
import tty
from contextlib import asynccontextmanager, contextmanager

import pytest
from pymodbus import FramerType
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from tests.support.modbus import item, open_bus

POINTS = {
    "running": {"address": 3, "table": "coil"},
    "fault": {"address": 4, "table": "discrete"},
    "power": {"address": 10, "table": "input", "type": "float32"},
    "energy": {"address": 20, "type": "uint32"},
    "setpoint": {"address": 30, "type": "int32", "scale": 0.001},
}
TRANSPORTS = pytest.mark.parametrize("transport", ["tcp", "rtu", "serial"])


def chp_unit(unit):
    coils = [SimData(3, values=True, datatype=DataType.BITS)]
    discrete = [SimData(4, values=False, datatype=DataType.BITS)]
    holding = [
        SimData(20, values=70_000, datatype=DataType.UINT32),
        SimData(30, values=0, datatype=DataType.INT32),
    ]
    inputs = [SimData(10, values=12.5 * unit, datatype=DataType.FLOAT32)]
    return SimDevice(unit, (coils, discrete, holding, inputs))


@contextmanager
def null_modem():
    """The paths of two pseudo-terminals that are wired to each other."""
    loop, (left, right) = asyncio.get_running_loop(), (os.openpty(), os.openpty())
    for (source, port), (sink, _) in ((left, right), (right, left)):
        tty.setraw(port)
        loop.add_reader(source, lambda a, b: os.write(b, os.read(a, 1024)), source, sink)
    try:
        yield os.ttyname(left[1]), os.ttyname(right[1])
    finally:
        for source, port in (left, right):
            loop.remove_reader(source)
            os.close(source)
            os.close(port)


@asynccontextmanager
async def pymodbus_server(transport):
    """A server with units 1 and 2, and the keys of a link to it."""
    units = [chp_unit(1), chp_unit(2)]
    if transport == "serial":
        with null_modem() as (near, far):
            async with ModbusSerialServer(units, port=far, baudrate=115200) as server:
                await server.serve_forever(background=True)
                yield server, {"serial": near, "baud": 115200}
    else:
        framer = FramerType.RTU if transport == "rtu" else FramerType.SOCKET
        async with ModbusTcpServer(units, framer=framer, address=("127.0.0.1", 0)) as server:
            await server.serve_forever(background=True)
            port = server.transport.sockets[0].getsockname()[1]
            yield server, {"port": port, "framing": transport}


def chp(address, unit, **link):
    return item("chp", {**address, "unit": unit, "points": POINTS, **link}, f"unit{unit}")


@TRANSPORTS
@pytest.mark.parametrize("write_function", [6, 16])
async def test_all_four_tables_are_read_and_a_setpoint_reaches_its_unit(transport, write_function):
    async with pymodbus_server(transport) as (server, address):
        units = [chp(address, unit, write_function=write_function) for unit in (1, 2)]
        async with open_bus(*units) as site:
            await site.command(40)
            assert site.values() == {"running": 1, "fault": 0, "power": 12.5, "energy": 70_000}
            assert site.values(units[1].key)["power"] == 25
            assert site.link.health().write_error is None
        assert await server.async_getValues(1, 3, 30, 2) == [0, 40_000]
        assert await server.async_getValues(2, 3, 30, 2) == [0, 0]


@TRANSPORTS
@pytest.mark.parametrize(
    ("unit", "address", "error"), [(1, 900, "illegal address"), (9, 20, "(exception 11)")]
)
async def test_an_exception_response_is_reported(transport, unit, address, error):
    async with (
        pymodbus_server(transport) as (_, link),
        open_bus(chp(link, unit, points={"power": {"address": address}})) as site,
    ):
        assert await site.read() == {}
        assert error in site.link.health().read_error
