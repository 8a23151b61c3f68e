"""This site's notice going out, and the others' coming in."""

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
from tieline.federation.messages import VERSION, PeerState, Terms, TieTerms, Versioned

_LEVEL = "neighbours"
_REPEATS_PER_TIMEOUT = 6
_SHORTEST_GAP_SECONDS = 0.01
_TICK_SECONDS = 0.1
_MOST_SITES = 200
_MOST_BYTES_PER_SECOND = 1_048_576
"""From one site. Reading notices shares a thread with control."""


def token() -> str:
    return secrets.token_hex(8)


class PeerTransport:
    """A site is present while its last good notice is younger than the timeout."""

    def __init__(self, config: Config, clock: Clock) -> None:
        assert config.federation is not None
        (self.name,) = config.sites
        self.clock, self.timeout = clock, config.federation.timeout.total_seconds()
        ties = {tie.between[1]: TieTerms.of(tie) for tie in config.ties}
        self.own = PeerState(
            version=VERSION, site=self.name, run=token(), terms=Terms.of(config), ties=ties
        )
        self.refused = 0
        """Notices that were malformed, stale, repeated or too many."""
        self._broker = config.federation.mqtt
        self._connection: BrokerConnection | None = None
        self._heard: dict[str, tuple[PeerState, float]] = {}
        self._objections: dict[str, str] = {}
        self._second, self._bytes = 0, Counter[str]()
        self._unsent, self._news = asyncio.Event(), asyncio.Event()

    @property
    def present(self) -> Mapping[str, PeerState]:
        """This site too."""
        oldest = self.clock.monotonic() - self.timeout
        heard = {name: notice for name, (notice, at) in self._heard.items() if at > oldest}
        return {**heard, self.name: self.own}

    @property
    def error(self) -> str | None:
        """Why this site cannot be heard."""
        if (connection := self._connection) is None:
            return "not connected to the broker yet"
        refusal = connection.refusal(connection.topic(_LEVEL, self.name))
        return connection.error or (refusal and f"the broker refuses its notices ({refusal})")

    def silence_seconds(self, name: str) -> float | None:
        return self.clock.monotonic() - self._heard[name][1] if name in self._heard else None

    def objection(self, name: str) -> str | None:
        """Why a neighbour's last notice was refused."""
        return self._objections.get(name)

    def say(self, **changes: Any) -> None:
        """Change this site's notice."""
        changed = self.own.model_copy(update=changes)
        if changed != self.own:
            self.own = changed
            self._unsent.set()
            self._wake()

    async def news(self) -> None:
        """Wait until a notice comes or changes, or a deadline may have passed."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_TICK_SECONDS):
                await self._news.wait()

    @asynccontextmanager
    async def opened(self) -> AsyncIterator[None]:
        """The last notice tells the others at once that this site has left."""
        connection = self._connection = BrokerConnection(self._broker, self.clock, announce=False)
        connection.subscribe(f"{connection.topic(_LEVEL)}/+", self._receive)
        connection.on_connect(self._unsent.set)
        connection.start()
        repeating = asyncio.create_task(self._repeat(connection))
        try:
            yield
        finally:
            repeating.cancel()
            self.say(stands_by=(), seats={})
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
        connection.publish(connection.topic(_LEVEL, self.name), self.own.model_dump_json(), qos=0)

    def _receive(self, message: MqttMessage) -> None:
        assert self._connection is not None
        topic = self._connection.topic
        if message.retained or message.topic == topic(_LEVEL, self.name):
            return
        try:
            notice = self._read(message)
            if message.topic != topic(_LEVEL, notice.site):
                raise ValueError("its notice names another site")
            self._admit(notice)
        except ValueError as error:
            self.refused += 1
            for name in (name for name in self.own.ties if topic(_LEVEL, name) == message.topic):
                self._objections[name] = str(error)
            return
        self._objections.pop(notice.site, None)
        self._wake()

    def _wake(self) -> None:
        self._news.set()
        self._news = asyncio.Event()

    def _read(self, message: MqttMessage) -> PeerState:
        if (second := int(self.clock.monotonic())) != self._second:
            self._second, self._bytes = second, Counter()
        self._bytes[message.topic] += len(message.payload)
        if self._bytes[message.topic] > _MOST_BYTES_PER_SECOND:
            raise ValueError("it sends too much")
        try:
            version = Versioned.model_validate_json(message.payload).version
            if version == VERSION:
                return PeerState.model_validate_json(message.payload)
        except ValidationError:
            raise ValueError("its notices are malformed") from None
        age = "a later" if version > VERSION else "an earlier"
        raise ValueError(f"it speaks {age} version of the protocol: upgrade the older daemon")

    def _admit(self, notice: PeerState) -> None:
        if abs(notice.sent_at - self.clock.now().timestamp()) > self.timeout * self.clock.speed:
            raise ValueError("its notices are stale, or one of the two clocks is wrong")
        present = self.present
        if (last := present.get(notice.site)) is not None:
            same_run = notice.run == last.run
            if notice.number <= last.number if same_run else notice.sent_at < last.sent_at:
                raise ValueError("it repeats old notices")
        elif len(self._heard) >= _MOST_SITES:
            self._heard = {name: kept for name, kept in self._heard.items() if name in present}
            if len(self._heard) >= _MOST_SITES and notice.site not in self.own.ties:
                raise ValueError("there are too many sites")
        self._heard[notice.site] = notice, self.clock.monotonic()
