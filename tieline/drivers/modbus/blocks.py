"""Block reads: the points of a register map, read in few requests."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from tieline.config.modbus import ModbusLink
from tieline.config.registers import ModbusPoint, Table
from tieline.drivers.modbus.codec import decode
from tieline.drivers.modbus.endpoint import UnitSession
from tieline.drivers.modbus.protocol import BUSY, NoAnswerError, RefusedError

ReportPoint = Callable[[str, float | None], None]
"""Takes each point as soon as it is read. None means that the device has no value for it."""


@dataclass(frozen=True)
class ReadBlock:
    """The points that one request reads."""

    table: Table
    addresses: range
    points: tuple[ModbusPoint, ...]


def measured_points(link: ModbusLink) -> dict[str, tuple[ModbusPoint, ...]]:
    """The terms of each point that is read."""
    single = [(name, (point,)) for name, point in link.points.items() if name != "setpoint"]
    return dict([*single, *link.sums.items()])


def plan_blocks(points: Iterable[ModbusPoint], max_gap: int, max_registers: int) -> list[ReadBlock]:
    """Join neighbours. A point is never parted from its other words or its scale factor."""
    blocks: list[ReadBlock] = []
    for point in sorted(points, key=lambda point: (point.table, point.span.start)):
        if blocks and (last := blocks[-1]).table == point.table:
            joined = range(last.addresses.start, max(last.addresses.stop, point.span.stop))
            if point.span.start - last.addresses.stop <= max_gap and len(joined) <= max_registers:
                blocks[-1] = ReadBlock(point.table, joined, (*last.points, point))
                continue
        blocks.append(ReadBlock(point.table, point.span, (point,)))
    return blocks


class MapReader:
    """Reads the points of a map. A block that fails does not affect the others."""

    def __init__(self, link: ModbusLink) -> None:
        self._terms = measured_points(link)
        points = dict.fromkeys(term for terms in self._terms.values() for term in terms)
        self._blocks = plan_blocks(points, link.max_gap, link.max_registers)

    async def read(self, session: UnitSession, report: ReportPoint) -> None:
        values: dict[ModbusPoint, float | None] = {}
        refusal = None
        queue = list(self._blocks)
        try:
            while queue:
                block = queue.pop(0)
                try:
                    registers = await session.read(block.table, block.addresses)
                    values.update((point, decode(point, registers)) for point in block.points)
                except RefusedError as error:
                    if len(block.points) > 1 and error.code != BUSY:
                        queue += self._split(block)
                    else:
                        refusal = error
        except NoAnswerError:
            # Next time it goes last, in case it is only this block that gets no answer.
            self._blocks.sort(key=lambda other: other is block)
            raise
        finally:
            for name, terms in self._terms.items():
                if all(term in values for term in terms):
                    report(name, total([values[term] for term in terms]))
        if refusal:
            raise refusal

    def _split(self, block: ReadBlock) -> list[ReadBlock]:
        """Many devices refuse a request that touches an unused register."""
        parts = [ReadBlock(point.table, point.span, (point,)) for point in block.points]
        self._blocks.remove(block)
        self._blocks += parts
        return parts


def total(terms: Sequence[float | None]) -> float | None:
    """A sum has no value if any of its terms has none."""
    known = [term for term in terms if term is not None]
    return sum(known) if len(known) == len(terms) else None
