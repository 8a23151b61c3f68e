"""From one snapshot and the plan to setpoints: pure functions over frozen data."""
