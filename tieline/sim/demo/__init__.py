"""Plant, broker and daemon on loopback, with made-up data."""

from tieline.sim.demo.runner import SPEED, Demo, running_demo

__all__ = ["SPEED", "Demo", "running_demo"]
