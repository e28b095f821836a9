"""Distress beacons, which AIS marks by their MMSI (ITU-R M.585)."""

import numpy as np

from onspec._kernel import inlined

_KINDS = {970: "search and rescue transmitter", 972: "man overboard", 974: "EPIRB"}
_PREFIXES = tuple(_KINDS)
_ACTIVE = 14  # the navigational status; a test sends 15


@inlined
def is_beacon(vessel: int) -> bool:
    return vessel // 1_000_000 in _PREFIXES


def is_active(report: np.void) -> bool:
    return bool(report["status"] == _ACTIVE)


def describe_beacon(report: np.void) -> str:
    caveat = "" if is_active(report) else ", which may be under test"
    return f"{_KINDS[int(report['vessel']) // 1_000_000]} at {describe_place(report)}{caveat}"


def describe_place(report: np.void) -> str:
    return f"{_degrees(report['lat'], 'NS')} {_degrees(report['lon'], 'EW')}"


def _degrees(angle: float, hemispheres: str) -> str:
    degrees, minutes = divmod(round(abs(float(angle)) * 60, 3), 60)
    return f"{degrees:.0f}°{minutes:06.3f}'{hemispheres[bool(angle < 0)]}"
