"""A plan as an HTML report, after Figures 10 to 13 of the paper."""

from collections.abc import Sequence
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np

from tieline.cli.output import DisplayTable
from tieline.cli.report import Chart, Figure, ReportSection, Trace, render_report
from tieline.cli.views.balance import NO_POWER_KW, balance, tie_terms
from tieline.cli.views.plan import (
    energy_table,
    feeder_sentences,
    horizon_sentence,
    money_parts,
    rounds_tables,
    step_starts,
    warnings,
)
from tieline.config.equipment import load_key
from tieline.config.fields import Carrier
from tieline.optimizer.document import Document
from tieline.optimizer.plan import Plan
from tieline.optimizer.settlement.rounding import currency_decimals
from tieline.series import Floats

_CARRIERS = {Carrier.ELECTRIC: "Electricity", Carrier.HEAT: "Heat", Carrier.COOLING: "Cooling"}


def plan_report(plan: Plan, document: Document, zone: ZoneInfo) -> str:
    starts = step_starts(plan, zone)
    pattern = "%H:%M" if (starts[-1] - starts[0]).days < 1 else "%a %H:%M"
    labels = [f"{start:{pattern}}" for start in starts]
    sections = [
        _overview(plan, document, labels),
        *(_site(plan, document, name, labels) for name in plan.sites),
    ]
    return render_report("Tieline plan", horizon_sentence(plan, zone), _figures(document), sections)


def _figures(document: Document) -> list[Figure]:
    def money(amount: float) -> str:
        return f"{amount:z,.{currency_decimals(document['currency'])}f} {document['currency']}"

    cost, alone = document["total_cost"], document["standalone_cost"]
    figures = [Figure("Total cost", money(cost), "in the worst case")]
    if document["ties"]:
        shared_kwh = sum(site["sold_kwh"] for site in document["sites"].values())
        figures += [
            Figure("Saved by sharing", money(alone - cost), f"against {money(alone)} alone"),
            Figure("Energy shared", f"{shared_kwh:,.0f} kWh", "sent over all ties"),
        ]
    solved = f"planned in {document['solve_seconds']:.2f} s"
    return [*figures, Figure("Above the optimum by at most", f"{document['gap']:.3%}", solved)]


def _overview(plan: Plan, document: Document, labels: Sequence[str]) -> ReportSection:
    charts = []
    received = {name: tie_terms(plan, name) for name in plan.sites if plan.positions[name].trades}
    if received:
        traces = [Trace(n, np.sum([*terms.values()], axis=0)) for n, terms in received.items()]
        title = "Shared power: bought from neighbours above the line, sold to them below"
        charts.append(Chart(title, "kW", labels, traces, wide=True))
    tariffs = {(s.buy.tobytes(), s.sell.tobytes()) for s in plan.problem.sites.values()}
    prices = [
        Trace(side if len(tariffs) == 1 else f"{name}: {side}", price, "step")
        for name, site in plan.problem.sites.items()
        for side, price in (("buy", site.buy), ("sell", site.sell))
    ][: 2 if len(tariffs) == 1 else None]
    unit = f"{document['currency']}/kWh"
    charts.append(Chart("Grid prices", unit, labels, prices, stacked=False, wide=True))
    parts = [*warnings(document), *money_parts(document), *rounds_tables(plan)]
    return ReportSection(
        "Overview",
        [part for part in parts if isinstance(part, str)],
        [part for part in parts if isinstance(part, DisplayTable)],
        charts,
    )


def _site(plan: Plan, document: Document, name: str, labels: Sequence[str]) -> ReportSection:
    charts = [c for carrier in Carrier for c in _dispatch_charts(plan, name, carrier, labels)]
    site = plan.sites[name]
    soc_traces = [
        Trace(label, 100 * site.worst_case_probabilities @ device.soc, "line")
        for label, device in site.devices.items()
        if device.soc is not None
    ]
    if soc_traces:
        title = "State of charge at each step's end"
        charts.append(
            Chart(title, "%", labels, soc_traces, stacked=False, wide=True, span=(0, 100))
        )
    words = "Bars above the line supply the site, and bars below draw from it."
    if len(site.worst_case_probabilities) > 1:
        words += " Scenarios are averaged under the worst-case distribution."
    if saving := document["sites"][name]["shifting_saving"]:
        words += f" Shifting load is worth {saving:,.2f} {document['currency']} at selling prices."
    table = replace(energy_table(plan, name), title="Energy")
    return ReportSection(name, [words, *feeder_sentences(plan, name)], [table], charts)


def _dispatch_charts(plan: Plan, name: str, carrier: Carrier, labels: Sequence[str]) -> list[Chart]:
    """Before and after sharing with one scale and legend, or just the plan if nothing is shared."""
    title, sharing = _CARRIERS[carrier], _means(plan, name, carrier, alone=False)
    views = {title: sharing}
    if plan.positions[name].trades:
        alone = _means(plan, name, carrier, alone=True)
        views = {f"{title}, alone": alone, f"{title}, sharing": sharing}
    load, idle = load_key(name, carrier).name, np.zeros(len(labels))
    used = dict.fromkeys(
        item
        for view in views.values()
        for item, kw in view.items()
        if item != load and abs(kw).max() > NO_POWER_KW
    )
    if not used:
        return []
    bars = np.array([[view.get(item, idle) for item in used] for view in views.values()])
    span = float(bars.clip(max=0).sum(axis=1).min()), float(bars.clip(min=0).sum(axis=1).max())
    line = [Trace("load", -sharing[load], "reference")] if load in sharing else []
    wide = len(views) == 1
    return [
        Chart(heading, "kW", labels, [*map(Trace, used, stack), *line], wide=wide, span=span)
        for heading, stack in zip(views, bars, strict=True)
    ]


def _means(plan: Plan, name: str, carrier: Carrier, alone: bool) -> dict[str, Floats]:
    weights = (plan.standalone if alone else plan.sites)[name].worst_case_probabilities
    means = {item: weights @ kw for item, kw in balance(plan, name, carrier, alone).items()}
    if ties := [means.pop(item) for item in tie_terms(plan, name) if item in means]:
        means["all ties"] = np.sum(ties, axis=0)
    return means
