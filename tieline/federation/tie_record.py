"""One site's record of the flows on its ties on one day."""

from dataclasses import dataclass

import numpy as np

from tieline.billing.allocation import capped_by_meter
from tieline.billing.metered import Readings, TieDay, grid_meter
from tieline.config.equipment import grid_key, tie_key
from tieline.config.site import Config, Tie
from tieline.optimizer.distributed.consensus import Flows, moved_on, whole_watts
from tieline.series import Floats


@dataclass(frozen=True, eq=False)
class TieRecord:
    """A day's tie flows. They cover all its quarter-hours, although the readings may not."""

    config: Config
    edges: Floats
    readings: Readings

    def flows(self) -> Flows:
        """For a virtual tie what was agreed, and for a converter what this end has metered."""
        flows = {}
        for tie in self.config.ties:
            profile = self.readings.profile(tie_key(tie))
            is_metered = tie.is_linked & ~np.isnan(profile.power_kw)
            flow_kw = np.nan_to_num(np.where(is_metered, profile.power_kw, profile.planned_kw))
            flows[tie.between[1]] = self._whole_day(flow_kw)
        return {name: flow_kw for name, flow_kw in flows.items() if flow_kw.any()}

    def capped_by_meter(self, flows: Flows) -> Flows:
        """The flows, cut on virtual ties to what the grid meter shows."""
        ((name, site),) = self.config.sites.items()
        virtual = [t for t in self.config.ties if t.between[1] in flows and not t.is_linked]
        if not virtual:
            return flows
        agreed_kw = np.array([self._as_read(flows, tie) for tie in virtual])
        cut_kw = capped_by_meter(name, grid_meter(name, site, self.readings), virtual, agreed_kw)
        cut = {t.between[1]: self._whole_day(kw) for t, kw in zip(virtual, cut_kw, strict=True)}
        return {**flows, **cut}

    def tie_days(self, settled: Flows) -> list[TieDay]:
        days = []
        for tie in self.config.ties:
            profile = self.readings.profile(tie_key(tie))
            meter = profile if tie.is_linked else self.readings.profile(grid_key(tie.between[0]))
            agreed_kw = np.nan_to_num(profile.planned_kw)
            days.append(
                TieDay(tie.between, agreed_kw, self._as_read(settled, tie), meter.estimated)
            )
        return days

    @property
    def _unread_quarters(self) -> int:
        return int(np.searchsorted(self.edges, self.readings.edges[0]))

    def _whole_day(self, flow_kw: Floats) -> Floats:
        return whole_watts(moved_on(flow_kw, -self._unread_quarters, len(self.edges) - 1))

    def _as_read(self, flows: Flows, tie: Tie) -> Floats:
        flow_kw = flows.get(tie.between[1], np.zeros(1))
        return moved_on(flow_kw, self._unread_quarters, len(self.readings.edges) - 1)
