"""The Modbus driver's cost per control cycle: `python -m benchmarks.modbus`.

Each cycle reads every battery and writes it a new setpoint. The devices run in another process.
"""

import asyncio
import multiprocessing
import socket
import time
from collections.abc import Mapping
from multiprocessing.synchronize import Event
from statistics import mean, quantiles
from typing import Any

from tieline.clock import Clock
from tieline.config.devices import Battery
from tieline.config.equipment import Equipment, Key
from tieline.config.live import Control
from tieline.drivers.modbus import ModbusBus
from tieline.sim.modbus import ModbusDevices

DEVICES, CYCLES = 210, 50
PLAIN = {
    "points": {
        "soc": {"address": 100, "table": "input", "scale": 0.001},
        "power": {"address": 102, "table": "input", "type": "float32"},
        "setpoint": {"address": 200, "type": "int32", "scale": 0.001},
    }
}
LAYOUTS = {
    "plain map, a port each": (PLAIN, DEVICES),
    "plain map, one gateway": (PLAIN, 1),
    "SunSpec, a port each": ({"template": "sunspec"}, DEVICES),
}


class SteadyPlant:
    def read(self, key: Key) -> Mapping[str, float]:
        return {"soc": 0.5, "power": 1.0}

    def command(self, key: Key, power_kw: float) -> None:
        """The benchmark measures the wire, not the physics."""


def batteries(keys: dict[str, Any], ports: int) -> dict[Key, Equipment]:
    probes = [socket.create_server(("127.0.0.1", 0)) for _ in range(ports)]
    ratings = {"type": "battery", "capacity_kwh": 200, "charge_kw": 100, "discharge_kw": 100}
    equipment = {}
    for number in range(DEVICES):
        port = probes[number % ports].getsockname()[1]
        # On a busy machine the usual timeout would add reconnects to the cost.
        link = {"host": "127.0.0.1", "port": port, "unit": number + 1, "timeout": "1min", **keys}
        battery = Battery.model_validate({**ratings, "modbus": link})
        key = Key("site", f"battery{number}")
        equipment[key] = Equipment(key, "battery", battery, battery.range_kw, 0.0)
    for probe in probes:
        probe.close()
    return equipment


def serve(equipment: dict[Key, Equipment], ready: Event) -> None:
    async def forever() -> None:
        await ModbusDevices(equipment, SteadyPlant()).start()
        ready.set()
        await asyncio.Event().wait()

    asyncio.run(forever())


async def measure(equipment: dict[Key, Equipment]) -> str:
    bus = ModbusBus(equipment, Clock(), Control(), {})
    walls, cpus = [], []
    for cycle in range(CYCLES + 1):
        wall, cpu = time.perf_counter(), time.process_time()
        await bus.poll(60)
        for link in bus.links.values():
            link.command(cycle % 50)
        await bus.flush(60)
        # The first cycle connects and discovers.
        if cycle:
            walls.append(1000 * (time.perf_counter() - wall))
            cpus.append(1000 * (time.process_time() - cpu))
    failing = sum(any(vars(link.health()).values()) for link in bus.links.values())
    await bus.close()
    marks = quantiles(walls, n=100, method="inclusive")
    wall_times = f"median {marks[49]:.0f} ms, 99 % {marks[98]:.0f} ms"
    return f"CPU {mean(cpus):.0f} ms, {wall_times}, {failing} failing"


def main() -> None:
    for name, (keys, ports) in LAYOUTS.items():
        equipment, ready = batteries(keys, ports), multiprocessing.Event()
        server = multiprocessing.Process(target=serve, args=(equipment, ready), daemon=True)
        server.start()
        if not ready.wait(60):
            raise SystemExit("the simulated devices did not start")
        print(f"{DEVICES} devices, {name}: {asyncio.run(measure(equipment))}", flush=True)
        server.terminate()
        server.join()


if __name__ == "__main__":
    main()
