"""Follows a tutorial as its reader would: saves its files, and runs its commands and its Python."""

import contextlib
import io
import os
import re
import shlex
from pathlib import Path
from typing import NamedTuple

from onspec.cli import main

TUTORIALS = sorted((Path(__file__).parents[1] / "docs" / "tutorials").glob("*.md"))
_BLOCK = re.compile(r"(?P<prose>.*?)^```(?P<language>\w+)\n(?P<text>.*?)^```", re.M | re.S)


class Output(NamedTuple):
    shown: str  # on the page
    printed: str  # by the block before it


def follow(page):
    """Starts in the working directory, and ends in the tutorial's own folder. Returns each `Output`.

    A TOML block is saved under the last file name in the prose before it.
    """
    outputs, printed, names = [], io.StringIO(), {"__name__": "__main__"}
    for prose, language, text in _BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "text":
            outputs.append(Output(text, printed.getvalue()))
        elif language == "toml":
            Path(re.findall(r"`(\S+\.toml)`", prose)[-1]).write_text(text, encoding="utf-8")
        else:
            with contextlib.redirect_stdout(printed := io.StringIO()):
                if language == "python":
                    exec(compile(text, page.name, "exec"), names)
                else:
                    for line in text.splitlines():
                        _run(line)
    return outputs


def _run(line):
    program, *arguments = shlex.split(line)
    if program == "cd":
        os.chdir(*arguments)
        return
    assert program == "onspec", line
    if "--speed" in arguments:  # a reader watches a log at leisure
        arguments[arguments.index("--speed") + 1] = "inf"
    assert main(arguments) in (0, 1), line  # 1 is a violation, which the page then shows
