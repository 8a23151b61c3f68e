"""The daemon's side of the API's interfaces: status, commands and stored history."""

import logging
from collections.abc import Iterable
from datetime import date

from tieline.api.status import (
    BrokerStatus,
    FederationStatus,
    NeighbourStatus,
    PlanStatus,
    Status,
)
from tieline.clock import Clock
from tieline.commissioning.warnings import NO_METER
from tieline.config.equipment import Key, grid_key
from tieline.control.loop import Controller
from tieline.control.records import Event
from tieline.daemon.planning_loop import PlanningLoop
from tieline.daemon.runtime import Runtime
from tieline.daemon.state_db import savings, tables
from tieline.daemon.state_db.database import StateDatabase
from tieline.federation.neighbours import Neighbours
from tieline.metering.interval import Intervals
from tieline.optimizer.problem import PowerLimit
from tieline.savings.decisions import StoredDecisions
from tieline.savings.figures import Figures


class ApiBackend:
    """The API's `Backend` for one runtime."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self.config, self.clock = runtime.config, runtime.clock
        self.commands = _Commands(runtime.controller, runtime.planning, self.clock, runtime.dry_run)
        self.history = DatabaseHistory(runtime.state_db, self.config.currency)

    def status(self) -> Status:
        runtime, now = self._runtime, self._runtime.now
        controller, stats, broker = runtime.controller, runtime.stats, runtime.connection
        plans, schedule, database = stats.plans, controller.schedule, runtime.state_db
        return Status(
            config=self.config,
            dry_run=runtime.dry_run,
            now=now,
            monotonic=self.clock.monotonic(),
            assets=controller.status(),
            readings={key: dict(link.readings()) for key, link in runtime.buses.links.items()},
            target=controller.target(now),
            planned_kw=controller.planned_kw(now),
            shortfalls=controller.decision.shortfalls,
            grid_exchange_kw=controller.grid_exchange_kw(),
            peaks_kw=controller.peaks_kw(now),
            plan=PlanStatus(
                text=plans.text,
                document=plans.document,
                made_at=schedule.made_at if schedule else None,
                made=plans.made,
                failed=plans.failed,
                error=plans.error,
                forecast_errors_kw=plans.forecast_errors_kw,
            ),
            ledger=runtime.accounts.summary,
            ledger_error=runtime.accounts.error,
            savings=runtime.savings.summary,
            savings_error=runtime.savings.error,
            federation=_federation_status(runtime.neighbours) if runtime.neighbours else None,
            feeds=runtime.feeds.health(),
            jobs=runtime.scheduler.jobs(),
            broker=BrokerStatus(broker.connected, broker.dropped, broker.error) if broker else None,
            last_cycle=stats.last_cycle,
            cycle_seconds=list(stats.cycle_seconds.collect()),
            worker_restarts=runtime.worker.restarts,
            database_error=database.error,
            database_set_aside_as=database.set_aside_as,
            reload_error=stats.reload_error,
            notification_errors=dict(stats.notification_errors),
            site_file_warnings=[
                f"{grid_key(name)}: {NO_METER}"
                for name, site in self.config.sites.items()
                if not site.grid.is_linked
            ],
        )


def _federation_status(neighbours: Neighbours) -> FederationStatus:
    summary = neighbours.summary()
    return FederationStatus(
        neighbours={
            name: NeighbourStatus(one.state, one.trouble, one.silence_seconds, one.sent_kw)
            for name, one in summary.neighbours.items()
        },
        negotiations=summary.negotiations,
        agreements=summary.agreements,
        withdrawals=summary.withdrawals,
        refused_messages=summary.refused_notices,
        rounds=summary.rounds,
        seconds=summary.seconds,
        unsettled_days=summary.unsettled_days,
        warnings=list(neighbours.warnings()),
        ledger_differences=list(neighbours.ledger_differences()),
    )


class _Commands:
    """The API's `Commands`, on the controller and the planning loop."""

    def __init__(
        self, controller: Controller, planning: PlanningLoop, clock: Clock, dry_run: bool
    ) -> None:
        self._controller, self._planning, self._clock = controller, planning, clock
        self.dry_run, self.equipment = dry_run, controller.equipment

    def override(self, key: Key, limit: PowerLimit, by: str) -> None:
        self._controller.override(self._now, key, limit, by)

    def release(self, key: Key, by: str) -> PowerLimit | None:
        ended = self._controller.overrides.get(key)
        self._controller.override(self._now, key, None, by)
        return ended

    def request_plan(self, by: str) -> None:
        self._controller.record(self._now, "plan", f"a new plan was asked for by {by}")
        self._planning.request("an operator asked for it")

    def record_refusal(self, text: str) -> None:
        self._controller.record(self._now, "refused", text, logging.WARNING)

    @property
    def _now(self) -> float:
        return self._clock.now().timestamp()


class DatabaseHistory:
    """The API's `StoredHistory`, from the state database."""

    def __init__(self, database: StateDatabase, currency: str) -> None:
        self._database, self._currency = database, currency

    async def events(self, most: int) -> list[Event] | None:
        return await self._database.read(lambda db: tables.read_events(db, most))

    async def intervals(self, start: float, end: float, keys: Iterable[Key]) -> Intervals | None:
        return await self._database.read(lambda db: tables.read_intervals(db, start, end, keys))

    async def span(self) -> range | None:
        return await self._database.read(tables.read_span)

    async def days(self, site: str | None, first: date, after: date) -> dict[date, Figures] | None:
        currency = self._currency
        return await self._database.read(
            lambda db: savings.read_days(db, currency, site, first, after)
        )

    async def decisions(self, start: int) -> list[StoredDecisions] | None:
        return await self._database.read(lambda db: savings.read_decisions(db, start))
