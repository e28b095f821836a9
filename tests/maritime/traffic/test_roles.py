"""Nobody is told to stand on unless that is plain, and the two sides of an encounter agree."""

from collections import defaultdict

import numpy as np
import pytest
from seas import monitored
from ship_cases import case, replayed, told
from ships import START, Ship, ais, ais_table, position, rmc

from onspec.maritime import Rules, replay

OWN = "211000001"
MIRRORED = {"ego": "other", "other": "ego", "both": "both", None: None}
MIRRORED |= {"crossing": "crossing_stand_on", "overtaking": "overtaken"}
MIRRORED |= {seen: seen_from for seen_from, seen in MIRRORED.items()}


def duties(encounters):
    return [(encounter["kind"], encounter["gives_way"]) for encounter in encounters]


def disagreements(encounters):
    """Encounters with a duty that the other side does not have, or has otherwise."""
    sides = defaultdict(list)
    for encounter in encounters:
        sides[encounter["ego"], encounter["other"]].append(encounter)
    found = []
    for one in encounters:
        mirrors = [
            e
            for e in sides[one["other"], one["ego"]]
            if e["start"] <= one["end"] and one["start"] <= e["end"]
        ]
        kinds = (one["kind"], MIRRORED.get(one["kind"]))
        if not all(e["gives_way"] == MIRRORED[one["gives_way"]] and e["kind"] in kinds for e in mirrors) or (
            one["gives_way"] and not mirrors
        ):
            found.append(one)
    return found


@pytest.mark.parametrize("command", ["replay", "watch"])
@pytest.mark.parametrize(
    ("name", "duty", "rule"),
    [("b-doubt-overtaking", ("overtaking", "ego"), 13), ("b-doubt-head-on", ("head_on", "both"), 14)],
)
def test_on_the_edge_of_a_sector_the_own_ship_keeps_clear(command, name, duty, rule):
    encounters, _ = told(command, name)
    assert (duties(encounters), encounters[0]["rule"]) == ([duty], rule)


def test_a_ship_that_may_or_may_not_be_overtaken_does_not_stand_on():
    assert duties(replayed("b-doubt-overtaking", "--own", "211000002")["encounters"]) == [
        ("overtaken", "both")
    ]
    assert sorted(duties(replayed("b-doubt-overtaking", "--own", "all")["encounters"])) == [
        ("overtaken", "both"),
        ("overtaking", "both"),
    ]


@pytest.mark.parametrize("columns", [6, 5], ids=["course", "no course"])
def test_an_overtaking_ship_that_turns_in_still_gives_way(tmp_path, columns):
    rows = [
        ",".join(row.split(",")[:columns]) for row in case("c-overtaker-turns-in.csv").read_text().split()
    ]
    (path := tmp_path / "ships.csv").write_text("\n".join(rows))
    ours, hers = (replay(path, own=own).encounters for own in (OWN, "211000002"))
    assert (duties(ours)[-1], duties(hers)[-1]) == (("overtaking", "ego"), ("overtaken", "other"))
    assert all(encounter["upper"] > 0 and encounter["gives_way"] != "other" for encounter in ours)


def test_an_overtaking_ship_that_has_drawn_ahead_is_not_yet_past_and_clear():
    own = Ship(1, 1500, -1500, speed=6, turns=((600, 290, 6),), every=5)
    assert duties(monitored([Ship(2, speed=3)], 700, own)[1]) == [("overtaking", "ego")]


def test_a_ship_that_was_passed_long_ago_is_met_anew():
    own = Ship(1, 1500, -1500, speed=6, turns=((700, 0, 3.1), (1500, 290, 3)), every=5)
    assert duties(monitored([Ship(2, speed=3)], 1600, own)[1]) == [("crossing_stand_on", "other")]


@pytest.mark.parametrize(
    "front_turns",
    [((300, 60, 3),), ((0, 60, 3), (100, 0, 3), (120, 60, 3))],
    ids=["the front ship turned", "one stray course"],
)
def test_a_front_ship_does_not_stand_on_by_an_overtaking_that_is_not_plain(front_turns):
    own = Ship(1, speed=3, turns=front_turns, every=5)
    events = monitored([Ship(2, 2400, -1500, speed=6, turns=((340, 320, 6),))], 400, own)[1]
    assert events
    assert all(event["gives_way"] != "other" for event in events)


def test_a_power_driven_ship_gives_way_to_one_that_is_fishing():
    (ours,) = replayed("g-fishing.csv", "--own", OWN)["encounters"]
    assert (ours["kind"], ours["gives_way"], ours["rule"]) == ("crossing", "ego", 18)
    assert not disagreements(replayed("g-fishing.csv", "--own", "all")["encounters"])


