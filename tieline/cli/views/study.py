"""A study as a document, as tables and as CSV."""

from collections.abc import Iterator
from dataclasses import asdict, fields

from tieline.cli.output import DisplayTable
from tieline.cli.views.settlement import cost_table, rule_sentence
from tieline.optimizer.document import Document, costs_document
from tieline.optimizer.settlement.rounding import currency_decimals
from tieline.optimizer.study import CONFIDENCES_L1, CONFIDENCES_LINF, Caution, Study

_TABLES = ("price_deviation", "uncertain_hours", "confidence")
_CAUTION = [field.name for field in fields(Caution)]
_MONEY = ["standalone_cost", "cooperative_cost", "payment", "net_cost", "shifting_saving"]
_MOST_SITE_COLUMNS = 8


def study_document(study: Study) -> Document:
    problem = study.base.problem
    return {
        "start": problem.steps.start.isoformat(),
        "currency": problem.currency,
        "sharing": asdict(study.base_caution) | costs_document(study.base),
        **{
            key: [asdict(c) | costs_document(plan) for c, plan in getattr(study, key).items()]
            for key in _TABLES
        },
    }


def study_tables(document: Document) -> list[DisplayTable | str]:
    currency, base = document["currency"], document["sharing"]
    decimals = currency_decimals(currency)
    names = list(base["sites"]) if 1 < len(base["sites"]) <= _MOST_SITE_COLUMNS else []

    def varied(title: str, heading: str, key: str, rows: list[Document]) -> DisplayTable:
        cells = [
            [f"{row[key]:g}", *(row["sites"][n]["net_cost"] for n in names), row["total_cost"]]
            for row in rows
        ]
        return DisplayTable(title, [heading, *names, "All"], cells, decimals=decimals)

    deviations, hours = document["price_deviation"], document["uncertain_hours"]
    totals = {
        (row["confidence_l1"], row["confidence_linf"]): row["total_cost"]
        for row in document["confidence"]
    }
    return [
        cost_table(f"Alone and sharing, {currency} (Table 2)", base["sites"], decimals),
        rule_sentence(base["settlement"]),
        varied(
            f"Net cost by price deviation in {deviations[0]['hours']:g} hours (Table 3)",
            f"{currency}/kWh",
            "deviation_per_kwh",
            deviations,
        ),
        varied(
            f"Net cost by uncertain hours at {hours[0]['deviation_per_kwh']:g} {currency}/kWh"
            " (Table 4)",
            "Hours",
            "hours",
            hours,
        ),
        DisplayTable(
            "Total cost by confidence levels (Table 5)",
            ["Infinity-norm", *(f"1-norm {l1}" for l1 in CONFIDENCES_L1)],
            [[f"{inf}", *(totals[l1, inf] for l1 in CONFIDENCES_L1)] for inf in CONFIDENCES_LINF],
            decimals=decimals,
        ),
        DisplayTable(
            "Saving from shifted load (equation 19)",
            ["Site", currency],
            [[name, site["shifting_saving"]] for name, site in base["sites"].items()],
            decimals=decimals,
        ),
    ]


def study_rows(document: Document) -> Iterator[list[object]]:
    """A row for each table, setting and site."""
    yield ["table", *_CAUTION, "site", *_MONEY]
    tables = {"sharing": [document["sharing"]]} | {key: document[key] for key in _TABLES}
    for table, rows in tables.items():
        for row in rows:
            for name, site in row["sites"].items():
                money = (round(site[key], 4) for key in _MONEY)
                yield [table, *(row[key] for key in _CAUTION), name, *money]
