"""How fast the planner is, beside a plain model and two peers: `python -m benchmarks.planning`."""
