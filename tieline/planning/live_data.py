"""The live data of a rolling-horizon plan: states, measurements and feeds."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from tieline.config.equipment import Key
from tieline.config.sources import Source
from tieline.optimizer.problem import SiteState
from tieline.series import Series


@dataclass(frozen=True)
class LiveData:
    """The states, measurements and feeds at the time of a plan."""

    states: Mapping[str, SiteState] = field(default_factory=dict)
    """By site."""
    measured: Mapping[Key, Series] = field(default_factory=dict)
    """Past mean kW of loads, PV and wind, from the site's own meters. It may have gaps."""
    curtailed: Mapping[Key, Series] = field(default_factory=dict)
    """1 where a generator's measured value is only a lower bound."""
    latest: Mapping[Key, float] = field(default_factory=dict)
    """The last minutes' mean kW of loads, and of generators that are not curtailed."""
    feeds: Mapping[Source, Series] = field(default_factory=dict)
    """The last good answers of URL and MQTT sources."""
    coverage: Mapping[Key, float] = field(default_factory=dict)
    """The share of those minutes that a mean in `latest` was measured for. By default all."""
