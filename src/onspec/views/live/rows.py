"""The traffic of one snapshot, laid out around a centre."""

import math
from collections.abc import Collection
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
_OF_A_PAIR = "encounter", "alarm"  # statuses that a level tells more exactly
_LARGEST = 1e9  # stands for an infinite robustness, which JSON has no number for


class TargetRows:
    """Places are metres east and north of the centre."""

    def __init__(self, watch: Watch, snapshot: Snapshot, centre: Records) -> None:
        self._watch, self._snapshot, self._is_own, self._centre = watch, snapshot, snapshot.is_own, centre[0]
        self._units, vessels = words.Units(watch.planar), snapshot.vessels
        centres = centre.repeat(len(vessels))
        centres["fix_time"] = snapshot.time  # only its place counts, and the clock may have stepped back
        pairs = np.full(len(vessels), snapshot.time), centres, vessels
        self._seen = take_looks(watch.monitor.pairs, *pairs, planar=watch.planar, tick=False).arguments
        self._states = snapshot.states(self._centre)

    def traffic(self, ahead: Floats, wanted: Collection[str]) -> dict[str, Any]:
        """The most urgent targets as rows, with their sets at the times `ahead`, and the others as marks.

        A vessel whose id is `wanted` has a row in any case. With no own ship a pair has one row, and the
        same pair as seen from its other side is among the `mirrors`.
        """
        names = [self._names(vessel) for vessel in self._snapshot.vessels["vessel"].tolist()]
        listed, looks = self._choose([label in wanted for label, _ in names])
        rows = [self._row(index) for index in listed.tolist()]
        self._add_sets(rows, listed, ahead)
        self._add_looks([rows[at] for at in np.flatnonzero(looks >= 0)], looks[looks >= 0])
        self._add_doubts(rows, listed)
        rest = np.setdiff1d(np.flatnonzero(~self._is_own), listed)
        statuses, states = self._snapshot.status[rest].tolist(), self._states[rest].round(2).tolist()
        marks = [
            (status, *state, *names[index])
            for status, state, index in zip(statuses, states, rest.tolist(), strict=True)
        ]
        own = self._row(int(self._is_own.argmax())) if self._is_own.any() else None
        return {"own": own, "marks": marks} | _fold(rows)

    def _choose(self, is_wanted: list[bool]) -> tuple[Ints, Ints]:
        """As `by_urgency`, cut to what is listed. The two sides of a pair count once, and stay together."""
        listed, looks = by_urgency(self._snapshot, self._centre)
        sides = np.tile(self._snapshot.vessels["vessel"][listed], (2, 1))
        sides[0, looks >= 0] = self._snapshot.looks.ego["vessel"][looks[looks >= 0]]
        _, first, pair = np.unique(np.sort(sides, axis=0), axis=1, return_index=True, return_inverse=True)
        pair = pair.ravel()
        chosen = np.union1d(np.argsort(first)[:MOST_ROWS], pair[np.array(is_wanted)[listed]])
        kept = np.isin(pair, chosen)
        return listed[kept], looks[kept]

    def _row(self, index: int) -> Row:
        vessel = self._snapshot.vessels[index]
        fixed, heading = float(vessel["fix_time"]), float(vessel["heading"])
        label, name = self._names(int(vessel["vessel"]))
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
        } | dict.fromkeys(("ego", "ego_id", "situation", "range", "bearing", "cpa", "tcpa", "epsilon"), "")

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
        given = {name: self._seen[name][listed] for name in ("other", "age", "speed", "behaviour")}
        radius = self._snapshot.vessels["radius"][listed]
        sets = self._watch.monitor.pairs.outlines(**given, radius=radius, times=ahead)[:, :, :-1:3]
        known = np.asarray(np.isfinite(sets).all(axis=(2, 3)))
        sets = np.nan_to_num(sets).reshape(*known.shape, 2 * sets.shape[2])
        sets = sets.round(2) if self._watch.planar else sets.round().astype(np.int64)
        for row, outlines, usable in zip(rows, sets, known, strict=True):
            row["sets"] = outlines[usable].tolist()

    def _add_looks(self, rows: list[Row], which: Ints) -> None:
        looks, encounters, units = self._snapshot.looks, self._snapshot.encounters, self._units
        egos, others = looks.ego["vessel"][which], looks.other["vessel"][which]
        shown = ["ego", "other", "start", "kind", "gives_way", "level_now", "alerts"]
        listed = encounters[shown][np.isin(encounters["other"], others)]
        under_way = {(ego, other): rest for ego, other, *rest in listed.tolist()}
        approach, offsets = looks.approach(which), looks.relative_motion(which)[0].tolist()
        cpa, tcpa = np.transpose(approach.cpa).tolist(), np.transpose(approach.tcpa).tolist()
        of_any_kind = np.column_stack([looks.lower[which].max(axis=1), looks.upper[which].max(axis=1)])
        robustness = np.fmin(np.fmax(of_any_kind, -_LARGEST), _LARGEST).round(3).tolist()
        for at, (row, look) in enumerate(zip(rows, which.tolist(), strict=True)):
            if self._watch.every_pair:
                label, name = self._names(int(egos[at]))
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

    def _names(self, vessel: int) -> tuple[str, str]:
        ledger = self._watch.feed.ledger
        return inert(ledger.label(vessel)), inert(ledger.names.get(vessel, ""))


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
