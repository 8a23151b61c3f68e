"""Leaderless sessions, in which all sites of a group exchange messages in lockstep rounds.

A session is named by a digest of its members and their requests. So sites that see the same peer
states join the same session, and a message of any other session is never taken for one of it.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Collection, Mapping
from dataclasses import dataclass
from math import inf
from typing import Any, TypeVar

from pydantic import ValidationError

from tieline.errors import TielineError
from tieline.federation.group import Members, group, session_name
from tieline.federation.messages import Participant, PeerMessage, RoundMessage, SessionTopic
from tieline.federation.transport import PeerTransport, token

log = logging.getLogger(__name__)
Body = TypeVar("Body", bound=PeerMessage)

_REPLY_TIMEOUTS = 2
"""More than one, so that a dead site is found silent before it is found slow."""
_BUSY_TIMEOUTS = 20
_SUSPENSION_TIMEOUTS = 10
_DEBOUNCE_SECONDS = 0.02
"""Peer states come in bursts, and the group is worked out once for each."""


class SessionAborted(Exception):
    """The session cannot go on, through no fault of this site."""


@dataclass
class Session:
    """A session in progress, and the number of its rounds so far."""

    name: str
    members: Members
    exchanges: int = 0


class SessionCoordinator:
    """This site's part in the sessions on one topic. It has none until `request_session`."""

    def __init__(self, transport: PeerTransport, topic: SessionTopic) -> None:
        self.transport = transport
        self.aborted = 0
        self.error: str | None = None
        """Why this site has paused its part."""
        self._topic = topic
        self._participant: Participant | None = None
        self._paused_until = -inf
        self._suspended: dict[str, tuple[str, float]] = {}

    def request_session(self) -> None:
        """Call for a session. One that is under way ends first."""
        self._participant = self._participant or Participant(ask=token())
        self._change(ask=token())

    def pause(self, reason: str, timeouts: float = _SUSPENSION_TIMEOUTS) -> None:
        """Let the others hold sessions without this site for a while."""
        self.error = reason
        self._paused_until = self.transport.clock.monotonic() + timeouts * self.transport.timeout
        self._change()

    async def run(self, run_session: Callable[[Session], Awaitable[None]]) -> None:
        """Go through every session that is called for."""
        while True:
            session = await self._join_next_session()
            self._change(is_busy=True)
            try:
                await run_session(session)
            except SessionAborted as reason:
                log.info("the session on %s was adjourned: %s", self._topic, reason)
                self._abort()
            except TielineError as error:
                log.error("this site leaves the session on %s: %s", self._topic, error)
                self.pause(str(error), _REPLY_TIMEOUTS)
                self._abort()
            except Exception:
                # A fault in settlement must not end the sharing, nor the reverse.
                log.exception("the session on %s failed", self._topic)
                self.pause("see the log", _REPLY_TIMEOUTS)
                self._abort()
            finally:
                self._change(is_busy=False)

    async def exchange(
        self,
        session: Session,
        body: Body,
        is_valid: Callable[[str, Body], bool] = lambda name, body: True,
    ) -> dict[str, Body]:
        """Send a message, and return each member's message of the same round, this site's too."""
        assert self._participant is not None
        session.exchanges += 1
        message = RoundMessage(
            session=session.name, number=session.exchanges, body=body.model_dump(mode="json")
        )
        self._change(words=(*self._participant.words[-1:], message))
        deadline = self.transport.clock.monotonic() + _REPLY_TIMEOUTS * self.transport.timeout
        received: dict[str, Body] = {}
        while True:
            participants = self._participants()
            for name in session.members.keys() - received.keys():
                if (reply := _reply_to(participants.get(name), message)) is not None:
                    received[name] = self._validated(name, reply, type(body), is_valid)
                elif name not in participants or participants[name].session != session.name:
                    raise SessionAborted(f"{name} has left it")
            if not (missing := session.members.keys() - received.keys()):
                return dict(sorted(received.items()))
            if self.transport.clock.monotonic() > deadline:
                raise SessionAborted(self._suspend(missing, "did not answer in time"))
            await self.transport.changed()

    def _abort(self) -> None:
        self.aborted += 1
        self.request_session()

    async def _join_next_session(self) -> Session:
        """Wait until all of the group have joined a session that this site has not been in."""
        done, members = self._participant and self._participant.session, None
        began = self.transport.clock.monotonic()
        while True:
            self._expire()
            online = self.transport.online
            before, members = members, group(self.transport.name, online, self._topic)
            if len(members) > 1:
                # A group that parts and comes together again must not find its old session.
                if before not in (None, members):
                    self.request_session()
                    continue
                participants = {site: online[site].seats[self._topic] for site in members}
                name = session_name(members, online, self._topic)
                if name != participants.pop(self.transport.name).session:
                    done, began = None, self.transport.clock.monotonic()
                    self._change(session=name)
                if name != done and self._all_joined(name, participants, began):
                    return Session(name, members)
            await self.transport.changed()
            await asyncio.sleep(_DEBOUNCE_SECONDS)

    def _all_joined(
        self, session: str, participants: Mapping[str, Participant], began: float
    ) -> bool:
        waited = self.transport.clock.monotonic() - began
        missing = [name for name, each in participants.items() if each.session != session]
        is_busy = any(participants[name].is_busy for name in missing)
        timeouts = _BUSY_TIMEOUTS if is_busy else _REPLY_TIMEOUTS
        if missing and waited > timeouts * self.transport.timeout:
            log.info("%s", self._suspend(missing, f"did not join the session on {self._topic}"))
        return not missing

    def _validated(
        self,
        name: str,
        message: RoundMessage,
        kind: type[Body],
        is_valid: Callable[[str, Body], bool],
    ) -> Body:
        try:
            if is_valid(name, body := kind.model_validate(message.body)):
                return body
        except ValidationError:
            pass
        self.transport.refused += 1
        raise SessionAborted(self._suspend([name], "said something that makes no sense"))

    def _suspend(self, names: Collection[str], why: str) -> str:
        until = self.transport.clock.monotonic() + _SUSPENSION_TIMEOUTS * self.transport.timeout
        online = self.transport.online
        self._suspended |= {name: (online[name].run, until) for name in names if name in online}
        self._expire()
        return f"{', '.join(sorted(names))} {why}"

    def _expire(self) -> None:
        """Drop the suspensions that have run out, and the messages that nobody waits for."""
        now = self.transport.clock.monotonic()
        self._suspended = {name: kept for name, kept in self._suspended.items() if kept[1] > now}
        if now >= self._paused_until:
            self.error = None
        if self._participant is not None:
            running = {each.session for each in self._participants().values() if each.is_busy}
            self._change(
                excused={name: run for name, (run, _) in self._suspended.items()},
                words=tuple(each for each in self._participant.words if each.session in running),
            )

    def _participants(self) -> dict[str, Participant]:
        participants = {name: peer.seats for name, peer in self.transport.online.items()}
        return {name: own[self._topic] for name, own in participants.items() if self._topic in own}

    def _change(self, **changes: Any) -> None:
        participants = dict(self.transport.own.seats)
        participants.pop(self._topic, None)
        if self._participant is not None:
            self._participant = self._participant.model_copy(update=changes)
            if self.error is None:
                participants[self._topic] = self._participant
        self.transport.update(seats=participants)


def _reply_to(participant: Participant | None, own: RoundMessage) -> RoundMessage | None:
    messages = participant.words if participant else ()
    return next((m for m in messages if (m.session, m.number) == (own.session, own.number)), None)
