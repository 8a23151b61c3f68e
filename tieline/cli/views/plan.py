"""A plan as a summary and as CSV."""

from collections.abc import Iterator
from datetime import datetime
from itertools import product
from zoneinfo import ZoneInfo

import numpy as np

from tieline.cli.output import Cell, DisplayTable
from tieline.cli.views.balance import balance
from tieline.cli.views.settlement import core_sentence, cost_table, rule_sentence, shapley_table
from tieline.config.fields import Carrier
from tieline.optimizer.document import Document
from tieline.optimizer.plan import Plan
from tieline.optimizer.problem import ReservePurpose
from tieline.optimizer.settlement.rounding import currency_decimals
from tieline.series import Floats

_PURPOSES = {
    ReservePurpose.PEAK: "hold the demand peak",
    ReservePurpose.IMPORT_LIMIT: "keep the import limit",
    ReservePurpose.HEAT: "supply heat",
    ReservePurpose.COOLING: "supply cooling",
}


def step_starts(plan: Plan, zone: ZoneInfo) -> list[datetime]:
    return [datetime.fromtimestamp(edge, zone) for edge in plan.problem.steps.edges[:-1]]


def horizon_sentence(plan: Plan, zone: ZoneInfo) -> str:
    steps = plan.problem.steps
    start = steps.start.astimezone(zone)
    return f"{steps.count} steps of {steps.seconds / 60:g} min from {start:%Y-%m-%d %H:%M} {zone}"


def warnings(document: Document) -> list[str]:
    """What a reader must know before trusting the plan."""
    found = [
        f"Warning: {name} cannot serve {site['unserved_kwh']:,.1f} kWh of its load."
        for name, site in document["sites"].items()
        if site["unserved_kwh"] > 0.05
    ]
    found += [
        f"Warning: {name}/{label} misses its final state of charge by {missed:,.1f} kWh."
        for name, site in document["sites"].items()
        for label, device in site["devices"].items()
        if (missed := max(map(abs, device.get("shortfall_kwh", [0])))) > 0.05
    ]
    if estimated := len(document["estimated_steps"]):
        found.append(f"The prices of {estimated} steps are estimates: the real ones are not known.")
    return found


def money_parts(document: Document) -> list[DisplayTable | str]:
    """Who pays what. A single site has nothing to settle."""
    if len(document["sites"]) == 1:
        return []
    decimals = currency_decimals(document["currency"])
    parts: list[DisplayTable | str] = [
        cost_table(f"Costs, {document['currency']}", document["sites"], decimals),
        rule_sentence(document["settlement"]),
    ]
    if "shapley" in document:
        parts += [shapley_table(document, decimals), core_sentence(document, decimals)]
    return parts


def energy_table(plan: Plan, name: str) -> DisplayTable:
    """What each source gives and takes, expected under the worst-case distribution."""
    site, hours = plan.sites[name], plan.problem.steps.hours
    weights = site.worst_case_probabilities

    def row(label: str, carrier: Carrier, power_kw: Floats) -> list[Cell]:
        given, taken = (weights @ (sign * power_kw).clip(min=0) @ hours for sign in (1, -1))
        return [label, carrier.value, round(given), round(taken), round(abs(power_kw).max())]

    rows = [[*row("grid", Carrier.ELECTRIC, site.grid_kw), None]]
    if (position := plan.positions[name]).trades:
        traded: list[Cell] = [round(position.bought_kwh), round(position.sold_kwh)]
        rows.append(["ties", Carrier.ELECTRIC.value, *traded, None, None])
    for label, device in site.devices.items():
        spec, soc = plan.problem.sites[name].site.devices[label], device.soc
        soc_range = None if soc is None else f"{soc.min():z.0%} to {soc.max():z.0%}"
        rows.append([*row(label, spec.carrier, device.power_kw), soc_range])
    return DisplayTable(
        name,
        ["Source", "Carrier", "Gives kWh", "Takes kWh", "Peak kW, any scenario", "SoC"],
        rows,
    )


