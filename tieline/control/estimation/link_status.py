"""The effect of a link's read and write errors on an asset's availability."""

from collections.abc import Collection
from math import inf

_LONGEST_LOCKOUT_SECONDS = 900.0


class LinkStatus:
    """One link's recent errors. An error on an optional point does not silence a device."""

    def __init__(self) -> None:
        self._read_error: str | None = None
        self._unanswered: set[str] = set()
        self._write_error: str | None = None
        self._writes_fail_since = inf
        self._locked_until = -inf
        self._lockout_seconds = 0.0

    def is_silent(self, error: str | None, needed: Collection[str], new: Collection[str]) -> bool:
        """Whether a needed point has not been read since this error appeared."""
        if error != self._read_error:
            self._read_error, self._unanswered = error, set(needed if error else ())
        self._unanswered.difference_update(new)
        return bool(self._unanswered)

    def unwritable(self, error: str | None, now: float, timeout: float) -> str | None:
        """Why it counts as lost for taking no writes. Each repeat locks it out for longer."""
        self._writes_fail_since = min(self._writes_fail_since, now) if error else inf
        if now - self._writes_fail_since > timeout:
            if now > self._locked_until + timeout:
                is_repeat = now < self._locked_until + _LONGEST_LOCKOUT_SECONDS
                longer = min(2 * self._lockout_seconds + timeout, _LONGEST_LOCKOUT_SECONDS)
                self._lockout_seconds = longer if is_repeat else 0.0
            self._write_error, self._locked_until = error, now + self._lockout_seconds
        return self._write_error if now <= self._locked_until else None
