"""The formats in which utilities, markets and PVGIS hand out their data."""
