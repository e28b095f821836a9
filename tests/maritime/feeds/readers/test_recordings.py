import json

import numpy as np
import pytest
from fleets import by_vessel
from ships import KNOT

from onspec.maritime.feeds.geodesy import offsets


@pytest.mark.parametrize(
    ("name", "positions", "day", "has_own"),
    [
        ("tracks/baltic.nmea", 18_986, "2013-07-31", True),
        ("tracks/ruegen.nmea", 15_755, "2013-06-30", True),
        ("tracks/markermeer.nmea", 2963, "2016-08-15", True),
        ("tracks/new-york.csv", 8689, "2020-06-30", False),
        ("tracks/denmark.nmea.gz", 24_688, "2013-11-12", False),
        ("collision-2021.csv", 77, "2021-12-13", False),
        ("formats/dma-22-columns.csv", 126, "2018-06-01", False),
        ("formats/dma-26-columns.csv", 954, "2022-09-17", False),
        ("formats/kystverket.csv", 10, "2022-01-01", False),
        ("formats/marinecadastre-2023.csv", 1000, "2023-01-11", False),
        ("formats/marinecadastre-2026.csv", 24, "2026-01-01", False),
        ("formats/tag-blocks.nmea", 100, "2014-12-31", False),
        ("formats/epoch-suffix.nmea", 672, "2006-07-15", False),
        ("formats/extra-field.nmea", 1297, "2014-04-16", True),
    ],
)
def test_every_recording_is_read_without_flags(read, recordings, name, positions, day, has_own):
    reports, ledger = read(recordings / "ais" / name)
    unusable = sum(
        ledger.skipped[reason] for reason in ("no_position", "no_time", "duplicate", "position_jump")
    )
    # The counts include the few transmitters whose MMSI is not a vessel's.
    assert 0.998 * positions <= ledger.reports + unusable <= positions
    assert ledger.reports >= 0.9 * positions
    assert set(reports.time.astype("datetime64[s]").astype("datetime64[D]").astype(str)) == {day}
    assert reports.own.any() == has_own
    assert "disagree" not in "".join(ledger.remarks())
    assert np.all(np.diff(reports.time) >= 0)


@pytest.mark.parametrize(
    "name", ["baltic.nmea", "ruegen.nmea", "markermeer.nmea", "new-york.csv", "denmark.nmea.gz"]
)
def test_reported_velocities_agree_with_the_tracks(read, recordings, name):
    errors = []
    for track in by_vessel(read(recordings / "ais/tracks" / name)[0]):
        east, north, _ = offsets(track.lat[:-1], track.lon[:-1], track.lat[1:], track.lon[1:])
        run = track.speed[:-1] * np.diff(track.fix_time) * np.exp(1j * track.course[:-1])
        long = (abs(run) > 30) & (track.speed[:-1] > 3)
        errors += list(abs((east + 1j * north)[long] / run[long] - 1))
    # Ships turn between reports. Adding 360 to the negative courses of New York gives an error of 0.8.
    assert np.percentile(errors, 75) < 0.4


def test_positions_agree_with_gpsd(read, recordings):
    reports, _ = read(recordings / "ais/formats/own-ship-vdo.nmea")
    lines = (recordings / "ais/formats/own-ship-vdo.expected").read_text().splitlines()
    decoded = [json.loads(line) for line in lines if line.startswith("{")]
    messages = [m for m in decoded if m.get("type") in (1, 2, 3, 18, 19) and m["lat"] != 91 * 600_000]
    theirs = {(m["mmsi"], m["lat"] / 600_000, m["lon"] / 600_000, m["speed"]) for m in messages}
    tenths = np.nan_to_num(reports.speed / KNOT * 10, nan=1023).round(6)
    ours = set(zip(reports.vessel, reports.lat, reports.lon, tenths, strict=True))
    assert len(theirs) > 40
    assert theirs <= ours
    assert set(reports.vessel[reports.own]) == {244630386}
    fixes = {(round(m["lat"], 9), round(m["lon"], 9)) for m in decoded if m["class"] == "TPV"}
    others = {(round(float(lat), 9), round(float(lon), 9)) for _, lat, lon, _ in ours - theirs}
    assert fixes <= others
    assert len(others - fixes) == 1  # gpsd's output ends before its decoding of the last RMC


def test_every_dnv_ship_starts_at_its_first_waypoint(read, recordings):
    paths = sorted((recordings / "scenarios/dnv").glob("*.json"))
    situations = [json.loads(path.read_text()) for path in paths]
    ships = [ship for situation in situations for ship in (situation["ownShip"], *situation["targetShips"])]
    reports, ledger = read(*paths)
    first = reports[reports.time % 86400 == 0]
    starts = [
        (*ship["waypoints"][0]["position"].values(), ship["waypoints"][0]["leg"]["sog"]) for ship in ships
    ]
    np.testing.assert_allclose(np.column_stack([first.lon, first.lat, first.speed / KNOT]), starts)
    headings = np.radians([90 - ship["initial"]["heading"] for ship in ships])
    assert np.cos(first.course - headings).min() > np.cos(np.radians(0.5))
    assert (len(first), first.own.sum(), ledger.remarks()) == (195, 55, [])
