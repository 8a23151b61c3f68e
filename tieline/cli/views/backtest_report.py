"""A back-test as an HTML report."""

from collections.abc import Sequence
from itertools import accumulate, groupby

from tieline.cli.output import DisplayTable
from tieline.cli.report import Chart, Figure, ReportSection, Trace, render_report
from tieline.cli.views import backtest as view
from tieline.cli.views.simulation import violations_view
from tieline.optimizer.document import Document
from tieline.sim.backtest.strategy import Strategy

_MOST_DAILY_BARS = 62
_PARTS = {"bought": "Energy bought", "sold": "Energy sold", "compensation": "Shifted load"}


def backtest_report(document: Document) -> str:
    sections = [_savings(document), _days(document), _sites(document), _plant(document)]
    return render_report(
        "Tieline back-test", view.period_sentence(document), _figures(document), sections
    )


def _figures(document: Document) -> list[Figure]:
    def money(amount: float) -> str:
        return f"{amount:z,.0f} {document['currency']}"

    figures = [Figure("Realised cost", money(document["realised_cost"]), "by the plant's meters")]
    if document["saving"] is not None:
        note = f"against {money(document['comparisons']['passive']['cost'])} of passive operation"
        figures.append(Figure("Saving", money(document["saving"]), note))
    if (share := document["share_of_attainable"]) is not None:
        figures.append(
            Figure("Share of the attainable", f"{share:z.1%}", "perfect foresight is 100%")
        )
    unserved = f"{document['unserved_kwh']:,.1f} kWh of load unserved"
    return [*figures, Figure("Limits broken", f"{document['limit_violations']:,}", unserved)]


def _savings(document: Document) -> ReportSection:
    days, runs = document["days"], view.strategies(document)
    base = Strategy.PASSIVE

    def trace(strategy: Strategy) -> Trace:
        costs = (day["costs"] for day in days)
        daily = [c[base] - c[strategy] if base in runs else c[strategy] for c in costs]
        daily[-1] -= runs[strategy]["unserved_charge"]
        is_own = strategy is Strategy.TIELINE
        return Trace(strategy.label, list(accumulate(daily)), "reference" if is_own else "line")

    chart = Chart(
        "Saving so far against passive operation" if base in runs else "Cost so far",
        document["currency"],
        [day["day"] for day in days],
        [trace(each) for each in dict.fromkeys([Strategy.TIELINE, *runs]) if each is not base],
        stacked=False,
        wide=True,
    )
    paragraphs = [view.result_sentence(document), *view.cautions(document)]
    return ReportSection(
        "Savings", paragraphs, [view.cost_table(document), _parts(document)], [chart]
    )


def _parts(document: Document) -> DisplayTable:
    runs = view.strategies(document)
    rows = [
        [_PARTS.get(part, part.replace("_", " ").capitalize()), *amounts]
        for part in document["costs"]
        if any(amounts := [round(run["costs"][part]) for run in runs.values()])
    ]
    return DisplayTable(
        f"What it was spent on, in {document['currency']}",
        ["", *(strategy.label for strategy in runs)],
        rows,
        ["All", *(round(run["cost"]) for run in runs.values())],
    )


def _days(document: Document) -> ReportSection:
    by_month = len(document["days"]) > _MOST_DAILY_BARS
    each, digits = ("month", len("2025-03")) if by_month else ("day", len("2025-03-10"))
    groups = {k: list(days) for k, days in groupby(document["days"], lambda d: d["day"][:digits])}
    labels, currency = list(groups), document["currency"]

    def costs(strategy: Strategy) -> list[float]:
        return [sum(day["costs"][strategy] for day in days) for days in groups.values()]

    def saving(strategy: Strategy) -> Trace:
        pairs = zip(costs(Strategy.PASSIVE), costs(strategy), strict=True)
        return Trace(strategy.label, [passive - cost for passive, cost in pairs])

    runs = view.strategies(document)
    shown = [s for s in (Strategy.TIELINE, Strategy.PERFECT, Strategy.PASSIVE) if s in runs]
    traces = [Trace(strategy.label, costs(strategy)) for strategy in shown]
    charts = [Chart(f"Cost of each {each}", currency, labels, traces, stacked=False, wide=True)]
    if Strategy.PASSIVE in runs:
        savings = [saving(strategy) for strategy in shown[:-1]]
        title = f"Saving of each {each}"
        charts.append(Chart(title, currency, labels, savings, stacked=False, wide=True))
    note = "A day that charges storage for the next looks worse than it was."
    return ReportSection("Days", [note], [view.worst_days_table(document)], charts)


def _sites(document: Document) -> ReportSection:
    sites, runs = document["sites"], view.strategies(document)
    names = list(sites)
    peaks = [Trace(s.label, [run["peak_kw"][n] for n in names]) for s, run in runs.items()]
    charts = [Chart("Highest quarter-hour of buying", "kW", names, peaks, stacked=False)]
    if all(site["saving"] is not None for site in sites.values()):
        sharing = [site["sharing_saving"] for site in sites.values()]
        own = [site["saving"] - site["sharing_saving"] for site in sites.values()]
        traces = [Trace("By its own devices", own)]
        traces += [Trace("By sharing, after payments", sharing)] * any(sharing)
        charts.insert(0, Chart("Each site's saving", document["currency"], names, traces))
    return _section("Sites", view.site_parts(document), charts)


def _plant(document: Document) -> ReportSection:
    return _section("Plant", [view.energy_table(document), violations_view(document["violations"])])


def _section(
    title: str, parts: Sequence[DisplayTable | str], charts: Sequence[Chart] = ()
) -> ReportSection:
    texts = [part for part in parts if isinstance(part, str)]
    return ReportSection(
        title, texts, [part for part in parts if isinstance(part, DisplayTable)], charts
    )
