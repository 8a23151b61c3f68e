"""A TCP port with simulated units behind it."""

import asyncio
import os

from tieline.config.modbus import ModbusLink
from tieline.drivers.modbus import wire
from tieline.drivers.modbus.wire import Frame, Framing, NoAnswerError, RefusedError
from tieline.errors import TielineError
from tieline.sim.modbus.unit import ModbusFault, ModbusUnit

_GARBAGE = b"HTTP/1.1 400 Bad Request\r\n\r\n"


class Port:
    """Listens for as long as any of its units is not dropped."""

    def __init__(self, link: ModbusLink) -> None:
        self.link = link
        self.units: dict[int, ModbusUnit] = {}
        self.clients: set[asyncio.Transport] = set()
        self._server: asyncio.Server | None = None

    async def follow_faults(self) -> None:
        if all(unit.is_dropped for unit in self.units.values()):
            await self.close()
        elif self._server is None:
            loop, link = asyncio.get_running_loop(), self.link
            try:
                self._server = await loop.create_server(
                    lambda: ClientConnection(self), link.host, link.port
                )
            except OSError as error:
                reason = os.strerror(error.errno) if error.errno else str(error)
                raise TielineError(
                    f"cannot serve {link.place}: {reason}: free or change it"
                ) from None

    async def close(self) -> None:
        if self._server:
            self._server.close()
            self._server = None
        for client in list(self.clients):
            client.abort()
        await asyncio.sleep(0)  # Sockets close on the loop's next turn.

    def answer(self, frame: Frame, framing: Framing) -> bytes:
        """The bytes to send back, if any."""
        unit = self.units.get(frame.unit)
        try:
            request = wire.decode_request(frame.payload)
            faults = unit.faults(request) if unit else {ModbusFault.DROP}
            if ModbusFault.HANG in faults or (ModbusFault.DROP in faults and self.link.is_rtu):
                return b""
            if ModbusFault.GARBAGE in faults:
                return _GARBAGE
            if unit is None or ModbusFault.DROP in faults:
                raise RefusedError(request, wire.TARGET_SILENT)
            payload = wire.encode_answer(request, unit.serve(request))
        except RefusedError as refusal:
            payload = wire.encode_refusal(frame.payload[0], refusal.code)
        return framing.pack(frame._replace(payload=payload))


class ClientConnection(asyncio.Protocol):
    """One client's connection."""

    _transport: asyncio.Transport

    def __init__(self, port: Port) -> None:
        self._port = port
        self._framing = Framing(port.link.is_rtu, server=True)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self._transport = transport
        self._port.clients.add(transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._port.clients.discard(self._transport)

    def data_received(self, data: bytes) -> None:
        try:
            frames = self._framing.unpack(data)
        except NoAnswerError:
            self._transport.abort()
            return
        for frame in frames:
            self._transport.write(self._port.answer(frame, self._framing))
