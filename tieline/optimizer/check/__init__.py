"""The independent check of a plan: its balances, bounds, power limits and costs.

It reads only the fields of the problem and the plan and each device's rating, and works out
everything else by arithmetic of its own. A fault in the code that makes or prices a plan is thus
not repeated here. An import-linter contract keeps it so.
"""

from tieline.optimizer.check.balances import loss_tolerance_kw
from tieline.optimizer.check.sites import check_plan

__all__ = ["check_plan", "loss_tolerance_kw"]
