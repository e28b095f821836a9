"""Position reports in columns, the ids of vessels, and the ledger of what was read."""

import hashlib
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from enum import IntEnum, StrEnum
from itertools import accumulate
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from onspec._arrays import Bools, Floats, Ints

KNOT = 1852 / 3600
NO_STATUS = 15  # the navigational status "undefined"
ROLLOVER = 1024 * 7 * 86400.0  # after which the week number of GPS starts again (s)
# A word of each status, in the order of their numbers.
_STATUS_WORDS = "engine|motor anchor notundercommand restricted constrained moored aground fishing sail"

# Ids below zero: own ships without an MMSI count down from OWN, radar targets from RADAR, and ids that
# are text lie below _TEXT.
OWN = -1
RADAR = -(10**9)
_TEXT = -(2 * 10**9)
_MOST_NAMESAKES = 100_000  # whose labels are kept


def remember(table: dict[Any, Any], key: object, value: object, capacity: int) -> bool:
    """Store a value, and forget the one unused for longest if the table is full. True if one was."""
    table.pop(key, None)
    table[key] = value
    full = len(table) > capacity
    if full:
        del table[next(iter(table))]
    return full


def to_compass(angle: Any) -> Any:
    """Degrees clockwise from north, of radians counter-clockwise from east."""
    return (90 - angle * (180 / math.pi)) % 360


def compass(angle: float) -> str:
    """The same as it is written at sea, such as 045°."""
    return f"{round(90 - math.degrees(angle)) % 360:03}°"


def status_in(text: str) -> int:
    """The navigational status, from its number or its words."""
    if found := re.fullmatch(r"(1[0-5]|\d)(?:[.,]0*)?", text, re.ASCII):
        return int(found[1])
    words = re.sub(r"[^a-z]", "", text.lower())
    return next(
        (code for code, word in enumerate(_STATUS_WORDS.split()) if re.search(word, words)), NO_STATUS
    )


def label(vessel: int) -> str:
    """The id as it is shown. Only `Ledger.label` knows ids that are text."""
    if RADAR < vessel <= OWN:
        return "own"
    return f"radar-{RADAR - vessel}" if _TEXT < vessel <= RADAR else str(vessel)


def vessel_id(text: str) -> int:
    """The id that a label stands for, the same in every process."""
    text = text.strip()
    number = text.removeprefix("radar-")
    if number.isascii() and number.isdigit() and len(number) < (16 if number == text else 9):
        return int(number) if number == text else RADAR - int(number)
    if text == "own":
        return OWN
    return _TEXT - int.from_bytes(hashlib.blake2b(text.encode(errors="replace"), digest_size=6).digest())


class Sender(IntEnum):
    """What made a report. A table's rows are of unknown senders, because archives are thinned."""

    UNKNOWN = 0
    CLASS_A = 1
    CLASS_B = 2
    LONG_RANGE = 3  # AIS message 27
    RADAR = 4
    RECEIVER = 5  # the own ship's satellite receiver


class Notice(NamedTuple):
    """Something that the readers found wrong with a source, or did about it."""

    time: float  # on the feed's clock (Unix s)
    event: str
    vessel: int | None  # whom it concerns, if it is a target
    reason: str
    before: int  # how many reports of its batch precede it


@dataclass(frozen=True, eq=False, repr=False)
class Reports:
    """Position reports in the order of receipt: contiguous columns of one length. NaN is unknown."""

    time: Floats  # of receipt, on the feed's clock (Unix s)
    fix_time: Floats  # of the position; never after `time`
    vessel: NDArray[np.int64]
    lat: Floats  # degrees; y (m) if planar
    lon: Floats  # degrees; x (m) if planar
    speed: Floats  # over ground (m/s)
    course: Floats  # over ground (rad, counter-clockwise from east)
    heading: Floats  # of the hull (rad, counter-clockwise from east)
    radius: Floats  # reach of the hull from the position, as known at the time (m); 0 if unknown
    own: Bools
    derived: Bools  # speed or course was worked out, not reported
    status: NDArray[np.int8]  # the navigational status, as AIS numbers it
    sender: NDArray[np.int8]  # a `Sender`
    resolution: Floats  # the step to which the position was rounded (m); 0 if unknown or under a metre
    unsound: Bools  # the position is not a measured one, or its datum is unknown
    planar: bool = False
    notices: tuple[Notice, ...] = ()  # in order; a selection of rows has none

    @classmethod
    def of(cls, *, planar: bool = False, **columns: ArrayLike) -> Self:
        """From columns that broadcast. time, vessel, lat and lon are needed; the rest default to unknown."""
        unknown = dict.fromkeys(("speed", "course", "heading"), np.nan)
        zeros = dict.fromkeys(("radius", "own", "derived", "sender", "resolution", "unsound"), 0)
        given = {"fix_time": columns["time"], "status": NO_STATUS, **zeros, **unknown, **columns}
        arrays = zip(given, np.broadcast_arrays(*map(np.atleast_1d, given.values())), strict=True)
        typed: dict[str, Any] = {name: np.array(array, _TYPES.get(name, float)) for name, array in arrays}
        return cls(**typed, planar=planar)

    @classmethod
    def concatenate(cls, batches: Sequence[Self]) -> Self:
        if not batches:
            return cls.of(time=[], vessel=[], lat=[], lon=[])
        columns: dict[str, Any] = {
            name: np.concatenate([getattr(batch, name) for batch in batches]) for name in COLUMNS
        }
        notices = tuple(
            notice._replace(before=start + notice.before)
            for batch, start in zip(batches, accumulate(map(len, batches), initial=0), strict=False)
            for notice in batch.notices
        )
        return cls(**columns, planar=any(batch.planar for batch in batches), notices=notices)

    def __bool__(self) -> bool:
        return bool(len(self) or self.notices)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | Ints | Bools) -> Self:
        columns: dict[str, Any] = {name: np.ascontiguousarray(getattr(self, name)[rows]) for name in COLUMNS}
        return type(self)(**columns, planar=self.planar)

    def __repr__(self) -> str:
        return f"Reports({len(self)} of {len(np.unique(self.vessel))} vessels)"


