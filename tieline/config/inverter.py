"""A hybrid inverter: devices that share one AC limit."""

from pydantic import Field

from tieline.config.fields import Name, Positive, Section


class Inverter(Section):
    """A hybrid inverter, through which batteries and generators share one AC limit."""

    ac_kw: Positive
    """The limit on the sum of their powers, either way."""
    devices: tuple[Name, ...] = Field(min_length=1)
    """The names of its batteries, PV and wind."""
