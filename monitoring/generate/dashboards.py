"""The three dashboards."""

from grafana_foundation_sdk.builders.dashboard import Dashboard

from monitoring.generate.panels import board, chart, choice, figure, lamp, timeline

_MONEY = "locale"
_SIGN = "A device is positive when it supplies the site, and a load when it consumes."
_DEVICE = "{{site}} {{device}}"
_INSTANCE = "instance=~`${instance:regex}`"
_SITE = 'tieline_site_info{encoded="${site:percentencode}"}'
"""Each other format of a Grafana variable lets some quote or backslash end the PromQL string."""


def _series(name: str, *matchers: str) -> str:
    return f"tieline_{name}{{{', '.join([_INSTANCE, *matchers])}}}"


def _of_site(name: str, *matchers: str) -> str:
    return f"({_series(name, *matchers)} and on (site) {_SITE})"


def site() -> Dashboard:
    variables = [
        choice("instance", "Controller", "tieline_info"),
        choice("site", "Site", _series("site_info")),
    ]
    exchange, limit = _of_site("grid_exchange_watts"), "grid_limit_watts"
    imports, exports = 'direction="import"', 'direction="export"'
    planned = _of_site("planned_power_watts", 'kind!~"grid|tie"')
    panels = [
        lamp(
            "Limits and loads",
            "Whether the site's devices keep its limits and supply its loads.",
            {"site": f"1 - {_of_site('site_shortfall')}"},
            "Kept",
            "Not kept",
            width=6,
        ),
        figure("Grid now", "Positive when buying.", "watt", {"grid": exchange}),
        figure(
            "Peak this month",
            "The highest 15-minute import.",
            "watt",
            {"peak": _of_site("peak_import_watts")},
        ),
        figure(
            "Planned cost",
            "Over the plan's horizon, with payments for shared energy.",
            _MONEY,
            {"cost": f"{_of_site('plan_cooperative_cost')} + {_of_site('plan_payment')}"},
        ).decimals(2),
        chart(
            "Grid",
            "What is bought from the grid, without shared power.",
            "watt",
            {
                "measured": exchange,
                "planned": _of_site("planned_power_watts", 'kind="grid"'),
                "import limit": _of_site(limit, imports),
                "export limit": f"-{_of_site(limit, exports)}",
            },
        ),
        chart(
            "Prices",
            "Money per kWh: the grid's, and what one more kWh of load would cost.",
            _MONEY,
            {
                "grid {{direction}}": _of_site("grid_price_per_kwh"),
                "marginal {{carrier}}": _of_site("marginal_price_per_kwh"),
            },
        ).decimals(3),
        chart(
            "Measured power",
            _SIGN,
            "watt",
            {"{{device}} ({{carrier}})": _of_site("power_watts", 'kind!~"grid|tie"')},
        ),
        chart("Planned power", _SIGN, "watt", {"{{device}} ({{carrier}})": planned}),
        chart(
            "Setpoints",
            "For PV and wind the setpoint is a curtailment limit.",
            "watt",
            {"{{device}}": _of_site("setpoint_watts")},
        ),
        chart(
            "State of charge",
            "The planned value is that at the end of the present step.",
            "percentunit",
            {
                "{{device}}": _of_site("state_of_charge_ratio"),
                "{{device}} planned": _of_site("planned_state_of_charge_ratio"),
            },
        )
        .min(0)
        .max(1),
        chart(
            "Departure from the plan",
            "Measured less planned power.",
            "watt",
            {"{{device}}": f"{_of_site('power_watts')} - {planned}"},
        ),
        chart(
            "Overrides",
            "The time left of each override, and of a grid operator's limit.",
            "s",
            {"{{device}}": _of_site("override_remaining_seconds")},
        ).min(0),
    ]
    return board("site", "site", "24h", variables, panels)


def _by_site(name: str, period: str) -> dict[str, str]:
    return {"{{site}}": _series(name, f'period="{period}"')}


