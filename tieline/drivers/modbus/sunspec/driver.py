"""Reading and controlling one SunSpec device."""

import logging
from dataclasses import dataclass
from math import isfinite

from tieline.config.equipment import Equipment
from tieline.config.modbus import ModbusLink, SunSpec
from tieline.drivers.modbus.blocks import ReportPoint, measured_points
from tieline.drivers.modbus.endpoint import UnitSession
from tieline.drivers.modbus.modes import ModeCommand
from tieline.drivers.modbus.protocol import ModbusError, RefusedError
from tieline.drivers.modbus.sunspec import measure
from tieline.drivers.modbus.sunspec.chain import ModelChain, ModelMovedError, discover
from tieline.drivers.modbus.sunspec.control import (
    ControlRequest,
    SunSpecControl,
    find_control,
)
from tieline.drivers.modbus.sunspec.models import SunSpecModel
from tieline.drivers.modbus.sunspec.roles import SunSpecRole, sunspec_role

log = logging.getLogger(__name__)

_READS_BETWEEN_DISCOVERIES = 60
"""A device that is asleep or starting may show its controls and its battery only later."""


@dataclass(frozen=True)
class SelectedModels:
    """The models that serve one piece of equipment."""

    power: SunSpecModel | None
    soc: SunSpecModel | None
    control: SunSpecControl | None


async def select_models(
    session: UnitSession, chain: ModelChain, role: SunSpecRole, options: SunSpec
) -> SelectedModels:
    candidates = measure.power_models(chain, role, options)[options.instance - 1 :]
    return SelectedModels(
        next(iter(candidates), None),
        await measure.find_soc_model(session, chain, options)
        if role is SunSpecRole.BATTERY
        else None,
        await find_control(session, chain, role, options),
    )


class SunSpecDriver:
    """The driver of one SunSpec device. It repeats discovery after an outage or a moved model."""

    def __init__(self, equipment: Equipment, link: ModbusLink, options: SunSpec) -> None:
        self._equipment, self._link, self._options = equipment, link, options
        self._mapped = measured_points(link).keys()
        self._models: SelectedModels | None = None
        self._epoch = -1
        self._reads = 0
        self._warning: str | None = None
        self._role = sunspec_role(equipment.kind)
        self.may_control = self._role.control is not None

    async def read(self, session: UnitSession, report: ReportPoint) -> None:
        """Points that the map gives by address take the place of discovered ones."""
        models, kind = await self._selected_models(session), self._equipment.kind
        self._reads += 1
        if self._reads % _READS_BETWEEN_DISCOVERIES == 0 and not self._is_complete(models):
            self._models = None
        try:
            if models.power:
                points = await measure.read_power(session, models.power, self._options)
                for name in points.keys() - self._mapped:
                    report(name, points[name])
            if self._role is SunSpecRole.BATTERY and "soc" not in self._mapped:
                report("soc", await measure.read_soc(session, models.soc) if models.soc else None)
        except (ModelMovedError, RefusedError):
            self._models = None
            raise
        if models.power is None and "power" not in self._mapped:
            raise ModbusError(f"it has no SunSpec model with the power of a {kind}: check the unit")

    async def write(self, session: UnitSession, command: ModeCommand) -> None:
        control = (await self._selected_models(session)).control
        if control is None:
            raise ModbusError("it has no SunSpec model that takes a setpoint")
        rated, watchdog = self._equipment.rating_kw, self._link.watchdog
        stated_fallback_kw = getattr(self._equipment.spec, "fallback_kw", None)
        request = ControlRequest(
            command,
            rating_kw=control.rating_kw or (rated if isfinite(rated) else None),
            revert_kw=command.power_kw if command.is_fallback else stated_fallback_kw,
            revert_seconds=watchdog.total_seconds() if watchdog else 0.0,
            enable_limit=self._options.enable_limit,
        )
        try:
            await control.write(session, request)
        except ModelMovedError:
            self._models = None
            raise

    def _is_complete(self, models: SelectedModels) -> bool:
        controlled = models.control or self._link.control or not self._role.control
        return bool(
            models.power and controlled and (models.soc or self._role is not SunSpecRole.BATTERY)
        )

    async def _selected_models(self, session: UnitSession) -> SelectedModels:
        if self._models is None or self._epoch != session.epoch:
            self._models = None
            chain = await discover(session, self._options.base)
            self._models = await select_models(session, chain, self._role, self._options)
            self._epoch = session.epoch
            self._warn_about(self._models.control)
            self.may_control = self._models.control is not None
        return self._models

    def _warn_about(self, control: SunSpecControl | None) -> None:
        if self._link.control or self._link.read_only or not self._role.control:
            return
        warning = None
        if control is None:
            warning = "no SunSpec model takes a setpoint, so it is only read"
        elif not control.has_timer:
            warning = "it has no revert timer, so it keeps its last command if the controller dies"
        if warning and warning != self._warning:
            log.warning("%s: %s", self._equipment.key, warning)
        self._warning = warning
