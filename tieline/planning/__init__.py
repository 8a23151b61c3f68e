"""From the site file's series and the site's own meters to what the planner is asked."""

from tieline.planning.forecast_errors import ForecastErrors, expected_kw
from tieline.planning.inputs import Inputs
from tieline.planning.live_data import LiveData

__all__ = ["ForecastErrors", "Inputs", "LiveData", "expected_kw"]
