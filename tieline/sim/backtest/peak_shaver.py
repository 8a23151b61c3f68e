"""A threshold peak shaver, which knows only the past and the present reading."""

from collections.abc import Sequence
from datetime import date, timedelta
from math import inf

import numpy as np

from tieline.config.demand import DemandCharge
from tieline.config.devices import Battery
from tieline.config.equipment import grid_key
from tieline.control.loop import Controller
from tieline.metering.demand import applies, billed_kw, highest_of, in_window, stated_peaks
from tieline.metering.interval import QUARTER
from tieline.metering.peak import Peak
from tieline.planning import Inputs
from tieline.series import Floats
from tieline.sim.backtest.date_range import DateRange, instant
from tieline.sim.backtest.rules import RuleBasedDispatch

PAST_DAYS = 28
_HOURS = QUARTER / 3600
_BISECTIONS = 24


class PeakShaver(RuleBasedDispatch):
    """Rule-based control whose batteries discharge above a threshold and recharge below it.

    The threshold is the lowest that they could have held over the last four weeks, or else the
    peak that is billed already. At a site without a demand charge they serve self-consumption.
    """

    def __init__(self, inputs: Inputs) -> None:
        super().__init__(inputs)
        self._past_kw: dict[tuple[str, date], Floats] = {}
        self._thresholds_kw: dict[tuple[str, DemandCharge, date], float] = {}

    def wanted_import_kw(self, controller: Controller, name: str, now: float) -> float:
        config, zone = controller.config, controller.config.timezone
        if not (charges := config.tariff_of(name).all_demand_charges):
            return 0.0
        metered = controller.state.peaks.get(grid_key(name), Peak()).peaks
        peaks = highest_of(metered, stated_peaks(config, name))
        levels = (
            max(self._threshold_kw(name, charge, now), billed_kw(charge, peaks, now, zone))
            for charge in charges
            if applies(charge, np.array([now]), zone)[0]
        )
        return min(levels, default=inf)

    def _threshold_kw(self, name: str, charge: DemandCharge, now: float) -> float:
        config = self._inputs.config
        today = instant(now).astimezone(config.timezone).date()
        if (name, charge, today) not in self._thresholds_kw:
            past = DateRange(today - timedelta(PAST_DAYS), today, config.timezone)
            for day in past.days:
                if (name, day) not in self._past_kw:
                    start, end = past.midnight(day), past.midnight(day + timedelta(1))
                    edges = np.arange(start, end + 1, QUARTER)
                    self._past_kw[name, day] = self.residual_load_kw(name, edges, now)
            load_kw = np.concatenate([self._past_kw[name, day] for day in past.days])
            counts = in_window(charge, np.arange(past.start, past.end, QUARTER), past.zone)
            batteries = [d for d in config.sites[name].devices.values() if isinstance(d, Battery)]
            self._thresholds_kw[name, charge, today] = max(
                lowest_threshold_kw(
                    np.where(counts & ~np.isnan(load_kw), load_kw, -inf), batteries
                ),
                charge.increments[0][0],
            )
        return self._thresholds_kw[name, charge, today]


def lowest_threshold_kw(load_kw: Floats, batteries: Sequence[Battery]) -> float:
    """The lowest import that batteries, full at first, could hold these quarter-hours to."""
    high = max(float(load_kw.max()), 0.0)
    if not batteries:
        return high
    usable_kwh = sum(
        (each.max_soc - each.min_soc) * each.capacity_kwh * each.discharge_efficiency
        for each in batteries
    )
    round_trip = min(each.charge_efficiency * each.discharge_efficiency for each in batteries)
    charge_kw = sum(each.charge_kw for each in batteries)
    low = max(high - sum(each.discharge_kw for each in batteries), 0.0)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        power_kw = np.maximum(load_kw - middle, -charge_kw)
        drawn_kwh = np.cumsum(np.where(power_kw > 0, power_kw, power_kw * round_trip)) * _HOURS
        deepest_kwh = (drawn_kwh - np.minimum.accumulate(drawn_kwh.clip(max=0))).max()
        low, high = (low, middle) if deepest_kwh <= usable_kwh else (middle, high)
    return high
