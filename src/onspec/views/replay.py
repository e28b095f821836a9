"""The report of a replay: the table, maps, and the worst encounters in pictures."""

import math
import os
from collections.abc import Sequence

import numpy as np

from onspec.maritime.feeds.geodesy import offsets
from onspec.maritime.feeds.reports import KNOT, compass
from onspec.maritime.review.histories import EncounterHistory, trace_histories
from onspec.maritime.rules.levels import LEVELS
from onspec.views import near_miss_text
from onspec.views.near_miss_map import cluster_map
from onspec.views.page import as_image, write_page
from onspec.views.replay_figures import chart, picture
from onspec.views.replay_text import Account

MOST_PICTURES = 30


def write_report(path: str | os.PathLike[str], account: Account, sources: Sequence[str]) -> None:
    found = account.replay
    ranking = account.ranking
    chosen = ranking.passes[:MOST_PICTURES]
    histories = trace_histories(found, found.records[chosen["source"]])
    pictures = [
        {
            "row": account.row(meeting),
            "situation": f"{_situation(history, account)} {near_miss_text.story(ranking, meeting)}",
            "image": as_image(picture(history, found, meeting["closest"])),
        }
        for meeting, history in zip(chosen, histories, strict=True)
    ]
    kinds, counts = np.unique(found.records["kind"], return_counts=True)
    write_page(
        path,
        "replay.html",
        account=account,
        sources=sources,
        counts={account.kinds[kind]: count for kind, count in zip(kinds, counts, strict=True)},
        levels={name: int((found.records["level"] == level).sum()) for level, name in enumerate(LEVELS)},
        chart=chart(found, histories, chosen["rank"].tolist()),
        clusters=cluster_map(ranking, found.rules),
        meetings=near_miss_text.counts(ranking),
        table=account.table(),
        pictures=pictures,
    )


def _situation(history: EncounterHistory, account: Account) -> str:
    """How the two stood at the start, as it would be said on the bridge."""
    moment, planar = history.moments["start"], account.traffic.planar
    (lat0, lon0), (lat, lon) = moment.paths[..., 0]
    east, north, _ = offsets(lat0, lon0, lat, lon, planar)

    def towards(angle: float) -> str:
        return "an unknown course" if math.isnan(angle) else compass(angle)

    def motion(report: np.void) -> str:
        if math.isnan(speed := report["speed"]):
            return "gave no speed"
        if speed < account.rules.stopped_speed:
            return "lay stopped"
        pace = f"{speed:.2f} m/s" if planar else f"{speed / KNOT:.1f} kn"
        return f"made {pace} on {towards(report['course'])}"

    ego, other = moment.reports
    distance, age = math.hypot(east, north) / account.metres, moment.time - other["fix_time"]
    return (
        f"At the start the other bore {towards(math.atan2(north, east))} at {distance:.2f} {account.length} "
        f"and {motion(other)}, by a report {age:.{int(planar)}f} s old; "
        f"{'the ego' if account.own == 'all' else 'we'} {motion(ego)}."
    )
