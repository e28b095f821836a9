"""The judge's report: the meetings, where they cluster, and the worst with each ship's findings."""

import os
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from onspec.maritime.feeds.reports import KNOT
from onspec.maritime.learning.hindsight import FIX_TIME
from onspec.maritime.review.judging.judge import KINDS, NOT_JUDGED, Judgement
from onspec.maritime.rules.duties import GIVES_WAY
from onspec.maritime.rules.rules import NAUTICAL_MILE
from onspec.maritime.traffic.events import clock
from onspec.views import judge_text, maps
from onspec.views.near_miss_map import cluster_map
from onspec.views.near_miss_text import HOW_RANKED, cells, counts, span, story, vessel_name
from onspec.views.page import BLUE, GREY, ORANGE, RED, as_image, plain, write_page
from onspec.views.replay import MOST_PICTURES
from onspec.views.replay_figures import clock_axis, mark_closest
from onspec.views.replay_text import MOST_ROWS

_AROUND = 180.0  # shown before duties began, and after the closest approach (s)
_SAMPLES = 300


def write_report(path: str | os.PathLike[str], found: Judgement, sources: Sequence[str]) -> None:
    ranking = found._ranking
    passes = ranking.passes
    pictures = [
        {
            "row": _row(found, meeting),
            "story": story(ranking, meeting),
            "image": as_image(picture(found, meeting)),
            "sides": [
                (
                    judge_text.verdict(found, ruling),
                    [(one, span((one.lower, one.upper), decimals=2)) for one in ruling.findings],
                )
                for ruling in found._sides[meeting["rank"]]
            ],
        }
        for meeting in passes[:MOST_PICTURES]
    ]
    more = [f"These are the {MOST_ROWS} worst of {len(passes):,}; -o and --json give them all."]
    write_page(
        path,
        "judge.html",
        sources=sources,
        headline=judge_text.headline(found),
        meetings=counts(ranking),
        warnings=[*ranking.ledger.remarks(), *ranking.doubts],
        table=[_row(found, meeting) for meeting in passes[:MOST_ROWS]],
        notes=[*more * (len(passes) > MOST_ROWS), HOW_RANKED, NOT_JUDGED],
        clusters=cluster_map(ranking, found._rules),
        pictures=pictures,
    )


def _row(found: Judgement, meeting: np.void) -> dict[str, str]:
    sides = found._sides[meeting["rank"]]
    row = {
        "rank": str(meeting["rank"]),
        **cells(found._ranking, meeting),
        "closest at": str(clock(round(meeting["closest"]["time"])))[:-1].replace("T", " "),
        "kind": KINDS[meeting["kind"]],
        "gives way": GIVES_WAY[sides[0].roles.gives_way] or "-",
    }
    for place, who in enumerate(("ego", "other")):
        row[who] = vessel_name(found._traffic.ledger, meeting["pair"][place])
        row[f"{who}'s verdict"] = sides[place].verdict if place < len(sides) else "-"
    return row


def picture(found: Judgement, meeting: np.void) -> Figure:
    tracks, (start, end), pair = found._tracks, meeting["window"], meeting["pair"].tolist()
    times = np.union1d(np.linspace(start - _AROUND, end + _AROUND, _SAMPLES), [start, end])
    origin, marks = tracks.origin(pair[0], end), np.searchsorted(times, [start, end])
    ships = [tracks.motion(vessel, times, origin) for vessel in pair]
    figure = Figure(figsize=(11.4, 4.6))
    plan = figure.add_axes((0.065, 0.11, 0.42, 0.81), facecolor=maps.WATER)
    ranges, turns, speeds = (figure.add_axes((0.565, low, 0.42, 0.25)) for low in (0.67, 0.39, 0.11))
    for vessel, ship, colour in zip(pair, ships, (BLUE, RED), strict=True):
        stamps = tracks.fixes[tracks.rows(vessel), FIX_TIME]
        stamps = stamps[(times[0] <= stamps) & (stamps <= times[-1])]
        fixes = tracks.motion(vessel, stamps[:: 1 + len(stamps) // _SAMPLES], origin).place / NAUTICAL_MILE
        places, name = ship.place / NAUTICAL_MILE, plain(vessel_name(found._traffic.ledger, vessel))[:30]
        plan.plot(places.real, places.imag, "o-", color=colour, markevery=[marks[0]], label=f" {name}")
        plan.plot(fixes.real, fixes.imag, ".", color=colour, markersize=4)
        known = ~np.isnan(ship.velocity)
        course = np.full(len(times), np.nan)
        course[known] = -np.degrees(np.unwrap(np.angle(ship.velocity[known])))
        under_way = abs(ship.velocity) >= found._rules.stopped_speed
        turns.plot(times, np.where(under_way, course - course[marks[0]], np.nan), color=colour)
        speeds.plot(times, abs(ship.velocity) / KNOT, color=colour)
    nearest = np.array([ship.place[marks[1]] for ship in ships]) / NAUTICAL_MILE
    plan.plot(nearest.real, nearest.imag, "x:", color="black", linewidth=0.8, zorder=4)
    plan.set(xlabel="east (NM)", ylabel="north (NM)")
    plan.set_aspect("equal", adjustable="datalim")

    seen = ships[1].seen_from(ships[0])
    distance, error = abs(seen.place) / NAUTICAL_MILE, seen.place_error / NAUTICAL_MILE
    ranges.fill_between(times, distance - error, distance + error, facecolor=(GREY, 0.3), linewidth=0)
    ranges.plot(times, distance, color="black", linewidth=1.2)
    mark_closest(ranges, meeting["closest"], NAUTICAL_MILE)
    ranges.set(ylabel="range (NM)", ylim=(0, None))
    low, high = turns.get_ylim()
    turns.set(ylabel="to starboard (°)", ylim=(min(low, -20), max(high, 20)))
    speeds.set(ylabel="speed (kn)", xlabel="UTC", ylim=(0, 1.1 * speeds.get_ylim()[1]))
    for axes in (ranges, turns, speeds):
        _over_time(axes, start, end, labelled=axes is speeds)
    for axes in (plan, ranges):
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, borderaxespad=0)
    return figure


def _over_time(axes: Axes, start: float, end: float, labelled: bool) -> None:
    axes.axvspan(start, end, color=ORANGE, alpha=0.13, linewidth=0, zorder=0)
    axes.set_xlim(start - _AROUND, end + _AROUND)
    axes.tick_params(labelbottom=labelled)
    clock_axis(axes)
