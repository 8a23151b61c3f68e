"""The federation service, and the status that it reports of each neighbour."""

import asyncio
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum

from tieline.billing.service import Accounts
from tieline.federation.active_agreement import ActiveAgreement
from tieline.federation.daily_settlement import DailySettlement
from tieline.federation.group import later_terms_mismatch, suspended, terms_mismatch
from tieline.federation.host import SiteHost
from tieline.federation.negotiation import Negotiation
from tieline.federation.peer_ledger import PeerLedger
from tieline.federation.session import SessionCoordinator
from tieline.federation.transport import PeerTransport


class NeighbourState(StrEnum):
    """A neighbour's relation to this site. The values are public."""

    SHARING = "sharing"
    """An agreement with it is in force."""
    PRESENT = "present"
    """It is online, and nothing is agreed with it."""
    LEFT_OUT = "left_out"
    """It is online, but is suspended, has paused, or its site file does not match."""
    SILENT = "silent"


@dataclass(frozen=True)
class Neighbour:
    """The status of one neighbour. The field names are public, in the status document."""

    state: NeighbourState
    trouble: str | None
    silence_seconds: float | None
    """Since its last valid message. None if there has been none."""
    sent_kw: float
    """The flow that is agreed for now, positive towards the neighbour."""


@dataclass(frozen=True)
class FederationSummary:
    """The status of all neighbours, and counts since the start or the last reload."""

    neighbours: dict[str, Neighbour]
    negotiations: int
    """That came to an end, with an agreement or without."""
    agreements: int
    adjourned: int
    """Sessions that were aborted."""
    withdrawals: int
    refused_notices: int
    """Messages that were malformed, stale, repeated or too many."""
    rounds: int
    seconds: float
    """Of the last negotiation."""
    unsettled_days: int


class Neighbours:
    """The service that negotiates and settles with the neighbours.

    It only hands control finished plans, so nothing that it waits for can delay a cycle.
    """

    def __init__(self, host: SiteHost, accounts: Accounts) -> None:
        config = host.config
        self.transport = PeerTransport(config, host.clock)
        self._plans = SessionCoordinator(self.transport, "plans")
        self._accounts = SessionCoordinator(self.transport, "accounts")
        self.peer_ledger = PeerLedger(self.transport.name, accounts, self._call_to_settle)
        accounts.delegate = self.peer_ledger
        self.active_agreement = ActiveAgreement(host, self._plans)
        self._negotiation = Negotiation(host, self._plans, self.active_agreement)
        self._daily_settlement = DailySettlement(self._accounts, self.peer_ledger)

    async def run(self) -> None:
        """However it ends, control is left on the standalone plan."""
        await self.active_agreement.resume()
        async with self.transport.opened():
            try:
                async with asyncio.TaskGroup() as tasks:
                    tasks.create_task(self.active_agreement.plan_resumed())
                    tasks.create_task(self.active_agreement.monitor())
                    tasks.create_task(self.active_agreement.keep_saved())
                    tasks.create_task(self._plans.run(self._negotiation.run_session))
                    tasks.create_task(self._accounts.run(self._daily_settlement.run_session))
            finally:
                self.active_agreement.withdraw("this site is leaving", logging.INFO)

    def summary(self) -> FederationSummary:
        stats = self._negotiation.stats
        return FederationSummary(
            neighbours={name: self._neighbour(name) for name in self.transport.own.ties},
            negotiations=stats.finished,
            agreements=stats.agreed,
            adjourned=self._plans.aborted + self._accounts.aborted,
            withdrawals=self.active_agreement.withdrawals,
            refused_notices=self.transport.refused,
            rounds=stats.rounds,
            seconds=stats.seconds,
            unsettled_days=len(self.peer_ledger.open_days),
        )

    def ledger_differences(self) -> Iterator[str]:
        for name, days in self.peer_ledger.differences.items():
            if days:
                more = f" and {len(days) - 1} more" if len(days) > 1 else ""
                yield f"the ledger of {name} differs from this one on {days[0]}{more}"

    def warnings(self) -> Iterator[str]:
        if self.transport.error:
            yield f"the neighbours cannot be reached: {self.transport.error}"
        else:
            for name in self.transport.own.ties:
                if trouble := self._neighbour(name).trouble:
                    yield f"neighbour {name}: {trouble}"
        own = self.transport.own
        for name, peer in self.transport.online.items():
            if name in own.ties and not peer.extension and later_terms_mismatch(own, peer):
                yield f"neighbour {name}: its release knows only CRRD and evenly split tie fees"
        for topic, coordinator in (("sharing", self._plans), ("settling", self._accounts)):
            if coordinator.error:
                yield f"{topic} has paused: {coordinator.error}"
        if self.transport.name in suspended(self.transport.online, "plans"):
            yield "the neighbours plan without this site for a while, since it was too slow"
        oldest = min(self.peer_ledger.open_days, default=None)
        if oldest and (self.peer_ledger.accounts.today - oldest).days > 1:
            yield f"{oldest} is not settled: it waits for all neighbours that shared on that day"

    def _call_to_settle(self) -> None:
        own, neighbours = self.transport.own.extension, self.peer_ledger.recent_neighbours
        assert own is not None
        self.transport.update(extension=own.model_copy(update={"settles_with": neighbours}))
        self._accounts.request_session()

    def _neighbour(self, name: str) -> Neighbour:
        transport, online = self.transport, self.transport.online
        sent_kw = self.active_agreement.sent_kw
        trouble: str | None
        if name not in online:
            state, trouble = NeighbourState.SILENT, transport.refusal_reason(name) or "it is silent"
        elif trouble := terms_mismatch(transport.own, online[name]):
            state = NeighbourState.LEFT_OUT
        elif name in suspended(online, "plans"):
            state, trouble = (
                NeighbourState.LEFT_OUT,
                "it was slow or made no sense, and is left out a while",
            )
        elif name in sent_kw:
            state = NeighbourState.SHARING
        else:
            state = (
                NeighbourState.PRESENT if "plans" in online[name].seats else NeighbourState.LEFT_OUT
            )
        return Neighbour(state, trouble, transport.silence_seconds(name), sent_kw.get(name, 0.0))
