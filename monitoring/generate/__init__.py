"""Makes the dashboards and the list of metrics: `python -m monitoring.generate`."""
