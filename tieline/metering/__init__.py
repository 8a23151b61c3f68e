"""Readings turned into energy per quarter-hour."""
