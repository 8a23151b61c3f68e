"""What pymodbus's client does by itself in the cases that the driver's adapter handles.

The driver's side of each case is in `test_connections.py` or `test_reading.py`. When a test here
fails after an upgrade, pymodbus has closed that gap and the adapter can lose the matching code.
"""

import asyncio
from contextlib import asynccontextmanager

import pytest
from pymodbus import FramerType, ModbusException
from pymodbus.client import AsyncModbusTcpClient

from tests.support.modbus import Scripted, eventually

POWER, SOC = 10, 50
REGISTERS = {POWER: 5000, SOC: 50}


@asynccontextmanager
async def plain_client(device, **options):
    """A connected client that times out only when told to."""
    framer = FramerType.RTU if device.rtu else FramerType.SOCKET
    keys = {"framer": framer, "timeout": 300, "retries": 0, "reconnect_delay": 0, **options}
    async with AsyncModbusTcpClient("127.0.0.1", port=device.port, **keys) as client:
        yield client


def start_read(client, address, unit=1):
    return asyncio.ensure_future(client.read_holding_registers(address, device_id=unit))


async def still_waits(read):
    """Whether a read outlasts the few loop iterations that delivering a result takes."""
    for _ in range(20):
        await asyncio.sleep(0)
    return read.cancel()


async def test_a_late_rtu_response_is_taken_for_the_next():
    async def answer_power_late(asked):
        if asked.address == SOC:
            return "silent"
        return await eventually(lambda: len(device.requests) == 2)

    async with (
        Scripted(REGISTERS, answer_power_late, rtu=True) as device,
        plain_client(device) as client,
    ):
        client.ctx.comm_params.timeout_connect = 0.01
        with pytest.raises(ModbusException):
            await start_read(client, POWER)
        client.ctx.comm_params.timeout_connect = 300
        assert (await start_read(client, SOC)).registers == [5000]


async def test_a_hung_unit_blocks_the_other_units_of_its_gateway():
    async def hang(asked):
        return "silent" if asked.unit == 1 else None

    def note(sending, message):
        sent.append(message.dev_id)
        return message

    sent = []
    async with Scripted(REGISTERS, hang) as device, plain_client(device, trace_pdu=note) as client:
        hung, other = start_read(client, POWER, unit=1), start_read(client, POWER, unit=2)
        await eventually(lambda: device.requests)
        assert await still_waits(other)
        assert sent == [1]
        hung.cancel()


async def test_a_response_to_unit_255_under_the_real_id_is_discarded():
    def note(sending, packet):
        packets.append(packet)
        return packet

    packets = []
    async with (
        Scripted(REGISTERS, own_unit=1) as device,
        plain_client(device, trace_packet=note) as client,
    ):
        read = start_read(client, POWER, unit=255)
        await eventually(lambda: len(packets) == 2)
        assert await still_waits(read)


async def test_a_request_waits_out_its_timeout_after_the_connection_is_lost():
    async def hang_up(_):
        device.hang_up()
        return "silent"

    async with Scripted(REGISTERS, hang_up) as device, plain_client(device) as client:
        read = start_read(client, POWER)
        await eventually(lambda: not client.connected)
        assert await still_waits(read)


async def test_a_response_of_the_wrong_length_is_accepted():
    async def two_registers(_):
        return b"\x03\x04\x00\x01\x00\x02"

    async with Scripted({}, two_registers) as device, plain_client(device) as client:
        assert (await start_read(client, POWER)).registers == [1, 2]


async def test_a_malformed_response_raises_into_the_event_loop():
    async def cut_short(_):
        return b"\x03\xff\x00"

    errors = []
    asyncio.get_running_loop().set_exception_handler(lambda _, context: errors.append(context))
    async with Scripted({}, cut_short) as device, plain_client(device) as client:
        read = start_read(client, POWER)
        await eventually(lambda: errors)
        assert isinstance(errors[0]["exception"], ModbusException)
        assert await still_waits(read)
