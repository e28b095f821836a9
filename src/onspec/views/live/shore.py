"""The coast behind the plan. It is laid out once around an anchor, and the page moves it into place."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from onspec.maritime.feeds.geodesy import offsets
from onspec.views.coast import CREDIT, coast_lines

_GRID = 0.25  # anchors lie on it (degrees)
_REACH = 5.0  # of the coast around an anchor (degrees of latitude)


def anchor(lat: float, lon: float) -> dict[str, list[float]]:
    """The anchor for a plan centred here: where it is `at`, and its `offset` (east, north, turn)."""
    at = [round(angle / _GRID) * _GRID for angle in (lat, lon)]
    return {"at": at, "offset": [float(part) for part in offsets(lat, lon, at[0], at[1])]}


@lru_cache(maxsize=4)
def shore(lat: float, lon: float) -> dict[str, Any]:
    """The coast around an anchor, each line as east, north, east, ... in metres from it."""
    width = min(_REACH / math.cos(math.radians(lat)), 180)
    found = coast_lines(lat - _REACH, lat + _REACH, lon - width, lon + width)
    lines = []
    if found:
        points = np.concatenate(found)
        places = np.column_stack(offsets(lat, lon, points[:, 0], points[:, 1])[:2]).round().astype(int)
        lines = [line.ravel().tolist() for line in np.split(places, np.cumsum(list(map(len, found)))[:-1])]
    return {"at": [lat, lon], "lines": lines, "credit": CREDIT if lines else ""}
