"""Ranked meetings in words, for `replay` and `judge` alike."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from onspec.maritime.feeds.reports import KNOT, Ledger
from onspec.maritime.review.near_misses.ranking import Ranking
from onspec.maritime.review.near_misses.severity import SETTINGS, UNDER_WAY
from onspec.maritime.traffic.events import clock

HOW_RANKED = (
    "The worst come first. Severity runs from 0 to 1, by how little room the ships had and how fast they "
    "passed. Those that were moored, berthing or travelling together are set apart, and come last. "
    "Closest is the distance between their antennas, worked out with hindsight, with its bounds."
)
_SIGNS = (
    None,
    "One track ends while they close, and they were due to touch before her next report.",
    "They came within their hulls' reach at speed, and both were at once thrown off their way.",
    "They passed nearer than their hulls allow.",
)


def span(bounds: Sequence[float], unit: float = 1.0, decimals: int = 0) -> str:
    """An interval as text, rounded outwards."""

    def rounded(value: float, outwards: Callable[[float], int]) -> str | None:
        steps = value / unit * 10**decimals
        return f"{outwards(steps) / 10**decimals:.{decimals}f}" if abs(steps) < 1e9 else None

    lower, upper = rounded(bounds[0], math.floor), rounded(bounds[1], math.ceil)
    if lower and upper:
        return f"{lower} to {upper}"
    return f"{lower} or more" if lower else f"up to {upper}" if upper else "any"


def degrees(angle: float, sides: str) -> str:
    angle = (angle + 180) % 360 - 180
    whole, minutes = divmod(round(abs(angle) * 60, 1), 60)
    return f"{whole:.0f}°{round(minutes, 1):02g}\N{PRIME} {sides[int(angle < 0)]}"


def vessel_name(ledger: Ledger, vessel: int) -> str:
    return f"{ledger.label(int(vessel))} {ledger.names.get(int(vessel), '')}".strip()


def counts(ranking: Ranking) -> list[str]:
    """How many meetings there are of each sort, and every probable collision up to five."""
    summary, passes = ranking.summary, ranking.passes
    parts = [f"{count:,} {name.replace('_', ' ')}" for name, count in summary["settings"].items() if count]
    lines = [f"Meetings, one for each pair: {', '.join(parts)}."] * bool(parts)
    lines += [f"The filters left out {ranking.left_out:,} more."] * (ranking.left_out > 0)
    return [" ".join(lines)] * bool(lines) + [
        f"PROBABLE COLLISION of {' and '.join(vessel_name(ranking.ledger, one) for one in each['pair'])}. "
        f"{story(ranking, each)}"
        for each in passes[passes["sign"] > 0][:5]
    ]


def remark(meeting: np.void) -> str:
    if meeting["sign"]:
        return "probable collision"
    if meeting["setting"] != UNDER_WAY:
        return SETTINGS[meeting["setting"]]
    return "not seen whole" if meeting["closest"]["partial"] else ""


def cells(ranking: Ranking, meeting: np.void) -> dict[str, str]:
    closest, digits = meeting["closest"], 2 * ranking.planar
    if math.isnan(closest["time"]):
        return {"severity": "-", "closest (m)": "-", "remark": remark(meeting)}
    return {
        "severity": f"{meeting['severity']:.2f}",
        "closest (m)": f"{closest['distance']:.{digits}f} ({_bounds(closest, digits)})",
        "remark": remark(meeting),
    }


def story(ranking: Ranking, meeting: np.void) -> str:
    """When, where and how near they passed."""
    closest, planar = meeting["closest"], ranking.planar
    if math.isnan(closest["time"]):
        return "They were never both followed at once, so how near they came is unknown."
    when = f"{closest['time']:.1f} s" if planar else str(clock(round(closest["time"])))[:-1].replace("T", " ")
    first, second = (
        f"{closest[who]['speed']:.2f} m/s" if planar else f"{closest[who]['speed'] / KNOT:.1f} kn"
        for who in ("ego", "other")
    )
    lat, lon = closest["ego"]["lat"], closest["ego"]["lon"]
    where = "" if planar else f" UTC, in {degrees(lat, 'NS')} {degrees(lon, 'EW')}"
    how = "Closest seen" if closest["partial"] else "Closest"
    how = "Last seen closing" if closest["unfinished"] else how
    apart = f"{closest['distance']:.{2 * planar}f} m"
    apart += "" if closest["partial"] else f" ({_bounds(closest, 2 * planar)} m)"
    told = f"{how} at {when}{where}: {apart} apart, making {first} and {second}."
    return f"{told} {_SIGNS[meeting['sign']] or ''}".strip()


def _bounds(closest: np.void, digits: int) -> str:
    return span((0.0 if closest["partial"] else closest["lower"], closest["upper"]), decimals=digits)
