"""What a day's settlement adds to a site's own bill."""

from dataclasses import dataclass

import numpy as np

from tieline.billing.allocation import inward_kw
from tieline.billing.day import DayAccount
from tieline.billing.metered import HOURS
from tieline.config.site import Config
from tieline.metering.interval import QUARTER
from tieline.series import Floats, Series


@dataclass(frozen=True, eq=False)
class SharedDay:
    """One site's part of a booked day."""

    virtual_kw: Floats
    """By quarter-hour, what passed its grid meter but was traded with neighbours."""
    owed: float = 0.0
    """What it adds to the bill: the payment, and the fees on the shared energy."""
    saving: float = 0.0
    """As the ledger has it, after the payment."""
    is_estimated: bool = False


def shared_day(config: Config, site: str, edges: Floats, booked: DayAccount | None) -> SharedDay:
    """Until a day is booked, all that passed the grid meter counts as traded with the grid."""
    virtual_kw = np.zeros(len(edges) - 1)
    if booked is None or site not in booked.positions or booked.currency != config.currency:
        shares = config.community is not None or any(site in tie.between for tie in config.ties)
        return SharedDay(virtual_kw, is_estimated=shares)
    evidence, is_estimated = booked.evidence, site in booked.estimated
    position, payment = booked.positions[site], booked.payments[site] / 10**booked.decimals
    saving = position.standalone_cost - position.cooperative_cost - payment
    if evidence.deliveries:
        # A community's members are billed at their meters, and the key's gain comes off that.
        return SharedDay(virtual_kw, -saving, saving, is_estimated)

    def power_kw(kwh: list[float]) -> Floats:
        own_edges = evidence.start + QUARTER * np.arange(len(kwh) + 1.0)
        return np.nan_to_num(Series.from_edges(own_edges, np.array(kwh) / HOURS).means(edges))

    settled = {tuple(tie.between): tie.settled_kwh for tie in evidence.ties}
    tie_fees = 0.0
    for tie in (tie for tie in config.ties if site in tie.between and tie.between in settled):
        flow_kw = power_kw(settled[tie.between])
        tie_fees += tie.fee_per_kwh / 2 * float(abs(flow_kw).sum()) * HOURS
        if not tie.is_linked:
            virtual_kw = virtual_kw + inward_kw(site, [tie], flow_kw[None])[0]
    # A day that was booked by the first release does not list its fees.
    fees = sum(f.amount for f in evidence.fees if f.site == site) if evidence.fees else tie_fees
    return SharedDay(virtual_kw, payment + fees, saving, is_estimated)
