"""Telling a position in a form that is not read from a line that holds none."""

import re

_POSITION = re.compile(r",\d{4}\.\d+,[NS],\d{5}\.\d+,[EW]\b")
_WAYPOINTS = ("RMB", "BWC", "BWR", "BEC", "BER", "BPI", "WPL", "TRF")
# The NMEA 2000 messages with the own position (129025, 129029) and with AIS targets (129038 to 129040).
_PGNS = r"1F8(?:01|05|0E|0F|10)"
_NMEA_2000 = re.compile(
    rf"\$(?:PCDIN|MXPGN),0{_PGNS},|!PDGY,1290(?:25|29|38|39|40),|,\d,1290(?:25|29|38|39|40),\d+,\d+,"
    r"| [RT] [01][159D]F8(?:01|05|0E|0F|10)[0-9A-F]{2} "
)
_JSON = re.compile(r'"lat(?:itude)?"\s*:', re.IGNORECASE)


def unread_form(line: str, address: str = "") -> str | None:
    """The name of the form, if a line that was not read holds a position. `address` is that of a sentence."""
    if _NMEA_2000.search(line):
        return "NMEA 2000"
    if not address:
        return "JSON with a latitude" if _JSON.search(line) else None
    if address[-3:] not in _WAYPOINTS and _POSITION.search(line):
        return f"the sentence {address}"
    return None
