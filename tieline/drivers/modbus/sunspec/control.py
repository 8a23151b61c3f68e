"""The writes that curtail an inverter or command a battery, always under a revert timer."""

from collections.abc import Callable
from dataclasses import dataclass

from tieline.config.modbus import SunSpec
from tieline.drivers.modbus.endpoint import UnitSession
from tieline.drivers.modbus.modes import ModeCommand
from tieline.drivers.modbus.protocol import ModbusError
from tieline.drivers.modbus.sunspec.chain import ModelChain, read_model
from tieline.drivers.modbus.sunspec.models import ModelValues, SunSpecModel
from tieline.drivers.modbus.sunspec.roles import SunSpecRole

Steps = list[dict[str, float]]
"""Points and their values. Those of one step may share a request."""


@dataclass(frozen=True)
class ControlRequest:
    """A command, with the rating and the revert settings that its writes depend on."""

    command: ModeCommand
    rating_kw: float | None
    revert_kw: float | None
    """What the device is to do when the timer ends. None is its own control."""
    revert_seconds: float
    enable_limit: str

    def percent(self, power_kw: float) -> float:
        if not self.rating_kw:
            raise ModbusError("the device gives no rating to take a percentage of")
        return min(max(100 * power_kw / self.rating_kw, -100.0), 100.0)


def _limit_123(state: ModelValues, request: ControlRequest) -> Steps:
    command = request.command
    percent = 100.0 if command.is_release else request.percent(command.power_kw)
    # This model can only revert to no limit, which would undo a fallback.
    lasting = command.is_fallback and not command.is_release
    limit = {
        "WMaxLimPct": percent,
        "WMaxLimPct_WinTms": 0,
        "WMaxLimPct_RvrtTms": 0 if lasting else request.revert_seconds,
        "WMaxLimPct_RmpTms": 0,
    }
    return _with_flag(state, request, "WMaxLim_Ena", limit)


def _limit_704(state: ModelValues, request: ControlRequest) -> Steps:
    if request.command.is_release:
        return _with_flag(state, request, "WMaxLimPctEna", {"WMaxLimPct": 100})
    percent = request.percent(request.command.power_kw)
    limit = {
        "WMaxLimPct": percent,
        "WMaxLimPctRvrt": 100 if request.revert_kw is None else request.percent(request.revert_kw),
        "WMaxLimPctEnaRvrt": request.revert_kw is not None,
        "WMaxLimPctRvrtTms": request.revert_seconds,
    }
    return _with_flag(state, request, "WMaxLimPctEna", limit)


def _with_flag(
    state: ModelValues, request: ControlRequest, flag: str, limit: dict[str, float]
) -> Steps:
    """Add the enable flag to a limit, in the way that this inverter needs."""
    is_on, current = state.get(flag), state.get("WMaxLimPct")
    if request.enable_limit == "once" and (is_on or request.command.is_release):
        return [limit]
    steps = [limit | {flag: not request.command.is_release}]
    raw = state.encode("WMaxLimPct", limit["WMaxLimPct"])
    changes = current is None or state.encode("WMaxLimPct", current) != raw
    return [{flag: 0}, *steps] if request.enable_limit == "afresh" and is_on and changes else steps


def _setpoint_704(state: ModelValues, request: ControlRequest) -> Steps:
    if request.command.is_release:
        return [{"WSetEna": 0}]
    power, revert = request.command.power_kw, request.revert_kw or 0.0
    if state.get("WSet") is None:
        mode, values = (
            0,
            {"WSetPct": request.percent(power), "WSetPctRvrt": request.percent(revert)},
        )
    else:
        mode, values = 1, {"WSet": 1000 * power, "WSetRvrt": 1000 * revert}
    timer = {"WSetEnaRvrt": request.revert_kw is not None, "WSetRvrtTms": request.revert_seconds}
    # The value goes first, or a change of mode would act on whatever the register held.
    switch: Steps = [] if state.get("WSetMod") == mode else [{"WSetMod": mode}]
    return [{**values, **timer}, *switch, {"WSetEna": 1}]


