"""The tube file."""

import os
from typing import Any

from onspec.errors import OnspecError
from onspec.files.stored import load_json, save_json
from onspec.reach.tube import Tube

FORMAT, VERSION = "onspec-tube", 1
_KEYS = (
    *("names", "blocks", "angles", "departure", "epsilon", "beta", "provenance"),
    *("times", "step_epsilons", "centers", "shapes"),
)


def tube_to_json(tube: Tube) -> dict[str, Any]:
    values = {key: getattr(tube, key) for key in _KEYS}
    return {key: value.tolist() if hasattr(value, "tolist") else value for key, value in values.items()}


def tube_from_json(content: object, where: str) -> Tube:
    """The tube that `tube_to_json` described. `where` names the place in errors."""
    if not isinstance(content, dict):
        raise OnspecError(f"{where}: is damaged (a tube must be a JSON object).")
    if missing := [key for key in _KEYS if key not in content]:
        raise OnspecError(f"{where}: is damaged (it lacks {', '.join(missing)}). Make it again.")
    try:
        return Tube.from_ellipsoids(**{key: content[key] for key in _KEYS})
    except OnspecError as error:
        raise OnspecError(f"{where}: {error}") from None


def save_tube(tube: Tube, path: str | os.PathLike[str]) -> None:
    save_json(path, FORMAT, VERSION, tube_to_json(tube))


def load_tube(path: str | os.PathLike[str]) -> Tube:
    """Read a tube.

    Args:
        path: The file that `Tube.save` or `onspec fit` wrote.
    """
    return tube_from_json(load_json(path, FORMAT, VERSION), str(path))
