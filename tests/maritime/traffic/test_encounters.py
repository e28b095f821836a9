import math
from itertools import pairwise

import pytest
from seas import basin_bank, monitored, names, statuses, told
from ships import Ship

from onspec.maritime import Rules
from onspec.maritime.feeds.reports import Reports
from onspec.maritime.traffic.monitor import TrafficMonitor

OWN = Ship(1, every=1)
ROLES = {
    "head_on": (Ship(2, 0, 6000, 180), "both"),
    "crossing": (Ship(2, 3000, 3000, 270), "ego"),
    "crossing_stand_on": (Ship(2, -3000, 3000, 90), "other"),
    "overtaking": (Ship(2, 0, 1800, 0, speed=2), "ego"),
    "overtaken": (Ship(2, 0, -1800, 0, speed=8), "other"),
    "close_quarters": (Ship(2, 0, 3000, speed=0), None),
}


@pytest.mark.parametrize("kind", ROLES)
def test_a_collision_course_is_one_event_with_its_role_until_the_ships_are_clear(kind):
    target, gives_way = ROLES[kind]
    _, (start, end) = monitored([target], 1000, Ship(1, every=5))
    assert (start["event"], end["event"], end["outcome"]) == ("start", "end", "passed")
    assert (start["kind"], start["gives_way"]) == (end["kind"], end["gives_way"]) == (kind, gives_way)
    assert 100 < start["time"] < 600 - 420
    assert 600 < end["time"] < 720
    assert end["closest"] < 1e-6
    assert start["cpa"][0] == 0
    assert start["tcpa"][0] < 600 - start["time"] < start["tcpa"][1]


def test_ships_that_will_pass_well_apart_raise_nothing():
    monitor, events = monitored([Ship(2, 1500, 6000, 180)], 600, Ship(1, every=5))
    assert events == []
    assert statuses(monitor) == {1: "own", 2: "clear"}


def test_the_role_does_not_flip_as_an_overtaking_ship_draws_abeam():
    roles = set()

    def observe(looks):
        roles.update(looks.monitor.approach(**looks.arguments).role[looks.alarm].tolist())

    _, events = monitored([Ship(2, -700, 1500, 15, speed=2)], 1000, Ship(1, every=10), observer=observe)
    assert Rules.open_sea().kinds.index("crossing_stand_on") in roles
    assert [(event["event"], event["kind"]) for event in events] == [
        ("start", "overtaking"),
        ("end", "overtaking"),
    ]


def test_a_stopped_ship_that_gets_under_way_is_given_its_role():
    _, events = monitored([Ship(2, 600, 2000, speed=0, turns=((100, 270, 2),))], 200, OWN)
    assert [(event["event"], event["kind"]) for event in events] == [
        ("start", "close_quarters"),
        ("change", "crossing"),
    ]
    assert events[1]["start"] == events[0]["start"]


def test_a_ship_that_went_away_and_comes_back_from_the_other_side_is_a_new_situation():
    target = Ship(2, 0, 4000, 180, turns=((20, 250, 5), (220, 100, 3)))
    _, events = monitored([target], 400, Ship(1, every=5))
    assert [(event["event"], event["kind"]) for event in events] == [
        ("start", "head_on"),
        ("change", "crossing_stand_on"),
    ]


def test_neither_of_two_ships_that_draw_apart_is_overtaking():
    monitor, _ = monitored(
        [Ship(1, 0, 0, 270, speed=0.6), Ship(2, 20, 0, 90, speed=0.6, says=(("radius", 60),))], 0
    )
    starts = told(monitor.finish())[:2]
    assert [(start["kind"], start["gives_way"]) for start in starts] == [("close_quarters", None)] * 2
    assert all("overtaking" in start["also_possible"] for start in starts)


