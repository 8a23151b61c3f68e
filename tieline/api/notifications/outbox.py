"""What one service has yet to be told, and when it may be: grouping and the rate limit."""

from collections.abc import Mapping
from dataclasses import replace
from math import inf

from tieline.api.commands.rate_limit import RateLimit
from tieline.api.notifications.incidents import Incident
from tieline.config.notifications import Notifications

_BURST = 3
_GROUPING_SHARE = 0.25
"""Of the hold-off: how long news waits for more, and a failed attempt for the next."""


class Outbox:
    """It keeps the latest news of each fault, so it stays small however long a service is away."""

    def __init__(self, waiting: Mapping[str, Incident]) -> None:
        self.waiting = dict(waiting)
        self._waits_since = -inf
        self._limit = RateLimit(_BURST, per_second=1.0)

    def add(self, changes: Mapping[str, Incident], monotonic: float) -> None:
        if not self.waiting:
            self._waits_since = monotonic
        for key, incident in changes.items():
            if (earlier := self.waiting.get(key)) is not None:
                times = earlier.times + (incident.ended is None)
                incident = replace(incident, began=earlier.began, times=times)
            self.waiting[key] = incident

    def take(self, settings: Notifications, monotonic: float) -> dict[str, Incident]:
        """The content of a message, if one is due. It keeps waiting until `finish`.

        A failed attempt counts towards the limit, since it may have arrived all the same.
        """
        grouping = _GROUPING_SHARE * settings.hold_off.total_seconds()
        if not self.waiting or monotonic - self._waits_since < grouping:
            return {}
        self._limit.per_second = 1 / settings.interval.total_seconds()
        return dict(self.waiting) if self._limit.take(monotonic) else {}

    def finish(self, delivered: Mapping[str, Incident], monotonic: float) -> None:
        """End an attempt. What has changed while it was being sent keeps waiting."""
        self.waiting = {key: one for key, one in self.waiting.items() if delivered.get(key) != one}
        self._waits_since = monotonic
