"""One site's record of the flows on its ties on one day."""

from dataclasses import dataclass

import numpy as np

from tieline.billing.allocation import capped_by_meter
from tieline.billing.metered import TieDay, grid_meter
from tieline.billing.metered_day import MeteredDay, TermsPeriod
from tieline.billing.settlement_inputs import PeriodTies
from tieline.config.equipment import grid_key, tie_key
from tieline.config.site import Tie
from tieline.optimizer.distributed.consensus import Flows, whole_watts
from tieline.series import Floats


@dataclass(frozen=True, eq=False)
class TieRecord:
    """A day's tie flows. They cover all its quarter-hours, although the readings may not."""

    metered: MeteredDay

    def flows(self) -> Flows:
        """For a virtual tie what was agreed, and for a converter what this end has metered."""
        flows = {name: np.zeros(len(self.metered.edges) - 1) for name in self.metered.neighbours}
        for period in self.metered.periods:
            for tie in period.config.ties:
                profile = period.readings.profile(tie_key(tie))
                is_metered = tie.is_linked & ~np.isnan(profile.power_kw)
                flow_kw = np.nan_to_num(np.where(is_metered, profile.power_kw, profile.planned_kw))
                flows[tie.between[1]][period.quarters_of(self.metered.edges)] = whole_watts(flow_kw)
        return {name: flow_kw for name, flow_kw in flows.items() if flow_kw.any()}

    def capped_by_meter(self, flows: Flows) -> Flows:
        """The flows, cut on virtual ties to what the grid meter shows."""
        cut = {name: flow_kw.copy() for name, flow_kw in flows.items()}
        for period in self.metered.periods:
            virtual = [t for t in period.config.ties if t.between[1] in flows and not t.is_linked]
            if not virtual:
                continue
            ((name, site),) = period.config.sites.items()
            agreed_kw = np.array([self._during(period, flows, tie) for tie in virtual])
            meter = grid_meter(name, site, period.readings)
            for tie, kw in zip(
                virtual, capped_by_meter(name, meter, virtual, agreed_kw), strict=True
            ):
                cut[tie.between[1]][period.quarters_of(self.metered.edges)] = whole_watts(kw)
        return cut

    def tie_days(self, settled: Flows) -> PeriodTies:
        return [
            [self._tie_day(period, settled, tie) for tie in period.config.ties]
            for period in self.metered.periods
        ]

    def _tie_day(self, period: TermsPeriod, settled: Flows, tie: Tie) -> TieDay:
        profile = period.readings.profile(tie_key(tie))
        meter = profile if tie.is_linked else period.readings.profile(grid_key(tie.between[0]))
        agreed_kw = np.nan_to_num(profile.planned_kw)
        return TieDay(tie.between, agreed_kw, self._during(period, settled, tie), meter.estimated)

    def _during(self, period: TermsPeriod, flows: Flows, tie: Tie) -> Floats:
        flow_kw = flows.get(tie.between[1], np.zeros(len(self.metered.edges) - 1))
        return flow_kw[period.quarters_of(self.metered.edges)]
