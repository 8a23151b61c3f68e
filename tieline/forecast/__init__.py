"""History in, forecasts and scenarios out, with no I/O."""
