"""Sessions in which all sites of a group speak in step, with no site in the chair.

A session is named by a digest of its members and what they ask. So sites that hear the same
notices join the same session, and a word from any other session is never taken for one of it.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Collection, Mapping
from dataclasses import dataclass
from math import inf
from typing import Any, TypeVar

from pydantic import ValidationError

from tieline.errors import TielineError
from tieline.federation.group import Members, group
from tieline.federation.messages import Participant, PeerMessage, RoundMessage, SessionTopic, digest
from tieline.federation.transport import PeerTransport, token

log = logging.getLogger(__name__)
Body = TypeVar("Body", bound=PeerMessage)

_PATIENCE = 2
"""In timeouts. More than one, so that a dead site is found silent before it is found slow."""
_PATIENCE_WITH_THE_BUSY = 20
_EXCUSED_FOR = 10
_GATHERING_SECONDS = 0.02
"""Notices come in bursts, and the group is worked out once for each."""


class SessionAborted(Exception):
    """The session cannot go on, through no fault of this site."""


@dataclass
class Session:
    name: str
    members: Members
    exchanges: int = 0


class SessionCoordinator:
    """This site's seat for one business. It is empty until the first `ask`."""

    def __init__(self, post: PeerTransport, business: SessionTopic) -> None:
        self.post = post
        self.adjourned = 0
        self.error: str | None = None
        """Why this site has left its seat for a while."""
        self._business = business
        self._seat: Participant | None = None
        self._away_until = -inf
        self._excused: dict[str, tuple[str, float]] = {}

    def ask(self) -> None:
        """Call for a session. One that is under way ends first."""
        self._seat = self._seat or Participant(ask=token())
        self._change(ask=token())

    def sit_out(self, reason: str, timeouts: float = _EXCUSED_FOR) -> None:
        """Let the others meet without this site for a while."""
        self.error = reason
        self._away_until = self.post.clock.monotonic() + timeouts * self.post.timeout
        self._change()

    async def attend(self, conduct: Callable[[Session], Awaitable[None]]) -> None:
        """Go through every session that is called for."""
        while True:
            session = await self._convene()
            self._change(is_busy=True)
            try:
                await conduct(session)
            except SessionAborted as reason:
                log.info("the session on %s was adjourned: %s", self._business, reason)
                self._adjourn()
            except TielineError as error:
                log.error("this site leaves the session on %s: %s", self._business, error)
                self.sit_out(str(error), _PATIENCE)
                self._adjourn()
            except Exception:
                # A fault in the books must not end the sharing, nor the reverse.
                log.exception("the session on %s failed", self._business)
                self.sit_out("see the log", _PATIENCE)
                self._adjourn()
            finally:
                self._change(is_busy=False)

    async def exchange(
        self,
        session: Session,
        body: Body,
        is_sound: Callable[[str, Body], bool] = lambda name, body: True,
    ) -> dict[str, Body]:
        """Say something, and return what each member says in the same turn, this site too."""
        assert self._seat is not None
        session.exchanges += 1
        word = RoundMessage(
            session=session.name, number=session.exchanges, body=body.model_dump(mode="json")
        )
        self._change(words=(*self._seat.words[-1:], word))
        deadline = self.post.clock.monotonic() + _PATIENCE * self.post.timeout
        heard: dict[str, Body] = {}
        while True:
            seats = self._seats()
            for name in session.members.keys() - heard.keys():
                if (said := _said(seats.get(name), word)) is not None:
                    heard[name] = self._understand(name, said, type(body), is_sound)
                elif name not in seats or seats[name].session != session.name:
                    raise SessionAborted(f"{name} has left it")
            if not (missing := session.members.keys() - heard.keys()):
                return dict(sorted(heard.items()))
            if self.post.clock.monotonic() > deadline:
                raise SessionAborted(self._excuse(missing, "did not answer in time"))
            await self.post.news()

    def _adjourn(self) -> None:
        self.adjourned += 1
        self.ask()

    async def _convene(self) -> Session:
        """Wait until all of the group have joined a session that this site has not been in."""
        done, members = self._seat and self._seat.session, None
        began = self.post.clock.monotonic()
        while True:
            self._tidy()
            present = self.post.present
            before, members = members, group(self.post.name, present, self._business)
            if len(members) > 1:
                # A group that parts and comes together again must not find its old session.
                if before not in (None, members):
                    self.ask()
                    continue
                seats = {site: present[site].seats[self._business] for site in members}
                name = digest({site: (present[site].run, seats[site].ask) for site in members})
                if name != seats.pop(self.post.name).session:
                    done, began = None, self.post.clock.monotonic()
                    self._change(session=name)
                if name != done and self._all_joined(name, seats, began):
                    return Session(name, members)
            await self.post.news()
            await asyncio.sleep(_GATHERING_SECONDS)

    def _all_joined(self, session: str, seats: Mapping[str, Participant], began: float) -> bool:
        waited = self.post.clock.monotonic() - began
        missing = [name for name, seat in seats.items() if seat.session != session]
        is_busy = any(seats[name].is_busy for name in missing)
        patience = _PATIENCE_WITH_THE_BUSY if is_busy else _PATIENCE
        if missing and waited > patience * self.post.timeout:
            log.info("%s", self._excuse(missing, f"did not join the session on {self._business}"))
        return not missing

    def _understand(
        self, name: str, word: RoundMessage, kind: type[Body], is_sound: Callable[[str, Body], bool]
    ) -> Body:
        try:
            if is_sound(name, body := kind.model_validate(word.body)):
                return body
        except ValidationError:
            pass
        self.post.refused += 1
        raise SessionAborted(self._excuse([name], "said something that makes no sense"))

    def _excuse(self, names: Collection[str], why: str) -> str:
        until = self.post.clock.monotonic() + _EXCUSED_FOR * self.post.timeout
        present = self.post.present
        self._excused |= {name: (present[name].run, until) for name in names if name in present}
        self._tidy()
        return f"{', '.join(sorted(names))} {why}"

    def _tidy(self) -> None:
        """Drop the excuses that have run out, and the words that nobody waits for."""
        now = self.post.clock.monotonic()
        self._excused = {name: kept for name, kept in self._excused.items() if kept[1] > now}
        if now >= self._away_until:
            self.error = None
        if self._seat is not None:
            running = {seat.session for seat in self._seats().values() if seat.is_busy}
            self._change(
                excused={name: run for name, (run, _) in self._excused.items()},
                words=tuple(word for word in self._seat.words if word.session in running),
            )

    def _seats(self) -> dict[str, Participant]:
        seats = {name: notice.seats for name, notice in self.post.present.items()}
        return {name: own[self._business] for name, own in seats.items() if self._business in own}

    def _change(self, **changes: Any) -> None:
        seats = {key: seat for key, seat in self.post.own.seats.items() if key != self._business}
        if self._seat is not None:
            self._seat = self._seat.model_copy(update=changes)
            if self.error is None:
                seats[self._business] = self._seat
        self.post.say(seats=seats)


def _said(seat: Participant | None, own: RoundMessage) -> RoundMessage | None:
    words = seat.words if seat else ()
    return next((w for w in words if (w.session, w.number) == (own.session, own.number)), None)
