"""The `tieline override` command."""

from typing import TYPE_CHECKING, Annotated

import typer

from tieline.cli.options import SiteFile
from tieline.errors import InputError

if TYPE_CHECKING:
    from tieline.config.equipment import Key


def override(
    site_file: SiteFile,
    device: Annotated[
        str, typer.Argument(metavar="DEVICE", help="Such as farm/battery, or farm/grid for limits.")
    ],
    power_kw: Annotated[
        float | None, typer.Option(help="A device's power, positive when it supplies the site.")
    ] = None,
    import_kw: Annotated[float | None, typer.Option(help="The import limit.")] = None,
    export_kw: Annotated[float | None, typer.Option(help="The export limit.")] = None,
    duration: Annotated[
        str, typer.Option("--duration", metavar="DURATION", help="Until it expires, at most 7d.")
    ] = "1h",
    end: Annotated[bool, typer.Option("--end", help="End the override or the limit now.")] = False,
) -> None:
    """Temporarily override a setpoint, or limit grid import or export."""
    from tieline.cli import remote
    from tieline.config.equipment import grid_key, list_equipment

    config = remote.find_daemon(site_file)
    key = _find(device, list(list_equipment(config)))
    limits = import_kw is not None or export_kw is not None
    is_grid = key == grid_key(key.site)
    if (power_kw is not None, limits) != (not end and not is_grid, not end and is_grid):
        wanted = "--import-kw, --export-kw or both" if is_grid else "--power-kw"
        raise InputError(f"for {key} give {wanted}, or else --end alone")
    named = {"site": key.site, "device": key.name}
    if end:
        done = remote.command(config, "release", named)
    elif is_grid:
        ends = {"import_kw": import_kw, "export_kw": export_kw}
        done = remote.command(config, "limit", {"site": key.site, **ends, "duration": duration})
    else:
        hold = {"power_kw": power_kw, "duration": duration}
        done = remote.command(config, "override", named | hold)
    print(done)


def _find(text: str, keys: "list[Key]") -> "Key":
    """The site may be left out where the name alone is clear."""
    from tieline.config.text import listed, shown, suggest

    found = [key for key in keys if str(key) == text] or [key for key in keys if key.name == text]
    if len(found) > 1:
        raise InputError(f"{shown(text)} may be {listed(map(str, found))}: name the site too")
    if not found:
        raise InputError(f"there is no {shown(text)}: {suggest(text, map(str, keys))}")
    return found[0]
