"""The traffic of one snapshot, laid out around a centre."""

import math
from collections.abc import Collection
from itertools import compress
from typing import Any

import numpy as np

from onspec._arrays import Floats, Ints
from onspec._characters import inert
from onspec.maritime.rules.duties import GIVES_WAY
from onspec.maritime.rules.levels import CAUTION, LEVELS
from onspec.maritime.traffic.beacons import describe_beacon, describe_place
from onspec.maritime.traffic.fleet import Records
from onspec.maritime.traffic.live.watch import Watch
from onspec.maritime.traffic.looks import take_looks
from onspec.maritime.traffic.status import Snapshot
from onspec.maritime.traffic.track_check import why_doubted
from onspec.maritime.traffic.urgency import by_urgency
from onspec.views.alerts import duty, kind_name
from onspec.views.live import words
from onspec.views.replay_text import risk

Row = dict[str, Any]

MOST_ROWS = 200
_SHOWN = "fix_time", "lat", "lon", "speed", "course", "heading", "doubt"
_OF_NO_PAIR = dict.fromkeys(("ego", "ego_id", "situation", "range", "bearing", "cpa", "tcpa", "epsilon"), "")
_OF_A_PAIR = "encounter", "alarm"  # statuses that a level tells more exactly
_LARGEST = 1e9  # stands for an infinite robustness, which JSON has no number for


