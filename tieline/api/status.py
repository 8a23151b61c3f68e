"""The daemon's status: one frozen snapshot, from which all telemetry is made."""

from dataclasses import dataclass


@dataclass(frozen=True)
class JobStatus:
    """A scheduled job. Its times are Unix seconds on the plant's clock."""

    name: str
    last_run: float | None = None
    """When it last began."""
    next_run: float | None = None
    """None while it runs."""
    running: bool = False
    failures: int = 0
    """Runs that ended in an unexpected error."""
