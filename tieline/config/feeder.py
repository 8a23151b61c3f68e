"""A site's own radial network."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from tieline.config.fields import Name, NonNegative, Positive, Section

PerUnit = Annotated[float, Field(ge=0.7, le=1.3)]


class Bus(Section):
    """A node of the feeder."""

    load_share: NonNegative = 0.0
    """Its relative share of the site's electric load."""
    power_factor: Annotated[float, Field(ge=0.1, le=1)] = 1.0
    """The lagging power factor of its load."""


class Line(Section):
    """A balanced three-phase line."""

    between: tuple[Name, Name]
    """Its two buses, in either order."""
    resistance_ohm: Positive
    """The resistance of one phase over the whole length."""
    reactance_ohm: NonNegative = 0.0
    """The reactance of one phase over the whole length."""
    limit_a: Positive | None = None
    """The highest current."""

    def __str__(self) -> str:
        return " to ".join(self.between)


class Feeder(Section):
    """Buses and lines behind the grid meter."""

    voltage_kv: Positive
    """The nominal voltage between phases."""
    grid_bus: Name
    """The bus of the grid meter, the ties, and each device that names no bus."""
    grid_voltage_pu: PerUnit = 1.0
    """The voltage at that bus."""
    min_voltage_pu: PerUnit = 0.95
    """The lowest voltage at any bus."""
    max_voltage_pu: PerUnit = 1.05
    """The highest voltage at any bus."""
    buses: dict[Name, Bus] = Field(min_length=2, max_length=200)
    """The buses, by name."""
    lines: tuple[Line, ...] = Field(min_length=1, max_length=400)
    """The lines, which must form a tree."""

    def paths(self) -> dict[str, tuple[int, ...]]:
        """For each bus that the grid reaches, the indices of the lines that lead to it."""
        paths: dict[str, tuple[int, ...]] = {self.grid_bus: ()}
        reached = [self.grid_bus]
        for bus in reached:
            for index, line in enumerate(self.lines):
                if bus not in line.between or index in paths[bus]:
                    continue
                other = line.between[line.between[0] == bus]
                if other in paths:
                    loop = sorted({*paths[bus], index} ^ {*paths[other]})
                    raise ValueError(
                        "the network is meshed, and only a radial one can be planned: remove one "
                        f"of the lines {', '.join(str(self.lines[i]) for i in loop)}"
                    )
                paths[other] = (*paths[bus], index)
                reached.append(other)
        return paths

    @model_validator(mode="after")
    def _is_a_tree(self) -> Self:
        named = [self.grid_bus, *(bus for line in self.lines for bus in line.between)]
        if unknown := sorted(set(named) - set(self.buses)):
            raise ValueError(f"there is no bus {', '.join(unknown)}: add it under buses")
        if cut_off := sorted(set(self.buses) - set(self.paths())):
            raise ValueError(f"no line leads from {self.grid_bus} to {', '.join(cut_off)}: add one")
        return self

    @model_validator(mode="after")
    def _voltages_in_order(self) -> Self:
        if not self.min_voltage_pu < self.grid_voltage_pu < self.max_voltage_pu:
            raise ValueError("keep grid_voltage_pu between min_voltage_pu and max_voltage_pu")
        return self
