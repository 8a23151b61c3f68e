"""Equipment, a plant and scripted devices for Modbus tests."""

import asyncio
import os
import struct
import time
import tty
from collections import defaultdict
from contextlib import asynccontextmanager
from dataclasses import dataclass

from pydantic import TypeAdapter

from tests.support.ports import reserved_port
from tieline.clock import Clock
from tieline.config.devices import AnyDevice
from tieline.config.equipment import Equipment, Key
from tieline.config.linked import Linked
from tieline.config.live import Control
from tieline.config.site import Grid
from tieline.drivers.modbus import ModbusBus
from tieline.sim.modbus import ModbusDevices

CONTROL = Control(period="20ms", stale_after="200ms")
_RATINGS = {
    "battery": {"capacity_kwh": 20, "charge_kw": 10, "discharge_kw": 10},
    "pv": {"rated_kw": 10},
    "chp": {"electric_kw": 50, "electric_efficiency": 0.35, "heat_efficiency": 0.5},
    "heat_pump": {"heat_kw": 10, "cop": 3},
}
BATTERY_POINTS = {
    "soc": {"address": 100, "table": "input", "scale": 0.001},
    "power": {"address": 102, "table": "input", "type": "float32", "word_order": "little"},
    "setpoint": {"address": 200, "type": "int32", "scale": 0.001},
}


def item(kind, modbus, name=None, **keys):
    """One piece of equipment. A battery or PV array is rated 10 kW unless `keys` say otherwise."""
    key = Key("site", name or kind)
    modbus = modbus if "serial" in modbus else {"host": "127.0.0.1", **modbus}
    if kind == "grid":
        return Equipment(key, kind, Grid(import_kw=100, export_kw=100, modbus=modbus), (-100, 100))
    if kind == "load":
        return Equipment(key, kind, Linked(modbus=modbus), (0, 100))
    fields = {"type": kind, **_RATINGS[kind], **keys, "modbus": modbus}
    device = TypeAdapter(AnyDevice).validate_python(fields)
    usual = device.range_kw[1] if kind == "pv" else 0.0
    return Equipment(key, kind, device, device.range_kw, keys.get("fallback_kw", usual))


def by_key(*items):
    return {each.key: each for each in items}


def fast_clock(speed):
    return Clock.simulated(Clock().now(), speed)


@dataclass(frozen=True)
class ManualClock(Clock):
    """A clock that moves only when it is advanced."""

    seconds: list = None

    @classmethod
    def stopped(cls):
        return cls(seconds=[0.0])

    def advance(self, seconds):
        self.seconds[0] += seconds

    def monotonic(self):
        return self.seconds[0]

    def now(self):
        return Clock(start=1_750_032_000 + self.seconds[0], speed=0).now()


class BusHarness:
    """A bus that a test polls and flushes as the daemon's control cycle would."""

    def __init__(self, bus):
        self.bus = bus
        self.link = next(iter(bus.links.values()))

    def values(self, key=None):
        link = self.bus.links[key] if key else self.link
        return {name: reading.value for name, reading in link.readings().items()}

    async def read(self):
        await self.bus.poll(10)
        return self.values()

    async def settle(self):
        """Wait for the reads and writes that the bus does not wait for."""
        await asyncio.gather(*self.bus._reads.values(), *self.bus._writes.values())

    async def command(self, power_kw):
        await self.bus.poll(10)
        self.link.command(power_kw)
        await self.bus.flush(10)

    async def fall_back(self, power_kw):
        await self.bus.poll(10)
        self.link.fall_back(power_kw)
        await self.bus.flush(10)

    async def until(self, condition, power_kw=None):
        """Run control cycles until the condition holds."""
        deadline = time.monotonic() + 20
        while not condition():
            assert time.monotonic() < deadline, self.link.health()
            await self.bus.poll(0.02)
            if power_kw is not None:
                self.link.command(power_kw)
            await self.bus.flush(0.02)
            await asyncio.sleep(0.005)


@asynccontextmanager
async def open_bus(*items, clock=None, memory=None, read_only=False):
    memory = {} if memory is None else memory
    bus = ModbusBus(by_key(*items), clock or Clock(), CONTROL, memory, read_only)
    try:
        yield BusHarness(bus)
    finally:
        await bus.close()


async def eventually(condition):
    async with asyncio.timeout(20):
        while not condition():
            await asyncio.sleep(0.005)


class StubPlant:
    """A plant without physics: it has fixed readings, and records its commands."""

    def __init__(self, **points):
        self.points = points
        self.commands = defaultdict(list)

    def read(self, key):
        return self.points

    def command(self, key, power_kw):
        self.commands[key.name].append(power_kw)

    def last(self, name):
        return self.commands[name][-1] if self.commands[name] else None


