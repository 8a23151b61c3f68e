"""The daily backup."""

from pydantic import Field

from tieline.config.fields import FilePath, Section


class DailyBackup(Section):
    """A backup of `state_dir` on each local day."""

    folder: FilePath | None = None
    """Best on another disk. By default, `backups` in `state_dir`."""
    keep: int = Field(14, ge=1)
    """How many daily backups are kept."""
