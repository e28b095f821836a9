"""From raw rows to reports. Each row is judged by earlier rows alone, so chunking changes nothing."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from onspec._arrays import Bools, Ints
from onspec.maritime.feeds.readers import judging
from onspec.maritime.feeds.readers.judging import DERIVED, KEPT, PERSISTS, TRACK
from onspec.maritime.feeds.readers.rows import NOTICE, OWN_FIX, TARGET, UNSOUND, WITHHELD, Rows
from onspec.maritime.feeds.reports import OWN, Ignore, Ledger, Notice, Reports, Sender, Skip

_PASSED_ON = ("time", "fix_time", "vessel", "lat", "lon", "radius", "status", "sender")
_SKIPS = {
    judging.DUPLICATE: Skip.DUPLICATE,
    judging.LATE: Skip.LATE,
    judging.JUMP: Skip.JUMP,
    judging.NOWHERE: Skip.NO_POSITION,
}
_FAULTS = {judging.JUMP: "keep jumping too far to be believed", judging.NOWHERE: "are 0°, 0°"}
_FORGOTTEN = "unread_positions", "more notices came than can be remembered"

Told = tuple[int, str, int | None, str]  # a notice's row, event, vessel and reason


class Cleaner:
    """Drops repeats and jumps, parts ships that share an id, derives velocities and adds hull sizes.

    It serves one stream of rows. Beyond `capacity` vessels it forgets those silent for longest.
    """

    def __init__(self, ledger: Ledger, capacity: int) -> None:
        self._ledger, self._capacity = ledger, capacity
        self._slots: dict[int, int] = {}
        self._tracks = np.zeros(0, TRACK)

    def clean(self, rows: Rows, planar: bool) -> Reports:
        """The reports among rows in order of time, which it overwrites."""
        verdicts, told = self._judge(rows, planar)
        kept = verdicts <= DERIVED
        self._count(verdicts % PERSISTS, kept & (rows["kind"] == OWN_FIX))
        columns: dict[str, Any] = {name: rows[name][kept] for name in _PASSED_ON}
        for name in "speed", "course", "heading":
            values = columns[name] = rows[name][kept]
            values[values == WITHHELD] = np.nan
        told = sorted([*told, *self._notices(rows, verdicts)], key=lambda notice: notice[0])
        before = np.cumsum(kept) - kept if told else kept
        notices = (
            Notice(float(rows["time"][at]), event, vessel, reason, int(before[at]))
            for at, event, vessel, reason in told
        )
        return Reports(
            **columns,
            own=rows["kind"][kept] != TARGET,
            derived=verdicts[kept] == DERIVED,
            resolution=rows["resolution"][kept].astype(float),
            unsound=rows["marks"][kept] & UNSOUND > 0,
            planar=planar,
            notices=tuple(notices),
        )

    def _judge(self, rows: Rows, planar: bool) -> tuple[Ints, list[Told]]:
        if len(self._slots) > self._capacity:
            self._forget_half()
        slots, verdicts = self._find_slots(rows["vessel"]), np.empty(len(rows), np.intp)
        tally, told, at = np.zeros(3, np.intp), list[Told](), 0
        while (
            at := at + judging.judge_rows(rows[at:], slots[at:], self._tracks, planar, verdicts[at:], tally)
        ) < len(rows):
            slots[at] = self._add_namesake(int(slots[at]))
            if rows["sender"][at] != Sender.RADAR:
                reason = f"she sends the id {self._ledger.label(int(rows['vessel'][at]))} from another place"
                namesake = int(self._tracks["vessel"][slots[at]])
                told.append((at, "shared_id", namesake, f"{reason}, and is tracked apart"))
        self._ledger.vessels += int(tally[judging.NEWCOMERS])
        self._ledger.checked += int(tally[judging.CHECKED])
        self._ledger.at_odds += int(tally[judging.AT_ODDS])
        return verdicts, told

    def _notices(self, rows: Rows, verdicts: Ints) -> Iterator[Told]:
        """Those that came as rows, and one for each vessel whose reports keep being rejected."""
        for at in np.flatnonzero((rows["kind"] == NOTICE) | (verdicts >= PERSISTS)).tolist():
            kind, vessel = rows["kind"][at], int(rows["vessel"][at])
            if kind == NOTICE:
                event, reason = self._ledger.wordings.get(int(rows["second"][at]), _FORGOTTEN)
                yield at, event, None if vessel == OWN else vessel, reason
            elif kind == TARGET:
                yield at, "unplaced", vessel, f"her positions {_FAULTS[verdicts[at] - PERSISTS]}"
            else:
                yield at, "own_doubted", None, f"the own positions {_FAULTS[verdicts[at] - PERSISTS]}"

    def _count(self, verdicts: Ints, is_own_fix: Bools) -> None:
        counts = np.bincount(verdicts, minlength=PERSISTS).tolist()
        ledger, own_fixes = self._ledger, int(np.count_nonzero(is_own_fix))
        ledger.own_fixes += own_fixes
        ledger.reports += counts[KEPT] + counts[DERIVED] - own_fixes
        ledger.derived += counts[DERIVED]
        ledger.ignored[Ignore.NOT_A_VESSEL] += counts[judging.NO_VESSEL]
        for verdict, reason in _SKIPS.items():
            ledger.skipped[reason] += counts[verdict]

    def _find_slots(self, vessels: NDArray[np.int64]) -> Ints:
        slots = self._slots
        distinct, which = np.unique(vessels, return_inverse=True)
        found = np.array([slots.setdefault(vessel, len(slots)) for vessel in distinct.tolist()], np.intp)
        if len(slots) > len(self._tracks):
            self._tracks = np.concatenate([self._tracks, np.zeros(len(slots), TRACK)])
        self._tracks["vessel"][found] = distinct
        return found[which]

    def _add_namesake(self, first: int) -> int:
        """The slot of a new track, for one more ship with the id of the track in slot `first`."""
        vessel, number = int(self._tracks["vessel"][first]), 2
        while (namesake := self._ledger.namesake(vessel, number, "~")) in self._slots:
            number += 1
        slot = int(self._find_slots(np.array([namesake]))[0])
        tracks = self._tracks
        tracks["namesake"][slot], tracks["namesake"][first] = tracks["namesake"][first], slot + 1
        tracks["namesakes"][first] += 1
        tracks["radius"][slot], tracks["moves"][slot] = tracks["radius"][first], True
        tracks["rivals"][first] = tracks["streak"][first] = tracks["rejected"][first] = 0
        return slot

    def _forget_half(self) -> None:
        recent = np.argsort(self._tracks["heard"][: len(self._slots)])[-(self._capacity // 2) :]
        links = np.zeros(len(self._tracks) + 1, np.int32)
        links[recent + 1] = np.arange(len(recent)) + 1
        self._tracks = self._tracks[recent]
        self._tracks["namesake"] = links[self._tracks["namesake"]]
        self._slots = {vessel: slot for slot, vessel in enumerate(self._tracks["vessel"].tolist())}
