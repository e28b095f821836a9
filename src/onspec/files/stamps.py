"""The grammar of dates and times, and a reader of the one stamp in a short text.

`times` reads whole columns by the same patterns. They match lower-case text, in Python and in Polars alike.
"""

import math
import re
from datetime import UTC, datetime

DAY = 86400.0
EARLIEST, LATEST = 7.9e8, 4.1e9  # a count is taken for Unix time between 1995 and 2100

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# Only abbreviations that mean one thing: CST, IST and BST do not.
ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
ZONE_HOURS |= {"jst": 9, "edt": -4, "est": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8}

_MONTH = rf"(?:{'|'.join(MONTHS)})[a-z]{{0,6}}"
DATE = rf"(?P<a>\d{{1,4}}|{_MONTH})(?P<between>[-/. ])\s?(?P<b>\d\d?|{_MONTH})[-/., ]+(?P<c>\d{{4}}|\d\d?)"
THEN = r"[-t_,;\s]"  # between a date and its time
CLOCK = r"(?P<h>\d\d?):(?P<m>[0-5]\d)(?::(?P<s>(?:[0-5]\d|60)(?:[.,]\d+)?))?\s*(?P<half>[ap]m\b)?\s*"
# A name after an offset, as in +0100 CET, adds nothing.
ZONE = (
    r"(?P<zone>[a-z]{1,4}\b)?\s*"
    r"(?:(?P<sign>[-+])(?P<zone_h>1[0-4]|0?\d):?(?P<zone_m>[0-5]\d)?\b(?: [a-z]{3,5}\b)?)?"
)
# Other spellings, each with what turns it into the one above: without separators, ctime's, Apache's.
RESPELLINGS = {
    rf"((?:19|20)\d\d)[-/.]?(\d\d)[-/.]?(\d\d){THEN}*(\d\d):?(\d\d):?(\d\d)": "$1-$2-$3 $4:$5:$6",
    r"([a-z]{3} +[a-z]{3}) +(\d\d?) ([\d:.]+(?: [a-z]+)?) (\d{4})": "$1 $2 $4 $3",
    r"(\d\d/[a-z]{3}/\d{4}):": "$1 ",
}

_STAMP = re.compile(rf"(?<![a-z\d]){DATE}{THEN}+{CLOCK}{ZONE}", re.ASCII)
_RESPELLINGS = [(re.compile(rf"(?<!\d){old}"), new.replace("$", "\\")) for old, new in RESPELLINGS.items()]
_EPOCH = re.compile(r"(?<![\w.])(\d{9,19}(?:\.\d+)?)(?![\w.])", re.ASCII)
_PER_SECOND = (1, 1e3, 1e6, 1e9)


def counts_per_second(count: float) -> float | None:
    """1, 1e3, 1e6 or 1e9, if a count of this size is a Unix time in seconds, ms, µs or ns."""
    for per_second in _PER_SECOND:
        if EARLIEST <= count / per_second <= LATEST:
            return per_second
    return None


def from_epoch(count: float) -> float:
    """Unix seconds from such a count; NaN if it is none."""
    return count / (counts_per_second(count) or math.nan)


def zone_offset(found: re.Match[str]) -> float:
    """Seconds ahead of UTC, from a match of ZONE. An offset counts before a name, and no zone is UTC."""
    if not found["sign"]:
        return 3600 * ZONE_HOURS.get(found["zone"], 0)
    return int(found["sign"] + "1") * (3600 * int(found["zone_h"]) + 60 * int(found["zone_m"] or 0))


class StampReader:
    """Finds a date and time, or an epoch count, in a short text. `dates` is day-first or month-first."""

    def __init__(self, dates: str | None) -> None:
        self._order = dates
        self.unclear: str | None = None  # a date that could be read in two orders
        self.unknown_zone: str | None = None  # a word that looks like a zone, and was taken for UTC

    def read(self, text: str) -> float:
        """Unix seconds; NaN if there is no stamp."""
        text = text.lower()
        found = _STAMP.search(text) if ":" in text else None
        for pattern, spelling in () if found else _RESPELLINGS:
            if pattern.search(text):
                found = found or _STAMP.search(pattern.sub(spelling, text, count=1))
        if found:
            try:
                return self._seconds(found)
            except ValueError:
                return math.nan
        # Networks put a station's number, which may be as long, before the time.
        stamps = (from_epoch(float(count)) for count in reversed(_EPOCH.findall(text)))
        return next((stamp for stamp in stamps if not math.isnan(stamp)), math.nan)

    def _seconds(self, found: re.Match[str]) -> float:
        hour, zone = int(found["h"]), found["zone"] or ""
        hour = hour % 12 + 12 * (found["half"] == "pm") if found["half"] else hour
        if len(zone) > 2 and zone.endswith("t") and zone not in ZONE_HOURS and not found["sign"]:
            self.unknown_zone = zone.upper()
        minute = datetime(*self._date(found), hour, int(found["m"]), tzinfo=UTC).timestamp()
        return minute - zone_offset(found) + float((found["s"] or "0").replace(",", "."))

    def _date(self, found: re.Match[str]) -> tuple[int, int, int]:
        a, b, c = found["a"], found["b"], found["c"]
        if len(a) == 4 and a.isdigit():
            return int(a), _month(b), int(c)
        if len(c) == 1:
            raise ValueError("no year")
        year, order = int(c) + 2000 * (len(c) == 2), self._order
        if not (a.isdigit() and b.isdigit()):
            order = "day-first" if a.isdigit() else "month-first"
        elif not order and len(c) == 4 and (found["between"] == "." or max(int(a), int(b)) > 12):
            order = self._order = "month-first" if int(b) > 12 else "day-first"
        elif not order and (len(c) < 4 or int(a) != int(b)):
            self.unclear = found[0].strip()
            raise ValueError("two orders")
        return (year, _month(a), int(b)) if order == "month-first" else (year, _month(b), int(a))


def _month(text: str) -> int:
    return int(text) if text.isdigit() else MONTHS.index(text[:3]) + 1
