import math
from dataclasses import replace

import pytest
from ships import START, Ship, nmea_log, timed_lines
from watching import FAR, OWN, feed, new_watch, running

from onspec.maritime.traffic.live.pilot import Particulars, Pilot

HEAD_ON = Ship(211000001, north=9000, course=180, name="NORTHERN LIGHT")


def advised(ships, seconds, own=OWN, **stated):
    watch, told = new_watch(), []
    pilot, lines = Pilot(watch, Particulars(**stated)), timed_lines(ships, seconds, own)
    for second in range(seconds):
        now = START + second
        feed(watch, [line for line in lines if now <= line[0] < now + 1], until=now, since=now)
        told += pilot.update()
    return pilot, told


def test_a_head_on_ship_brings_one_order_to_starboard_and_the_present_course_is_marked_dangerous():
    pilot, told = advised([HEAD_ON, FAR], 60)
    (order,) = [event for event in told if event["status"] == "alter"]
    assert math.pi / 2 - order["course"] > math.radians(29)
    assert any(start < math.pi / 2 < end for start, end in order["dangerous_courses"])
    assert "NORTHERN LIGHT (211000001) is head-on" in " ".join(order["reasons"])
    assert pilot.advice.status == "alter"


def test_without_a_goal_the_crews_own_course_is_held():
    _, told = advised([FAR], 90, replace(OWN, turns=((30, 40, 5),)))
    assert {event["status"] for event in told} <= {"hold", None}


def test_a_goal_is_steered_for():
    pilot, _ = advised([FAR], 30, goal=(55.0, 12.3))
    assert (pilot.advice.status, pilot.advice.course) == ("resume", pytest.approx(0, abs=0.02))


def test_the_advice_is_withdrawn_with_the_own_position():
    pilot, told = advised([HEAD_ON], 260, replace(OWN, heard=((0, 40),)))
    assert "alter" in {event["status"] for event in told}
    assert (pilot.advice, told[-1]["status"]) == (None, None)
    assert "own position" in told[-1]["reasons"][0]


def test_a_target_whose_speed_is_belied_by_her_track_is_avoided_without_the_guarantee():
    pilot, _ = advised([replace(HEAD_ON, north=7000, speed=8, says=(("sog", 0),))], 200)
    assert pilot.advice.status == "alter"
    assert not pilot.advice.guaranteed
    assert "are in doubt" in " ".join(pilot.advice.reasons)


def test_the_command_tells_the_advice_and_refuses_a_bad_goal(command, tmp_path):
    (log := tmp_path / "log.nmea").write_text(nmea_log([HEAD_ON], 40, OWN, tags=True))
    assert "--goal north" in command("watch", log, "--goal", "north").err
    with running(log, "--advise", "--speed", "inf", "--length", 12) as watch:
        while (told := watch.until("advice"))["status"] != "alter":
            pass
    assert "a ship of 12 m" in told["reasons"][-1]
