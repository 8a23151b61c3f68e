"""The columns of a document, whatever its format."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from tieline.config.text import listed
from tieline.errors import InputError
from tieline.series import EMPTY, Series
from tieline.timeseries.tables.table import find_name


@dataclass(frozen=True)
class Column:
    """One quantity, in the document's own unit."""

    stated: Series
    means: Series | None = None
    """Its means over time, where the document states something else, such as instants."""
    unit_is_implied: bool = False
    """The unit stands among other words or for the whole table, so it may be another column's."""
    is_counted: bool = False
    """The values are the differences of a counter's readings."""


@dataclass(frozen=True)
class Dataset:
    """A document's columns. One that cannot be read matters only if it is asked for."""

    origin: str
    format: str
    columns: Mapping[str, Column | InputError]
    default: str | None = None
    """The column that is meant where none is named."""
    notes: tuple[str, ...] = ()
    """What was assumed or left out, or why there are no values."""
    retry_at: float | None = None
    """When a provider that refused to answer may be asked again, in Unix seconds."""
    next_page: str | None = None
    likely: tuple[str, ...] = ()
    """The columns with measurements, where others hold such figures as a meter's number."""
    load: str | None = None
    """The column that is plainly the electricity drawn."""

    def name(self, wanted: str | None) -> str:
        """The full name of a column, or of the one that goes without saying."""
        if chosen := wanted or self.default:
            return find_name(chosen, self.columns, self.origin)
        if len(self.columns) > 1:
            fix = f"set `column` to one of {listed(self.likely or self.columns)}"
            raise InputError(f"{self.origin} has several columns: {fix}")
        return next(iter(self.columns))

    def column(self, wanted: str | None) -> Column:
        if not self.columns:
            return Column(EMPTY)
        column = self.columns[self.name(wanted)]
        if isinstance(column, InputError):
            raise InputError(*column.problems)
        return column


def attempt(read: Callable[[], Series | Column]) -> Column | InputError:
    """A column, or its error without the traceback, which would keep the whole text alive."""
    try:
        found = read()
    except InputError as error:
        return InputError(*error.problems)
    return found if isinstance(found, Column) else Column(found)
