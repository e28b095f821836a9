"""How grave a pass was, whether it is set apart, and whether it was probably a collision."""

import numpy as np

from onspec._arrays import Bools, Floats, Ints
from onspec.maritime.learning.hindsight import FIX_TIME
from onspec.maritime.review.closest import APPROACH
from onspec.maritime.review.tracks import LONGEST_GAP, Complex, Tracks
from onspec.maritime.rules.rules import Rules
from onspec.maritime.traffic.fleet import Records

SETTINGS = ("under_way", "unknown", "berthing", "moored", "together")
UNDER_WAY, UNKNOWN, BERTHING, MOORED, TOGETHER = range(5)
SIGNS = (None, "fell_silent", "both_jolted", "hulls_overlapped")  # of a collision

PASS = np.dtype(
    [
        ("pair", np.int64, 2),  # the ego and the other
        ("window", float, 2),  # the start and the end of their meeting
        ("closest", APPROACH),
        ("relative_speed", float),
        ("severity", float),
        ("rank", np.int64),  # from 1, among all of the recording
        ("source", np.int64),  # the index of the ego's encounter or ruling
        ("kind", np.int8),
        ("level", np.int8),
        ("setting", np.int8),
        ("sign", np.int8),
    ]
)

# The ships are looked at every half `t_end` around the pass: at sea, for ten minutes each way.
_NOW = 20
_LOOKS = np.arange(-_NOW, _NOW + 1) / 2
_BRISK, _BERTHING = 4, 6  # in `stopped_speed`: 4 and 6 knots at sea
_UNKNOWN_HULL = 0.1  # in `clear_range`
_AT_ONCE = 2000


def margin(rules: Rules) -> float:
    """How much of the tracks `assess` needs before and after a pass (s)."""
    return float(_LOOKS[-1] * rules.t_end + LONGEST_GAP)


def assess(passes: Records, tracks: Tracks, rules: Rules) -> None:
    """Given `pair` and `closest`, fills in the relative speed, the severity, the setting and the sign."""
    passes["setting"], passes["severity"], passes["relative_speed"] = UNKNOWN, np.nan, np.nan
    known = np.flatnonzero(~np.isnan(passes["closest"]["time"]))
    keys = tracks.vessel + 1j * tracks.fixes[:, FIX_TIME]  # complex numbers sort by their real part first
    for at in range(0, len(known), _AT_ONCE):
        some = passes[known[at : at + _AT_ONCE]]
        pair, closest = some["pair"], some["closest"]
        rows = np.searchsorted(keys, pair + 1j * closest["time"][:, None], "right") - 1
        radii = tracks.radius[rows]
        hulls = np.where(radii > 0, radii, _UNKNOWN_HULL * rules.clear_range).sum(axis=1)
        ships, _ = tracks.motions(pair, closest["time"][:, None] + _LOOKS * rules.t_end)
        now = ships.velocity[:, :, _NOW]
        some["relative_speed"] = abs(now[:, 1] - now[:, 0])
        speeds = np.abs(now)
        speed = np.maximum(some["relative_speed"], speeds.min(axis=1))
        some["setting"] = _setting(ships.place, speeds, rules)
        silent = _fell_silent(tracks, rows, closest, now, hulls, rules) & (some["setting"] == UNDER_WAY)
        struck = _jolted(closest, ships.velocity, hulls, rules)
        through = (closest["distance"] <= radii.sum(axis=1) / 10) & (closest["upper"] <= radii.min(axis=1))
        through &= some["relative_speed"] >= _BRISK * rules.stopped_speed
        some["sign"] = np.select([silent, struck, through & (some["setting"] == UNDER_WAY)], [1, 2, 3])
        some["setting"][some["sign"] > 0] = UNDER_WAY
        some["severity"] = np.where(some["sign"], 1.0, severity(closest, hulls, speed, rules))
        passes[known[at : at + _AT_ONCE]] = some


def severity(closest: Records, hulls: Floats, speed: Floats, rules: Rules) -> Floats:
    """From 0 to 1: how little room there was, times how hard they would have struck.

    `speed` is the relative speed, or the slower ship's if that is more: side by side, a touch of the helm
    turns way into closing speed. A distance counts with its error, so that thin data invents no near miss.
    """
    distance = np.hypot(closest["distance"], (closest["upper"] - closest["distance"]) / 2)
    room = hulls + speed * rules.t_end / 4
    return np.asarray(room / (room + distance) * speed / (speed + _BRISK * rules.stopped_speed))


