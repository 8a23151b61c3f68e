"""The settlement of shared energy between sites. Importing this loads no solver."""

from tieline.optimizer.settlement.payments import Rule, Settlement, settle, settle_delivered
from tieline.optimizer.settlement.position import Position

__all__ = ["Position", "Rule", "Settlement", "settle", "settle_delivered"]
