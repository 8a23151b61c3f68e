"""From the site file's series and the site's own meters to what the planner is asked."""

from tieline.daemon.inputs.assemble import Inputs
from tieline.daemon.inputs.known import Known

__all__ = ["Inputs", "Known"]
