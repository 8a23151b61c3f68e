"""Interval metering: energy per quarter-hour from power readings and energy counters."""
