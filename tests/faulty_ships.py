"""Two ships on a random collision course, with one random fault in one instrument. Uses nothing of onspec."""

import math
from dataclasses import dataclass
from datetime import datetime
from random import Random

from ships import KNOT, START, Ship, position, rmc, sentence

MEETING, WARNING = 1500, 180  # s
TARGET = 211000002
_METRES_A_DEGREE = 111_300, 64_000  # of latitude and of longitude, at the origin

# Each gives what replaces the true report, from it, the last sound one, and a number from 0 to 1.
FAULTS = {
    "position_frozen": lambda true, last, size: {"lat": last["lat"], "lon": last["lon"]},
    "position_leapt": lambda true, last, size: _moved(true, 300 * 10**size, 100 * size),
    "position_zero": lambda true, last, size: {"lat": 0, "lon": 0},
    "position_coarse": lambda true, last, size: _rounded(true, 600 if size < 0.5 else 6000),
    "speed_zero": lambda true, last, size: {"sog": 0},
    "speed_stuck": lambda true, last, size: {"sog": last["sog"]},
    "speed_in_another_unit": lambda true, last, size: {
        "sog": true["sog"] * (0.1, KNOT, 1.852, 3.6)[int(4 * size)]
    },
    "speed_missing": lambda true, last, size: {"sog": 102.3},
    "course_stuck": lambda true, last, size: {"cog": last["cog"]},
    "course_off": lambda true, last, size: {"cog": (true["cog"] + 20 + 320 * size) % 360},
    "course_in_radians": lambda true, last, size: {"cog": math.radians(true["cog"])},
    "course_missing": lambda true, last, size: {"cog": 360},
    "silent": lambda true, last, size: None,
}
_AS_GOOD_AS_SILENT = ("silent", "position_zero")


def _moved(report, metres, angle):
    north, east = metres * math.cos(angle), metres * math.sin(angle)
    return {
        "lat": report["lat"] + north / _METRES_A_DEGREE[0],
        "lon": report["lon"] + east / _METRES_A_DEGREE[1],
    }


def _rounded(report, steps):
    return {name: round(report[name] * steps) / steps for name in ("lat", "lon")}


def _sailing_to_the_origin(random, mmsi, course, speed, turns_at):
    """If she turns, she comes onto the collision course only then, from another course and speed."""
    first = (course + random.uniform(30, 330), random.uniform(1, 10)) if turns_at else (course, speed)
    ship = Ship(mmsi, 0, 0, *first, turns=((turns_at or 0, course, speed),))
    east, north, *_ = ship.state(MEETING)
    return Ship(mmsi, -east, -north, *first, turns=ship.turns)


@dataclass(frozen=True)
class Trial:
    seed: int
    fault: str
    whose: str
    onset: float
    log: str

    def __repr__(self):
        return f"seed {self.seed}: {self.whose} {self.fault} from {MEETING - self.onset:.0f} s before"

    def was_told_in_time(self, encounters, notices):
        """Of an encounter that is not declared over, the loss of the own position, or a silent target."""

        def in_time(stamp):
            return datetime.fromisoformat(stamp).timestamp() <= START + MEETING - WARNING

        def lasts(encounter):
            return not in_time(encounter["end"]) or encounter["outcome"] == "lost"

        told = [notice for notice in notices if in_time(notice["time"])]
        of_own = [notice["event"] for notice in told if notice["event"] in ("own_lost", "own_back")]
        named = any(notice["other"] == str(TARGET) for notice in told)
        return (
            any(in_time(encounter["start"]) and lasts(encounter) for encounter in encounters)
            or of_own[-1:] == ["own_lost"]
            or (named and self.whose == "target" and self.fault in _AS_GOOD_AS_SILENT)
        )


def trial(seed, sound=False):
    """A boat's NMEA log. Fixes are noisy, and a tenth of the target's reports are lost on the air."""
    random = Random(seed)
    fault, whose = list(FAULTS)[seed % len(FAULTS)], ("own", "target")[seed // len(FAULTS) % 2]
    onset, size, class_b = MEETING - random.uniform(300, 1100), random.random(), random.random() < 0.4
    turns_at = onset + 1 if fault.endswith("stuck") or random.random() < 0.3 else None
    timed = []
    for who, mmsi in ("own", 0), ("target", TARGET):
        speed = random.uniform(1.5, 11)
        ship = _sailing_to_the_origin(
            random, mmsi, random.uniform(0, 360), speed, turns_at if who == whose else None
        )
        every = 2 if who == "own" else 30 if class_b else 6 if speed > 14 * KNOT else 10
        for time in range(0, MEETING - WARNING + 20, every):
            report = ship.report(time)
            report |= _moved(report, random.gauss(0, 3), random.uniform(0, 7)) | {"heading": 511}
            report["sog"] = abs(report["sog"] + random.gauss(0, 0.1))
            report["cog"] = (report["cog"] + random.gauss(0, 1)) % 360
            if sound or who != whose or time < onset:
                last, wrong = report, {}
            elif (wrong := FAULTS[fault](report, last, size)) is None:
                timed += [(time, rmc(START + time, status="V"))] * (who == "own")
                continue
            if who == "own":
                timed.append(
                    (time, _own_fix(time, report | wrong, missing=wrong and fault.endswith("missing")))
                )
            elif random.random() > 0.1:
                timed.append(
                    (time, position(mmsi, **report | wrong, second=time % 60, message=18 if class_b else 1))
                )
    log = "".join(f"{line}\n" for _, line in sorted(timed, key=lambda pair: pair[0]))
    return Trial(seed, fault, whose, onset, log)


def _own_fix(time, report, missing):
    """RMC leaves a field empty where AIS has a number for "not available"."""
    fields = rmc(START + time, **report)[1:-3].split(",")
    if missing:
        fields[7 if report["sog"] == 102.3 else 8] = ""
    return sentence(",".join(fields))
