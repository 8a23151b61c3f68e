"""The JSON documents of the reading routes. Their fields are public."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from datetime import UTC, date, datetime
from math import isfinite

from tieline.api import health
from tieline.api.status import JobStatus, Status
from tieline.config.devices import Device
from tieline.config.equipment import (
    Equipment,
    Key,
    grid_key,
    inflow_kw,
    list_equipment,
    tie_key,
)
from tieline.config.fields import Carrier
from tieline.config.site import Config, Tie
from tieline.control.explain import why
from tieline.control.records import Event
from tieline.control.status import AssetStatus
from tieline.metering.interval import Interval, Intervals
from tieline.optimizer.document import Document
from tieline.planning.schedule import SiteTarget
from tieline.savings.decisions import StoredDecisions, plan_of, setpoints_of
from tieline.savings.figures import Figures, by_period, total


def status_document(status: Status) -> Document:
    config, plan, federation = status.config, status.plan, status.federation
    problems = list(health.problems(status))
    readings: dict[str, Document] = {name: {} for name in config.sites}
    for key, points in status.readings.items():
        readings[key.site][key.name] = {
            point: {"value": reading.value, "age_seconds": status.monotonic - reading.at}
            for point, reading in points.items()
        }
    planned = _as_metered(status.planned_kw, config.ties)
    neighbours = federation.neighbours if federation else {}
    return {
        "time": iso(status.now),
        "timezone": config.timezone.key,
        "currency": config.currency,
        "dry_run": status.dry_run,
        "healthy": not problems,
        "problems": problems,
        "warnings": list(health.warnings(status)),
        "plans": plan.made,
        # A string keeps its hash, so a large plan is not read again for each request.
        "plan_id": plan.text and f"{abs(hash(plan.text)):x}",
        "planned_at": iso(plan.made_at),
        "sites": {name: _prices(status.target.get(name)) for name in config.sites},
        "equipment": [
            _nameplate(asset.item)
            | _measurements(asset, status.monotonic)
            | _setpoints(asset, status)
            | {"planned_kw": rounded(planned.get(key))}
            for key, asset in status.assets.items()
        ],
        "accounts": _accounts(status),
        "savings": _savings(status),
        "neighbours": {name: asdict(neighbour) for name, neighbour in neighbours.items()},
        "readings": readings,
        "jobs": [_job(job) for job in status.jobs],
    }


def events_document(events: Iterable[Event]) -> Document:
    return {"events": [asdict(event) | {"time": iso(event.time)} for event in events]}


def history_keys(config: Config, site: str) -> list[Key]:
    """A site's equipment and its ties."""
    own = [key for key in list_equipment(config) if key.site == site]
    return list(dict.fromkeys([*own, *(tie_key(t) for t in config.ties if site in t.between)]))


def history_series(
    intervals: Intervals, config: Config, site: str, starts: range
) -> dict[Key, dict[str, list[float | None]]]:
    """A site's equipment and its ties, by quarter-hour."""
    ties, keys = [tie for tie in config.ties if site in tie.between], history_keys(config, site)
    unknown = Interval()
    quarters = [{key: intervals.get((start, key), unknown) for key in keys} for start in starts]
    planned = [
        _as_metered({k: kw for k, i in quarter.items() if (kw := i.planned_kw) is not None}, ties)
        for quarter in quarters
    ]
    return {
        key: {
            "power_kw": [rounded(quarter[key].mean_kw) for quarter in quarters],
            "planned_kw": [rounded(quarter.get(key)) for quarter in planned],
            "soc": [rounded(quarter[key].soc) for quarter in quarters],
        }
        for key in keys
    }


def savings_document(days: Mapping[date, Figures], period: str, currency: str) -> Document:
    periods = by_period(days, period)
    return {
        "currency": currency,
        "periods": [{"period": name, **figures.document()} for name, figures in periods.items()],
        "total": total(periods.values()).document(),
    }


