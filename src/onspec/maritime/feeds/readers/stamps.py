"""Time stamps that loggers and shore networks write around a sentence."""

import math
import re
from datetime import UTC, datetime, timedelta

_EARLIEST, _LATEST = 7.9e8, 4.1e9  # 1995 to 2100
_EPOCH = re.compile(r"(?<![\w.])(\d{9,19}(?:\.\d+)?)(?![\w.])", re.ASCII)
_CLOCK = r"(\d\d?):?(\d\d):?(\d\d(?:[.,]\d+)?)(?: ?([AP]M))? ?(?:([-+]\d\d):?(\d\d)?(?!\d))?"
_YEAR_FIRST = re.compile(rf"(?<!\d)((?:19|20)\d\d)([-/.]?)(\d\d)\2(\d\d)[-T _,;\t]*{_CLOCK}", re.ASCII)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH_NAMED = re.compile(
    rf"(?<!\w)(?:(\d\d?)[-/ ])?({'|'.join(_MONTHS)})[a-z]*(?(1)| +(\d\d?))"
    rf"[-/, ]+(\d{{4}})[-T :,;\t]+{_CLOCK}",
    re.ASCII | re.IGNORECASE,
)
_YEAR_LAST = re.compile(rf"(?<!\d)(\d\d?)([-/.])(\d\d?)\2(\d{{4}})[-T _,;\t]+{_CLOCK}", re.ASCII)


def from_epoch(count: float) -> float:
    """Unix seconds from a count of seconds, milli-, micro- or nanoseconds; NaN if it is none of them."""
    for per_second in 1, 1e3, 1e6, 1e9:
        if _EARLIEST <= count / per_second <= _LATEST:
            return count / per_second
    return math.nan


def from_gatehouse(fields: list[str]) -> float:
    """The time of `$PGHP,1,year,month,day,hour,minute,second,millisecond`."""
    year, month, day, hour, minute, second, millisecond = map(int, fields[2:9])
    return datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp() + second + millisecond / 1000


class StampReader:
    """Finds a date and time, or an epoch count, in a short text. Without a zone it is UTC."""

    def __init__(self, dates: str | None) -> None:
        self._order = dates
        self.unclear: str | None = None  # a date that could be read in two orders

    def read(self, text: str) -> float:
        """Unix seconds; NaN if there is no stamp."""
        try:
            if found := _YEAR_FIRST.search(text):
                year, _, month, day, *clock = found.groups()
                return _seconds(int(year), int(month), int(day), clock)
            if found := _YEAR_LAST.search(text):
                return self._read_year_last(found)
            if found := _MONTH_NAMED.search(text):
                before, month, after, year, *clock = found.groups()
                return _seconds(int(year), _MONTHS.index(month.lower()) + 1, int(before or after), clock)
        except ValueError:
            return math.nan
        # Networks put a station's number, which may be as long, before the time.
        stamps = (from_epoch(float(count)) for count in reversed(_EPOCH.findall(text)))
        return next((stamp for stamp in stamps if not math.isnan(stamp)), math.nan)

    def _read_year_last(self, found: re.Match[str]) -> float:
        first, between, second, year, *clock = found.groups()
        day, month = int(first), int(second)
        if not self._order and (between == "." or max(day, month) > 12):
            self._order = "month-first" if month > 12 else "day-first"
        if not self._order and day != month:
            self.unclear = found[0]
            return math.nan
        if self._order == "month-first":
            day, month = month, day
        return _seconds(int(year), month, day, clock)


def _seconds(year: int, month: int, day: int, clock: list[str]) -> float:
    hours, minutes, seconds, half, zone_hours, zone_minutes = clock
    hour = int(hours) % 12 + 12 * (half.upper() == "PM") if half else int(hours)
    stamp = datetime(year, month, day, hour, int(minutes), tzinfo=UTC).timestamp()
    if zone_hours:
        zone = timedelta(hours=int(zone_hours), minutes=int(zone_hours[0] + (zone_minutes or "0")))
        stamp -= zone.total_seconds()
    return stamp + float(seconds.replace(",", "."))
