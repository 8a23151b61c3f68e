"""The supplier's meter at a simulated site: demand charges, energy tiers and fixed charges."""

from calendar import monthrange
from collections import defaultdict
from datetime import datetime, time, timedelta
from math import inf
from zoneinfo import ZoneInfo

from tieline.config.calendar import HOLIDAY, holiday_dates, months_in
from tieline.config.demand import DemandCharge, EarlierPeak
from tieline.config.site import Config
from tieline.config.window import numbers_in


class TariffMeter:
    """Each `add` takes the next interval by its start, and returns what it adds to the bill."""

    def __init__(self, config: Config, site: str) -> None:
        self._tariff, self._zone = config.tariff_of(site), config.timezone
        self._registers = [_DemandRegister(charge) for charge in self._tariff.all_demand_charges]
        self._month_kwh = defaultdict[int, float](float)
        for register in self._registers:
            for peak in config.sites[site].earlier_peaks:
                register.preset(peak, self._zone)

    def paid_kw(self, start: datetime) -> float:
        """The import above which some demand charge rises."""
        local = start.astimezone(self._zone)
        return min((register.paid_kw(local) for register in self._registers), default=inf)

    def add_demand(self, start: datetime, power_kw: float) -> float:
        local = start.astimezone(self._zone)
        return sum(register.add(local, power_kw) for register in self._registers)

    def add_energy(self, start: datetime, kwh: float) -> float:
        """What the tiers add to the buying price, which holds the usual tier's surcharge."""
        if (tiers := self._tariff.energy_tiers) is None:
            return 0.0
        month = _month(start.astimezone(self._zone))
        self._month_kwh[month] += kwh
        return sum(
            step.extra_per_kwh * min(max(self._month_kwh[month] - step.above_kwh, 0.0), kwh)
            - step.extra_per_kwh * kwh * (tiers.usual_kwh_per_month >= step.above_kwh)
            for step in tiers.steps
        )

    def fixed_charge(self, start: datetime, hours: float) -> float:
        tariff, day = self._tariff, start.astimezone(self._zone).date()
        if not (tariff.fixed_per_day or tariff.fixed_per_month):
            return 0.0
        first, after = (datetime.combine(day + timedelta(n), time(), self._zone) for n in (0, 1))
        daily = tariff.fixed_per_day + tariff.fixed_per_month / monthrange(day.year, day.month)[1]
        return daily * hours * 3600 / (after.timestamp() - first.timestamp())


class _DemandRegister:
    """The monthly maxima of one demand charge. Times are local."""

    def __init__(self, charge: DemandCharge) -> None:
        self._charge, self._months = charge, charge.cells[0]
        self._windows = [window.cells[-2:] for window in (charge, *charge.also)]
        self._highest_kw = defaultdict[int, float](float)
        self._invoiced: dict[int, float] = {}
        self._is_holiday: dict[int, bool] = {}

    def preset(self, peak: EarlierPeak, zone: ZoneInfo) -> None:
        if "T" in peak.at:
            at = datetime.fromisoformat(peak.at)
            local = at.astimezone(zone) if at.tzinfo else at
            counts = self._is_open(local)
        else:
            local = datetime.fromisoformat(f"{peak.at}-01")
            kinds = range(HOLIDAY + bool(self._charge.holidays))
            counts = all(self._covers(k, minute) for k in kinds for minute in range(0, 1440, 15))
        if counts:
            self._raise(local, peak.import_kw)

    def paid_kw(self, local: datetime) -> float:
        if local.month - 1 not in self._months or not self._is_open(local):
            return inf
        return max(self._billed_kw(local), self._charge.increments[0][0])

    def add(self, local: datetime, power_kw: float) -> float:
        period = self._period(local)
        is_new = period.start not in self._invoiced
        if is_new:
            # What a period owed before the run began is not the run's cost.
            begins = (_month(local), local.day, local.time()) == (period.start, 1, time())
            self._invoiced[period.start] = 0.0 if begins else self._owed(local)
        if power_kw > self._highest_kw[_month(local)] and self._is_open(local):
            self._raise(local, power_kw)
        elif not is_new:
            return 0.0
        before, self._invoiced[period.start] = self._invoiced[period.start], self._owed(local)
        return self._invoiced[period.start] - before

    def _raise(self, local: datetime, power_kw: float) -> None:
        self._highest_kw[_month(local)] = max(self._highest_kw[_month(local)], power_kw)

    def _owed(self, local: datetime) -> float:
        left_kw, money = self._billed_kw(local), 0.0
        for tier in reversed(self._charge.tiers):
            money += max(left_kw - tier.above_kw, 0.0) * tier.price_per_kw
            left_kw = min(left_kw, tier.above_kw)
        return money + left_kw * self._charge.price_per_kw

    def _billed_kw(self, local: datetime) -> float:
        period, ratchet = self._period(local), self._charge.ratchet
        levels = [self._highest_kw[month] for month in period if month % 12 in self._months]
        if levels and ratchet:
            set_in = numbers_in(ratchet.set_in, months_in)
            earlier = (period.start - back for back in range(1, ratchet.months + 1))
            levels += [ratchet.fraction * self._highest_kw[m] for m in earlier if m % 12 in set_in]
        return max(levels, default=0.0)

    def _period(self, local: datetime) -> range:
        if self._charge.period == "year":
            return range(12 * local.year, 12 * local.year + 12)
        return range(_month(local), _month(local) + 1)

    def _is_open(self, local: datetime) -> bool:
        if (day := local.toordinal()) not in self._is_holiday:
            holidays = holiday_dates(self._charge.holidays, range(local.year, local.year + 1))
            self._is_holiday[day] = local.date() in holidays
        kind = HOLIDAY if self._is_holiday[day] else local.weekday()
        return self._covers(kind, 60 * local.hour + local.minute)

    def _covers(self, kind: int, minute: int) -> bool:
        return any(kind in days and minute in minutes for days, minutes in self._windows)


def _month(local: datetime) -> int:
    return 12 * local.year + local.month - 1
