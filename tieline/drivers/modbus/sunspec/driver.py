"""Reading and controlling one SunSpec device."""

import logging
from dataclasses import dataclass
from math import isfinite

from tieline.config.equipment import Equipment
from tieline.config.modbus import ModbusLink, SunSpec
from tieline.drivers.modbus.blocks import Report, measured_points
from tieline.drivers.modbus.endpoint import Turn
from tieline.drivers.modbus.modes import ModeCommand
from tieline.drivers.modbus.protocol import ModbusError, RefusedError
from tieline.drivers.modbus.sunspec import measure
from tieline.drivers.modbus.sunspec.chain import Chain, MovedError, discover
from tieline.drivers.modbus.sunspec.control import (
    CONTROLLED_AS,
    Aim,
    SunSpecControl,
    find_controller,
)
from tieline.drivers.modbus.sunspec.models import SunSpecModel

log = logging.getLogger(__name__)

_READS_BETWEEN_SEARCHES = 60
"""A device that is asleep or starting may show its controls and its battery only later."""


@dataclass(frozen=True)
class Survey:
    """The models that serve one piece of equipment."""

    power: SunSpecModel | None
    soc: SunSpecModel | None
    controller: SunSpecControl | None


async def survey(turn: Turn, chain: Chain, kind: str, options: SunSpec) -> Survey:
    candidates = measure.power_models(chain, kind, options)[options.instance - 1 :]
    return Survey(
        next(iter(candidates), None),
        await measure.find_soc_model(turn, chain, options) if kind == "battery" else None,
        await find_controller(turn, chain, kind, options),
    )


class SunSpecDriver:
    """Walks the chain again after each outage, and whenever a model is not where it was."""

    def __init__(self, equipment: Equipment, link: ModbusLink, options: SunSpec) -> None:
        self._equipment, self._link, self._options = equipment, link, options
        self._mapped = measured_points(link).keys()
        self._found: Survey | None = None
        self._epoch = -1
        self._reads = 0
        self._warning: str | None = None
        self.may_control = equipment.kind in CONTROLLED_AS

    async def read(self, turn: Turn, report: Report) -> None:
        """Points that the map gives by address take the place of discovered ones."""
        found, kind = await self._survey(turn), self._equipment.kind
        self._reads += 1
        if self._reads % _READS_BETWEEN_SEARCHES == 0 and not self._is_complete(found):
            self._found = None
        try:
            if found.power:
                points = await measure.read_power(turn, found.power, self._options)
                for name in points.keys() - self._mapped:
                    report(name, points[name])
            if kind == "battery" and "soc" not in self._mapped:
                report("soc", await measure.read_soc(turn, found.soc) if found.soc else None)
        except (MovedError, RefusedError):
            self._found = None
            raise
        if found.power is None and "power" not in self._mapped:
            raise ModbusError(f"it has no SunSpec model with the power of a {kind}: check the unit")

    async def write(self, turn: Turn, order: ModeCommand) -> None:
        controller = (await self._survey(turn)).controller
        if controller is None:
            raise ModbusError("it has no SunSpec model that takes a setpoint")
        rated, watchdog = self._equipment.rating_kw, self._link.watchdog
        stated_fallback_kw = getattr(self._equipment.spec, "fallback_kw", None)
        aim = Aim(
            order,
            rating_kw=controller.rating_kw or (rated if isfinite(rated) else None),
            revert_kw=order.power_kw if order.is_fallback else stated_fallback_kw,
            revert_seconds=watchdog.total_seconds() if watchdog else 0.0,
            enable_limit=self._options.enable_limit,
        )
        try:
            await controller.write(turn, aim)
        except MovedError:
            self._found = None
            raise

    def _is_complete(self, found: Survey) -> bool:
        kind = self._equipment.kind
        controlled = found.controller or self._link.control or kind not in CONTROLLED_AS
        return bool(found.power and controlled and (found.soc or kind != "battery"))

    async def _survey(self, turn: Turn) -> Survey:
        if self._found is None or self._epoch != turn.epoch:
            self._found = None
            chain = await discover(turn, self._options.base)
            self._found = await survey(turn, chain, self._equipment.kind, self._options)
            self._epoch = turn.epoch
            self._warn_about(self._found.controller)
            self.may_control = self._found.controller is not None
        return self._found

    def _warn_about(self, controller: SunSpecControl | None) -> None:
        if self._link.control or self._link.read_only or self._equipment.kind not in CONTROLLED_AS:
            return
        warning = None
        if controller is None:
            warning = "no SunSpec model takes a setpoint, so it is only read"
        elif not controller.has_timer:
            warning = "it has no revert timer, so it keeps its last command if the controller dies"
        if warning and warning != self._warning:
            log.warning("%s: %s", self._equipment.key, warning)
        self._warning = warning