def reserve_sentences(plan: Plan, name: str, zone: ZoneInfo) -> list[str]:
    """The starting peak, and each store's highest reserve with its purpose."""
    site, found = plan.problem.sites[name], []
    if level_kw := min((charge.paid_kw for charge in site.peak_charges), default=0.0):
        found.append(
            f"The demand charge counts only above {level_kw:,.0f} kW, which the billing period"
            " is expected to reach anyway."
        )
    for label, reserve in site.reserves.items():
        at = datetime.fromtimestamp(plan.problem.steps.edges[1 + reserve.soc.argmax()], zone)
        found.append(
            f"{label} keeps a reserve of up to {reserve.soc.max():.0%} (at {at:%H:%M}), to"
            f" {_PURPOSES[reserve.purpose]} if the load is well above its forecast."
        )
    return found


def feeder_sentences(plan: Plan, name: str) -> list[str]:
    """The extremes of the exact power flow over all scenarios, if the site has a feeder."""
    site, feeder = plan.sites[name], plan.problem.sites[name].site.feeder
    if feeder is None or site.feeder is None:
        return []
    voltages, currents = site.feeder.voltage_pu, site.feeder.current_a.max(axis=(0, 1))
    lowest = list(feeder.buses)[voltages.min(axis=(0, 1)).argmin()]
    loss_kwh = site.worst_case_probabilities @ site.feeder.loss_kw @ plan.problem.steps.hours
    words = (
        f"The feeder loses {loss_kwh:,.0f} kWh. Voltages run from {voltages.min():.3f} pu"
        f" (bus {lowest}) to {voltages.max():.3f} pu."
    )
    loads = {
        str(line): current / line.limit_a
        for line, current in zip(feeder.lines, currents, strict=True)
        if line.limit_a
    }
    if loads:
        fullest = max(loads, key=lambda line: loads[line])
        words += f" The line from {fullest} reaches {loads[fullest]:.0%} of its limit."
    return [words]


def rounds_tables(plan: Plan) -> list[DisplayTable]:
    rows = [[number, *map(float, bounds)] for number, bounds in enumerate(plan.rounds, 1)]
    return [DisplayTable("Bounds by round", ["Round", "Lower", "Upper"], rows)] if rows else []


def summary(plan: Plan, document: Document, zone: ZoneInfo) -> list[DisplayTable | str]:
    """The details first, so that the result is what stays on the screen."""
    decimals = currency_decimals(document["currency"])
    details: list[DisplayTable | str] = []
    for name in plan.sites:
        details += [energy_table(plan, name), *feeder_sentences(plan, name)]
        details += reserve_sentences(plan, name, zone)
    return [
        f"Plan for {horizon_sentence(plan, zone)}",
        *details,
        *rounds_tables(plan),
        *money_parts(document),
        f"Total cost {plan.total_cost:,.{decimals}f} {document['currency']}, at most"
        f" {document['gap']:.3%} above the optimum, planned in {plan.solve_seconds:.2f} s.",
        *warnings(document),
    ]


def csv_rows(plan: Plan, zone: ZoneInfo) -> Iterator[list[object]]:
    """A row for each site, carrier, item, scenario and step, which suits a pivot table."""
    starts = [start.isoformat() for start in step_starts(plan, zone)]
    yield ["start", "site", "carrier", "item", "scenario", "probability", "power_kw", "soc"]
    for (name, site), carrier in product(plan.sites.items(), Carrier):
        weights = _rounded(site.worst_case_probabilities)
        for item, power_kw in balance(plan, name, carrier).items():
            soc = site.devices[item].soc if item in site.devices else None
            soc = None if soc is None else _rounded(soc)
            for (scenario, step), kw in np.ndenumerate(_rounded(power_kw)):
                place = [starts[step], name, carrier.value, item, scenario + 1, weights[scenario]]
                yield [*place, kw, None if soc is None else soc[scenario, step]]


def _rounded(values: Floats) -> Floats:
    return values.round(6) + 0.0
