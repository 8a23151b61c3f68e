"""What a day's settlement adds to a site's own bill."""

from dataclasses import dataclass

import numpy as np

from tieline.billing.allocation import inward_kw
from tieline.billing.day import DayAccount
from tieline.billing.metered import HOURS, Readings
from tieline.config.equipment import tie_key
from tieline.config.site import Config
from tieline.metering.interval import QUARTER
from tieline.series import Floats, Series


@dataclass(frozen=True, eq=False)
class SharedDay:
    """One site's part in a day's sharing. Powers are by quarter-hour, positive inwards."""

    received_kw: Floats
    """What it traded with neighbours, and not with the grid."""
    shown_kw: Floats | float = 0.0
    """The part of that which still counts towards its demand charges."""
    owed: float = 0.0
    """Its payment, and the fees on the shared energy."""
    saving: float = 0.0
    """As the ledger has it, after the payment."""
    is_estimated: bool = False


def shared_day(
    config: Config, site: str, readings: Readings, booked: DayAccount | None
) -> SharedDay:
    """Until a day is booked, all that passed the grid meter counts as traded with the grid."""
    ties, none = [tie for tie in config.ties if site in tie.between], 0 * readings.edges[1:]
    converted_kw = none
    for tie in (tie for tie in ties if tie.is_linked):
        flow = readings.profile(tie_key(tie))
        flow_kw = np.nan_to_num(np.where(np.isnan(flow.power_kw), flow.planned_kw, flow.power_kw))
        converted_kw = converted_kw + inward_kw(site, [tie], flow_kw[None])[0]
    if booked is None or site not in booked.positions or booked.currency != config.currency:
        return SharedDay(converted_kw, is_estimated=bool(ties or config.community))
    evidence = booked.evidence

    def power_kw(kwh: list[float]) -> Floats:
        edges = evidence.start + QUARTER * np.arange(len(kwh) + 1.0)
        return np.nan_to_num(Series.from_edges(edges, np.array(kwh) / HOURS).means(readings.edges))

    fees = sum(fee.amount for fee in evidence.fees if fee.site == site)
    if evidence.deliveries:
        signs = ((site == d.buyer) - (site == d.seller) for d in evidence.deliveries)
        parts = zip(signs, evidence.deliveries, strict=True)
        shown_kw = sum((sign * power_kw(d.kwh) for sign, d in parts if sign), none) - converted_kw
        virtual_kw = shown_kw
    else:
        settled = {tuple(tie.between): tie.settled_kwh for tie in evidence.ties}
        flows = [(tie, power_kw(settled[tie.between])) for tie in ties if tie.between in settled]
        virtual_kw = sum(
            (inward_kw(site, [tie], kw[None])[0] for tie, kw in flows if not tie.is_linked), none
        )
        shown_kw = virtual_kw * (not config.sites[site].grid.nets_ties)
        if not (evidence.fees or evidence.coverage):  # The first release did not list them.
            fees = sum(tie.fee_per_kwh / 2 * float(abs(kw).sum()) * HOURS for tie, kw in flows)
    position, payment = booked.positions[site], booked.payments[site] / 10**booked.decimals
    saving = position.standalone_cost - position.cooperative_cost - payment
    is_estimated = site in booked.estimated
    return SharedDay(converted_kw + virtual_kw, shown_kw, payment + fees, saving, is_estimated)
