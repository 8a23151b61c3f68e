"""Readings that arrive one by one, each for a named channel and with its own interval."""

from array import array
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from tieline.config.text import shown
from tieline.errors import InputError
from tieline.series import YEARS, Series
from tieline.timeseries.tables.dataset import Dataset, attempt
from tieline.timeseries.tables.intervals import Axis, Context
from tieline.timeseries.tables.numbers import MISSING
from tieline.timeseries.tables.rows import MAX_COLUMNS

_LATEST = (YEARS[-1] - 1970) * 365 * 86400


@dataclass
class _Channel:
    unit: str | None
    figures: "array[float]" = field(default_factory=lambda: array("d"))
    """The position, start, length and value of one reading after another."""


class Channels:
    """Gathers readings into columns. Of two for one time, the later corrects the other."""

    def __init__(self, context: Context, part: str = ":") -> None:
        """`part` stands between the origin and a position, which is a line by default."""
        layout = context.layout
        layout = layout.model_copy(update={"duplicates": layout.duplicates or "last"})
        self._context, self._part = replace(context, layout=layout), part
        self._channels: dict[str, _Channel] = {}

    @property
    def names(self) -> list[str]:
        return list(self._channels)

    def place(self, position: float) -> str:
        return f"{self._context.origin}{self._part}{position:.0f}"

    def number(self, text: str, position: int) -> float:
        try:
            value = np.nan if text.strip().lower() in MISSING else float(text)
        except ValueError:
            value = np.inf
        if abs(value) == np.inf:
            raise InputError(f"{self.place(position)}: {shown(text)!r} is not a number: correct it")
        return value

    def add(
        self, name: str, unit: str | None, position: int, start: float, length: float, value: float
    ) -> None:
        if name not in self._channels:
            if len(self._channels) == MAX_COLUMNS:
                raise InputError(f"{self.place(position)}: over {MAX_COLUMNS} channels: use fewer")
            self._channels[name] = _Channel(unit)
        channel = self._channels[name]
        if unit != channel.unit:
            change = f"{shown(name)} changes from {shown(channel.unit)} to {shown(unit)}"
            raise InputError(f"{self.place(position)}: {change}: export each part by itself")
        if not 0 <= start < start + length < _LATEST:
            raise InputError(f"{self.place(position)}: this reading has no real interval: mend it")
        channel.figures.extend((position, start, length, value))

    def dataset(self, kind: str, usual: list[str], notes: tuple[str, ...] = ()) -> Dataset:
        """`usual` are the channels that could go without saying. One does only if it is alone."""
        if not self._channels:
            raise InputError(f"{self._context.origin} is {kind} with no intervals: export them")
        columns = {name: attempt(partial(self._series, name)) for name in self._channels}
        default = usual[0] if len(usual) == 1 else None
        return Dataset(self._context.origin, kind, columns, default, notes)

    def _series(self, name: str) -> Series:
        channel = self._channels[name]
        positions, starts, lengths, values = np.array(channel.figures).reshape(-1, 4).T
        axis = Axis(self._context, lambda row: self.place(positions[row]), starts, lengths)
        return axis.series(name, values, channel.unit, sparse=True)
