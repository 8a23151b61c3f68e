"""The grid operator's files of metered energy."""

from typing import Self

from pydantic import Field, model_validator

from tieline.config.fields import FilePath, Section
from tieline.config.sources import Layout


class MeterColumn(Layout):
    """A column of a meter's readings, by quarter-hour. Only `tieline book` reads it."""

    file: FilePath
    """With `*` in its name, all that match. Where they overlap, the last by name counts."""
    column: str | None = None
    """The column, where there are several."""
    unit: str | None = None
    """Such as kWh or kW, unless the column's name gives it in brackets."""


class MeterFiles(Section):
    """A member's grid meter: `net`, or else `import`, `export` or both."""

    imported: MeterColumn | None = Field(None, alias="import")
    """The energy taken from the grid."""
    exported: MeterColumn | None = Field(None, alias="export")
    """The energy fed in."""
    net: MeterColumn | None = None
    """Import less export."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if bool(self.net) == bool(self.imported or self.exported):
            raise ValueError("give either net, or import, export or both")
        return self
