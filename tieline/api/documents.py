"""The daemon's present and recent past as plain data, for the API."""

import sqlite3
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from datetime import UTC, datetime
from math import isfinite

from tieline.api import health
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
from tieline.daemon.runtime import Runtime
from tieline.daemon.state_db.tables import Event, read_intervals
from tieline.metering.interval import Interval
from tieline.optimizer.document import Document
from tieline.planning.schedule import SiteTarget, Target


def status_document(parts: Runtime) -> Document:
    config, controller, now = parts.config, parts.controller, parts.now
    problems, monotonic = list(health.problems(parts)), parts.clock.monotonic()
    readings: dict[str, Document] = {name: {} for name in config.sites}
    for key, link in parts.buses.links.items():
        readings[key.site][key.name] = {
            point: {"value": reading.value, "age_seconds": monotonic - reading.at}
            for point, reading in link.readings().items()
        }
    target, schedule = controller.target(now), controller.schedule
    planned, text = _as_metered(controller.planned_kw(now), config.ties), parts.stats.plans.text
    return {
        "time": _iso(now),
        "timezone": config.timezone.key,
        "currency": config.currency,
        "dry_run": parts.dry_run,
        "healthy": not problems,
        "problems": problems,
        "warnings": list(health.warnings(parts)),
        "plans": parts.stats.plans.made,
        # A string keeps its hash, so a large plan is not read again for each request.
        "plan_id": text and f"{abs(hash(text)):x}",
        "planned_at": _iso(schedule.made_at) if schedule else None,
        "sites": {name: _prices(target.get(name)) for name in config.sites},
        "equipment": [
            _nameplate(item)
            | _present(parts, item, monotonic)
            | _orders(parts, item, target)
            | {"planned_kw": rounded(planned.get(key))}
            for key, item in controller.equipment.items()
        ],
        "accounts": _accounts(parts),
        "neighbours": asdict(parts.neighbours.summary())["neighbours"] if parts.neighbours else {},
        "readings": readings,
    }


def events_document(events: Iterable[Event]) -> Document:
    return {"events": [asdict(event) | {"time": _iso(event.time)} for event in events]}


def history_document(
    database: sqlite3.Connection, config: Config, site: str, starts: range
) -> Document:
    """A site's equipment and its ties, by quarter-hour."""
    ties = [tie for tie in config.ties if site in tie.between]
    own = [key for key in list_equipment(config) if key.site == site]
    keys = list(dict.fromkeys([*own, *map(tie_key, ties)]))
    intervals = read_intervals(database, starts.start, starts.stop, keys)
    quarters = [{key: intervals.get((start, key), Interval()) for key in keys} for start in starts]
    planned = [
        _as_metered({k: kw for k, i in quarter.items() if (kw := i.planned_kw) is not None}, ties)
        for quarter in quarters
    ]
    return {
        "start": _iso(starts.start),
        "step_seconds": starts.step,
        "equipment": [
            {
                **key._asdict(),
                "power_kw": [rounded(quarter[key].mean_kw) for quarter in quarters],
                "planned_kw": [rounded(quarter.get(key)) for quarter in planned],
                "soc": [rounded(quarter[key].soc) for quarter in quarters],
            }
            for key in keys
        ],
    }


def present_kw(parts: Runtime, key: Key) -> float | None:
    """Measured power while it is fresh, or what a virtual tie is taken to carry."""
    points = parts.controller.state.estimator.values.get(key, {})
    return points.get("power", parts.controller.decision.virtual_kw.get(key))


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
        "takes_setpoint": item.fallback_kw is not None,
    }


def _present(parts: Runtime, item: Equipment, monotonic: float) -> Document:
    key, estimator = item.key, parts.controller.state.estimator
    monitor, thing = estimator.monitors[key], estimator.assets.get(key)
    newest = max((reading.at for reading in monitor.points.latest.values()), default=None)
    return {
        "state": monitor.mode,
        "trouble": monitor.trouble,
        "age_seconds": None if newest is None else rounded(monotonic - newest),
        "power_kw": rounded(present_kw(parts, key)),
        "soc": thing and rounded(thing.soc),
    }


def _orders(parts: Runtime, item: Equipment, target: Target) -> Document:
    setpoint = parts.controller.decision.setpoints.get(item.key)
    hold = parts.controller.state.overrides.get(item.key)
    return {
        "setpoint": setpoint
        and {
            "power_kw": rounded(setpoint.power_kw),
            "cause": setpoint.cause,
            "why": why(parts.config, item.key, item.spec, setpoint, target),
        },
        "override": hold
        and {
            "low_kw": rounded(hold.low_kw),
            "high_kw": rounded(hold.high_kw),
            "remaining_seconds": rounded(hold.seconds),
        },
    }


def _accounts(parts: Runtime) -> Document | None:
    summary = parts.accounts.summary
    if summary.last_day is None:
        return None
    return asdict(summary) | {"last_day": summary.last_day.isoformat()}


def _by_carrier(values: Mapping[Carrier, float]) -> Document:
    return {carrier: rounded(value) for carrier, value in values.items()}


def _iso(unix_seconds: float) -> str:
    return datetime.fromtimestamp(unix_seconds, UTC).isoformat()