@asynccontextmanager
async def simulated(plant, *items, clock=None):
    devices = ModbusDevices(by_key(*items), plant, clock)
    await devices.start()
    try:
        yield devices
    finally:
        await devices.close()


def words(form, value):
    """A number as registers, high word first."""
    data = struct.pack(f">{form}", value)
    return list(struct.unpack(f">{len(data) // 2}H", data))


def at(address, values):
    return dict(enumerate(values, address))


def _crc(data):
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return crc.to_bytes(2, "little")


@dataclass
class Asked:
    unit: int
    function: int
    address: int
    size: int
    words: list


class Scripted:
    """A device written from the Modbus specification, sharing no code with the product.

    All tables hold the same `registers`, and other addresses are refused. `script` sees each
    request first. It may wait, and may return an exception code, "silent" or a whole payload.
    With `own_unit` it responds under that id, whichever was asked for.
    """

    def __init__(self, registers, script=None, rtu=False, own_unit=None):
        self.own_unit = own_unit
        self.registers, self.script, self.rtu = dict(registers), script, rtu
        self.requests, self.clients, self.tasks = [], [], set()
        self.connections, self.port = 0, reserved_port()

    @property
    def writes(self):
        return [(each.function, each.address, each.words) for each in self.requests if each.words]

    @property
    def reads(self):
        return [
            (each.function, each.address, each.size) for each in self.requests if not each.words
        ]

    async def __aenter__(self):
        self.server = await asyncio.start_server(self._serve, "127.0.0.1", self.port)
        return self

    async def __aexit__(self, *_):
        self.server.close()
        self.hang_up()
        for task in self.tasks:
            task.cancel()
        await asyncio.gather(*self.tasks, return_exceptions=True)

    def hang_up(self):
        for client in self.clients:
            client.close()

    @asynccontextmanager
    async def on_serial_port(self):
        """Serve the far end of a pseudo-terminal, and give the path of the near end."""
        far, near = os.openpty()
        tty.setraw(near)
        loop, reader = asyncio.get_running_loop(), asyncio.StreamReader()
        loop.add_reader(far, lambda: reader.feed_data(os.read(far, 1024)))
        task = asyncio.create_task(self._listen(reader, lambda data: os.write(far, data)))
        try:
            yield os.ttyname(near)
        finally:
            for each in (task, *self.tasks):
                each.cancel()
            loop.remove_reader(far)
            os.close(far)
            os.close(near)

    async def _serve(self, reader, writer):
        self.connections += 1
        self.clients.append(writer)
        # A transparent gateway passes what the line says to whoever is connected now.
        send = (lambda data: self.clients[-1].write(data)) if self.rtu else writer.write
        try:
            await self._listen(reader, send)
        except (asyncio.IncompleteReadError, ConnectionError, asyncio.CancelledError):
            writer.close()

    async def _listen(self, reader, send):
        while True:
            if self.rtu:
                head, body = b"", await reader.readexactly(6)
                if body[1] in (15, 16):
                    body += await reader.readexactly(1)
                    body += await reader.readexactly(body[-1])
                assert await reader.readexactly(2) == _crc(body)
            else:
                head = await reader.readexactly(6)
                body = await reader.readexactly(int.from_bytes(head[4:]))
            self.tasks.add(task := asyncio.create_task(self._answer(head, body, send)))
            task.add_done_callback(self.tasks.discard)

    async def _answer(self, head, body, send):
        unit, function, address, number = struct.unpack(">BBHH", body[:6])
        written = {
            5: lambda: [int(number == 0xFF00)],
            6: lambda: [number],
            15: lambda: [body[7 + bit // 8] >> bit % 8 & 1 for bit in range(number)],
            16: lambda: list(struct.unpack(f">{number}H", body[7:])),
        }.get(function, list)()
        asked = Asked(unit, function, address, len(written) or number, written)
        self.requests.append(asked)
        outcome = await self.script(asked) if self.script else None
        if outcome == "silent":
            return
        outcome = outcome or self._carry_out(asked, body)
        payload = bytes([function | 0x80, outcome]) if isinstance(outcome, int) else outcome
        frame = bytes([self.own_unit or unit]) + payload
        send(frame + _crc(frame) if self.rtu else head[:4] + len(frame).to_bytes(2) + frame)

    def _carry_out(self, asked, body):
        addresses = range(asked.address, asked.address + asked.size)
        if any(address not in self.registers for address in addresses):
            return 2
        if asked.words:
            self.registers.update(at(asked.address, asked.words))
            return body[1:6]
        values = [self.registers[address] for address in addresses]
        if asked.function in (1, 2):
            bits = sum(value << place for place, value in enumerate(values))
            data = bits.to_bytes((len(values) + 7) // 8, "little")
        else:
            data = struct.pack(f">{len(values)}H", *values)
        return bytes([asked.function, len(data)]) + data
