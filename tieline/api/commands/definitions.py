"""The commands themselves: how each is written, and what it does."""

from abc import abstractmethod
from collections.abc import Mapping

from pydantic import BaseModel, ConfigDict, ValidationError

from tieline.config.equipment import Key, grid_key
from tieline.config.fields import Duration, Name, format_duration
from tieline.config.text import listed, shown, suggest
from tieline.control import overrides
from tieline.daemon.runtime import Runtime
from tieline.errors import InputError

MAX_BYTES = 4096


class Command(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)

    by: Name | None = None
    """Who asks, for the record."""

    def carry_out(self, parts: Runtime, channel: str) -> str:
        """Returns what was done, or raises `InputError` with nothing done."""
        done = self._apply(parts, f"{self.by} over {channel}" if self.by else channel)
        return f"{done} (in a dry run, so no device is told)" if parts.dry_run else done

    @abstractmethod
    def _apply(self, parts: Runtime, by: str) -> str: ...


class Override(Command):
    site: Name
    device: str
    power_kw: float
    duration: Duration

    def _apply(self, parts: Runtime, by: str) -> str:
        key, controller = _known(parts, self.site, self.device), parts.controller
        hold = overrides.manual_setpoint(controller.equipment, key, self.power_kw, self.duration)
        controller.override(parts.now, key, hold, by)
        return f"{overrides.describe(key, hold)} for {format_duration(self.duration)}"


class Limit(Command):
    site: Name
    import_kw: float | None = None
    export_kw: float | None = None
    duration: Duration

    def _apply(self, parts: Runtime, by: str) -> str:
        key, controller = grid_key(self.site), parts.controller
        hold = overrides.operator_limit(
            controller.equipment, self.site, self.import_kw, self.export_kw, self.duration
        )
        controller.override(parts.now, key, hold, by)
        return f"{overrides.describe(key, hold)} for {format_duration(self.duration)}"


class Release(Command):
    site: Name
    device: str

    def _apply(self, parts: Runtime, by: str) -> str:
        key = _known(parts, self.site, self.device)
        if (hold := parts.controller.state.overrides.get(key)) is None:
            return f"{key} has no override"
        parts.controller.override(parts.now, key, None, by)
        return f"{overrides.describe(key, hold)} has ended"


class Replan(Command):
    def _apply(self, parts: Runtime, by: str) -> str:
        parts.controller.record(parts.now, "plan", f"a new plan was asked for by {by}")
        parts.planning.request("an operator asked for it")
        return "a new plan is being made"


COMMANDS: Mapping[str, type[Command]] = {
    "override": Override,
    "limit": Limit,
    "release": Release,
    "replan": Replan,
}


def read_command(name: str, text: bytes | str) -> Command:
    """A command from its name and its JSON."""
    if (kind := COMMANDS.get(name)) is None:
        raise InputError(f"there is no command {shown(name)}: {suggest(name, COMMANDS)}")
    try:
        return kind.model_validate_json(text or "{}")
    except ValidationError as error:
        problems = [
            f"{shown(fault['loc'][0]) if fault['loc'] else 'the body'}: "
            + fault["msg"].removeprefix("Value error, ")
            for fault in error.errors()[:10]
        ]
        keys = f"{name} takes a JSON object with {listed(kind.model_fields)}"
        about_values = all(fault["type"] == "value_error" for fault in error.errors())
        raise InputError(*problems, *[keys] * (not about_values)) from None


def _known(parts: Runtime, site: str, device: str) -> Key:
    if (key := Key(site, device)) not in parts.controller.equipment:
        fix = suggest(str(key), map(str, parts.controller.equipment))
        raise InputError(f"there is no {shown(key)}: {fix}")
    return key