def decisions_document(
    stored: StoredDecisions | None, config: Config, site: str, start: int
) -> Document:
    """What control asked of a site's devices and ties in one quarter-hour, and by which plan."""
    ties = {tie_key(tie) for tie in config.ties if site in tie.between}
    plan = plan_of(stored, site) if stored else None
    return {
        "start": iso(start),
        "controlled": stored is not None,
        "plan": plan and plan | {name: iso(plan[name]) for name in ("made_at", "start")},
        "equipment": [
            {**key._asdict(), "setpoints": setpoints}
            for key, setpoints in (setpoints_of(stored) if stored else {}).items()
            if key.site == site or key in ties
        ],
    }


def rounded(value: float | None, decimals: int = 6) -> float | None:
    """JSON has no infinity, so an open end is null."""
    return round(value, decimals) + 0.0 if value is not None and isfinite(value) else None


def _as_metered(planned_kw: Mapping[Key, float], ties: Iterable[Tie]) -> dict[Key, float]:
    """A grid meter also sees the virtual ties, so its plan must include them to be compared."""
    metered = dict(planned_kw)
    for tie in ties:
        for site in tie.between:
            if not tie.is_linked and grid_key(site) in metered:
                metered[grid_key(site)] += inflow_kw(tie, site, planned_kw.get(tie_key(tie), 0.0))
    return metered


def _prices(site: SiteTarget | None) -> Document:
    return {
        "buy_per_kwh": site and rounded(site.buy),
        "sell_per_kwh": site and rounded(site.sell),
        "marginal_per_kwh": _by_carrier(site.marginal_prices) if site else {},
    }


def _nameplate(item: Equipment) -> Document:
    spec = item.spec
    return {
        **item.key._asdict(),
        "kind": item.kind,
        "carrier": item.carrier,
        "yields": _by_carrier(spec.yields) if isinstance(spec, Device) else {},
        "between": spec.between if isinstance(spec, Tie) else None,
        "loss_fraction": spec.loss_fraction if isinstance(spec, Tie) else None,
        "range_kw": [rounded(end) for end in item.range_kw],
        "linked": spec.is_linked,
        "takes_setpoint": item.takes_setpoint,
        "label": item.label,
        "has_soc": item.has_soc,
        "setpoint_is_curtailment_limit": item.setpoint_is_curtailment_limit,
    }


def _measurements(asset: AssetStatus, monotonic: float) -> Document:
    return {
        "state": asset.availability,
        "trouble": asset.trouble,
        "age_seconds": rounded(asset.age_seconds(monotonic)),
        "power_kw": rounded(asset.power_kw),
        "soc": rounded(asset.soc),
    }


def _setpoints(asset: AssetStatus, status: Status) -> Document:
    item, setpoint, override = asset.item, asset.setpoint, asset.override
    return {
        "setpoint": setpoint
        and {
            "power_kw": rounded(setpoint.power_kw),
            "cause": setpoint.cause,
            "why": why(status.config, item.key, item.spec, setpoint, status.target),
        },
        "override": override
        and {
            "low_kw": rounded(override.low_kw),
            "high_kw": rounded(override.high_kw),
            "remaining_seconds": rounded(override.seconds),
        },
    }


def _accounts(status: Status) -> Document | None:
    summary = status.ledger
    if summary.last_day is None:
        return None
    return asdict(summary) | {"last_day": summary.last_day.isoformat()}


def _savings(status: Status) -> Document | None:
    summary = status.savings
    if summary.last_day is None:
        return None
    day, month, all_time = (
        rounded(sum(figures.saving for figures in summary.sites[period].values()), 4)
        for period in ("day", "month", "all")
    )
    last_day = summary.last_day.isoformat()
    return {"last_day": last_day, "day": day, "month": month, "all_time": all_time}


def _job(job: JobStatus) -> Document:
    """Without its error, whose text may quote a feed's address and key."""
    public = {name: value for name, value in asdict(job).items() if name != "error"}
    return public | {"last_run": iso(job.last_run), "next_run": iso(job.next_run)}


def _by_carrier(values: Mapping[Carrier, float]) -> Document:
    return {carrier: rounded(value) for carrier, value in values.items()}


def iso(unix_seconds: float | None) -> str | None:
    if unix_seconds is None:
        return None
    return datetime.fromtimestamp(unix_seconds, UTC).isoformat()
