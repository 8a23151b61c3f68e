"""What a link's errors mean for control."""

from collections.abc import Collection
from math import inf

_LONGEST_BAR_SECONDS = 900.0


class LinkStatus:
    """An error on a point that control can do without does not silence a device."""

    def __init__(self) -> None:
        self._read_error: str | None = None
        self._unanswered: set[str] = set()
        self._write_error: str | None = None
        self._writes_fail_since = inf
        self._barred_until = -inf
        self._bar_seconds = 0.0

    def is_silent(self, error: str | None, needed: Collection[str], new: Collection[str]) -> bool:
        """Whether a needed point has not been read since this error appeared."""
        if error != self._read_error:
            self._read_error, self._unanswered = error, set(needed if error else ())
        self._unanswered.difference_update(new)
        return bool(self._unanswered)

    def unwritable(self, error: str | None, now: float, patience: float) -> str | None:
        """Why it counts as lost for taking no writes. Each relapse keeps it out for longer."""
        self._writes_fail_since = min(self._writes_fail_since, now) if error else inf
        if now - self._writes_fail_since > patience:
            if now > self._barred_until + patience:
                relapse = now < self._barred_until + _LONGEST_BAR_SECONDS
                longer = min(2 * self._bar_seconds + patience, _LONGEST_BAR_SECONDS)
                self._bar_seconds = longer if relapse else 0.0
            self._write_error, self._barred_until = error, now + self._bar_seconds
        return self._write_error if now <= self._barred_until else None
