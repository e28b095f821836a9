"""The report of a replay: a chart, the table, and the most urgent encounters in pictures."""

import math
import os
from collections.abc import Sequence

import numpy as np

from onspec.maritime.feeds.geodesy import offsets
from onspec.maritime.feeds.reports import KNOT
from onspec.maritime.review.histories import EncounterHistory, trace_histories
from onspec.maritime.rules.levels import LEVELS
from onspec.maritime.traffic.fleet import Records
from onspec.maritime.traffic.urgency import encounters_by_urgency
from onspec.views.page import as_image, write_page
from onspec.views.replay_figures import chart, picture
from onspec.views.replay_text import Account

MOST_PICTURES = 30


def write_report(path: str | os.PathLike[str], account: Account, sources: Sequence[str]) -> None:
    found = account.replay
    chosen = _most_urgent(found.records)
    histories = trace_histories(found, found.records[chosen])
    pictures = [
        {
            "row": account.row(history.encounter),
            "situation": _situation(history, account),
            "image": as_image(picture(history, found)),
        }
        for history in histories
    ]
    kinds, counts = np.unique(found.records["kind"], return_counts=True)
    write_page(
        path,
        "replay.html",
        account=account,
        sources=sources,
        counts={account.kinds[kind]: count for kind, count in zip(kinds, counts, strict=True)},
        levels={name: int((found.records["level"] == level).sum()) for level, name in enumerate(LEVELS)},
        chart=chart(found, histories),
        table=account.table(),
        pictures=pictures,
        numbers={index: number for number, index in enumerate(chosen, 1)},
    )


def _most_urgent(encounters: Records) -> list[int]:
    """Indices of the most urgent encounters. One that is seen from each side counts once."""
    chosen: list[int] = []
    for index in encounters_by_urgency(encounters)[: 4 * MOST_PICTURES].tolist():
        this, those = encounters[index], encounters[chosen]
        mirrored = (those["ego"] == this["other"]) & (those["other"] == this["ego"])
        if not (mirrored & (those["start"] <= this["end"]) & (those["end"] >= this["start"])).any():
            chosen.append(index)
    return chosen[:MOST_PICTURES]


def _situation(history: EncounterHistory, account: Account) -> str:
    """How the two stood at the start, as it would be said on the bridge."""
    moment, planar = history.moments["start"], account.traffic.planar
    (lat0, lon0), (lat, lon) = moment.paths[..., 0]
    east, north, _ = offsets(lat0, lon0, lat, lon, planar)

    def compass(angle: float) -> str:
        return "an unknown course" if math.isnan(angle) else f"{round(90 - math.degrees(angle)) % 360:03d}°"

    def motion(report: np.void) -> str:
        if math.isnan(speed := report["speed"]):
            return "gave no speed"
        if speed < account.rules.stopped_speed:
            return "lay stopped"
        pace = f"{speed:.2f} m/s" if planar else f"{speed / KNOT:.1f} kn"
        return f"made {pace} on {compass(report['course'])}"

    ego, other = moment.reports
    distance, age = math.hypot(east, north) / account.metres, moment.time - other["fix_time"]
    return (
        f"At the start the other bore {compass(math.atan2(north, east))} at {distance:.2f} {account.length} "
        f"and {motion(other)}, by a report {age:.{int(planar)}f} s old; "
        f"{'the ego' if account.own == 'all' else 'we'} {motion(ego)}."
    )
