"""Sharing with neighbours that each run a daemon of their own."""

from datetime import timedelta

from pydantic import Field

from tieline.config.fields import Duration, Section
from tieline.config.mqtt import Broker


class Federation(Section):
    """Sharing with separate owners. The file has one site, and each tie leads to a neighbour."""

    mqtt: Broker
    """The broker that all neighbours share, with the same prefix."""
    timeout: Duration = Field(
        timedelta(seconds=30), ge=timedelta(seconds=1), le=timedelta(minutes=15)
    )
    """The silence after which a neighbour's agreement ends."""

    @property
    def longest_solve(self) -> timedelta:
        """For which the neighbours can be kept waiting."""
        return self.timeout / 2
