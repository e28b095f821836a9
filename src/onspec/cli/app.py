"""The commands, of which only the one that is asked for is imported."""

import glob
import os
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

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


class _Command(TyperCommand):
    """Expands wildcards in lists of files, which the shells of Windows leave to the program."""

    def invoke(self, ctx: Any) -> Any:
        for name in (parameter.name for parameter in self.params if parameter.nargs == -1):
            if given := ctx.params[name]:
                ctx.params[name] = [type(path)(match) for path in given for match in _matches(str(path))]
        return super().invoke(ctx)


def _matches(pattern: str) -> list[str]:
    if os.path.lexists(pattern) or not set(pattern) & set("*?"):
        return [pattern]
    return sorted(glob.glob(pattern.replace("[", "[[]"))) or [pattern]  # noqa: PTH207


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
        app.command(name, cls=_Command)(getattr(import_module(f"onspec.cli.{name}"), name))
    return app


def run(arguments: Sequence[str]) -> int:
    try:
        _app(arguments)(list(arguments), prog_name="onspec")
    except SystemExit as stop:
        # Typer ends with 1 on a closed pipe and on any EOFError, and `check` keeps 1 for a violation.
        cause = stop.__context__
        if isinstance(cause, BrokenPipeError | typer.Abort):
            raise cause.__cause__ or cause from None
        return int(stop.code or 0)
    return 0
