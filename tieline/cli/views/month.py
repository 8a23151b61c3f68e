"""A month's energy, cost and saving, as text, as JSON and as a printable page."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date

from tieline.api.documents import savings_document
from tieline.cli.output import Cell, DisplayTable
from tieline.cli.report import Chart, Figure, ReportSection, Trace, render_report
from tieline.optimizer.document import Document
from tieline.optimizer.settlement.rounding import currency_decimals
from tieline.savings.figures import PARTS, Figures, total

_METHOD = (
    "Passive operation serves the same loads at the same prices, without storage, shifting or"
    " ties. Stored is the change in the value of what the stores hold."
)


@dataclass(frozen=True)
class Month:
    """The assessed days of a month, and each site's total over them."""

    first: date
    currency: str
    days: Mapping[date, Figures]
    sites: Mapping[str, Figures]

    @property
    def whole(self) -> Figures:
        return total(self.days.values())

    @property
    def day_rows(self) -> dict[str, Figures]:
        return {day.isoformat(): figures for day, figures in self.days.items()}

    def money(self, amount: float) -> str:
        return f"{amount:z,.{currency_decimals(self.currency)}f} {self.currency}"


def month_document(month: Month) -> Document:
    sites = {name: figures.document() for name, figures in month.sites.items()}
    days = savings_document(month.days, "day", month.currency)
    return {"month": f"{month.first:%Y-%m}", **days, "sites": sites}


def month_text(month: Month) -> list[DisplayTable | str]:
    tables = [*_site_tables(month), *_tables(month, "Day", month.day_rows)]
    return [_result(month), *tables, " ".join([_METHOD, *_cautions(month.whole)])]


def month_page(month: Month) -> str:
    whole, days = month.whole, month.days.values()
    labels = [str(day.day) for day in month.days]

    def trace(label: str, field: str) -> Trace:
        return Trace(label, [getattr(day, field) for day in days])

    parts = [trace(part.title(), f"{part}_saving") for part in PARTS if whole.savings[part]]
    flows = [trace("Used", "used_kwh"), trace("Generated", "generated_kwh")]
    flows += [trace("Bought", "import_kwh"), trace("Sold", "export_kwh")]
    charts = [
        Chart("Saving of each day", month.currency, labels, parts, wide=True),
        Chart("Electricity of each day", "kWh", labels, flows, stacked=False, wide=True),
    ]
    sections = [
        ReportSection(
            "The month",
            [_result(month), _METHOD, *_cautions(whole)],
            _site_tables(month),
            [chart for chart in charts if chart.traces],
        ),
        ReportSection("Days", tables=_tables(month, "Day", month.day_rows)),
    ]
    figures = [
        Figure("Saved", month.money(whole.saving), "against passive operation"),
        Figure("Cost", month.money(whole.cost), f"passive: {month.money(whole.passive_cost)}"),
        Figure("Peak", f"{whole.peak_kw:,.1f} kW", f"passive: {whole.passive_peak_kw:,.1f} kW"),
        Figure("Self-sufficiency", _percent(whole), f"{whole.battery_cycles:,.1f} battery cycles"),
    ]
    return render_report(
        f"Tieline report for {month.first:%B %Y}", ", ".join(month.sites), figures, sections
    )


def _result(month: Month) -> str:
    whole = month.whole
    stores = f" The stores {'gained' if whole.stored_saving > 0 else 'lost'} "
    stores += f"{month.money(abs(whole.stored_saving))} in value."
    return (
        f"In {_days(whole.days)} of {month.first:%B %Y} Tieline saved {month.money(whole.saving)}."
        f" The metered bill was {month.money(whole.cost)}, against"
        f" {month.money(whole.passive_cost)} with passive operation."
    ) + stores * bool(whole.stored_saving)


def _cautions(whole: Figures) -> list[str]:
    cautions = []
    if idle := whole.days - whole.controlled_days:
        cautions.append(
            f"Nothing counts as saved on {_days(idle)} with no record of control, as in a dry run."
        )
    if whole.estimated_days:
        cautions.append(f"On {_days(whole.estimated_days)} some readings or prices are estimates.")
    return cautions


def _site_tables(month: Month) -> list[DisplayTable]:
    return _tables(month, "Site", month.sites) if len(month.sites) > 1 else []


def _tables(month: Month, each: str, rows: Mapping[str, Figures]) -> list[DisplayTable]:
    def table(
        title: str, columns: list[str], cells: Callable[[Figures], list[Cell]], decimals: int
    ) -> DisplayTable:
        body = [[name, *cells(figures)] for name, figures in rows.items()]
        return DisplayTable(title, [each, *columns], body, ["All", *cells(month.whole)], decimals)

    return [
        table(
            f"Cost and saving by {each.lower()}, in {month.currency}",
            ["Passive", "Metered", *(part.title() for part in PARTS), "Saved"],
            lambda f: [f.passive_cost, f.cost, *f.savings.values(), f.saving],
            currency_decimals(month.currency),
        ),
        table(
            f"Electricity by {each.lower()}, in kWh",
            ["Used", "Generated", "Bought", "Sold", "Peak kW", "Self-suff. %", "Cycles"],
            lambda f: [
                *map(round, (f.used_kwh, f.generated_kwh, f.import_kwh, f.export_kwh)),
                f.peak_kw,
                None if f.self_sufficiency is None else round(100 * f.self_sufficiency),
                f.battery_cycles,
            ],
            1,
        ),
    ]


def _percent(figures: Figures) -> str:
    return "unknown" if figures.self_sufficiency is None else f"{figures.self_sufficiency:.0%}"


def _days(count: int) -> str:
    return f"{count} day{'s' * (count != 1)}"