class TargetRows:
    """Places are metres east and north of the centre."""

    def __init__(self, watch: Watch, snapshot: Snapshot, centre: Records) -> None:
        self._watch, self._snapshot, self._is_own, self._centre = watch, snapshot, snapshot.is_own, centre[0]
        self._units, vessels = words.Units(watch.planar), snapshot.vessels
        self._states, ledger = snapshot.states(self._centre), watch.feed.ledger
        ids = vessels["vessel"].tolist()
        self._labels = _all_inert(list(map(ledger.label, ids)))
        self._names = _all_inert([ledger.names.get(vessel, "") for vessel in ids])

    def traffic(self, ahead: Floats, wanted: Collection[str]) -> dict[str, Any]:
        """The most urgent targets as rows, with their sets at the times `ahead`, and the others as marks.

        A vessel whose id is `wanted` has a row in any case. With no own ship a pair has one row, and the
        same pair as seen from its other side is among the `mirrors`.
        """
        listed, looks = self._choose([label in wanted for label in self._labels])
        rows = self._rows(listed)
        self._add_sets(rows, listed, ahead)
        self._add_looks([rows[at] for at in np.flatnonzero(looks >= 0)], looks[looks >= 0])
        self._add_doubts(rows, listed)
        is_mark = ~self._is_own
        is_mark[listed] = False
        states = self._states.round(2).T.tolist()
        if not self._watch.planar:  # whole metres are written in a third of the time
            states[:2] = self._states[:, :2].round().astype(np.int64).T.tolist()
        columns = zip(self._snapshot.status.tolist(), *states, self._labels, self._names, strict=True)
        marks = list(compress(columns, is_mark.tolist()))
        own = self._rows(np.flatnonzero(self._is_own))[0] if self._is_own.any() else None
        return {"own": own, "marks": marks} | _fold(rows)

    def _choose(self, is_wanted: list[bool]) -> tuple[Ints, Ints]:
        """As `by_urgency`, cut to what is listed. The two sides of a pair count once, and stay together."""
        listed, looks = by_urgency(self._snapshot, self._centre)
        ids, egos = self._snapshot.vessels["vessel"], self._snapshot.looks.ego["vessel"]
        sides = np.tile(ids[listed], (2, 1))
        sides[0, looks >= 0] = egos[looks[looks >= 0]]
        # Complex numbers sort by their real part first, and much faster than rows do.
        both = sides.min(axis=0) + 1j * sides.max(axis=0)
        _, first, pair = np.unique(both, return_index=True, return_inverse=True)
        chosen = np.union1d(np.argsort(first)[:MOST_ROWS], pair[np.array(is_wanted)[listed]])
        kept = np.isin(pair, chosen)
        return listed[kept], looks[kept]

    def _rows(self, listed: Ints) -> list[Row]:
        vessels = self._snapshot.vessels[list(_SHOWN)][listed].tolist()
        return [
            self._row(index, dict(zip(_SHOWN, vessel, strict=True)))
            for index, vessel in zip(listed.tolist(), vessels, strict=True)
        ]

    def _row(self, index: int, vessel: Any) -> Row:
        fixed, heading, label, name = (
            vessel["fix_time"],
            vessel["heading"],
            self._labels[index],
            self._names[index],
        )
        interrupted, status = self._snapshot.interrupted[index], str(self._snapshot.status[index])
        place = f"x {vessel['lon']:.2f} m, y {vessel['lat']:.2f} m" if self._watch.planar else None
        return {
            "key": label,
            "id": label,
            "name": name,
            "status": status,
            "standing": LEVELS[CAUTION] if status in _OF_A_PAIR else status,
            "position": place or describe_place(vessel),
            "in_doubt": bool(vessel["doubt"]),
            "state": self._states[index].tolist(),
            "heading": None if math.isnan(heading) else heading,
            "motion": self._units.motion(vessel["speed"], vessel["course"]),
            "age": f"{self._snapshot.time - fixed:.0f} s",
            "alarm": f"{label} lost {fixed}" if interrupted else None,  # what an acknowledgement is of
            "role": "was in an encounter" if interrupted else "",
            "level": None,
            "robustness": None,
        } | _OF_NO_PAIR

    def _add_doubts(self, rows: list[Row], listed: Ints) -> None:
        """Say why a vessel is not believed, and let a beacon sound until it is acknowledged."""
        vessels = self._snapshot.vessels
        for at in np.flatnonzero(vessels["doubt"][listed] | vessels["distress"][listed]):
            row, vessel = rows[at], vessels[listed[at]]
            if vessel["distress"]:
                row["role"], row["alarm"] = describe_beacon(vessel), f"{row['id']} {vessel['status']}"
            else:
                row["role"] = f"{row['role']}, in doubt" if row["role"] else "reports in doubt"
                row["motion"] = why_doubted(vessel, self._watch.planar)

    def _add_sets(self, rows: list[Row], listed: Ints, ahead: Floats) -> None:
        watch, now, vessels = self._watch, self._snapshot.time, self._snapshot.vessels.take(listed)
        centres = np.repeat(self._centre, len(listed))
        centres["fix_time"] = now  # only its place counts, and the clock may have stepped back
        pairs = np.full(len(listed), now), centres, vessels
        seen = take_looks(watch.monitor.pairs, *pairs, planar=watch.planar, tick=False).arguments
        given, radius = (
            {name: seen[name] for name in ("other", "age", "speed", "behaviour")},
            vessels["radius"],
        )
        sets = self._watch.monitor.pairs.outlines(**given, radius=radius, times=ahead)[:, :, :-1:3]
        known = np.asarray(np.isfinite(sets).all(axis=(2, 3)))
        sets = np.nan_to_num(sets).reshape(*known.shape, 2 * sets.shape[2])
        sets = sets.round(2) if self._watch.planar else sets.round().astype(np.int64)
        for row, outlines, usable in zip(rows, sets, known, strict=True):
            row["sets"] = outlines[usable].tolist()

    def _add_looks(self, rows: list[Row], which: Ints) -> None:
        looks, encounters, units = self._snapshot.looks, self._snapshot.encounters, self._units
        egos, others = (side["vessel"][which].tolist() for side in (looks.ego, looks.other))
        shown = ["ego", "other", "start", "kind", "gives_way", "level_now", "alerts"]
        listed = encounters[shown][np.isin(encounters["other"], others)]
        under_way = {(ego, other): rest for ego, other, *rest in listed.tolist()}
        approach, offsets = looks.approach(which), looks.relative_motion(which)[0].tolist()
        cpa, tcpa = np.transpose(approach.cpa).tolist(), np.transpose(approach.tcpa).tolist()
        of_any_kind = np.column_stack([looks.lower[which].max(axis=1), looks.upper[which].max(axis=1)])
        robustness = np.fmin(np.fmax(of_any_kind, -_LARGEST), _LARGEST).round(3).tolist()
        for at, (row, look) in enumerate(zip(rows, which.tolist(), strict=True)):
            if self._watch.every_pair:
                ledger = self._watch.feed.ledger
                label, name = inert(ledger.label(egos[at])), inert(ledger.names.get(egos[at], ""))
                row |= {"key": " ".join(sorted([label, row["id"]])), "ego": name or label, "ego_id": label}
            if encounter := under_way.get((egos[at], others[at])):
                start, kind, who, level, alerts = encounter
                kind, who = self._watch.monitor.kinds[kind], GIVES_WAY[who]
                sides = (row["ego"], row["name"] or row["id"]) if self._watch.every_pair else ()
                row["role"], row["level"] = words.role(kind, who), LEVELS[level]
                row["situation"] = f"{kind_name(kind)}, {duty(who, *sides)}"
                if row["status"] in _OF_A_PAIR:
                    row["standing"] = row["level"]
                if level > CAUTION:
                    row["alarm"] = f"{row['ego_id']} {row['id']} {start} {alerts}".lstrip()
            if not looks.lost[look]:
                row |= units.place(*offsets[at])
                row["epsilon"] = risk(math.nan if looks.stale[look] else looks.epsilon[look])
            elif self._snapshot.time <= looks.ego["lost_at"][look] and not self._watch.every_pair:
                row |= units.place(*(row["state"] - self._states[self._is_own][0])[:2])
            if not (looks.stale[look] or looks.unknown[look]):
                row |= {"cpa": units.cpa(cpa[at]), "tcpa": units.tcpa(tcpa[at]), "robustness": robustness[at]}


def _all_inert(texts: list[str]) -> list[str]:
    return texts if "".join(texts).isprintable() else list(map(inert, texts))


def _fold(rows: list[Row]) -> dict[str, list[Row]]:
    """A pair is seen from the side with the higher level, and else always from the same one."""
    pairs: dict[frozenset[str], list[Row]] = {}
    for row in rows:
        pairs.setdefault(frozenset((row["id"], row["ego_id"])), []).append(row)
    for sides in pairs.values():
        sides.sort(key=lambda row: (-(None, *LEVELS).index(row["level"]), row["ego_id"]))
    return {
        "rows": [sides[0] for sides in pairs.values()],
        "mirrors": [row for sides in pairs.values() for row in sides[1:]],
    }