def test_each_side_sees_the_mirror_role_and_counts_both_tubes():
    _, events = monitored([Ship(1), ROLES["crossing"][0]], 300)
    assert [(e["ego"], e["kind"], e["gives_way"], e["epsilon"], e["beta"]) for e in events] == [
        ("1", "crossing", "ego", 0.1, 0.02),
        ("2", "crossing_stand_on", "other", 0.1, 0.02),
    ]


def test_an_ego_known_only_from_its_reports_has_a_wider_interval_than_an_own_ship():
    ships = [Ship(1), Ship(2, 1000, 1000, 270)]
    exact, reported = monitored(ships[1:], 0, ships[0])[1][0], monitored(ships, 0)[0]
    reported = told(reported.finish())[0]
    assert (exact["epsilon"], reported["epsilon"]) == (0.05, 0.1)
    assert reported["lower"] < exact["lower"] < exact["upper"] < reported["upper"]


def test_a_role_that_the_sets_leave_open_is_listed():
    _, (start,) = monitored([Ship(2, 100, 2000, 190.5)], 0, OWN)
    assert {start["kind"], *start["also_possible"]} >= {"head_on", "crossing"}
    assert start["kind"] not in start["also_possible"]


def test_the_interval_of_an_encounter_is_that_of_the_look_with_the_greatest_upper_bound():
    seen, column = [], Rules.open_sea().kinds.index("crossing")

    def observe(looks):
        seen.extend(zip(looks.upper[:, column], looks.lower[:, column], looks.time, strict=True))

    _, (_, end) = monitored([ROLES["crossing"][0]], 800, OWN, observer=observe)
    assert (end["upper"], end["lower"], end["peak"]) == max(seen, key=lambda look: look[0])


@pytest.mark.parametrize(("hysteresis", "starts"), [(30, 1), (0, 4)])
def test_hysteresis_joins_the_alarms_of_a_ship_that_yaws_towards_us(hysteresis, starts):
    turns = tuple((time, 320 if time % 40 else 40, 5) for time in range(20, 160, 20))
    _, events = monitored(
        [Ship(2, 600, 0, 40, turns=turns, every=2)], 160, OWN, Rules.open_sea(hysteresis=hysteresis)
    )
    assert names(events).count("start") == starts


def test_alarms_that_come_only_when_a_report_is_old_are_one_event():
    alarms = []

    def observe(looks):
        alarms.extend(looks.alarm.tolist())

    _, events = monitored([Ship(2, 960, 0, 0, every=180)], 900, Ship(1, every=5), observer=observe)
    assert sum(after and not before for before, after in pairwise(alarms)) >= 2
    assert names(events) == ["start"]


def test_an_encounter_is_held_while_the_range_closes_though_the_alarm_has_ceased():
    monitor, events = monitored([Ship(2, 0, 4000, 180, turns=((20, 130, 5),))], 300, OWN)
    assert not monitor.snapshot().looks.alarm.any()
    assert names(events) == ["start"]
    assert statuses(monitor)[2] == "encounter"


def test_an_encounter_ends_when_both_have_stopped():
    _, (_, end) = monitored([Ship(2, 0, 1000, speed=0)], 300, Ship(1, every=1, turns=((190, 0, 0),)))
    assert end["outcome"] == "stopped"


def test_the_harbour_preset_lets_pass_what_the_open_sea_would_not():
    wide, close = Ship(2, 300, 2000, 180), Ship(3, 30, 2000, 180)
    for rules, others in (Rules.open_sea(), {"2", "3"}), (Rules.harbour(), {"3"}):
        assert {event["other"] for event in monitored([wide, close], 300, OWN, rules)[1]} == others


def test_a_users_own_kind_is_an_event_even_between_ships_that_are_no_risk():
    rules = Rules.open_sea(formulas={"guard_ring": "range < 9000"})
    _, events = monitored([Ship(2, 8000, 0, 90)], 500, Ship(1, speed=0, every=5), rules)
    assert [(e["event"], e["kind"], e["gives_way"]) for e in events] == [
        ("start", "guard_ring", None),
        ("end", "guard_ring", None),
    ]


