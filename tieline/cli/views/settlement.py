"""A settlement in words and tables."""

from collections.abc import Mapping

from tieline.cli.output import DisplayTable
from tieline.optimizer.document import Document
from tieline.optimizer.settlement import Rule

_RULES = {
    Rule.CRRD: "Every site gains at any price from {price_min:.5f} to {price_max:.5f} per kWh."
    " Within that band the payments follow CRRD.",
    Rule.TRADED_ENERGY: "There is no price band, so the gain is split by traded energy.",
    Rule.NO_GAIN: "Sharing gains nothing, so each site runs alone and none pays.",
    Rule.SHARED_LOSS: "Sharing gained nothing, so the loss is split by traded energy.",
}
_COSTS = {
    "standalone_cost": "Alone",
    "cooperative_cost": "Sharing",
    "payment": "Pays",
    "net_cost": "Net cost",
    "saving": "Saves",
}


def rule_sentence(band: Document) -> str:
    return _RULES[band["rule"]].format(**band)


def cost_table(title: str, sites: Mapping[str, Document], decimals: int) -> DisplayTable:
    """The paper's Table 2."""
    return DisplayTable(
        title,
        ["Site", *_COSTS.values()],
        [[name, *(site[key] for key in _COSTS)] for name, site in sites.items()],
        ["All", *(sum(site[key] for site in sites.values()) for key in _COSTS)],
        decimals,
    )


def shapley_table(document: Document, decimals: int) -> DisplayTable:
    rows = [
        [name, document["sites"][name]["payment"], share["payment"], share["net_cost"]]
        for name, share in document["shapley"].items()
    ]
    columns = ["Site", "Pays", "Would pay by Shapley", "Shapley net cost"]
    return DisplayTable(f"Shapley values, {document['currency']}", columns, rows, decimals=decimals)


def core_sentence(document: Document, decimals: int) -> str:
    if document["in_core"]:
        return "No group of sites would do better on its own."
    best, *others = document["breakaways"]
    gain = f"{best['gain']:,.{decimals}f} {document['currency']}"
    more = f" Other groups that would gain: {len(others)}." if others else ""
    return f"{' + '.join(best['sites'])} would pay {gain} less on their own.{more}"
