"""The bank that ships with onspec. Its provenance names its sources, and the command that rebuilds it."""

from functools import cache
from importlib.resources import as_file, files

from onspec.maritime.rules.bank import TubeBank


@cache
def default_bank() -> TubeBank:
    """Tubes of real ship traffic, learned from 21 public AIS recordings."""
    with as_file(files("onspec.maritime.learning") / "default_bank.json") as path:
        return TubeBank.load(path)