COLUMNS = tuple(column.name for column in fields(Reports) if column.name not in ("planar", "notices"))
_TYPES = {
    "vessel": np.int64,
    "status": np.int8,
    "sender": np.int8,
    "own": bool,
    "derived": bool,
    "unsound": bool,
}


class Skip(StrEnum):
    """Why a line or a row that should have been of use was not."""

    UNREADABLE = "unreadable"
    CHECKSUM = "bad_checksum"
    FRAGMENT = "incomplete_message"
    NO_POSITION = "no_position"
    NO_TIME = "no_time"
    BAD_TIME = "time_out_of_step"
    NO_OWN_SHIP = "radar_without_own_ship"
    JUMP = "position_jump"
    LATE = "out_of_order"
    DUPLICATE = "duplicate"


class Ignore(StrEnum):
    """Why a sound line or row gave no report."""

    NOT_A_VESSEL = "not_a_vessel"
    OTHER_MESSAGE = "other_ais_message"
    OTHER_SENTENCE = "other_sentence"
    OWN_ECHO = "own_ship_echo"
    COMMENT = "comment"


@dataclass
class Ledger:
    """What has been read so far, beside the reports themselves."""

    reports: int = 0  # usable position reports, without the own ship's satellite fixes
    own_fixes: int = 0
    vessels: int = 0  # that sent those reports
    derived: int = 0  # reports whose speed or course was worked out
    checked: int = 0  # reports under way whose velocity could be held against their track
    at_odds: int = 0  # and did not agree with it
    skipped: Counter[str] = field(default_factory=Counter)
    ignored: Counter[str] = field(default_factory=Counter)
    names: dict[int, str] = field(default_factory=dict)  # from anyone with a transmitter: show as text only
    types: dict[int, str] = field(default_factory=dict)  # each one of `SHIP_TYPES`
    labels: dict[int, str] = field(default_factory=dict)  # of ids that are text
    wordings: dict[int, tuple[str, str]] = field(default_factory=dict)  # event and reason of notices, by key
    assumptions: list[str] = field(default_factory=list)

    def label(self, vessel: int) -> str:
        return self.labels.get(vessel) or label(vessel)

    def namesake(self, vessel: int, number: int, mark: str = "#") -> int:
        """An id for one more ship that goes by the id of `vessel`, shown as in 219000001#2."""
        text = f"{self.label(vessel)}{mark}{number}"
        remember(self.labels, namesake := vessel_id(text), text, max(len(self.labels), _MOST_NAMESAKES))
        return namesake

    def assume(self, sentence: str) -> None:
        if sentence not in self.assumptions:
            self.assumptions.append(sentence)

    def summary(self) -> dict[str, Any]:
        """The counts, for JSON."""
        return {
            "reports": self.reports,
            "vessels": self.vessels,
            "own_fixes": self.own_fixes,
            "derived": self.derived,
            "skipped": {str(reason): count for reason, count in sorted(self.skipped.items()) if count},
            "ignored": {str(reason): count for reason, count in sorted(self.ignored.items()) if count},
        }

    def remarks(self) -> list[str]:
        """What a user should be told about the input, a sentence each."""
        remarks = list(self.assumptions)
        if skipped := self.summary()["skipped"]:
            counts = ", ".join(f"{count:,} {reason.replace('_', ' ')}" for reason, count in skipped.items())
            remarks.append(f"Skipped: {counts}.")
        if self.derived:
            reports = "1 report" if self.derived == 1 else f"{self.derived:,} reports"
            remarks.append(
                f"Speed or course is missing from {reports} and was derived from positions and headings."
            )
        if self.at_odds > max(2 / 3 * self.checked, 10):
            remarks.append(
                f"Speed and course disagree with the positions in {self.at_odds / self.checked:.0%} of the"
                " reports under way, so results may be wrong. Check the units and the order of"
                ' latitude and longitude; a table\'s unit is given as in --column "sog=NAME[m/s]".'
            )
        return remarks
