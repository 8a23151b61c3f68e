"""Checks a plan against balances, bounds and its own cost, with none of the solver's code."""

from tieline.optimizer.check.sites import check_plan, loss_tolerance_kw, missed_holds

__all__ = ["check_plan", "loss_tolerance_kw", "missed_holds"]
