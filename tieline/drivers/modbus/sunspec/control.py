"""The writes that curtail an inverter or command a battery, always under a revert timer."""

from collections.abc import Callable
from dataclasses import dataclass

from tieline.config.modbus import SunSpec
from tieline.drivers.modbus.endpoint import Turn
from tieline.drivers.modbus.modes import ModeCommand
from tieline.drivers.modbus.protocol import ModbusError
from tieline.drivers.modbus.sunspec.chain import Chain, read_model
from tieline.drivers.modbus.sunspec.models import SunSpecModel, Values

CONTROLLED_AS = {"pv": "limit", "wind": "limit", "battery": "battery control"}

Steps = list[dict[str, float]]
"""Points and their values. Those of one step may share a request."""


@dataclass(frozen=True)
class Aim:
    """An order, with all else that its writes depend on."""

    order: ModeCommand
    rating_kw: float | None
    revert_kw: float | None
    """What the device is to do when the timer ends. None is its own control."""
    revert_seconds: float
    enable_limit: str

    def percent(self, power_kw: float) -> float:
        if not self.rating_kw:
            raise ModbusError("the device gives no rating to take a percentage of")
        return min(max(100 * power_kw / self.rating_kw, -100.0), 100.0)


def _limit_123(now: Values, aim: Aim) -> Steps:
    order = aim.order
    percent = 100.0 if order.is_release else aim.percent(order.power_kw)
    # This model can only revert to no limit, which would undo a fallback.
    lasting = order.is_fallback and not order.is_release
    limit = {
        "WMaxLimPct": percent,
        "WMaxLimPct_WinTms": 0,
        "WMaxLimPct_RvrtTms": 0 if lasting else aim.revert_seconds,
        "WMaxLimPct_RmpTms": 0,
    }
    return _with_flag(now, aim, "WMaxLim_Ena", limit)


def _limit_704(now: Values, aim: Aim) -> Steps:
    if aim.order.is_release:
        return _with_flag(now, aim, "WMaxLimPctEna", {"WMaxLimPct": 100})
    percent = aim.percent(aim.order.power_kw)
    limit = {
        "WMaxLimPct": percent,
        "WMaxLimPctRvrt": 100 if aim.revert_kw is None else aim.percent(aim.revert_kw),
        "WMaxLimPctEnaRvrt": aim.revert_kw is not None,
        "WMaxLimPctRvrtTms": aim.revert_seconds,
    }
    return _with_flag(now, aim, "WMaxLimPctEna", limit)


def _with_flag(now: Values, aim: Aim, flag: str, limit: dict[str, float]) -> Steps:
    """Add the enable flag to a limit, in the way that this inverter needs."""
    is_on, present = now.get(flag), now.get("WMaxLimPct")
    if aim.enable_limit == "once" and (is_on or aim.order.is_release):
        return [limit]
    steps = [limit | {flag: not aim.order.is_release}]
    raw = now.encode("WMaxLimPct", limit["WMaxLimPct"])
    changes = present is None or now.encode("WMaxLimPct", present) != raw
    return [{flag: 0}, *steps] if aim.enable_limit == "afresh" and is_on and changes else steps


def _setpoint_704(now: Values, aim: Aim) -> Steps:
    if aim.order.is_release:
        return [{"WSetEna": 0}]
    power, revert = aim.order.power_kw, aim.revert_kw or 0.0
    if now.get("WSet") is None:
        mode, values = 0, {"WSetPct": aim.percent(power), "WSetPctRvrt": aim.percent(revert)}
    else:
        mode, values = 1, {"WSet": 1000 * power, "WSetRvrt": 1000 * revert}
    timer = {"WSetEnaRvrt": aim.revert_kw is not None, "WSetRvrtTms": aim.revert_seconds}
    # The value goes first, or a change of mode would act on whatever the register held.
    switch: Steps = [] if now.get("WSetMod") == mode else [{"WSetMod": mode}]
    return [{**values, **timer}, *switch, {"WSetEna": 1}]


def _window_124(now: Values, aim: Aim) -> Steps:
    """Discharge lies between -InWRte and OutWRte. The window is valid after every write."""
    if aim.order.is_release:
        return [{"StorCtl_Mod": 0}, {"OutWRte": 100}, {"InWRte": 100}]
    percent = aim.percent(aim.order.power_kw)
    upper, lower = {"OutWRte": percent}, {"InWRte": -percent}
    edges = [upper, lower] if percent >= -(now.get("InWRte") or 0.0) else [lower, upper]
    from_grid: Steps = [{"ChaGriSet": 1}] if percent < 0 and now.get("ChaGriSet") == 0 else []
    return [{"InOutWRte_RvrtTms": aim.revert_seconds}, *from_grid, *edges, {"StorCtl_Mod": 3}]


@dataclass(frozen=True)
class ControlMethod:
    """One way to control a device."""

    steps: Callable[[Values, Aim], Steps]
    needs_one_of: tuple[str, ...]
    timer: str
    ratings: tuple[tuple[int, str], ...]
    """Where to look for the power that 100 % stands for."""


_NAMEPLATE = ((121, "WMax"), (120, "WRtg"))
_DER_CAPACITY = ((702, "WMax"), (702, "WMaxRtg"))
_METHODS = {
    "limit": {
        123: ControlMethod(
            _limit_123, ("WMaxLimPct_SF",), "WMaxLimPct_RvrtTms", _NAMEPLATE + _DER_CAPACITY
        ),
        704: ControlMethod(
            _limit_704, ("WMaxLimPct_SF",), "WMaxLimPctRvrtTms", _DER_CAPACITY + _NAMEPLATE
        ),
    },
    "battery control": {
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
    """The method that a device offers, and where."""

    model: SunSpecModel
    method: ControlMethod
    rating_kw: float | None
    has_timer: bool

    async def write(self, turn: Turn, aim: Aim) -> None:
        """Scale factors and the present state are read afresh: others may have changed them."""
        now = await read_model(turn, self.model, _LAST_POINTS)
        steps = [
            [now.encode(name, value) for name, value in step.items() if _is_offered(now, name)]
            for step in self.method.steps(now, aim)
        ]
        for step in steps:
            await turn.write("holding", step)


def _is_offered(now: Values, name: str) -> bool:
    """Timers and revert values are optional, and a device may refuse a write to one it lacks."""
    return not ("Tms" in name or "Rvrt" in name) or now.get(name) is not None


async def find_controller(
    turn: Turn, chain: Chain, kind: str, options: SunSpec
) -> SunSpecControl | None:
    methods = _METHODS.get(CONTROLLED_AS.get(kind, ""), {})
    for model in chain.find(tuple(methods), options):
        method = methods[model.id]
        values = await read_model(turn, model, method.needs_one_of)
        if any(values.get(name) is not None for name in method.needs_one_of):
            rating = await _find_rating(turn, chain, method, options)
            return SunSpecControl(model, method, rating, values.get(method.timer) is not None)
    return None


async def _find_rating(
    turn: Turn, chain: Chain, method: ControlMethod, options: SunSpec
) -> float | None:
    for model_id, name in method.ratings:
        for model in chain.find((model_id,), options):
            if watts := (await read_model(turn, model, (name,))).get(name):
                return watts / 1000
    return None
