"""Forecasts and scenarios from history, with no I/O."""
