"""History replayed through the daemon's own forecasts, plans and control, and its comparisons."""