@pytest.mark.parametrize("command", ["replay", "watch"])
def test_the_own_ship_can_say_that_she_is_under_sail(command):
    assert duties(told(command, "a-control")[0]) == [("crossing", "ego")]
    assert duties(told(command, "a-control", "--under-sail")[0]) == [("crossing_stand_on", "other")]


@pytest.mark.parametrize(
    ("ship_type", "message", "gives_way"),
    [(36, 18, "both"), (30, 18, "both"), (37, 18, "other"), (36, 1, "other")],
)
def test_nobody_stands_on_for_a_yacht_or_a_fishing_boat_that_states_no_status(
    ship_type, message, gives_way, tmp_path
):
    own, boat, lines = Ship(0), Ship(211000002, -1500, 1500, 90), []
    for at in range(0, 100, 10):
        lines += [rmc(START + at, **own.report(at)), position(boat.mmsi, **boat.report(at), message=message)]
        lines += ais([(24, 6), (0, 2), (boat.mmsi, 30), (1, 2), (ship_type, 8), (0, 120)]) * (at == 30)
    (tmp_path / "log.nmea").write_text("\n".join(lines))
    assert [found["gives_way"] for found in replay(tmp_path / "log.nmea").encounters] == [gives_way]


def test_a_tables_ship_type_counts_where_it_gives_no_status(tmp_path):
    head, *rows = ais_table([Ship(int(OWN)), Ship(211000002, -1500, 1500, 90)], 60).splitlines()
    rows = [f"{row},{'Cargo' if row.startswith(OWN) else 'Sailing'}" for row in rows]
    (tmp_path / "log.csv").write_text("\n".join([f"{head},ship_type", *rows]))
    assert duties(replay(tmp_path / "log.csv", own=int(OWN)).encounters) == [("crossing", "both")]


def test_under_sail_with_no_own_ship_is_warned_of():
    assert "no own ship" in replayed("g-fishing.csv", "--under-sail")["warnings"]


def test_a_ship_that_starts_fishing_in_an_encounter_changes_the_duty():
    before = Ship(2, -1500, 1500, 90, heard=((0, 50),), says=(("status", 0),))
    after = Ship(2, -1500, 1500, 90, heard=((60, 100),), says=(("status", 7),))
    _, events = monitored([before, after], 100, Ship(1, every=5, says=(("status", 0),)))
    assert [(e["event"], e["gives_way"], e["time"]) for e in events] == [
        ("start", "other", 0),
        ("change", "ego", 60),
    ]


def test_nobody_stands_on_towards_a_ship_that_has_stopped():
    _, events = monitored([Ship(2, -300, 1500, 90, speed=2, turns=((150, 90, 0),))], 200, Ship(1, every=5))
    assert [event["gives_way"] for event in events] == ["other", "both"]


def test_nobody_stands_on_by_reports_that_the_track_contradicts():
    def last_duty(*says):
        events = monitored([Ship(2, -1500, 1500, 90, says=says)], 200, Ship(1, every=5))[1]
        return [event["gives_way"] for event in events if event["kind"]][-1]

    assert (last_duty(), last_duty(("speed", 2.0))) == ("other", "both")


def test_a_slow_overtaking_is_told_on_entering_the_limit():
    (ours,) = replayed("g-slow-overtaking.csv", "--own", OWN)["encounters"]
    assert (ours["start"], ours["kind"], ours["gives_way"]) == ("2024-01-01T10:00:00Z", "overtaking", "ego")


def test_a_ship_that_drags_is_an_encounter_and_moored_neighbours_are_none():
    moored = [Ship(n, 40 * n, 30, 90 * n, speed=0.1, says=(("radius", 30),)) for n in range(3, 9)]
    _, events = monitored([Ship(2, -150, 0, 90, speed=0.4), *moored], 60, Ship(1, speed=0, every=5))
    assert [(event["other"], event["kind"]) for event in events] == [("2", "close_quarters")]


@pytest.mark.parametrize("rules", [Rules.open_sea(), Rules.harbour()])
def test_the_two_sides_agree_among_ships_that_manoeuvre(rules):
    rng = np.random.default_rng(0)

    def motion():
        return rng.uniform(0, 360), rng.uniform(0, 8)

    ships = [
        Ship(
            n, *rng.uniform(-2500, 2500, 2), *motion(),
            turns=tuple((t, *motion()) for t in (200 + n, 500 + n)),
            every=rng.choice([5, 30]), says=(("status", rng.choice([0, 0, 0, 15, 7, 8])),),
        )
        for n in range(1, 25)
    ]  # fmt: skip
    monitor, events = monitored(ships, 800, rules=rules)
    events += [event.to_json(planar=True) for event in monitor.finish()]
    ended = [event for event in events if event["event"] in ("end", "open")]
    assert {event["gives_way"] for event in ended} == {"ego", "other", "both", None}
    assert disagreements(ended) == []
