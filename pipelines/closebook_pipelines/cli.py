"""The closebook command. Each module in closebook_pipelines/commands/ holds the command of its name.

Commands import what they need when they run, so that --help and show start at once.
"""

import io
import logging
import re
import sys
from importlib import import_module
from pkgutil import iter_modules
from typing import Annotated

import typer

from closebook.errors import InputError
from closebook_pipelines import commands
from closebook_pipelines.process import prepare_process

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
for _module in iter_modules(commands.__path__):
    _command = getattr(import_module(f"{commands.__name__}.{_module.name}"), _module.name)
    # The list of commands would otherwise cut each one's first sentence short.
    app.command(short_help=re.split(r"(?<=\.)\s", _command.__doc__ or "")[0])(_command)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"closebook {version('closebook')}")
        raise typer.Exit


@app.callback()
def closebook(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Runs a life and health insurer's quarterly valuation. Try: closebook demo"""


def main(arguments: list[str] | None = None) -> None:
    """Exits with 0 when done, 1 if input is refused, and 2 for wrong usage."""
    if arguments is None:
        prepare_process()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    log = logging.getLogger("closebook")
    log.handlers, log.propagate = [logging.StreamHandler(sys.stderr)], False
    log.setLevel(logging.INFO)
    log.handlers[0].setLevel(logging.INFO)  # progress within a step is shown only every few seconds
    try:
        app(arguments, prog_name="closebook")
    except (InputError, OSError) as error:
        print(error, file=sys.stderr)
        sys.exit(1)
