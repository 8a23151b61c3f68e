"""The `tieline settle` command."""

from enum import StrEnum
from math import isnan
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tieline.cli.options import Json
from tieline.errors import InputError

if TYPE_CHECKING:
    from tieline.optimizer.settlement import Position


class SettlementMethod(StrEnum):
    """How the CRRD payments are solved: in closed form or by ADMM."""

    DIRECT = "direct"
    ADMM = "admm"


def settle(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="CSV",
            help="Columns: site, standalone_cost, cooperative_cost, bought_kwh, sold_kwh.",
        ),
    ],
    method: Annotated[
        SettlementMethod,
        typer.Option(help="In closed form, or in the rounds of Algorithm 1.", case_sensitive=False),
    ] = SettlementMethod.DIRECT,
    delivered: Annotated[
        bool, typer.Option("--delivered", help="The energy has flowed, so split a loss too.")
    ] = False,
    currency: Annotated[str, typer.Option(help="Round to this currency's minor unit.")] = "",
    decimal: Annotated[
        str | None, typer.Option(help="The decimal mark, . or , if the file leaves it open.")
    ] = None,
    encoding: Annotated[str | None, typer.Option(help="Such as cp1252.")] = None,
    as_json: Json = False,
) -> None:
    """Compute the payments from each site's costs and traded energy."""
    from dataclasses import asdict

    from tieline.cli.output import print_json, show
    from tieline.cli.views.settlement import cost_table, rule_sentence
    from tieline.optimizer import settlement
    from tieline.optimizer.document import settlement_document
    from tieline.optimizer.settlement.admm import admm_ratios
    from tieline.optimizer.settlement.crrd import direct_ratios
    from tieline.optimizer.settlement.rounding import currency_decimals

    positions = _read_positions(file, decimal, encoding)
    decimals = currency_decimals(currency)
    find_ratios = admm_ratios if method is SettlementMethod.ADMM else direct_ratios
    solve = settlement.settle_delivered if delivered else settlement.settle
    document = settlement_document(positions, solve(positions, decimals, find_ratios))
    if as_json:
        print_json(document)
    else:
        sites = {name: asdict(positions[name]) | site for name, site in document["sites"].items()}
        title = f"Costs, {currency}" if currency else "Costs"
        show(cost_table(title, sites, decimals), rule_sentence(document["settlement"]))


def _read_positions(file: Path, decimal: str | None, encoding: str | None) -> dict[str, "Position"]:
    from tieline.optimizer.settlement.checks import FIGURES, checked_positions
    from tieline.timeseries.tables import read_table

    if decimal not in (None, ".", ","):
        raise InputError(f"--decimal is {decimal!r}: give . or ,")
    table = read_table(file, columns=("site", *FIGURES), decimal=decimal, encoding=encoding)
    columns = {key: table.numbers(key).tolist() for key in FIGURES}
    sites: dict[str, dict[str, float]] = {}
    places: dict[str, str] = {}
    for row, name in enumerate(table.texts("site")):
        place = table.place(row)
        if not name or not name.isprintable():
            raise InputError(f"{place}: site is {name!r}: give a name without control characters")
        if name in sites:
            raise InputError(f"{place}: {name} is also at {places[name]}: keep one row for it")
        places[name] = place
        sites[name] = {key: cells[row] for key, cells in columns.items() if not isnan(cells[row])}
    return checked_positions(sites, str(file), places)
