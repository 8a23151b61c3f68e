"""A pymodbus TCP server with simulated units behind it.

All of the simulator's calls to pymodbus are here, since its minor releases change its API.
"""

import asyncio
import os
import socket
from collections.abc import Mapping, Sequence

from pymodbus import FramerType
from pymodbus.constants import ExcCodes
from pymodbus.exceptions import NoSuchIdException
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import SimData, SimDevice

from tieline.config.modbus import ModbusLink
from tieline.drivers.modbus.protocol import RefusedError, Request
from tieline.errors import TielineError
from tieline.sim.modbus.unit import TABLES, ModbusFault, ModbusUnit

_GARBAGE = b"HTTP/1.1 400 Bad Request\r\n\r\n"
_SEND_GARBAGE = ExcCodes.MEMORY_PARITY_ERROR
"""No simulated unit gives this code, so it marks the responses to replace with garbage."""
_SINGLE_WRITES = (5, 6)


class ModbusServer:
    """The server of one port. It listens for as long as any of its units is not dropped."""

    def __init__(self, link: ModbusLink) -> None:
        self.link = link
        self.units: dict[int, ModbusUnit] = {}
        self._server: ModbusTcpServer | None = None

    async def apply_faults(self) -> None:
        """Open or close the port, as the units' faults require."""
        if all(unit.is_dropped for unit in self.units.values()):
            await self.close()
        elif self._server is None:
            self._server = await self._listen()

    async def close(self) -> None:
        if self._server:
            self._server.close()
            self._server = None
        await asyncio.sleep(0)  # Sockets close on the loop's next iteration.

    async def _listen(self) -> ModbusTcpServer:
        link = self.link
        address = str(link.host), link.port
        server = ModbusTcpServer(
            SimDevice(0, SimData(0)),
            framer=FramerType.RTU if link.is_rtu else FramerType.SOCKET,
            address=address,
            ignore_missing_devices=True,
            trace_packet=self._corrupt,
        )
        server.context = _Datastore(self.units, link.is_rtu)  # type: ignore[assignment]
        if not await server.listen():
            reason = _bind_error(address)
            raise TielineError(f"cannot serve {link.place}: {reason}: free or change it")
        return server

    def _corrupt(self, sending: bool, packet: bytes) -> bytes:
        payload = packet[1:] if self.link.is_rtu else packet[7:]
        return _GARBAGE if sending and payload[0] & 0x80 and payload[1] == _SEND_GARBAGE else packet


class _Datastore:
    """pymodbus's datastore interface, answered by the simulated units.

    A `SimDevice` stores every write that it acknowledges, which a faulty unit must not. pymodbus
    runs each request as a task of its own, so a unit that waits here delays no other.
    """

    def __init__(self, units: Mapping[int, ModbusUnit], is_rtu: bool) -> None:
        self._units, self._is_rtu = units, is_rtu
        self._last_written: list[int] = []

    async def async_getValues(
        self, unit: int, function: int, address: int, count: int = 1
    ) -> list[int] | ExcCodes:
        # pymodbus reads a single write back at once, for the echo in its response.
        if function in _SINGLE_WRITES:
            return self._last_written
        return await self._serve(unit, Request(function, address, count))

    async def async_setValues(
        self, unit: int, function: int, address: int, values: Sequence[int]
    ) -> ExcCodes | None:
        words = tuple(map(int, values))
        result = await self._serve(unit, Request(function, address, len(words), words))
        self._last_written = list(words)
        return result if isinstance(result, ExcCodes) else None

    async def _serve(self, unit_id: int, request: Request) -> list[int] | ExcCodes:
        if request.function not in TABLES:
            return ExcCodes.ILLEGAL_FUNCTION
        unit = self._units.get(unit_id)
        faults = unit.faults(request) if unit else {ModbusFault.DROP}
        if ModbusFault.HANG in faults or (ModbusFault.DROP in faults and self._is_rtu):
            raise NoSuchIdException("no response is sent")
        if ModbusFault.GARBAGE in faults:
            return _SEND_GARBAGE
        if unit is None or ModbusFault.DROP in faults:
            return ExcCodes.GATEWAY_NO_RESPONSE
        try:
            return unit.serve(request)
        except RefusedError as refusal:
            return ExcCodes(refusal.code)


def _bind_error(address: tuple[str, int]) -> str:
    """Why an address cannot be served. pymodbus only says that it cannot."""
    family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET
    try:
        socket.create_server(address, family=family).close()
    except OSError as error:
        return os.strerror(error.errno) if error.errno else str(error)
    return "it was not free"
