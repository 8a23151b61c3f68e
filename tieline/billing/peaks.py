"""The demand peaks from which a day's ex-post dispatches start, alone and with sharing."""

from datetime import date, datetime

import numpy as np

from tieline.billing.day import NO_PEAKS, PeakRecord
from tieline.billing.ledger import Ledger
from tieline.billing.metered import HOURS
from tieline.config.equipment import grid_key
from tieline.config.site import Config
from tieline.metering.demand import Peaks, highest_of, peaks_of
from tieline.metering.interval import QUARTER, Intervals


def last_record(ledger: Ledger, site: str, day: date) -> tuple[PeakRecord, float]:
    """A site's peaks as last booked before a day, and the Unix time up to which they reach."""
    for earlier in reversed([each for each in ledger.days() if each < day]):
        evidence = ledger.revisions(earlier, earlier)[-1].account.evidence
        if site in evidence.peaks:
            return evidence.peaks[site], evidence.start + QUARTER * len(evidence.buy)
    return NO_PEAKS, 0.0


def month_start(day: date, config: Config) -> float:
    return datetime(day.year, day.month, 1, tzinfo=config.timezone).timestamp()


def metered_peaks(config: Config, site: str, intervals: Intervals) -> Peaks:
    """The peaks of a site's grid meter in these intervals."""
    imports = sorted(
        (start, energy[0] / HOURS)
        for (start, key), part in intervals.items()
        if key == grid_key(site) and (energy := part.energy_kwh())
    )
    starts, import_kw = np.array(imports, float).reshape(-1, 2).T
    return peaks_of(config.tariff_of(site).all_demand_charges, starts, import_kw, config.timezone)


def raised(record: PeakRecord, alone: Peaks, shared: Peaks) -> PeakRecord:
    """To the watt, so that a solver's noise changes no later day."""

    def highest(*records: Peaks) -> dict[str, dict[str, float]]:
        merged = sorted(highest_of(*records).items())
        return {
            key: {m: round(kw, 3) for m, kw in sorted(months.items())} for key, months in merged
        }

    return PeakRecord(highest(record.alone, alone), highest(record.shared, shared))
