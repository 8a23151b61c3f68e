"""From the site file's series and the site's own meters to what the planner is asked."""

from tieline.daemon.inputs.assemble import Inputs
from tieline.daemon.inputs.known import Known
from tieline.daemon.inputs.scorecard import Scorecard, expected_kw

__all__ = ["Inputs", "Known", "Scorecard", "expected_kw"]
