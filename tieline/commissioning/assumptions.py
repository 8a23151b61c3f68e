"""What plans and accounts assume about the billing of shared energy."""

from collections.abc import Iterator

from tieline.config.site import Config

_PAYERS = {"both": "half by each end", "buyer": "by the buyer", "seller": "by the seller"}


def billing_assumptions(config: Config) -> Iterator[str]:
    """One for each site with a virtual tie or meter files, and one for each tie with a fee."""
    for name, site in config.sites.items():
        if any(name in tie.between and not tie.is_linked for tie in config.ties):
            yield config.problem(config.key_path(site.grid), _virtual_energy(config, name))
        elif name in config.meter_files and config.grid_levy_of(name):
            yield config.problem(
                config.key_path(site.grid), _virtual_energy(config, name, "shared energy")
            )
    yield from one_sided_netting(config)
    for tie in config.ties:
        if tie.fee_per_kwh:
            text = f"its fee is paid {_PAYERS[tie.fee_paid_by]} (`fee_paid_by`)"
            yield config.problem(config.key_path(tie), text)


def one_sided_netting(config: Config) -> Iterator[str]:
    """One for each virtual tie that makes plans too cheap."""
    for tie in config.ties:
        ends = {config.sites[end].grid.nets_ties for end in tie.between if end in config.sites}
        if len(ends) > 1 and not tie.is_linked:
            text = "only one end is netted, so the other passes on grid power with no demand charge"
            yield config.problem(config.key_path(tie), f"{text}: set `nets_ties` alike at both")


def _virtual_energy(config: Config, name: str, energy: str = "energy over virtual ties") -> str:
    if config.sites[name].grid.nets_ties:
        return "virtual ties are taken as netted: they pay no network fee, tax or demand charge"
    has_peak = config.tariff_of(name).all_demand_charges
    peak = ", and counts towards the peak" if has_peak else ""
    if levy := config.grid_levy_of(name):
        return (
            f"{energy} still pays the fee of {levy.fee_per_kwh:g} per kWh and "
            f"{100 * levy.tax_fraction:g} % tax{peak}: if it is netted, set `nets_ties: true`"
        )
    return (
        f"{energy} saves the whole buying price{peak}: "
        "if a network fee or tax is still owed, state it in `buy`"
    )
