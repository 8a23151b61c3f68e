"""The service that runs beside control, and what it shows of each neighbour."""

import asyncio
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum

from tieline.daemon.planning_loop import PlanningLoop
from tieline.federation.active_agreement import ActiveAgreement
from tieline.federation.daily_settlement import DailySettlement
from tieline.federation.group import disagreement, excused
from tieline.federation.negotiation import Negotiation
from tieline.federation.peer_ledger import PeerLedger
from tieline.federation.session import SessionCoordinator
from tieline.federation.transport import PeerTransport


class NeighbourState(StrEnum):
    SHARING = "sharing"
    """An agreement with it is in force."""
    PRESENT = "present"
    """It is heard, and nothing is agreed with it."""
    LEFT_OUT = "left_out"
    """It is heard, but was too slow, has left its seat, or its site file does not match."""
    SILENT = "silent"


@dataclass(frozen=True)
class Neighbour:
    state: NeighbourState
    trouble: str | None
    silence_seconds: float | None
    """Since its last good notice. None if there has been none."""
    sent_kw: float
    """The flow that is agreed for now, positive towards the neighbour."""


@dataclass(frozen=True)
class FederationSummary:
    """The counts are since the start or the last reload."""

    neighbours: dict[str, Neighbour]
    negotiations: int
    """That came to an end, with an agreement or without."""
    agreements: int
    adjourned: int
    withdrawals: int
    refused_notices: int
    rounds: int
    seconds: float
    """Of the last negotiation."""
    unsettled_days: int


class Neighbours:
    """It only hands control finished plans, so nothing that it waits for can delay a cycle."""

    def __init__(self, planning: PlanningLoop, keeper: PeerLedger) -> None:
        config = planning.controller.config
        self.keeper, self.post = keeper, PeerTransport(config, planning.clock)
        self._plans, self._accounts = (
            SessionCoordinator(self.post, "plans"),
            SessionCoordinator(self.post, "accounts"),
        )
        self.standing = ActiveAgreement(planning, self._plans)
        self._negotiation = Negotiation(planning, self._plans, self.standing)
        self._reckoning = DailySettlement(config, self._accounts, keeper)
        planning.on_plan, keeper.ask = self.standing.replanned, self._accounts.ask

    async def run(self) -> None:
        """However it ends, control is left on the site's own plan."""
        await self.standing.resume()
        async with self.post.opened():
            try:
                async with asyncio.TaskGroup() as tasks:
                    tasks.create_task(self.standing.estimator())
                    tasks.create_task(self.standing.keep_saved())
                    tasks.create_task(self._plans.attend(self._negotiation.conduct))
                    tasks.create_task(self._accounts.attend(self._reckoning.conduct))
            finally:
                self.standing.withdraw("this site is leaving", logging.INFO)

    def summary(self) -> FederationSummary:
        progress = self._negotiation.progress
        return FederationSummary(
            neighbours={name: self._neighbour(name) for name in self.post.own.ties},
            negotiations=progress.finished,
            agreements=progress.agreed,
            adjourned=self._plans.adjourned + self._accounts.adjourned,
            withdrawals=self.standing.withdrawals,
            refused_notices=self.post.refused,
            rounds=progress.rounds,
            seconds=progress.seconds,
            unsettled_days=len(self.keeper.wanted),
        )

    def warnings(self) -> Iterator[str]:
        if self.post.error:
            yield f"the neighbours cannot be reached: {self.post.error}"
        else:
            for name in self.post.own.ties:
                if trouble := self._neighbour(name).trouble:
                    yield f"neighbour {name}: {trouble}"
        for business, meeting in (("sharing", self._plans), ("settling", self._accounts)):
            if meeting.error:
                yield f"{business} has paused: {meeting.error}"
        if self.post.name in excused(self.post.present, "plans"):
            yield "the neighbours plan without this site for a while, since it was too slow"
        oldest = min(self.keeper.wanted, default=None)
        if oldest and (self.keeper.today - oldest).days > 1:
            yield f"{oldest} is not settled: it waits for all neighbours that shared on that day"

    def _neighbour(self, name: str) -> Neighbour:
        post, present, sent_kw = self.post, self.post.present, self.standing.sent_kw
        trouble: str | None
        if name not in present:
            state, trouble = NeighbourState.SILENT, post.objection(name) or "it is silent"
        elif trouble := disagreement(post.own, present[name]):
            state = NeighbourState.LEFT_OUT
        elif name in excused(present, "plans"):
            state, trouble = (
                NeighbourState.LEFT_OUT,
                "it was slow or made no sense, and is left out a while",
            )
        elif name in sent_kw:
            state = NeighbourState.SHARING
        else:
            state = (
                NeighbourState.PRESENT
                if "plans" in present[name].seats
                else NeighbourState.LEFT_OUT
            )
        return Neighbour(state, trouble, post.silence_seconds(name), sent_kw.get(name, 0.0))
