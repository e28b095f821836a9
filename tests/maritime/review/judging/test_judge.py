import csv
import io
from dataclasses import replace

import numpy as np
import pytest
from ships import Ship, ais_table

from onspec import OnspecError
from onspec.maritime import judge

A, B = 211000001, 211000002
SECONDS = 2700


def turn(at, start, by, speed=6):
    """At 1°/s."""
    return tuple((at + s, start + np.sign(by) * (s + 5), speed) for s in range(0, abs(by), 5))


def ship(mmsi, course, turns=(), speed=6, miss=0, **more):
    """Would be `miss` metres east of the origin after 20 minutes."""
    east, north = (-1200 * speed * f(np.radians(course)) for f in (np.sin, np.cos))
    return Ship(mmsi, east + miss, north, course, speed, turns, **more)


def fishing(course, **more):
    return ship(B, course, says=(("status", 7),), **more)


OUT_AND_BACK = turn(200, 0, 25, 8) + turn(700, 25, -25, 8)
# The two ships, and the rules that each breaches.
SCRIPTS = {
    "head-on, lawful": (ship(A, 0, turn(620, 0, 30)), ship(B, 180, turn(620, 180, 30)), set(), set()),
    "head-on, nobody acts": (ship(A, 0), ship(B, 180), {8, 14, 16}, {8, 14, 16}),
    "head-on, one holds on": (ship(A, 0, turn(800, 0, 45)), ship(B, 180), set(), {14, 16}),
    "head-on, one to port": (ship(A, 0, turn(600, 0, -35)), ship(B, 180), {14}, set()),
    "crossing, passes astern": (ship(A, 0, turn(450, 0, 40)), ship(B, 270), set(), set()),
    "crossing, slows down": (ship(A, 0, ((450, 0, 4.5), (480, 0, 3))), ship(B, 270), set(), set()),
    "crossing, nobody acts": (ship(A, 0), ship(B, 270), {8, 16}, {8, 17}),
    "crossing, too late": (ship(A, 0, turn(1060, 0, 70)), ship(B, 270), {16}, set()),
    "crossing, too little": (ship(A, 0, turn(300, 0, 10)), ship(B, 270), {8, 16}, set()),
    "crossing, across the bow": (ship(A, 0, ((400, 0, 7), (430, 0, 8))), ship(B, 270), {15}, set()),
    "stand-on acts when she may": (ship(A, 0), ship(B, 270, turn(850, 270, 60)), {16}, set()),
    "stand-on acts too soon": (ship(A, 0), ship(B, 270, turn(260, 270, 40)), set(), {17}),
    "stand-on turns to port": (ship(A, 0), ship(B, 270, turn(800, 270, -70)), {16}, {17}),
    "overtakes wide": (ship(A, 0, OUT_AND_BACK, 8), ship(B, 0, speed=4), set(), set()),
    "overtakes close": (ship(A, 0, speed=8, miss=300), ship(B, 0, speed=4), {8, 13, 16}, set()),
    "turns into a safe pass": (ship(A, 0, turn(900, 0, -45), miss=1500), ship(B, 180), {8}, None),
    "keeps clear of a trawler": (ship(A, 0, turn(500, 0, -45)), fishing(90, speed=3), set(), set()),
    "stands on for a trawler": (ship(A, 0, miss=350), fishing(90, speed=3), {8, 16, 18}, set()),
}  # fmt: skip


@pytest.fixture
def judged(tmp_path):
    def run(ships, every=10, kept=None, **options):
        rows = list(
            csv.DictReader(io.StringIO(ais_table([replace(one, every=every) for one in ships], SECONDS)))
        )
        statuses = {str(one.mmsi): dict(one.says).get("status", 0) for one in ships}
        rows = [row | {"status": statuses[row["mmsi"]]} for row in rows]
        with (tmp_path / "ais.csv").open("w", newline="") as file:
            (writer := csv.DictWriter(file, list(rows[0]))).writeheader()
            writer.writerows(kept(rows) if kept else rows)
        return judge(tmp_path / "ais.csv", **options).encounters

    return run


def broken(ruling):
    return {finding["rule"] for finding in ruling["findings"] if finding["status"] == "violated"}


