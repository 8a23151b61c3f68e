"""The feed cache: the values that a feed has delivered, in memory and on disk."""

import logging
import os
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from tieline.series import Series

log = logging.getLogger(__name__)

VERSION = 1
KEPT_SECONDS = 120 * 86400
MAX_INTERVALS = 200_000


@dataclass(frozen=True)
class FeedCache:
    """A feed's values before scaling, and the Unix times of its last answer and block."""

    series: Mapping[str, Series] = field(default_factory=dict)
    answered_at: float = 0.0
    blocked_until: float = 0.0


def merge(old: Series, new: Series, now: float, revise_past: bool) -> Series:
    """The new answer over the old ones.

    The past stays as it was forecast, since forecast errors are learned from it.
    """
    if not len(new.starts):
        return old
    merged = new.over(old)
    if not revise_past and len(over := old.ends[old.ends <= now]):
        merged = old.between(end=over[-1]).over(merged)
    earliest = min(now - KEPT_SECONDS, new.starts[0])
    return merged.between(max(earliest, merged.starts[-MAX_INTERVALS:][0]))


def has_new_values(old: Series, new: Series) -> bool:
    """Whether `new` has a value that `old` lacks or gives otherwise."""
    times = np.union1d(new.starts, np.append(old.starts, old.ends))
    values = new.sample(times)
    return bool((~np.isnan(values) & (values != old.sample(times))).any())


def load(path: Path) -> FeedCache:
    """What was saved. A file that is missing or damaged gives an empty cache."""
    try:
        with path.open("rb") as file, np.load(file) as saved:
            answered_at, blocked_until = saved["times"].tolist()
            series = {}
            for name, unit in saved["units"].tolist():
                starts, ends, values = saved[name]
                series[name] = Series(starts, ends, values, unit or None)
            return FeedCache(series, answered_at, blocked_until)
    except (FileNotFoundError, NotADirectoryError):
        return FeedCache()
    # Damage can surface as nearly any error of the libraries that unpack the file.
    except Exception as error:
        log.warning("The feed cache %s cannot be read, and is started anew: %s", path, error)
        return FeedCache()


def save(path: Path, cached: FeedCache) -> None:
    """Replace the file as a whole or not at all. The feed works on if that fails."""
    arrays = {name: np.array([s.starts, s.ends, s.values]) for name, s in cached.series.items()}
    arrays["units"] = np.array([(name, s.unit or "") for name, s in cached.series.items()], str)
    arrays["times"] = np.array([cached.answered_at, cached.blocked_until])
    draft = None
    try:
        # An administrator's command must not leave files that the daemon cannot replace.
        state_dir = path.parents[1]
        if os.geteuid() == 0 and state_dir.exists() and state_dir.stat().st_uid != 0:
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".part", delete=False) as file:
            draft = Path(file.name)
            np.savez(file, allow_pickle=False, **arrays)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        log.warning("The feed cache %s cannot be written: %s", path, error.strerror)
        if draft is not None:
            with suppress(OSError):
                draft.unlink()