def test_a_users_own_kind_does_not_hide_the_role():
    rules = Rules.open_sea(formulas={"guard_ring": "range < 9000"})
    _, (start, change) = monitored([ROLES["head_on"][0]], 300, OWN, rules)
    assert (start["kind"], change["event"], change["kind"]) == ("guard_ring", "change", "head_on")
    assert "guard_ring" in change["also_possible"]


def test_a_target_of_unknown_speed_is_never_clear_and_alarms_by_her_track_or_close_by():
    target = Ship(2, 100, 3000, speed=0, says=(("speed", math.nan),))
    monitor, events = monitored([target], 50, OWN)
    assert [event["event"] for event in events] == [statuses(monitor)[2]] == ["unknown"]
    _, (_, start, end) = monitored([target], 1000, Ship(1, every=5))
    _, (if_known, _) = monitored([Ship(2, 100, 3000, speed=0)], 1000, Ship(1, every=5))
    assert (start["time"], end["outcome"]) == (if_known["time"], "unknown")
    assert math.isnan(start["epsilon"])
    _, (start, _) = monitored([Ship(2, 100, 800, speed=0, says=target.says)], 5, OWN)
    assert (start["event"], start["time"], start["upper"]) == ("start", 0, math.inf)


def test_a_speed_outside_every_band_alarms_with_no_guarantee():
    _, (start,) = monitored([Ship(2, 0, 9000, 180, speed=25)], 10, OWN)
    assert start["kind"] == "head_on"
    assert math.isnan(start["epsilon"])


@pytest.mark.parametrize("every", [0.5, 0.3])
def test_model_vessels_meet_under_basin_rules(every):
    own, other = Ship(1, speed=0.1, every=every), Ship(2, 0, 8.5, 180, speed=0.2, every=every)
    _, (start, end) = monitored([other], 60, own, Rules.basin(all_roles=True), basin_bank())
    assert (start["kind"], start["epsilon"], end["outcome"]) == ("head_on", 0.05, "passed")
    assert 10 < start["time"] < 8.5 / 0.3 - 10 < 8.5 / 0.3 < end["time"]


def test_a_model_vessel_whose_reports_all_come_too_late_is_told_of_and_stays_listed():
    monitor = TrafficMonitor(basin_bank(), Rules.basin(all_roles=True), own="own")
    events = []
    for time in range(30):
        both = Reports.of(
            time=time, fix_time=[time, time - 2], vessel=[1, 2], own=[1, 0], lon=0, speed=0.2,
            lat=[0.2 * time, 2.4 - 0.2 * time], course=[math.pi / 2, -math.pi / 2], planar=True,
        )  # fmt: skip
        events += monitor.feed(both if time < 5 else both[:1])
    assert [(event.event, event.other) for event in events] == [("stale", 2)]
    assert statuses(monitor)[2] == "lost"


def test_a_yaw_just_after_the_closest_approach_starts_no_second_encounter():
    # It turns away in good time, has the other abeam after 300 s, and then heads for it for a moment.
    own = Ship(1, every=1, turns=((20, 60, 5), (320, 300, 5), (322, 60, 5)))
    abeam = own.state(300)
    moored = Ship(
        2, abeam[0] - 1300 * math.sin(math.pi / 6), abeam[1] + 1300 * math.cos(math.pi / 6), speed=0
    )
    _, events = monitored([moored], 600, own)
    assert [event["event"] for event in events] == ["start", "end"]


def test_an_encounter_with_a_moored_ship_outlasts_the_age_of_its_report():
    ends = [monitored([Ship(2, 500, 1500, speed=0, every=every)], 900, OWN)[1] for every in (10, 180)]
    assert [names(events) for events in ends] == [["start", "end"]] * 2
    assert ends[1][-1]["time"] > ends[0][-1]["time"] + 100
