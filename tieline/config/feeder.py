"""A site's own radial network."""

from tieline.config.fields import Section


class Feeder(Section):
    """Buses and lines behind the grid meter."""
