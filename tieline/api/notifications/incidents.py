"""Debouncing: which findings of the health check become incidents, and when those end."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from tieline.api.health import Finding
from tieline.config.notifications import Notifications

_RELAPSE_SECONDS = 6 * 3600.0
"""A fault that returns within this time of its recovery is flapping."""
_MOST_DOUBLINGS = 5


@dataclass(frozen=True)
class Incident:
    """A finding that has outlasted the hold-off. Its times are Unix seconds, for display."""

    text: str
    is_problem: bool
    began: float
    ended: float | None = None
    times: int = 1
    """How often it has begun since a service was last told of it."""


@dataclass
class _Episode:
    """A finding from its first sighting until it has stayed away. Times are monotonic."""

    incident: Incident
    last_seen: float
    relapses: int = 0
    present_seconds: float = 0.0
    is_present: bool = False
    is_open: bool = False


class IncidentTracker:
    """Follows the findings over time. It has no clock of its own.

    Short spells of a fault add up towards the hold-off, and each relapse doubles the time that it
    must stay away. So a fault that flaps becomes one long incident.
    """

    def __init__(self) -> None:
        self._episodes: dict[str, _Episode] = {}
        self._recoveries: dict[str, tuple[float, int]] = {}
        """When each recent incident ended, and how many relapses came before."""

    @property
    def open(self) -> dict[str, Incident]:
        return {key: one.incident for key, one in self._episodes.items() if one.is_open}

    def resume(self, incidents: Mapping[str, Incident], monotonic: float) -> None:
        """Take over incidents that are open already."""
        for key, incident in incidents.items():
            self._episodes[key] = _Episode(incident, monotonic, is_open=True)

    def observe(
        self, findings: Iterable[Finding], settings: Notifications, now: float, monotonic: float
    ) -> dict[str, Incident]:
        """Take in all present findings, and return the incidents that begin or end."""
        self._recoveries = {
            key: (ended, relapses)
            for key, (ended, relapses) in self._recoveries.items()
            if monotonic - ended < _RELAPSE_SECONDS
        }
        present = {one.key: one for one in findings if one.is_problem or settings.warnings}
        changes = {}
        for key, finding in present.items():
            episode = self._see(finding, now, monotonic)
            if not episode.is_open and episode.present_seconds >= settings.hold_off.total_seconds():
                episode.is_open, changes[key] = True, episode.incident
        for key in self._episodes.keys() - present.keys():
            episode = self._episodes[key]
            episode.is_present, away = False, monotonic - episode.last_seen
            if away >= settings.clear_after.total_seconds() * 2**episode.relapses:
                del self._episodes[key]
                if episode.is_open:
                    self._recoveries[key] = monotonic, episode.relapses
                    changes[key] = replace(episode.incident, ended=now - away)
        return changes

    def _see(self, finding: Finding, now: float, monotonic: float) -> _Episode:
        if (episode := self._episodes.get(finding.key)) is None:
            recovery = self._recoveries.get(finding.key)
            relapses = min(recovery[1] + 1, _MOST_DOUBLINGS) if recovery else 0
            incident = Incident(finding.text, finding.is_problem, now)
            episode = self._episodes[finding.key] = _Episode(incident, monotonic, relapses)
        if episode.is_present:
            episode.present_seconds += monotonic - episode.last_seen
        if not episode.is_open:
            episode.incident = replace(episode.incident, text=finding.text)
        episode.is_present, episode.last_seen = True, monotonic
        return episode
