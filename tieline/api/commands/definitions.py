"""The operator's commands: the JSON form and the effect of each."""

from abc import abstractmethod
from collections.abc import Mapping

from pydantic import BaseModel, ConfigDict, ValidationError

from tieline.api.interfaces import Commands
from tieline.config.equipment import Key, grid_key
from tieline.config.fields import Duration, Name, format_duration
from tieline.config.text import listed, shown, suggest
from tieline.control import overrides
from tieline.errors import InputError

MAX_BYTES = 4096


class Command(BaseModel):
    """An operator's command, as read from JSON."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)

    by: Name | None = None
    """Who asks, for the record."""

    def carry_out(self, commands: Commands, channel: str) -> str:
        """Returns what was done, or raises `InputError` with nothing done."""
        done = self._apply(commands, f"{self.by} over {channel}" if self.by else channel)
        return f"{done} (in a dry run, so no device is told)" if commands.dry_run else done

    @abstractmethod
    def _apply(self, commands: Commands, by: str) -> str: ...


class Override(Command):
    """A manual setpoint for a device."""

    site: Name
    device: str
    power_kw: float
    duration: Duration

    def _apply(self, commands: Commands, by: str) -> str:
        key = _existing_key(commands, self.site, self.device)
        limit = overrides.manual_setpoint(commands.equipment, key, self.power_kw, self.duration)
        commands.override(key, limit, by)
        return f"{overrides.describe(key, limit)} for {format_duration(self.duration)}"


class Limit(Command):
    """A grid operator's limit at a site's point of common coupling."""

    site: Name
    import_kw: float | None = None
    export_kw: float | None = None
    duration: Duration

    def _apply(self, commands: Commands, by: str) -> str:
        key = grid_key(self.site)
        limit = overrides.operator_limit(
            commands.equipment, self.site, self.import_kw, self.export_kw, self.duration
        )
        commands.override(key, limit, by)
        return f"{overrides.describe(key, limit)} for {format_duration(self.duration)}"


class Release(Command):
    """The early end of an override or a limit."""

    site: Name
    device: str

    def _apply(self, commands: Commands, by: str) -> str:
        key = _existing_key(commands, self.site, self.device)
        if (limit := commands.release(key, by)) is None:
            return f"{key} has no override"
        return f"{overrides.describe(key, limit)} has ended"


class Replan(Command):
    """A request for a new plan."""

    def _apply(self, commands: Commands, by: str) -> str:
        commands.request_plan(by)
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


def _existing_key(commands: Commands, site: str, device: str) -> Key:
    if (key := Key(site, device)) not in commands.equipment:
        fix = suggest(str(key), map(str, commands.equipment))
        raise InputError(f"there is no {shown(key)}: {fix}")
    return key
