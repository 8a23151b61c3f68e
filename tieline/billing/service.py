"""The settlement pass: it settles each day, catches up after downtime and books corrections."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import astuple, dataclass, field, replace
from datetime import date, timedelta
from typing import Protocol

from tieline.billing import jobs
from tieline.billing.agreed_day import own_meters_kwh, settle_agreed
from tieline.billing.day import NO_PEAKS, DayAccount, Evidence, Fee, PeakRecord, settle_day
from tieline.billing.ledger import FILE, Ledger, Total
from tieline.billing.make_whole import made_whole, net_gains, other_days_of_month
from tieline.billing.metered_day import MeteredDay
from tieline.billing.peaks import last_record, metered_peaks, month_start, raised
from tieline.billing.settlement_inputs import DayBasis, PeriodTies
from tieline.billing.terms import TermsHistory, terms_text
from tieline.clock import Clock
from tieline.config.site import Config
from tieline.config.sources import Source
from tieline.config.walk import find
from tieline.errors import TielineError
from tieline.metering.interval import QUARTER, Intervals
from tieline.optimizer.settlement import Position
from tieline.planning import LiveData
from tieline.planning.worker.process import Worker
from tieline.series import Series
from tieline.timeseries.feeds.feed import feeds_of

log = logging.getLogger(__name__)

GRACE = timedelta(minutes=15)
"""After midnight, for the day's last readings to reach the state database."""
CATCH_UP_DAYS = 400
CORRECTION_DAYS = 62
"""As far back as a counter's gain over a gap is spread."""
_LATE_READINGS_DAYS = 7


@dataclass(frozen=True)
class LedgerSummary:
    """The ledger's totals, by site."""

    last_day: date | None = None
    day: Mapping[str, Total] = field(default_factory=dict)
    month: Mapping[str, Total] = field(default_factory=dict)
    """The last settled day, and its month."""
    all_time: Mapping[str, Total] = field(default_factory=dict)


class SettlementDelegate(Protocol):
    """The party that settles open days in place of `Accounts`, when other daemons take part."""

    def begin_pass(self) -> None: ...

    def note_open(self, day: date, is_booked: bool) -> None:
        """The day is not booked, or what it rests on has changed since it was."""

    def end_pass(self) -> None: ...


