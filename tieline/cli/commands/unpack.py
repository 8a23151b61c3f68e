"""The `tieline unpack` command."""

from pathlib import Path
from typing import Annotated

import typer


def unpack(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Made if need be.")],
    force: Annotated[
        bool, typer.Option("--force", help="Replace files that differ, as after an upgrade.")
    ] = False,
) -> None:
    """Write out the systemd unit, examples, dashboards, alert rules and manual."""
    from tieline.cli.bundle import FOLDERS, bundled_files
    from tieline.config.text import listed
    from tieline.errors import InputError

    files = {folder / name: source.read_bytes() for name, source in bundled_files().items()}
    try:
        changed = [path for path in files if path.exists() and path.read_bytes() != files[path]]
        if changed and not force:
            names = listed((str(path.relative_to(folder)) for path in changed), most=5)
            raise InputError(
                f"{folder}: nothing is written, since that would replace {names}: "
                "name another folder, or add --force"
            )
        for path, content in files.items():
            if path in changed or not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)
    except OSError as error:
        cause = f"{error.filename or folder} cannot be written ({error.strerror})"
        raise InputError(f"{cause}: name another folder") from None
    print(f"Wrote {len(files)} files to {folder}:")
    for name, about in FOLDERS.items():
        print(f"  {name + '/':12}{about}")
