"""The reserve of a store in a site's model."""

from math import inf

import numpy as np

from tieline.config.devices import Storage
from tieline.optimizer.model.assets.storage import StorageModel
from tieline.optimizer.model.problem_data import ProblemData
from tieline.optimizer.model.site_data import SiteData
from tieline.optimizer.model.stochastic import StochasticModel


class ReserveRows:
    """A soft floor under a store's content. Steps without a reserve cost the solver nothing.

    energy + lack >= the scenario's floor, with a penalty on the lack
    """

    def __init__(self, model: StochasticModel, store: StorageModel) -> None:
        self.lack = model.variable(model.scenarios, model.steps)
        self.rows = model.ranged_rows(store.inside + self.lack)

    def fill(self, lp: ProblemData, name: str, device: Storage, data: SiteData) -> None:
        reserve = data.site.reserves.get(name)
        floor = np.zeros(1) if reserve is None else reserve.floor_soc
        binds = floor > device.min_soc
        lp.set_row_bounds(self.rows, np.where(binds, floor * device.capacity_kwh, -inf), inf)
        lp.set_bounds(self.lack, 0, np.where(binds, inf, 0))
        lp.penalise(data.penalties.lacking_reserve * data.step_hours, self.lack)