@dataclass(eq=False)
class Accounts:
    """The settlement of one daemon's sites, from their stored readings into its ledger."""

    _config: Config
    _clock: Clock
    _worker: Worker
    _read: Callable[[float, float], Awaitable[Intervals | None]]
    _feeds: Callable[[], Mapping[Source, Series]]
    summary: LedgerSummary = field(default_factory=LedgerSummary)
    error: str | None = None
    """Why the last pass left a day unsettled."""
    delegate: SettlementDelegate | None = None
    _untied: set[date] = field(default_factory=set)
    """Days with no record of a tie, which need not be read again."""
    terms: TermsHistory = field(init=False)
    """As of the last pass."""

    def __post_init__(self) -> None:
        self.terms = TermsHistory([], self._config)

    @property
    def today(self) -> date:
        """The first day that is not yet to be settled."""
        due = self._clock.now() - GRACE
        day = due.astimezone(self._config.timezone).date()
        # An earlier zone may still set the end of yesterday.
        return day - timedelta(bool(self.terms.edges(day)[0] > due.timestamp()))

    @property
    def ledger(self) -> Ledger:
        return Ledger(self._config.state_dir / FILE)

    @property
    def is_in_use(self) -> bool:
        """Whether there are ties, or once were."""
        return bool(self._config.ties) or self.ledger.path.exists()

    async def note_dry_run(self) -> None:
        """Record that no tie holds from now on, so that none of this time is ever billed."""
        try:
            await self._record_terms(self._config.model_copy(update={"ties": ()}))
        except TielineError as error:
            self.error = str(error)

    async def catch_up(self) -> None:
        """Settle each finished day that is not booked, and correct those whose basis has changed.

        A day that fails holds up no other, and is tried again on the next pass.
        """
        if not self.is_in_use:
            return
        if self.delegate:
            self.delegate.begin_pass()
        error = None
        try:
            await self._record_terms(self._config)
            today, booked = self.today, await asyncio.to_thread(self.ledger.days)
            # A clock that was set back makes days recent again.
            self._untied = {d for d in self._untied if (today - d).days > _LATE_READINGS_DAYS}
            for age in range(CATCH_UP_DAYS, 0, -1):
                day = today - timedelta(age)
                if (day not in booked or age <= CORRECTION_DAYS) and day not in self._untied:
                    error = await self._attempt(day) or error
            self.summary = await asyncio.to_thread(self._summarise)
        except TielineError as failure:
            error = str(failure)
        if error and error != self.error:
            log.error("accounts: %s", error)
        self.error = error
        if self.delegate:
            self.delegate.end_pass()

    async def metered(self, day: date) -> MeteredDay | None:
        edges = self.terms.edges(day)
        if not (intervals := await self._intervals(edges[0] - QUARTER, edges[-1])):
            return None
        revisions = await asyncio.to_thread(self.ledger.revisions, day, day)
        return await asyncio.to_thread(MeteredDay.of, day, self.terms, intervals, revisions)

    async def basis(self, metered: MeteredDay) -> DayBasis:
        evidence = metered.booked.evidence if metered.booked else None
        parts = [
            await self._worker.call(
                jobs.prices,
                period.config,
                period.readings.edges,
                metered.sites,
                await asyncio.to_thread(self._live_data, period.config),
                evidence,
                not metered.is_released,
            )
            for period in metered.periods
        ]
        charged = {
            site: period.config
            for period in metered.periods
            for site in metered.sites
            if site in period.config.sites and period.config.tariff_of(site).all_demand_charges
        }
        peaks = {site: await self._opening_peaks(metered, site, c) for site, c in charged.items()}
        return DayBasis(metered, parts, peaks)

    async def positions(
        self, basis: DayBasis, ties: PeriodTies
    ) -> tuple[dict[str, Position], Evidence]:
        """A job for each site and period, so that a plan that is due can come between them."""
        parts: dict[str, list[tuple[float, ...]]] = {}
        peaks, fees = dict(basis.peaks), list[Fee]()
        for config, day in await asyncio.to_thread(lambda: list(basis.ex_post_days(ties))):
            result = await self._worker.call(
                jobs.result, config, day, peaks.get(day.name, NO_PEAKS)
            )
            parts.setdefault(day.name, []).append(astuple(result.position))
            fees += result.fees
            if day.name in peaks:
                peaks[day.name] = result.peaks
        positions = {s: Position(*map(sum, zip(*own, strict=True))) for s, own in parts.items()}
        evidence = await asyncio.to_thread(basis.evidence, ties)
        return positions, replace(evidence, fees=fees, peaks=peaks)

    async def month(self, day: date) -> list[DayAccount]:
        """The other booked days of a day's month."""
        return await asyncio.to_thread(other_days_of_month, self.ledger, day)

    async def book(self, account: DayAccount) -> None:
        if revision := await asyncio.to_thread(self.ledger.record, account, self._clock.now()):
            amounts = ", ".join(
                f"{site} {units / 10**account.decimals:+.{account.decimals}f}"
                for site, units in revision.amounts.items()
            )
            verb = "corrected" if revision.number else "settled"
            verb = "adopted" if account.evidence.source == "adopted" else verb
            log.info("%s %s, %s to pay: %s", verb, account.day, account.currency, amounts)
            self.summary = await asyncio.to_thread(self._summarise)

    async def booked(self, day: date) -> DayAccount | None:
        revisions = await asyncio.to_thread(self.ledger.revisions, day, day)
        return revisions[-1].account if revisions else None

    async def _record_terms(self, config: Config) -> None:
        """A change counts from the nearest quarter-hour."""
        since = round(self._clock.now().timestamp() / QUARTER) * QUARTER
        await asyncio.to_thread(self.ledger.record_terms, since, terms_text(config))
        self.terms = await asyncio.to_thread(lambda: TermsHistory(self.ledger.terms(), config))

    async def _intervals(self, start: float, end: float) -> Intervals:
        if (intervals := await self._read(start, end)) is None:
            raise TielineError("the store cannot be read, so no day can be settled")
        return intervals

    def _live_data(self, config: Config) -> LiveData:
        """A feed that the site file no longer names still has its cache."""
        feeds = dict(self._feeds())
        if any(source.is_live and source not in feeds for _, source in find(config, Source)):
            for feed in feeds_of(config, self._clock):
                feeds = feed.latest | feeds
        return LiveData(feeds=feeds)

    async def _opening_peaks(self, metered: MeteredDay, site: str, config: Config) -> PeakRecord:
        """As last booked. In the month's time since then, the meter counts for both."""
        record, end = await asyncio.to_thread(last_record, self.ledger, site, metered.day)
        start = max(end, month_start(metered.day, config))
        since = await self._intervals(start, metered.readings.edges[0])
        peaks = await asyncio.to_thread(metered_peaks, config, site, since)
        return raised(record, peaks, peaks)

    async def _attempt(self, day: date) -> str | None:
        try:
            if (metered := await self.metered(day)) is None:
                self._untied.add(day)
            elif metered.may_correct:
                await self._settle(metered)
        except TielineError as error:
            return f"{day} is not settled: {error}"
        except Exception:
            # A fault in billing must not stop control.
            log.exception("settling %s failed", day)
            return f"{day} is not settled: see the log"
        return None

    async def _settle(self, metered: MeteredDay) -> None:
        """Book one day, unless what it rests on is still what is booked."""
        day, booked = metered.day, metered.booked
        if booked and metered.is_released and not booked.estimated:
            return
        basis = await self.basis(metered)
        if booked and booked.evidence.digest == await asyncio.to_thread(lambda: basis.digest):
            return
        if not metered.neighbours:
            await self.book(await self._account(basis))
        elif self.delegate:
            self.delegate.note_open(day, booked is not None)
        elif booked is None:
            raise TielineError(
                f"it needs {', '.join(metered.neighbours)}: "
                "put `federation` back for a while, with ties of `limit_kw: 0`"
            )

    async def _account(self, basis: DayBasis) -> DayAccount:
        day, currency = basis.metered.day, basis.metered.currency
        ties = await asyncio.to_thread(basis.allocated_ties)
        estimated = await asyncio.to_thread(basis.estimated_sites, ties)
        if community := basis.metered.communities[0]:
            return await asyncio.to_thread(
                lambda: settle_agreed(
                    basis, community, own_meters_kwh(basis), estimated, basis.evidence(ties)
                )
            )
        positions, evidence = await self.positions(basis, ties)
        account = settle_day(day, currency, positions, estimated, evidence)
        if basis.metered.is_released:
            return account
        return made_whole(account, net_gains(await self.month(day), currency))

    def _summarise(self) -> LedgerSummary:
        last = max(self.ledger.days(), default=None)
        if last is None:
            return LedgerSummary()
        firsts = (last, last.replace(day=1), date.min)
        return LedgerSummary(last, *(self.ledger.totals(self._config.currency, f) for f in firsts))
