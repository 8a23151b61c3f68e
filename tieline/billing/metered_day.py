"""A day's stored readings, with the terms that held on it and what is booked for it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np

from tieline.billing.day import Coverage, DayAccount
from tieline.billing.ledger import Revision
from tieline.billing.metered import Readings, net_inflow_kw
from tieline.billing.terms import TermsHistory, as_released
from tieline.config.community import Community
from tieline.config.equipment import tie_key
from tieline.config.site import Config
from tieline.metering.interval import QUARTER, Intervals
from tieline.series import Floats


@dataclass(frozen=True, eq=False)
class TermsPeriod:
    """A part of a day with one set of terms. Most days have one."""

    config: Config
    readings: Readings

    def quarters_of(self, edges: Floats) -> slice:
        """Its place among the quarter-hours between these edges."""
        first = int(np.searchsorted(edges, self.readings.edges[0]))
        return slice(first, first + len(self.readings.edges) - 1)


@dataclass(frozen=True, eq=False)
class MeteredDay:
    """One local day at this daemon."""

    day: date
    edges: Floats
    """Of the whole day. The readings may cover less."""
    readings: Readings
    periods: Sequence[TermsPeriod]
    booked: DayAccount | None
    is_released: bool
    """The first release booked it, and recorded no terms."""

    @classmethod
    def of(
        cls, day: date, terms: TermsHistory, intervals: Intervals, revisions: Sequence[Revision]
    ) -> Self | None:
        """None if no tie of the day's terms has a record: nothing can have been shared."""
        edges = terms.edges(day)
        ties = ((start, key) for start, key in intervals if start >= edges[0])
        if not any(key in map(tie_key, terms.at(start).ties) for start, key in ties):
            return None
        readings, is_released = Readings.trimmed(edges, intervals), was_released(revisions)
        periods = [
            TermsPeriod(
                as_released(config) if is_released else config,
                Readings(part, intervals, readings.is_complete),
            )
            for config, part in terms.spans(readings.edges)
        ]
        booked = revisions[-1].account if revisions else None
        return cls(day, edges, readings, periods, booked, is_released)

    @property
    def tied(self) -> list[Config]:
        """The terms of its periods with ties, in order."""
        return [period.config for period in self.periods if period.config.ties]

    @property
    def sites(self) -> list[str]:
        """This daemon's sites that had a tie."""
        ends = ((c, name) for c in self.tied for tie in c.ties for name in tie.between)
        return list(dict.fromkeys(name for config, name in ends if name in config.sites))

    @property
    def neighbours(self) -> list[str]:
        """The other owners' sites to which there was a tie."""
        ends = ((c, name) for c in self.tied for tie in c.ties for name in tie.between)
        return sorted({name for config, name in ends if name not in config.sites})

    @property
    def currency(self) -> str:
        return self.tied[-1].currency

    @property
    def communities(self) -> list[Community | None]:
        """The rules of settlement that held, in order. None stands for CRRD."""
        return [config.community for config in self.tied]

    @property
    def may_correct(self) -> bool:
        """Not from poorer readings than the booked ones, nor over the grid operator's."""
        if self.booked is None:
            return True
        evidence, edges = self.booked.evidence, self.readings.edges
        if evidence.source == "operator" or self.booked.currency != self.currency:
            return False
        if evidence.coverage:
            signed = evidence.coverage
            return all(s in signed and self.coverage(s).reaches(signed[s]) for s in self.sites)
        ties = {tie.between for config in self.tied for tie in config.ties}
        is_covered = edges[0] <= evidence.start <= edges[-1] - QUARTER * len(evidence.buy)
        return bool(is_covered) and {tuple(tie.between) for tie in evidence.ties} == ties

    def coverage(self, site: str) -> Coverage:
        parts = [
            part
            for (start, key), part in self.readings.intervals.items()
            if key.site == site and start >= self.edges[0]
        ]
        return Coverage(
            sum(round(part.seconds + part.planned_seconds) for part in parts),
            sum(round(p.counted_positive_seconds + p.counted_negative_seconds) for p in parts),
        )

    def shared_inflow_kw(self, site: str) -> Floats:
        """A site's metered inflow in each quarter-hour of the day. NaN while it had no tie."""
        inflow_kw = np.full(len(self.edges) - 1, np.nan)
        for period in self.periods:
            if ties := [tie for tie in period.config.ties if site in tie.between]:
                inflow_kw[period.quarters_of(self.edges)] = net_inflow_kw(
                    site, ties, period.readings
                )
        return inflow_kw


def was_released(revisions: Sequence[Revision]) -> bool:
    """Whether the first release booked a day."""
    first = revisions[0].account.evidence if revisions else None
    return first is not None and first.source == "meters" and not first.coverage