@pytest.mark.parametrize("name", SCRIPTS)
def test_scripted_meetings_get_their_verdicts_at_10_and_at_60_s(judged, name):
    for every in (10, 60):
        rulings = judged(SCRIPTS[name][:2], every)
        assert [ruling["ego"] for ruling in rulings] == [str(A), str(B)]
        for ruling, rules in zip(rulings, SCRIPTS[name][2:], strict=True):
            if rules is not None:
                assert ruling["verdict"] == ("breached" if rules else "complied"), (every, ruling)
                assert (
                    broken(ruling) == rules or (every > 10 and broken(ruling) < rules) or "safe pass" in name
                )


@pytest.mark.parametrize("name", SCRIPTS)
def test_thinning_never_turns_a_verdict_into_its_opposite(judged, name):
    ships, rng = SCRIPTS[name][:2], np.random.default_rng(len(name))
    truth = {ruling["ego"]: ruling["verdict"] for ruling in judged(ships)}
    thinned = [judged(ships, every) for every in (120, 180, 360)]
    thinned += [
        judged(ships, kept=lambda rows, p=p: [r for r in rows if rng.random() < p]) for p in (0.2, 0.1, 0.05)
    ]
    for ruling in (ruling for rulings in thinned for ruling in rulings):
        assert (
            ruling["verdict"] in (truth[ruling["ego"]], "undecided") or truth[ruling["ego"]] == "undecided"
        ), ruling


def test_the_evidence_says_when_she_turned_by_how_much_and_at_what_range(judged):
    (ruling,) = judged(SCRIPTS["crossing, passes astern"][:2], own=A)
    assert [finding["rule"] for finding in ruling["findings"]] == [8, 15, 16]
    assert ruling["findings"][0]["evidence"] == "She turned 40° to starboard at 10:08, at a range of 3.3 NM."
    assert (ruling["kind"], ruling["gives_way"]) == ("crossing", "ego")


def test_reports_that_end_before_the_pass_acquit_nobody(judged):
    ships = [replace(one, heard=((0, 800),)) for one in SCRIPTS["crossing, nobody acts"][:2]]
    assert [ruling["verdict"] for ruling in judged(ships)] == ["undecided", "undecided"]


def test_a_stand_on_ship_may_alter_for_a_third_ship(judged):
    ships = [*SCRIPTS["stand-on acts too soon"][:2], Ship(211000003, -2000, 0, 90, 6)]
    (ruling,) = [ruling for ruling in judged(ships, own=B) if ruling["other"] == str(A)]
    assert ruling["verdict"] == "complied"


def test_ships_that_pass_wide_have_no_duties(judged):
    assert judged([ship(A, 0, miss=1100), ship(B, 180)]) == []


def test_a_user_changes_the_duties_in_a_copy_of_the_file(judged, command, tmp_path):
    ships, text = SCRIPTS["crossing, passes astern"][:2], command("judge", "--show-duties").out
    (file := tmp_path / "duties.toml").write_text(text.replace("abs(turn) / 20", "abs(turn) / 50"), "utf-8")
    assert broken(judged(ships, duties=file)[0]) == {8}
    file.write_text(text.replace("abs(turn)", "abs(turns)"), "utf-8")
    with pytest.raises(OnspecError, match=r"duties.toml.*reads turns.*Did you mean turn"):
        judged(ships, duties=file)


def test_the_command_gives_the_fixed_keys_and_says_what_is_not_judged(command, tmp_path):
    (table := tmp_path / "ais.csv").write_text(ais_table(SCRIPTS["head-on, nobody acts"][:2], 1500))
    first = command("judge", table, "--json").json["encounters"][0]
    assert {"ego", "other", "kind", "verdict"} <= set(first)
    assert {"rule", "status", "lower", "upper"} <= set(first["findings"][0])
    assert "no legal finding" in command("judge", table).out
    assert "--own 5" in command("judge", table, "--own", 5).err


def test_scot_carrier_is_in_breach_by_her_turn(recordings):
    (ruling,) = judge(recordings / "ais" / "collision-2021.csv", own=232018267).encounters
    assert ruling["verdict"] == "breached"
    assert "to starboard at 02:22" in ruling["findings"][0]["evidence"]
