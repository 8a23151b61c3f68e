"""Variants of a site file, for the strategies that a back-test compares."""

from collections.abc import Callable
from typing import Any

from tieline.config.devices import Device
from tieline.config.site import Config


def with_devices(config: Config, change: Callable[[Device], Device | None]) -> Config:
    """Each device changed, or left out where `change` gives None."""
    sites = {}
    for name, site in config.sites.items():
        devices = {label: new for label, old in site.devices.items() if (new := change(old))}
        inverters = {
            label: inverter.model_copy(update={"devices": members})
            for label, inverter in site.inverters.items()
            if (members := tuple(each for each in inverter.devices if each in devices))
        }
        sites[name] = site.model_copy(update={"devices": devices, "inverters": inverters})
    return config.model_copy(update={"sites": sites})


def with_grids(config: Config, **settings: Any) -> Config:
    sites = {
        name: site.model_copy(update={"grid": site.grid.model_copy(update=settings)})
        for name, site in config.sites.items()
    }
    return config.model_copy(update={"sites": sites})


def without_ties(config: Config) -> Config:
    return config.model_copy(update={"ties": ()})
