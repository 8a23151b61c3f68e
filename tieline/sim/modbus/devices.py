"""Simulated Modbus servers for a site file's `modbus` blocks."""

from collections import defaultdict
from collections.abc import Mapping

from tieline.clock import Clock
from tieline.config.equipment import Equipment, Key
from tieline.config.modbus import ModbusLink, SunSpec
from tieline.drivers.modbus.maps import resolve_links
from tieline.drivers.sockets import is_loopback
from tieline.errors import InputError
from tieline.sim.modbus.mapped import MappedRegisters
from tieline.sim.modbus.server import ModbusServer
from tieline.sim.modbus.sunspec import build_chain
from tieline.sim.modbus.unit import ModbusFault, ModbusUnit, SimulatedEquipment


class ModbusDevices:
    """A server at each address, on loopback only. `clock` paces the devices' watchdogs."""

    def __init__(
        self,
        equipment: Mapping[Key, Equipment],
        plant: SimulatedEquipment,
        clock: Clock | None = None,
    ) -> None:
        links, clock = resolve_links(equipment), clock or Clock()
        _refuse_other_hosts(links)
        self._faults: dict[Key, ModbusFault] = {}
        self._servers: dict[str, ModbusServer] = {}
        self._server_of: dict[Key, ModbusServer] = {}
        chains: defaultdict[ModbusUnit, list[tuple[Equipment, ModbusLink, SunSpec]]] = defaultdict(
            list
        )
        for key, link in links.items():
            server = self._server_of[key] = self._servers.setdefault(link.place, ModbusServer(link))
            unit = server.units.setdefault(link.unit, ModbusUnit(plant, self._faults))
            unit.devices.append(MappedRegisters(equipment[key], link, unit.registers, plant, clock))
            if link.sunspec:
                chains[unit].append((equipment[key], link, link.sunspec))
        for unit, members in chains.items():
            unit.devices += build_chain(members, unit.registers["holding"], plant, clock)

    async def start(self) -> None:
        try:
            for server in self._servers.values():
                await server.apply_faults()
        except BaseException:
            await self.close()
            raise

    async def close(self) -> None:
        for server in self._servers.values():
            await server.close()
            for unit in server.units.values():
                for device in unit.devices:
                    device.stop()

    async def set_fault(self, key: Key, fault: ModbusFault | str | None) -> None:
        """Make one device fail in this way, or work again."""
        if fault is None:
            self._faults.pop(key, None)
        else:
            self._faults[key] = ModbusFault(fault)
        await self._server_of[key].apply_faults()


def _refuse_other_hosts(links: Mapping[Key, ModbusLink]) -> None:
    problems = [
        f"{key}: {link.place} is not on loopback, so it cannot be simulated: use host 127.0.0.1"
        for key, link in links.items()
        if not is_loopback(link.host or "")
    ]
    if problems:
        raise InputError(*problems)
