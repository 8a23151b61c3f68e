"""What a site's plan must heed beyond its scenarios: the billing period, and rarer days."""

from dataclasses import replace

from tieline.optimizer.problem import SiteProblem
from tieline.planning.as_of import DataAsOf
from tieline.planning.billing_period import with_daily_shares, with_starting_peaks
from tieline.planning.recent_past import RecentPast
from tieline.planning.reserve import ReserveSizing
from tieline.planning.residual_load import FirmSupply
from tieline.planning.scenarios import PastErrors


def with_outlook(
    data: DataAsOf, name: str, site: SiteProblem, errors: PastErrors | None
) -> SiteProblem:
    """The site with its starting peaks, its daily shares of demand charges and its reserves.

    A single plan pays for its own peaks in full, unless its loads are learned from the past.
    """
    devices, is_rolling = site.site.devices.values(), data.live is not None
    has_charges = bool(site.peak_charges and devices) and (is_rolling or errors is not None)
    if not any(device.has_soc for device in devices):
        errors = None
    if not has_charges and errors is None:
        return site
    plant = site.site.model_copy(update={"devices": site.mean_devices})
    supply = FirmSupply.of(name, plant, data.catalog.config.ties, site.state.power_limits)
    past, steps = RecentPast.of(data, name, site.site), data.steps
    if has_charges:
        # A device that is lost today says nothing of the rest of the month.
        usual = replace(supply, limits={})
        site = replace(site, peak_charges=with_starting_peaks(site, usual, past))
        if is_rolling:
            site = replace(site, peak_charges=with_daily_shares(site, usual, past, steps))
    if errors is None:
        return site
    return replace(site, reserves=ReserveSizing(site, supply, past, errors, steps).reserves())
