"""The words and figures of a watch, the same in the terminal and on the page."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from onspec._characters import inert
from onspec.maritime.feeds.reports import KNOT, compass
from onspec.maritime.rules.levels import LEVELS
from onspec.maritime.rules.rules import NAUTICAL_MILE
from onspec.maritime.traffic.live.watch import MAX_TARGETS, Told
from onspec.views.alerts import alert, kind_name
from onspec.views.near_miss_text import span

_EVENTS = {
    "link_lost": "No data",
    "notify_lost": "Notifications cannot be sent",
    "notify_back": "Notifications are sent again",
    "source_lost": "A source gives no data",
    "source_back": "Every source gives data again",
    "hull_doubted": "A hull's size is not believed",
    "feed_lost": "Feed dead: no position has been reported for too long",
    "own_lost": "Own position lost, so no target is clear",
    "clock_lost": "The feed's clock cannot be trusted",
    "lines_lost": "Reports are being lost",
    "overflow": f"More than {MAX_TARGETS:,} targets: new ones are NOT monitored",
    "recording_lost": "Not recording",
    "waiting": "Waiting for a position: nothing is monitored yet",
    "advice": "Advice",
    "start": "Encounter",
    "change": "Encounter changed",
    "end": "Encounter over",
    "lost": "LOST in an encounter",
    "open": "Encounter still under way",
    "dropped": "No longer followed as a pair",
    "stale": "Stale, not clear",
    "unknown": "A speed is missing, so not clear",
    "doubted": "Reports in doubt, so not clear",
    "own_doubted": "The own ship's instruments are in doubt",
    "own_source": "The source of the own position changed",
    "own_echo": "Taken for the own transponder, and not monitored",
    "merged": "A radar target is followed under her AIS id from now on",
    "shared_id": "Two ships use one id",
    "unplaced": "A target cannot be placed, and is NOT monitored",
    "unread_positions": "Positions are NOT monitored",
    "clock_offset": "Two clocks disagree",
    "distress": "DISTRESS BEACON",
    "ais_lost": "No AIS position is coming: the receiver may have failed",
    "ais_back": "AIS targets are heard again",
    "clock_step": "The clock stepped: monitoring starts afresh",
    "overflow_over": "There is room for every target again",
    "link_back": "Data is arriving again",
    "feed_back": "Positions are reported again",
    "own_back": "Own position is back",
    "clock_back": "The feed's clock runs again",
    "lines_back": "Reports are no longer being lost",
    "events_lost": "Events were left out here, since the output was not being read",
    "recording_back": "Recording again",
}
_STATUSES = {
    "distress": "in distress",
    "encounter": "in an encounter",
    "alarm": "entering an encounter",
    **{status: status for status in ("lost", "stale", "unknown")},
    "no_guarantee": "with no guarantee",
    "clear": "clear",
}
_DUTIES = {"ego": "we give way", "other": "she gives way", "both": "both give way"}


def role(kind: str, gives_way: str | None) -> str:
    duty = _DUTIES.get(gives_way or "")
    return kind_name(kind) + (f", {duty}" if duty else "")


def time_of_day(time: str | float) -> str:
    return time[11:19] if isinstance(time, str) else f"{time:.1f} s"


def fault(name: str, reason: str | None) -> str:
    return inert(_EVENTS.get(name, name) + (f": {reason}" if reason else ""))


def sentence(told: Told, every_pair: bool = False) -> str:
    """An event as one line. `every_pair`: there is no own ship."""
    if told["event"] in ("start", "change", "level"):
        level = told["level_now"].upper() if told["alert"] else told["level_now"]
        lead = f"{_EVENTS[told['event']]}, {level}" if told["event"] in _EVENTS else f"Now {level}"
        return inert(f"{time_of_day(told['time'])}  {lead}: {alert(told, every_pair)}")
    text = fault(told["event"], None)
    if told["other"] is not None:
        ego, other = (f"{told[who]} {told[f'{who}_name'] or ''}".strip() for who in ("ego", "other"))
        text += f": {ego} with {other}" if told["kind"] and ego != "own" else f": {other}"
    if reason := told.get("reason") or told.get("reasons", [None])[0]:
        text += f": {reason}"
    return inert(
        f"{time_of_day(told['time'])}  {text}"
        + (f" ({role(told['kind'], told['gives_way'])})" if told["kind"] else "")
    )


def tally(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{counts[status]:,} {text}" for status, text in _STATUSES.items() if counts.get(status))


def level_tally(levels: Iterable[int]) -> str:
    """As in "1 alarm, 3 cautions"."""
    counts = sorted(Counter(levels).items(), reverse=True)
    return ", ".join(f"{count:,} {LEVELS[level]}{'s' * (count > 1)}" for level, count in counts)


class Units:
    """Nautical at sea, SI for local states."""

    def __init__(self, planar: bool) -> None:
        self.length, self.metres = ("m", 1.0) if planar else ("NM", NAUTICAL_MILE)
        self.time, self.seconds = ("s", 1.0) if planar else ("min", 60.0)
        self._speed, self._pace, self._decimals = ("m/s", 1.0, 2) if planar else ("kn", KNOT, 1)

    def motion(self, speed: float, course: float) -> str:
        pace = (
            "speed unknown" if math.isnan(speed) else f"{speed / self._pace:.{self._decimals}f} {self._speed}"
        )
        return f"{pace}, {'course unknown' if math.isnan(course) else compass(course)}"

    def place(self, east: float, north: float) -> dict[str, str]:
        distance = math.hypot(east, north) / self.metres
        return {"range": f"{distance:.2f}", "bearing": compass(math.atan2(north, east))}

    def cpa(self, bounds: Sequence[float]) -> str:
        return span(bounds, self.metres, 2) if math.isfinite(bounds[1]) else "any"

    def tcpa(self, bounds: Sequence[float]) -> str:
        """Of the time ahead alone, and with no upper end once that is of no use to anyone."""
        if bounds[1] < 0:
            return "past"
        text = span((min(max(bounds[0], 0), 99 * self.seconds), bounds[1]), self.seconds, 1)
        if bounds[1] <= 99 * self.seconds:
            return text
        return f"{text.partition(' ')[0]} or more" if bounds[0] > 0 else "any"
