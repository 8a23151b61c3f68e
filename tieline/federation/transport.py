"""The MQTT transport, which publishes this site's peer state and receives the others'."""

import asyncio
import secrets
from collections import Counter
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from typing import Any

from pydantic import ValidationError

from tieline.clock import Clock
from tieline.config.site import Config
from tieline.drivers.mqtt import BrokerConnection, MqttMessage
from tieline.federation.messages import (
    VERSION,
    PeerExtension,
    PeerState,
    Terms,
    TieTerms,
    Versioned,
)

_TOPIC_LEVEL = "neighbours"
_REPEATS_PER_TIMEOUT = 6
_SHORTEST_GAP_SECONDS = 0.01
_TICK_SECONDS = 0.1
_MAX_SITES = 200
_MAX_BYTES_PER_SECOND = 1_048_576
"""From one site. Parsing shares a thread with control."""


def token() -> str:
    return secrets.token_hex(8)


class PeerTransport:
    """The peer states of all sites. A site is online for a timeout after its last one."""

    def __init__(self, config: Config, clock: Clock) -> None:
        assert config.federation is not None
        (self.name,) = config.sites
        self.clock, self.timeout = clock, config.federation.timeout.total_seconds()
        ties = {tie.between[1]: TieTerms.of(tie) for tie in config.ties}
        self.own = PeerState(
            version=VERSION,
            site=self.name,
            run=token(),
            terms=Terms.of(config),
            ties=ties,
            extension=PeerExtension.of(config),
        )
        self.refused = 0
        """Messages that were malformed, stale, repeated or too many."""
        self._broker = config.federation.mqtt
        self._connection: BrokerConnection | None = None
        self._received: dict[str, tuple[PeerState, float]] = {}
        self._refusal_reasons: dict[str, str] = {}
        self._second, self._bytes = 0, Counter[str]()
        self._unsent, self._changed = asyncio.Event(), asyncio.Event()

    @property
    def online(self) -> Mapping[str, PeerState]:
        """The state of each site that is online, this one too."""
        oldest = self.clock.monotonic() - self.timeout
        received = {name: peer for name, (peer, at) in self._received.items() if at > oldest}
        return {**received, self.name: self.own}

    @property
    def error(self) -> str | None:
        """Why this site's messages cannot reach the others."""
        if (connection := self._connection) is None:
            return "not connected to the broker yet"
        refusal = connection.refusal(connection.topic(_TOPIC_LEVEL, self.name))
        return connection.error or (refusal and f"the broker refuses its notices ({refusal})")

    def silence_seconds(self, name: str) -> float | None:
        return self.clock.monotonic() - self._received[name][1] if name in self._received else None

    def refusal_reason(self, name: str) -> str | None:
        """Why a neighbour's last message was refused."""
        return self._refusal_reasons.get(name)

    def update(self, **changes: Any) -> None:
        """Change this site's peer state."""
        changed = self.own.model_copy(update=changes)
        if changed != self.own:
            self.own = changed
            self._unsent.set()
            self._wake()

    async def changed(self) -> None:
        """Wait until a peer state comes or changes, or a deadline may have passed."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_TICK_SECONDS):
                await self._changed.wait()

    @asynccontextmanager
    async def opened(self) -> AsyncIterator[None]:
        """The last message tells the others at once that this site has left."""
        connection = self._connection = BrokerConnection(self._broker, self.clock, announce=False)
        connection.subscribe(f"{connection.topic(_TOPIC_LEVEL)}/+", self._receive)
        connection.on_connect(self._unsent.set)
        connection.start()
        repeating = asyncio.create_task(self._repeat(connection))
        try:
            yield
        finally:
            repeating.cancel()
            self.update(stands_by=(), seats={})
            self._send(connection)
            await connection.close()

    async def _repeat(self, connection: BrokerConnection) -> None:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(self.timeout / _REPEATS_PER_TIMEOUT):
                    await self._unsent.wait()
            self._unsent.clear()
            self._send(connection)
            await asyncio.sleep(_SHORTEST_GAP_SECONDS)

    def _send(self, connection: BrokerConnection) -> None:
        stamp = {"number": self.own.number + 1, "sent_at": self.clock.now().timestamp()}
        self.own = self.own.model_copy(update=stamp)
        connection.publish(
            connection.topic(_TOPIC_LEVEL, self.name), self.own.model_dump_json(), qos=0
        )

    def _receive(self, message: MqttMessage) -> None:
        assert self._connection is not None
        topic = self._connection.topic
        if message.retained or message.topic == topic(_TOPIC_LEVEL, self.name):
            return
        try:
            peer = self._read(message)
            if message.topic != topic(_TOPIC_LEVEL, peer.site):
                raise ValueError("its notice names another site")
            self._admit(peer)
        except ValueError as error:
            self.refused += 1
            for name in (
                name for name in self.own.ties if topic(_TOPIC_LEVEL, name) == message.topic
            ):
                self._refusal_reasons[name] = str(error)
            return
        self._refusal_reasons.pop(peer.site, None)
        self._wake()

    def _wake(self) -> None:
        self._changed.set()
        self._changed = asyncio.Event()

    def _read(self, message: MqttMessage) -> PeerState:
        if (second := int(self.clock.monotonic())) != self._second:
            self._second, self._bytes = second, Counter()
        self._bytes[message.topic] += len(message.payload)
        if self._bytes[message.topic] > _MAX_BYTES_PER_SECOND:
            raise ValueError("it sends too much")
        try:
            version = Versioned.model_validate_json(message.payload).version
            if version == VERSION:
                return PeerState.model_validate_json(message.payload)
        except ValidationError:
            raise ValueError("its notices are malformed") from None
        age = "a later" if version > VERSION else "an earlier"
        raise ValueError(f"it speaks {age} version of the protocol: upgrade the older daemon")

    def _admit(self, peer: PeerState) -> None:
        if abs(peer.sent_at - self.clock.now().timestamp()) > self.timeout * self.clock.speed:
            raise ValueError("its notices are stale, or one of the two clocks is wrong")
        online = self.online
        if (last := online.get(peer.site)) is not None:
            same_run = peer.run == last.run
            if peer.number <= last.number if same_run else peer.sent_at < last.sent_at:
                raise ValueError("it repeats old notices")
        elif len(self._received) >= _MAX_SITES:
            self._received = {name: kept for name, kept in self._received.items() if name in online}
            if len(self._received) >= _MAX_SITES and peer.site not in self.own.ties:
                raise ValueError("there are too many sites")
        self._received[peer.site] = peer, self.clock.monotonic()
