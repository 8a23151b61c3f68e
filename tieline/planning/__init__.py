"""Planning inputs: from the site file's series and live data to the optimizer's problem."""

from tieline.planning.forecast_errors import ForecastErrors, expected_kw
from tieline.planning.inputs import Inputs
from tieline.planning.live_data import LiveData

__all__ = ["ForecastErrors", "Inputs", "LiveData", "expected_kw"]
