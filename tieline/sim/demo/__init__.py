"""Plant, broker and daemon on loopback, with made-up data."""

from tieline.sim.demo.stage import SPEED, Demo, staged

__all__ = ["SPEED", "Demo", "staged"]