def sharing() -> Dashboard:
    variables = [choice("instance", "Controllers", "tieline_info").multi(True).include_all(True)]
    flows, payment = _series("power_watts", 'kind="tie"'), _series("plan_payment")
    saving = f"{_series('plan_standalone_cost')} - {_series('plan_cooperative_cost')} - {payment}"
    absent = _series("neighbour_state", 'state=~"silent|left_out"')
    month = "In the month of the last settled day"
    panels = [
        figure(
            "Saved this month",
            f"{month}, after payments.",
            _MONEY,
            _by_site("settled_saving", "month"),
            12,
        ).decimals(2),
        figure(
            "Paid this month",
            f"{month}. Negative for a site that is paid.",
            _MONEY,
            _by_site("settled_payment", "month"),
            12,
        ).decimals(2),
        figure(
            "Bought from other sites",
            f"{month}.",
            "kwatth",
            _by_site("settled_bought_kwh", "month"),
            8,
        ),
        figure(
            "Sold to other sites", f"{month}.", "kwatth", _by_site("settled_sold_kwh", "month"), 8
        ),
        figure(
            "Estimated days",
            f"{month}: days with a gap in their readings.",
            "none",
            _by_site("settlements_estimated", "month"),
            8,
        ),
        chart(
            "Ties",
            "Positive from the first site to the second.",
            "watt",
            {
                _DEVICE: flows,
                f"{_DEVICE} planned": _series("planned_power_watts", 'kind="tie"'),
            },
        ),
        chart(
            "Use of the ties",
            "Each flow as a share of its limit.",
            "percentunit",
            {_DEVICE: f"abs({flows}) / {_series('tie_limit_watts')}"},
        ).min(0),
        chart(
            "Expected saving",
            "Over the plan's horizon, after payments. Plans overlap, so these do not add up.",
            _MONEY,
            {"{{site}}": saving},
        ),
        chart(
            "Expected payment",
            "Over the plan's horizon. Negative for a site that is paid.",
            _MONEY,
            {"{{site}}": payment},
        ),
        chart(
            "Saving on the last settled day",
            "From the meters, after payments.",
            _MONEY,
            _by_site("settled_saving", "day"),
            8,
        ),
        chart(
            "Saved in all", "Since the ledger began.", _MONEY, _by_site("settled_saving", "all"), 8
        ),
        chart(
            "Neighbours out of touch",
            "Neighbours with a controller of their own that are silent or left out.",
            "none",
            {
                "{{instance}}": f"sum by (instance) ({absent})"
                f" or 0 * sum by (instance) ({_series('info')})"
            },
            8,
        ).min(0),
    ]
    return board("sharing", "sharing and money", "7d", variables, panels)


def _hourly(counter: str) -> str:
    return f"increase({_series(counter)}[1h])"


def health() -> Dashboard:
    variables = [choice("instance", "Controller", "tieline_info")]
    cycles = f"rate({_series('cycle_duration_seconds_bucket')}[$__rate_interval])"
    up = f"up{{{_INSTANCE}}}"
    panels = [
        lamp("Daemon", "Whether it answers Prometheus.", {"up": up}, "Up", "Down", 4),
        lamp(
            "Control",
            "The health check. The daemon's page says what is wrong.",
            {"healthy": _series("healthy")},
            "Healthy",
            "Failing",
            4,
        ),
        lamp(
            "State database",
            "Whether state reaches the disk.",
            {"store": _series("store_writable")},
            "Writable",
            "Failing",
            4,
        ),
        figure(
            "Warnings", "The daemon's page lists them.", "none", {"now": _series("warnings")}, 4
        ),
        figure("Plan age", "Since it was made.", "s", {"age": _series("plan_age_seconds")}, 4),
        figure(
            "Uptime",
            "Since the daemon started.",
            "s",
            {"uptime": f"time() - {_series('process_start_time_seconds')}"},
            4,
        ),
        timeline(
            "Meters and devices",
            "Up while readings are fresh and no fault is reported.",
            {_DEVICE: _series("device_up")},
            "Up",
            "Lost",
        ),
        timeline(
            "Under control",
            "Not while a device is on its fallback, or does not follow its setpoint.",
            {
                _DEVICE: f"(1 - {_series('device_on_fallback')})"
                f" * ({_series('device_following')} or 1 + 0 * {_series('device_on_fallback')})"
            },
            "Yes",
            "No",
        ),
        chart(
            "Control cycle",
            "The time to read, decide and write.",
            "s",
            {
                "median": f"histogram_quantile(0.5, {cycles})",
                "99th percentile": f"histogram_quantile(0.99, {cycles})",
                "period": _series("control_period_seconds"),
            },
            8,
        ),
        chart("Solve time", "Of the plan in use.", "s", {"plan": _series("plan_solve_seconds")}, 8),
        chart(
            "Planning",
            "In the hour before.",
            "none",
            {
                "plans": _hourly("plans_total"),
                "failures": _hourly("plan_failures_total"),
                "solver restarts": _hourly("worker_restarts_total"),
            },
            8,
        ).decimals(0),
        chart(
            "Age of readings",
            "Each device's oldest point.",
            "s",
            {_DEVICE: f"max by (site, device) ({_series('reading_age_seconds')})"},
            8,
        ),
        chart(
            "Rejected readings",
            "Readings that could not be true, in the hour before.",
            "none",
            {_DEVICE: _hourly("readings_rejected_total")},
            8,
        ).decimals(0),
        chart(
            "Forecast error",
            "The mean absolute error of the last day's forecasts.",
            "watt",
            {_DEVICE: _series("forecast_error_watts")},
            8,
        ),
        chart(
            "Broker and feeds",
            "1 while it works.",
            "none",
            {"broker": _series("mqtt_connected"), "{{feed}}": _series("feed_up")},
            8,
        )
        .min(0)
        .max(1),
        chart(
            "Memory",
            "Of the daemon, without its solver process.",
            "bytes",
            {"resident": _series("process_resident_memory_bytes")},
            8,
        ).min(0),
        chart(
            "Processor",
            "The daemon's share of one core, without its solver process.",
            "percentunit",
            {"busy": f"rate({_series('process_cpu_seconds_total')}[$__rate_interval])"},
            8,
        ).min(0),
    ]
    return board("health", "controller health", "6h", variables, panels)