def ranked(passes: Records) -> Records:
    """The worst first, and those that are set apart last."""
    group = np.minimum(passes["setting"], BERTHING)
    passes = passes[np.lexsort([passes["window"][:, 0], -passes["severity"], group])]
    passes["rank"] = np.arange(1, len(passes) + 1)
    return passes


def _setting(places: Complex, speeds: Floats, rules: Rules) -> Ints:
    """From places (n, 2, looks) and the speeds at the pass (n, 2). Places tell a speed with less noise."""
    stopped = rules.stopped_speed

    def pace(points: Complex) -> Floats:
        """Over the two `t_end` around each look but the outer four."""
        return np.asarray(abs(points[..., 4:] - points[..., :-4]) / (2 * rules.t_end))

    paces = pace(places)
    still, moving = paces < stopped, paces >= stopped
    # A ship that stops for another has moved just before, and moves again soon after.
    came, went = moving[..., _NOW - 12 : _NOW - 1].any(axis=-1), moving[..., _NOW - 2 :].any(axis=-1)
    moored = ((speeds < stopped) & ~came).any(axis=1)
    known = still | moving
    edges = np.stack([known.argmax(axis=-1), known.shape[-1] - 1 - known[..., ::-1].argmax(axis=-1)], axis=-1)
    at_rest = np.take_along_axis(still, edges, axis=-1).any(axis=-1) | ((speeds < stopped) & ~went)
    berthing = at_rest.any(axis=1) & (speeds.max(axis=1) < _BERTHING * stopped)
    drift = pace(places[:, 1] - places[:, 0])[:, _NOW - 4 : _NOW + 1]
    together = (drift < np.maximum(speeds.min(axis=1) / 10, stopped)[:, None]).any(axis=1)
    return np.select([moored, berthing, together], [MOORED, BERTHING, TOGETHER], UNDER_WAY)


def _fell_silent(
    tracks: Tracks, rows: Ints, closest: Records, velocity: Complex, hulls: Floats, rules: Rules
) -> Bools:
    """One track ends as they close, due to touch before her next report, and the other's goes on.

    `rows` (n, 2) are their last reports by the time of the pass, and `velocity` (n, 2) is theirs then.
    """
    found = closest["unfinished"] & (abs(velocity) >= rules.stopped_speed).all(axis=1)
    found &= abs(velocity[:, 1] - velocity[:, 0]) >= _BRISK * rules.stopped_speed
    for k in np.flatnonzero(found):
        time, pair = closest["time"][k], tracks.vessel[rows[k]]
        stamps = [tracks.fixes[tracks.rows(vessel), FIX_TIME] - time for vessel in pair]
        heard = [each[each <= LONGEST_GAP][-1] for each in stamps]
        last = stamps[int(np.argmin(heard))]
        interval = np.diff(last[(last <= 0) & (last >= -LONGEST_GAP)][-4:]).max(initial=0.0)
        place = tracks.motions(pair[None], np.array([[time]]))[0].place[0, :, 0]
        ahead = (place[1] - place[0]) / (velocity[k, 0] - velocity[k, 1])  # TCPA, and CPA in seconds
        cpa = abs(ahead.imag * (velocity[k, 0] - velocity[k, 1]))
        due = max(interval, rules.t_end / 2)
        found[k] = min(heard) <= 0 and max(heard) >= 2 * due and ahead.real <= due and cpa <= 1.5 * hulls[k]
    return np.asarray(found)


def _jolted(closest: Records, velocities: Complex, hulls: Floats, rules: Rules) -> Bools:
    """They came within their hulls' reach at speed, and at once the velocities of both changed by half."""
    before, after = velocities[:, :, _NOW - 2], velocities[:, :, _NOW + 2]
    brisk = _BRISK * rules.stopped_speed
    steady = abs(before - velocities[:, :, _NOW - 4]) < np.maximum(abs(before) / 4, rules.stopped_speed)
    jolted = steady & (abs(after - before) > np.maximum(abs(before) / 2, brisk / 2))
    # Ships that swerve keep their way.
    slowed = (abs(after) < abs(before) / 2).any(axis=1)
    touched = (closest["distance"] <= hulls) & (closest["upper"] <= 1.5 * hulls)
    touched &= abs(before[:, 1] - before[:, 0]) >= _BERTHING * rules.stopped_speed
    return np.asarray(touched & jolted.all(axis=1) & slowed)
