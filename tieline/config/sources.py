"""Where a series comes from."""

from typing import TypeAlias

from tieline.config.fields import FilePath, Section


class Source(Section):
    """A series read from outside the site file: value x scale + offset."""

    file: FilePath
    """The file, relative to the site file."""
    column: str | None = None
    """The column, where the file has several."""
    scale: float = 1.0
    """Multiplies each value."""
    offset: float = 0.0
    """Is added after scaling."""
    published_at: str | None = None
    """A day's values are unknown before this local time on the day before."""


class ScenarioFile(Section):
    """Ready-made scenarios of a generator's available power."""

    file: FilePath
    """A table with a column of kW for each scenario."""


SeriesSpec: TypeAlias = float | Source
