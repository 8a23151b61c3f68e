"""Power flow on a radial feeder. Importing this loads no solver."""