def _window_124(state: ModelValues, request: ControlRequest) -> Steps:
    """Discharge lies between -InWRte and OutWRte. The window is valid after every write."""
    if request.command.is_release:
        return [{"StorCtl_Mod": 0}, {"OutWRte": 100}, {"InWRte": 100}]
    percent = request.percent(request.command.power_kw)
    upper, lower = {"OutWRte": percent}, {"InWRte": -percent}
    edges = [upper, lower] if percent >= -(state.get("InWRte") or 0.0) else [lower, upper]
    from_grid: Steps = [{"ChaGriSet": 1}] if percent < 0 and state.get("ChaGriSet") == 0 else []
    return [{"InOutWRte_RvrtTms": request.revert_seconds}, *from_grid, *edges, {"StorCtl_Mod": 3}]


@dataclass(frozen=True)
class ControlMethod:
    """One way to control a device."""

    steps: Callable[[ModelValues, ControlRequest], Steps]
    needs_one_of: tuple[str, ...]
    timer: str
    ratings: tuple[tuple[int, str], ...]
    """Where to look for the power that 100 % stands for."""


_NAMEPLATE = ((121, "WMax"), (120, "WRtg"))
_DER_CAPACITY = ((702, "WMax"), (702, "WMaxRtg"))
_METHODS = {
    SunSpecRole.INVERTER: {
        123: ControlMethod(
            _limit_123, ("WMaxLimPct_SF",), "WMaxLimPct_RvrtTms", _NAMEPLATE + _DER_CAPACITY
        ),
        704: ControlMethod(
            _limit_704, ("WMaxLimPct_SF",), "WMaxLimPctRvrtTms", _DER_CAPACITY + _NAMEPLATE
        ),
    },
    SunSpecRole.BATTERY: {
        704: ControlMethod(
            _setpoint_704, ("WSet", "WSetPct"), "WSetRvrtTms", _DER_CAPACITY + _NAMEPLATE
        ),
        124: ControlMethod(
            _window_124, ("InOutWRte_SF",), "InOutWRte_RvrtTms", ((124, "WChaMax"),)
        ),
    },
}
_LAST_POINTS = ("WMaxLimPct", "WSet", "WSetPct", "OutWRte")
"""Their scale factors lie past everything that control reads."""


@dataclass(frozen=True)
class SunSpecControl:
    """The control method that a device offers, and the model that holds it."""

    model: SunSpecModel
    method: ControlMethod
    rating_kw: float | None
    has_timer: bool

    async def write(self, session: UnitSession, request: ControlRequest) -> None:
        """Scale factors and the present state are read afresh: others may have changed them."""
        state = await read_model(session, self.model, _LAST_POINTS)
        steps = [
            [state.encode(name, value) for name, value in step.items() if _is_offered(state, name)]
            for step in self.method.steps(state, request)
        ]
        for step in steps:
            await session.write("holding", step)


def _is_offered(state: ModelValues, name: str) -> bool:
    """Timers and revert values are optional, and a device may refuse a write to one it lacks."""
    return not ("Tms" in name or "Rvrt" in name) or state.get(name) is not None


async def find_control(
    session: UnitSession, chain: ModelChain, role: SunSpecRole, options: SunSpec
) -> SunSpecControl | None:
    methods = _METHODS.get(role, {})
    for model in chain.find(tuple(methods), options):
        method = methods[model.id]
        values = await read_model(session, model, method.needs_one_of)
        if any(values.get(name) is not None for name in method.needs_one_of):
            rating = await _find_rating(session, chain, method, options)
            return SunSpecControl(model, method, rating, values.get(method.timer) is not None)
    return None


async def _find_rating(
    session: UnitSession, chain: ModelChain, method: ControlMethod, options: SunSpec
) -> float | None:
    for model_id, name in method.ratings:
        for model in chain.find((model_id,), options):
            if watts := (await read_model(session, model, (name,))).get(name):
                return watts / 1000
    return None
