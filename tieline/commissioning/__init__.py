"""Commissioning checks of a site file, its series and its devices."""
