"""The `onspec` command: one thin module a command, and the exit statuses."""

import atexit
import gc
import io
import logging
import os
import sys
import traceback
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from onspec.cli.output import printable
from onspec.errors import OnspecError

COMMANDS = (
    "demo",
    "samples",
    "fit",
    "check",
    "test",
    "signals",
    "identify",
    "calibrate",
    "tubes",
    "simulate",
    "study",
)
COMMANDS_FOR_TRAFFIC = ("learn", "replay", "audit", "watch", "sail", "judge")
BAD_INPUT, INTERNAL_ERROR, INTERRUPTED, BROKEN_PIPE = 2, 70, 130, 141


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"onspec {version('onspec')}")
        raise typer.Exit


def _overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Will it stay on specification? Temporal logic over certified reachable tubes."""


def _app(arguments: Sequence[str]) -> typer.Typer:
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback(no_args_is_help=True)(_overview)
    names: Sequence[str] = COMMANDS + COMMANDS_FOR_TRAFFIC
    for name in arguments[:1] if arguments and arguments[0] in names else names:
        app.command(name)(getattr(import_module(f"onspec.cli.{name}"), name))
    return app


def _set_up_process() -> None:
    # Collecting garbage during imports and at exit would take a third of a short command's time.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if sys.stderr.isatty():
        notices = logging.getLogger("onspec")
        notices.setLevel(logging.INFO)
        notices.addHandler(logging.StreamHandler())


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if arguments is None:
        arguments = sys.argv[1:]
        _set_up_process()
    try:
        _app(arguments)(list(arguments), prog_name="onspec")
    except SystemExit as stop:
        # Typer ends with 1 on a closed pipe, which `check` keeps for a violation.
        return BROKEN_PIPE if isinstance(stop.__context__, BrokenPipeError) else int(stop.code or 0)
    except OnspecError as error:
        print("\n".join(map(printable, str(error).split("\n"))), file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except Exception:
        traceback.print_exc()
        print("This is a fault in onspec, not in your input.", file=sys.stderr)
        return INTERNAL_ERROR
    return 0
