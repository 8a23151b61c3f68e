"""The `tieline` program."""

import pkgutil
import sys
from importlib import import_module
from importlib.metadata import version
from io import TextIOWrapper
from typing import Annotated

import typer

from tieline.cli import commands
from tieline.errors import InputError, TielineError


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"tieline {version('tieline')}")
        raise typer.Exit


def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Robust planning, control and fair settlement for microgrids."""


def build_app(chosen: str | None) -> typer.Typer:
    """Load only the chosen command, so that the daemon does not carry the others in memory."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        # Rich help shows a type beside each flag, as if it took a value.
        rich_markup_mode=None,
    )
    app.callback()(_options)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in [chosen] if chosen in names else names:
        command = getattr(import_module(f"{commands.__name__}.{name}"), name)
        # A summary that is given is wrapped. One that Typer makes is cut short.
        app.command(name, short_help=(command.__doc__ or "").partition("\n")[0])(command)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit with 0 if it is done, 2 on bad input and 1 otherwise."""
    arguments = sys.argv[1:] if arguments is None else arguments
    if isinstance(sys.stdout, TextIOWrapper):
        # A name must not end the program on a terminal that cannot show it.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        build_app(arguments[0] if arguments else None)(arguments, prog_name="tieline")
    except TielineError as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
