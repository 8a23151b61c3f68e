"""The running controller: planning on a schedule, control, state and telemetry."""
